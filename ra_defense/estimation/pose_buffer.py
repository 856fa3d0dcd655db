"""The latest that is known of where each robot is, and how far it can be believed."""

import math
import re
from typing import NamedTuple

import numpy as np

from ra_defense.estimation.pose_age import TIMING_JITTER, Track, dated, lead
from ra_defense.estimation.pose_checks import Fix, Plausibility
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats, some
from ra_defense.util.jit import Mask, Out, Vector, helper, kernel

DEFAULT_POSE_TIMEOUT = 0.5

_NOWHERE = math.nan, math.nan, math.nan
_ROUNDING = 1e-6  # seconds; a float holds today's date to a quarter of this


class Sight(NamedTuple):
    """How well each robot is seen at one time.

    fresh:   its pose can be acted on.
    overdue: the seconds of its pose's age that the margin does not pay for, up to its time-out.
    lasting: by how much its poses are overdue as a rule.
    late:    it is overdue by more than a source that keeps the period would be.
    """

    now: float
    fresh: Out[Mask]
    overdue: Out[Vector]
    lasting: Out[Vector]
    late: Out[Mask]


@helper
def _is_fresh(age: float, timeout: float) -> bool:
    return 0 <= age <= timeout


@kernel
def _look(
    sight: Sight, seen: Vector, timeout: Vector, vacant: Mask, paid: float, grace: float
) -> None:
    for row in range(len(seen)):
        overdue = max(min(sight.now - paid - seen[row], timeout[row]), sight.lasting[row])
        sight.fresh[row] = _is_fresh(sight.now - seen[row], timeout[row])
        sight.overdue[row] = 0.0 if vacant[row] else overdue
        sight.late[row] = sight.overdue[row] >= grace


