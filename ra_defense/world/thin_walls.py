"""Walls so thin that a pose error can show an attacker on their other side."""

from functools import lru_cache

import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.world.space import Space, polygons
from ra_defense.world.terrain import SKIN, Terrain

_SPECK = 1.5  # pose errors; going round an obstacle of this radius is no longer than the noise


@lru_cache(maxsize=8)
def thin_walls(terrain: Terrain, radius: float, pose_error: float) -> BaseGeometry:
    """Where no centre of that radius can be, although both sides are within the error of a pose.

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
    """The space of an attacker that can pass through them, as its pose can."""
    walls = thin_walls(terrain, radius, pose_error).buffer(SKIN, join_style="mitre")
    return Space(terrain.outer(radius).region.union(walls).simplify(2 * SKIN))
