"""The compiled searches behind the visibility graph's distances and routes."""

import math

import numpy as np

from ra_defense.geometry.sight_lines import Corners, links_of, tangent_span
from ra_defense.geometry.walls import Walls, is_clear, share_along
from ra_defense.util.arrays import Floats
from ra_defense.util.jit import Dense, Dense32, Indices, Matrix, Out, Vector, helper, kernel

GraphArrays = tuple[Corners, Indices, Indices, Vector, float]
"""A visibility graph as the kernels read it. Like `Walls`, it is a plain tuple for speed.

It has the corners, the first edge of each, for each edge the corner that it leads to and its
length, and the step Δ of a search.
"""


@kernel
def search(
    network: GraphArrays, places: Matrix, end: Vector, discs: Matrix, cost: Out[Vector]
) -> Floats:
    """Fill in the `cost` of the ways from a start to the nodes, and return the route to the end.

    The nodes are the corners and then the `places`, of which the first is the start. No line may
    enter the `discs`, which are rows of x, y and radius. With an `end`, the search is guided as A*
    is, and stops there. With an empty one it goes everywhere. Without a route it has no waypoints.

    This is Δ-stepping (Meyer and Sanders). Each round takes, in any order, the nodes that are
    within Δ of the most promising. A few are so visited twice, which costs far less than a heap.
    """
    corners, first, leads_to, lengths, step = network
    fence, rows, _ = corners
    start, size, is_aimed = len(rows), len(cost) + 1, len(end) > 0
    ring, later, previous = (
        np.empty(size, np.int64),
        np.empty(size, np.int64),
        np.empty(size, np.int64),
    )
    is_queued, no_lines = np.zeros(size, np.bool_), [(0, 0.0) for _ in range(0)]
    cost[:] = math.inf
    cost[start], later[0], waiting, best, last, least = 0.0, start, 1, math.inf, -1, 0.0
    while waiting:
        for at in range(waiting):
            ring[at] = later[at]
        head, tail, waiting, threshold, least = 0, waiting, 0, least + step, math.inf
        while head != tail:
            node, head = ring[head], _next(head, size)
            x, y = _position(rows, places, node)
            estimate = cost[node] + (
                math.sqrt((x - end[0]) ** 2 + (y - end[1]) ** 2) if is_aimed else 0
            )
            if threshold < estimate < best:
                later[waiting], waiting, least = node, waiting + 1, min(least, estimate)
                continue
            is_queued[node] = False
            if estimate >= best:
                continue
            if is_aimed and _is_last(corners, discs, node, x, y, end):
                best, last = estimate, node
                continue
            edge, degree = (first[node], first[node + 1] - first[node]) if node < start else (0, 0)
            has_more = node >= start or len(places) > 1
            lines = _other_lines(corners, places, node, x, y) if has_more else no_lines
            for at in range(degree + len(lines)):
                other, span = (
                    (leads_to[edge + at], lengths[edge + at]) if at < degree else lines[at - degree]
                )
                if cost[node] + span >= cost[other]:
                    continue
                if len(discs):
                    to_x, to_y = _position(rows, places, other)
                    if not misses(discs, x, y, to_x, to_y) or not (
                        other < start or is_clear(fence, x, y, to_x, to_y)
                    ):
                        continue
                cost[other], previous[other] = cost[node] + span, node
                if not is_queued[other]:
                    ring[tail], tail, is_queued[other] = other, _next(tail, size), True
    if last < 0:
        return np.empty((0, 2))
    route = [(end[0], end[1]), _position(rows, places, last)]
    while last != start:
        last = previous[last]
        route.append(_position(rows, places, last))
    return np.array(route[::-1])


@helper
def _next(place: int, size: int) -> int:
    """The place after this one in a ring buffer."""
    return place + 1 if place + 1 < size else 0


@helper
def _position(rows: Matrix, places: Matrix, node: int) -> tuple[float, float]:
    if node < len(rows):
        return rows[node, 0], rows[node, 1]
    return places[node - len(rows), 0], places[node - len(rows), 1]


@helper
def _is_last(corners: Corners, discs: Matrix, node: int, x: float, y: float, end: Vector) -> bool:
    """Whether a route can go from a node straight to the end."""
    fence, rows, _ = corners
    if node < len(rows) and tangent_span(rows, node, end[0], end[1]) == math.inf:
        return False
    return is_clear(fence, x, y, end[0], end[1]) and misses(discs, x, y, end[0], end[1])


