"""The latest that is known of where each robot is."""

import math

import numpy as np

from ra_defense.arrays import Flags, Floats
from ra_defense.world.scenario import Scenario

DEFAULT_POSE_TIMEOUT = 0.5


class Poses:
    """A row of x, y and heading for each robot, and when it was seen.

    A robot that has never been seen has a row of NaN. One that is lost keeps its last good row,
    since its body is probably still there, but is no longer fresh.
    """

    def __init__(self, scenario: Scenario, timeout: float = DEFAULT_POSE_TIMEOUT) -> None:
        robots = scenario.robots
        self.pose: Floats = np.full((len(robots), 3), np.nan)
        self.seen: Floats = np.full(len(robots), -np.inf)
        self.timeout: Floats = np.array([robot.pose_timeout or timeout for robot in robots])

    def report(self, row: int, time: float, x: float, y: float, heading: float) -> bool:
        """Take one robot's pose. One that is not finite loses the robot and returns False."""
        if not math.isfinite(x + y + heading):
            self.lose(row)
            return False
        self.pose[row] = x, y, heading
        self.seen[row] = time
        return True

    def report_all(self, time: float, poses: Floats) -> None:
        finite = np.isfinite(poses).all(axis=1)
        self.pose[finite] = poses[finite]
        self.seen = np.where(finite, time, -np.inf)

    def lose(self, row: int | slice = slice(None)) -> None:
        self.seen[row] = -np.inf

    def fresh(self, now: float) -> Flags:
        """Which poses can be acted on. Those from the future predate a jump of the clock."""
        age = now - self.seen
        return (age >= 0) & (age <= self.timeout)
