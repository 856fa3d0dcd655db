"""Constraint generation: the search for fewer posts, which is also the proof that there are none.

A seal has to block every path to the goal, so it is a hitting set of those paths. Posts that block
all the paths known so far are tried, and each path that slips past them is added. Posts are chosen
among square cells that cover every allowed place, and that are split where they are too coarse. So
if no few cells can block all the known paths, then no few posts can seal.
"""

import contextlib
import math

import numpy as np
import shapely
from scipy.spatial import cKDTree

from ra_defense.cordons.search.escape_paths import EscapeGraph, EscapePath, lattice_over
from ra_defense.cordons.search.hitting_set import BranchAndBound, UndecidedError, by_swapping
from ra_defense.geometry.free_space import TOLERANCE, Space
from ra_defense.util.arrays import Flags, Floats, Integers, cross, length

# The budgets are counts, so that a busy machine gives the same answer.
_MOST_ROUNDS = 200
_MOST_WORK = 2e8  # entries of the matrix, over all rounds
_MOST_EXACT = 20
_REFINEMENTS = 8
_MOST_ENTRIES = 2e7

_MOST_AT_FIRST = 20_000
_FINEST = 0.005  # radii
_ROUNDING = 1 + 1e-5
_SAMPLES = 8  # of a path, to a radius
_QUARTERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) / math.sqrt(8)


class PostCells:
    """Square cells that cover every place for a post, and the paths that a post in each may block.

    centres, spans: each cell's centre and half diagonal.
    posts:          the allowed place nearest to each centre.
    gaps:           a lower bound on the distance from each path (a row) to each centre (a column).
    hits:           False only where no post in the cell can block the path.
    """

    def __init__(self, allowed: Space, radius: float) -> None:
        self.allowed, self.radius = allowed, radius
        region = allowed.region
        side = max(radius / 4, math.sqrt(region.envelope.area / _MOST_AT_FIRST))
        self.centres, self.posts, self.spans = np.empty((0, 2)), np.empty((0, 2)), np.empty(0)
        self.gaps = np.empty((0, 0), np.float32)
        self.hits = np.empty((0, 0), bool)
        self._paths: list[tuple[EscapePath, cKDTree]] = []
        centres = lattice_over(region, side)
        self._extend(centres, np.full(len(centres), side / math.sqrt(2)))

    def add(self, paths: list[EscapePath]) -> None:
        """Add a row for each of these paths."""
        entries = [(path, self._sampled(path)) for path in paths]
        self._paths += entries
        rows = [self._gaps(*entry, self.centres, self.spans) for entry in entries]
        self.gaps = np.vstack([self.gaps, *rows])
        self.hits = np.vstack([self.hits, *(self._within(row, self.spans) for row in rows)])

    def split(self, which: Flags) -> bool:
        """Quarter those cells. False if all are as fine as they get."""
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
        """Add a column for each of these cells that has an allowed place in it."""
        posts, moved = self.allowed.snap(centres)
        kept = moved <= spans + TOLERANCE
        centres, posts, spans = centres[kept], posts[kept], spans[kept]
        gaps = np.empty((len(self._paths), len(centres)), np.float32)
        for row, entry in zip(gaps, self._paths, strict=True):
            row[:] = self._gaps(*entry, centres, spans)
        self.centres, self.posts = (
            np.vstack([self.centres, centres]),
            np.vstack([self.posts, posts]),
        )
        self.spans, self.gaps = np.append(self.spans, spans), np.hstack([self.gaps, gaps])
        self.hits = np.hstack([self.hits, self._within(gaps, spans)])

    def _within(self, gaps: Floats, spans: Floats) -> Flags:
        return gaps <= _ROUNDING * (self.radius + spans)

    def _sampled(self, path: EscapePath) -> cKDTree:
        points = path.points[int(path.from_start) :]
        if len(points) > 1:
            line = shapely.LineString(points).segmentize(self.radius / _SAMPLES)
            points = shapely.get_coordinates(line)
        return cKDTree(points)

    def _gaps(self, path: EscapePath, samples: cKDTree, centres: Floats, spans: Floats) -> Floats:
        """A lower bound on the distance from the path to each centre; infinite if it is far."""
        limit = 1.1 * self.radius + spans.max(initial=0)
        x, y = centres.T
        (xmin, ymin), (xmax, ymax) = samples.mins - limit, samples.maxes + limit
        near = (xmin <= x) & (x <= xmax) & (ymin <= y) & (y <= ymax)
        gaps = np.full(len(centres), np.inf)
        gaps[near] = samples.query(centres[near], distance_upper_bound=limit)[0]
        # Between two samples, the path can be a little nearer than either.
        gaps = np.sqrt((gaps**2 - (self.radius / _SAMPLES / 2) ** 2).clip(0))
        if path.from_start:
            # No disc holds the start, so one that meets the first leg has its centre ahead of it.
            start, leg = path.points[0], path.points[1] - path.points[0]
            size = length(leg)
            ahead = (centres - start) @ leg / size
            beside = (ahead >= -spans) & (ahead <= size)
            gaps[beside] = np.fmin(gaps[beside], np.abs(cross(leg, centres[beside] - start)) / size)
        return gaps.astype(np.float32)


