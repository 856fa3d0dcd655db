"""The audit's test oracle, which compares every plan of a game with the true poses."""

import math
from collections import Counter, deque
from collections.abc import Iterator

import numpy as np

from ra_defense.cordons.catalogue import catalogue_of
from ra_defense.estimation.pose_age import DEFAULT_POSE_TIMEOUT
from ra_defense.estimation.pose_checks import position_noise
from ra_defense.pairwise.game import is_length
from ra_defense.pairwise.registry import StrategyFor
from ra_defense.pairwise.selector import PairStates, StrategySelector
from ra_defense.planning.captives import reaction_time
from ra_defense.planning.outcomes import PairEvaluator
from ra_defense.planning.plan import Assignment, Phase, Plan
from ra_defense.scenario.kinematics import control_point
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.sim.audit.lidar_checker import LidarChecker
from ra_defense.sim.audit.true_seal import TrueSeal
from ra_defense.sim.faults import Fault, FaultKind
from ra_defense.sim.game import Tick
from ra_defense.sim.ground_truth import MESSAGES_TO_NAME, TIME_TO_NAME
from ra_defense.util.arrays import Floats, length

TIME_TO_NOTICE = 1.5
"""Seconds within which a defender whose drive has evidently failed must lose its guarantees."""


class GuaranteeChecker:
    """A monitor of one game, which finds the first period in which a guarantee is broken.

    Its `tally` has a 1 for each of these that has happened:

    promised:  some guarantee was given.
    cordons:   one was given by defenders on posts.
    shared:    one was given by shared work.
    sequences: one was given by a sequence.
    diverted:  a defender that had one played a diversion.
    sealed:    the plan said that the target was sealed.
    cleared:   it said that no unseen intruder could reach the target.
    followed:  a defender that had a guarantee was free to follow a request.
    withdrawn: one was taken back before any fault, because robots or tracks met.
    faulty:    a fault began.
    shaken:    the bound rose after that.
    regained:  a guarantee was given again after that.

    `tested` has the name of each strategy on which a guarantee has rested, and `least_value` is the
    closest that one has come to failing, in metres.

    With `strategies`, guarantees on late poses are also held to the value of the true ones. With
    `tracked`, a gap lasts until the attacker can have been re-identified.
    """

    def __init__(
        self, scenario: Scenario, strategies: StrategyFor | None = None, *, tracked: bool = False
    ) -> None:
        self._to_recognise = tracked * (TIME_TO_NAME + MESSAGES_TO_NAME * scenario.period)
        self.tally: Counter[str] = Counter()
        self.tested: set[str] = set()
        self.least_value = math.inf
        self._scenario = scenario
        self._true_values = _TrueValues(scenario, strategies) if strategies else None
        self._count = len(scenario.attackers)
        self._true_seal = TrueSeal(scenario)
        self._lidars = LidarChecker(scenario, self._true_seal, self.tally)
        self._has_bodies = any(robot.radius for robot in scenario.robots)
        radii = np.array([defender.radius for defender in scenario.defenders])
        self._contact = np.triu(radii[:, None] + radii, 1)
        self._bulk = radii[:, None] + [attacker.radius for attacker in scenario.attackers]
        speeds = [
            [robot.speed for robot in team] for team in (scenario.defenders, scenario.attackers)
        ]
        self._fastest = max(robot.speed for robot in scenario.robots)
        closing = np.add.outer(*speeds) * scenario.period
        self._reach = scenario.capture_radius + 2 * scenario.pose_error + closing
        oldest = max(robot.pose_timeout or DEFAULT_POSE_TIMEOUT for robot in scenario.robots)
        self._recent: deque[Floats] = deque(maxlen=math.ceil(oldest / scenario.period) + 2)
        self._before = Plan(0.0, Phase.RUNNING, (), ())
        self._stopped = self._most_stopped = 0
        self._hidden_at = np.full(len(scenario.robots), 0.0 if tracked else -np.inf)
        self._guaranteed_at: dict[str, float] = {}
        self._spots: dict[int, Floats] = {}  # where each captive that is to move on was captured
        self._now = -scenario.period
        self._excused_until = -math.inf

    def check(self, tick: Tick) -> str | None:
        """Take the next period, and say how it breaks a guarantee, if it does."""
        plan = tick.plan
        self._now += self._scenario.period
        self._recent.append(tick.poses)
        if met := len(plan.yielded) + len(plan.muddled) + 2 * self._lidars.mix_ups(tick):
            is_over = plan.phase is Phase.OVER
            self.tally["withdrawn"] |= plan.stopped < self._stopped and not (tick.faults or is_over)
            self._stopped -= met
            self._excused_until = self._now
        rules = (
            lambda tick: tick.misreport,
            self._arrivals,
            self._lowest_bound,
            self._captures,
            self._moved_on,
            self._contacts,
            self._bound,
            self._seal,
            self._lidars.check,
            self._drives,
            self._stale_guarantees,
        )
        for rule in rules:
            if cause := rule(tick):
                return f"{cause} at t = {plan.time:g}"
        self._note_guarantees(plan)
        self._before = plan
        return None

    def _note_guarantees(self, plan: Plan) -> None:
        """Record which attackers are covered now, and by which strategies.

        One guarantee may be traded for several, and is then forgotten. `_bound` checks the trade.
        """
        if plan.stopped > self._before.stopped:
            for name in self._before.covered - plan.covered:
                self._guaranteed_at.pop(name, None)
        guaranteed = plan.covered.difference(plan.captured)
        self._guaranteed_at.update(dict.fromkeys(guaranteed, self._now))
        self.tally["promised"] |= bool(guaranteed)
        for a, defender in zip(plan.assignments, self._scenario.defenders, strict=False):
            if a.committed:
                self.tested.add(a.strategy or defender.method.value)
                self.least_value = min(self.least_value, a.value)
                self.tally["followed"] |= a.free
                self.tally["diverted"] |= bool(a.diversion)
            if a.in_turn:
                self.tally["sequences"] = 1
            elif a.cordon is not None:
                self.tally["cordons" if a.part is None and a.line is None else "shared"] = 1

    def _arrivals(self, tick: Tick) -> str | None:
        """Check that no covered attacker arrives, unless a new fault excuses that."""
        for name in sorted(self._guaranteed_at.keys() & set(tick.plan.reached)):
            last = self._guaranteed_at.pop(name)
            if self._now - last < 1.5 * self._scenario.period:
                if not any(f.kind.is_of_drive and self._excuses(f, last) for f in tick.faults):
                    return f"{name} arrived although it was guaranteed against,"
            elif last > self._excused_until and not any(
                self._excuses(f, last) for f in tick.faults
            ):
                return f"{name} arrived on a guarantee that had outlived every fault,"
        return None

    def _lowest_bound(self, tick: Tick) -> str | None:
        """Check that, until a fault, no more arrive than any bound has allowed, withdrawn or not.

        Every attacker of the game counts here, so one that is yet to appear adds one to a bound.
        """
        if tick.faults:
            return None
        self._most_stopped = max(self._most_stopped, tick.plan.stopped)
        if (arrivals := len(tick.plan.reached)) > (bound := self._count - self._most_stopped):
            return f"{arrivals} arrived although the bound had been {bound},"
        return None

    def _excuses(self, fault: Fault, given_at: float) -> bool:
        """Whether a fault could do harm that the planner could not know of at `given_at`."""
        if fault.kind.is_of_drive:
            return given_at < fault.visible + TIME_TO_NOTICE
        if fault.kind is FaultKind.LATE:
            return given_at < fault.start + fault.size + self._scenario.period
        return given_at < fault.end + (
            fault.size if fault.kind is FaultKind.REORDERED else self._to_recognise
        )

    def _captures(self, tick: Tick) -> str | None:
        """Check that each capture was within reach, at a moment that a fresh pose could show."""
        for name in tick.plan.captured:
            if name not in self._before.captured:
                column, poses = self._scenario.rows[name], np.array(self._recent)[..., :2]
                gaps = length(poses[:, self._count :] - poses[:, column, None])
                if not (gaps <= self._reach[:, column] + self._fastest * tick.skew).any():
                    gap = np.fmin.reduce(gaps, axis=None)
                    return f"{name} was said to be captured, {gap:.3f} m from any defender,"
        return None

    def _moved_on(self, tick: Tick) -> str | None:
        """Check that a captive that moves on counts again, once braking cannot explain it."""
        scenario, plan = self._scenario, tick.plan
        unseen = {row for f in tick.faults if f.kind is not FaultKind.MOVES_ON for row in f.rows}
        for row in {f.rows[0] for f in tick.faults if f.kind is FaultKind.MOVES_ON} - unseen:
            robot, place = scenario.robots[row], tick.poses[row, :2]
            if robot.name not in plan.captured or plan.unknown:
                self._spots.pop(row, None)
                continue
            seconds = reaction_time(scenario) + robot.speed / min(robot.acceleration, 2)
            seconds += 2 * (scenario.latency + scenario.period) + self._to_recognise
            leeway = robot.speed * seconds + 2 * position_noise(scenario)
            if (moved := math.dist(self._spots.setdefault(row, place), place)) > leeway:
                return f"{robot.name} was still called captured after walking {moved:.3f} m,"
        return None

    def _contacts(self, tick: Tick) -> str | None:
        """Check that no defender touches a wall, a teammate or an attacker at rest."""
        if any(fault.kind is FaultKind.ASKEW for fault in tick.faults):
            return None  # until it is noticed, such a robot can drive into anything
        if crashed := [name for name in tick.at_wall if self._scenario.rows[name] >= self._count]:
            return f"{min(crashed)} touched a wall"
        if not self._has_bodies:
            return None
        centres = tick.poses[self._count :, :2]
        if self._contact.any() and (length(centres[:, None] - centres) < self._contact).any():
            return "two defenders touched"
        return self._hit_stationary(tick)

    def _hit_stationary(self, tick: Tick) -> str | None:
        """Check that no defender drives into an attacker that is out of play and at rest.

        The attacker must have been seen there, and an intruder for long enough to have a name.
        """
        self._hidden_at[np.isnan(tick.poses[:, 0])] = self._now
        if tick.plan.unknown:
            nameless = [a.name not in tick.plan.tracks for a in self._scenario.attackers]
            self._hidden_at[: self._count][nameless] = self._now
        for fault in tick.faults:
            if fault.kind is FaultKind.GAP and self._now < fault.end:
                rows = [row for row in fault.rows if self._to_recognise or self._moved_unseen(row)]
                self._hidden_at[rows] = self._now
        hidden = self._now - self._hidden_at <= self._to_recognise + self._scenario.period
        for name in self._before.captured + self._before.reached:
            column, before = self._scenario.rows[name], self._recent[-2][:, :2]
            place, bulk = tick.poses[column, :2], self._bulk[:, column]
            if hidden[column] or not bulk.any() or (place != before[column]).any():
                continue
            offsets = place - before[self._count :]
            moves = (tick.poses[:, :2] - before)[self._count :]
            shares = (offsets * moves).sum(axis=1) / np.maximum(length(moves) ** 2, 1e-30)
            closest = length(offsets - shares.clip(0, 1)[:, None] * moves)
            if (hit := (closest < bulk) & (length(offsets) >= bulk)).any():
                return f"{self._scenario.defenders[hit.argmax()].name} drove into the parked {name}"
        return None

    def _moved_unseen(self, row: int) -> bool:
        """Whether a robot that is unseen has moved from where it was last seen."""
        before, now = self._recent[max(len(self._recent) - 2, 0)], self._recent[-1]
        earlier = self._now - self._hidden_at[row] < 1.5 * self._scenario.period
        return bool(earlier or (before[row, :2] != now[row, :2]).any())

    def _bound(self, tick: Tick) -> str | None:
        """Check that the bound on arrivals rises only after a fault, and with a cause given."""
        plan, before = tick.plan, self._before
        running = plan.phase is Phase.RUNNING
        stopped = plan.stopped if running else len(plan.captured + plan.in_play)
        previous, self._stopped = self._stopped, plan.stopped
        if self._scenario.has_lidars and before.sealed:  # `_arrivals` minds those out of view
            previous -= len(before.covered.difference(plan.in_play, plan.captured, plan.reached))
        if not tick.faults:
            if before.sealed and self._lidars.is_jostled(tick):
                self.tally["withdrawn"] |= stopped < previous
                return None
            fell = f"captured plus guaranteed fell from {previous} to {stopped}"
            return fell if stopped < previous else None
        self.tally["faulty"] = 1
        self.tally["regained"] |= running and stopped > previous and self.tally["shaken"]
        self.tally["shaken"] |= stopped < previous
        rose = running and stopped < previous and plan.reached == before.reached
        if rose and before.covered.isdisjoint((*plan.causes, *plan.unaccounted)):
            return "the bound rose with no cause given"
        return None

    def _seal(self, tick: Tick) -> str | None:
        """Check that the guards truly shut every way while the plan says so, and go on doing so.

        Before any fault, they may leave their posts only to stop more attackers.
        """
        plan, before = tick.plan, self._before
        if plan.sealed:
            self.tally["sealed"] = 1
            guards = [row for row, a in enumerate(plan.assignments, self._count) if a.post]
            is_misled = any(fault.kind is FaultKind.ASKEW for fault in tick.faults)
            if not (is_misled or self._true_seal.is_shut(tick.poses[guards, :2])):
                return "the target was said to be sealed, with a way open,"
        elif before.sealed and not (tick.faults or plan.covered - before.covered):
            if self._lidars.is_jostled(tick):
                return None
            return f"the seal was given up: {plan.why_open}," * (plan.phase is Phase.RUNNING)
        return None

    def _drives(self, tick: Tick) -> str | None:
        """Check that no guarantee still rests on a defender whose drive has evidently failed."""
        for fault in tick.faults:
            if fault.visible + TIME_TO_NOTICE < self._now < fault.end:
                assignment = tick.plan.assignments[fault.rows[0] - self._count]
                if assignment.committed or (
                    tick.plan.sealed and self._is_guard(tick, fault.rows[0])
                ):
                    return f"{assignment.defender} was {fault.kind.value} and still guaranteed"
        return None

    def _is_guard(self, tick: Tick, row: int) -> bool:
        """Whether some way would be open without that defender."""
        others = np.delete(tick.poses[self._count :, :2], row - self._count, axis=0)
        return not TrueSeal(self._scenario).is_shut(others)

    def _stale_guarantees(self, tick: Tick) -> str | None:
        """Check that a guarantee on late or missing poses has a positive value by the true ones."""
        late = {
            row
            for fault in tick.faults
            if fault.kind in (FaultKind.GAP, FaultKind.LATE)
            and self._now < fault.end - self._scenario.period
            for row in fault.rows
        }
        if not (late and self._true_values) or any(
            fault.kind is FaultKind.ASKEW for fault in tick.faults
        ):
            return None
        rows = self._scenario.rows
        for assignment in tick.plan.assignments:
            for name in _covered_by(tick.plan, assignment):
                if late & {rows[name], rows[assignment.defender]}:
                    value = self._true_values.value(assignment, name, tick.poses)
                    if value <= 0:
                        how = f"at a true {value:.3f} m" if is_length(value) else "though lost"
                        return f"{name} was guaranteed against, {how},"
        return None


