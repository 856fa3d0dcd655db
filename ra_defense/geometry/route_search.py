"""The compiled kernels behind the visibility graph's distances and routes."""

import math
from typing import Any, NamedTuple

import numpy as np

from ra_defense.geometry.free_space import TOLERANCE
from ra_defense.geometry.walls import Walls, is_clear
from ra_defense.util.arrays import Floats, Integers
from ra_defense.util.jit import (
    Dense,
    Dense32,
    Matrix,
    Out,
    ShortMatrix,
    Vector,
    helper,
    kernel,
    packed,
)


class CornerDistances(NamedTuple):
    """The distance from each corner to some places.

    One array is empty: they are in `fine`, or for a large map in the float32 `rough`.
    """

    fine: Dense
    rough: Dense32

    @staticmethod
    def of(found: Floats) -> "CornerDistances":
        fine, rough = (found if found.dtype == t else np.empty((0, 0), t) for t in ("f8", "f4"))
        return packed(CornerDistances(fine, rough))


class GraphArrays(NamedTuple):
    """A visibility graph as the kernels read it.

    corners:  rows of a position, and unit vectors along the walls before and after it.
    between:  the distance from each corner to each other.
    previous: at [i, j], the corner before j on the route from i.
    """

    fence: Walls
    corners: Matrix
    between: CornerDistances
    previous: ShortMatrix

    @staticmethod
    def of(fence: Walls, corners: Floats, between: Floats, previous: Integers) -> "GraphArrays":
        return packed(GraphArrays(fence, corners, CornerDistances.of(between), previous))


@helper
def grazes(sides: Any, span: Any) -> Any:
    """Whether a line from a corner is tangent to it, with both its walls on one side.

    `span` is the line's length, and `sides` the product of its cross products with the two walls.
    They may be numbers or arrays.
    """
    return sides >= -4 * TOLERANCE * (span + TOLERANCE)


@helper
def _grazing_span(dx: float, dy: float, walls: tuple[float, float, float, float]) -> float:
    """The length of an offset from a corner with these walls, if it grazes that; else infinity."""
    before, after = dx * walls[1] - dy * walls[0], dx * walls[3] - dy * walls[2]
    span = math.sqrt(dx * dx + dy * dy)
    return span if grazes(before * after, span) else math.inf


@helper
def corner_link(fence: Walls, corners: Matrix, corner: int, x: float, y: float) -> float:
    """The distance to a corner, if the line to it is clear and grazes it; else infinity."""
    walls = corners[corner, 2], corners[corner, 3], corners[corner, 4], corners[corner, 5]
    span = _grazing_span(x - corners[corner, 0], y - corners[corner, 1], walls)
    is_open = span < math.inf and is_clear(fence, x, y, corners[corner, 0], corners[corner, 1])
    return span if is_open else math.inf


@helper
def _corner_links(fence: Walls, corners: Matrix, x: float, y: float) -> Vector:
    """`corner_link` for every corner, without the cost of passing the arrays for each."""
    links = np.empty(len(corners))
    for at in range(len(corners)):
        walls = corners[at, 2], corners[at, 3], corners[at, 4], corners[at, 5]
        links[at] = _grazing_span(x - corners[at, 0], y - corners[at, 1], walls)
        if links[at] < math.inf and not is_clear(fence, x, y, corners[at, 0], corners[at, 1]):
            links[at] = math.inf
    return links


@kernel
def find_links(fence: Walls, corners: Matrix, points: Matrix, found: Out[Matrix]) -> None:
    """Fill in `corner_link` from each point to each corner."""
    for at in range(len(points)):
        links = _corner_links(fence, corners, points[at, 0], points[at, 1])
        for corner in range(len(corners)):
            found[at, corner] = links[corner]


@kernel
def find_onward(
    fence: Walls, corners: Matrix, points: Matrix, lengths: CornerDistances, found: Out[Dense]
) -> None:
    """Fill in the distance from each point, by way of a corner, to each place of `lengths`."""
    fine, rough = lengths
    for at in range(len(points)):
        for place in range(found.shape[1]):
            found[at, place] = math.inf
        links = _corner_links(fence, corners, points[at, 0], points[at, 1])
        for corner in range(len(corners)):
            link = links[corner]
            if link < math.inf:
                for place in range(fine.shape[1]):
                    found[at, place] = min(found[at, place], link + fine[corner, place])
                for place in range(rough.shape[1]):
                    found[at, place] = min(found[at, place], link + float(rough[corner, place]))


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
    network: GraphArrays, start: Vector, to_corners: Vector, x: float, y: float, limit: float
) -> float:
    """The geodesic distance from `start` to (x, y), given that from `start` to each corner.

    It is infinite if the place is out of sight and not within the limit.
    """
    fence, corners, best = network.fence, network.corners, limit
    if is_clear(fence, start[0], start[1], x, y):
        return math.sqrt((x - start[0]) ** 2 + (y - start[1]) ** 2)
    for corner in range(len(corners)):
        if to_corners[corner] < best:
            leg = math.sqrt((x - corners[corner, 0]) ** 2 + (y - corners[corner, 1]) ** 2)
            if to_corners[corner] + leg < best:
                best = min(best, to_corners[corner] + corner_link(fence, corners, corner, x, y))
    return best if best < limit else math.inf


@kernel
def find_ways(
    network: GraphArrays,
    starts: Matrix,
    to_corners: Matrix,
    ends: Matrix,
    limits: Vector,
    ways: Out[Vector],
) -> None:
    """Fill in `way_to` for each row."""
    for at in range(len(ways)):
        ways[at] = way_to(network, starts[at], to_corners[at], ends[at, 0], ends[at, 1], limits[at])


@kernel
def find_route(network: GraphArrays, start: Vector, end: Vector, waypoints: Out[Matrix]) -> int:
    """Fill in the shortest route's waypoints, and return how many it has: none without a route."""
    fence, corners, count = network.fence, network.corners, 1
    waypoints[0, 0], waypoints[0, 1] = start[0], start[1]
    if not is_clear(fence, start[0], start[1], end[0], end[1]):
        corner, last = _first_and_last(network, start, end)
        if corner < 0:
            return 0
        while count <= len(corners):
            waypoints[count, 0], waypoints[count, 1] = corners[corner, 0], corners[corner, 1]
            count += 1
            if corner == last:
                break
            corner = network.previous[last, corner]
    waypoints[count, 0], waypoints[count, 1] = end[0], end[1]
    return count + 1


@helper
def _first_and_last(network: GraphArrays, start: Vector, end: Vector) -> tuple[int, int]:
    """The first and the last corner of the shortest route, or -1 if there is no route."""
    leaving = _corner_links(network.fence, network.corners, start[0], start[1])
    arriving = _corner_links(network.fence, network.corners, end[0], end[1])
    lasts = np.flatnonzero(arriving < math.inf)
    shortest, chosen, (fine, rough) = math.inf, (-1, -1), network.between
    for first in range(len(leaving)):
        for at in range(len(lasts) if leaving[first] < math.inf else 0):
            last = lasts[at]
            between = rough[first, last] if len(rough) else fine[first, last]
            total = leaving[first] + float(between) + arriving[last]
            if total < shortest:
                shortest, chosen = total, (first, last)
    return chosen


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
