"""`Space`: the polygonal region in which a robot's centre or control point may move."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry
from shapely.geometry.polygon import orient

from ra_defense.geometry.shape_cache import derived_arrays, derived_shape
from ra_defense.geometry.walls import (
    Walls,
    all_enclosed,
    cast,
    encloses,
    indexed,
    keep_clear,
    mark_clear,
    move_onto,
    nearest,
)
from ra_defense.util.arrays import NO_POINTS, Flags, Floats, Integers, broadcast, direction, length
from ra_defense.util.cache import content_hash
from ra_defense.util.jit import read_only
from ra_defense.util.storage import Arrays

# Points and segments this close to the region count as in it, so that a route may run along a
# wall and turn on its corner whatever the rounding.
TOLERANCE = 1e-6

_FEW_RINGS = 250

_NOT_MOVED = np.zeros(())
_NOT_MOVED.flags.writeable = False


def polygons(geometry: BaseGeometry) -> list[shapely.Polygon]:
    """The parts of a geometry that have an area."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return [part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty]


def buffered(region: BaseGeometry, distance: float, join_style: str = "mitre") -> BaseGeometry:
    """The region grown by a distance, or shrunk by a negative one.

    GEOS's time grows with the square of the holes, so where those are many it gets one at a time.
    """
    parts = polygons(region)
    if len(parts) + shapely.get_num_interior_rings(parts).sum() <= _FEW_RINGS:
        return region.buffer(distance, join_style=join_style)
    offset = partial(shapely.buffer, quad_segs=16, join_style=join_style)
    changed = []
    for part in parts:
        loops = shapely.polygons(shapely.get_rings(part))
        changed.append(offset(loops[0], distance) - shapely.union_all(offset(loops[1:], -distance)))
    return shapely.union_all(changed)


def scattered(region: BaseGeometry, count: int, rng: np.random.Generator) -> Floats:
    """Random points in the region's bounding box."""
    xmin, ymin, xmax, ymax = region.bounds
    return rng.uniform((xmin, ymin), (xmax, ymax), (count, 2))


