"""Multilinear interpolation of a table's value V between its nodes, in compiled kernels."""

import math
from typing import NamedTuple

from numpy import float32, uint64

from ra_defense.geometry.terrain import SKIN
from ra_defense.geometry.walls import Walls, encloses, is_clear
from ra_defense.util.jit import Dense32, Indices, MaskMatrix, Matrix, Out, Vector, helper, kernel

X, Y, NODE, ACROSS, UP, ENTRY, MOVED = range(7)
"""A *stencil* is a row with a point, its square's first node, and its place in that square.

A point off the lattice is read at the nearest place on it that it can walk straight to, `ENTRY`
away. That is infinite if there is no such place. `MOVED` is how far the point has been moved to get
it into its space at all.
"""

_NEARBY = 3  # squares each way
BLOCK = 8
"""So many attackers' rows of the table fit into the cache together."""


LatticeSquares = tuple[MaskMatrix, tuple[float, float, float], Walls]
"""One player's lattice: its squares, the grid's x, y and cell, and the fence of its space.

Like `Walls`, it is a plain tuple because it is passed so often.
"""


class TableArrays(NamedTuple):
    """A value table as the kernels read it.

    rows:        each attacker node's row of `table`.
    padding:     the index in a row at which the defender's nodes start.
    width:       the nodes in a grid line.
    entry_price: what the defender's way onto its lattice costs for each metre.
    """

    table: Dense32
    rows: Indices
    padding: int
    width: int
    capture_radius: float
    floor: float
    entry_price: float


@kernel
def locate(lattice: LatticeSquares, points: Matrix, stencils: Out[Matrix]) -> tuple[bool, bool]:
    """Fill in each point's stencil. Return whether all are in the space, and all on the lattice."""
    locate_all(lattice, points, stencils)
    _, _, fence = lattice
    inside = on = True
    for at in range(len(points)):
        inside = inside and encloses(fence, points[at, 0], points[at, 1])
        on = on and stencils[at, ENTRY] == 0
    return inside, inside and on


@helper
def locate_all(lattice: LatticeSquares, points: Matrix, stencils: Matrix) -> None:
    """Fill in a stencil for each point."""
    squares, (left, bottom, cell), _ = lattice
    columns, rows = squares.shape
    for at in range(len(points)):
        x, y = points[at, 0], points[at, 1]
        u, v = (x - left) / cell, (y - bottom) / cell
        i = int(min(u, columns - 1.0)) if u > 0 else 0
        j = int(min(v, rows - 1.0)) if v > 0 else 0
        entry = 0.0
        if not squares[i, j]:
            i, j, u, v, entry = _enter(lattice, x, y, i, j)
        stencils[at, X], stencils[at, Y], stencils[at, NODE] = x, y, i * (rows + 1) + j
        stencils[at, ACROSS], stencils[at, UP] = u - i, v - j
        stencils[at, ENTRY], stencils[at, MOVED] = entry, 0.0


@helper
def _enter(
    lattice: LatticeSquares, x: float, y: float, i: int, j: int
) -> tuple[int, int, float, float, float]:
    """The nearest visible place on the lattice: its square, its coordinates and its distance."""
    squares, (left, bottom, cell), fence = lattice
    columns, rows = squares.shape
    inset = 6 * SKIN / cell  # a square may overlap a wall by rounding
    u, v = (x - left) / cell, (y - bottom) / cell
    best = i, j, float(i), float(j), math.inf
    for column in range(max(i - _NEARBY, 0), min(i + _NEARBY + 1, columns)):
        for row in range(max(j - _NEARBY, 0), min(j + _NEARBY + 1, rows)):
            to_u = min(max(u, column + inset), column + 1 - inset)
            to_v = min(max(v, row + inset), row + 1 - inset)
            gap = cell * math.sqrt((to_u - u) ** 2 + (to_v - v) ** 2)
            if (
                squares[column, row]
                and gap < best[4]
                and is_clear(fence, x, y, left + to_u * cell, bottom + to_v * cell)
            ):
                best = column, row, to_u, to_v, gap
    return best


