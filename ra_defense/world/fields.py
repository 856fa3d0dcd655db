"""Distances to fixed points on the walls, marched once by scikit-fmm and then only looked up.

A march is too long at every corner that it turns, and too short through any wall or gap that its
grid does not show. How much depends on the map, so each map's fields carry their own error,
measured against the roadmap.
"""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import NDArray

from ra_defense.arrays import Floats, length
from ra_defense.files.array_file import Arrays
from ra_defense.files.cache import cached, fingerprint
from ra_defense.world.grid import Grid
from ra_defense.world.roadmap import roadmap
from ra_defense.world.space import TOLERANCE, Space

MAX_VALUES = 100_000_000  # 400 MB, and about half a minute

_SCHEME = 1
_CELLS = (10, 14, 20)  # to the scale, in the order tried
_FINE_ENOUGH = 0.25  # of the scale: an error that is not worth a finer grid
_CHEAP_VALUES = 25_000_000
_WORKING_FIELDS = 25  # a march needs the memory of this many
_TRIAL_GOALS, _TRIAL_PROBES = 8, 100
_BEYOND_TRIAL = 1.6  # about how much larger the error turns out than in a trial
_PROBES = 1500
_BETWEEN_PROBES = 1.25  # allows for a larger error than at any probe
_BATCH = 256  # points

# In cells.
_SLOP = 0.75  # over half a diagonal, so that no gap that is open is shut on the grid
_SEED = 2  # a front must start from a contour, and one this wide is round enough
_SHARED = 4.5  # goals along this much straight wall need only the fields of the outer two

_SQUARE = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Fields:
    """`detours[x, y, field]` is the marched distance less the straight one, or NaN for no route.

    Unlike the distance, that is smooth at the source, so it interpolates well, between nodes and
    between neighbouring sources. `blend` is each goal's place among the fields, as a fraction.
    `error` is the most that a distance is too long plus the most that one is too short.
    """

    grid: Grid
    goals: Floats
    detours: NDArray[np.float32]
    blend: Floats
    error: float = math.inf

    def distances(self, points: Floats) -> Floats:
        """The distance from each of n points to each goal; infinite where there is no route."""
        square = np.stack(self.grid.square_at(points), axis=-1)[..., None]
        x, y = np.moveaxis(square + _SQUARE, 1, 0)
        within = ((points - self.grid.origin) / self.grid.cell)[..., None] - square
        detours = self.detours[x, y]
        known = ~np.isnan(detours)
        weights = np.abs(1 - _SQUARE - within).prod(axis=1)[:, None]
        with np.errstate(invalid="ignore"):
            detour = (weights @ np.where(known, detours, 0) / (weights @ known))[:, 0]
        low, high = detour[:, self.blend.astype(int)], detour[:, np.ceil(self.blend).astype(int)]
        distance = length(points[:, None] - self.goals) + low + (high - low) * (self.blend % 1)
        return np.where(np.isnan(distance), np.inf, distance)


def fields_within(space: Space, goals: Floats, scale: float, tolerance: float) -> Fields | None:
    """Fields with an error within the tolerance, or None if no affordable grid gives that.

    Cells are a share of `scale`: the largest that will do, or a smaller one if that is cheap.
    """
    xmin, ymin, xmax, ymax = bounds = space.region.bounds
    side, chosen = max(xmax - xmin, ymax - ymin), None
    for cells in _CELLS:
        grid = Grid.covering(bounds, 1 + max(1, round(side * cells / scale)))
        count = len(_sources(space, goals, grid.cell)[0]) + _WORKING_FIELDS
        if count * math.prod(grid.shape) > (_CHEAP_VALUES if chosen else MAX_VALUES):
            break
        if (error := _expected_error(space, goals, grid)) <= tolerance:
            chosen = grid
            if error <= _FINE_ENOUGH * scale:
                break
    fields = cached_fields(space, goals, chosen) if chosen else None
    return fields if fields and fields.error <= tolerance else None


