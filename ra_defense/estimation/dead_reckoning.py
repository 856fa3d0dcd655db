"""Where a controller takes the robots to be, so that pose error cannot shake it about.

An estimate is moved only as far as it takes to stay within the error of the latest pose. The truth
is within that too, so no such move takes the estimate further from it, however the error is chosen.
It also creeps towards the pose, to make up for a robot that does not quite follow its commands.
"""

import math

import numpy as np

from ra_defense.estimation.command_monitor import Obedience
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats, length

_CREEP = 0.1  # of the robot's speed
_MEMORY = 1.0  # seconds


def _steadied(estimate: Floats, measured: Floats, creep: Floats | float, error: float) -> Floats:
    """Rows of x and y. An estimate of NaN starts from the measurement."""
    offsets = np.nan_to_num(estimate - measured)
    gaps = length(offsets)
    shares = np.clip(gaps - creep, 0, error) / np.maximum(gaps, 1e-12)
    return np.asarray(measured + offsets * shares[..., None])


class Whereabouts:
    """A defender's own pose, which its commands carry forward from one measurement to the next."""

    def __init__(self, scenario: Scenario, robot: Robot, obedience: Obedience) -> None:
        self._latency, self._error = scenario.latency, scenario.pose_error
        self._speed, self._obedience = robot.point_speed, obedience
        self._seen = -math.inf
        self._measured: Floats = np.full(3, np.nan)
        self._estimate = self._measured

    def steadied(self, seen: float, age: float, pose: Floats) -> Floats:
        """The pose at the time `seen`, from one that was `age` old on arrival."""
        if not self._error or self._obedience.fault:
            self._seen = -math.inf
            return pose
        if seen == self._seen and (pose == self._measured).all():
            return self._estimate
        estimate = pose.copy()
        if 0 < (elapsed := seen - self._seen) < _MEMORY:
            lag, creep = self._lag(age), _CREEP * self._speed * elapsed
            carried = self._obedience.reckon(self._estimate, self._seen - lag, seen - lag)
            estimate[:2] = _steadied(carried[:2], pose[:2], creep, self._error)
        self._seen, self._measured, self._estimate = seen, pose.copy(), estimate
        return estimate

    def ahead(self, now: float, seen: float, age: float, pose: Floats) -> Floats:
        """That pose, with all the commands that it does not show yet."""
        since = seen - self._lag(age)
        return self._obedience.reckon(pose, since, now) if since < now else pose

    def _lag(self, age: float) -> float:
        """What the stamp does not explain of the latency may be there or not, so take half."""
        return max(self._latency - age, 0.0) / 2


class Sightings:
    """The places of robots whose commands are unknown. Call `steadied` once a period."""

    def __init__(self, scenario: Scenario) -> None:
        self._error = scenario.pose_error
        self._creep = _CREEP * scenario.period * np.array([r.speed for r in scenario.robots])
        self._places: Floats = np.full((len(scenario.robots), 2), np.nan)

    def steadied(self, places: Floats) -> Floats:
        if not self._error:
            return places
        self._places = _steadied(self._places, places, self._creep, self._error)
        return self._places