@helper
def value_of(
    values: TableArrays, attackers: Matrix, a: int, defenders: Matrix, d: int
) -> tuple[float, float]:
    """Interpolate V for two stencils. Also returns what getting onto the lattices would cost."""
    entry = attackers[a, ENTRY] + defenders[d, ENTRY] * values.entry_price
    value = values.floor
    if entry < math.inf:
        table, width, value = values.table, values.width, 0.0
        node, cell = int(attackers[a, NODE]), values.padding + int(defenders[d, NODE])
        across, up = defenders[d, ACROSS], defenders[d, UP]
        for i in range(2):
            for j in range(2):
                row = values.rows[node + i * width + j]
                near = table[row, cell] * (1 - up) + table[row, cell + 1] * up
                far = table[row, cell + width] * (1 - up) + table[row, cell + width + 1] * up
                weight = abs(1 - i - attackers[a, ACROSS]) * abs(1 - j - attackers[a, UP])
                value += weight * (near * (1 - across) + far * across)
    dx, dy = attackers[a, X] - defenders[d, X], attackers[a, Y] - defenders[d, Y]
    return max(value, values.capture_radius - math.sqrt(dx * dx + dy * dy)), entry


@kernel
def interpolate(
    values: TableArrays,
    attackers: Matrix,
    defenders: Matrix,
    paired: bool,
    found: Out[Matrix],
    extra: Out[Matrix],
) -> None:
    """Fill in V for every defender, a row each, against every attacker.

    If `paired`, there is one row, of the nth defender against the nth attacker. `extra` gets how
    far the two are off their lattices, unless it is empty.
    """
    rows, columns = found.shape
    for block in range((columns + BLOCK - 1) // BLOCK):
        for row in range(rows):
            for a in range(block * BLOCK, min((block + 1) * BLOCK, columns)):
                d = a if paired else row
                value, entry = value_of(values, attackers, a, defenders, d)
                moved = attackers[a, MOVED] + defenders[d, MOVED] * values.entry_price
                found[row, a] = value + 0 * moved  # NaN where a pose is of no use
                if len(extra):
                    extra[row, a] = moved + entry


@kernel
def interpolate_batched(
    values: TableArrays,
    attackers: Matrix,
    defenders: Matrix,
    planes: Out[Dense32],
    found: Out[Matrix],
) -> None:
    """Fill in V for many defenders against every attacker, with every robot on its lattice.

    Each attacker's four rows are first blended into one of the `planes`, which stay in the cache.

    At 1,000 robots a side, that is about three times as fast as `interpolate`.
    """
    table, width, (rows, columns) = values.table, values.width, found.shape
    for block in range((columns + len(planes) - 1) // len(planes)):
        first = block * len(planes)
        count = min(len(planes), columns - first)
        for at in range(count):
            _blend(
                table,
                values.rows[int(attackers[first + at, NODE]) :],
                width,
                attackers[first + at],
                planes[at],
            )
        for row in range(rows):
            x, y, across, up = (
                defenders[row, X],
                defenders[row, Y],
                defenders[row, ACROSS],
                defenders[row, UP],
            )
            cell = values.padding + int(defenders[row, NODE])
            for at in range(count):
                near = planes[at, cell] * (1 - up) + planes[at, cell + 1] * up
                far = planes[at, cell + width] * (1 - up) + planes[at, cell + width + 1] * up
                dx, dy = attackers[first + at, X] - x, attackers[first + at, Y] - y
                capture = values.capture_radius - math.sqrt(dx * dx + dy * dy)
                found[row, first + at] = max(near + across * (far - near), capture)


@helper
def _blend(table: Dense32, rows: Indices, width: int, attacker: Vector, plane: Vector) -> None:
    """Fill in the defender's plane of V for one attacker, from the rows of its four nodes."""
    across, up = float32(attacker[ACROSS]), float32(attacker[UP])
    a, b, c, d = table[rows[0]], table[rows[1]], table[rows[width]], table[rows[width + 1]]
    for signed in range(len(plane)):
        cell = uint64(signed)
        near, far = a[cell] + up * (b[cell] - a[cell]), c[cell] + up * (d[cell] - c[cell])
        plane[cell] = near + across * (far - near)
