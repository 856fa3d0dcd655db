"""The allocator: it shares the defenders out over pairs, shared work and cordons.

It starts from what is being played, and takes a change only if that stops more attackers. So the
count never falls by its own doing, and there is no going back and forth.
"""

from collections.abc import Iterable, Sequence
from itertools import chain, combinations, tee

import numpy as np

from ra_defense.cordons.catalogue import FormationCatalogue
from ra_defense.cordons.formation import Formation
from ra_defense.planning.allocation import (
    NOBODY,
    Allocation,
    Coalition,
    PostHolders,
    Withdrawal,
    covered_by,
    taken_by,
)
from ra_defense.planning.coalitions import CoalitionEvaluator
from ra_defense.planning.deconfliction import Deconfliction
from ra_defense.planning.matching import match, preferences, urgent_first
from ra_defense.planning.outcomes import PairEvaluator, PairGraph
from ra_defense.planning.recruiting import Recruiter, left_beside
from ra_defense.planning.schedule import FormationSchedule
from ra_defense.planning.sequence_search import Opening, SequenceSchedule, sequences_from
from ra_defense.planning.sequences import SequenceEvaluator
from ra_defense.planning.snapshot import Snapshot
from ra_defense.planning.traffic import Traffic
from ra_defense.planning.turn import Turn
from ra_defense.util.arrays import Flags, Integers, every, some


class Allocator:
    """The allocator of one game. It remembers only how far its schedule has got."""

    def __init__(self, evaluator: PairEvaluator, catalogue: FormationCatalogue | None) -> None:
        self._evaluator, self._home = evaluator, catalogue.home if catalogue else None
        self._schedule = FormationSchedule(evaluator, catalogue)
        self._openings = SequenceSchedule(evaluator.chasers) if some(evaluator.chasers) else None

    def allocate(
        self,
        snapshot: Snapshot,
        traffic: Traffic,
        graph: PairGraph,
        coalitions: Sequence[Coalition],
        previous: Allocation,
        turn: Turn,
        seal: Coalition | None = None,
    ) -> Allocation:
        """The best allocation that is found, starting from these coalitions and a matching.

        The `seal` is the guards' coalition, if they hold every way.
        """
        for coalition in previous.coalitions:
            if coalition.formation is not self._home:  # the roster repairs that one
                self._schedule.queue_repair(snapshot, coalition)
        search = _Search(self._evaluator, snapshot, traffic, graph, previous, self._home, turn)
        best = search.first(coalitions, seal)
        due = self._schedule.due(snapshot, graph, turn, is_sealed=best.seal is not None)
        while not search.is_final(best):
            due, formations = tee(due)  # a thorough search goes through them more than once
            best, before = search.improve(best, formations), best
            if best is before or not turn.thorough:
                break
        if self._openings and not search.stops_all(best):
            best = search.with_sequences(best, self._openings.due(snapshot, turn))
        return search.with_substitutes(best)

    def with_choices(
        self, snapshot: Snapshot, traffic: Traffic, graph: PairGraph, allocation: Allocation
    ) -> Allocation | None:
        """The same guarantees by the choices of another graph, unless their posts conflict."""
        search = _Search(self._evaluator, snapshot, traffic, graph, allocation, self._home, Turn())
        changed = search.complete(allocation.coalitions, allocation.holders)
        return changed if changed.guarantees.keys() == allocation.guarantees.keys() else None


def withdrawals(
    previous: Allocation, allocation: Allocation, graph: PairGraph, by_coalitions: list[Withdrawal]
) -> list[Withdrawal]:
    """The guarantees that were withdrawn between two allocations.

    A pair that is still guaranteed by the same choice, and is no longer matched, was only swapped.
    """
    ended = by_coalitions + [
        Withdrawal(*pair, graph.value.item(pair))
        for pair, option in previous.guarantees.items()
        if not (graph.guaranteed.item(pair) and graph.options.item(pair) == option)
    ]
    return [one for one in ended if (one.row, one.column) not in allocation.guarantees]


