"""The unmapped things round a defender, as points to steer round."""

import numpy as np

from ra_defense.estimation.lidar.beams import Beams, Met, beside
from ra_defense.scenario.separation import UNMAPPED_SPACING
from ra_defense.util.arrays import NO_POINTS, Floats, length

_TO_STAND = 3  # scans, after which a thing is taken to stand there
_MOST_POINTS = 150


class UnmappedThings:
    """A memory of returns that neither the map nor a robot explains, with one for each square.

    A point that has stood for some scans is kept while it is out of view, so that a route round a
    thing does not change as the robot passes it. It goes once beams pass through its place.

    points: all of them, and `standing` those that have stood.
    """

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self.points = self.standing = NO_POINTS
        self._scans = np.empty(0)

    def update(self, beams: Beams, free: Floats) -> None:
        """Take a scan with these free ranges."""
        new = beams.points[beams.met == Met.THING]
        if not (len(new) or len(self.points)):
            return
        points = np.vstack([self.points, new])
        _, square = np.unique(np.floor(points / UNMAPPED_SPACING) @ [1, 1j], return_inverse=True)
        old, fresh, count = square[: len(self.points)], square[len(self.points) :], square.max() + 1
        hits = np.bincount(fresh, minlength=count)
        scans, places = np.zeros(count), np.empty((count, 2))
        scans[old], places[old] = self._scans, self.points
        is_hit = hits > 0
        sums = np.column_stack([np.bincount(fresh, axis, count) for axis in new.T])
        places[is_hit] = sums[is_hit] / hits[is_hit, None]
        scans += is_hit

        offsets = places - beams.pose[:2]
        distances = length(offsets)
        angles = np.arctan2(offsets[:, 1], offsets[:, 0]) - beams.pose.heading
        beam = np.rint((angles - beams.sweep.angles[0]) / beams.sweep.step).astype(int)
        passing = np.minimum(np.minimum(*beside(free)), free)[beam % len(free)]
        is_gone = (passing > distances + beams.pose.error_at(distances)) | (scans < _TO_STAND)
        (kept,) = np.nonzero(is_hit | ~is_gone)
        kept = np.sort(kept[distances[kept].argsort()[:_MOST_POINTS]])
        self.points, self._scans = places[kept], scans[kept]
        self.standing = self.points[self._scans >= _TO_STAND]
