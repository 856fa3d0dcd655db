"""The terrain of an occupancy map: its free cells as polygons, cropped to the robots' reach."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import shapely
from scipy import ndimage
from shapely import affinity
from shapely.geometry.base import BaseGeometry

from ra_defense.geometry.free_space import polygons
from ra_defense.geometry.occupancy_map import OccupancyMap
from ra_defense.geometry.outlines import geometry_digest
from ra_defense.geometry.terrain import Terrain
from ra_defense.scenario.robot import Robot
from ra_defense.util.arrays import Flags, Floats, direction
from ra_defense.util.cache import fingerprint
from ra_defense.util.errors import InputError

MAX_CORNERS = 200_000

# In cells. Twice this must stay below one, or a wall one cell thick could be simplified away.
_DETAIL = 0.2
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
        arena = placed(corners_only(cell_union(cells.free)), cells)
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
    labels, _ = ndimage.label(grid.free)
    kept = grid.free & np.isin(labels, labels[tuple(cells[on_map].astype(int).T)])

    quads = np.pad(kept, 1)
    corners = np.count_nonzero(quads[1:, 1:] ^ quads[1:, :-1] ^ quads[:-1, 1:] ^ quads[:-1, :-1])
    if corners > MAX_CORNERS:
        raise InputError(
            f"{grid.path}: the free space has {corners:,} corners, more than the limit of "
            f"{MAX_CORNERS:,}; remove the speckle or lower the resolution"
        )
    radius = min(robot.radius for robot in robots)
    return MapTerrain(replace(grid, free=kept), obstacles, starts, radius)


def cell_union(cells: Flags) -> BaseGeometry:
    """The exact union of the cells, in cell units."""
    steps = np.diff(np.pad(cells, ((0, 0), (1, 1))).astype(np.int8))
    rows, first = np.nonzero(steps > 0)
    _, last = np.nonzero(steps < 0)
    return shapely.union_all(shapely.box(first, rows, last, rows + 1))


def corners_only(outline: BaseGeometry, *, keep_first: bool = False) -> BaseGeometry:
    """An outline of cells without the vertices along its straight walls."""

    def corners(ring: shapely.LinearRing) -> Floats:
        points = shapely.get_coordinates(ring)[:-1]
        turns = (np.roll(points, 1, axis=0) != np.roll(points, -1, axis=0)).all(axis=1)
        turns[0] |= keep_first
        return points[turns]

    parts = ([corners(ring) for ring in shapely.get_rings(part)] for part in polygons(outline))
    return shapely.MultiPolygon([(shell, holes) for shell, *holes in parts])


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
