"""The choice of a table's grid: how fine a game needs it, and what time and memory allow."""

import contextlib
from functools import lru_cache
from pathlib import Path

import numpy as np

from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.hji.lattice import Lattice, game_grid
from ra_defense.pairwise.hji.table import PADDING
from ra_defense.util.arrays import Floats, length
from ra_defense.util.errors import InputError

# Solving takes time in proportion to cells times points. This much is about fifteen seconds on two
# slow cores: a square arena at 81 points.
_WORK_BUDGET = 3.7e9
_FEWEST_POINTS = 61
_IDEAL_CELLS_PER_RADIUS = 4
_FEWEST_CELLS_PER_RADIUS = 2
_TOLERATED_DETOUR = 10  # cells; rounding one U-turn's walls to the grid can cost six


def table_cells(game: PairGame, points: int) -> int:
    """About how many values the table has: it leaves out nodes that the attacker cannot reach."""
    grid = game_grid(game, points)
    region = game.attacker_space.region
    nx, ny = grid.shape
    reached = min(nx * ny, region.area / grid.cell**2 + region.length / grid.cell)
    return int(reached) * (nx + 2 * PADDING) * ny


def default_points(game: PairGame, tables: int = 1) -> int:
    """The default number of nodes along the grid's longer side.

    It gives four cells to the capture radius, or as near as `tables` tables in one budget allow.
    """
    ideal = max(_points_for(game, _IDEAL_CELLS_PER_RADIUS), _FEWEST_POINTS)
    low, high = 5, ideal
    while low < high:
        points = (low + high + 1) // 2
        if table_cells(game, points) * points * tables <= _WORK_BUDGET:
            low = points
        else:
            high = points - 1
    return low


def is_coarse(game: PairGame, points: int) -> bool:
    """Whether the grid's cell is over half the capture radius."""
    return points < _points_for(game, _FEWEST_CELLS_PER_RADIUS)


@lru_cache(maxsize=8)
def shortfall(game: PairGame, points: int) -> str | None:
    """Why this grid is too coarse to guarantee much, or None if it will do."""
    grid = game_grid(game, points)
    if is_coarse(game, points):
        return f"its cell of {grid.cell:.3g} m is over half the capture radius"
    for space in (game.attacker_space, game.defender_space):
        tight, loose = (Lattice(grid, squares) for squares in grid.squares(space.region))
        if np.mean(distortion(loose, tight) > _TOLERATED_DETOUR * grid.cell) > 0.05:
            return f"some walls or doors are too thin for its cell of {grid.cell:.3g} m"
    return None


def advice(game: PairGame, points: int) -> str:
    """A phrase that names a finer grid that would do, and its size."""
    finer = max(_points_for(game, _FEWEST_CELLS_PER_RADIUS + 1), points * 5 // 4 + 1)
    while finer < 400 and shortfall(game, finer):
        finer = finer * 5 // 4 + 1
    size = _size(4 * table_cells(game, finer))
    if finer >= 400:
        return f"it would take --grid {finer} or more ({size})"
    return f"--grid {finer} would do ({size})"


def require_memory(game: PairGame, points: int) -> None:
    """Raise an InputError if the table would not fit into the memory that is available."""
    needed = 4 * table_cells(game, points)
    if needed > 0.9 * (available := _available_memory()):
        raise InputError(
            f"a grid of {points} points needs {_size(needed)} of memory, and {_size(available)} "
            "is available; use a smaller grid, or path defense"
        )


def distortion(loose: Lattice, tight: Lattice) -> Floats:
    """For each square of `tight`, how much longer a trip to it can be there than on `loose`.

    Trips start from its four outermost corners. The result is infinite behind a door that only
    `loose` has open, and everywhere if `tight` has no squares.
    """
    grid = tight.grid
    centres = grid.centres
    if not tight.squares.any():
        return np.array([np.inf])
    places = centres[tight.squares]
    worst = np.zeros(len(places))
    for corner in (places @ np.array([[1, 1, -1, -1], [1, -1, 1, -1]])).argmax(axis=0):
        level = length(centres - places[corner]) - grid.cell / 2
        long, short = (
            grid.march(level, squares)[tight.squares]
            for squares in (tight.squares, loose.squares | tight.squares)
        )
        reached = np.isfinite(short)
        worst[reached] = np.maximum(worst[reached], long[reached] - short[reached])
    return worst


def _points_for(game: PairGame, cells_per_radius: float) -> int:
    side = game_grid(game, 2).cell
    return round(side * cells_per_radius / game.capture_radius) + 1


def _available_memory() -> int:
    import psutil  # noqa: PLC0415 - slow import

    available = int(psutil.virtual_memory().available)
    with contextlib.suppress(OSError, ValueError):  # psutil does not see a container's limit
        available = min(available, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return available


def _size(count: int) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"
