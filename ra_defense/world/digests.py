"""Digests of shapes as they were given. What GEOS makes of them differs with its version."""

import hashlib
from collections.abc import Iterable, Sequence

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry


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
    """The direction of a ring tells a shape from one that is cut out."""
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
    """In nanometres, from the least round to it again."""
    points = shapely.get_coordinates(ring)[:: 1 if ring.is_ccw == ccw else -1]
    points = points[:-1][np.diff(points, axis=0).any(axis=1)]
    vertices = np.rint(points * 1e9).astype(np.int64).tolist()
    least = vertices.index(min(vertices))
    return list(vertices[least:] + vertices[: least + 1])
