"""A spatial index of a region's boundary, and compiled tests of points and lines against it.

The walls are sorted into the cells of a grid, so that each query looks only at those near it.
"""

import math

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.util.arrays import Floats, length, runs
from ra_defense.util.jit import (
    IndexMatrix,
    Mask,
    MaskMatrix,
    Matrix,
    Out,
    Vector,
    helper,
    kernel,
    read_only,
)

_CELLS_PER_WALL, _FEWEST_CELLS, _MOST_CELLS = 0.5, 100, 100_000
_OVERLAP = 1e-4  # cells; a wall this near to one is listed in it, whatever the rounding
_FAR = 1e12  # metres; a point beyond this is as good as NaN
FIRST, END, RINGS, INSIDE = range(4)


Walls = tuple[Matrix, IndexMatrix, tuple[float, float, float, int, int]]
"""A region's boundary, indexed by a grid: its pieces, the grid's cells, and the grid.

pieces: rows of x1, y1, x2, y2, cell by cell.
cells:  for each, where its pieces begin and end, how many rings of cells out the nearest piece is,
        and whether its centre is in the region. The outermost cells are empty.
grid:   the x and y of its corner, the size of a cell, and the numbers of columns and rows.

It is a plain tuple, since numba takes three times as long to pass a named one.
"""


def indexed(segments: Floats, region: BaseGeometry) -> Walls:
    """Build the index of a region from the (n, 2, 2) segments that bound it."""
    if not len(segments):
        return read_only(np.empty((0, 4))), read_only(np.zeros((1, 4), int)), (0.0, 0.0, 1.0, 1, 1)
    low, high = segments.min(axis=(0, 1)), segments.max(axis=(0, 1))
    count = min(max(_CELLS_PER_WALL * len(segments), _FEWEST_CELLS), _MOST_CELLS)
    size = float(max(math.sqrt((high - low).prod() / count), (high - low).max() / count))
    origin = low - 1.5 * size
    columns, rows = ((high - origin) / size + 2.5).astype(int).tolist()

    starts, spans = (segments[:, 0] - origin) / size, (segments[:, 1] - segments[:, 0]) / size
    parts = (2 * length(spans)).astype(int) + 1  # each then meets at most two cells each way
    wall, along = runs(parts)
    ends = [starts[wall] + spans[wall] * ((along + end) / parts[wall])[:, None] for end in (0, 1)]
    box = (np.minimum(*ends) - _OVERLAP).astype(int), (np.maximum(*ends) + _OVERLAP).astype(int)
    met = np.array([across[:, 0] * rows + up[:, 1] for across in box for up in box])
    cell, wall = np.divmod(np.unique(met * len(segments) + wall), len(segments))

    cells = np.zeros((columns * rows, 4), np.int64)
    edges = cell.searchsorted(np.arange(len(cells) + 1))
    cells[:, FIRST], cells[:, END] = edges[:-1], edges[1:]
    centres = origin + size * (np.indices((columns, rows)).reshape(2, -1).T + 0.5)
    cells[:, INSIDE] = shapely.intersects_xy(region, *centres.T)
    x, y = origin.tolist()
    _count_rings(cells, columns, rows)
    return read_only(segments[wall].reshape(-1, 4)), read_only(cells), (x, y, size, columns, rows)


@kernel
def _count_rings(cells: Out[IndexMatrix], columns: int, rows: int) -> None:
    """Fill in each cell's Chebyshev distance, in cells, to the nearest one that has a wall."""
    count = len(cells)
    for cell in range(count):
        cells[cell, RINGS] = count if cells[cell, FIRST] == cells[cell, END] else 0
    for turn in range(2 * count):  # forwards, and then back
        cell = min(turn, 2 * count - 1 - turn)
        i, j = divmod(cell, rows)
        for column in range(max(i - 1, 0), min(i + 2, columns)):
            for row in range(max(j - 1, 0), min(j + 2, rows)):
                beside = cells[column * rows + row, RINGS]
                cells[cell, RINGS] = min(cells[cell, RINGS], beside + 1)


@helper
def cell_index(offset: float, size: float, count: int) -> int:
    return int(min(max(offset / size, 0.0), count - 1.0))


