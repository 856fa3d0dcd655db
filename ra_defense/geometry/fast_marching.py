"""Distance fields to fixed points on the walls, computed once by the fast marching method.

Fast marching overestimates at every corner that a route turns, and underestimates through any wall
or gap that its grid does not resolve. How much depends on the map, so each map's fields carry their
own error, measured against the visibility graph.
"""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import NDArray

from ra_defense.geometry.free_space import TOLERANCE, Space
from ra_defense.geometry.grid import Grid
from ra_defense.geometry.visibility_graph import visibility_graph
from ra_defense.util.arrays import Floats
from ra_defense.util.cache import cached, fingerprint
from ra_defense.util.jit import Dense32, Matrix, Out, Vector, helper, kernel
from ra_defense.util.storage import Arrays

MAX_VALUES = 100_000_000  # 400 MB, and about half a minute

_CACHE_VERSION = 1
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
_WALL_INSET = 0.75  # over half a diagonal, so that no gap that is open is shut on the grid
_SEED = 2  # a front must start from a contour, and one this wide is round enough
_SHARED = 4.5  # goals along this much straight wall need only the fields of the outer two

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class DistanceFields:
    """Geodesic distances from anywhere to fixed `goals`, interpolated on a grid.

    `detours[x, y, field]` is the marched distance less the straight one, or NaN for no route.

    Unlike the distance, that is smooth at the source, so it interpolates well, between nodes and
    between neighboring sources. `blend` is each goal's place among the fields, as a fraction.
    `error` is the most that a distance is too long plus the most that one is too short.
    """

    grid: Grid
    goals: Floats
    detours: NDArray[np.float32]
    blend: Floats
    error: float = math.inf

    def distances(self, points: Floats) -> Floats:
        """The distance from each of n points to each goal; infinite where there is no route."""
        grid, found = self.grid, np.empty((len(points), len(self.goals)))
        nodes = self.detours.reshape(-1, self.detours.shape[2])
        cells = (points - grid.origin) / grid.cell
        _look_up(nodes, grid.shape[1], self.blend, self.goals, points, cells, found)
        return found


@kernel
def _look_up(
    detours: Dense32,
    height: int,
    blend: Vector,
    goals: Matrix,
    points: Matrix,
    cells: Matrix,
    found: Out[Matrix],
) -> None:
    for at in range(len(points)):
        x, y = cells[at, 0], cells[at, 1]
        is_finite = math.isfinite(x + y)
        column = int(min(max(x, 0), len(detours) // height - 2)) if is_finite else 0
        row = int(min(max(y, 0), height - 2)) if is_finite else 0
        square = column * height + row, height, x - column, y - row
        for goal in range(len(goals)):
            field = int(blend[goal])
            distance = low = _detour(detours, field, square)
            if blend[goal] > field:
                distance += (_detour(detours, field + 1, square) - low) * (blend[goal] - field)
            dx, dy = points[at, 0] - goals[goal, 0], points[at, 1] - goals[goal, 1]
            distance += math.sqrt(dx * dx + dy * dy)
            found[at, goal] = math.inf if math.isnan(distance) else distance


@helper
def _detour(detours: Dense32, field: int, square: tuple[int, int, float, float]) -> float:
    """The weighted mean of those corners of a square that have a route."""
    first, height, x, y = square
    total = weights = 0.0
    for across in range(2):
        for up in range(2):
            detour = float(detours[first + across * height + up, field])
            if not math.isnan(detour):
                weight = abs((1 - across - x) * (1 - up - y))
                total, weights = total + weight * detour, weights + weight
    return total / weights if weights > 0 else math.nan


def fields_within(
    space: Space, goals: Floats, scale: float, tolerance: float
) -> DistanceFields | None:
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


def cached_fields(space: Space, goals: Floats, grid: Grid) -> DistanceFields:
    """The fields on this grid, with their measured error, from the disk cache if it has them."""

    def compute() -> Arrays:
        _log.info("marching to %d points on a grid of %d by %d", len(goals), *grid.shape)
        fields = _march(space, goals, grid)
        error = _BETWEEN_PROBES * measured_error(fields, space, _probes(space, _PROBES))
        return {"detours": fields.detours, "blend": fields.blend, "error": np.array(error)}

    arrays = cached(f"fields-{_key(space, goals, grid)}.bin", compute, task="marching distances")
    return DistanceFields(grid, goals, arrays["detours"], arrays["blend"], float(arrays["error"]))


def measured_error(fields: DistanceFields, space: Space, probes: Floats) -> float:
    """The largest overestimate plus the largest underestimate of the fields at these points."""
    graph = visibility_graph(space)
    goals, shortest, longest = graph.goals(fields.goals), 0.0, 0.0
    for batch in np.array_split(probes, 1 + len(probes) // _BATCH):
        exact = graph.distances(batch, goals)
        errors = fields.distances(batch)[exact < np.inf] - exact[exact < np.inf]
        shortest, longest = errors.min(initial=shortest), errors.max(initial=longest)
    return float(longest - shortest)


def _march(space: Space, goals: Floats, grid: Grid) -> DistanceFields:
    nodes, seed = grid.nodes, _SEED * grid.cell
    passable = Space(space.region.buffer(_WALL_INSET * grid.cell)).contains(nodes)
    sources, blend = _sources(space, goals, grid.cell)
    detours = np.empty((*grid.shape, len(sources)), np.float32)
    xs, ys = nodes[:, :1, 0], nodes[:1, :, 1]
    for field, (x, y) in enumerate(sources):
        level = np.sqrt((xs - x) ** 2 + (ys - y) ** 2) - seed
        detour = np.where(level > 0, grid.march(level, passable) - level, 0)
        detours[..., field] = np.where(detour < np.inf, detour, np.nan)
    return DistanceFields(grid, goals, detours, blend)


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
    """Estimate the error from a few goals and probes, so that a bad grid is rejected cheaply."""
    few = goals[:: math.ceil(len(goals) / _TRIAL_GOALS)]

    def compute() -> Arrays:
        fields = _march(space, few, grid)
        return {"error": np.array(measured_error(fields, space, _probes(space, _TRIAL_PROBES)))}

    return _BEYOND_TRIAL * float(cached(f"trial-{_key(space, few, grid)}.bin", compute)["error"])


def _probes(space: Space, count: int) -> Floats:
    """Test points: about `count` each on corners, along walls and in the open.

    The error peaks at the first two.
    """
    walls = space.region.boundary
    along = shapely.get_coordinates(walls.segmentize(walls.length / count))
    xmin, ymin, xmax, ymax = space.region.bounds
    spacing = math.sqrt(max(space.region.area, (xmax - xmin) * (ymax - ymin) / 100) / count)
    lattice = np.mgrid[xmin:xmax:spacing, ymin:ymax:spacing].reshape(2, -1).T
    kinds = visibility_graph(space).corners, along, lattice[space.contains(lattice)]
    return np.vstack([points[:: max(1, len(points) // count)] for points in kinds])


def _key(space: Space, goals: Floats, grid: Grid) -> str:
    return fingerprint(_CACHE_VERSION, space.digest, goals, grid.origin, grid.cell)
