"""Kernels that find the corners to which a place has a clear, tangent line.

They work by shadow casting. A *beam* of directions is swept outwards across the walls' index, a
column of cells at a time, and each wall that it meets takes its shadow out of the beam. So the work
follows what is in view, however many corners there are elsewhere.

A sweep covers at most a *quadrant*: the directions within 45° of an axis. In its frame u runs along
that axis and v to the left, and a direction is the slope v/u.
"""

import math

import numpy as np

from ra_defense.geometry.free_space import TOLERANCE
from ra_defense.geometry.walls import END, FIRST, RINGS, Walls, cell_index, is_clear
from ra_defense.util.arrays import Floats, Integers
from ra_defense.util.jit import Indices, Matrix, helper, kernel, read_only

_SPARE_ANGLE = 1e-3  # radians; a line along a wall is tangent to its ends whatever the rounding

Corners = tuple[Walls, Matrix, Indices]
"""The corners of a space, indexed by the grid of its walls.

fence: those walls.
rows:  each corner's position, and unit vectors along the walls before and after it, cell by cell.
first: for each cell, the first of its rows.
"""

Beam = list[tuple[float, float]]
"""Intervals of slopes, each with its lower end and without its upper."""


def indexed_corners(fence: Walls, rows: Floats) -> Corners:
    """Sort corners into the cells of the walls' grid."""
    _, cells, (left, bottom, size, _, height) = fence
    across, up = ((rows[:, :2] - (left, bottom)) / size).astype(int).T
    order = (cell := across * height + up).argsort(kind="stable")
    first = cell[order].searchsorted(np.arange(len(cells) + 1))
    return fence, read_only(rows[order]), read_only(first)


@helper
def tangent_span(rows: Matrix, corner: int, x: float, y: float) -> float:
    """The distance to a corner, if the line to it has both its walls on one side; else infinity."""
    dx, dy = x - rows[corner, 0], y - rows[corner, 1]
    before = dx * rows[corner, 3] - dy * rows[corner, 2]
    after = dx * rows[corner, 5] - dy * rows[corner, 4]
    span = math.sqrt(dx * dx + dy * dy)
    return span if before * after >= -4 * TOLERANCE * (span + TOLERANCE) else math.inf


@helper
def links_of(corners: Corners, x: float, y: float, limit: float) -> list[tuple[int, float]]:
    """The corners that a route from a place can go to first, each with its distance.

    Those beyond the limit may be left out.
    """
    links = [(0, 0.0) for _ in range(0)]
    for quadrant in range(4):
        _sweep(corners, x, y, quadrant, [(-1.0, 1.0)], limit, links)
    return links


@kernel
def find_edges(corners: Corners, first: int, end: int) -> Integers:
    """Rows of two corners with a clear line that is tangent to both, for some corners in turn.

    Each line is found from one end only, since only two quadrants are swept.
    """
    rows, edges = corners[1], [0 for _ in range(0)]
    for corner in range(first, end):
        x, y, before_x, before_y, after_x, after_y = rows[corner]
        heading = math.atan2(-after_y, -after_x) - _SPARE_ANGLE
        turn = math.atan2(
            before_x * after_y - before_y * after_x, -before_x * after_x - before_y * after_y
        )
        width, links = min(turn + 2 * _SPARE_ANGLE, math.pi), [(0, 0.0) for _ in range(0)]
        for quadrant in range(2):
            low = (heading - quadrant * math.pi / 2 + math.pi / 4) % math.pi - math.pi / 4
            beam = [(_slope(at), _slope(at + width)) for at in (low - math.pi, low)]
            _sweep(corners, x, y, quadrant, [b for b in beam if b[0] < b[1]], math.inf, links)
        for other, _ in links:
            if tangent_span(rows, corner, rows[other, 0], rows[other, 1]) < math.inf:
                edges.append(corner)
                edges.append(other)
    return np.array(edges, np.int64).reshape(-1, 2)


@helper
def _slope(angle: float) -> float:
    """The slope at an angle, or else that of the quadrant's nearer edge."""
    return math.tan(angle) if abs(angle) < math.pi / 4 else math.copysign(1.0, angle)


