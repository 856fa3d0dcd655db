"""Erosion: the part of a region that is at least some depth from its walls.

The *offset curve* of a loop of walls runs beside it at that depth. It takes an arc round each
corner that juts into the region, and goes back to the wall and out again at each other corner. The
eroded region is where the curves' winding number is one (Chen and McMains, "Polygon Offsetting by
Computing Winding Numbers").

GEOS's `buffer` intersects all of those curves. On a pixel map, whose walls are far shorter than
the depth, nearly all of the crossings lie deep in the part that is eroded away. So here the pieces
that are plainly too near to a wall are dropped first, which is over ten times as fast.
"""

import math

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.geometry.free_space import TOLERANCE, Space, joined_loops
from ra_defense.util.arrays import Flags, Floats, cross, direction, length, runs

CHORDS = 6
"""To a quarter turn of an arc. Their ends lie on it."""

_FEW_WALLS = 200  # for so few, GEOS is done before scipy is imported
_TOO_NEAR = 0.999 * math.cos(math.pi / 4 / CHORDS)  # of the depth; no chord is as near as this
_MOST_SAMPLES = 200_000


def eroded(space: Space, depth: float) -> BaseGeometry:
    """The points of the space that are at least `depth` from its walls, with chords for arcs."""
    if sum(map(len, space.rings)) <= _FEW_WALLS:
        return space.region.buffer(-depth, quad_segs=CHORDS)
    starts, ends = _offset_curves(space.rings, depth)
    kept = ~_are_too_near(space, starts, ends, depth)
    faces = _faces(starts[kept], ends[kept])
    faces = faces[shapely.area(faces) > TOLERANCE / 100 * shapely.length(faces)]
    samples = shapely.get_coordinates(shapely.point_on_surface(faces))
    return shapely.MultiPolygon(list(faces[_winding_numbers(starts, ends, samples) == 1]))


def _offset_curves(rings: list[Floats], depth: float) -> tuple[Floats, Floats]:
    """The starts and the ends of the pieces of every ring's offset curve, in order."""
    corners, following = joined_loops(rings)
    after = corners[following] - corners
    before = np.empty_like(after)
    before[following] = after
    turns = np.arctan2(cross(before, after), (before * after).sum(axis=1))
    steps = np.where(turns > 0, 2, np.ceil(-turns * CHORDS / (math.pi / 2) - 1e-6)).astype(int)

    corner, step = runs(steps + 1)
    normals = np.arctan2(before[:, 0], -before[:, 1])
    angles = normals[corner] + turns[corner] * step / np.maximum(steps, 1)[corner]
    is_out = (turns[corner] <= 0) | (step != 1)
    points = corners[corner] + depth * direction(angles) * is_out[:, None]
    onward = np.arange(len(points)) + 1
    onward[(steps + 1).cumsum() - 1] = np.flatnonzero(step == 0)[following]
    return points, points[onward]


def _are_too_near(space: Space, starts: Floats, ends: Floats, depth: float) -> Flags:
    """Which pieces lie wholly within the depth of some point of a wall. It may miss a few."""
    from scipy.spatial import cKDTree  # noqa: PLC0415 - slow import

    spacing = max(depth, space.region.length / _MOST_SAMPLES)
    samples = shapely.get_coordinates(space.region.boundary.segmentize(spacing))
    _, nearest = cKDTree(samples, balanced_tree=False).query((starts + ends) / 2)
    farthest = np.maximum(length(starts - samples[nearest]), length(ends - samples[nearest]))
    return np.asarray(farthest < _TOO_NEAR * depth)


def _faces(starts: Floats, ends: Floats) -> np.ndarray:
    """The polygons that some pieces enclose. Pieces that join are passed to GEOS as one line."""
    if not len(starts):
        return np.empty(0, object)
    is_last = np.append((starts[1:] != ends[:-1]).any(axis=1), True)
    line = is_last.cumsum() - is_last
    wanted = np.column_stack([np.ones_like(is_last), is_last])
    lines = shapely.linestrings(
        np.stack([starts, ends], axis=1)[wanted], indices=line.repeat(1 + is_last)
    )
    noded = shapely.union_all(shapely.multilinestrings(lines))
    return np.asarray(shapely.get_parts(shapely.polygonize([noded])))


def _winding_numbers(starts: Floats, ends: Floats, points: Floats) -> Floats:
    """How often the pieces go anticlockwise round each point, by their crossings to its right."""
    order = points[:, 1].argsort()
    first, last = (points[order, 1].searchsorted(tips[:, 1]) for tips in (starts, ends))
    piece, step = runs(np.abs(last - first))
    point, upwards = order[np.minimum(first, last)[piece] + step], np.sign(last - first)[piece]
    sides = cross((ends - starts)[piece], points[point] - starts[piece])
    return np.bincount(point, upwards * (upwards * sides > 0), len(points)).astype(float)
