"""The terrain of an occupancy map: its free cells as polygons, cropped to the robots' reach."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import shapely
from scipy import ndimage
from shapely import affinity
from shapely.geometry.base import BaseGeometry

from ra_defense.geometry.occupancy_map import OccupancyMap
from ra_defense.geometry.outlines import geometry_digest
from ra_defense.geometry.shape_cache import as_arrays, as_shape
from ra_defense.geometry.terrain import Terrain
from ra_defense.scenario.robot import Robot
from ra_defense.util.arrays import Flags, Floats, direction
from ra_defense.util.cache import cached, content_hash, fingerprint
from ra_defense.util.errors import InputError

MAX_CORNERS = 200_000
MAX_ISLANDS = 20_000

# In cells. Twice this must stay below one, or a wall one cell thick could be simplified away.
_DETAIL = 0.2
_MANY_CELLS = 250_000
_COARSEST = 1024.0  # metres


class MapTerrain(Terrain):
    """A terrain made of a map's free cells, less the obstacles.

    It keeps only the rooms that a body of `radius` can reach from `starts`.
    """

    def __init__(
        self, cells: OccupancyMap, obstacles: Sequence[BaseGeometry], starts: Floats, radius: float
    ) -> None:
        self.cells = cells
        self.starts = shapely.MultiPoint(starts)
        self.radius = radius
        arena = placed(_cached_outline(cells.free), cells)
        detail = _DETAIL * cells.resolution
        rooms = Terrain(arena, obstacles, detail).rooms(radius)
        self._rooms = [room for room in rooms if room.intersects(self.starts)]
        super().__init__(arena, obstacles, detail, shapely.MultiPolygon(self._rooms))

    @cached_property
    def digest(self) -> str:
        """A hash of the cells, not of their outline. Starts count only by the rooms they are in."""
        cells = self.cells
        return fingerprint(
            hashlib.sha256(np.packbits(cells.free).tobytes()).hexdigest(),
            (cells.free.shape, cells.resolution, cells.origin, self.detail),
            geometry_digest(less=self.obstacles),
            (self.radius, sorted(_landmark(room, self.detail) for room in self._rooms)),
        )


def map_terrain(
    grid: OccupancyMap, obstacles: Sequence[BaseGeometry], robots: Sequence[Robot]
) -> Terrain:
    """The map's free cells less the obstacles, cropped to where the smallest robot could go."""
    starts = np.array([robot.start[:2] for robot in robots])
    x, y, yaw = grid.origin
    along, across = direction(yaw), direction(yaw + np.pi / 2)
    cells = np.floor((starts - (x, y)) @ np.column_stack([across, along]) / grid.resolution)
    on_map = ((cells >= 0) & (cells < grid.free.shape)).all(axis=1)
    labels, count = ndimage.label(grid.free)
    has_start = np.isin(np.arange(count + 1), labels[tuple(cells[on_map].astype(int).T)])
    kept = grid.free & has_start[labels]
    grid, radius = replace(grid, free=kept), min(robot.radius for robot in robots)
    _check_limits(grid, radius)
    return MapTerrain(grid, obstacles, starts, radius)


def _check_limits(grid: OccupancyMap, radius: float) -> None:
    """Refuse a map that would take too long, from its pixels alone."""

    def check(count: int, limit: int, what: str) -> None:
        if count > limit:
            raise InputError(
                f"{grid.path}: the free space has {count:,} {what}, more than the limit of "
                f"{limit:,}; remove the speckle or lower the resolution"
            )

    quads = np.pad(grid.free, 1)
    corners = np.count_nonzero(quads[1:, 1:] ^ quads[1:, :-1] ^ quads[:-1, 1:] ^ quads[:-1, :-1])
    check(int(corners), MAX_CORNERS, "corners")
    if corners > 4 * MAX_ISLANDS:
        # Obstacles count as one where the largest square within a robot cannot pass between them.
        side = max(int(math.sqrt(2) * radius / grid.resolution), 1)
        _, islands = ndimage.label(ndimage.maximum_filter(~quads, side), np.ones((3, 3)))
        check(islands - 1, MAX_ISLANDS, "separate obstacles")


def _cached_outline(cells: Flags) -> BaseGeometry:
    if cells.size < _MANY_CELLS:
        return cell_outline(cells)
    name = f"outline-{content_hash(np.packbits(cells), np.array(cells.shape))}.bin"
    return as_shape(cached(name, lambda: as_arrays(cell_outline(cells)), task="tracing the map"))


def cell_outline(cells: Flags) -> BaseGeometry:
    """The exact union of the cells, in cell units, with vertices only at its corners."""
    walls = np.vstack([_level_walls(cells), _level_walls(cells.T)[..., ::-1]])
    faces = shapely.get_parts(shapely.polygonize(shapely.linestrings(walls)))
    columns, rows = shapely.get_coordinates(shapely.point_on_surface(faces)).astype(int).T
    return shapely.MultiPolygon(list(faces[cells[rows, columns]]))


def _level_walls(cells: Flags) -> Floats:
    """The (n, 2, 2) ends of the walls between rows, each with the cells on one side all along."""
    sides = np.diff(np.pad(cells, 1).astype(np.int8), axis=0)
    rows, columns = np.nonzero(np.diff(sides, axis=1))
    (starts,) = np.nonzero(sides[rows, columns + 1])
    return np.column_stack([columns, rows])[starts[:, None] + np.arange(2)].astype(float)


def placed(outline: BaseGeometry, grid: OccupancyMap) -> BaseGeometry:
    """An outline in cell units, transformed into the map's frame."""
    x, y, yaw = grid.origin
    (a, d), (b, e) = direction(yaw) * grid.resolution, direction(yaw + np.pi / 2) * grid.resolution
    arena = affinity.affine_transform(outline, [a, b, d, e, x, y])
    return shapely.make_valid(arena) if yaw else arena  # rounding can make corners that touch cross


def _landmark(room: shapely.Polygon, finest: float) -> list[float]:
    """The room's first point on the coarsest binary lattice that has one.

    That tells it from every other room, and rounding in its walls does not move it.
    """
    bounds = np.reshape(room.bounds, (2, 2)).T
    spacing = _COARSEST
    while spacing > finest / 2:  # a robot's start has `finest` of room all round
        xs, ys = (np.arange(np.ceil(low), high) * spacing for low, high in bounds / spacing)
        for x, y in np.argwhere(shapely.intersects_xy(room, xs[:, None], ys))[:1]:
            return [float(xs[x]), float(ys[y])]
        spacing /= 2
    return []