@helper
def _turned(quadrant: int, dx: float, dy: float) -> tuple[float, float]:
    """An offset in a quadrant's frame."""
    u, v = (dy, -dx) if quadrant % 2 else (dx, dy)
    return (-u, -v) if quadrant >= 2 else (u, v)


@helper
def _sweep(
    corners: Corners,
    x: float,
    y: float,
    quadrant: int,
    beam: Beam,
    limit: float,
    links: list[tuple[int, float]],
) -> None:
    """Add to `links` the tangent corners that a beam lights."""
    fence, rows, first = corners
    pieces, cells, (left, bottom, size, width, height) = fence
    across, up = (x - left) / size, (y - bottom) / size
    if not (0 <= across < width and 0 <= up < height):
        return
    # The grid in the quadrant's frame: the place in cells, the counts, and the steps of an index.
    at_u, at_v, count_u, count_v, cell_0, step_u, step_v = (
        (across, up, width, height, 0, height, 1),
        (up, width - across, height, width, (width - 1) * height, 1, -height),
        (width - across, height - up, width, height, width * height - 1, -height, -1),
        (height - up, across, height, width, height - 1, -1, height),
    )[quadrant]
    # Each interval goes on by itself, from the column that it has got to.
    columns = [int(at_u) for _ in beam]
    while beam:
        column, start = columns.pop(), len(beam) - 1
        while len(beam) == start + 1 and column < count_u and (column - at_u) * size <= limit:
            low, high = beam[start]
            near, far, leap = max(column - at_u, 0.0), column + 1 - at_u, count_u
            row = cell_index(at_v + min(low * near, low * far) - TOLERANCE, 1.0, count_v)
            last = cell_index(at_v + max(high * near, high * far) + TOLERANCE, 1.0, count_v)
            while row <= last:
                cell = cell_0 + column * step_u + row * step_v
                stride = max(cells[cell, RINGS] // 2, 1)
                row, leap = row + stride, min(leap, stride)
                if cells[cell, RINGS] > 1:
                    continue
                for corner in range(first[cell], first[cell + 1]):
                    to_x, to_y = rows[corner, 0], rows[corner, 1]
                    u, v = _turned(quadrant, to_x - x, to_y - y)
                    if not low * u <= v < high * u:
                        continue
                    # The walls of the earlier columns have cast their shadows already.
                    lit = max(near - 0.01, 0.0) * size / u
                    span = tangent_span(rows, corner, x, y)
                    if span < math.inf and is_clear(
                        fence, x + lit * (to_x - x), y + lit * (to_y - y), to_x, to_y
                    ):
                        links.append((corner, span))
                for piece in range(cells[cell, FIRST], cells[cell, END]):
                    u1, v1 = _turned(quadrant, pieces[piece, 0] - x, pieces[piece, 1] - y)
                    u2, v2 = _turned(quadrant, pieces[piece, 2] - x, pieces[piece, 3] - y)
                    if u1 * v2 > v1 * u2:  # it faces this way
                        least, most = _shadow(u1, v1, u2, v2, far * size)
                        if least < high and low < most:
                            _shade(beam, start, least, most)
            column += leap
        if len(beam) == start + 1:
            beam.pop()
        while len(columns) < len(beam):
            columns.append(column)


@helper
def _shadow(u1: float, v1: float, u2: float, v2: float, far: float) -> tuple[float, float]:
    """The least and the greatest slope of the part of a wall for which u is from 0 to `far`."""
    if u2 < u1:
        u1, v1, u2, v2 = u2, v2, u1, v1
    if u2 <= 0 or u1 > far:
        return math.inf, -math.inf
    first = v1 / u1 if u1 > 0 else math.copysign(math.inf, v1 * u2 - v2 * u1)
    last = v2 / u2 if u2 <= far else (v1 + (v2 - v1) * (far - u1) / (u2 - u1)) / far
    return min(first, last), max(first, last)


@helper
def _shade(beam: Beam, start: int, least: float, most: float) -> None:
    """Take a shadow out of the beam's intervals from the one at `start` on."""
    for at in range(len(beam) - 1, start - 1, -1):
        low, high = beam[at]
        if least < high and low < most:
            beam[at] = beam[-1]
            beam.pop()
            if low < least:
                beam.append((low, least))
            if most < high:
                beam.append((most, high))
