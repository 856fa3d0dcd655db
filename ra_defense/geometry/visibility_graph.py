"""Exact shortest routes in a polygonal space, by its visibility graph.

A shortest route is straight except at *corners*, the reflex vertices that jut into the space, and
it is tangent to those. Distances between all corners are computed once; a query then has to find
only the corners that its two ends can see.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ra_defense.geometry.free_space import Space
from ra_defense.geometry.route_search import (
    CornerDistances,
    GraphArrays,
    find_links,
    find_onward,
    find_route,
    find_ways,
    grazes,
    take_straight,
    walk,
)
from ra_defense.util.arrays import Flags, Floats, Integers, cross, length, spread
from ra_defense.util.cache import cached, fingerprint
from ra_defense.util.errors import InputError
from ra_defense.util.storage import Arrays

MAX_CORNERS = 14_000  # time and memory grow with the square; docs/performance.md has figures

_GOALS = 256  # at a time; more than this are worth caching
_SOURCES = 256  # of Dijkstra's search, at a time
_LARGE = 2000  # nodes; beyond this, memory matters more than micrometres


@dataclass(frozen=True, eq=False)
class Goals:
    """Fixed points that are measured to repeatedly, with their distances from every corner."""

    points: Floats
    from_corners: Floats

    @cached_property
    def lengths(self) -> CornerDistances:
        return CornerDistances.of(self.from_corners)

    def only(self, which: Integers) -> "Goals":
        """The goals at these indices."""
        return Goals(self.points[which], self.from_corners[:, which])


class VisibilityGraph:
    """The graph of a space's corners, for geodesic distances and shortest routes.

    Every point that it is given must lie in the space.
    """

    def __init__(self, space: Space) -> None:
        self.space = space
        self.corners, self._before, self._after = jutting_corners(space)
        count = len(self.corners)
        if count > MAX_CORNERS:
            raise InputError(
                f"the walls have {count:,} corners to steer around, more than the limit of "
                f"{MAX_CORNERS:,}; simplify the obstacles or remove the map's speckle"
            )
        # Even a small graph is worth a file, since importing scipy takes longer than `analyze`.
        name = f"roadmap-{fingerprint(1, space.rings)}.bin"
        graph = cached(name, self._connect) if count else self._connect()
        self._between = graph["between"]
        corners = np.hstack([self.corners, self._before, self._after])
        self.network = GraphArrays.of(space.fence, corners, self._between, graph["previous"])

    def goals(self, points: Floats) -> Goals:
        """Prepare points for `distances`. The work for a large set is cached on disk."""

        def measure() -> Arrays:
            found = np.empty((len(self.corners), len(points)), self._between.dtype)
            for batch in (slice(row, row + _GOALS) for row in range(0, len(points), _GOALS)):
                found[:, batch] = self.to_corners(points[batch]).T
            return {"from_corners": found}

        if min(len(points), len(self.corners)) < _GOALS:
            return Goals(points, measure()["from_corners"])
        name = f"goals-{fingerprint(1, self.space.rings, points)}.bin"
        return Goals(points, cached(name, measure)["from_corners"])

    def to_corners(self, points: Floats) -> Floats:
        """The distance from each of n points to each corner."""
        return self._onward(points, self.network.between, len(self.corners))

    def distances(self, points: Floats, goals: Goals) -> Floats:
        """The distance from each of n points to each goal; infinite where there is no route."""
        found = self._onward(points, goals.lengths, len(goals.points))
        take_straight(self.network.fence, points, goals.points, found)
        return found

    def paired_distances(
        self, starts: Floats, to_corners: Floats, ends: Floats, limits: Floats
    ) -> Floats:
        """Row by row, the distance from a start to an end, or infinity if that is over the limit.

        `to_corners` is that method's result for the starts, which callers can reuse.
        """
        ways = np.empty(count := len(ends))
        starts, to_corners = (
            spread(starts, ends.shape),
            spread(to_corners, (count, len(self.corners))),
        )
        find_ways(self.network, starts, to_corners, ends, spread(limits, (count,)), ways)
        return ways

    def route(self, start: Floats, end: Floats) -> Floats | None:
        """The waypoints of the shortest route, both ends included, or None if there is none."""
        waypoints = np.empty((len(self.corners) + 2, 2))
        count = find_route(self.network, start, end, waypoints)
        return waypoints[:count].copy() if count else None

    def _grazes(self, offsets: Floats, spans: Floats, corners: Integers | slice) -> Flags:
        sides = cross(offsets, self._before[corners]) * cross(offsets, self._after[corners])
        return grazes(sides, spans)

    def links(self, points: Floats) -> Floats:
        """The straight distance to each corner that could be a route's first; else infinity."""
        found = np.empty((len(points), len(self.corners)))
        find_links(self.network.fence, self.network.corners, points, found)
        return found

    def _onward(self, points: Floats, lengths: CornerDistances, count: int) -> Floats:
        found = np.empty((len(points), count))
        find_onward(self.network.fence, self.network.corners, points, lengths, found)
        return found

    def _connect(self) -> Arrays:
        count = len(self.corners)
        if count == 0:
            return {"between": np.empty((0, 0)), "previous": np.empty((0, 0), np.int16)}

        edges = []
        for corner in range(count):
            others = np.arange(corner + 1, count)
            offsets = self.corners[others] - self.corners[corner]
            spans = length(offsets)
            mutual = self._grazes(offsets, spans, others)
            mutual &= self._grazes(offsets, spans, slice(corner, corner + 1))
            (mutual,) = self.space.sees_among(
                self.corners[[corner]], self.corners[others], mutual[None]
            )
            edges.append((spans[mutual], np.full(mutual.sum(), corner), others[mutual]))
        return _all_pairs(count, *map(np.concatenate, zip(*edges, strict=True)))


