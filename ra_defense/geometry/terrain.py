"""The arena less its obstacles, and the space that this leaves a robot of each size.

It also finds *thin walls*: those across which pose error can put an attacker's reported position.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, partial

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.geometry.erosion import eroded
from ra_defense.geometry.free_space import TOLERANCE, Space, buffered, polygons
from ra_defense.geometry.outlines import geometry_digest, ordered, simplified
from ra_defense.geometry.shape_cache import derived_shape
from ra_defense.geometry.walls import keep_apart
from ra_defense.util.arrays import Flags, Floats
from ra_defense.util.cache import content_hash

# Keeps `inner` and `outer` apart even for a point robot. Where two obstacles touch at a corner,
# the gap is thereby shut in the one and open in the other.
SKIN = 10 * TOLERANCE

# The chords of rounded corners, and the smoothing that GEOS applies first, move a wall by at most
# these shares of the clearance.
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
        shapes = shapely.GeometryCollection([arena, *self.obstacles])
        self.free = Space(self._derived("free", shapes, self._free_parts))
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
        return polygons(
            self._derived("rooms", self.free.region, partial(self._shrunk, depth, depth > 0), depth)
        )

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
        inside = self.free.region.distance(point) <= TOLERANCE
        return inside and self.free.region.boundary.distance(point) >= radius - TOLERANCE

    @cached_property
    def digest(self) -> str:
        """A hash of the shapes as they were given, which is the same on every host."""
        reach = "" if self.reachable is None else f"/{geometry_digest(self.reachable)}"
        return f"{geometry_digest(self.arena, less=self.obstacles)}/{self.detail:.9g}{reach}"

    def _outer_depth(self, clearance: float) -> float:
        return clearance * _OUTER_ALLOWANCE - self.detail - SKIN

    def _eroded(self, depth: float, rounded: bool) -> Space:
        def parts() -> list[shapely.Polygon]:
            shrunk = self._shrunk(depth, rounded)
            return simplified(shrunk, self.detail) if self.detail else shrunk

        if depth not in self._spaces:
            self._spaces[depth] = Space(
                self._derived("eroded", self.free.region, parts, depth, rounded)
            )
        return self._spaces[depth]

    def _derived(
        self,
        kind: str,
        source: BaseGeometry,
        parts: Callable[[], list[shapely.Polygon]],
        *key: float,
    ) -> BaseGeometry:
        """Some parts in their canonical order, from the cache if their source is large."""
        reach = self.reachable and content_hash(self.reachable.wkb)
        return derived_shape(
            kind, source, lambda: shapely.MultiPolygon(ordered(parts())), self.detail, reach, *key
        )

    def _free_parts(self) -> list[shapely.Polygon]:
        return self._cropped(self.arena.difference(shapely.union_all(self.obstacles)))

    def _shrunk(self, depth: float, rounded: bool) -> list[shapely.Polygon]:
        if rounded:
            return self._cropped(eroded(self.free, depth))
        return self._cropped(buffered(self.free.region, -depth))

    def _cropped(self, region: BaseGeometry) -> list[shapely.Polygon]:
        reachable = self.reachable
        shapely.prepare(reachable)
        return [p for p in polygons(region) if reachable is None or reachable.intersects(p)]


@lru_cache(maxsize=8)
def thin_walls(terrain: Terrain, radius: float, pose_error: float) -> BaseGeometry:
    """The walls, grown by `radius`, whose two sides are both within the error of one pose.

    That takes an error of more than the radius and half the wall. The tips of blunt corners and
    mere specks are left out.
    """
    if pose_error <= radius:
        return shapely.MultiPolygon()
    region = terrain.outer(radius).region

    def find() -> BaseGeometry:
        closed = buffered(buffered(region, pose_error, "round"), -pose_error, "round")
        shapely.prepare(deep := buffered(closed, -pose_error, "round"))
        parts = np.array(polygons(closed.difference(region)), object)
        is_speck = shapely.minimum_bounding_radius(parts) <= _SPECK * pose_error
        return shapely.MultiPolygon(list(parts[shapely.intersects(deep, parts) & ~is_speck]))

    shapely.prepare(walls := derived_shape("thin", region, find, pose_error))
    return walls


@lru_cache(maxsize=8)
def without_thin_walls(terrain: Terrain, radius: float, pose_error: float) -> Space:
    """The space of an attacker that can pass through thin walls, as its reported pose can."""
    walls = buffered(thin_walls(terrain, radius, pose_error), SKIN)
    return Space(terrain.outer(radius).region.union(walls).simplify(2 * SKIN))
