"""Requests: which defenders may follow somebody else's twists until the next plan.

This is the least restrictive control. A defender is free while the worst that it could do in that
time would leave each of its guarantees with the margin that a new one needs. It plays its strategy
from the first plan in which that is not so.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ra_defense.pairwise.guarantee import Staleness, is_guaranteed, required_value
from ra_defense.pairwise.selector import SelectionContext, StrategySelector
from ra_defense.pairwise.strategy import Evaluation, is_parked
from ra_defense.planning.allocation import Allocation, Coalition
from ra_defense.planning.guarding.roster import Watch
from ra_defense.planning.outcomes import PairEvaluator, PairGraph, SelectorFor
from ra_defense.planning.plan import Assignment
from ra_defense.planning.sequences import SequenceEvaluator
from ra_defense.planning.snapshot import Snapshot
from ra_defense.planning.traffic import Traffic
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.separation import separation
from ra_defense.util.arrays import Flags, Floats, Integers, length, some

_HYSTERESIS = 2.0  # times the reserve that keeps a defender free is what makes it free
_PERIODS = 2  # until a defender has heard the next plan
_TURN = 0.08  # seconds, between two searches for a choice that leaves a defender free
_BERTH = 3.0  # ranges, from a teammate that is on its way


class Stage(NamedTuple):
    """A period as far as its allocation."""

    snapshot: Snapshot
    traffic: Traffic
    graph: PairGraph
    allocation: Allocation


class RequestFilter:
    """The judge of requests in one scenario. It keeps nothing between periods."""

    def __init__(self, evaluator: PairEvaluator) -> None:
        self._evaluator, self._scenario = evaluator, evaluator.scenario
        scenario = self._scenario
        fastest = max(attacker.speed for attacker in scenario.attackers)
        tops = np.array([defender.top_point_speed for defender in scenario.defenders])
        usual = np.array([defender.point_speed for defender in scenario.defenders])
        accelerations = np.array([defender.point_acceleration for defender in scenario.defenders])
        # How fast a value can fall, and how long it takes to slow to the speed that margins assume.
        self._rates = fastest + tops * np.maximum(fastest / usual, 1)
        self._slowing = (tops - usual) / accelerations
        self._seconds = _PERIODS * scenario.period + self._slowing
        self._periods_a_turn = max(1, int(_TURN / scenario.period))

    def with_momentum(self, snapshot: Snapshot, were_free: Flags) -> Snapshot:
        """The snapshot, with a new guarantee dearer for one that a request may have sped up."""
        if not some(were_free):
            return snapshot
        extra = (were_free * self._rates * self._slowing)[:, None] + np.zeros(snapshot.gaps.shape)
        staleness = snapshot.staleness
        return snapshot._replace(staleness=staleness._replace(new=staleness.new + extra))

    def wider_choices(
        self, asking: Flags, were_free: Flags, stage: Stage, period: int
    ) -> Iterator[tuple[tuple[int, int], int, float]]:
        """Each guaranteed pair whose defender would be free by another choice, with its index and
        its value. A table's value is at most the capture radius, but the lead in a race is not.

        Where periods are short, the defenders take turns by the number of the `period`.
        """
        _, _, graph, allocation = stage
        for pair in [pair for pair in allocation.guarantees if asking[pair[0]]]:
            row, column = pair
            is_due = (period + row) % self._periods_a_turn == 0
            if is_due and not self._can_spare(row, _factor(were_free[row]), stage):
                every_choice = np.array([column]), self._evaluator.selector
                found, surplus = self._evaluate(row, _HYSTERESIS, stage, *every_choice)
                if surplus > 0 and (option := np.ravel(found.option).item()) != graph.options[pair]:
                    yield pair, option, found.value.item()

    def free(
        self,
        asking: Flags,
        were_free: Flags,
        assignments: Sequence[Assignment],
        watch: Watch,
        stage: Stage,
    ) -> Flags:
        """Which of the defenders that are `asking` may follow their requests."""
        snapshot = stage.snapshot
        free = asking & snapshot.present
        free[list(watch.orders)] = False  # the seal needs those where they are, or at once
        if not some(free):
            return free
        error = self._scenario.pose_error
        is_needed = np.array([a.committed or a.has_role for a in assignments])
        is_there = [
            bool(a.post or a.stands) and is_parked(a.post, centre, error)
            for a, centre in zip(assignments, snapshot.centres, strict=True)
        ]
        under_way = is_needed & ~np.array(is_there)
        for row in np.flatnonzero(free).tolist():
            mine, factor = assignments[row], _factor(were_free[row])
            if self._is_in_the_way(row, assignments, under_way, snapshot.centres, factor):
                free[row] = False
            elif not mine.committed:
                free[row] = not (mine.matched or mine.has_role)
            else:
                free[row] = not mine.stands and self._can_spare(row, factor, stage)
        return free

    def _is_in_the_way(
        self,
        row: int,
        assignments: Sequence[Assignment],
        under_way: Flags,
        centres: Floats,
        factor: float,
    ) -> bool:
        """Whether a defender's body could hold up a teammate that is needed, or be held up by it.

        One that is close could. So could any that is yet to park, if this one is needed too.
        """
        bodies, count = separation(self._scenario), len(self._scenario.attackers)
        others = under_way & bodies.solid[row, count:]
        if not some(others):
            return False
        parking = [bool(a.post) for a in assignments]
        if assignments[row].committed and some(others & parking):
            return True
        berth = bodies.contact[row, count:] + (_BERTH + factor - 1) * bodies.range[row, count:]
        return some(others & (length(centres - centres[row]) < berth))

    def _can_spare(self, row: int, factor: float, stage: Stage) -> bool:
        """Whether each guarantee of a defender has so many times the reserve, by its own choice."""
        if sequence := stage.allocation.sequence_of(row):
            return self._can_spare_in_turn(sequence, factor, stage)
        snapshot, traffic, graph, allocation = stage
        pair = row, allocation.matching.item(row)
        if graph.plain and pair in allocation.guarantees and snapshot.moving[row]:
            # The graph has just that evaluation already.
            found = graph.plain.of_pair(pair)
            staleness = self._staleness(row, factor, snapshot.staleness.at(pair))
            return bool(is_guaranteed(found, staleness, detour=traffic.detour.item(row)))
        work = _work_of(row, graph, allocation)
        return self._evaluate(row, factor, stage, *work)[1] > 0

    def _can_spare_in_turn(self, sequence: Coalition, factor: float, stage: Stage) -> bool:
        """Whether a sequence would be given anew after so many times the time to overrule."""
        (member,), snapshot, queue = sequence.members, stage.snapshot, sequence.queue
        seconds = factor * self._seconds.item(member.row)
        # A gap widens at the defender's own speed, which may be more than a value's rate.
        top = self._scenario.defenders[member.row].top_point_speed
        reserve, moving = seconds * (self._rates.item(member.row) + top), snapshot.moving | True
        traffic = stage.traffic.delayed_by(seconds)
        evaluator = SequenceEvaluator(self._evaluator, snapshot._replace(moving=moving), traffic)
        kept, _ = evaluator.evaluate(
            member.row, queue, sequence.order[-1], member.choice.name, held=False, reserve=reserve
        )
        return kept == queue

    def _evaluate(
        self, row: int, factor: float, stage: Stage, columns: Integers, choose: SelectorFor
    ) -> tuple[Evaluation, float]:
        """Evaluate a defender as if it had no guarantee, and had first gone the wrong way for so
        many times the time to overrule it. Returns that, and the least that it has to spare.
        """
        snapshot, rows, seconds = stage.snapshot, np.array([row]), factor * self._seconds.item(row)
        staleness = self._staleness(row, factor, snapshot.staleness.at((rows[:, None], columns)))
        context, traffic = SelectionContext(moving=True, staleness=staleness), stage.traffic
        wary = traffic.delayed_by(seconds)
        found = self._evaluator.evaluate_role(choose, snapshot, wary, rows, columns, context)
        surplus = found.value - required_value(found, staleness, detour=traffic.detour[row])
        least = float(surplus.min(initial=math.inf))
        return found, -math.inf if math.isnan(least) else least

    def _staleness(self, row: int, factor: float, staleness: Staleness) -> Staleness:
        """Those margins, with so many times what a defender can lose until it is overruled."""
        reserve = factor * self._seconds.item(row) * self._rates.item(row)
        return staleness._replace(new=staleness.new + reserve)


def _factor(was_free: bool) -> float:
    return 1.0 if was_free else _HYSTERESIS


def _work_of(row: int, graph: PairGraph, allocation: Allocation) -> tuple[Integers, SelectorFor]:
    """The attackers that a defender is guaranteed against, and the choice by which it is."""
    coalition = next((c for c in allocation.coalitions if row in c.rows), None)
    if coalition is None:
        columns = allocation.matching[[row]]
        return columns, lambda *_: graph.choice(row, columns.item(0)).alone()
    index = coalition.rows.index(row)
    role, option = coalition.formation.roles[index], coalition.members[index].option

    def choose(defender: Robot, attacker: Robot) -> StrategySelector | None:
        selector = role(defender, attacker)
        return selector.choices[option].alone() if selector else None

    return np.flatnonzero(coalition.covered), choose
