"""The command tracking monitor, which checks the one assumption about a defender: it obeys."""

import cmath
import math
from array import array
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ra_defense.estimation.command_history import CommandHistory
from ra_defense.estimation.pose_age import TIMING_JITTER
from ra_defense.scenario.kinematics import control_point
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Complexes, Floats
from ra_defense.util.jit import Matrix, Out, Vector, helper, kernel

_WINDOW, _LONG_WINDOW = 1.0, 3.0  # the shortest and the longest travel that is judged, in seconds
_INTERVAL = 0.1  # seconds between checks
_DELAY_STEP = 0.025  # seconds
_WIDTH = 4  # numbers to a pose: its time, x, y and heading

# A robot may be out by twice the pose error, a share of its commanded travel, and so many seconds
# at full speed. It must do better than that to be trusted again, so that the verdict cannot dither.
_SHARE, _SECONDS = 0.15, 0.08
_SHARE_TO_RECOVER, _SECONDS_TO_RECOVER = 0.1, 0.03
_VEERING = 0.2  # radians

# The columns that `_compare` works in.
_MOVED_X, _MOVED_Y, _TOLD_X, _TOLD_Y, _DOUBT, _CHANGES, _MISS, _COS, _SIN = range(9)


class CommandMonitor:
    """A monitor that compares the measured travel of a defender's control point with the commanded.

    Commands are allowed any delay up to the latency. They are resolved along the measured
    headings, so a heading that is wrong shows as motion in the wrong direction.

    A fault is cleared by `evidence` metres of good travel. While there is one, `gain` is the
    measured over the commanded travel, as a complex factor.
    """

    def __init__(self, scenario: Scenario, robot: Robot) -> None:
        self._robot = robot
        self._latency = scenario.latency
        self._noise = 2 * scenario.pose_error
        self.evidence = min(robot.point_speed / 2, 5 * scenario.capture_radius) + 4 * self._noise
        self._memory = max(_LONG_WINDOW, 1.5 * self.evidence / robot.point_speed)
        delay = scenario.latency + TIMING_JITTER
        self._delays = np.linspace(0, delay, min(2 + int(delay / _DELAY_STEP), 50))
        self.history = CommandHistory(self._memory + delay + _WINDOW)
        self._poses = array("d")
        self.forget()

    def forget(self) -> None:
        """Start afresh, for a new game."""
        self.gain = 1 + 0j
        self._finding: tuple[float, float] | None = None
        self._seen = self._checked = self._failed = self._tested = -math.inf
        self.pause()

    def pause(self) -> None:
        """Forget the travel so far: the robot is out of play, and may be carried about."""
        del self._poses[:]

    @property
    def fault(self) -> str | None:
        """How the robot fails, if it does."""
        if self._finding is None:
            return None
        moved, told = self._finding
        off = abs(math.degrees(cmath.phase(self.gain)))
        digits = max(2, 1 - math.floor(math.log10(max(moved, told))))
        return (
            f"it does not follow its commands: it moved {moved:.{digits}f} m "
            + f"when told to move {told:.{digits}f} m"
            + f", and {off:.0f}° off course" * self.veers
        )

    @property
    def veers(self) -> bool:
        """Whether it moves, but not in the direction that it is told to."""
        return abs(self.gain) > 0.2 and abs(cmath.phase(self.gain)) > _VEERING

    def untested_for(self, now: float) -> float:
        """How long a failing robot has gone without being told to travel far enough to judge."""
        return now - self._tested if self.fault else 0.0

    def reckon(self, pose: Floats, since: float, now: float) -> Floats:
        """Where the commands since then take the robot from that pose, as it has been obeying."""
        told = self.history.reckon(pose, since, now)
        if not self._finding:
            return told
        gain = self.gain / max(abs(self.gain), 1)
        x, y, turn = (told - pose).tolist()
        travel = gain * complex(x, y)
        return pose + np.array([travel.real, travel.imag, abs(gain) * turn])

    def observe(self, now: float, seen: float, pose: Iterable[float]) -> None:
        """Take the robot's latest pose, which was true at `seen`."""
        poses = self._poses
        if seen < self._seen:  # the clock has jumped back
            self.forget()
        if seen == self._seen or not self.history.knows(seen):
            return
        self._seen = seen
        poses.extend((seen, *pose))
        while poses[0] < seen - self._memory:
            del poses[:_WIDTH]
        if len(poses) > _WIDTH and seen - self._checked >= _INTERVAL:
            self._checked = seen
            self._check(now)

    def _check(self, now: float) -> None:
        robot, speed = self._robot, self._robot.point_speed
        poses = np.array(self._poses).reshape(-1, _WIDTH)
        commands, times = self.history.commands(now), poses[:-1, 0]
        moved, told, doubt, changes = travel(poses, commands, self._delays, robot.lookahead)
        # A heavy robot may lag, if it takes the latency to change its velocity.
        lag = self._latency * np.minimum(changes / 2, speed)
        miss, distance = np.abs(moved - told) - doubt - self._noise, np.abs(told)
        if not self.fault:
            excess = miss - lag - _SHARE * distance - _SECONDS * speed
            start = excess[: 1 + times.searchsorted(self._checked - _WINDOW)].argmax()
            if excess[start] > 0:
                self._failed = self._tested = self._checked
                self._finding = abs(moved[start]), distance[start]
        elif (starts := np.flatnonzero((distance >= self.evidence) & (times >= self._failed))).size:
            start = starts[-1]
            self._tested = times[start] + self.evidence / speed
            share = _SHARE_TO_RECOVER * distance[start]
            # All along the way too, or a jump of the pose could pass for travel.
            strayed = (miss - lag)[start:].max() > share + _SECONDS * speed
            if strayed or miss[start] > share + min(_SECONDS_TO_RECOVER * speed, share):
                self._finding = abs(moved[start]), distance[start]
            else:
                self._finding, self.gain = None, 1 + 0j
                del self._poses[: _WIDTH * start]
        # From the shortest travel that shows it, lest the time before the fault be mixed in.
        if self._finding and (starts := np.flatnonzero(distance >= self.evidence / 3)).size:
            self.gain = complex(moved[starts[-1]] / told[starts[-1]])
            aside = abs(self.gain - max(self.gain.real, 0)) * distance[starts[-1]]
            if aside <= self._noise:  # which is no sign of a direction
                self.gain = complex(max(self.gain.real, 0))


