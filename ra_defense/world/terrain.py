"""The arena less its obstacles, as robots of each size find it."""

import hashlib
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.arrays import Flags, Floats
from ra_defense.world.space import TOLERANCE, Space, polygons

# Keeps `inner` and `outer` apart even for a point robot. Where two obstacles touch at a corner,
# the gap is thereby shut in the one and open in the other.
SKIN = 10 * TOLERANCE

# Rounded corners are drawn with this many chords a quarter turn. Chords, and the smoothing that
# GEOS applies first, move a wall by at most these shares of the clearance.
_CHORDS = 6
_INNER_ALLOWANCE = 1.03
_OUTER_ALLOWANCE = 0.99


class Terrain:
    """Free space, and the part of it left to a body that needs some clearance.

    That part has curved walls, so it comes in two polygonal forms that bracket it. A promise for
    one side uses `inner` for that side's robot and `outer` for its opponent.

    `detail` is how far an outline may be simplified, which keeps a pixel map's outlines short.
    With `reachable`, only the parts that meet that geometry are kept.
    """

    def __init__(
        self,
        arena: BaseGeometry,
        obstacles: Sequence[BaseGeometry] = (),
        detail: float = 0.0,
        reachable: BaseGeometry | None = None,
    ) -> None:
        self.arena = arena
        self.obstacles = tuple(obstacles)
        self.detail = detail
        self._reachable = reachable
        self.free = self._cropped(arena.difference(shapely.union_all(self.obstacles)))
        self._spaces: dict[float, Space] = {}

    def inner(self, clearance: float) -> Space:
        """Only points at least `clearance` from every wall."""
        return self._eroded(clearance * _INNER_ALLOWANCE + self.detail + SKIN, clearance > 0)

    def outer(self, clearance: float) -> Space:
        """All points at least `clearance` from every wall."""
        depth = clearance * _OUTER_ALLOWANCE - self.detail - SKIN
        return self._eroded(depth, depth > 0)

    def gap(self, inner: float, outer: float) -> float:
        """At most how far `inner(inner)` is from `outer(outer)`, along a straight wall."""
        rounding = (_INNER_ALLOWANCE + 1 - _OUTER_ALLOWANCE) * inner - _OUTER_ALLOWANCE * outer
        return rounding + 4 * (self.detail + SKIN)

    def fits(self, points: Floats, radius: float) -> Flags:
        """Whether a disc at each point of an (n, 2) array lies in free space, exactly."""
        fitting = np.array(self.free.contains(points))
        if radius > TOLERANCE:
            centres = shapely.points(points[fitting])
            fitting[fitting] = ~shapely.dwithin(self._walls, centres, radius - TOLERANCE)
        return fitting

    @cached_property
    def digest(self) -> str:
        reach = [] if self._reachable is None else [self._reachable.envelope]
        return geometry_digest(self.free.region, *reach) + f"/{self.detail:.9g}"

    @cached_property
    def _walls(self) -> BaseGeometry:
        walls = self.free.region.boundary
        shapely.prepare(walls)
        return walls

    def _eroded(self, depth: float, rounded: bool) -> Space:
        if depth not in self._spaces:
            corners = "round" if rounded else "mitre"
            region = self.free.region.buffer(-depth, quad_segs=_CHORDS, join_style=corners)
            if self.detail:
                region = shapely.make_valid(region.simplify(self.detail))
            self._spaces[depth] = self._cropped(region)
        return self._spaces[depth]

    def _cropped(self, region: BaseGeometry) -> Space:
        parts = polygons(region)
        if self._reachable is not None:
            parts = [part for part in parts if part.intersects(self._reachable)]
        return Space(shapely.MultiPolygon(parts))


def geometry_digest(*geometries: BaseGeometry) -> str:
    """A digest that ignores the order of vertices and rounding below a nanometre."""
    digest = hashlib.sha256()
    for geometry in geometries:
        coordinates = shapely.get_coordinates(shapely.normalize(geometry))
        digest.update(np.rint(coordinates * 1e9).astype("<i8").tobytes())
    return digest.hexdigest()[:24]
