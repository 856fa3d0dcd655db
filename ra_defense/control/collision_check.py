"""The check of a twist against a lidar's returns, and the finding that a defender is blocked."""

import math

import numpy as np

from ra_defense.scenario.kinematics import Command, advance
from ra_defense.scenario.robot import Robot
from ra_defense.util.arrays import Floats, length
from ra_defense.util.text import named

_MARGIN = 0.05  # metres round the body
_STEP = 0.03  # metres along the arc
_PATIENCE, _PAUSE, _RETRY = 2.0, 0.5, 30.0  # seconds
_SAME_THING = 0.2  # metres


def first_met(
    robot: Robot, pose: Floats, twist: Command, reaction: float, points: Floats
) -> Floats | None:
    """A point that the body would meet, if it held the twist for so many seconds and then braked.

    One that is too close already counts only if the robot would get closer.
    """
    speed, room = math.hypot(twist.forward, twist.left), robot.radius + _MARGIN
    duration = reaction + speed / (2 * robot.acceleration)
    gaps = length(points - pose[:2])
    if not (speed and (near := gaps < room + speed * duration).any()):
        return None
    times = np.linspace(0, duration, int(speed * duration / _STEP) + 2)[1:, None]
    path = advance(np.tile(pose, (len(times), 1)), times * twist, 1.0)[:, :2]
    least = length(path[:, None] - points[near]).min(axis=0)
    is_met = least < np.minimum(room, gaps[near])
    return points[near][is_met][gaps[near][is_met].argmin()] if is_met.any() else None


class BlockageMonitor:
    """A monitor that finds when an unmapped thing has kept a defender from getting on for a while.

    The `fault` lasts until the thing has gone or the robot has moved, or it is time to try again.
    """

    def __init__(self, robot: Robot, pose_error: float) -> None:
        self._leeway = robot.radius / 2 + 2 * pose_error + _MARGIN
        self._place = self._thing = np.full(2, np.nan)
        self._since = self._last = -math.inf
        self.fault: str | None = None

    def update(self, now: float, place: Floats, hindrance: Floats | None, hazards: Floats) -> None:
        """Take one period: where the robot is, what has held it back, and all that it sees."""
        has_moved = not length(place - self._place) <= self._leeway
        if self.fault:
            is_there = (length(hazards - self._thing) <= _SAME_THING).any()
            if has_moved or not (is_there and 0 <= now - self._last <= _RETRY):
                self.fault, self._last = None, -math.inf
        if hindrance is None:
            return
        if has_moved or not (self.fault or 0 <= now - self._last <= _PAUSE):
            self._place, self._since = place.copy(), now
        self._last = now
        if not self.fault and now - self._since >= _PATIENCE:
            self._thing = hindrance
            self.fault = f"it is blocked by something at {named(hindrance)} that is not on the map"