@helper
def _other_lines(
    corners: Corners, places: Matrix, node: int, x: float, y: float
) -> list[tuple[int, float]]:
    """The nodes that may come next besides by an edge, each with its distance.

    Lines to corners are clear of the walls, and those to places have yet to be checked.
    """
    rows = corners[1]
    lines = [(0, 0.0) for _ in range(0)] if node < len(rows) else links_of(corners, x, y, math.inf)
    for at in range(1, len(places)):
        to_x, to_y = places[at, 0], places[at, 1]
        if node >= len(rows) or tangent_span(rows, node, to_x, to_y) < math.inf:
            lines.append((len(rows) + at, math.sqrt((to_x - x) ** 2 + (to_y - y) ** 2)))
    return lines


@helper
def misses(discs: Matrix, x: float, y: float, to_x: float, to_y: float) -> bool:
    """Whether a straight line keeps out of all the discs."""
    for disc in range(len(discs)):
        if gap_to_line(discs[disc, 0] - x, discs[disc, 1] - y, to_x - x, to_y - y) < discs[disc, 2]:
            return False
    return True


@helper
def gap_to_line(x: float, y: float, dx: float, dy: float) -> float:
    """The distance from a point to the line from the origin to dx, dy."""
    along = share_along(x, y, dx, dy)
    return math.sqrt((x - along * dx) ** 2 + (y - along * dy) ** 2)


@kernel
def find_links(corners: Corners, points: Matrix) -> Floats:
    """Rows of a point's index, a corner that a route from there can go to first, and the span."""
    found = [0.0 for _ in range(0)]
    for at in range(len(points)):
        for corner, span in links_of(corners, points[at, 0], points[at, 1], math.inf):
            found.extend([float(at), float(corner), span])
    return np.array(found).reshape(-1, 3)


@kernel
def find_onward(corners: Corners, points: Matrix, lengths: Dense, found: Out[Dense]) -> None:
    """Fill in the distance from each point to each place, given the corners' `lengths` to those."""
    for at in range(len(points)):
        found[at] = math.inf
        for corner, link in links_of(corners, points[at, 0], points[at, 1], math.inf):
            for place in range(lengths.shape[1]):
                found[at, place] = min(found[at, place], link + lengths[corner, place])


@kernel
def look_up(corners: Corners, points: Matrix, between: Dense32) -> Floats:
    """The distance from each point to each corner, given that between any two corners."""
    found = np.full((len(points), len(between)), math.inf, np.float32)
    for at in range(len(points)):
        for corner, link in links_of(corners, points[at, 0], points[at, 1], math.inf):
            for other in range(len(between)):
                found[at, other] = min(found[at, other], np.float32(link) + between[corner, other])
    return found.astype(np.float64)


@kernel
def take_straight(fence: Walls, points: Matrix, goals: Matrix, found: Out[Matrix]) -> None:
    """Shorten each distance whose straight line is clear."""
    for at in range(len(points)):
        for goal in range(len(goals)):
            x, y, goal_x, goal_y = points[at, 0], points[at, 1], goals[goal, 0], goals[goal, 1]
            straight = math.sqrt((x - goal_x) ** 2 + (y - goal_y) ** 2)
            if straight < found[at, goal] and is_clear(fence, x, y, goal_x, goal_y):
                found[at, goal] = straight


@helper
def way_to(
    corners: Corners, start: Vector, to_corners: Vector, x: float, y: float, limit: float
) -> float:
    """The geodesic distance from `start` to (x, y), given that from `start` to each corner.

    It is infinite if the place is out of sight and not within the limit.
    """
    if is_clear(corners[0], start[0], start[1], x, y):
        return math.sqrt((x - start[0]) ** 2 + (y - start[1]) ** 2)
    best = limit
    for corner, span in links_of(corners, x, y, limit):
        best = min(best, to_corners[corner] + span)
    return best if best < limit else math.inf


@kernel
def find_ways(
    corners: Corners,
    starts: Matrix,
    to_corners: Matrix,
    ends: Matrix,
    limits: Vector,
    ways: Out[Vector],
) -> None:
    """Fill in `way_to` for each row."""
    for at in range(len(ways)):
        ways[at] = way_to(corners, starts[at], to_corners[at], ends[at, 0], ends[at, 1], limits[at])


@kernel
def walk(route: Matrix, distance: float) -> tuple[float, float]:
    """The point that far along a route, or its end."""
    for at in range(len(route) - 1):
        dx, dy = route[at + 1, 0] - route[at, 0], route[at + 1, 1] - route[at, 1]
        leg = math.hypot(dx, dy)
        if distance < leg:
            share = max(distance, 0.0) / leg if leg else 0.0
            return route[at, 0] + share * dx, route[at, 1] + share * dy
        distance -= leg
    return route[-1, 0], route[-1, 1]