class _Search:
    """The search for an allocation in one period.

    `home` is the cordon against the entrances, where attackers may yet appear.
    """

    def __init__(
        self,
        evaluator: PairEvaluator,
        snapshot: Snapshot,
        traffic: Traffic,
        graph: PairGraph,
        previous: Allocation,
        home: Formation | None,
        turn: Turn,
    ) -> None:
        self._evaluator, self._snapshot, self._traffic = evaluator, snapshot, traffic
        self._graph, self._previous, self._home = graph, previous, home
        self._turn = turn
        self._wanted = snapshot.opposed & ~snapshot.barred
        self._deconfliction = Deconfliction(evaluator.scenario, snapshot, traffic)

    def first(self, coalitions: Sequence[Coalition], seal: Coalition | None) -> Allocation:
        """The allocation to start from. The seal is part of it, unless that would stop fewer."""
        kept = self._previous.holders
        if not seal:
            return self.complete(coalitions, kept)
        sealed = self.complete([*left_beside(seal, coalitions), seal], kept)
        if self._previous.seal:
            return sealed
        return self._better(sealed, self.complete(coalitions, kept))

    def complete(self, coalitions: Sequence[Coalition], kept: PostHolders) -> Allocation:
        """The allocation of these coalitions, with a maximum matching of the rest.

        Pairs whose posts conflict are excluded, and the rest matched again. Holders that are `kept`
        from before go unchallenged.
        """
        graph, evaluator = self._graph, self._evaluator
        members = {row: choice for c in coalitions for row, choice in c.choices.items()}
        may_conflict = self._deconfliction.matters and (members or evaluator.has_posts)
        guaranteed, likely = graph.guaranteed, graph.likely
        holders: PostHolders = {}
        excluded = taken_by(coalitions, likely.shape) if coalitions else None
        while True:
            if excluded is not None:
                guaranteed, likely = guaranteed & ~excluded, likely & ~excluded
            matching, edges = self._match(guaranteed, likely)
            matched = {
                row: column
                for row, column in enumerate(matching.tolist())
                if column != NOBODY and guaranteed.item(row, column)
            }
            if not may_conflict:
                break
            reviewed = self._traffic.reviewed | (matching != self._previous.matching)
            holders, excluded = self._deconfliction.check(graph, matched, members, kept, reviewed)
            if excluded is None:
                break
        covered = covered_by(coalitions, likely.shape[1])
        for column in matched.values():
            covered[column] = True
        guarantees = {pair: graph.options.item(pair) for pair in matched.items()}
        return Allocation(coalitions, matching, guarantees, holders, covered, edges)

    def improve(self, best: Allocation, due: Iterable[Formation]) -> Allocation:
        """Try the formations that have lost their guarantees, those that are due, and then doing
        without coalitions, in case the paper's matching would stop more.
        """
        inactive = [c.formation for c in best.coalitions if not some(c.covered)]
        for formation in chain(inactive, due):
            if formation is self._home and best.seal:
                continue
            if new := self._recruiter.recruit(formation, best.coalitions, self._graph.guaranteed):
                kept = self._deconfliction.clear_of(best.holders, new.holders)
                rival = self.complete([*left_beside(new, best.coalitions), new], kept)
                best = self._better(rival, best)
            if self.is_final(best):
                return best
        if (held := best.coalitions) and best.covered.sum() < self._snapshot.present.sum():
            for rest in (*combinations(held, len(held) - 1), *[()] * (len(held) > 1)):
                best = self._better(self.complete(rest, best.holders), best)
        return best

    def with_sequences(self, best: Allocation, openings: Sequence[Opening]) -> Allocation:
        """Try sequences with these openings. A thorough search also starts again from the paper's
        matching, since no one sequence may be worth a whole coalition.
        """
        found = self._with_each(best, openings)
        if self._turn.thorough and any(not c.order for c in best.coalitions) and not best.seal:
            plain = self.complete([c for c in best.coalitions if c.order], best.holders)
            return self._better(self._with_each(plain, openings), found)
        return found

    def is_final(self, allocation: Allocation) -> bool:
        """Whether no other allocation could be better."""
        is_settled = not (self._home and some(self._wanted)) or self._preference(allocation) > 0
        return is_settled and self.stops_all(allocation)

    def stops_all(self, allocation: Allocation) -> bool:
        """Whether it stops every attacker against which anything may be guaranteed."""
        return every(allocation.covered[self._wanted])

    def with_substitutes(self, allocation: Allocation) -> Allocation:
        """The allocation, with spare defenders in the roles of the members that have failed."""
        if all(every(self._snapshot.present[c.rows]) for c in allocation.coalitions):
            return allocation
        busy = (allocation.matching != NOBODY) & allocation.covered[allocation.matching]
        staffed = self._recruiter.with_substitutes(allocation.coalitions, busy)
        return self.complete(staffed, allocation.holders)

    def _with_each(self, best: Allocation, openings: Sequence[Opening]) -> Allocation:
        """For each opening in turn, take the first sequence that stops more."""
        evaluator = SequenceEvaluator(self._evaluator, self._snapshot, self._traffic)
        for opening in openings:
            if self.stops_all(best):
                break
            for new in sequences_from(opening, evaluator, best, self._graph.guaranteed):
                rival = self.complete([*left_beside(new, best.coalitions), new], best.holders)
                if self._better(rival, best) is rival and self._is_clear(rival):
                    best = rival
                    break
        return best

    def _is_clear(self, allocation: Allocation) -> bool:
        """Whether no teammate's post would shut in a defender that has a sequence."""
        chasers = {
            row: choice
            for c in allocation.coalitions
            if c.order
            for row, choice in c.choices.items()
        }
        holders = {row: choice for c in allocation.coalitions for row, choice in c.holders.items()}
        return not self._deconfliction.shut_in(chasers, {**holders, **allocation.holders})

    @property
    def _recruiter(self) -> Recruiter:
        roles = CoalitionEvaluator(self._evaluator, self._snapshot, self._traffic)
        return Recruiter(self._snapshot, roles, self._deconfliction, self._turn)

    def _match(self, guaranteed: Flags, likely: Flags) -> tuple[Integers, bytes]:
        """The matching, and its edges as bytes.

        The last one stands unless an edge has changed, or teammates that are close could swap.
        """
        previous, close = self._previous, self._traffic.close
        edges = guaranteed.tobytes() + likely.tobytes()
        if edges == previous.edges and not some(close):
            return previous.matching, edges
        scenario, value = self._evaluator.scenario, self._graph.value
        preference = preferences(scenario, self._snapshot, value, previous.matching)
        if self._evaluator.weighs_urgency:
            preference = urgent_first(preference, self._evaluator.seconds_to_target(self._snapshot))
        to_keep = np.where(close, NOBODY, previous.matching)
        return match(guaranteed, likely, to_keep, preference, previous.covered), edges

    def _better(self, new: Allocation, old: Allocation) -> Allocation:
        """The one that stops more. The same guarantees are better kept by the home cordon."""
        if old.seal and old.seal.unseen and not new.seal:
            return old
        if self._preference(new) > self._preference(old) and every(new.covered[old.covered]):
            return new
        return new if new.covered.sum() > old.covered.sum() else old

    def _preference(self, allocation: Allocation) -> int:
        """Two for holding the seal, one for a guarantee by racing to it, and otherwise nothing."""
        homes = (c for c in allocation.coalitions if c.formation is self._home)
        return max((2 if c.is_seal else some(c.covered) for c in homes), default=0)