@kernel
def encloses(walls: Walls, x: float, y: float) -> bool:
    """Whether a point is in the region. False for NaN.

    It counts the walls that a ray along x crosses before it gets to an empty cell.
    """
    if not abs(x) + abs(y) < _FAR:
        return False
    pieces, cells, (left, bottom, size, columns, rows) = walls
    row, crossed = cell_index(y - bottom, size, rows), False
    for column in range(cell_index(x - left, size, columns), columns):
        cell = column * rows + row
        if cells[cell, FIRST] == cells[cell, END]:
            return crossed != (cells[cell, INSIDE] == 1)
        for piece in range(cells[cell, FIRST], cells[cell, END]):
            x1, y1, x2, y2 = _piece(pieces, piece)
            if (y1 > y) != (y2 > y):
                at = x1 + (y - y1) / (y2 - y1) * (x2 - x1)
                if at > x and cell_index(at - left, size, columns) == column:
                    crossed = not crossed
    return crossed


@helper
def _piece(pieces: Matrix, piece: int) -> tuple[float, float, float, float]:
    return pieces[piece, 0], pieces[piece, 1], pieces[piece, 2], pieces[piece, 3]


@helper
def is_clear(walls: Walls, x: float, y: float, to_x: float, to_y: float) -> bool:
    """Whether a straight line touches no wall. False for NaN."""
    if not abs(x) + abs(y) + abs(to_x) + abs(to_y) < _FAR:
        return False
    pieces, cells, (left, bottom, size, columns, rows) = walls
    dx, dy = to_x - x, to_y - y
    first = cell_index(x - left, size, columns)
    last = cell_index(to_x - left, size, columns)
    row, ahead, up = cell_index(y - bottom, size, rows), 1 - 2 * (dx < 0), 1 - 2 * (dy < 0)
    for step in range(abs(last - first) + 1):
        column, leaving = first + ahead * step, to_y
        if column != last:
            edge = left + size * (column + (dx > 0))
            leaving = y + dy * min(max((edge - x) / dx, 0.0), 1.0)
        last_row = cell_index(leaving - bottom, size, rows)
        for rise in range(abs(last_row - row) + 1):
            cell = column * rows + row + up * rise
            for piece in range(cells[cell, FIRST], cells[cell, END]):
                x1, y1, x2, y2 = _piece(pieces, piece)
                if _meets(dx, dy, x1 - x, y1 - y, x2 - x, y2 - y):
                    return False
        row = last_row
    return True


@kernel
def stays_inside(walls: Walls, x: float, y: float, to_x: float, to_y: float) -> bool:
    """Whether a straight line begins in the region and touches no wall."""
    return encloses(walls, x, y) and is_clear(walls, x, y, to_x, to_y)


@helper
def _meets(dx: float, dy: float, x1: float, y1: float, x2: float, y2: float) -> bool:
    """Whether the line from the origin to dx, dy touches a piece."""
    first, second = dx * y1 - dy * x1, dx * y2 - dy * x2
    if first * second > 0:
        return False
    start = x1 * (y2 - y1) - y1 * (x2 - x1)
    end = start - (second - first)
    if start or end:
        return start * end <= 0
    in_x = min(x1, x2) <= max(dx, 0.0) and max(x1, x2) >= min(dx, 0.0)
    return in_x and min(y1, y2) <= max(dy, 0.0) and max(y1, y2) >= min(dy, 0.0)


@helper
def share_along(x: float, y: float, dx: float, dy: float) -> float:
    """How far along a segment from the origin its nearest point to (x, y) is, from 0 to 1."""
    return min(max((x * dx + y * dy) / max(dx * dx + dy * dy, 1e-30), 0.0), 1.0)


@kernel
def nearest(walls: Walls, x: float, y: float, limit: float) -> tuple[float, float, float]:
    """The x, y and distance of the nearest point of any wall, or (NaN, NaN, limit) beyond it."""
    best, best_x, best_y = limit * limit, math.nan, math.nan
    if not abs(x) + abs(y) < _FAR:
        return best_x, best_y, limit
    pieces, cells, (left, bottom, size, columns, rows) = walls
    i = cell_index(x - left, size, columns)
    j = cell_index(y - bottom, size, rows)
    for ring in range(cells[i * rows + j, RINGS], max(columns, rows)):
        if ring > 0 and ((ring - 1) * size) ** 2 > best:
            break
        for column in range(max(i - ring, 0), min(i + ring + 1, columns)):
            is_side = abs(column - i) == ring
            for at in range(2 * ring + 1 if is_side else 2):
                row = j - ring + at * (1 if is_side else 2 * ring)
                if not 0 <= row < rows:
                    continue
                cell = column * rows + row
                for piece in range(cells[cell, FIRST], cells[cell, END]):
                    x1, y1, x2, y2 = _piece(pieces, piece)
                    dx, dy = x2 - x1, y2 - y1
                    along = share_along(x - x1, y - y1, dx, dy)
                    near_x, near_y = x1 + along * dx, y1 + along * dy
                    gap = (near_x - x) ** 2 + (near_y - y) ** 2
                    if gap < best:
                        best, best_x, best_y = gap, near_x, near_y
    return best_x, best_y, limit if math.isnan(best_x) else math.sqrt(best)


