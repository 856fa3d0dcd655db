"""The solver's compiled inner loop. The tests hold it to a plain numpy version.

Each cell takes a step of

    V += step * (speed_ratio * |grad_d V| - |grad_a V|)

and is then clamped from above by the attacker's distance to the target and from below by the
depth of capture. Each player's gradient is upwinded on its own (Godunov), from one-sided slopes
with Koren's limiter: third order where V is smooth, first order at kinks and beside walls.
`step` is pseudo-time. Only the steady state means anything, so the order in time is immaterial.

A row of the table is the defender's whole plane for one attacker node, flattened, with two lines
of padding at each end. Loops run along that row, and use unsigned indices because numba's
handling of negative ones would stop them from being vectorised.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import float32, int32, uint64

from ra_defense.util.jit import (
    Dense32,
    DenseBytes,
    DenseIndices32,
    IndexMatrix,
    Indices,
    Mask,
    Out,
    bulk_helper,
    bulk_kernel,
)

CHUNK = 64
"""Cells are skipped as settled in runs of this many."""

REPEATS = 4
"""Steps taken on a row while it and its neighbors are in cache."""

_ZERO = float32(0)
_LARGE_CHANGE = 10  # tolerances


class DiscreteGame(NamedTuple):
    """A pair's game on the grid: all that the kernel reads."""

    neighbors: IndexMatrix  # (rows, 8): rows at x-2, x-1, x+1, x+2, then y; itself at a wall
    attacker: Dense32  # (rows, 4): x, y, the signed distance to the target, and a speed near 1
    defender: Dense32  # (5, cells): x, y, then 1 where live, open to x+1, open to y+1
    width: int  # cells in a grid line
    chunk: int
    cell: float32
    capture_radius: float32
    floor: float32
    speed_ratio: float32
    step: float32
    tolerance: float32


class Convergence(NamedTuple):
    """The state of the iteration, for each row of the table.

    changed:   for each chunk, the last sweep in which it moved by the tolerance.
    moving:    how many chunks did so, in the row's last sweep.
    unsettled: how many cells moved by far more than that.
    only_down: whether its values may no longer rise.
    """

    changed: Out[DenseIndices32]
    moving: Out[Indices]
    unsettled: Out[Indices]
    only_down: Out[Mask]

    @staticmethod
    def start(table: Dense32, problem: DiscreteGame) -> "Convergence":
        rows, cells = len(table), table.shape[1] - 4 * problem.width
        changed = np.zeros((rows, math.ceil(cells / problem.chunk)), np.int32)
        return Convergence(changed, np.zeros(rows, int), np.zeros(rows, int), np.zeros(rows, bool))


def relax(
    table: Dense32, problem: DiscreteGame, progress: Convergence, sweep: int, rows: Indices
) -> None:
    """Step the given rows in place, in order, skipping chunks that nothing nearby has disturbed."""
    rim = problem.width // problem.chunk + 1
    flags = np.zeros((2, progress.changed.shape[1] + 2 * rim), np.uint8)
    _relax(table, rows, problem, progress, sweep, np.empty((1, table.shape[1]), float32), flags)


@bulk_helper
def _koren(centre: Any, far: Any) -> Any:
    """A slope's correction from two second differences: zero unless they agree in sign."""
    smooth = float32(1 / 3) * centre + float32(1 / 6) * far
    return max(min(centre, far, smooth), min(max(centre, far, smooth), _ZERO))


@bulk_helper
def _slopes(values: Any, gates: Any) -> Any:
    """The backward and forward slope amid five values, given which of the four edges are open."""
    far_back, back, here, ahead, far_ahead = values
    backward, forward = (here - back) * gates[1], (ahead - here) * gates[2]
    bend = (forward - backward) * (gates[1] * gates[2])
    return (
        backward + _koren(bend, (backward - (back - far_back)) * gates[0]),
        forward - _koren(bend, ((far_ahead - ahead) - forward) * gates[3]),
    )


@bulk_helper
def _descent(table: Any, row: Any, around: Any, gates: Any, cell: Any) -> Any:
    """The square of how fast the attacker can lower V along one axis."""
    values = (
        table[around[0], cell],
        table[around[1], cell],
        table[row, cell],
        table[around[2], cell],
        table[around[3], cell],
    )
    backward, forward = _slopes(values, gates)
    rate = max(backward, -forward, _ZERO)
    return rate * rate


@bulk_helper
def _ascent(table: Any, row: Any, defender: Any, axis: Any, stride: Any, cell: Any) -> Any:
    """The square of how fast the defender can raise V along one axis."""
    back, ahead = cell - stride, cell + stride
    values = (
        table[row, back - stride],
        table[row, back],
        table[row, cell],
        table[row, ahead],
        table[row, ahead + stride],
    )
    gates = (
        defender[axis, back - stride],
        defender[axis, back],
        defender[axis, cell],
        defender[axis, ahead],
    )
    backward, forward = _slopes(values, gates)
    rate = max(-backward, forward, _ZERO)
    return rate * rate


