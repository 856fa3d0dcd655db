"""The pose buffer: the latest that is known of where each robot is, and whether to believe it."""

import math
import re

import numpy as np

from ra_defense.estimation.pose_age import (
    DEFAULT_POSE_TIMEOUT,
    AgeRules,
    PoseAges,
    PoseHistory,
    dated,
    lead,
)
from ra_defense.estimation.pose_checks import Fix, OutlierFilter
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats

_NOWHERE = math.nan, math.nan, math.nan


class PoseBuffer:
    """The newest accepted pose of each robot. Arrays have a row for each, attackers first.

    pose:        x, y and heading. It is NaN for a robot that has never been seen. One that is lost
                 keeps its last good pose, since its body is probably still there.
    seen:        the time at which that was true. `rules` says what follows from its age.
    first_heard: while a clock stands still, several poses can bear one time. This is the first of
                 them, which is nearest to that time; `pose` is the last.
    names:       who has each row. A track slot that is `vacant` has no name.
    sources:     where each robot's poses come from, for the messages.
    carried:     the robots that may be carried about. If `screened`, any other listed robot's pose
                 is refused where that robot cannot be.
    doubts:      why a pose is good enough to drive by, but for no guarantee or capture.
    lidar_error: for a track that only lidars show, the `error` of its detection. Else zero.
    """

    def __init__(
        self, scenario: Scenario, timeout: float = DEFAULT_POSE_TIMEOUT, *, screened: bool = True
    ) -> None:
        scenario = scenario.with_track_slots
        robots = scenario.robots
        self.names = ["" if row in scenario.slot_rows else r.name for row, r in enumerate(robots)]
        self.vacant: Flags = np.array([not name for name in self.names])
        self.rules = AgeRules(scenario, timeout)
        self.timeout, self.default_timeout = self.rules.timeout, timeout
        self.sources: dict[int, str] = {}
        self.pose: Floats = np.full((len(robots), 3), np.nan)
        self.lidar_error: Floats = np.zeros(len(robots))
        self.first_heard = [_NOWHERE] * len(robots)
        self.carried: Flags = np.zeros(len(robots), bool)
        self._screens = {
            scenario.rows[robot.name]: OutlierFilter(scenario, robot)
            for robot in (scenario.listed if screened else ())
        }
        self._scenario = scenario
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

    def allow_carrying(self) -> None:
        """Every robot may be carried about from now on, until the planner says otherwise."""
        self.carried[:] = True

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
        history, timeout = self.histories[row], self.timeout.item(row)
        moment = dated(now, stamp, waited)
        from_before_a_jump = now - self._jumped_at < timeout and lead(now, stamp)
        if from_before_a_jump or history.is_outdated(moment, stamp):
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
            if cause := screen.check(Fix(complex(x, y), moment, waited, stamp)):
                return self.refuse(row, cause)
        if doubt:
            self.doubts[row] = doubt
        else:
            self.doubts.pop(row, None)
        self.pose[row], self.seen[row] = pose, moment
        if moment > history.moment:
            self.first_heard[row] = pose
        history.add(now, moment, stamp, x, y)
        self.usually_overdue[row] = self.rules.usually_overdue(history)
        self._refusals.pop(row, None)
        return None

    def assign_slot(self, row: int, name: str) -> None:
        """Give a track slot to another tracked attacker, or with no name to nobody."""
        self.names[row], self.vacant[row] = name, not name
        self.pose[row] = self.first_heard[row] = _NOWHERE
        self.seen[row], self.usually_overdue[row], self.lidar_error[row] = -np.inf, 0.0, 0.0
        self.histories[row] = PoseHistory(self.timeout.item(row))
        self._refusals.pop(row, None)

    def tracked(self) -> dict[str, list[float]]:
        """Where each tracked attacker was last seen."""
        rows = (row for row in self._scenario.slot_rows if self.names[row])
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
        return history.nearest(moment) if (history := self.histories[row]) else None

    def refuse(self, row: int, cause: str) -> str:
        """Believe nothing of this robot until its next good pose."""
        self.seen[row], self._refusals[row] = -np.inf, cause
        return cause

    def is_refused(self, row: int) -> bool:
        return row in self._refusals

    def is_implausible(self, row: int) -> bool:
        """Whether the robot cannot be at the last position that was heard of it."""
        return row in self._screens and self._screens[row].rejected_last

    def doubted(self) -> Flags:
        flags = np.zeros(len(self.seen), bool)
        if self.doubts:
            flags[list(self.doubts)] = True
        return flags

    def ages(self, now: float) -> PoseAges:
        return self.rules.ages(now, self.seen, self.usually_overdue, self.vacant)

    def fresh(self, now: float) -> Flags:
        """Which poses can be acted on."""
        return self.ages(now).fresh

    def is_fresh(self, row: int, now: float) -> bool:
        return self.rules.is_fresh(row, now - self.seen.item(row))

    def widest_gap(self, first: int, second: int) -> float:
        """The most that two fresh robots can have been apart, when both were last seen.

        Poses up to a period apart are of one moment. Beyond that, either may have fled meanwhile.
        """
        one, other = self.histories[first], self.histories[second]
        moment = min(one.moment, other.moment)
        gap = math.dist(one.nearest(moment)[1:], other.nearest(moment)[1:])
        speed = max(self._scenario.robots[row].speed for row in (first, second))
        return gap + speed * self.rules.skew(one, other, moment)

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
        self.usually_overdue: Floats = np.zeros(len(self.pose))
        self.histories = [PoseHistory(timeout) for timeout in self.timeout.tolist()]
        self._refusals: dict[int, str] = {}
        self.doubts: dict[int, str] = {}
        self.forgive()


def kind_of(cause: str) -> str:
    """A fault without its figures, so that each kind can be logged once."""
    return re.sub(r"[-\d.]", "", cause)