class Poses:
    """A row of x, y and heading for each robot, and in `seen` the time at which it was true.

    A robot that has never been seen has a row of NaN. One that is lost keeps its last good row,
    since its body is probably still there, but is no longer fresh.

    While a clock stands still, several poses can bear one time. `pose` has the last of them, which
    is nearest to where the robot is, and `first_heard` the first, which is nearest to that time.

    A pose that is older than the latency by `grace` is late. `sources` can name where each robot's
    poses come from, for the messages. `names` says who has each row; a seat for a tracked attacker
    that is vacant has none.

    If `screened`, a listed robot's pose is refused where the robot cannot be, unless it may be
    `carried` about. `doubts` says why a pose is good enough to drive by, but for nothing else.
    """

    def __init__(
        self, scenario: Scenario, timeout: float = DEFAULT_POSE_TIMEOUT, *, screened: bool = True
    ) -> None:
        scenario = scenario.seated
        robots = scenario.robots
        self.names = ["" if row in scenario.seat_rows else r.name for row, r in enumerate(robots)]
        self.vacant: Flags = np.array([not name for name in self.names])
        self.timeout: Floats = np.array([robot.pose_timeout or timeout for robot in robots])
        self.grace = 0.99 * min(scenario.period, TIMING_JITTER)
        self.sources: dict[int, str] = {}
        self.pose: Floats = np.full((len(robots), 3), np.nan)
        self.first_heard = [_NOWHERE] * len(robots)
        self.carried: Flags = np.zeros(len(robots), bool)
        self._screens = {
            scenario.rows[robot.name]: Plausibility(scenario, robot)
            for robot in (scenario.listed if screened else ())
        }
        self._scenario = scenario
        self._speeds = np.array([robot.speed for robot in robots])
        self._paid = scenario.latency + _ROUNDING
        self._now = self._jumped_at = -math.inf
        self._forget()

    def notice_time(self, now: float) -> bool:
        """Forget all poses if the clock has jumped back, or they would turn fresh again."""
        if jumped := now < self._now:
            self._forget()
            self._jumped_at = now
        self._now = now
        return jumped

    def forgive(self) -> None:
        """Every robot may have been put somewhere else, so its next pose is no jump."""
        for screen in self._screens.values():
            screen.forget()

    def report(
        self,
        row: int,
        now: float,
        pose: tuple[float, float, float],
        stamp: float | None = None,
        waited: float = 0.0,
        *,
        doubt: str = "",
    ) -> str | None:
        """Take one robot's pose as it arrives. If it is refused, say why."""
        x, y, heading = pose
        if not math.isfinite(x + y + heading):
            return self.refuse(row, "its pose is not finite")
        if stamp is not None and not math.isfinite(stamp):
            return self.refuse(row, "its pose's stamp is not finite")
        track, timeout = self._tracks[row], self.timeout.item(row)
        moment = dated(now, stamp, waited)
        from_before_a_jump = now - self._jumped_at < timeout and lead(now, stamp)
        if from_before_a_jump or track.is_outdated(moment, stamp):
            return None
        if now - moment > timeout:
            if waited:  # the fault is this process's, not the source's
                return None
            self._refusals[row] = (
                f"its poses are {now - moment:.2f} s old on arrival; synchronise the clocks, "
                "or raise the robot's pose_timeout"
            )
            return self._refusals[row]
        if screen := self._screens.get(row):
            if self.carried[row]:
                screen.forget()
            if cause := screen.objection(Fix(complex(x, y), moment, waited, stamp)):
                return self.refuse(row, cause)
        if doubt:
            self.doubts[row] = doubt
        else:
            self.doubts.pop(row, None)
        self.pose[row], self.seen[row] = pose, moment
        if moment > track.moment:
            self.first_heard[row] = pose
        track.add(now, moment, stamp, x, y)
        usual = max(track.arrived - moment, track.usual_age - self._scenario.period)
        self.lasting[row] = max(usual - self._paid, 0.0)
        self._refusals.pop(row, None)
        return None

    def seat(self, row: int, name: str) -> None:
        """Give a row to another tracked attacker, or with no name to nobody."""
        self.names[row], self.vacant[row] = name, not name
        self.pose[row] = self.first_heard[row] = _NOWHERE
        self.seen[row], self.lasting[row] = -np.inf, 0.0
        self._tracks[row] = Track(self.timeout.item(row))
        self._refusals.pop(row, None)

    def tracked(self) -> dict[str, list[float]]:
        """Where each tracked attacker was last seen."""
        rows = (row for row in self._scenario.seat_rows if self.names[row])
        return {self.names[row]: self.pose[row, :2].tolist() for row in rows}

    def sightings(self) -> dict[str, tuple[float, float, float]]:
        """The x, y and time of each tracked attacker that has a pose to be believed."""
        return {
            name: (x, y, seen)
            for name, (x, y) in self.tracked().items()
            if math.isfinite(seen := self.seen.item(self._scenario.rows[name]))
        }

    def nearest(self, row: int, moment: float) -> tuple[float, float, float] | None:
        """The time, x and y of the recent pose that is closest to that moment, if there is one."""
        return track.nearest(moment) if (track := self._tracks[row]) else None

    def refuse(self, row: int, cause: str) -> str:
        """Believe nothing of this robot until its next good pose."""
        self.seen[row], self._refusals[row] = -np.inf, cause
        return cause

    def is_refused(self, row: int) -> bool:
        return row in self._refusals

    def is_implausible(self, row: int) -> bool:
        """Whether the robot cannot be at the last position that was heard of it."""
        return row in self._screens and self._screens[row].objects

    def doubted(self) -> Flags:
        flags = np.zeros(len(self.seen), bool)
        if self.doubts:
            flags[list(self.doubts)] = True
        return flags

    def fresh(self, now: float) -> Flags:
        """Which poses can be acted on. Those from the future predate a jump of the clock."""
        return self.sight(now).fresh

    def is_fresh(self, row: int, now: float) -> bool:
        return bool(_is_fresh(now - self.seen.item(row), self.timeout.item(row)))

    def sight(self, now: float) -> Sight:
        count = len(self.seen)
        sight = Sight(
            float(now), np.empty(count, bool), np.empty(count), self.lasting, np.empty(count, bool)
        )
        _look(sight, self.seen, self.timeout, self.vacant, self._paid, self.grace)
        return sight

    def drift(self, sight: Sight) -> Floats:
        """How far each robot whose pose is late may be from it. A blind one stops before long."""
        if not some(sight.late):
            return np.zeros(len(sight.late))
        return sight.late * self._speeds * np.minimum(sight.overdue, DEFAULT_POSE_TIMEOUT)

    def age_on_arrival(self, row: int) -> float:
        return self._tracks[row].arrived - self._tracks[row].moment

    def blindness(self, row: int, now: float) -> float:
        """For how long a robot may have to drive on one pose, beyond the latency and the period."""
        track = self._tracks[row]
        usual = max(now - track.moment, track.usual_age - self._scenario.period - _ROUNDING)
        return max(usual - min(self.age_on_arrival(row), self._paid), 0.0)

    def widest_gap(self, first: int, second: int) -> float:
        """The most that two fresh robots can have been apart, when both were last seen.

        Poses up to a period apart are of one moment. Beyond that, either may have fled meanwhile.
        """
        scenario, tracks = self._scenario, (self._tracks[first], self._tracks[second])
        moment = min(track.moment for track in tracks)
        (time, *here), (other_time, *there) = (track.nearest(moment) for track in tracks)
        skew = abs(time - other_time)
        if tracks[0].stamped != tracks[1].stamped:  # the other is older than its arrival
            skew += scenario.latency
        speed = max(self._speeds.item(first), self._speeds.item(second))
        return math.dist(here, there) + speed * max(skew - scenario.period - _ROUNDING, 0)

    def fault(self, row: int, now: float) -> str:
        """Why a robot's pose is not fresh."""
        if row in self._refusals:
            return self._refusals[row]
        source = f" on {self.sources[row]}" if row in self.sources else ""
        if np.isnan(self.pose[row, 0]):
            return f"no pose has been heard{source}"
        if not 0 <= (age := now - self.seen[row]) < np.inf:
            return f"no pose has been heard{source} since the clock jumped back"
        return f"its pose{source} is stale, at {age:.2f} s old"

    def _forget(self) -> None:
        self.seen: Floats = np.full(len(self.pose), -np.inf)
        self.lasting: Floats = np.zeros(len(self.pose))
        self._tracks = [Track(timeout) for timeout in self.timeout.tolist()]
        self._refusals: dict[int, str] = {}
        self.doubts: dict[int, str] = {}
        self.forgive()


def kind_of(cause: str) -> str:
    """A fault without its figures, so that each kind can be logged once."""
    return re.sub(r"[-\d.]", "", cause)


def too_old(age: float, scenario: Scenario) -> str:
    return f"its pose is {age:.3f} s old, beyond the stated latency of {scenario.latency:g} s"
