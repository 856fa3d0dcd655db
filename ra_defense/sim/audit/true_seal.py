"""The audit's judge of the seal, which knows the true poses and nothing of the planner's posts."""

import numpy as np
import shapely

from ra_defense.geometry.free_space import polygons
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats, length

_SHRINKAGES = 0.1, 0.02, 0.0  # of the capture radius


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

    def _parts(self, centres: Floats, radius: float) -> bool:
        scenario = self._scenario
        floor = scenario.terrain.outer(min(a.radius for a in scenario.possible_attackers)).region
        discs = shapely.union_all(shapely.buffer(shapely.points(centres), radius, quad_segs=32))
        entrances = shapely.union_all(scenario.entrances)
        rooms = polygons(floor.difference(discs))
        return not any(
            room.intersects(scenario.target) and room.intersects(entrances) for room in rooms
        )
