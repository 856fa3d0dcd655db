"""The part of a convex polygon that a space's walls leave, where that part is convex too.

It is so unless a corner juts into it. Within such a part, every shortest route is a straight line.
Polygons are arrays of their vertices, anticlockwise.
"""

import math
from functools import lru_cache

import numpy as np

from ra_defense.geometry.free_space import Space, joined_loops
from ra_defense.util.arrays import Floats, compass, cross, length
from ra_defense.util.jit import Matrix, Vector, helper, kernel, read_only

SIDES = 32
"""Of the polygon that stands for a disc."""

_NORMALS = compass(SIDES)
_MOST_CUTS = 64
_TOUCH = 1e-7  # metres, by which a wall may reach into a polygon and still be outside it


@kernel
def round_discs(discs: Matrix) -> Floats:
    """A polygon round some discs, which are rows of x, y and radius.

    Its sides always face the same ways, so the polygon of a smaller set lies in that of a larger.
    """
    extents, polygon = np.full(SIDES, -math.inf), np.empty((SIDES, 2))
    for side in range(SIDES):
        for x, y, radius in discs:
            extent = x * _NORMALS[side, 0] + y * _NORMALS[side, 1] + max(radius, 100 * _TOUCH)
            extents[side] = max(extents[side], extent)
    for side in range(SIDES):
        after = (side + 1) % SIDES
        (x1, y1), (x2, y2) = _NORMALS[side], _NORMALS[after]
        polygon[side, 0] = (extents[side] * y2 - extents[after] * y1) / (x1 * y2 - y1 * x2)
        polygon[side, 1] = (extents[after] * x1 - extents[side] * x2) / (x1 * y2 - y1 * x2)
    return polygon


def convex_part(space: Space, polygon: Floats, viewpoint: Floats) -> Floats | None:
    """What can be reached of a polygon from a point of it, without leaving it or the space.

    It is None unless that is convex. Sides along walls have vertices as often as the others.
    """
    part = _cut_by_walls(straight_walls(space), polygon, viewpoint)
    return part if len(part) else None


@lru_cache(maxsize=16)
def straight_walls(space: Space) -> Floats:
    """Each wall from one bend to the next, as a row of x1, y1, x2, y2. The space is to its left."""
    loops = []
    for ring in space.rings:
        before, after = ring - np.roll(ring, 1, axis=0), np.roll(ring, -1, axis=0) - ring
        loops.append(ring[abs(cross(before, after)) > 1e-9 * length(before) * length(after)])
    vertices, following = joined_loops([loop for loop in loops if len(loop)])
    return read_only(np.hstack([vertices, vertices[following]]))


@kernel
def _cut_by_walls(walls: Matrix, polygon: Matrix, viewpoint: Vector) -> Floats:
    """Cut the polygon along each wall in it, the nearest first, since that may hide others.

    The result has no vertices if a cut runs on beyond the end of its wall.
    """
    part = polygon.copy()
    left, right = part[:, 0].min(), part[:, 0].max()
    bottom, top = part[:, 1].min(), part[:, 1].max()
    inside, cuts = [0 for _ in range(0)], [0 for _ in range(0)]
    for wall in range(len(walls)):
        x1, y1, x2, y2 = walls[wall, 0], walls[wall, 1], walls[wall, 2], walls[wall, 3]
        if (
            max(x1, x2) >= left
            and min(x1, x2) <= right
            and max(y1, y2) >= bottom
            and min(y1, y2) <= top
        ):
            inside.append(wall)
    while len(inside) > 0:
        gaps = np.array([_gap_inside(walls[wall], part, viewpoint) for wall in inside])
        if gaps.min() < math.inf:
            cuts.append(inside[gaps.argmin()])
            part = _left_of(walls[cuts[-1]], part)
        if len(cuts) > _MOST_CUTS or len(part) < 3:
            return np.empty((0, 2))
        inside = [inside[at] for at in range(len(inside)) if gaps[at] < math.inf]
    for wall in cuts:
        if _overhangs(walls[wall], part):
            return np.empty((0, 2))
    return _subdivided(part, (right - left + top - bottom) * 2 / SIDES) if cuts else part


@helper
def _offset(x1: float, y1: float, x2: float, y2: float, point: Vector) -> float:
    """How far a point is to the left of a line, times the line's length."""
    return (x2 - x1) * (point[1] - y1) - (y2 - y1) * (point[0] - x1)


@helper
def _gap_inside(wall: Vector, polygon: Matrix, point: Vector) -> float:
    """The distance from a point to what of a wall is in a polygon; infinite if none of it is."""
    first, last = 0.0, 1.0
    for at in range(len(polygon)):
        x1, y1, x2, y2 = polygon[at - 1, 0], polygon[at - 1, 1], polygon[at, 0], polygon[at, 1]
        side = math.sqrt((x2 - x1) ** 2 + (y2 - y1) ** 2)
        if side < _TOUCH:
            continue
        start = _offset(x1, y1, x2, y2, wall[:2]) - _TOUCH * side
        end = _offset(x1, y1, x2, y2, wall[2:]) - _TOUCH * side
        if start <= 0 and end <= 0:
            return math.inf
        if start < 0:
            first = max(first, start / (start - end))
        elif end < 0:
            last = min(last, start / (start - end))
    if first >= last:
        return math.inf
    x, y, dx, dy = point[0] - wall[0], point[1] - wall[1], wall[2] - wall[0], wall[3] - wall[1]
    share = min(max((x * dx + y * dy) / (dx * dx + dy * dy), first), last)
    return math.hypot(x - share * dx, y - share * dy)


@helper
def _left_of(wall: Vector, polygon: Matrix) -> Matrix:
    """The part of a polygon that is to the left of a wall's line."""
    part, count = np.empty((2 * len(polygon), 2)), 0
    for at in range(len(polygon)):
        before = _offset(wall[0], wall[1], wall[2], wall[3], polygon[at - 1])
        here = _offset(wall[0], wall[1], wall[2], wall[3], polygon[at])
        if before * here < 0:
            for axis in range(2):
                way = polygon[at, axis] - polygon[at - 1, axis]
                part[count, axis] = polygon[at - 1, axis] + way * before / (before - here)
            count += 1
        if here >= 0:
            part[count, 0], part[count, 1] = polygon[at, 0], polygon[at, 1]
            count += 1
    return part[:count]


@helper
def _overhangs(wall: Vector, polygon: Matrix) -> bool:
    """Whether a polygon has a vertex on a wall's line, but beyond one of its ends."""
    dx, dy = wall[2] - wall[0], wall[3] - wall[1]
    span = math.hypot(dx, dy)
    for vertex in polygon:
        along = ((vertex[0] - wall[0]) * dx + (vertex[1] - wall[1]) * dy) / span
        is_on_the_line = _offset(wall[0], wall[1], wall[2], wall[3], vertex) < _TOUCH * span / 100
        if is_on_the_line and not -100 * _TOUCH < along < span + 100 * _TOUCH:
            return True
    return False


@helper
def _subdivided(polygon: Matrix, spacing: float) -> Matrix:
    """The polygon with further vertices, so that no side is longer than the spacing."""
    vertices = [0.0 for _ in range(0)]
    for at in range(len(polygon)):
        x, y = polygon[at - 1, 0], polygon[at - 1, 1]
        dx, dy = polygon[at, 0] - x, polygon[at, 1] - y
        pieces = math.ceil(math.hypot(dx, dy) / spacing)
        for piece in range(1, pieces + 1):
            vertices.extend([x + dx * piece / pieces, y + dy * piece / pieces])
    return np.array(vertices).reshape(-1, 2)
