"""Sources: where attackers come from, and where that leaves no room for a post."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.cordons.ground import Ground
from ra_defense.geometry.free_space import Space, polygons
from ra_defense.scenario.intruders import entrances_to, rooms_with
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.shapes import CIRCLE_EXCESS, CIRCLE_SIDES
from ra_defense.util.arrays import Floats, compass


@dataclass(frozen=True, eq=False)
class Sources:
    """The starts, and the parts of the entrances, from which there is a way to the goal."""

    starts: Floats
    entrances: BaseGeometry

    @staticmethod
    def of(scenario: Scenario, ground: Ground, starts: Floats) -> Sources:
        rooms = rooms_with(ground.goal, ground.space)
        ways = entrances_to(
            rooms, scenario, min(attacker.radius for attacker in scenario.possible_attackers)
        )
        entrances = shapely.MultiPolygon(polygons(shapely.union_all(ways)))
        return Sources(starts[shapely.intersects_xy(rooms, *starts.T)], entrances)

    @cached_property
    def geometry(self) -> BaseGeometry:
        return shapely.union_all([self.entrances, *shapely.points(self.starts)])

    def marks(self, radius: float) -> Floats:
        """The starts, a ring about each, and points along the entrances."""
        rings = self.starts[:, None] + radius * compass(12)
        outlines = outline_points(self.entrances, radius)
        return np.vstack([self.starts, rings.reshape(-1, 2), outlines])


def starts_of(robots: Sequence[Robot]) -> Floats:
    return np.array([robot.start[:2] for robot in robots]).reshape(-1, 2)


def outline_points(region: BaseGeometry, spacing: float) -> Floats:
    """Points along the region's outline, about `spacing` apart."""
    return shapely.get_coordinates(region.segmentize(max(spacing, region.length / 5000)))


def away_from(starts: Floats, distance: float, space: Space, *, surely: bool) -> Space:
    """The space less discs about the starts, drawn too large if `surely`, and else too small."""
    radius = distance * (1 + 1.1 * CIRCLE_EXCESS * surely)
    discs = shapely.polygons(starts[:, None] + radius * compass(CIRCLE_SIDES))
    return Space(space.region.difference(shapely.union_all(discs)))
