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

from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding as llvm
from numba import njit
from numpy import float32, int32, uint64

from ra_defense.arrays import Floats, Integers

CHUNK = 256
"""Cells are skipped as settled in runs of this many, or of two grid lines if that is more."""

REPEATS = 4
"""Steps taken on a row while it and its neighbours are in cache."""

# Older LLVMs refuse to vectorise a loop that reads this many arrays, and are eight times slower.
if llvm.llvm_version_info < (15,):
    llvm.set_option("", "--runtime-memory-check-threshold=64")

_ZERO = float32(0)
_inline = njit(inline="always", fastmath=True, error_model="numpy")


class Problem(NamedTuple):
    """All that the kernel reads. Arrays are float32 unless they are indices."""

    neighbours: Integers  # (rows, 8): rows at x-2, x-1, x+1, x+2, then y; the row itself at a wall
    attacker: Floats  # (rows, 4): x, y, the signed distance to the target, and a speed near 1
    defender: Floats  # (5, cells): x, y, then 1 where live, open to x+1, open to y+1
    width: int  # cells in a grid line
    chunk: int
    capture_radius: float32
    floor: float32
    speed_ratio: float32
    step: float32
    tolerance: float32


@_inline
def _koren(centre: Any, far: Any) -> Any:
    """A slope's correction from two second differences: zero unless they agree in sign."""
    smooth = float32(1 / 3) * centre + float32(1 / 6) * far
    return max(min(centre, far, smooth), min(max(centre, far, smooth), _ZERO))


@_inline
def _slopes(values: Any, gates: Any) -> Any:
    """The backward and forward slope amid five values, given which of the four edges are open."""
    far_back, back, here, ahead, far_ahead = values
    backward, forward = (here - back) * gates[1], (ahead - here) * gates[2]
    bend = (forward - backward) * (gates[1] * gates[2])
    return (
        backward + _koren(bend, (backward - (back - far_back)) * gates[0]),
        forward - _koren(bend, ((far_ahead - ahead) - forward) * gates[3]),
    )


@_inline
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


@_inline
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


@_inline
def _axis(neighbours: Any, row: Any, first: Any) -> Any:
    """A row's four neighbours along one axis, and whether each is a real one."""
    around = (
        uint64(neighbours[row, first]),
        uint64(neighbours[row, first + 1]),
        uint64(neighbours[row, first + 2]),
        uint64(neighbours[row, first + 3]),
    )
    gates = (
        float32(around[0] != row),
        float32(around[1] != row),
        float32(around[2] != row),
        float32(around[3] != row),
    )
    return around, gates


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def relax(
    table: Any, rows: Any, problem: Any, changed: Any, sweep: Any, only_down: Any
) -> tuple[int, int]:
    """Step the given rows in place, in order, skipping chunks that nothing nearby has disturbed.

    `changed[row, 1 + chunk]` is the last sweep in which that chunk moved by the tolerance. Returns
    how many cell steps exceeded the tolerance, and how many exceeded it tenfold.
    """
    neighbours, attacker, defender = problem.neighbours, problem.attacker, problem.defender
    width, size, tolerance = uint64(problem.width), uint64(problem.chunk), problem.tolerance
    padding = uint64(2) * width
    end = uint64(table.shape[1]) - padding
    chunks = changed.shape[1] - 2
    stepped = np.empty(table.shape[1], float32)
    capture = np.empty(table.shape[1], float32)
    active = np.zeros(chunks, np.bool_)
    prepared = np.zeros(chunks, np.bool_)
    moved = np.zeros(chunks + 2, np.bool_)
    moving = racing = 0

    for signed_row in rows:
        row = uint64(signed_row)
        x, y = attacker[row, 0], attacker[row, 1]
        to_target, haste = attacker[row, 2], attacker[row, 3]
        along_x, gates_x = _axis(neighbours, row, 0)
        along_y, gates_y = _axis(neighbours, row, 4)
        for chunk in range(chunks):
            latest = max(changed[row, chunk], changed[row, chunk + 1], changed[row, chunk + 2])
            for side in range(8):
                latest = max(latest, changed[neighbours[row, side], chunk + 1])
            active[chunk] = latest >= sweep - 1
            prepared[chunk] = False

        for _ in range(REPEATS):
            for chunk in range(chunks):
                if not active[chunk]:
                    continue
                first = padding + uint64(chunk) * size
                count = min(size, end - first)
                if not prepared[chunk]:
                    prepared[chunk] = True
                    for offset in range(count):
                        cell = first + uint64(offset)
                        dx, dy = defender[0, cell] - x, defender[1, cell] - y
                        depth = problem.capture_radius - np.sqrt(dx * dx + dy * dy)
                        capture[cell] = max(depth, problem.floor)
                for offset in range(count):
                    cell = first + uint64(offset)
                    descent = _descent(table, row, along_x, gates_x, cell)
                    descent += _descent(table, row, along_y, gates_y, cell)
                    ascent = _ascent(table, row, defender, 3, width, cell)
                    ascent += _ascent(table, row, defender, 4, uint64(1), cell)
                    rate = problem.speed_ratio * np.sqrt(ascent) - haste * np.sqrt(descent)
                    old = table[row, cell]
                    new = old + problem.step * defender[2, cell] * rate
                    stepped[cell] = max(min(new, old if only_down else to_target), capture[cell])

            for chunk in range(chunks):
                moved[chunk + 1] = False
                if not active[chunk]:
                    continue
                first = padding + uint64(chunk) * size
                some = much = int32(0)
                for offset in range(min(size, end - first)):
                    cell = first + uint64(offset)
                    change = abs(stepped[cell] - table[row, cell])
                    some = int32(some + int32(change > tolerance))
                    much = int32(much + int32(change > float32(10) * tolerance))
                    table[row, cell] = stepped[cell]
                if some:
                    moved[chunk + 1] = True
                    changed[row, chunk + 1] = sweep
                moving += int(some)
                racing += int(much)
            for chunk in range(chunks):
                active[chunk] = moved[chunk] or moved[chunk + 1] or moved[chunk + 2]
    return moving, racing
