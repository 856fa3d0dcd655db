"""Escape paths: ways from the attackers' sources to the goal that slip past some posts."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import csgraph, csr_matrix
from scipy.spatial import Delaunay, cKDTree
from shapely.geometry.base import BaseGeometry

from ra_defense.cordons.search.sources import Sources, outline_points
from ra_defense.geometry.free_space import TOLERANCE, Space
from ra_defense.util.arrays import Flags, Floats, Integers, compass, distinct, length

_MOST_POINTS = 12_000  # of the lattice, and about as many along the walls
_BISECTOR = np.linspace(-1, 1, 17)[:, None]  # in radii
_MEMORY = 0.9  # of the penalty that earlier posts have left, from one round to the next


@dataclass(frozen=True, eq=False)
class EscapePath:
    """A path to the goal, which any seal has to block. One `from_start` begins in no disc."""

    points: Floats
    from_start: bool


class EscapeGraph:
    """The graph in which escape paths are sought: `passable` lines along walls and on a lattice."""

    def __init__(
        self,
        space: Space,
        goal: BaseGeometry,
        sources: Sources,
        radius: float,
        passable: Callable[[Floats, Floats], Flags],
    ) -> None:
        self._space, self._radius = space, radius
        regions = goal, shapely.MultiPoint(sources.starts), sources.entrances
        self._regions = shapely.buffer(regions, TOLERANCE / 10, quad_segs=1)
        shapely.prepare(self._regions)
        self._points, edges = _graph(space, goal, sources, radius)
        self._edges = edges[passable(*self._points[edges.T])]
        self._lengths = length(np.subtract(*self._points[self._edges.T]))
        self._nearest = cKDTree(self._points)
        self._index = shapely.STRtree(shapely.linestrings(self._points[self._edges]))
        self._kinds = self._kinds_of(self._points)
        self._penalty = np.zeros(len(self._points))

    def escapes(self, posts: Floats, count: int) -> list[EscapePath]:
        """Up to `count` paths that touch none of the posts' discs, from sources well apart."""
        points, graph = self._graph_without(posts)
        kinds = np.hstack([self._kinds, self._kinds_of(points[len(self._points) :])])
        ends, starts, entrances = kinds
        if not ends.any():
            return []
        far, following, _ = csgraph.dijkstra(
            graph, False, np.flatnonzero(ends), return_predecessors=True, min_only=True
        )
        origins = np.flatnonzero((starts | entrances) & np.isfinite(far) & ~ends)
        origins = origins[far[origins].argsort(kind="stable")]
        found: list[EscapePath] = []
        while len(origins) and len(found) < count:
            path = [origins[0]]
            while following[path[-1]] >= 0:
                path.append(following[path[-1]])
            found.append(EscapePath(points[path], bool(starts[path[0]])))
            origins = origins[length(points[origins] - points[path[0]]) > self._radius]
        return found

    def _graph_without(self, posts: Floats) -> tuple[Floats, csr_matrix]:
        """The points and the weighted graph, without the edges that the posts' discs touch.

        Edges are costly near these posts and earlier ones, since a path that few likely discs block
        is the strongest constraint.
        """
        gaps = cKDTree(posts).query(self._points, distance_upper_bound=2 * self._radius)[0]
        self._penalty = _MEMORY * self._penalty + (2 - gaps / self._radius).clip(0, 1) ** 2
        clear = np.ones(len(self._edges), bool)
        clear[self._index.query(shapely.points(posts), "dwithin", self._radius)[1]] = False
        costs = self._lengths * (0.05 + self._penalty[self._edges].mean(axis=1))
        points, bisectors = self._bisectors(posts)
        bisector_costs = length(np.subtract(*points[bisectors.T])) * self._penalty.max()
        edges = np.vstack([self._edges[clear], bisectors])
        costs = np.append(costs[clear], bisector_costs) + TOLERANCE
        return points, csr_matrix((costs, tuple(edges.T)), shape=(len(points),) * 2)

    def _bisectors(self, posts: Floats) -> tuple[Floats, Integers]:
        """All points, and edges midway between posts, where a gap can be finer than the graph."""
        pairs = cKDTree(posts).query_pairs(3 * self._radius, output_type="ndarray")
        first, second = posts[pairs.T][:, :, None]
        across = (second - first)[..., ::-1] * [1, -1]
        across /= length(across)[..., None].clip(TOLERANCE)
        added = ((first + second) / 2 + self._radius * _BISECTOR * across).reshape(-1, 2)
        points = np.vstack([self._points, added])
        own = np.arange(len(self._points), len(points)).reshape(-1, len(_BISECTOR))
        near = self._nearest.query(added, min(6, len(self._points)))[1]
        along = np.column_stack([own[:, :-1].ravel(), own[:, 1:].ravel()])
        edges = np.vstack([along, np.column_stack([own.repeat(near.shape[1]), near.ravel()])])
        lines = points[edges]
        usable = self._space.contains(lines[:, 0]) & self._space.sees(lines[:, 0], lines[:, 1])
        index = shapely.STRtree(shapely.linestrings(lines))
        usable[index.query(shapely.points(posts), "dwithin", self._radius)[1]] = False
        return points, edges[usable]

    def _kinds_of(self, points: Floats) -> Flags:
        """Three rows: whether each point is in the goal, is a start, and is in an entrance."""
        return shapely.intersects_xy(self._regions[:, None], *points.T)


def lattice_over(region: BaseGeometry, spacing: float) -> Floats:
    """The centres of squares that cover the region's bounds."""
    xs, ys = (
        np.arange(low + spacing / 2, high + spacing, spacing)
        for low, high in np.reshape(region.bounds, (2, 2)).T
    )
    return np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)


def _graph(
    space: Space, goal: BaseGeometry, sources: Sources, radius: float
) -> tuple[Floats, Integers]:
    """Points, and the pairs that are neighbours along a wall or in Delaunay's triangles."""
    region = space.region
    spacing = max(radius / 4, math.sqrt(region.area / _MOST_POINTS))
    rings = Space(region.segmentize(max(spacing, region.length / _MOST_POINTS))).rings
    lattice = lattice_over(region, spacing)
    # A start is to have no nearer neighbours than its ring, for long first legs.
    lattice = lattice[cKDTree(sources.starts).query(lattice)[0] > radius / 3]
    ends = outline_points(goal.intersection(region), spacing)
    others = np.vstack([lattice, sources.marks(radius / 4), ends])
    points, index = distinct(np.vstack([*rings, sources.starts, others[space.contains(others)]]))

    frame = 4 * np.ptp(points, axis=0).max() * compass(4)
    corners = Delaunay(np.vstack([points - points.mean(axis=0), frame])).simplices
    sides = np.stack([corners, np.roll(corners, 1, axis=1)], axis=-1).reshape(-1, 2)
    loops = np.split(index, np.cumsum([len(ring) for ring in rings]))[:-1]
    walls = (np.column_stack([loop, np.roll(loop, 1)]) for loop in loops)
    edges = np.vstack([sides[(sides < len(points)).all(axis=1)], *walls])
    return points, distinct(np.sort(edges, axis=1))[0].astype(int)
