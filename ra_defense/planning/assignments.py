"""Assignments: an allocation as one order for each defender, also for those that it leaves spare.

A spare defender gets the nearest attacker. Where attackers may yet appear, the roster's posts come
first, and a spare that could not catch its attacker waits instead.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from ra_defense.cordons.catalogue import FormationCatalogue
from ra_defense.pairwise.game import PairGame, is_length, reported
from ra_defense.pairwise.pursuit import Pursuit
from ra_defense.pairwise.selector import Choice
from ra_defense.pairwise.strategy import CORDON, HOME, Verdict
from ra_defense.planning.allocation import NOBODY, Allocation, Coalition, covered_by
from ra_defense.planning.guarding.roster import Watch
from ra_defense.planning.outcomes import PairGraph
from ra_defense.planning.plan import Assignment, Cordon
from ra_defense.planning.snapshot import Snapshot
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.separation import separation
from ra_defense.util.arrays import Flags, Floats, Integers, some
from ra_defense.util.jit import Indices, Mask, MaskMatrix, Matrix, Out, kernel


class Orders(NamedTuple):
    """One period's assignments, with what the next period needs to know of them.

    opponents: each defender's attacker, or NOBODY.
    choices:   each defender's strategy and option, if it has an attacker.
    """

    assignments: tuple[Assignment, ...]
    opponents: Integers
    choices: Sequence[Choice | None]

    @staticmethod
    def none(scenario: Scenario) -> "Orders":
        count = len(scenario.defenders)
        assignments = tuple(Assignment(defender.name, None) for defender in scenario.defenders)
        return Orders(assignments, np.full(count, NOBODY), [None] * count)


class Assigner:
    """The maker of a scenario's assignments. It keeps nothing between periods."""

    def __init__(self, scenario: Scenario, catalogue: FormationCatalogue | None) -> None:
        self._scenario, self._home = scenario, catalogue.home if catalogue else None
        self._is_slower = np.less.outer(
            [defender.point_speed for defender in scenario.defenders],
            [attacker.speed for attacker in scenario.attackers],
        )
        self._unassigned = [
            Assignment(defender.name, None, rank=row)
            for row, defender in enumerate(scenario.defenders)
        ]
        self._can_share_posts = not separation(scenario).among_defenders
        self._pursuits: dict[int, Choice] = {}

    def assign(
        self,
        snapshot: Snapshot,
        graph: PairGraph,
        allocation: Allocation,
        watch: Watch,
        previous: Orders,
    ) -> Orders:
        """Turn an allocation into one assignment for each defender."""
        covered = covered_by(allocation.coalitions, len(snapshot.in_play))
        matching, opponents = allocation.matching.tolist(), allocation.matching.copy()
        if NOBODY in matching:
            worth = self._worth_playing(snapshot, allocation, watch)
            seen = snapshot.playable & worth, snapshot.blind & worth, snapshot.present
            _find_spare_work(*seen, covered, snapshot.gaps, previous.opponents, opponents)
        assignments = list(self._unassigned)
        choices: list[Choice | None] = [None] * len(matching)
        for row, column in enumerate(opponents.tolist()):
            if column == NOBODY:
                continue
            pair = row, column
            won = pair in allocation.guarantees
            if snapshot.blind.item(pair) and column == previous.opponents[row]:
                choices[row] = previous.choices[row]
            else:
                choices[row] = self._choice(graph, row, column, won, covered.item(column))
            is_known = snapshot.playable.item(pair)
            lost = is_known and graph.lost.item(pair)
            verdict = Verdict.DEFENDER if won else Verdict.ATTACKER if lost else Verdict.UNCERTAIN
            value = graph.value.item(pair) if is_known else math.nan
            is_matched = matching[row] != NOBODY
            assignments[row] = self._assignment(pair, choices[row], is_matched, verdict, value)

        for row, post in watch.waiting.items():
            if opponents[row] == NOBODY:
                assignments[row] = assignments[row]._replace(strategy=HOME, post=post)
        for row, (post, docks) in watch.orders.items():
            if opponents[row] == NOBODY:
                assignments[row] = assignments[row]._replace(
                    strategy=CORDON, post=post, docks=docks
                )

        active = 0
        for coalition in allocation.coalitions:
            index = active if coalition.is_active else None
            active += index is not None
            members = self._members(coalition, index, snapshot.gaps, previous.opponents)
            for row, column, choice, assignment in members:
                opponents[row], choices[row] = column, choice
                assignments[row] = assignment._replace(docks=coalition.is_seal)
        return Orders(tuple(assignments), opponents, choices)

    def _worth_playing(
        self, snapshot: Snapshot, allocation: Allocation, watch: Watch
    ) -> Flags | bool:
        """The pairs that a defender which is left over may be given.

        In a game that attackers can join, an attacker is no danger while it is stopped anyway or is
        outside the home cordon. A spare leaves such a one alone if it could not catch it: because
        it is slower, or the guards' bodies are in the way. One that is on its way to a post always
        does, and a guard that holds its post or has a fault leaves every attacker alone.
        """
        if not (self._scenario.is_open and some(snapshot.in_play)):
            return True
        no_danger, hopeless = allocation.covered, self._is_slower
        if self._home:
            no_danger = no_danger | self._home.faces(snapshot.attackers)
            if watch.is_sealed and not self._can_share_posts:
                outside = self._home.faces(snapshot.centres)
                hopeless = hopeless | (outside[:, None] != self._home.faces(snapshot.attackers))
        worth = ~(hopeless & no_danger) & ~(snapshot.blind & allocation.covered)
        for row in watch.orders:
            worth[row] &= ~no_danger & (snapshot.present[row] and row not in watch.holders)
        return worth

    def _choice(self, graph: PairGraph, row: int, column: int, won: bool, covered: bool) -> Choice:
        """How a defender plays an attacker, which a coalition may have `covered` already.

        With no guarantee of its own, a defender with a body leaves the posts to the others.
        """
        scenario = self._scenario
        if covered and scenario.defenders[row].teams_up:
            if row not in self._pursuits:
                game = PairGame.between(
                    scenario, scenario.defenders[row], scenario.attackers[column]
                )
                self._pursuits[row] = Choice(Pursuit.NAME, Pursuit(game), 0)
            return self._pursuits[row]
        choice = graph.choice(row, column)
        if choice.strategy.parks and not (won or self._can_share_posts):
            return graph.choice(row, column, 0)
        return choice

    def _assignment(
        self,
        pair: tuple[int, int],
        choice: Choice | None,
        matched: bool,
        verdict: Verdict,
        value: float,
    ) -> Assignment:
        row, column = pair
        if choice is None:
            return self._unassigned[row]
        names = self._scenario.defenders[row].name, self._scenario.attackers[column].name
        if not (is_length(value) or math.isnan(value)):
            value = float(reported(value, self._scenario.capture_radius))
        return Assignment(*names, matched, verdict, row, value, choice.name, choice.post)

    def _members(
        self, coalition: Coalition, index: int | None, gaps: Floats, last: Integers
    ) -> Iterator[tuple[int, int, Choice, Assignment]]:
        """The row, column, choice and assignment of each member of a coalition.

        Each has an attacker of its own in name, while those last, and keeps its `last` if it can.
        The seal may have none to name. A sequence's defender has the first, and then the others.
        """
        if queue := coalition.queue:
            ((row, choice, *_),), value = coalition.members, coalition.value.item(queue[-1])
            named = self._assignment((row, queue[0]), choice, True, Verdict.DEFENDER, value)
            then = tuple(self._scenario.attackers[column].name for column in queue[1:])
            yield row, queue[0], choice, named._replace(cordon=index, then=then)
            return
        free = coalition.covered & coalition.assigned
        # A guard in a hole in a wall has no role in the formation.
        members = zip_longest(coalition.members, coalition.formation.roles)
        for (row, choice, *_), role in sorted(members, key=lambda m: not free[last[m[0].row]]):
            if not some(coalition.assigned):
                idle = self._unassigned[row]._replace(strategy=choice.name, post=choice.post)
                yield row, NOBODY, choice, idle._replace(cordon=index)
                continue
            is_own = some(free)
            (columns,) = np.nonzero(free if is_own else coalition.assigned)
            column = int(
                last[row] if last[row] in columns else columns[gaps[row, columns].argmin()]
            )
            free[column] = False
            verdict = Verdict.DEFENDER if is_own else Verdict.UNCERTAIN
            value = coalition.value.item(column)
            named = self._assignment((row, column), choice, is_own, verdict, value)
            part, line = (role.part, role.line) if role else (None, None)
            yield row, column, choice, named._replace(cordon=index, part=part, line=line)