class ConstraintGeneration:
    """One search for posts that block all paths in some graphs. It keeps the paths it has found."""

    def __init__(self, graphs: list[EscapeGraph], cells: PostCells) -> None:
        self._graphs, self._cells = graphs, cells
        self._posts = np.empty((0, 2))
        self._rounds = self._exact = self._proved = 0
        self._work = 0.0

    def fewer_than(self, count: int) -> Floats | None:
        """Fewer than `count` posts that seal or nearly do, or None if the budget finds none."""
        cells = self._cells
        while self._rounds < _MOST_ROUNDS and self._work < _MOST_WORK:
            self._rounds += 1
            self._work += cells.gaps.size * max(count / 4, 1)
            if (chosen := self._hitting_set(count - 1)) is None:
                break
            chosen = self._centred(chosen)
            self._posts = cells.posts[chosen]
            found = [path for graph in self._graphs for path in graph.escapes(self._posts, count)]
            if not found:
                return self._posts
            cells.add(found)
            # The posts miss these paths, so a cell that may meet one is too coarse.
            seeming = cells.hits[-len(found) :, chosen]
            coarse = self._substitutes(np.compress(seeming.any(axis=0), chosen))
            if not cells.split(coarse) and seeming.any(axis=1).all():
                return self._posts
        return None

    def forbid(self, post: Floats) -> None:
        """Search on without the places near this one. That spoils the proof."""
        self._cells.drop(length(self._cells.posts - post) < self._cells.radius / 8)

    def least(self, count: int) -> int:
        """A lower bound, of at most `count`, on the posts of any seal."""
        cells, least = self._cells, self._proved
        for _ in range(_REFINEMENTS):
            if least >= count:
                return count
            exact = BranchAndBound(cells.hits)
            least = int(min(max(exact.least, least), count))
            shares = exact.weights @ cells.hits / exact.weights.sum()
            if cells.gaps.size > _MOST_ENTRIES or not cells.split(shares * least >= 1 - 1e-6):
                break
        with contextlib.suppress(UndecidedError):
            while least < count and exact.within(least) is None:
                least += 1
        return least

    def _hitting_set(self, most: int) -> list[int] | None:
        """At most that many cells that may block all known paths: by local search, then exactly."""
        cells, hits = self._cells, self._cells.hits
        if most < self._proved or not len(cells.posts):
            return None
        last = [int(length(cells.posts - post).argmin()) for post in self._posts]
        if most and (chosen := by_swapping(hits, most, last)) is not None:
            return chosen
        self._exact += 1
        with contextlib.suppress(UndecidedError):
            if self._exact <= _MOST_EXACT:
                if (chosen := BranchAndBound(hits).within(most)) is None:
                    self._proved = most + 1
                return chosen
        return None

    def _centred(self, chosen: list[int]) -> list[int]:
        """Each cell swapped for the one that best blocks the paths left to it alone."""
        cells, hits, chosen = self._cells, self._cells.hits, list(chosen)
        for index in range(len(chosen)):
            own = ~hits[:, np.delete(chosen, index)].any(axis=1)
            if own.any():
                able = np.flatnonzero(hits[own].all(axis=0))
                farthest = cells.gaps[np.ix_(own, able)].max(axis=0)
                moved = length(cells.posts[able] - cells.centres[able])
                chosen[index] = int(able[(farthest + moved).argmin()])
        return chosen

    def _substitutes(self, cells: Integers) -> Flags:
        """All that could stand in for one of these cells, and are at least as large."""
        hits, spans = self._cells.hits, self._cells.spans
        substitutes = np.zeros(len(spans), bool)
        for cell in cells:
            substitutes |= hits[hits[:, cell]].all(axis=0) & (spans >= spans[cell])
        return substitutes
