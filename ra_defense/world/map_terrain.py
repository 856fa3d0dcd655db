"""From an occupancy map's cells to the polygons that the robots can reach."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy import ndimage
from shapely import affinity
from shapely.geometry.base import BaseGeometry

from ra_defense.arrays import Flags, direction
from ra_defense.errors import InputError
from ra_defense.world.occupancy import OccupancyMap
from ra_defense.world.robot import Robot
from ra_defense.world.space import polygons
from ra_defense.world.terrain import Terrain

MAX_CORNERS = 200_000

# In cells. Twice this must stay below one, or a wall one cell thick could be simplified away.
_DETAIL = 0.2


def map_terrain(
    grid: OccupancyMap, obstacles: Sequence[BaseGeometry], robots: Sequence[Robot]
) -> Terrain:
    """The map's free cells less the obstacles, cropped to where the smallest robot could go."""
    starts = np.array([robot.start[:2] for robot in robots])
    x, y, yaw = grid.origin
    along, across = direction(yaw), direction(yaw + np.pi / 2)
    cells = np.floor((starts - (x, y)) @ np.column_stack([across, along]) / grid.resolution)
    on_map = ((cells >= 0) & (cells < grid.free.shape)).all(axis=1)
    labels, _ = ndimage.label(grid.free)
    kept = grid.free & np.isin(labels, labels[tuple(cells[on_map].astype(int).T)])

    quads = np.pad(kept, 1)
    corners = np.count_nonzero(quads[1:, 1:] ^ quads[1:, :-1] ^ quads[:-1, 1:] ^ quads[:-1, :-1])
    if corners > MAX_CORNERS:
        raise InputError(
            f"{grid.path}: the free space has {corners:,} corners, more than the limit of "
            f"{MAX_CORNERS:,}; remove the speckle or lower the resolution"
        )
    (a, d), (b, e) = along * grid.resolution, across * grid.resolution
    arena = affinity.affine_transform(_outline(kept), [a, b, d, e, x, y])
    if yaw:
        arena = shapely.make_valid(arena)  # rounding can make corners that touch cross
    detail = _DETAIL * grid.resolution
    smallest = Terrain(arena, obstacles, detail).outer(min(robot.radius for robot in robots))
    occupied = shapely.MultiPoint(starts)
    reachable = [part for part in polygons(smallest.region) if part.intersects(occupied)]
    return Terrain(arena, obstacles, detail, shapely.MultiPolygon(reachable))


def _outline(cells: Flags) -> BaseGeometry:
    """The exact union of the cells, in cell units."""
    steps = np.diff(np.pad(cells, ((0, 0), (1, 1))).astype(np.int8))
    rows, first = np.nonzero(steps > 0)
    _, last = np.nonzero(steps < 0)
    return shapely.union_all(shapely.box(first, rows, last, rows + 1)).simplify(0)
