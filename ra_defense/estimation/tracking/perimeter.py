"""Which detections are within the arena's outer wall."""

import logging
import math
from collections.abc import Sequence

import numpy as np
import shapely

from ra_defense.estimation.tracking.track import Detection
from ra_defense.geometry.free_space import polygons
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.text import named

_OUT_OF_RANGE = 50  # times the arena's diagonal; no tracker sees that far

_log = logging.getLogger(__name__)


class Perimeter:
    """A tracker also sees through windows and doors. What it sees there is no attacker."""

    def __init__(self, scenario: Scenario, noise: float) -> None:
        rooms = polygons(scenario.terrain.arena)
        self._inside = shapely.union_all([shapely.Polygon(room.exterior) for room in rooms])
        shapely.prepare(self._inside)
        xmin, ymin, xmax, ymax = self._inside.bounds
        self._range = _OUT_OF_RANGE * math.hypot(xmax - xmin, ymax - ymin)
        self._noise, self._has_warned = noise, False

    def sift(self, detections: Sequence[Detection]) -> tuple[list[Detection], int]:
        """Those that noise could put inside, and how many others look like millimetres."""
        places = np.array([detection[:2] for detection in detections]).reshape(-1, 2)
        within = shapely.intersects_xy(self._inside, *places.T)
        if within.all():
            return list(detections), 0
        gaps = np.zeros(len(places))
        gaps[~within] = shapely.distance(self._inside, shapely.points(places[~within]))
        outside = ~(gaps <= self._noise)
        if outside.any() and not self._has_warned:
            self._has_warned = True
            _log.warning(
                f"the tracker sees something at {named(places[outside][0])}, outside the arena; "
                "all such detections are ignored"
            )
        misscaled = shapely.intersects_xy(self._inside, *places[gaps > self._range].T / 1000)
        kept = [detection for detection, out in zip(detections, outside, strict=True) if not out]
        return kept, int(misscaled.sum())
