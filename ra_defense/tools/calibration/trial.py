"""The driving trial: short open-loop moves by which one defender's step response is measured."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from typing import NamedTuple, TypeVar

import numpy as np
import shapely

from ra_defense.control.velocity_smoother import slowest_pulse
from ra_defense.scenario.kinematics import STOP, Command, within_wheel_limits
from ra_defense.scenario.robot import Drive, Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.tools.calibration.recording import FEWEST_POSES, PoseRecording, SourceStatistics
from ra_defense.tools.calibration.step_response import StepResponse, StepResponseFit
from ra_defense.util.arrays import Floats, compass, cross, direction, length

_Result = TypeVar("_Result")
Script = Generator[Command, None, _Result]

LONGEST_LEG = 3.0
"""Seconds for which a robot is driven one way, at the most."""

_FIRST_LEG, _SHORTEST_LEG = 1.2, 0.4  # seconds
_USED = 0.7  # of the corridor, as a robot may brake worse than it speeds up
_SHUTTLING = 10.0  # seconds
_REST = 1.0  # seconds
_FACING = 0.03  # radians

SLACK = 0.15
"""Metres that a robot may stray from its stretch, beyond the noise. As much again is kept free."""

_STEP = 0.05  # metres


class TrialError(Exception):
    """The reason that a trial has to end early."""


class OtherRobots(NamedTuple):
    """The other robots, where they were last seen."""

    places: Floats
    radii: Floats

    def gaps(self, points: Floats) -> Floats:
        """The distance from each point to the nearest of their bodies."""
        gaps = length(points[..., None, :] - self.places) - self.radii
        return np.fmin.reduce(gaps, axis=-1, initial=np.inf)


class Corridor(NamedTuple):
    """A straight stretch of free space, from `start` along the unit vector `way`, to drive in."""

    start: Floats
    way: Floats
    length: float

    @staticmethod
    def longest(
        scenario: Scenario,
        robot: Robot,
        pose: Floats,
        others: OtherRobots,
        noise: float,
        most: float,
    ) -> Corridor:
        """The longest, up to `most` metres. Of those about as long, it needs the least turning."""
        ways = compass(24) @ direction(np.array([pose[2], pose[2] + np.pi / 2]))
        points = pose[:2] + np.arange(0, most + _STEP, _STEP)[:, None, None] * ways
        room, free = robot.radius + 2 * SLACK + noise, scenario.terrain.free
        walls = shapely.distance(free.region.boundary, shapely.points(points))
        clear = free.contains(points) & (np.minimum(walls, others.gaps(points)) >= room)
        lengths = _STEP * np.maximum(np.logical_and.accumulate(clear).sum(axis=0) - 1, 0)
        best = np.argmax(np.where(lengths >= 0.9 * lengths.max(), ways @ direction(pose[2]), -2))
        return Corridor(pose[:2], ways[best], float(lengths[best]))

    def along(self, places: Floats) -> Floats:
        """How far along it each place is."""
        return (places - self.start) @ self.way

    def contains(self, place: Floats, noise: float) -> bool:
        along, across = float(self.along(place)), float(cross(self.way, place - self.start))
        return max(-along, along - self.length, abs(across)) <= SLACK + noise


class Trial:
    """The sequence of moves that measures one defender. It has no clock of its own.

    Send what `command` returns, until that is None or it raises a TrialError. `driving` and
    `turning` have the fits, once they are made.
    """

    def __init__(
        self, scenario: Scenario, robot: Robot, recording: PoseRecording, source: SourceStatistics
    ) -> None:
        self.robot = robot
        self.driving: StepResponseFit | None = None
        self.turning: StepResponseFit | None = None
        self._scenario, self._recording, self._source = scenario, recording, source
        self._noise = source.noise or 0.0
        self._now, self._others = 0.0, OtherRobots(np.empty((0, 2)), np.empty(0))
        self._corridor: Corridor | None = None
        self._script = self._run()

    def command(self, now: float, others: OtherRobots) -> Command | None:
        """The next command, or None at the end. The caller sees to it that the pose is fresh."""
        self._now, self._others = now, others
        place, robot = self._pose[:2], self.robot
        if self._corridor and not self._corridor.contains(place, self._noise):
            raise TrialError("it left the stretch that it was to drive; check its heading")
        if self._corridor and others.gaps(place) < robot.radius + SLACK:
            raise TrialError("another robot came too close")
        command = next(self._script, None)
        return None if command is None else within_wheel_limits(robot, command)

    @property
    def _pose(self) -> Floats:
        return np.array(self._recording.samples[-1][2:])

    def _settled_pose(self) -> Floats:
        """The mean of the latest poses, for a robot at rest."""
        rows = self._recording.since(self._now - _REST / 2)[:, 2:]
        if not len(rows):
            return self._pose
        heading = np.angle(np.exp(1j * rows[:, 2]).sum())
        return np.append(rows[:, :2].mean(axis=0), heading)

    def _run(self) -> Script[None]:
        """Find a corridor, measure turning if the drive is differential, and then driving."""
        robot = self.robot
        yield from self._hold(STOP, _REST)
        most = robot.speed * LONGEST_LEG / _USED
        corridor = Corridor.longest(
            self._scenario, robot, self._settled_pose(), self._others, self._noise, most
        )
        if (longest := min(_USED * corridor.length / robot.speed, LONGEST_LEG)) < _SHORTEST_LEG:
            room, run = robot.radius + 2 * SLACK + self._noise, robot.speed * _FIRST_LEG / _USED
            raise TrialError(
                f"it has no room; put it where it can drive {run:.1f} m straight, with its centre "
                f"{room:.2f} m from walls and other robots"
            )
        self._corridor = corridor
        if robot.drive is Drive.DIFFERENTIAL:
            spin = Command(0.0, 0.0, robot.spin_rate)
            self.turning = yield from self._measure(spin, lambda r: np.unwrap(r[:, 4]), LONGEST_LEG)
            yield from self._face(math.atan2(corridor.way[1], corridor.way[0]), self.turning)
            ahead = Command(robot.speed, 0.0, 0.0)
        else:
            heading = self._settled_pose()[2]
            forward, left = direction(np.array([heading, heading + np.pi / 2])) @ corridor.way
            ahead = Command(robot.speed * forward, robot.speed * left, 0.0)
        self.driving = yield from self._measure(ahead, lambda r: corridor.along(r[:, 2:4]), longest)

    def _measure(
        self, command: Command, along: Callable[[Floats], Floats], longest: float
    ) -> Script[StepResponseFit]:
        """Move there and back with rests, then to and fro, and fit the positions `along` the axis.

        The reversals show the ramp best.
        """
        steps: list[tuple[float, float]] = []
        start, size = self._now - _REST / 2, math.hypot(*command)

        def move(sign: int, seconds: float) -> Script[None]:
            steps.append((self._now, sign * size))
            yield from self._hold(Command(*(sign * part + 0.0 for part in command)), seconds)

        def fit() -> StepResponseFit:
            if len(rows := self._recording.since(start)) < FEWEST_POSES:
                raise TrialError("too few poses came while it moved")
            return StepResponseFit(steps, rows[:, 1], along(rows))

        leg = min(_FIRST_LEG, longest)
        for _ in range(2):
            for sign in (1, -1):
                yield from move(sign, leg)
                yield from move(0, leg + self._source.age)
            yield from self._hold(STOP, _REST / 2)
            fitted = fit()
            yield from self._catch_up()
            if fitted.travel < max(3 * fitted.misfit, 0.02 * size * leg):
                raise TrialError("it did not follow its commands; check its cmd_topic and cmd_type")
            ramp = fitted.best.ramp
            if ramp < 0.7 * leg or leg == longest:
                break
            leg = min(2.5 * leg, longest)
        symmetric = abs(fitted.best.forwards - fitted.best.backwards) * leg * size < SLACK / 4
        if symmetric and 2.2 * ramp <= longest:
            leg = min(max(3 * ramp, 0.6), longest)
            for _ in range(math.ceil(_SHUTTLING / leg / 2)):
                for sign in (1, -1):
                    yield from move(sign, leg)
            yield from move(0, ramp + self._source.age + _REST)
            fitted = fit()
            yield from self._catch_up()
        return fitted

    def _face(self, wanted: float, turning: StepResponseFit) -> Script[None]:
        """Turn to a heading by timed turns with rests between, which no delay can set swinging."""
        rate = self.robot.spin_rate / 4
        for _ in range(6):
            error = math.remainder(wanted - self._settled_pose()[2], math.tau)
            if abs(error) < _FACING:
                return
            seconds = max(abs(error) / rate, 0.5)
            if pulse := slowest_pulse(self.robot):  # any slower and its wheels would stand
                seconds = min(seconds, abs(error) * self.robot.half_track / pulse)
            turn = error / seconds / max(turning.best.forwards, 0.5)
            yield from self._hold(Command(0.0, 0.0, turn), seconds)
            yield from self._hold(STOP, _REST + self._source.age + turning.best.reaction)

    def _catch_up(self) -> Script[None]:
        """Stand still after a fit, during which the clock was not read and no pose was taken."""
        yield STOP
        yield from self._hold(STOP, _REST)

    def _hold(self, command: Command, seconds: float) -> Script[None]:
        end = self._now + seconds
        while self._now < end:
            yield command

    def responses(self) -> tuple[StepResponse | None, StepResponse | None]:
        """The responses in driving and in turning, on the safe side. This takes a second or so.

        One is None if it was not tried, or if the poses cannot support its figures.
        """
        driving, turning = (fit.safe() if fit else None for fit in (self.driving, self.turning))
        return driving, turning
