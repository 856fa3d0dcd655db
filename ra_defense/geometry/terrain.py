"""The arena less its obstacles, and the space that this leaves a robot of each size.

It also finds *thin walls*: those across which pose error can put an attacker's reported position.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.geometry.free_space import TOLERANCE, Space, polygons
from ra_defense.geometry.outlines import geometry_digest, ordered, simplified
from ra_defense.geometry.walls import keep_apart
from ra_defense.util.arrays import Flags, Floats

# Keeps `inner` and `outer` apart even for a point robot. Where two obstacles touch at a corner,
# the gap is thereby shut in the one and open in the other.
SKIN = 10 * TOLERANCE

# Rounded corners are drawn with this many chords a quarter turn. Chords, and the smoothing that
# GEOS applies first, move a wall by at most these shares of the clearance.
_CHORDS = 6
_INNER_ALLOWANCE = 1.03
_OUTER_ALLOWANCE = 0.99

_SPECK = 1.5  # pose errors; going round an obstacle of this radius is no longer than the noise


class Terrain:
    """Free space, and the part of it left to a body that needs some clearance.

    That part has curved walls, so it comes in two polygonal forms that bracket it. A guarantee for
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
        self.reachable = reachable
        self.free = _space(self._cropped(arena.difference(shapely.union_all(self.obstacles))))
        self._spaces: dict[float, Space] = {}

    def inner(self, clearance: float) -> Space:
        """A space that has only points at least `clearance` from every wall."""
        return self._eroded(clearance * _INNER_ALLOWANCE + self.detail + SKIN, clearance > 0)

    def outer(self, clearance: float) -> Space:
        """A space that has all points at least `clearance` from every wall."""
        depth = self._outer_depth(clearance)
        return self._eroded(depth, depth > 0)

    def rooms(self, clearance: float) -> list[shapely.Polygon]:
        """The parts of `outer(clearance)`, not simplified."""
        depth = self._outer_depth(clearance)
        return self._shrunk(depth, depth > 0)

    def gap(self, inner: float, outer: float) -> float:
        """At most how far `inner(inner)` is from `outer(outer)`, along a straight wall."""
        smoothing = 1 - _OUTER_ALLOWANCE  # which can move the inner wall further in, too
        deepest, shallowest = (_INNER_ALLOWANCE + smoothing) * inner, _OUTER_ALLOWANCE * outer
        return deepest - shallowest + 4 * (self.detail + SKIN)

    def fits(self, points: Floats, radius: float) -> Flags:
        """Whether a disc at each point of an (n, 2) array lies in free space, exactly."""
        fitting = np.array(self.free.contains(points))
        if radius > TOLERANCE:
            keep_apart(self.free.walls, points, radius - TOLERANCE, fitting)
        return fitting

    def holds(self, point: shapely.Point, radius: float) -> bool:
        """Whether a disc at one point lies in free space.

        Unlike `fits` it runs no compiled code, so that checking a scenario file needs no numba.
        """
        inside = self.free.padded.intersects(point)
        return inside and self.free.region.boundary.distance(point) >= radius - TOLERANCE

    @cached_property
    def digest(self) -> str:
        """A hash of the shapes as they were given, which is the same on every host."""
        reach = "" if self.reachable is None else f"/{geometry_digest(self.reachable)}"
        return f"{geometry_digest(self.arena, less=self.obstacles)}/{self.detail:.9g}{reach}"

    def _outer_depth(self, clearance: float) -> float:
        return clearance * _OUTER_ALLOWANCE - self.detail - SKIN

    def _eroded(self, depth: float, rounded: bool) -> Space:
        if depth not in self._spaces:
            parts = self._shrunk(depth, rounded)
            self._spaces[depth] = _space(simplified(parts, self.detail) if self.detail else parts)
        return self._spaces[depth]

    def _shrunk(self, depth: float, rounded: bool) -> list[shapely.Polygon]:
        corners = "round" if rounded else "mitre"
        return self._cropped(self.free.region.buffer(-depth, quad_segs=_CHORDS, join_style=corners))

    def _cropped(self, region: BaseGeometry) -> list[shapely.Polygon]:
        reachable = self.reachable
        return [p for p in polygons(region) if reachable is None or p.intersects(reachable)]


def _space(parts: list[shapely.Polygon]) -> Space:
    return Space(shapely.MultiPolygon(ordered(parts)))


@lru_cache(maxsize=8)
def thin_walls(terrain: Terrain, radius: float, pose_error: float) -> BaseGeometry:
    """The walls, grown by `radius`, whose two sides are both within the error of one pose.

    That takes an error of more than the radius and half the wall. The tips of blunt corners and
    mere specks are left out.
    """
    if pose_error <= radius:
        return shapely.MultiPolygon()
    region = terrain.outer(radius).region
    closed = region.buffer(pose_error).buffer(-pose_error)
    thick = closed.boundary.buffer(pose_error)
    found = [
        part
        for part in polygons(closed.difference(region))
        if not thick.covers(part) and shapely.minimum_bounding_radius(part) > _SPECK * pose_error
    ]
    shapely.prepare(walls := shapely.MultiPolygon(found))
    return walls


@lru_cache(maxsize=8)
def without_thin_walls(terrain: Terrain, radius: float, pose_error: float) -> Space:
    """The space of an attacker that can pass through thin walls, as its reported pose can."""
    walls = thin_walls(terrain, radius, pose_error).buffer(SKIN, join_style="mitre")
    return Space(terrain.outer(radius).region.union(walls).simplify(2 * SKIN))