@bulk_helper
def _axis(neighbors: Any, row: Any, first: Any) -> Any:
    """A row's four neighbors along one axis, and whether each is a real one."""
    around = (
        uint64(neighbors[row, first]),
        uint64(neighbors[row, first + 1]),
        uint64(neighbors[row, first + 2]),
        uint64(neighbors[row, first + 3]),
    )
    gates = (
        float32(around[0] != row),
        float32(around[1] != row),
        float32(around[2] != row),
        float32(around[3] != row),
    )
    return around, gates


@bulk_helper
def _capture(problem: Any, row: Any, cell: Any) -> Any:
    """The depth of capture: the radius less the players' distance, but at least the floor."""
    dx = problem.defender[0, cell] - problem.attacker[row, 0]
    dy = problem.defender[1, cell] - problem.attacker[row, 1]
    return max(problem.capture_radius - np.sqrt(dx * dx + dy * dy), problem.floor)


@bulk_kernel
def fill(table: Out[Dense32], rows: Indices, problem: DiscreteGame) -> None:
    """Fill rows with an upper bound on V: the value if the game ended now, at most the radius."""
    for signed_row in rows:
        row = uint64(signed_row)
        ceiling = min(problem.attacker[row, 2], problem.capture_radius)
        for cell in range(table.shape[1]):
            table[row, uint64(cell)] = max(_capture(problem, row, uint64(cell)), ceiling)


@bulk_kernel
def start_rows(table: Out[Dense32], rows: Indices, problem: DiscreteGame, starts: Indices) -> None:
    """Lower rows that start now to at most a cell above their neighbors that started before."""
    for row in rows:
        for side in (1, 2, 5, 6):
            other = problem.neighbors[row, side]
            for cell in range(table.shape[1] if starts[other] < starts[row] else 0):
                at = uint64(cell)
                table[row, at] = min(table[row, at], table[other, at] + problem.cell)


@bulk_kernel
def _relax(
    table: Out[Dense32],
    rows: Indices,
    problem: DiscreteGame,
    progress: Convergence,
    sweep: int,
    stepped: Out[Dense32],
    flags: Out[DenseBytes],
) -> None:
    neighbors, defender, changed = problem.neighbors, problem.defender, progress.changed
    width, size, tolerance = uint64(problem.width), uint64(problem.chunk), problem.tolerance
    one, chunks, padding = uint64(1), uint64(changed.shape[1]), uint64(2) * width
    last = uint64(table.shape[1]) - padding - size
    line = width // size
    rim = line + one

    for signed_row in rows:
        row = uint64(signed_row)
        to_target, speed = problem.attacker[row, 2], problem.attacker[row, 3]
        along_x, gates_x = _axis(neighbors, row, 0)
        along_y, gates_y = _axis(neighbors, row, 4)
        only_down, moving, unsettled = progress.only_down[row], 0, 0
        for chunk in range(chunks):
            flags[1, chunk + rim] = changed[row, chunk] >= sweep - 1
        for chunk in range(chunks):
            at = chunk + rim
            beside = flags[1, at - one] | flags[1, at] | flags[1, at + one]
            beside |= flags[1, at - line] | flags[1, at - rim]
            beside |= flags[1, at + line] | flags[1, at + rim]
            latest = max(changed[along_x[1], chunk], changed[along_x[2], chunk])
            latest = max(latest, changed[along_y[1], chunk], changed[along_y[2], chunk])
            flags[0, chunk] = beside | (latest >= sweep - 1)

        for _ in range(REPEATS):
            for chunk in range(chunks):
                first = min(padding + chunk * size, last)
                for offset in range(size if flags[0, chunk] else uint64(0)):
                    cell = first + offset
                    descent = _descent(table, row, along_x, gates_x, cell)
                    descent += _descent(table, row, along_y, gates_y, cell)
                    ascent = _ascent(table, row, defender, 3, width, cell)
                    ascent += _ascent(table, row, defender, 4, one, cell)
                    rate = problem.speed_ratio * np.sqrt(ascent) - speed * np.sqrt(descent)
                    old = table[row, cell]
                    new = min(old + problem.step * defender[2, cell] * rate, to_target)
                    new = min(new, old) if only_down else new
                    stepped[0, cell] = max(new, _capture(problem, row, cell))

            for chunk in range(chunks):
                if not flags[0, chunk]:
                    continue
                first = min(padding + chunk * size, last)
                some = much = int32(0)
                for offset in range(size):
                    cell = first + offset
                    change = abs(table[row, cell] - stepped[0, cell])
                    some = int32(some + int32(change > tolerance))
                    much = int32(much + int32(change > float32(_LARGE_CHANGE) * tolerance))
                    table[row, cell] = stepped[0, cell]
                flags[0, chunk] = some > 0
                if some:
                    changed[row, chunk] = sweep
                    moving += 1
                    unsettled += int(much)
        progress.moving[row], progress.unsettled[row] = moving, unsettled
