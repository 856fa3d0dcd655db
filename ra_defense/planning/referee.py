"""Which attackers are within a defender's reach."""

import math

import numpy as np

from ra_defense.estimation.pose_buffer import Poses
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats
from ra_defense.util.jit import Mask, Matrix, Out, Vector, kernel


class Captures:
    """A capture needs a pose of each robot from one moment. A last known place will not do."""

    def __init__(self, scenario: Scenario) -> None:
        self._count = len(scenario.attackers)
        self._shape = len(scenario.defenders), self._count
        self._radius = scenario.capture_radius
        self._fastest = max(robot.speed for robot in scenario.robots)
        self._noise = 2 * scenario.pose_error

    def look(self, poses: Poses, fresh: Flags, in_play: Flags) -> tuple[Flags, Floats]:
        """Which attackers were within reach, and the gaps between the newest poses, by defender."""
        count, gaps, found = self._count, np.empty(self._shape), np.zeros(self._count, bool)
        least, spread = _measure(poses.pose, poses.seen, fresh, in_play, gaps)
        reach = self._radius + (self._noise + self._fastest * spread if spread > 0 else 0)
        if least <= reach:
            near = (gaps <= reach) & fresh[count:, None] & (fresh[:count] & in_play)
            for row, column in np.argwhere(near).tolist():
                found[column] = (
                    found[column] or poses.widest_gap(count + row, column) <= self._radius
                )
        return found, gaps


@kernel
def _measure(
    poses: Matrix, seen: Vector, fresh: Mask, in_play: Mask, gaps: Out[Matrix]
) -> tuple[float, float]:
    """Returns the least gap that counts, and how far apart in time the fresh poses are."""
    rows, count = gaps.shape
    least, first, last = math.inf, math.inf, -math.inf
    for row in range(rows):
        x, y = poses[count + row, 0], poses[count + row, 1]
        for column in range(count):
            gap = math.sqrt((x - poses[column, 0]) ** 2 + (y - poses[column, 1]) ** 2)
            gaps[row, column] = gap
            if gap < least and fresh[count + row] and fresh[column] and in_play[column]:
                least = gap
    for at in range(len(seen)):
        if fresh[at]:
            first, last = min(first, seen[at]), max(last, seen[at])
    return least, last - first


def caught(scenario: Scenario, gaps: Floats) -> Flags:
    """Which attackers are within reach, from their distances to each defender, one to a row."""
    return gaps.min(axis=0, initial=np.inf) <= scenario.capture_radius
