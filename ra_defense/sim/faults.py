"""Fault injection: seeded failures of poses, drives and captures, beyond the scenario's limits."""

import cmath
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np
import shapely

from ra_defense.scenario.kinematics import Command, point_velocity
from ra_defense.scenario.robot import Drive
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.tracker import TRACKER
from ra_defense.sim.attackers.steering import turning_distance
from ra_defense.sim.dynamics import Bodies, Momentum
from ra_defense.sim.intruders import IntruderSchedule
from ra_defense.util.arrays import Flags, Floats, length

Received = dict[int, tuple[float, list[float]]]
"""By row, the stamp and the pose of each robot whose pose arrives in one period."""

# A shortfall within a second that no noise or delay explains, as a share of a second at full speed.
_EVIDENT_LOSS = 0.3


class FaultKind(str, Enum):
    """A way in which a pose, a drive, the tracker or a capture can fail."""

    GAP = "gap"
    LATE = "late"
    REORDERED = "reordered"
    STUCK = "stuck"
    SLOW = "slow"
    ASKEW = "askew"
    FLAKY = "flaky"
    MOVES_ON = "moves on"
    UNMAPPED = "unmapped"

    @property
    def is_of_drive(self) -> bool:
        """Whether the robot fails to move as its controller intends."""
        return self in (FaultKind.STUCK, FaultKind.SLOW, FaultKind.ASKEW)


@dataclass(frozen=True)
class Fault:
    """One failure, of the robots in `rows`, from `start` until `end`.

    size:    the delay in seconds, the share of its speed that is left, or the heading's error.
    dodge:   the angle by which an affected attacker leaves its course at first.
    visible: when a drive had fallen far enough behind its commands for its poses to show it.
    """

    kind: FaultKind
    rows: tuple[int, ...]
    start: float
    end: float
    size: float = 0.0
    dodge: float = 0.0
    visible: float = math.inf

    def describe(self, scenario: Scenario) -> str:
        """A line for the user that says who failed, how, and for how long."""
        what = {
            FaultKind.GAP: "unseen",
            FaultKind.LATE: f"poses {self.size:.3f} s late",
            FaultKind.REORDERED: f"poses up to {self.size:.3f} s late, in any order",
            FaultKind.STUCK: "stuck",
            FaultKind.SLOW: f"at {self.size:.0%} of the commanded speed",
            FaultKind.ASKEW: f"heading wrong by {math.degrees(self.size):.0f}°",
            FaultKind.FLAKY: "misses detections",
            FaultKind.MOVES_ON: "moves on after its capture",
        }
        if self.kind is FaultKind.UNMAPPED:
            return "things stand about that are not on the map"
        who = ", ".join(scenario.robots[row].name for row in self.rows) or TRACKER
        span = f"for {self.end - self.start:.2f} s" if self.end < math.inf else "for good"
        return f"{who}: {what[self.kind]}, {span}"


