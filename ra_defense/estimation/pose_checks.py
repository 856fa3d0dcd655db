"""Checks that a measured pose can be true, each of which gives its fault in words.

`OutlierFilter` rejects positions that are far off the map, and jumps. The others look at what a
pose in three dimensions says against using it in the plane: its quaternion, covariance, tilt and
height.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ra_defense.estimation.pose_age import TIMING_JITTER
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats
from ra_defense.util.text import named

JUMP_HOLD_TIME = 2.0
"""Seconds without a jump after which a robot is believed to be where its poses say."""

# Times the declared speed: what is a jump, and what brings a robot back into belief after one.
_TO_JUMP, _TO_RETURN = 2.0, 1.2
_MANY_JUMPS, _WINDOW = 4, 3.0  # so many in so many seconds are no single glitch
_LEAST_OUTSIDE = 1.0  # metres outside the map's bounding box, at the least
_MEMORY = 60.0  # seconds for which a position says anything about the next
_SHORTEST_QUATERNION = 0.01
_MOST_TILT = 30.0  # degrees
_MOST_CLIMB = 0.25  # metres, beyond the noise


def position_noise(scenario: Scenario) -> float:
    """How far apart two measured positions of something that stands still can be."""
    return 2 * scenario.pose_error + scenario.capture_radius / 10


def track_noise(scenario: Scenario) -> float:
    """The same for a track. A lidar sees only one side of a body, and at times only part of it."""
    by_lidar = scenario.unlisted.radius if scenario.unlisted and scenario.has_lidars else 0.0
    return position_noise(scenario) + by_lidar


def attacker_noise(scenario: Scenario) -> Floats:
    """The one of those two that applies, for each attacker."""
    noise = np.full(len(scenario.attackers), position_noise(scenario))
    noise[scenario.slot_rows] = track_noise(scenario)
    return noise


class Fix(NamedTuple):
    """A position that was true at `moment`, or up to `waited` after. `stamp` is of any clock."""

    place: complex
    moment: float
    waited: float = 0.0
    stamp: float | None = None

    def since(self, earlier: "Fix") -> float:
        """The most time that can have passed since an earlier fix."""
        elapsed = self.moment + self.waited - earlier.moment
        if (
            self.stamp is None
            or earlier.stamp is None
            or self.stamp - earlier.stamp > JUMP_HOLD_TIME
        ):
            return elapsed
        return max(elapsed, self.stamp - earlier.stamp)


class _Jump(NamedTuple):
    """A step between two successive fixes that is too long for the robot's speed."""

    start: Fix
    end: Fix

    @property
    def move(self) -> complex:
        return self.end.place - self.start.place

    def __str__(self) -> str:
        start, end = (named((fix.place.real, fix.place.imag)) for fix in (self.start, self.end))
        return (
            f"{abs(self.move):.2f} m in {self.end.since(self.start):.2f} s, from {start} to {end}"
        )


