"""The audit's judge of the seal, which knows the true poses and nothing of the planner's posts."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.geometry.free_space import polygons
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats, length

_SHRINKAGES = 0.1, 0.02, 0.0  # of the capture radius
_RAYS = 1024


class TrueSeal:
    """Whether the capture discs of some defenders part every entrance from the target.

    Smaller discs are tried first, since their answer holds until a defender has moved as far as
    they are smaller.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._centres: Floats = np.empty((0, 2))
        self._leeway = -1.0

    def is_shut(self, centres: Floats) -> bool:
        if centres.shape == self._centres.shape and all(
            length(centres - self._centres) <= self._leeway
        ):
            return True
        radius = self._scenario.capture_radius
        for share in _SHRINKAGES:
            if self._parts(centres, (1 - share) * radius):
                self._centres, self._leeway = centres.copy(), share * radius
                return True
        return False

    def inside(self, centres: Floats) -> BaseGeometry:
        """All from where the target can be reached without meeting a capture disc."""
        return shapely.union_all(self._rooms(centres, self._scenario.capture_radius))

    def _parts(self, centres: Floats, radius: float) -> bool:
        entrances = shapely.union_all(self._scenario.entrances)
        return not any(room.intersects(entrances) for room in self._rooms(centres, radius))

    def _rooms(self, centres: Floats, radius: float) -> list[shapely.Polygon]:
        """The parts of the floor that the discs leave round the target. Walls block a lidar's."""
        scenario, terrain = self._scenario, self._scenario.terrain
        floor = terrain.outer(min(a.radius for a in scenario.possible_attackers)).region
        discs = shapely.buffer(shapely.points(centres), radius, quad_segs=32)
        if scenario.has_lidars:
            discs = [terrain.free.in_sight(centre, radius, _RAYS) for centre in centres]
        rooms = polygons(floor.difference(shapely.union_all(discs)))
        return [room for room in rooms if room.intersects(scenario.target)]
