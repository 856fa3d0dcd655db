"""Canonical forms of polygons, the same under every version of GEOS: order, outline and digest.

Where a ring starts and which vertices it keeps decide the anchors of path defense, the size of a
grid and whether fast marching is used. Hosts must agree on those, and GEOS leaves them to its
version. For the same reason, a digest is of shapes as they were given, not of their union.
"""

import hashlib
from collections.abc import Iterable, Sequence

import numpy as np
import shapely
from shapely import Polygon
from shapely.geometry.base import BaseGeometry

from ra_defense.geometry.free_space import polygons
from ra_defense.util.arrays import Flags, Floats, Integers, length, runs

# No wall is likely to be square to this, so rounding does not decide which vertex comes first.
_SLANT = np.array([1, np.pi / 1000])
_TIE = 1e-7  # distances this close are equal but for rounding


def ordered(parts: Iterable[Polygon]) -> list[Polygon]:
    """The polygons with their parts, holes and vertices in an order that only their shape sets."""
    outlines = []
    for part in parts:
        shell, *holes = shapely.get_rings(part)
        inside = sorted((_loop(hole, ccw=False) for hole in holes), key=_sort_key)
        outlines.append((_loop(shell, ccw=True), inside))
    return [Polygon(*rings) for rings in sorted(outlines, key=lambda rings: _sort_key(rings[0]))]


def simplified(parts: Sequence[Polygon], tolerance: float) -> list[Polygon]:
    """Simplify by Douglas-Peucker, but keep vertices where rings would collapse or cross."""
    if not parts:
        return []
    rings, part_of = shapely.get_rings(ordered(parts), return_index=True)
    points, ring_of = shapely.get_coordinates(rings, return_index=True)
    kept = (np.diff(ring_of, prepend=-1) != 0) | (np.diff(ring_of, append=-1) != 0)
    while True:
        vertices = np.flatnonzero(kept)
        joined = np.diff(ring_of[vertices]) == 0
        first, last = vertices[:-1][joined], vertices[1:][joined]
        faulty = np.bincount(ring_of[first])[ring_of[first]] < 3
        if not faulty.any():
            faulty = _meeting(np.stack([points[first], points[last]], axis=1))
        faulty &= last - first > 1
        if not faulty.any():
            break
        kept[_splits(points, first[faulty], last[faulty], tolerance)] = True
    rings = shapely.linearrings(points[kept], indices=ring_of[kept])
    region = shapely.multipolygons(shapely.polygons(rings, indices=part_of))
    return polygons(shapely.make_valid(region))  # a chord can pass right over a tiny ring


def _loop(ring: shapely.LinearRing, *, ccw: bool) -> Floats:
    """A ring's distinct vertices in the given direction, from a canonical first one."""
    points = shapely.get_coordinates(ring)[:: 1 if ring.is_ccw == ccw else -1]
    points = points[:-1][np.diff(points, axis=0).any(axis=1)]
    return np.roll(points, -(points @ _SLANT).argmin(), axis=0)


def _sort_key(loop: Floats) -> list[float]:
    """A key from a ring's first two vertices, since rings that touch can share the first."""
    return list((loop[:2] * _SLANT).sum(axis=1))


def _meeting(chords: Floats) -> Flags:
    """Which of the (n, 2, 2) chords meet another with which they share no end."""
    lines = shapely.linestrings(chords)
    one, other = shapely.STRtree(lines).query(lines)
    ends = chords[..., 0] + 1j * chords[..., 1]
    apart = (ends[one, :, None] != ends[other, None]).all(axis=(1, 2))
    one, other = one[apart], other[apart]
    return np.bincount(one[shapely.intersects(lines[one], lines[other])], minlength=len(lines)) > 0


def _splits(points: Floats, first: Integers, last: Integers, tolerance: float) -> Integers:
    """The vertices that split each chord once, and then until it is within the tolerance."""
    found: list[Integers] = []
    while first.size:
        counts = last - first - 1
        starts = counts.cumsum() - counts
        chord, step = runs(counts)
        vertex = first[chord] + 1 + step
        span, offset = (points[last] - points[first])[chord], points[vertex] - points[first[chord]]
        along = (offset * span).sum(axis=1) / np.maximum((span**2).sum(axis=1), 1e-30)
        gaps = length(offset - along.clip(0, 1)[:, None] * span)
        widest = np.maximum.reduceat(gaps, starts)
        furthest = np.where(gaps > widest[chord] - _TIE, vertex, len(points))
        split = widest > (tolerance - _TIE if found else -1)
        found.append(middle := np.minimum.reduceat(furthest, starts)[split])
        first, last = np.append(first[split], middle), np.append(middle, last[split])
        first, last = first[last - first > 1], last[last - first > 1]
    return np.concatenate(found)


def geometry_digest(*geometries: BaseGeometry, less: Sequence[BaseGeometry] = ()) -> str:
    """A digest that ignores the order of vertices and of parts, and rounding below a nanometre.

    `less` are shapes cut out of the rest, in any order.
    """
    solids = [_encoded([geometry], ccw=False) for geometry in geometries]
    return hashlib.sha256(b"".join([*solids, _encoded(less, ccw=True)])).hexdigest()[:24]


def union_digest(union: BaseGeometry, shapes: Sequence[BaseGeometry]) -> str:
    """The digest of the shapes, or of `union` itself if it was not made from them."""
    if shapes and shapely.union_all(shapes).equals_exact(union, 0):
        return geometry_digest(shapely.GeometryCollection(list(shapes)))
    return geometry_digest(union)


def _encoded(shapes: Iterable[BaseGeometry], *, ccw: bool) -> bytes:
    """Canonical bytes for shapes. The rings' direction tells a solid shape from one cut out."""
    parts = []
    for part in shapely.get_parts(shapely.get_parts(np.array(list(shapes), object))):
        if isinstance(part, shapely.Polygon) and not part.is_empty:
            shell, *holes = (_vertices(ring, ccw) for ring in shapely.get_rings(part))
            rings = [np.array(ring, "<i8").tobytes() for ring in (shell, *sorted(holes))]
            parts.append((len(shell), shell, b"hole".join(rings)))
        elif not part.is_empty:
            parts.append((0, [], (b"less" if ccw else b"") + part.wkb))
    return b"".join(encoded for *_, encoded in sorted(parts, reverse=True))


def _vertices(ring: shapely.LinearRing, ccw: bool) -> list[list[int]]:
    """A ring's vertices in whole nanometres, starting and ending at the least."""
    points = shapely.get_coordinates(ring)[:: 1 if ring.is_ccw == ccw else -1]
    points = points[:-1][np.diff(points, axis=0).any(axis=1)]
    vertices = np.rint(points * 1e9).astype(np.int64).tolist()
    least = vertices.index(min(vertices))
    return list(vertices[least:] + vertices[: least + 1])
