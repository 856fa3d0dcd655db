"""Seeded failures of poses, drives and captures, beyond all that the scenario states."""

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
from ra_defense.sim.attackers.steering import swing
from ra_defense.sim.dynamics import Bodies, Momentum
from ra_defense.sim.intruders import IntruderSchedule
from ra_defense.util.arrays import Flags, Floats, length

Received = dict[int, tuple[float, list[float]]]
"""By row, the stamp and the pose of each robot that is heard in one period."""

# Ground lost within a second that no noise or delay explains, as a share of a second at full speed.
_PLAIN_TO_SEE = 0.3


class FaultKind(str, Enum):
    GAP = "gap"
    LATE = "late"
    REORDERED = "reordered"
    STUCK = "stuck"
    SLOW = "slow"
    ASKEW = "askew"
    FLAKY = "flaky"
    MOVES_ON = "walks on"

    @property
    def of_drive(self) -> bool:
        return self in (FaultKind.STUCK, FaultKind.SLOW, FaultKind.ASKEW)


@dataclass(frozen=True)
class Fault:
    """It afflicts the robots in `rows` from `start` until `end`.

    size:    the delay in seconds, the share of its speed that is left, or the heading's error.
    dodge:   the angle by which an afflicted attacker leaves its course at first.
    visible: when a drive had truly lost enough ground for its poses to show it.
    """

    kind: FaultKind
    rows: tuple[int, ...]
    start: float
    end: float
    size: float = 0.0
    dodge: float = 0.0
    visible: float = math.inf

    def describe(self, scenario: Scenario) -> str:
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
        who = ", ".join(scenario.robots[row].name for row in self.rows) or TRACKER
        span = f"for {self.end - self.start:.2f} s" if self.end < math.inf else "for good"
        return f"{who}: {what[self.kind]}, {span}"


