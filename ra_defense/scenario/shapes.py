"""The reader of the boxes, circles and polygons in a scenario file."""

import math

import numpy as np
import shapely
from shapely import Polygon

from ra_defense.util.arrays import compass
from ra_defense.util.parsing import Entry

MAX_SHAPES = 1000
MAX_VERTICES = 20_000
CIRCLE_SIDES = 64
CIRCLE_EXCESS = 1 / math.cos(math.pi / CIRCLE_SIDES) - 1

SHAPE_KEYS = ("box", "circle", "polygon")

Bounds = tuple[float, float, float, float]

_RIM = 0.123  # metres; not a round number, or rounding in a wall could move the box by a metre


def read_shape(entry: Entry, *, inscribed: bool = False) -> Polygon:
    """Read one shape. A circle's polygon encloses it, or with `inscribed` lies within it."""
    keys = entry.mapping((), SHAPE_KEYS)
    if len(keys) != 1:
        raise entry.error(f"expected exactly one of: {', '.join(SHAPE_KEYS)}")
    if "box" in keys:
        return _box(keys["box"])
    if "circle" in keys:
        return _circle(keys["circle"], inscribed)
    return _polygon(keys["polygon"])


def read_shapes(entry: Entry, within: Bounds | None = None) -> list[tuple[Entry, Polygon]]:
    """Read a list of shapes, or a lone one, and return each beside its entry.

    Given bounds to be `within`, an item can also be `outside: shape`, for all the rest of those.
    """
    shapes = []
    vertices = 0
    for item in [entry] if entry.is_mapping else entry.items(MAX_SHAPES):
        keys = item.mapping((), (*SHAPE_KEYS, "outside")) if within else {}
        if within and list(keys) == ["outside"]:
            shape = _outside(read_shape(keys["outside"], inscribed=True), within)
        else:
            shape = read_shape(item)
        shapes.append((item, shape))
        vertices += sum(len(ring.coords) - 1 for ring in shapely.get_rings(shape))
        if vertices > MAX_VERTICES:
            raise entry.error(f"more than the limit of {MAX_VERTICES} vertices")
    return shapes


def _outside(hole: Polygon, bounds: Bounds) -> Polygon:
    """A box with the shape as a hole. Its corners are whole metres, so that all hosts agree."""
    corners = np.reshape([bounds, hole.bounds], (4, 2))
    box = shapely.box(*np.floor(corners.min(axis=0) - _RIM), *np.ceil(corners.max(axis=0) + _RIM))
    return Polygon(box.exterior, [hole.exterior])


def _box(entry: Entry) -> Polygon:
    xmin, ymin, xmax, ymax = entry.numbers("xmin, ymin, xmax, ymax")
    if xmin >= xmax or ymin >= ymax:
        raise entry.error("the box is empty; [xmin, ymin, xmax, ymax] needs each min below its max")
    return shapely.box(xmin, ymin, xmax, ymax)


def _circle(entry: Entry, inscribed: bool) -> Polygon:
    keys = entry.mapping(("center", "radius"))
    radius = keys["radius"].positive()
    if not inscribed:
        radius *= 1 + CIRCLE_EXCESS
    return Polygon(np.array(keys["center"].numbers("x, y")) + radius * compass(CIRCLE_SIDES))


def _polygon(entry: Entry) -> Polygon:
    vertices = [vertex.numbers("x, y") for vertex in entry.items(MAX_VERTICES)]
    if len(set(vertices)) < 3:
        raise entry.error("a polygon needs at least three different vertices")
    polygon = Polygon(vertices)
    if not polygon.is_valid:
        raise entry.error(
            f"the polygon is empty or crosses itself ({shapely.is_valid_reason(polygon)})"
        )
    return polygon
