"""Minimum cuts of the free space: the cheapest sides of a triangulation that cut the goal off."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import shapely
from scipy.sparse import csgraph, csr_matrix
from scipy.spatial import Delaunay
from shapely.geometry.base import BaseGeometry

from ra_defense.cordons.ground import Ground
from ra_defense.geometry.free_space import Space
from ra_defense.geometry.terrain import SKIN
from ra_defense.util.arrays import Flags, Floats, Integers, compass, cross, distinct, length

_MOST_SAMPLES = 10_000
_SPLITS = 8
_GROWTH = 1.3
_UNIT = 10_000  # maximum_flow takes 32-bit integers
_MAX_CAPACITY = 2**29


class TriangleMesh:
    """A triangulation of the free space as a flow network, with corners on the walls and `marks`.

    Each of the `sides` joins the two nodes in its row of `links`. A node is a triangle, or the
    `goal`, which is the last. With `follows_goal` there are sides along the goal's outline;
    without, the goal takes all the triangles that it touches. Rounding can spoil a triangle, so a
    cut is a proposal, to be checked.
    """

    def __init__(self, ground: Ground, *, follows_goal: bool, marks: Floats | None = None) -> None:
        self.ground = ground
        goal, field = ground.goal.buffer(SKIN, join_style="mitre"), ground.space
        if follows_goal:
            field = Space(field.region.difference(goal))
        marks = np.empty((0, 2)) if marks is None else marks[field.contains(marks)]
        points, corners, beside = _triangulated(field, ground.widest / 2, marks)
        free = field.contains(points[corners].mean(axis=1))
        self.triangles = shapely.polygons(points[corners])
        kept = free if follows_goal else free & ~shapely.intersects(goal, self.triangles)
        self.triangles, self.corners = self.triangles[kept], points[corners[kept]]
        self.goal = len(self.triangles)

        nodes = np.where(kept, kept.cumsum() - 1, self.goal)
        rows, columns = np.nonzero(kept[:, None] & (nodes[:, None] < nodes[beside]))
        others = beside[rows, columns]
        ends = corners[rows[:, None], (columns[:, None] + np.arange(1, 3)) % 3]
        sides = points[ends]
        near_goal = goal.buffer(SKIN, join_style="mitre")
        shapely.prepare(near_goal)
        real = free[others] | (
            follows_goal & shapely.intersects_xy(near_goal, *sides.mean(axis=1).T)
        )
        self.links = np.column_stack([nodes[rows], nodes[others]])[real]
        self.sides = sides[real]
        self.lengths = length(self.sides[:, 1] - self.sides[:, 0])
        loose = shapely.intersects_xy(near_goal, *points.T) | np.isin(
            points @ [1, 1j], marks @ [1, 1j]
        )
        self.wall_to_wall = ~loose[ends[real]].any(axis=1)

    @cached_property
    def areas(self) -> Floats:
        first, second, third = self.corners.swapaxes(0, 1)
        return np.abs(cross(second - first, third - first)) / 2

    @cached_property
    def distances(self) -> Floats:
        """Roughly how far each triangle is from the goal; infinite if there is no way."""
        centres = self.corners.mean(axis=1)
        first, second = self.links.T
        last = second == self.goal
        steps = length(centres[first] - centres[np.where(last, first, second)])
        steps[last] = shapely.distance(self.ground.goal, shapely.points(centres[first[last]]))
        graph = csr_matrix((steps + SKIN, (first, second)), shape=(self.goal + 1,) * 2)
        return csgraph.dijkstra(graph, directed=False, indices=self.goal)[:-1]

    @cached_property
    def out_of_reach(self) -> Flags:
        """Whether each side has an end or a middle that no post can reach."""
        probes = np.concatenate([self.sides, self.sides.mean(axis=1, keepdims=True)], axis=1)
        points, which = distinct(probes.reshape(-1, 2))
        reached = self.ground.stands.snap(points)[1] < self.ground.widest
        return np.asarray(~reached[which].reshape(-1, 3).all(axis=1))

    def shells(self, share: float = 0.0) -> Iterator[float]:
        """Growing distances from the goal, each with more than that share of the area beyond it."""
        reachable = np.isfinite(self.distances)
        areas, distances, far = self.areas[reachable], self.distances[reachable], 0.0
        while areas[distances > far].sum() > share * areas.sum():
            yield far
            far = _GROWTH * far + math.sqrt(areas.sum()) / 30

    def beyond(self, distance: float) -> Flags:
        """Which triangles have a way to the goal that is longer than that."""
        return np.isfinite(self.distances) & (self.distances > distance)

    def touching(self, geometry: BaseGeometry) -> Flags:
        """Which triangles touch the geometry."""
        touched = np.zeros(self.goal, bool)
        index = shapely.STRtree(self.triangles)
        touched[index.query(shapely.get_parts(geometry), "intersects")[1]] = True
        return touched

    def cut(self, costs: Floats, sources: Flags, sinks: Flags | None = None) -> Integers:
        """The cheapest sides that part the source triangles from the goal and the sinks.

        Of equally cheap cuts, it is the nearest to the goal.
        """
        goal, source = self.goal, self.goal + 1
        nodes = np.append(np.where(sources, source, np.arange(goal)), goal)
        if sinks is not None:
            nodes[:-1][sinks & ~sources] = goal
        first, second = nodes[self.links].T
        used = first != second
        shape = (source + 1,) * 2
        graph = csr_matrix((costs[used], (first[used], second[used])), shape=shape)
        graph = graph + graph.T
        graph.data = np.ceil(graph.data * min(_UNIT, _MAX_CAPACITY / (graph[goal].sum() + 1)))
        graph.data = graph.data.clip(1, _MAX_CAPACITY)
        graph = graph.astype(np.int32)
        spare = graph - csgraph.maximum_flow(graph, goal, source).flow
        inside = np.zeros(source + 1, bool)
        inside[csgraph.breadth_first_order(spare > 0, goal, return_predecessors=False)] = True
        return np.flatnonzero(inside[first] != inside[second])


def _triangulated(field: Space, spacing: float, marks: Floats) -> tuple[Floats, Integers, Integers]:
    """Points, each triangle's corners, and the triangles opposite those.

    A piece of wall that is not a side of Delaunay's triangles is halved until it is.
    """
    spacing = max(spacing, field.region.length / _MOST_SAMPLES)
    rings = Space(field.region.segmentize(spacing)).rings if field.rings else []
    starts = np.concatenate([np.empty((0, 2)), *rings])
    ends = np.concatenate([np.empty((0, 2)), *(np.roll(ring, -1, axis=0) for ring in rings)])
    low, high = (starts.min(axis=0), starts.max(axis=0)) if rings else (np.zeros(2), np.ones(2))
    centre = (low + high) / 2
    frame = centre + 2 * length(high - low) * compass(4)
    for _ in range(_SPLITS):
        points, index = distinct(np.vstack([starts, ends, marks, frame]))
        mesh = Delaunay(points - centre)
        corners = mesh.simplices.astype(int)
        walls = index[: len(starts)] * len(points) + index[len(starts) : 2 * len(starts)]
        missing = ~np.isin(walls, corners * len(points) + np.roll(corners, 1, axis=1))
        missing &= length(ends - starts) > SKIN
        if not missing.any():
            break
        middles = (starts[missing] + ends[missing]) / 2
        starts = np.vstack([starts[~missing], starts[missing], middles])
        ends = np.vstack([ends[~missing], middles, ends[missing]])
    return points, corners, mesh.neighbors
