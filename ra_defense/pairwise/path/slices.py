"""2D slices of path defense: every place from which a defender beats one attacker."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ra_defense.arrays import Floats, length
from ra_defense.pairwise.path.strategy import PathStrategy
from ra_defense.world.grid import Grid

# With steps of up to three squares, distances are at most 1.4% too long, and never too short.
_STEPS = [(i, j) for i in range(-3, 4) for j in range(-3, 4) if math.gcd(i, j) == 1]
_AROUND = np.indices((3, 3)).reshape(2, -1).T - 1


class Slicer:
    """Gives slices on a grid's squares, at the cost of one multi-source solve each.

    A slice is a union of geodesic discs of different radii, one around each p*. scikit-fmm cannot
    start fronts at different times, so this is Dijkstra's algorithm from a common source.
    """

    def __init__(self, strategy: PathStrategy, grid: Grid) -> None:
        self._strategy = strategy
        self._grid = grid
        self._centres = grid.centres
        self.free, _ = grid.squares(strategy.route_space.region)
        nx, ny = self.free.shape
        padded = np.pad(self.free, 3)
        edges = []
        for i, j in _STEPS:
            clear = self.free.copy()
            for x in range(3 + min(i, 0), 4 + max(i, 0)):
                for y in range(3 + min(j, 0), 4 + max(j, 0)):
                    clear &= padded[x : x + nx, y : y + ny]
            starts = np.flatnonzero(clear)
            edges.append((np.full(len(starts), math.hypot(i, j)), starts, starts + i * ny + j))
        weights, starts, ends = map(np.concatenate, zip(*edges, strict=True))
        shape = (nx * ny, nx * ny + 1)
        self._graph = sparse.csr_matrix((weights * grid.cell, (starts, ends)), shape=shape)

    def __call__(self, attacker: Floats) -> Floats:
        """The best slack for a defender on each square: -inf where there is none."""
        posts = self._strategy.paths.posts(attacker[None])
        shielding = np.isfinite(posts.reach[0])
        points, reach = posts.point[0, shielding, None], posts.reach[0, shielding, None]
        near = np.stack(self._grid.square_at(points), axis=-1) + _AROUND
        x, y = np.moveaxis(near.clip(0, np.array(self.free.shape) - 1), -1, 0)
        seeded = self.free[x, y] & self._strategy.route_space.sees(points, self._centres[x, y])
        top = reach.max(initial=0) + 1
        delay = np.full(self.free.size + 1, np.inf)
        lateness = top - reach + length(self._centres[x, y] - points)
        np.minimum.at(delay, (x * self.free.shape[1] + y)[seeded], lateness[seeded])
        source = sparse.csr_matrix(np.where(delay < np.inf, delay, 0))
        graph = sparse.vstack([self._graph, source], format="csr")
        return top - csgraph.dijkstra(graph, indices=self.free.size)[:-1].reshape(self.free.shape)
