"""Exact shortest routes in a polygonal space, by its visibility graph.

A shortest route is straight except at *corners*, the reflex vertices that jut into the space, and
it is tangent to those. The graph has only the lines that are tangent at both ends, which are a few
for each corner. A query finds the corners that its ends can see, and searches between them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from ra_defense.geometry.free_space import Space, joined_loops
from ra_defense.geometry.route_search import (
    GraphArrays,
    find_links,
    find_onward,
    find_ways,
    look_up,
    search,
    take_straight,
    walk,
)
from ra_defense.geometry.shape_cache import derived_arrays
from ra_defense.geometry.sight_lines import find_edges, indexed_corners
from ra_defense.util.arrays import Floats, Integers, cross, length, runs, spread
from ra_defense.util.cache import cached, content_hash
from ra_defense.util.errors import InputError
from ra_defense.util.jit import Matrix, kernel, read_only
from ra_defense.util.progress import metered
from ra_defense.util.storage import Arrays

MAX_EDGES = 20_000_000

NO_DISCS: Floats = np.empty((0, 3))

_NOWHERE = np.empty(0)
_CACHE_VERSION = 1
_BATCH, _SAMPLES = 1024, 200  # corners
_STEP = 0.3  # of the mean edge
_REMEMBERED = 96  # places, which is enough for a period of forty a side

# In corners and edges that searches go through, at about 10 ns each.
_WORTH_A_FILE, _MOST_TO_TABULATE, _MOST_PAIRS = 1_000_000, 30_000_000, 200_000_000


@dataclass(frozen=True, eq=False)
class Goals:
    """Fixed points that are measured to repeatedly.

    Where a search from each is affordable, `lengths` has every corner's distance to them, and a
    query needs no search. Otherwise it has only the distances from the corners that each can be
    reached from directly. Those are in the same places of `last_corners`.
    """

    points: Floats
    lengths: Floats
    last_corners: Integers | None = None

    def only(self, which: Integers) -> Goals:
        """The goals at these indices."""
        last = None if self.last_corners is None else self.last_corners[:, which]
        return Goals(self.points[which], self.lengths.take(which, axis=1), last)


class VisibilityGraph:
    """The graph of a space's corners, for geodesic distances and shortest routes.

    Every point that it is given must lie in the space.
    """

    def __init__(self, space: Space) -> None:
        self.space = space
        self.indexed = indexed_corners(space.fence, np.hstack(jutting_corners(space)))
        self.corners = self.indexed[1][:, :2]
        edges = derived_arrays("edges", space.region, self._connect)
        first, leads_to, lengths = (read_only(edges[k]) for k in ("first", "leads_to", "lengths"))
        step = _STEP * float(lengths.mean()) if len(lengths) else 0.0
        self.network: GraphArrays = self.indexed, first, leads_to, lengths, step
        self._size = len(first) + len(lengths)
        self._between: Floats | None = None
        self._remembered = lru_cache(_REMEMBERED)(self._from_place)

    def goals(self, points: Floats) -> Goals:
        """Prepare points for `distances`. Much work is cached on disk."""
        work = len(points) * self._size
        measure = partial(self._tabulate if work <= _MOST_TO_TABULATE else self._link, points)
        if work < _WORTH_A_FILE:
            return Goals(points, **measure())
        name = f"goals-{_CACHE_VERSION}-{self.space.digest}-{content_hash(points)}.bin"
        return Goals(points, **cached(name, measure, task="measuring distances"))

    def tabulate(self) -> None:
        """Let `to_corners` read a table of all pairs in place of searching, if that is affordable.

        It is worth that only for dozens of robots.
        """

        def measure() -> Arrays:
            between = np.empty((len(self.corners),) * 2, np.float32)
            for row, corner in enumerate(self.corners):
                between[row] = self.to_corners(corner[None])
                between[row, row] = 0
            return {"between": between}

        if self._between is None and _WORTH_A_FILE < len(self.corners) * self._size <= _MOST_PAIRS:
            self._between = derived_arrays("between", self.space.region, measure)["between"]

    def to_corners(self, points: Floats) -> Floats:
        """The distance from each of n points to each corner; infinite where there is no route."""
        if self._between is not None:
            return look_up(self.indexed, points, self._between)
        found = np.empty((len(points), len(self.corners) + 1))
        for start, costs in zip(points, found, strict=True):
            search(self.network, start[None], _NOWHERE, NO_DISCS, costs)
        return found[:, :-1]

    def from_place(self, point: Floats) -> Floats:
        """`to_corners` for one point, which is remembered for the next few questions."""
        return self._remembered(*point.tolist())

    def distances(self, points: Floats, goals: Goals) -> Floats:
        """The distance from each of n points to each goal; infinite where there is no route."""
        found = np.empty((len(points), len(goals.points)))
        if goals.last_corners is None:
            find_onward(self.indexed, points, goals.lengths, found)
        else:
            for row, point in enumerate(points):
                totals = self.from_place(point)[goals.last_corners] + goals.lengths
                found[row] = totals.min(axis=0, initial=np.inf)
        take_straight(self.space.fence, points, goals.points, found)
        return found

    def paired_distances(
        self, starts: Floats, to_corners: Floats, ends: Floats, limits: Floats | float = np.inf
    ) -> Floats:
        """Row by row, the distance from a start to an end, or infinity if that is over the limit.

        `to_corners` is that method's result for the starts, which callers can reuse.
        """
        ways = np.empty(count := len(ends))
        starts, to_corners = (
            spread(starts, ends.shape),
            spread(to_corners, (count, len(self.corners))),
        )
        find_ways(self.indexed, starts, to_corners, ends, spread(limits, (count,)), ways)
        return ways

    def distances_from(
        self, start: Floats, ends: Floats, limits: Floats | float = np.inf
    ) -> Floats:
        """The distance from one point to each of n, or infinity if that is over its limit."""
        return self.paired_distances(start, self.from_place(start), ends, limits)

    def route(self, start: Floats, end: Floats) -> Floats | None:
        """The waypoints of the shortest route, both ends included, or None if there is none."""
        return self.route_by(start[None], end, NO_DISCS)

    def route_by(self, places: Floats, end: Floats, discs: Floats) -> Floats | None:
        """The shortest route from the first place that keeps out of some discs.

        Besides at corners, it may turn at the other places.
        """
        route = search(self.network, places, end, discs, np.empty(len(self.corners) + len(places)))
        return route if len(route) else None

    def links(self, point: Floats) -> Integers:
        """The corners that could be the first of a route from a point."""
        return find_links(self.indexed, point[None])[:, 1].astype(int)

    def _from_place(self, x: float, y: float) -> Floats:
        return read_only(self.to_corners(np.array([[x, y]]))[0])

    def _tabulate(self, points: Floats) -> Arrays:
        return {"lengths": np.ascontiguousarray(self.to_corners(points).T)}

    def _link(self, points: Floats) -> Arrays:
        links = find_links(self.indexed, points)
        goal, rank = runs(np.bincount(links[:, 0].astype(int), minlength=len(points)))
        shape = rank.max(initial=-1) + 1, len(points)
        lengths, last_corners = np.full(shape, np.inf), np.zeros(shape, np.int32)
        last_corners[rank, goal], lengths[rank, goal] = links[:, 1:].T
        return {"lengths": lengths, "last_corners": last_corners}

    def _connect(self) -> Arrays:
        """Each edge both ways, in the order of the corners that they leave."""
        count = len(self.corners)
        sampled = range(0, count, 1 + count // _SAMPLES)
        edges = sampled.step * sum(len(find_edges(self.indexed, at, at + 1)) for at in sampled)
        if edges > MAX_EDGES:
            raise InputError(
                f"there are about {edges / 1e6:.0f} million lines of sight from one corner of the "
                f"walls to another, more than the limit of {MAX_EDGES / 1e6:.0f} million; remove "
                "the speckle, or give every robot its radius"
            )
        firsts = range(0, count + 1, _BATCH)
        pairs = np.vstack(
            [
                find_edges(self.indexed, first, min(first + _BATCH, count))
                for first in metered(firsts, "connecting the corners", len(firsts))
            ]
        )
        lengths = length(self.corners[pairs[:, 0]] - self.corners[pairs[:, 1]])
        order = (leaves := pairs.ravel()).argsort(kind="stable")
        return {
            "first": leaves[order].searchsorted(np.arange(count + 1)),
            "leads_to": leaves[order ^ 1],
            "lengths": lengths[order // 2],
        }


@lru_cache(maxsize=16)
def visibility_graph(space: Space) -> VisibilityGraph:
    """The space's visibility graph, built when it is first needed."""
    return VisibilityGraph(space)


def jutting_corners(space: Space) -> tuple[Floats, Floats, Floats]:
    """The reflex vertices, with unit vectors along the wall before and after each."""
    vertices, following = joined_loops(space.rings)
    after = vertices[following] - vertices
    after /= np.maximum(length(after), 1e-30)[:, None]
    before = np.empty_like(after)
    before[following] = -after
    juts = cross(before, after) > 1e-12
    return vertices[juts], before[juts], after[juts]


@kernel
def arc_lengths(route: Matrix) -> Floats:
    """The distance along a route to each of its waypoints."""
    arcs = np.zeros(max(len(route), 1))
    for at in range(1, len(route)):
        leg = math.hypot(route[at, 0] - route[at - 1, 0], route[at, 1] - route[at - 1, 1])
        arcs[at] = arcs[at - 1] + leg
    return arcs


def point_along(route: Floats, distance: float) -> Floats:
    """The point that far along a route, or its end."""
    return np.array(walk(route, distance))
