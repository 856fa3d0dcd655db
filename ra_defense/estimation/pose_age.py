"""The age of a pose: how it is dated, and when it is fresh, overdue and late.

A pose is dated by its stamp, or by its arrival if the stamp cannot be right. Every margin pays for
a pose that is as old as the scenario's `latency`. Any age beyond that is *overdue*, and
planning/staleness.py turns those seconds into metres. A pose is *late* once it is more overdue than
a source that keeps the period would be, and *fresh* until it is as old as its time-out.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats, some
from ra_defense.util.jit import Mask, Out, Vector, helper, kernel

DEFAULT_POSE_TIMEOUT = 0.5

TIMING_JITTER = 0.05
"""Seconds by which clocks and deliveries may be out without anything being wrong."""

# A stamp further from now than this is from another clock altogether, such as a simulator's.
_OTHER_CLOCK = 365 * 86400.0
_ROUNDING = 1e-6  # seconds; a float holds today's date to a quarter of this
_MEMORY = 2.0  # seconds of positions, at the most
_PEAKS = 12
_JITTER_MEMORY = 1.0  # seconds


def dated(now: float, stamp: float | None, waited: float = 0.0) -> float:
    """When a pose was true: at its stamp, or on arrival if that is missing or cannot be right.

    `waited` is how long it may have lain in a queue before `now`.
    """
    return stamp if stamp is not None and 0 <= now - stamp < _OTHER_CLOCK else now - waited


def lead(now: float, stamp: float | None) -> float:
    """How far a stamp of this same clock lies in the future, beyond what jitter explains."""
    ahead = 0.0 if stamp is None else stamp - now
    return ahead if TIMING_JITTER < ahead < _OTHER_CLOCK else 0.0


def late_pose_fault(age: float, scenario: Scenario) -> str:
    """The fault of a late pose, in words."""
    return f"its pose is {age:.3f} s old, beyond the stated latency of {scenario.latency:g} s"


class PoseHistory:
    """One source's recent positions, and their times.

    moment:    when the newest was true.
    arrived:   when it came.
    stamped:   whether it was dated by its stamp.
    usual_age: how old poses have lately got before the next one replaced them.
    """

    def __init__(self, timeout: float) -> None:
        self.moment = self.arrived = -math.inf
        self.stamped = False
        self.usual_age = 0.0
        self._timeout = timeout
        self._stamp = math.nan
        self._places: deque[tuple[float, float, float]] = deque()
        self._peaks = deque([0.0, 0.0], maxlen=_PEAKS)

    @property
    def age_on_arrival(self) -> float:
        return self.arrived - self.moment

    def is_outdated(self, moment: float, stamp: float | None) -> bool:
        """Whether a pose was overtaken on its way. Even another clock's stamps can tell that."""
        overtaken = stamp is not None and 0 < self._stamp - stamp < self._timeout
        return overtaken or moment < self.moment

    def add(self, now: float, moment: float, stamp: float | None, x: float, y: float) -> None:
        if moment > self.moment:
            if self._places:
                self._peaks.append(min(now - self.moment, self._timeout))
                self.usual_age = sorted(self._peaks)[-2]  # one long gap is not the usual
            self.moment, self.arrived = moment, now
        else:  # a repeat, or a clock that has not moved on
            self._places.pop()
        self.stamped = stamp is not None and abs(stamp - moment) <= TIMING_JITTER
        self._stamp = math.nan if stamp is None else stamp
        self._places.append((moment, x, y))
        # One more than that, or another robot's oldest fresh pose would be set beside a later one.
        while len(self._places) > 1 and self._places[1][0] < moment - min(self._timeout, _MEMORY):
            self._places.popleft()

    def __bool__(self) -> bool:
        return bool(self._places)

    def nearest(self, moment: float) -> tuple[float, float, float]:
        """The time, x and y of the pose that is closest to that moment."""
        return min(self._places, key=lambda place: abs(place[0] - moment))


class PoseAges(NamedTuple):
    """The ages of all the robots' poses at one time. Each array has an entry for each robot.

    fresh:           its pose can be acted on.
    overdue:         the seconds of its pose's age that no margin pays for, up to its time-out.
    usually_overdue: the same as a rule, over its recent poses.
    late:            it is more overdue than a source that keeps the period would be.
    """

    now: float
    fresh: Flags
    overdue: Floats
    usually_overdue: Floats
    late: Flags