class Travel(NamedTuple):
    """A control point's measured and commanded travel, from each earlier pose to the last.

    moved:   the measured travel.
    told:    the commanded travel, at the delay that fits best.
    doubt:   how far that may be out, since the headings between the poses are unknown.
    changes: how much the commanded velocity has changed meanwhile, either way.
    """

    moved: Complexes
    told: Complexes
    doubt: Floats
    changes: Floats


def travel(poses: Floats, commands: Floats, delays: Floats, lookahead: float) -> Travel:
    """Compare poses with commands. Both are rows that begin with a time."""
    found, totals = np.empty((len(poses) - 1, _SIN + 1)), np.zeros((len(commands), 5))
    points = control_point(poses[:, 1:], lookahead)
    found[:, _MOVED_X : _MOVED_Y + 1] = points[-1] - points[:-1]
    _compare(poses, commands, delays, lookahead, totals, found)
    moved, told = found[:, :_DOUBT].view(complex).T
    return Travel(moved, told, found[:, _DOUBT], found[:, _CHANGES])


@kernel
def _compare(
    poses: Matrix,
    commands: Matrix,
    delays: Vector,
    lookahead: float,
    totals: Out[Matrix],
    found: Out[Matrix],
) -> None:
    _add_up(commands, lookahead, totals)
    last = len(poses) - 1
    for at in range(last):
        heading = poses[at, 3]
        heading += ((poses[at + 1, 3] - heading + math.pi) % math.tau - math.pi) / 2
        found[at, _COS], found[at, _SIN] = math.cos(heading), math.sin(heading)
        found[at, _MISS] = math.inf
    all_changes = _total(totals, len(totals) - 1, poses[last, 0] - delays[0])[4]
    for delay in delays:
        later = _total(totals, len(totals) - 1, poses[last, 0] - delay)
        told_x = told_y = doubt = 0.0
        for back in range(last):
            at = last - 1 - back
            earlier = _total(totals, later[0], poses[at, 0] - delay)
            ahead, left, swerve = (
                later[1] - earlier[1],
                later[2] - earlier[2],
                later[3] - earlier[3],
            )
            told_x += ahead * found[at, _COS] - left * found[at, _SIN]
            told_y += ahead * found[at, _SIN] + left * found[at, _COS]
            doubt += min(swerve / 4, 2.0) * (math.sqrt(ahead**2 + left**2) + lookahead * swerve)
            miss = (found[at, _MOVED_X] - told_x) ** 2 + (found[at, _MOVED_Y] - told_y) ** 2
            if not miss >= found[at, _MISS]:
                found[at, _TOLD_X], found[at, _TOLD_Y] = told_x, told_y
                found[at, _DOUBT], found[at, _MISS] = doubt, miss
            found[at, _CHANGES], later = all_changes - earlier[4], earlier


@helper
def _add_up(commands: Matrix, lookahead: float, totals: Matrix) -> None:
    """By each command's time: travel forwards and to the left, turning, and changes of velocity."""
    totals[0, 0] = commands[0, 0]
    for at in range(1, len(commands)):
        span, forward = commands[at, 0] - commands[at - 1, 0], commands[at - 1, 1]
        left = commands[at - 1, 2] + lookahead * commands[at - 1, 3]
        next_left = commands[at, 2] + lookahead * commands[at, 3]
        change = math.sqrt((commands[at, 1] - forward) ** 2 + (next_left - left) ** 2)
        totals[at, 0] = commands[at, 0]
        totals[at, 1] = totals[at - 1, 1] + forward * span
        totals[at, 2] = totals[at - 1, 2] + left * span
        totals[at, 3] = totals[at - 1, 3] + abs(commands[at - 1, 3]) * span
        totals[at, 4] = totals[at - 1, 4] + change


@helper
def _total(totals: Matrix, at: int, time: float) -> tuple[int, float, float, float, float]:
    """The last row that is not after a time, looking back from `at`, and the totals then."""
    while at > 0 and totals[at, 0] > time:
        at -= 1
    following = min(at + 1, len(totals) - 1)
    span = totals[following, 0] - totals[at, 0]
    share = max(time - totals[at, 0], 0.0) / span if span > 0 else 0.0
    return (
        at,
        totals[at, 1] + share * (totals[following, 1] - totals[at, 1]),
        totals[at, 2] + share * (totals[following, 2] - totals[at, 2]),
        totals[at, 3] + share * (totals[following, 3] - totals[at, 3]),
        totals[at, 4] + share * (totals[following, 4] - totals[at, 4]),
    )