@lru_cache(maxsize=16)
def visibility_graph(space: Space) -> VisibilityGraph:
    """The space's visibility graph, built when it is first needed."""
    return VisibilityGraph(space)


def jutting_corners(space: Space) -> tuple[Floats, Floats, Floats]:
    """The reflex vertices, with unit vectors along the wall before and after each."""
    found = [np.empty((3, 0, 2))]
    for ring in space.rings:
        before, after = np.roll(ring, 1, axis=0) - ring, np.roll(ring, -1, axis=0) - ring
        before, after = (
            wall / np.maximum(length(wall), 1e-30)[:, None] for wall in (before, after)
        )
        found.append(np.array([ring, before, after])[:, cross(before, after) > 1e-12])
    corners, before, after = np.concatenate(found, axis=1)
    return corners, before, after


def arc_lengths(route: Floats) -> Floats:
    """The distance along a route to each of its waypoints."""
    return np.concatenate([[0.0], np.cumsum(length(route[1:] - route[:-1]))])


def point_along(route: Floats, distance: float) -> Floats:
    """The point that far along a route, or its end."""
    return np.array(walk(route, distance))


def _all_pairs(count: int, lengths: Floats, first: Integers, second: Integers) -> Arrays:
    """All-pairs shortest routes in the undirected graph with edges from `first` to `second`.

    `between[i, j]` is the distance, and `previous[i, j]` the node before j on the way from i.

    A node whose neighbors have all been searched from needs no search of its own.
    """
    from scipy.sparse import coo_matrix, csgraph  # noqa: PLC0415 - slow import

    graph = coo_matrix((lengths, (first, second)), shape=(count, count)).tocsr()
    graph = (graph + graph.T).tocsr()
    neighbors = np.split(graph.indices, graph.indptr[1:-1])
    derived = np.zeros(count, bool)
    for node in np.diff(graph.indptr).argsort(kind="stable"):
        derived[node] = neighbors[node].size and not derived[neighbors[node]].any()

    between = np.empty((count, count), np.float32 if count > _LARGE else float)
    previous = np.empty((count, count), np.int16)
    for sources in np.array_split(np.flatnonzero(~derived), 1 + count // _SOURCES):
        between[sources], previous[sources] = csgraph.dijkstra(
            graph, indices=sources, return_predecessors=True
        )
    everyone = np.arange(count)
    for node in np.flatnonzero(derived):
        totals = (
            between[neighbors[node]] + graph.data[graph.indptr[node] : graph.indptr[node + 1], None]
        )
        best = totals.argmin(axis=0)
        via = neighbors[node][best]
        between[node], between[node, node] = totals[best, everyone], 0
        previous[node] = np.where(via == everyone, node, previous[via, everyone])
    return {"between": between, "previous": previous}
