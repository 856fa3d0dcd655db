"""Square grids over a space, and travel distances on them by fast marching."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import shapely
import skfmm
from shapely.geometry.base import BaseGeometry

from ra_defense.geometry.terrain import SKIN
from ra_defense.util.arrays import Flags, Floats, Integers


@dataclass(frozen=True)
class Grid:
    """A regular grid of nodes in the plane.

    `shape` nodes, `cell` apart, from `origin`. Arrays over it are indexed [x, y].

    The squares between the nodes number one fewer each way.
    """

    origin: tuple[float, float]
    cell: float
    shape: tuple[int, int]

    @staticmethod
    def covering(bounds: tuple[float, ...], points: int) -> Grid:
        """The grid with `points` nodes along the longer side of the bounds."""
        xmin, ymin, xmax, ymax = bounds
        cell = max(xmax - xmin, ymax - ymin) / (points - 1)
        nx, ny = (max(2, math.ceil(side / cell - 1e-6) + 1) for side in (xmax - xmin, ymax - ymin))
        return Grid((xmin, ymin), cell, (nx, ny))

    @property
    def nodes(self) -> Floats:
        return np.moveaxis(np.indices(self.shape), 0, -1) * self.cell + self.origin

    @property
    def centres(self) -> Floats:
        return self.nodes[:-1, :-1] + self.cell / 2

    def square_at(self, points: Floats) -> tuple[Integers, Integers]:
        """The index of the square that holds each point, or of the nearest at the edge."""
        index = np.floor((points - self.origin) / self.cell).astype(int)
        return index[..., 0].clip(0, self.shape[0] - 2), index[..., 1].clip(0, self.shape[1] - 2)

    def squares(self, region: BaseGeometry) -> tuple[Flags, Flags]:
        """The squares wholly inside the region, and those partly inside. Nothing thin is missed."""
        centres = self.centres
        if region.is_empty:
            return np.zeros(centres.shape[:2], bool), np.zeros(centres.shape[:2], bool)
        walls = region.boundary
        shapely.prepare([region, walls])
        inside = shapely.intersects_xy(region, centres[..., 0], centres[..., 1])
        crossed = np.zeros_like(inside)
        crossed[self.square_at(shapely.get_coordinates(walls.segmentize(self.cell)))] = True
        crossed = grown(crossed)
        # A wall that only runs along a square's side does not cross it.
        half = self.cell / 2 - 4 * SKIN
        boxes = shapely.box(*(centres[crossed] - half).T, *(centres[crossed] + half).T)
        crossed[crossed] = shapely.intersects(walls, boxes)
        return inside & ~crossed, inside | crossed

    def march(self, level: Floats, passable: Flags) -> Floats:
        """The signed travel distance over the passable squares from where `level` is zero.

        It is infinite on squares that cannot be reached. scikit-fmm's own answer for those is a
        masked zero, and it raises when there is no zero contour; both are dealt with here.
        """
        unreached = np.where(passable & (level <= 0), level, np.inf)
        try:
            marched = skfmm.distance(np.ma.MaskedArray(level, ~passable), dx=self.cell)
        except ValueError:
            return unreached
        return np.where(np.ma.getmaskarray(marched), unreached, np.ma.getdata(marched))

    def arrivals(self, starts: Floats, passable: Flags) -> Floats:
        """The first arrival time at each passable square, of fronts that leave at `starts`.

        Fronts have unit speed. A start is infinite where there is none, as is a time never reached.

        scikit-fmm starts all fronts at once. So two very thin layers go on top of the map: one in
        which every front starts at time zero, and one below it whose speed delays each front until
        its own start. The march is first order, as a wider stencil would skip that layer.
        """
        sources = passable & (starts < np.inf)
        if not sources.any():
            return np.full(starts.shape, np.inf)
        thickness, zero = self.cell / 1000, starts[sources].min() - self.cell
        level, speed = np.ones((2, 3, *starts.shape))
        level[0] = 0
        speed[1, sources] = thickness / (starts[sources] - zero - thickness)
        layers = np.ma.MaskedArray(level, ~np.stack([sources, sources, passable]))
        times = skfmm.travel_time(layers, speed, dx=[thickness, self.cell, self.cell], order=1)
        return zero + np.ma.filled(times, np.inf)[2]


def grown(mask: Flags) -> Flags:
    """The mask with its eight neighbors added. Importing scipy.ndimage would slow every start."""
    padded = np.pad(mask, 1)
    rows = padded[:-2] | padded[1:-1] | padded[2:]
    return rows[:, :-2] | rows[:, 1:-1] | rows[:, 2:]
