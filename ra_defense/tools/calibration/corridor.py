"""A straight stretch of free space, in which a robot can be tried without steering."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely

from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats, compass, cross, direction, length

SLACK = 0.15
"""Metres that a robot may stray from its stretch, beyond the noise. As much again is kept free."""

_STEP = 0.05  # metres


class Others(NamedTuple):
    """The other robots, where they were last seen."""

    places: Floats
    radii: Floats

    def gaps(self, points: Floats) -> Floats:
        """From each point to the nearest of their bodies."""
        gaps = length(points[..., None, :] - self.places) - self.radii
        return np.fmin.reduce(gaps, axis=-1, initial=np.inf)


class Corridor(NamedTuple):
    start: Floats
    way: Floats
    length: float

    @staticmethod
    def longest(
        scenario: Scenario, robot: Robot, pose: Floats, others: Others, noise: float, most: float
    ) -> Corridor:
        """Up to `most` metres. Of those about as long, the one that needs least turning."""
        ways = compass(24) @ direction(np.array([pose[2], pose[2] + np.pi / 2]))
        points = pose[:2] + np.arange(0, most + _STEP, _STEP)[:, None, None] * ways
        room, free = robot.radius + 2 * SLACK + noise, scenario.terrain.free
        walls = shapely.distance(free.region.boundary, shapely.points(points))
        clear = free.contains(points) & (np.minimum(walls, others.gaps(points)) >= room)
        lengths = _STEP * np.maximum(np.logical_and.accumulate(clear).sum(axis=0) - 1, 0)
        best = np.argmax(np.where(lengths >= 0.9 * lengths.max(), ways @ direction(pose[2]), -2))
        return Corridor(pose[:2], ways[best], float(lengths[best]))

    def along(self, places: Floats) -> Floats:
        return (places - self.start) @ self.way

    def holds(self, place: Floats, noise: float) -> bool:
        along, across = float(self.along(place)), float(cross(self.way, place - self.start))
        return max(-along, along - self.length, abs(across)) <= SLACK + noise