class Space:
    """A closed polygonal region, possibly in several parts, with fast exact queries."""

    def __init__(self, region: BaseGeometry) -> None:
        self.region = shapely.MultiPolygon([orient(p) for p in polygons(region)])

    @cached_property
    def padded(self) -> BaseGeometry:
        """The region and its tolerance: all the points that it `contains`."""
        padded = derived_shape("padded", self.region, partial(buffered, self.region, TOLERANCE))
        shapely.prepare(padded)
        return padded

    @cached_property
    def digest(self) -> str:
        """A hash of the exact outline, as a key to this machine's cache."""
        return content_hash(self.region.wkb)

    @cached_property
    def rings(self) -> list[Floats]:
        """Each boundary loop's vertices, first not repeated, with the region on the left."""
        return _rings(self.region)

    @cached_property
    def fence(self) -> Walls:
        """The boundary of `padded`, indexed for the kernels. Containment and sight lines use it."""
        return self._indexed("fence", lambda: _rings(self.padded))

    @cached_property
    def walls(self) -> Walls:
        """The exact boundary of the region, indexed for the kernels."""
        return self._indexed("walls", lambda: self.rings)

    def prepare(self) -> None:
        """Index the boundary now, so that no query waits."""
        _ = self.fence, self.walls

    def contains(self, points: Floats) -> Flags:
        """Whether each point is in the region. NaN never is."""
        inside = np.empty(points.size // 2, bool)
        all_enclosed(self.fence, points.reshape(-1, 2), inside)
        return inside.reshape(points.shape[:-1])[()]

    def sees(self, starts: Floats, ends: Floats) -> Flags:
        """Whether the straight line from each start, inside the region, stays inside."""
        if starts.ndim > 1 and ends.ndim > 1 and starts.shape != ends.shape:
            starts, ends = broadcast(starts, ends)
        clear = np.empty((starts if starts.ndim > 1 else ends).shape[:-1], bool)
        mark_clear(self.fence, starts.reshape(-1, 2), ends.reshape(-1, 2), clear.reshape(-1))
        return clear[()]

    def sees_among(self, points: Floats, ends: Floats, asked: Flags) -> Flags:
        """Whether each of n points sees each of m ends. It is False where `asked` is."""
        seen = asked.copy()
        keep_clear(self.fence, points, ends, seen)
        return seen

    def ranges(self, point: Sequence[float] | Floats, angles: Floats, limit: float) -> Floats:
        """How far a ray from a point goes at each angle; infinite if that is beyond the limit."""
        ranges = np.empty(len(angles))
        cast(self.fence, float(point[0]), float(point[1]), angles, limit, ranges)
        return ranges

    def in_sight(self, point: Floats, radius: float, rays: int = 256) -> shapely.Polygon:
        """A polygon of what is in sight from a point and within the radius.

        Each ray is cut to its neighbors' length, so that it errs on the small side at a corner.
        """
        angles = np.arange(rays) * math.tau / rays
        ranges = self.ranges(point, angles, radius).clip(TOLERANCE, radius)
        ranges = np.minimum.reduce([ranges, np.roll(ranges, 1), np.roll(ranges, -1)])
        return shapely.Polygon(point + ranges[:, None] * direction(angles))

    def room_at(self, point: Floats, enough: float = math.inf) -> float:
        """The distance to the nearest wall, up to `enough`. Outside it is negative."""
        x, y = point.tolist()
        return nearest(self.fence, x, y, enough)[2] if encloses(self.fence, x, y) else -math.inf

    def has_wall_within(self, point: Floats, distance: float) -> bool:
        """Whether a wall is within that distance of the point, on either side."""
        x, y = point.tolist()
        return nearest(self.fence, x, y, math.inf)[2] <= distance

    def snap(self, points: Floats) -> tuple[Floats, Floats]:
        """Each point's nearest point of the region, and the distance to it (NaN if none)."""
        if points.ndim == 1 and encloses(self.fence, *points.tolist()):
            return points, _NOT_MOVED
        inside = np.empty(points.size // 2, bool)
        if all_enclosed(self.fence, points.reshape(-1, 2), inside):
            return points, np.zeros(points.shape[:-1])
        snapped = np.array(points, float, order="C")
        move_onto(self.walls, snapped.reshape(-1, 2), inside)
        return snapped, length(snapped - points)

    def wall_points(self, point: Floats, distance: float) -> Floats:
        """The closest point of each wall segment within `distance` of the point."""
        place = shapely.Point(point)
        near = self._lines[shapely.distance(self._lines, place) <= distance]
        return shapely.get_coordinates(shapely.shortest_line(near, place))[::2]

    def _indexed(self, kind: str, rings: Callable[[], list[Floats]]) -> Walls:
        def compute() -> Arrays:
            pieces, cells, grid = indexed(_segments(rings()), self.padded)
            return {"pieces": pieces, "cells": cells, "grid": np.array(grid)}

        index = derived_arrays(kind, self.region, compute)
        x, y, size, columns, rows = index["grid"].tolist()
        return (
            read_only(index["pieces"]),
            read_only(index["cells"]),
            (x, y, size, int(columns), int(rows)),
        )

    @cached_property
    def _lines(self) -> np.ndarray:
        return np.asarray(shapely.linestrings(_segments(self.rings)))


def joined_loops(loops: Sequence[Floats]) -> tuple[Floats, Integers]:
    """The vertices of some loops, end to end, and the index of the one that follows each."""
    sizes = np.array([len(loop) for loop in loops], int)
    following = np.arange(sizes.sum()) + 1
    following[sizes.cumsum() - 1] -= sizes
    return np.concatenate([NO_POINTS, *loops]), following


def _rings(region: BaseGeometry) -> list[Floats]:
    loops = shapely.get_rings([orient(part) for part in polygons(region)])
    closed = np.split(shapely.get_coordinates(loops), shapely.get_num_coordinates(loops).cumsum())
    return [loop[:-1] for loop in closed[:-1]]


def _segments(rings: list[Floats]) -> Floats:
    vertices, following = joined_loops(rings)
    return np.stack([vertices, vertices[following]], axis=1)