class FaultInjector:
    """Up to three faults a game, each at a random time or just before two robots meet.

    With `tracker_only` they are gaps in what is seen of the intruders, and some games have none.
    Otherwise, in one game in four, the first attacker to be captured walks on after a pause.
    """

    def __init__(self, raid: IntruderSchedule, seed: int, *, tracker_only: bool = False) -> None:
        self.begun: list[Fault] = []
        self._scenario = scenario = raid.scenario
        self._intruders, self._tracker_only = raid.rows, tracker_only
        self._count = len(scenario.attackers)
        self._rng = rng = np.random.default_rng([seed, len(scenario.robots), 2])
        attacker = scenario.attackers[0]
        run = scenario.target.distance(shapely.Point(attacker.start[:2])) / attacker.speed
        run = max(run, raid.span)
        self._cues = [  # a time, and a gap
            (rng.choice([0, rng.uniform(0, run)], p=[0.15, 0.85]), 0.0)
            if rng.random() < 0.6
            else (math.inf, rng.uniform(1.05, 3) * scenario.capture_radius)
            for _ in range(rng.choice([1, 2, 3], p=[0.6, 0.3, 0.1]))
        ]
        if tracker_only and rng.random() < 0.35:
            self._cues.clear()
        walker = np.random.default_rng([seed, 8])
        self._pause = (
            walker.uniform(0, 1.5) if walker.random() < 0.25 and not tracker_only else None
        )
        self._under_way: list[tuple[float, int, float, list[float]]] = []
        self._lost: dict[int, deque[tuple[float, complex]]] = {}
        # Ground is lost against a sound robot of the same weight, not against the commands.
        self._sound, self._faulty = Momentum(scenario.robots), Momentum(scenario.robots)

    def begin(self, now: float, poses: Floats, in_play: Flags) -> None:
        """Start the faults that are due, mostly on the two robots that are closest."""
        if not self._cues:
            return
        gaps = length(poses[self._count :, None, :2] - poses[: self._count, :2])
        gaps[:, ~in_play] = np.inf
        for cue in [(t, gap) for t, gap in self._cues if t <= now or gaps.min() <= gap]:
            self._cues.remove(cue)
            pair = gaps.argmin() if self._rng.random() < 0.8 else self._rng.integers(gaps.size)
            defender, attacker = divmod(int(pair), self._count)
            self.begun.append(self._draw(now, attacker, self._count + defender))

    def walking(self, now: float, captured: Sequence[int]) -> list[int]:
        """Take the rows of the captives, and return those of the attackers that walk on."""
        if captured and self._pause is not None:
            self.begun.append(
                Fault(FaultKind.MOVES_ON, (captured[0],), now + self._pause, math.inf)
            )
            self._pause = None
        return [f.rows[0] for f in self.begun if f.kind is FaultKind.MOVES_ON and f.start <= now]

    def awaits(self, reached: Sequence[int]) -> bool:
        """Whether a captive has yet to walk on to the target, which these attackers are at."""
        return any(f.kind is FaultKind.MOVES_ON and f.rows[0] not in reached for f in self.begun)

    def deliver(self, now: float, stamp: float, poses: Floats) -> Received:
        """Send this period's measured poses, and return those that arrive."""
        for row, pose in enumerate(poses.tolist()):
            arrival = now
            for fault in self._afflicting(now, row):
                if fault.kind is FaultKind.GAP:
                    arrival = math.inf
                elif fault.kind is FaultKind.ASKEW:
                    pose[2] += fault.size
                elif not fault.kind.of_drive:
                    arrival += fault.size * (
                        1 if fault.kind is FaultKind.LATE else self._rng.random()
                    )
            if arrival < math.inf:
                self._under_way.append((arrival, row, stamp, pose))
        due = sorted(message for message in self._under_way if message[0] <= now)
        self._under_way = [message for message in self._under_way if message[0] > now]
        return {row: (sent, pose) for _, row, sent, pose in due}

    def execute(self, now: float, bodies: Bodies, commands: Floats, duration: float) -> Floats:
        """What the robots make of their commands. An attacker that is poorly seen dodges.

        A stuck robot stops dead, however heavy. A slow one takes its time to slow down.
        """
        done, headings = commands.copy(), bodies.pose[:, 2]
        believed = headings.copy()
        for row, robot in enumerate(self._scenario.robots):
            for fault in self._afflicting(now, row):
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
        told = self._sound.follow(believed, commands, duration)
        driven = self._faulty.follow(headings, done, duration)
        for row, robot in enumerate(self._scenario.defenders, self._count):
            meant, real = (
                complex(*point_velocity(robot, heading[row], Command(*twist)))
                for twist, heading in (
                    (told[row], believed),
                    (driven[row], headings),
                )
            )
            self._lose(now, row, (meant - real) * duration)
        return done

    def _lose(self, now: float, row: int, ground: complex) -> None:
        """Count the ground that a defender loses, and note when that becomes plain."""
        scenario = self._scenario
        lost = self._lost.setdefault(row, deque())
        lost.append((now, ground))
        while now - lost[0][0] > 1 - 1e-9:
            lost.popleft()
        speed = scenario.robots[row].point_speed
        plain = (_PLAIN_TO_SEE + scenario.latency) * speed + 4 * scenario.pose_error
        for fault in self._afflicting(now, row):
            if fault.kind.of_drive and fault.visible > now and abs(sum(g for _, g in lost)) > plain:
                self.begun[self.begun.index(fault)] = replace(fault, visible=now)

    def _afflicting(self, now: float, row: int) -> list[Fault]:
        return [f for f in self.begun if row in f.rows and f.start <= now < f.end]

    def _dodging_time(self, fault: Fault, row: int) -> float:
        robot = self._scenario.robots[row]
        time = 2 * (self._scenario.capture_radius + swing(robot)) / robot.speed
        return time if fault.dodge else 0.0

    def _draw(self, now: float, attacker: int, defender: int) -> Fault:
        rng, period = self._rng, self._scenario.period
        kind = list(FaultKind)[rng.choice(6, p=[0.3, 0.2, 0.1, 0.15, 0.15, 0.1])]
        kind = FaultKind.GAP if self._tracker_only else kind
        end = now + rng.choice([rng.uniform(0.3, 3), math.inf], p=[0.7, 0.3])
        side = rng.choice([-1, 1])
        if kind.of_drive:
            sizes = {
                FaultKind.SLOW: rng.uniform(0.2, 0.6),
                FaultKind.ASKEW: side * rng.uniform(0.5, math.pi),
            }
            return Fault(kind, (defender,), now, end, sizes.get(kind, 0.0))
        everyone = tuple(range(len(self._scenario.robots)))
        rows = [(attacker,), (defender,), everyone][rng.choice(3, p=[0.55, 0.2, 0.25])]
        if self._tracker_only and rows != (attacker,):
            rows = tuple(self._intruders)
        if not set(rows).isdisjoint(self._intruders):  # one message has one stamp for them all
            kind = FaultKind.GAP
        longest = 2.0 if kind is FaultKind.GAP else 0.7
        size = period * (longest / period) ** rng.random()
        dodge = side * rng.uniform(0.7, 1.8) * (rng.random() < 0.7)
        return Fault(kind, rows, now, now + size if kind is FaultKind.GAP else end, size, dodge)