@kernel
def all_enclosed(walls: Walls, points: Matrix, enclosed: Out[Mask]) -> bool:
    """Fill in whether each point is in the region, and return whether all are."""
    every = True
    for at in range(len(points)):
        enclosed[at] = encloses(walls, points[at, 0], points[at, 1])
        every = every and enclosed[at]
    return every


@kernel
def mark_clear(walls: Walls, starts: Matrix, ends: Matrix, clear: Out[Mask]) -> None:
    """Fill in whether each row's line touches no wall. A lone start or end serves for all rows."""
    for at in range(len(clear)):
        start, end = min(at, len(starts) - 1), min(at, len(ends) - 1)
        clear[at] = is_clear(walls, starts[start, 0], starts[start, 1], ends[end, 0], ends[end, 1])


@kernel
def keep_clear(walls: Walls, starts: Matrix, ends: Matrix, asked: Out[MaskMatrix]) -> None:
    """Clear the flag of each pair of a start and an end whose line touches a wall."""
    for start in range(len(starts)):
        x, y = starts[start, 0], starts[start, 1]
        for end in range(len(ends)):
            if asked[start, end]:
                asked[start, end] = is_clear(walls, x, y, ends[end, 0], ends[end, 1])


@kernel
def move_onto(walls: Walls, points: Out[Matrix], staying: Mask) -> None:
    """Move each point that is not `staying` to the nearest point of a wall."""
    for at in range(len(points)):
        if not staying[at]:
            points[at, 0], points[at, 1], _ = nearest(walls, points[at, 0], points[at, 1], math.inf)


@kernel
def keep_apart(walls: Walls, points: Matrix, distance: float, apart: Out[Mask]) -> None:
    """Clear the flag of each point that has a wall within that distance."""
    for at in range(len(points)):
        if apart[at]:
            apart[at] = math.isnan(nearest(walls, points[at, 0], points[at, 1], distance)[0])


@kernel
def cast(
    walls: Walls, x: float, y: float, angles: Vector, limit: float, ranges: Out[Vector]
) -> None:
    """Fill in how far a ray at each angle goes before it meets a wall; infinite past the limit."""
    for at in range(len(angles)):
        ranges[at] = _first_hit(walls, x, y, math.cos(angles[at]), math.sin(angles[at]), limit)


@helper
def _first_hit(walls: Walls, x: float, y: float, dx: float, dy: float, limit: float) -> float:
    """Walk the ray from cell to cell, and leap over those that are far from any wall."""
    pieces, cells, (left, bottom, size, columns, rows) = walls
    gone, best = 0.0, math.inf
    while gone < min(best, limit):
        u, v = (x + gone * dx - left) / size, (y + gone * dy - bottom) / size
        if not (0 <= u < columns and 0 <= v < rows):
            break
        cell = int(u) * rows + int(v)
        for piece in range(cells[cell, FIRST], cells[cell, END]):
            x1, y1, x2, y2 = _piece(pieces, piece)
            first, second = dx * (y1 - y) - dy * (x1 - x), dx * (y2 - y) - dy * (x2 - x)
            if first * second <= 0 and first != second:
                distance = ((x1 - x) * (y2 - y1) - (y1 - y) * (x2 - x1)) / (second - first)
                if 0 <= distance < best:
                    best = distance
        across = (int(u) + (dx > 0) - u) / dx if dx else math.inf
        up = (int(v) + (dy > 0) - v) / dy if dy else math.inf
        gone += size * (max(min(across, up), cells[cell, RINGS] - 1.0) + _OVERLAP / 2)
    return best if best <= limit else math.inf