def _covered_by(plan: Plan, assignment: Assignment) -> tuple[str, ...]:
    """The attackers whose guarantees rest on a defender."""
    if assignment.cordon is not None:
        return plan.cordons[assignment.cordon].attackers
    return (assignment.attacker,) if assignment.attacker and assignment.guaranteed else ()


class _TrueValues:
    """An evaluator of guarantees at the true poses, which the planner may not have seen."""

    def __init__(self, scenario: Scenario, strategies: StrategyFor) -> None:
        self._scenario, self._evaluator = scenario, PairEvaluator(scenario, strategies)
        self._catalogue = catalogue_of(strategies)

    def value(self, assignment: Assignment, attacker: str, poses: Floats) -> float:
        """A pair's value, or for a member of a coalition that of its role.

        It is NaN in a cordon that was made up during the game, from where the defenders stood or
        beside a failed one, since the plan does not say which lines its posts hold. So it is in a
        sequence, which only the arrivals check.
        """
        scenario = self._scenario
        row, column = scenario.rows[assignment.defender], scenario.rows[attacker]
        if assignment.cordon is None:
            return self._evaluator.values_at_rest(poses).item(row - len(scenario.attackers), column)
        defender = scenario.robots[row]
        point = control_point(poses[row], defender.lookahead)
        states = PairStates(poses[[column], :2], point[None], poses[[row], :2])
        values = [
            selector.evaluate(choice.strategy, states, option=choice.option).value.item()
            for selector in self._selectors(assignment, defender, scenario.robots[column])
            for choice in selector.choices
            if (choice.name, choice.post) == (assignment.strategy, assignment.post)
            and not choice.stands
        ]
        # Just over a line, an attacker has lost all the same if it is within a defender's reach.
        gaps = length(poses[len(scenario.attackers) :, :2] - poses[column, :2])
        depth = scenario.capture_radius - float(gaps.min())
        return max(*values, depth) if values else np.nan

    def _selectors(self, assignment: Assignment, *pair: Robot) -> Iterator[StrategySelector]:
        """Every selector that the member's choice could be from. A lone post is the pair's own."""
        task = assignment.part, assignment.line
        if task == (None, None):
            yield self._evaluator.selector(*pair)
        for formation in self._catalogue.formations if self._catalogue else ():
            for role in formation.roles:
                if (role.part, role.line) == task and (selector := role(*pair)):
                    yield selector