class FaultInjector:
    """The source of one game's faults, which it applies to the poses and the commands.

    There are up to three, each at a random time or just before two robots meet. `begun` lists those
    that have started.

    With `tracker_only` they are gaps in what is seen of the intruders, and some games have none.
    Otherwise, in one game in four, the first attacker to be captured moves on after a pause.
    """

    def __init__(
        self, intruders: IntruderSchedule, seed: int, *, tracker_only: bool = False
    ) -> None:
        self.begun: list[Fault] = []
        self._scenario = scenario = intruders.scenario
        self._intruder_rows, self._tracker_only = intruders.rows, tracker_only
        self._count = len(scenario.attackers)
        self._rng = rng = np.random.default_rng([seed, len(scenario.robots), 2])
        attacker = scenario.attackers[0]
        run = scenario.target.distance(shapely.Point(attacker.start[:2])) / attacker.speed
        run = max(run, intruders.span)
        self._triggers = [  # a time, and a gap
            (rng.choice([0, rng.uniform(0, run)], p=[0.15, 0.85]), 0.0)
            if rng.random() < 0.6
            else (math.inf, rng.uniform(1.05, 3) * scenario.capture_radius)
            for _ in range(rng.choice([1, 2, 3], p=[0.6, 0.3, 0.1]))
        ]
        if tracker_only and rng.random() < 0.35:
            self._triggers.clear()
        own_rng = np.random.default_rng([seed, 8])
        self._pause = (
            own_rng.uniform(0, 1.5) if own_rng.random() < 0.25 and not tracker_only else None
        )
        self._in_transit: list[tuple[float, int, float, list[float]]] = []
        self._shortfalls: dict[int, deque[tuple[float, complex]]] = {}
        # The shortfall is against a healthy robot of the same inertia, not against the commands.
        self._healthy, self._faulty = Momentum(scenario.robots), Momentum(scenario.robots)

    def begin(self, now: float, poses: Floats, in_play: Flags) -> None:
        """Start the faults that are due, mostly on the two robots that are closest."""
        if not self._triggers:
            return
        gaps = length(poses[self._count :, None, :2] - poses[: self._count, :2])
        gaps[:, ~in_play] = np.inf
        for trigger in [(t, gap) for t, gap in self._triggers if t <= now or gaps.min() <= gap]:
            self._triggers.remove(trigger)
            pair = gaps.argmin() if self._rng.random() < 0.8 else self._rng.integers(gaps.size)
            defender, attacker = divmod(int(pair), self._count)
            self.begun.append(self._draw(now, attacker, self._count + defender))

    def moving_on(self, now: float, captured: Sequence[int]) -> list[int]:
        """Take the rows of the captured attackers, and return the rows of those that move on."""
        if captured and self._pause is not None:
            self.begun.append(
                Fault(FaultKind.MOVES_ON, (captured[0],), now + self._pause, math.inf)
            )
            self._pause = None
        return [f.rows[0] for f in self.begun if f.kind is FaultKind.MOVES_ON and f.start <= now]

    def is_still_moving_on(self, reached: Sequence[int]) -> bool:
        """Whether an attacker that moves on after its capture is not yet among those `reached`."""
        return any(f.kind is FaultKind.MOVES_ON and f.rows[0] not in reached for f in self.begun)

    def deliver(self, now: float, stamp: float, poses: Floats) -> Received:
        """Send this period's measured poses, and return those that arrive."""
        for row, pose in enumerate(poses.tolist()):
            arrival = now
            for fault in self._active(now, row):
                if fault.kind is FaultKind.GAP:
                    arrival = math.inf
                elif fault.kind is FaultKind.ASKEW:
                    pose[2] += fault.size
                elif not fault.kind.is_of_drive:
                    arrival += fault.size * (
                        1 if fault.kind is FaultKind.LATE else self._rng.random()
                    )
            if arrival < math.inf:
                self._in_transit.append((arrival, row, stamp, pose))
        due = sorted(message for message in self._in_transit if message[0] <= now)
        self._in_transit = [message for message in self._in_transit if message[0] > now]
        return {row: (sent, pose) for _, row, sent, pose in due}

    def silences(self, now: float, row: int) -> bool:
        """Whether a defender's lidar is silent. It is in a gap of its own, or of an intruder's."""
        rows = (row, *self._intruder_rows)
        return any(fault.kind is FaultKind.GAP for one in rows for fault in self._active(now, one))

    def execute(self, now: float, bodies: Bodies, commands: Floats, duration: float) -> Floats:
        """The commands as the faulty robots carry them out. An attacker that is poorly seen dodges.

        A stuck robot stops dead, whatever its inertia. A slow one takes its time to slow down.
        """
        done, headings = commands.copy(), bodies.pose[:, 2]
        believed = headings.copy()
        for row, robot in enumerate(self._scenario.robots):
            for fault in self._active(now, row):
                if fault.kind is FaultKind.ASKEW:
                    believed[row] += fault.size
                elif fault.kind is FaultKind.STUCK:
                    done[row] = 0
                    bodies.momentum.halt(row)
                    self._faulty.halt(row)
                elif fault.kind is FaultKind.SLOW:
                    done[row] *= fault.size
                elif row < self._count and now - fault.start < self._dodging_time(fault, row):
                    if robot.drive is Drive.DIFFERENTIAL:
                        done[row, 2] = fault.dodge * robot.turn_rate * done[row].any()
                    else:
                        turned = complex(*done[row, :2]) * cmath.exp(1j * fault.dodge)
                        done[row, :2] = turned.real, turned.imag
        told = self._healthy.follow(believed, commands, duration)
        driven = self._faulty.follow(headings, done, duration)
        for row, robot in enumerate(self._scenario.defenders, self._count):
            meant, real = (
                complex(*point_velocity(robot, heading[row], Command(*twist)))
                for twist, heading in (
                    (told[row], believed),
                    (driven[row], headings),
                )
            )
            self._record_shortfall(now, row, (meant - real) * duration)
        return done

    def _record_shortfall(self, now: float, row: int, shortfall: complex) -> None:
        """Add up how far a defender falls behind its commands, and note when that is evident."""
        scenario = self._scenario
        recent = self._shortfalls.setdefault(row, deque())
        recent.append((now, shortfall))
        while now - recent[0][0] > 1 - 1e-9:
            recent.popleft()
        speed = scenario.robots[row].point_speed
        evident = (_EVIDENT_LOSS + scenario.latency) * speed + 4 * scenario.pose_error
        for fault in self._active(now, row):
            if (
                fault.kind.is_of_drive
                and fault.visible > now
                and abs(sum(g for _, g in recent)) > evident
            ):
                self.begun[self.begun.index(fault)] = replace(fault, visible=now)

    def _active(self, now: float, row: int) -> list[Fault]:
        return [f for f in self.begun if row in f.rows and f.start <= now < f.end]

    def _dodging_time(self, fault: Fault, row: int) -> float:
        robot = self._scenario.robots[row]
        time = 2 * (self._scenario.capture_radius + turning_distance(robot)) / robot.speed
        return time if fault.dodge else 0.0

    def _draw(self, now: float, attacker: int, defender: int) -> Fault:
        """Draw a fault that starts now, mostly on one of these two rows."""
        rng, period = self._rng, self._scenario.period
        kind = list(FaultKind)[rng.choice(6, p=[0.3, 0.2, 0.1, 0.15, 0.15, 0.1])]
        kind = FaultKind.GAP if self._tracker_only else kind
        end = now + rng.choice([rng.uniform(0.3, 3), math.inf], p=[0.7, 0.3])
        side = rng.choice([-1, 1])
        if kind.is_of_drive:
            sizes = {
                FaultKind.SLOW: rng.uniform(0.2, 0.6),
                FaultKind.ASKEW: side * rng.uniform(0.5, math.pi),
            }
            return Fault(kind, (defender,), now, end, sizes.get(kind, 0.0))
        everyone = tuple(range(len(self._scenario.robots)))
        rows = [(attacker,), (defender,), everyone][rng.choice(3, p=[0.55, 0.2, 0.25])]
        if self._tracker_only and rows != (attacker,):
            rows = tuple(self._intruder_rows)
        if not set(rows).isdisjoint(self._intruder_rows):  # one message has one stamp for them all
            kind = FaultKind.GAP
        longest = 2.0 if kind is FaultKind.GAP else 0.7
        size = period * (longest / period) ** rng.random()
        dodge = side * rng.uniform(0.7, 1.8) * (rng.random() < 0.7)
        return Fault(kind, rows, now, now + size if kind is FaultKind.GAP else end, size, dodge)