@kernel
def _find_spare_work(
    playable: MaskMatrix,
    blind: MaskMatrix,
    present: Mask,
    covered: Mask,
    gaps: Matrix,
    last: Indices,
    opponents: Out[Indices],
) -> None:
    """Give an attacker to each defender that has none: the closest, seen if possible, and if
    possible one that no coalition covers.

    One whose attacker has vanished stays on guard against it. One that has a fault stays with its
    attacker too, so as to be in place if it recovers.
    """
    for row in range(len(opponents)):
        if opponents[row] != NOBODY:
            continue
        old, best, least = last[row], 0, math.inf
        if old != NOBODY and (blind[row, old] or (playable[row, old] and not present[row])):
            opponents[row] = old
            continue
        for column in range(len(covered)):
            merit = 3 - covered[column] if playable[row, column] else int(blind[row, column])
            if merit > best or (merit == best > 0 and gaps[row, column] < least):
                opponents[row], best, least = column, merit, gaps[row, column]


def cordons_of(scenario: Scenario, coalitions: Sequence[Coalition]) -> tuple[Cordon, ...]:
    """The coalitions that guarantee anything, by name. A sequence's attackers are in its order."""
    return tuple(
        Cordon(
            tuple(scenario.defenders[row].name for row in sorted(coalition.rows)),
            tuple(
                scenario.attackers[column].name
                for column in coalition.queue or np.flatnonzero(coalition.covered).tolist()
            ),
        )
        for coalition in coalitions
        if coalition.is_active
    )
