"""Squares that hold every place for a post, and the witnesses that a post in each may meet."""

import math

import numpy as np
import shapely
from scipy.spatial import cKDTree

from ra_defense.cordons.search.paths import Witness, lattice_over
from ra_defense.geometry.free_space import TOLERANCE, Space
from ra_defense.util.arrays import Flags, Floats, cross, length

_MOST_AT_FIRST = 20_000
_FINEST = 0.005  # radii
_ROUNDING = 1 + 1e-5
_SAMPLES = 8  # of a witness, to a radius
_QUARTERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) / math.sqrt(8)


class Cells:
    """`spans` are the half diagonals, and `posts` the allowed places nearest to the `centres`.

    `gaps` has a row for each witness: at most its distance from each centre. So no post in a
    square meets a witness unless `hits` says so.
    """

    def __init__(self, allowed: Space, radius: float) -> None:
        self.allowed, self.radius = allowed, radius
        region = allowed.region
        side = max(radius / 4, math.sqrt(region.envelope.area / _MOST_AT_FIRST))
        self.centres, self.posts, self.spans = np.empty((0, 2)), np.empty((0, 2)), np.empty(0)
        self.gaps = np.empty((0, 0), np.float32)
        self.hits = np.empty((0, 0), bool)
        self._witnesses: list[tuple[Witness, cKDTree]] = []
        centres = lattice_over(region, side)
        self._extend(centres, np.full(len(centres), side / math.sqrt(2)))

    def add(self, witnesses: list[Witness]) -> None:
        entries = [(witness, self._sampled(witness)) for witness in witnesses]
        self._witnesses += entries
        rows = [self._gaps(*entry, self.centres, self.spans) for entry in entries]
        self.gaps = np.vstack([self.gaps, *rows])
        self.hits = np.vstack([self.hits, *(self._within(row, self.spans) for row in rows)])

    def split(self, which: Flags) -> bool:
        """Quarter those squares. False if all are as fine as they get."""
        if not (which := which & (self.spans > _FINEST * self.radius)).any():
            return False
        centres = self.centres[which, None] + self.spans[which, None, None] * _QUARTERS
        spans = self.spans[which].repeat(4) / 2
        self.drop(which)
        self._extend(centres.reshape(-1, 2), spans)
        return True

    def drop(self, which: Flags) -> None:
        self.centres, self.posts = self.centres[~which], self.posts[~which]
        self.spans = self.spans[~which]
        self.gaps, self.hits = self.gaps.compress(~which, 1), self.hits.compress(~which, 1)

    def _extend(self, centres: Floats, spans: Floats) -> None:
        posts, moved = self.allowed.snap(centres)
        kept = moved <= spans + TOLERANCE
        centres, posts, spans = centres[kept], posts[kept], spans[kept]
        gaps = np.empty((len(self._witnesses), len(centres)), np.float32)
        for row, entry in zip(gaps, self._witnesses, strict=True):
            row[:] = self._gaps(*entry, centres, spans)
        self.centres, self.posts = (
            np.vstack([self.centres, centres]),
            np.vstack([self.posts, posts]),
        )
        self.spans, self.gaps = np.append(self.spans, spans), np.hstack([self.gaps, gaps])
        self.hits = np.hstack([self.hits, self._within(gaps, spans)])

    def _within(self, gaps: Floats, spans: Floats) -> Flags:
        return gaps <= _ROUNDING * (self.radius + spans)

    def _sampled(self, witness: Witness) -> cKDTree:
        points = witness.points[int(witness.from_start) :]
        if len(points) > 1:
            line = shapely.LineString(points).segmentize(self.radius / _SAMPLES)
            points = shapely.get_coordinates(line)
        return cKDTree(points)

    def _gaps(self, witness: Witness, samples: cKDTree, centres: Floats, spans: Floats) -> Floats:
        limit = 1.1 * self.radius + spans.max(initial=0)
        x, y = centres.T
        (xmin, ymin), (xmax, ymax) = samples.mins - limit, samples.maxes + limit
        near = (xmin <= x) & (x <= xmax) & (ymin <= y) & (y <= ymax)
        gaps = np.full(len(centres), np.inf)
        gaps[near] = samples.query(centres[near], distance_upper_bound=limit)[0]
        # Between two samples, the path can be a little nearer than either.
        gaps = np.sqrt((gaps**2 - (self.radius / _SAMPLES / 2) ** 2).clip(0))
        if witness.from_start:
            # No disc holds the start, so one that meets the first leg has its centre ahead of it.
            start, leg = witness.points[0], witness.points[1] - witness.points[0]
            size = length(leg)
            ahead = (centres - start) @ leg / size
            beside = (ahead >= -spans) & (ahead <= size)
            gaps[beside] = np.fmin(gaps[beside], np.abs(cross(leg, centres[beside] - start)) / size)
        return gaps.astype(np.float32)
