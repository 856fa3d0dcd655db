"""Sequences: one faster defender that is guaranteed against several attackers, in turn.

It chases and captures each but the last, which it then plays by the pair's own strategy. Each
*step* of a sequence starts from the bounds on the capture before it (pairwise/capture.py). A step's
value is what its attacker has left of its run to the target, and its margin is what the allowances
for delay, pose error, inertia and bodies take off that. The rule for a pair then holds for it.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from ra_defense.cordons.formation import Formation, Role
from ra_defense.pairwise.capture import CHASES, Capture
from ra_defense.pairwise.game import FAR
from ra_defense.pairwise.guarantee import Staleness, is_guaranteed
from ra_defense.pairwise.pursuit import Pursuit
from ra_defense.pairwise.selector import Choice, SelectionContext
from ra_defense.pairwise.strategy import Evaluation
from ra_defense.planning.allocation import Coalition, Member, Withdrawal
from ra_defense.planning.outcomes import PairEvaluator
from ra_defense.planning.snapshot import Snapshot
from ra_defense.planning.traffic import Traffic
from ra_defense.scenario.kinematics import control_point
from ra_defense.scenario.separation import separation
from ra_defense.util.arrays import Floats, Integers, length, some

IN_TURN = Formation((Role(lambda *_: None, np.full(2, np.nan)),), stationary=False)
"""The formation of every sequence."""

HandOvers = dict[tuple[int, int], int]
"""The last pairs of sequences, each with the index of the choice that keeps its guarantee now."""


class Progress(NamedTuple):
    """A defender's bounds after some steps: those of two ideal points, and with the allowances.

    The second is None if no margin is called for.
    """

    ideal: Capture
    sure: Capture | None


class SequenceEvaluator(NamedTuple):
    """The evaluator of sequences in one period."""

    pairs: PairEvaluator
    snapshot: Snapshot
    traffic: Traffic

    def review(self, sequence: Coalition) -> tuple[Coalition, HandOvers, list[Withdrawal]]:
        """The last period's sequence as things are now, and the guarantees that it withdraws.

        With one attacker left, it ends as soon as the pair's own strategy can take over.
        """
        (member,), before = sequence.members, sequence.queue
        row, queue = member.row, [column for column in before if self.snapshot.in_play[column]]
        withdrawn = [Withdrawal(row, column, math.nan) for column in before if column not in queue]
        nobody = np.zeros_like(sequence.covered)
        ended = sequence._replace(covered=nobody, assigned=nobody)
        if len(queue) == 1 and (start := self._start(row)):
            starts, options = self._head_starts(row, np.array(queue), start)
            # Only for the last has it been checked that no body can block that strategy.
            is_ready = starts[0] > 0 and not self.traffic.obstruction
            if options[0] >= 0 and (is_ready or queue[0] == sequence.order[-1]):
                return ended, {(row, queue[0]): options.item(0)}, withdrawn
        chase = member.choice.name if queue[:1] == before[:1] else Pursuit.NAME
        kept, values = self.evaluate(row, queue, sequence.order[-1], chase, held=True)
        withdrawn += [Withdrawal(row, c, values[c]) for c in queue if c not in kept]
        if not kept:
            return ended, {}, withdrawn
        going_on = self._coalition(row, kept, chase, values)._replace(order=sequence.order)
        return going_on, {}, withdrawn

    def new(self, row: int, order: Sequence[int], chase: str) -> Coalition | None:
        """That sequence, if each of its steps gets a new guarantee."""
        kept, values = self.evaluate(row, order, order[-1], chase, held=False)
        return self._coalition(row, kept, chase, values) if len(kept) == len(order) else None

    def evaluate(
        self,
        row: int,
        queue: Sequence[int],
        last: int,
        chase: str,
        *,
        held: bool,
        reserve: float = 0.0,
    ) -> tuple[list[int], Floats]:
        """The attackers of a queue that are guaranteed, and a value for every attacker.

        One that is not is passed over. But if that is the first, so are all. A new guarantee must
        also afford that every robot first moves by the `reserve`.
        """
        snapshot, kept = self.snapshot, list[int]()
        values, least = np.full(len(snapshot.in_play), np.nan), math.inf
        if not (queue and (start := self._start(row))):
            return kept, values
        disturbed = self.traffic.disturbed.item(row)
        needs_margin = not held or disturbed or snapshot.staleness.late is not None
        # A pose that is overdue costs a chase several times its metres, so they go into the gap.
        overdue = float(self._staleness(row, queue[0]).held)
        ideal, sure = (start._replace(slack=start.slack + more) for more in (overdue, reserve))
        progress = Progress(ideal, sure if needs_margin else None)
        detour = self.traffic.detour.item(row) + reserve
        for column in queue:
            if snapshot.usable[row, column] and not snapshot.barred[column]:
                if column == last:
                    after, found = progress, self._last_step(row, column, progress, held=held)
                else:
                    how = Pursuit.NAME if kept else chase
                    after, found = self._chase_step(row, column, progress, how, held=held)
                values[column] = min(found.value.item(), least)
                staleness = self._staleness(row, column)
                if is_guaranteed(found, staleness, held=held, disturbed=disturbed, detour=detour):
                    progress, least = after, values.item(column)
                    kept.append(column)
            if not kept:
                values[list(queue[1:])] = np.fmin(np.nan_to_num(values[column], nan=-FAR), 0)
                break
        return kept, values

    def orders(self, row: int, first: int, others: Integers) -> Iterator[tuple[list[int], str]]:
        """Sequences that begin with one attacker and go on with some others, with how to chase it.

        They are likely to get a new guarantee. Each next attacker to be chased is the nearest.
        """
        if not (start := self._start(row)):
            return
        for chase in CHASES:
            if orders := list(self._orders(row, [first], others[others != first], start, chase)):
                yield from ((order, chase) for order in orders)
                return

    def _orders(
        self, row: int, chased: list[int], others: Integers, before: Capture, chase: str
    ) -> Iterator[list[int]]:
        """The orders that begin with the `chased`, of which all but the last are dealt with."""
        capture = self._sure_capture(row, chased[-1], before, chase) if others.size else None
        if not (capture and capture.clearance > 0):
            return
        # Whom it cannot stop now, it cannot stop after one more capture either.
        others = others[self._head_starts(row, others, capture)[0] > 0]
        yield from ([*chased, column] for column in others.tolist())
        if others.size:
            at = length(self.snapshot.attackers[others] - capture.places.mean(axis=0)).argmin()
            longer, rest = [*chased, others.item(at)], np.delete(others, at)
            yield from self._orders(row, longer, rest, capture, Pursuit.NAME)

    def _start(self, row: int) -> Capture | None:
        """Where a defender's control point is, unless that is too far outside its space."""
        if not (bounds := self.pairs.capture_bounds(row, int(self.pairs.chasers[row].argmax()))):
            return None
        game, pose = bounds.game, self.snapshot.poses[len(self.snapshot.in_play) + row]
        point = control_point(pose, self.pairs.scenario.defenders[row].lookahead)
        place, moved = game.enter(game.defender_space, point[None])
        return None if math.isnan(moved.item()) else Capture.none_yet(place[0], moved.item())

    def _chase_step(
        self, row: int, column: int, before: Progress, chase: str, *, held: bool
    ) -> tuple[Progress, Evaluation]:
        """The step in which an attacker is chased and captured."""
        bounds, place = self.pairs.capture_bounds(row, column), self.snapshot.attackers[column]
        ideal = bounds and bounds.by(chase, place, before.ideal)
        if not (bounds and ideal):
            return before, _evaluation(-FAR, -math.inf, 0.0)
        if not before.sure:
            return Progress(ideal, None), _without_margin(ideal.clearance)
        sure = self._sure_capture(row, column, before.sure, chase, held=held)
        found = _evaluation(ideal.clearance, sure.clearance if sure else -math.inf, bounds.reach)
        return Progress(ideal, sure), found

    def _last_step(self, row: int, column: int, before: Progress, *, held: bool) -> Evaluation:
        """The step in which the pair's own strategy takes over."""
        columns, pace = np.array([column]), self._pace(row, column)
        starts, options = self._head_starts(row, columns, before.ideal)
        if options[0] < 0:
            return _evaluation(math.nan, math.nan, 0.0)
        choice = self.pairs.selector_of(row, column).choices[options.item(0)]
        value, obstruction = starts.item(), self.traffic.obstruction
        if obstruction:
            goals = obstruction.goals(choice.strategy)
            value -= pace * max((obstruction.detour(row, goal) for goal in goals), default=0.0)
        if not before.sure:
            return _without_margin(max(value, -FAR))
        sure = self._head_starts(row, columns, before.sure)[0].item()
        if obstruction and not held and sure > 0:
            sure -= pace * self._worst_detour(row, column, choice, before.sure, sure / pace)
        return _evaluation(max(value, -FAR), sure, self.pairs.scenario.capture_radius)

    def _sure_capture(
        self, row: int, column: int, before: Capture, chase: str, *, held: bool = False
    ) -> Capture | None:
        """A capture's bounds with every allowance, unless a third body could get in the way."""
        if not (bounds := self.pairs.capture_bounds(row, column)):
            return None
        staleness = self._staleness(row, column)
        allowance = bounds.allowance(
            moving=self.snapshot.moving.item(row) or bool(before.seconds[0]),
            staleness=float(staleness.held if held else staleness.new),
        )
        capture = bounds.by(chase, self.snapshot.attackers[column], before, allowance)
        return None if not held and capture and self._is_crowded(row, column, capture) else capture

    def _is_crowded(self, row: int, column: int, capture: Capture) -> bool:
        """Whether any other body could get onto the ground of a chase before that ends.

        The attacker could then circle it, and the defender has to keep further from it.
        """
        scenario, snapshot = self.pairs.scenario, self.snapshot
        bodies, ground = separation(scenario), shapely.polygons(capture.ground)
        clearance = scenario.planning_clearance(scenario.defenders[row])
        if len(snapshot.unmapped) and ground.dwithin(
            shapely.multipoints(snapshot.unmapped), clearance
        ):
            return True
        others = bodies.solid[row] & np.isfinite(snapshot.poses[:, 0])
        others[column] = False
        if not some(others):
            return False
        assert self.traffic.obstruction
        speeds = np.array([robot.speed for robot in scenario.robots])
        moves = ~self.traffic.obstruction.stopped
        moves[: len(snapshot.arrived)] |= snapshot.arrived
        near = (bodies.contact + bodies.range)[row] + moves * speeds * capture.seconds.max()
        return some(
            shapely.dwithin(ground, shapely.points(snapshot.poses[others, :2]), near[others])
        )

    def _worst_detour(
        self, row: int, column: int, choice: Choice, capture: Capture, limit: float
    ) -> float:
        """The most that bodies can add to the way back from a capture. Over the limit, anything.

        Besides all that a pair allows for, the others have had the time of the chase to block that
        way, and the defender may have to go round its captive.
        """
        traffic = self.traffic.delayed_by(float(capture.seconds.max()))
        obstruction, rows, columns = traffic.obstruction, np.array([row]), np.array([column])
        assert obstruction
        context, alone = SelectionContext(moving=True), choice.alone()
        found = self.pairs.evaluate_role(
            lambda *_: alone, self.snapshot, traffic, rows, columns, context
        )
        if not some(is_guaranteed(found)):
            return math.inf
        detours = (
            obstruction.worst_detours(row, goal, columns, np.array([limit])).item()
            for goal in obstruction.goals(choice.strategy)
        )
        return max(detours, default=0.0) + 2 * obstruction.radius(row)

    def _head_starts(
        self, row: int, columns: Integers, capture: Capture
    ) -> tuple[Floats, Integers]:
        """What some attackers have left of their head starts after a capture, by the best choice.

        Also returns the index of that choice, which is negative where there is none.
        """
        best, options = np.full(len(columns), -np.inf), np.full(len(columns), -1)
        for selector, speed, which in self.pairs.by_kind(row, columns):
            attackers, runs = self.snapshot.attackers[columns[which]], speed * capture.seconds
            for option, choice in enumerate(selector.choices):
                if head_starts := choice.strategy.head_starts:
                    found = head_starts(attackers, capture.places, capture.slack)
                    left = (found - runs[:, None]).min(axis=0)
                    better = left > best[which]
                    best[which[better]], options[which[better]] = left[better], option
        return best, options

    def _coalition(self, row: int, queue: Sequence[int], chase: str, values: Floats) -> Coalition:
        bounds, covered = self.pairs.capture_bounds(row, queue[0]), np.zeros(len(values), bool)
        assert bounds
        covered[list(queue)] = True
        member = Member(row, Choice(chase, bounds.strategies[chase], 0), 0)
        return Coalition(IN_TURN, (member,), covered, covered, values, order=tuple(queue))

    def _staleness(self, row: int, column: int) -> Staleness:
        return self.snapshot.staleness.at((row, column))

    def _pace(self, row: int, column: int) -> float:
        scenario = self.pairs.scenario
        return scenario.attackers[column].speed / scenario.defenders[row].point_speed


def _evaluation(value: float, sure: float, spare: float) -> Evaluation:
    """A step's evaluation. `sure` is its value with the allowances, of which `spare` can be used up
    before no capture is sure.
    """
    margin = max(value - sure, 0.0) if sure > -math.inf else math.inf
    return Evaluation(np.array(value), margin, False, margin + spare)


def _without_margin(value: float) -> Evaluation:
    """A value as its own margin, so that it can keep a guarantee but give none."""
    return _evaluation(value, 0.0, math.inf)