class OutlierFilter:
    """Outlier rejection for one robot's positions.

    After a jump, fixes are rejected until the robot could have driven to them from the last that
    was believed, or they have held for `JUMP_HOLD_TIME`. `rejected_last` is the latest verdict.
    """

    def __init__(self, scenario: Scenario, robot: Robot) -> None:
        self._speed, self._frame = robot.speed, scenario.frame
        self._timing_slack = scenario.latency + max(scenario.period, TIMING_JITTER)
        self._noise = position_noise(scenario)
        self._bounds: tuple[float, ...] = scenario.terrain.free.region.bounds
        self._outside_allowed = max(scenario.capture_radius + scenario.pose_error, _LEAST_OUTSIDE)
        self.rejected_last = False
        self.forget()

    def forget(self) -> None:
        """Forget the past, so that the robot may be anywhere next."""
        self._believed: Fix | None = None
        self._last: Fix | None = None
        self._jumps: deque[_Jump] = deque(maxlen=_MANY_JUMPS)
        self._erratic = False

    def check(self, fix: Fix) -> str | None:
        """Take the next fix. Returns why the robot cannot be there, or None if it can."""
        cause = self._off_the_map(fix.place.real, fix.place.imag) or self._jumped(fix)
        self.rejected_last = cause is not None
        return cause

    def _off_the_map(self, x: float, y: float) -> str | None:
        xmin, ymin, xmax, ymax = self._bounds
        if max(xmin - x, x - xmax, ymin - y, y - ymax) <= self._outside_allowed:
            return None
        return (
            f"its pose at {named((x, y))} is too far outside the free space, which spans "
            f"{named((xmin, ymin))} to {named((xmax, ymax))}: are its units metres, not "
            f"millimetres, and is its frame '{self._frame}'?"
        )

    def _jumped(self, fix: Fix) -> str | None:
        believed, last, jumps = self._believed, self._last, self._jumps
        self._last = fix
        if believed and last and fix.moment - last.moment < _MEMORY:
            if not self._explains(last, fix, _TO_JUMP):
                jumps.append(_Jump(last, fix))
                recent = fix.moment - jumps[0].end.moment <= _WINDOW
                self._erratic |= recent and len(jumps) == _MANY_JUMPS
            elif last is believed or fix.moment - jumps[-1].end.moment >= JUMP_HOLD_TIME:
                believed, self._erratic = fix, False
            if self._erratic or not (believed is fix or self._explains(believed, fix, _TO_RETURN)):
                return self._cause()
        self._believed, self._erratic = fix, False
        return None

    def _explains(self, earlier: Fix, later: Fix, factor: float) -> bool:
        """Whether `factor` times the robot's speed would get it from one fix to the other."""
        travel = factor * self._speed * (later.since(earlier) + self._timing_slack)
        return abs(later.place - earlier.place) <= travel + self._noise

    def _cause(self) -> str:
        jump = self._jumps[-1]
        if not self._erratic:
            return f"its pose jumped {jump}"
        if (jump.move * self._jumps[-2].move.conjugate()).real < 0:
            return f"its pose jumps back and forth, last {jump}: do two sources publish it?"
        return (
            f"its pose keeps jumping, last {jump}: are its units metres, and is it faster than its "
            f"declared speed of {self._speed:g} m/s?"
        )


def orientation_fault(orientation: Sequence[float]) -> str | None:
    """The fault of a quaternion of zeros, which motion capture sends for a body out of sight."""
    if math.hypot(*orientation) < _SHORTEST_QUATERNION:
        return "its quaternion is zero, which is no pose: is the body out of its source's sight?"
    return None


def covariance_fault(sigma: float, scenario: Scenario) -> str:
    """The fault of a standard deviation that is more than the margins pay for, or else ""."""
    if sigma <= max(scenario.pose_error, scenario.capture_radius / 20) * (1 + 1e-6):
        return ""
    return (
        f"its pose's covariance has a sigma of {sigma:.3f} m, "
        f"beyond the stated pose_error of {scenario.pose_error:g} m"
    )


def largest_sigma(xx: float, xy: float, yy: float) -> float:
    """The standard deviation along a covariance's longer axis. Negative variance means unknown."""
    variance = (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)
    return math.sqrt(max(variance, 0.0)) if math.isfinite(variance) else math.inf


class UprightCheck:
    """The check that one robot stays upright, and at the height at which it was first heard."""

    def __init__(self, scenario: Scenario) -> None:
        self._most_climb = _MOST_CLIMB + 2 * scenario.pose_error
        self._height = math.nan

    def forget(self) -> None:
        self._height = math.nan

    def fault(self, position: Sequence[float], orientation: Sequence[float]) -> str | None:
        """What is wrong with a pose, if anything. The orientation is x, y, z, w, of any length."""
        (x, y, z, w), height = orientation, position[2]
        tilt = math.degrees(2 * math.atan2(math.hypot(x, y), math.hypot(z, w)))
        if tilt > _MOST_TILT:
            return f"its body tilts by {tilt:.0f}°: is Y up in its source, instead of Z?"
        if not math.isfinite(self._height):
            self._height = height
        if abs(height - self._height) > self._most_climb:
            return (
                f"its z has moved from {self._height:.2f} to {height:.2f} m: is Y up in its "
                f"source, or is its position {named(position)} in millimetres?"
            )
        return None