def cached_fields(space: Space, goals: Floats, grid: Grid) -> Fields:
    def compute() -> Arrays:
        _log.info("marching to %d points on a grid of %d by %d", len(goals), *grid.shape)
        fields = _march(space, goals, grid)
        error = _BETWEEN_PROBES * measured_error(fields, space, _probes(space, _PROBES))
        return {"detours": fields.detours, "blend": fields.blend, "error": np.array(error)}

    arrays = cached(f"fields-{_key(space, goals, grid)}.bin", compute)
    return Fields(grid, goals, arrays["detours"], arrays["blend"], float(arrays["error"]))


def measured_error(fields: Fields, space: Space, probes: Floats) -> float:
    """The fields' error as far as these points show it."""
    roads = roadmap(space)
    goals, shortest, longest = roads.goals(fields.goals), 0.0, 0.0
    for batch in np.array_split(probes, 1 + len(probes) // _BATCH):
        exact = roads.distances(batch, goals)
        errors = fields.distances(batch)[exact < np.inf] - exact[exact < np.inf]
        shortest, longest = errors.min(initial=shortest), errors.max(initial=longest)
    return float(longest - shortest)


def _march(space: Space, goals: Floats, grid: Grid) -> Fields:
    nodes, seed = grid.nodes, _SEED * grid.cell
    passable = Space(space.region.buffer(_SLOP * grid.cell)).contains(nodes)
    sources, blend = _sources(space, goals, grid.cell)
    detours = np.empty((*grid.shape, len(sources)), np.float32)
    xs, ys = nodes[:, :1, 0], nodes[:1, :, 1]
    for field, (x, y) in enumerate(sources):
        level = np.sqrt((xs - x) ** 2 + (ys - y) ** 2) - seed
        detour = np.where(level > 0, grid.march(level, passable) - level, 0)
        detours[..., field] = np.where(detour < np.inf, detour, np.nan)
    return Fields(grid, goals, detours, blend)


def _sources(space: Space, goals: Floats, cell: float) -> tuple[Floats, Floats]:
    """The goals that get a field of their own, and each goal's place among those."""
    arcs = shapely.line_locate_point(space.region.boundary, shapely.points(goals))
    order = np.argsort(arcs)
    kept = [order[0]]
    for goal, following in pairwise(order[1:]):
        span = arcs[following] - arcs[kept[-1]]
        bend = span - math.dist(goals[following], goals[kept[-1]])
        if span > _SHARED * cell or abs(bend) > TOLERANCE:
            kept.append(goal)
    kept.append(order[-1])
    return goals[kept], np.interp(arcs, arcs[kept], np.arange(len(kept)))


def _expected_error(space: Space, goals: Floats, grid: Grid) -> float:
    """From a few goals and probes, so that a grid which will not do costs little."""
    few = goals[:: math.ceil(len(goals) / _TRIAL_GOALS)]

    def compute() -> Arrays:
        fields = _march(space, few, grid)
        return {"error": np.array(measured_error(fields, space, _probes(space, _TRIAL_PROBES)))}

    return _BEYOND_TRIAL * float(cached(f"trial-{_key(space, few, grid)}.bin", compute)["error"])


def _probes(space: Space, count: int) -> Floats:
    """About that many each on corners and along walls, where the error peaks, and in the open."""
    walls = space.region.boundary
    along = shapely.get_coordinates(walls.segmentize(walls.length / count))
    xmin, ymin, xmax, ymax = space.region.bounds
    spacing = math.sqrt(max(space.region.area, (xmax - xmin) * (ymax - ymin) / 100) / count)
    lattice = np.mgrid[xmin:xmax:spacing, ymin:ymax:spacing].reshape(2, -1).T
    kinds = roadmap(space).corners, along, lattice[space.contains(lattice)]
    return np.vstack([points[:: max(1, len(points) // count)] for points in kinds])


def _key(space: Space, goals: Floats, grid: Grid) -> str:
    return fingerprint(_SCHEME, space.rings, goals, grid.origin, grid.cell)