class AgeRules:
    """A scenario's limits on the age of a pose. `timeout` has each robot's, in seconds."""

    def __init__(self, scenario: Scenario, default_timeout: float) -> None:
        self.timeout: Floats = np.array(
            [r.pose_timeout or default_timeout for r in scenario.robots]
        )
        self._latency, self._period = scenario.latency, scenario.period
        self._paid = scenario.latency + _ROUNDING
        self._grace = 0.99 * min(scenario.period, TIMING_JITTER)
        self._speeds = np.array([robot.speed for robot in scenario.robots])

    def ages(self, now: float, seen: Floats, usually_overdue: Floats, vacant: Flags) -> PoseAges:
        """The ages of poses that were true when `seen`. A vacant track slot is never overdue."""
        fresh, overdue = np.empty(len(seen), bool), np.empty(len(seen))
        _find_ages(now, seen, self.timeout, usually_overdue, vacant, self._paid, fresh, overdue)
        return PoseAges(now, fresh, overdue, usually_overdue, overdue >= self._grace)

    def is_fresh(self, row: int, age: float) -> bool:
        return bool(_is_fresh(age, self.timeout.item(row)))

    def is_late(self, age: float) -> bool:
        return age - self._paid >= self._grace

    def usually_overdue(self, history: PoseHistory) -> float:
        """By how many seconds a source's poses are overdue as a rule."""
        usual = max(history.age_on_arrival, history.usual_age - self._period)
        return max(usual - self._paid, 0.0)

    def blind_time(self, history: PoseHistory, now: float) -> float:
        """For how long a robot may have to drive on one pose, beyond the latency and the period."""
        usual = max(now - history.moment, history.usual_age - self._period - _ROUNDING)
        return max(usual - min(history.age_on_arrival, self._paid), 0.0)

    def hidden_delay(self, history: PoseHistory) -> float:
        """The part of the latency that the newest pose's date does not show. It may be less."""
        return max(self._latency - history.age_on_arrival, 0.0)

    def skew(self, first: PoseHistory, second: PoseHistory, moment: float) -> float:
        """How far apart in time two sources' poses nearest to a moment are, beyond a period."""
        skew = abs(first.nearest(moment)[0] - second.nearest(moment)[0])
        if first.stamped != second.stamped:  # the other is older than its arrival
            skew += self._latency
        return max(skew - self._period - _ROUNDING, 0)

    def drift(self, ages: PoseAges) -> Floats:
        """How far each robot whose pose is late may be from it. A blind one stops before long."""
        if not some(ages.late):
            return np.zeros(len(ages.late))
        return ages.late * self._speeds * np.minimum(ages.overdue, DEFAULT_POSE_TIMEOUT)


class RecentJitter:
    """The most that each robot's poses were overdue in the last second, up to TIMING_JITTER."""

    def __init__(self, robots: int) -> None:
        self._peaks, self._peaked_at = np.zeros((2, robots))

    def update(self, ages: PoseAges) -> Floats | None:
        """Take one period's ages. Returns the jitter, or None if no pose is or was overdue."""
        if not (np.count_nonzero(ages.overdue) or np.count_nonzero(self._peaks)):
            return None
        jitter = np.minimum(ages.overdue, TIMING_JITTER)
        higher = ages.fresh & (jitter >= self._peaks)
        self._peaks[higher], self._peaked_at[higher] = jitter[higher], ages.now
        self._peaks[ages.now - self._peaked_at > _JITTER_MEMORY] = 0
        return self._peaks


@helper
def _is_fresh(age: float, timeout: float) -> bool:
    """A pose from the future predates a jump of the clock, so it is not."""
    return 0 <= age <= timeout


@kernel
def _find_ages(
    now: float,
    seen: Vector,
    timeout: Vector,
    usually_overdue: Vector,
    vacant: Mask,
    paid: float,
    fresh: Out[Mask],
    overdue: Out[Vector],
) -> None:
    for row in range(len(seen)):
        fresh[row] = _is_fresh(now - seen[row], timeout[row])
        seconds = max(min(now - paid - seen[row], timeout[row]), usually_overdue[row])
        overdue[row] = 0.0 if vacant[row] else seconds
