"""A controller's estimates of where the robots are, which pose error cannot shake about.

An estimate is moved only as far as it takes to stay within the error of the latest pose. The truth
is within that too, so no such move takes the estimate further from it, however the error is chosen.
It also creeps towards the pose, to make up for a robot that does not quite follow its commands.
"""

import math

import numpy as np

from ra_defense.estimation.command_monitor import CommandMonitor
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats
from ra_defense.util.jit import Matrix, Vector, kernel

_CREEP = 0.1  # of the robot's speed
_MEMORY = 1.0  # seconds


@kernel
def _steadied(estimates: Matrix, measured: Matrix, creeps: Vector, error: float) -> Floats:
    """Rows of x and y. An estimate of NaN starts from the measurement."""
    moved = np.empty((len(measured), 2))
    for at in range(len(measured)):
        dx, dy = estimates[at, 0] - measured[at, 0], estimates[at, 1] - measured[at, 1]
        moved[at, 0], moved[at, 1] = measured[at, 0], measured[at, 1]
        gap = math.sqrt(dx * dx + dy * dy)
        if creeps[at] < gap < math.inf:
            share = min(gap - creeps[at], error) / gap
            moved[at, 0] += share * dx
            moved[at, 1] += share * dy
    return moved


class DeadReckoning:
    """An estimate of a defender's own pose, which its commands carry forward between measurements.

    A pose's `hidden_delay` may be there or not, so half of it is taken to be.
    """

    def __init__(self, scenario: Scenario, robot: Robot, monitor: CommandMonitor) -> None:
        self._error = scenario.pose_error
        self._speed, self._monitor = robot.point_speed, monitor
        self._seen = -math.inf
        self._measured: Floats = np.full(3, np.nan)
        self._estimate = self._measured

    def steadied(self, seen: float, hidden_delay: float, pose: Floats) -> Floats:
        """The estimate for the time `seen`, from the pose that was measured then."""
        if not self._error or self._monitor.fault:
            self._seen = -math.inf
            return pose
        if seen == self._seen and (pose == self._measured).all():
            return self._estimate
        estimate = pose.copy()
        if 0 < (elapsed := seen - self._seen) < _MEMORY:
            lag, creep = hidden_delay / 2, _CREEP * self._speed * elapsed
            carried = self._monitor.reckon(self._estimate, self._seen - lag, seen - lag)
            places = carried[None, :2], pose[None, :2]
            estimate[:2] = _steadied(*places, np.array([creep]), self._error)
        self._seen, self._measured, self._estimate = seen, pose.copy(), estimate
        return estimate

    def ahead(self, now: float, seen: float, hidden_delay: float, pose: Floats) -> Floats:
        """A pose from the time `seen`, moved by all the commands that it does not show yet."""
        since = seen - hidden_delay / 2
        return self._monitor.reckon(pose, since, now) if since < now else pose


class PositionFilter:
    """Estimates of the positions of robots whose commands are unknown, updated once a period."""

    def __init__(self, scenario: Scenario) -> None:
        self._error = scenario.pose_error
        self._creep = _CREEP * scenario.period * np.array([r.speed for r in scenario.robots])
        self._places: Floats = np.full((len(scenario.robots), 2), np.nan)

    def steadied(self, places: Floats) -> Floats:
        if not self._error:
            return places
        self._places = _steadied(self._places, places, self._creep, self._error)
        return self._places
