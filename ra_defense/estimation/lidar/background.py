"""The background: which of the things that the map lacks are furniture, and which have moved.

A thing has moved if it is in a place that was seen to be empty since the start. Any other is taken
for furniture until it does, so a thing that first comes into view as the robot drives is no
intruder. One that moves off into its own shadow is found by the place that it leaves.
"""

import math

import numpy as np

from ra_defense.estimation.lidar.beams import NOISE_SIGMAS, Beams, Met
from ra_defense.estimation.lidar.clusters import Moved, segments
from ra_defense.estimation.lidar.view import eroded
from ra_defense.geometry.grid import Grid
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats, length
from ra_defense.util.jit import DenseIndices32, Indices, Matrix, Out, Vector, helper, kernel

_CELL, _MOST_CELLS = 0.1, 1_000_000

# A cell's columns: in how many scans it was empty since its last return, the last scan in which it
# was, the first and the last scan with a return of furniture in it, and the scan until which an
# intruder that was near it is expected there.
_EMPTY, _VIEWED, _FIRST_HIT, _LAST_HIT, _EXPECTED = range(5)
_TO_BE_EMPTY, _TO_BE_VACATED, _RECENT, _TO_EXPECT = 2, 3, 25, 4  # scans
_MOST_VACATED = 32
_FURNITURE, _UNSEEN, _LIKELY_NEW, _NEW = range(4)
_SCAN_TIME = 0.15  # seconds
_LEAST_TURN = 0.02  # radians

_Frame = tuple[float, float, float, int, int]
"""A grid's x and y, the size of a cell, and the numbers of its columns and rows."""


def grid_for(scenario: Scenario, radius: float) -> Grid:
    """A grid over the map whose squares are well smaller than an intruder of that radius."""
    xmin, ymin, xmax, ymax = bounds = scenario.terrain.free.region.bounds
    cell = max(min(_CELL, 0.7 * radius), math.sqrt((xmax - xmin) * (ymax - ymin) / _MOST_CELLS))
    return Grid.covering(bounds, math.ceil(max(xmax - xmin, ymax - ymin) / cell) + 1)


class Background:
    """One lidar's memory of the cells that it has seen empty, and of those with furniture."""

    def __init__(self, scenario: Scenario, speed: float, radius: float, noise: float) -> None:
        grid = grid_for(scenario, radius)
        self._frame = *grid.origin, grid.cell, *grid.shape
        self._cells = np.zeros((math.prod(grid.shape), 5), np.int32)
        self._speed, self._radius, self._noise = speed, radius, noise
        self._most_turn = 2 * scenario.heading_error + _LEAST_TURN  # to note where furniture is
        self._scans = 0

    def forget(self) -> None:
        """Take whatever is seen next for furniture."""
        if self._scans:
            self._cells[:], self._scans = 0, 0

    def moved(self, beams: Beams, free: Floats, surely_new: Flags) -> Moved:
        """Take a scan with these free ranges. Returns what has moved.

        `surely_new` are the beams that are known in another way to end in a place that was empty.
        """
        self._scans += 1
        grid = self._frame, self._cells
        self._note_empty(beams, free)
        (things,) = np.nonzero(beams.met == Met.THING)
        states = np.full(len(beams.met), _FURNITURE)
        pose = beams.pose
        _look_up(*grid, (pose.x, pose.y, pose.turn), beams.points, things, self._scans, states)
        states[surely_new] = _NEW
        # What is flush with a wall, like a radiator, may seem to come and go.
        stands_out = beams.off_wall > beams.tolerance + NOISE_SIGMAS * self._noise
        is_new, is_moving = (states >= _LIKELY_NEW) & stands_out, np.zeros(len(states), bool)
        found = [
            segment
            for segment in segments(beams, np.flatnonzero(states), self._radius, self._noise)
            if np.count_nonzero(is_new[segment]) >= min(2, len(segment))
        ]
        for segment in found:
            is_moving[segment] = True
            if len(segment) > 1:
                x, y = beams.points[segment].mean(axis=0).tolist()
                reach = self._radius + self._speed * _SCAN_TIME
                _expect(*grid, x, y, reach, self._scans, self._scans)
        if pose.turn <= self._most_turn:
            _note_furniture(*grid, beams.points, things[~is_moving[things]], self._scans)
        return Moved(found, states == _NEW)

    def _note_empty(self, beams: Beams, free: Floats) -> None:
        """Count the cells that are surely empty, and find where furniture has just left some.

        What has turned up near those since is not furniture either.
        """
        pose, sweep, cell = beams.pose, beams.sweep, self._frame[2]
        widths = 2 * pose.error_at(free) + 0.7 * cell + self._noise
        sure = eroded(free, widths * (beams.met != Met.UNKNOWN), sweep.step)
        vacated, angles = np.empty((_MOST_VACATED, 3)), sweep.angles + pose.heading
        grid = self._frame, self._cells
        count = _sweep(*grid, pose.x, pose.y, angles, sure, self._scans, vacated)
        away = 2 * self._radius + widths.min() + self._speed * _TO_BE_VACATED * _SCAN_TIME
        left = vacated[:count]
        # A body leaves several cells at once. Noise can put a return in a single one.
        neighbors = (length(left[:, None, :2] - left[:, :2]) <= 2 * self._radius + cell).sum(axis=1)
        for x, y, since in left[neighbors > 1].tolist():
            _expect(*grid, x, y, away, int(since), self._scans)


@helper
def _cell_at(frame: _Frame, x: float, y: float) -> int:
    """The index of a point's cell, or of the nearest at the edge."""
    left, bottom, size, columns, rows = frame
    column = min(max(int((x - left) / size), 0), columns - 1)
    return column * rows + min(max(int((y - bottom) / size), 0), rows - 1)


@helper
def _was_free(cells: DenseIndices32, cell: int, scan: int) -> bool:
    """Whether a cell was seen empty, or an intruder is expected in it."""
    return bool(cells[cell, _EMPTY] >= _TO_BE_EMPTY or cells[cell, _EXPECTED] >= scan)


@kernel
def _sweep(
    frame: _Frame,
    cells: Out[DenseIndices32],
    x: float,
    y: float,
    angles: Vector,
    ranges: Vector,
    scan: int,
    vacated: Out[Matrix],
) -> int:
    """Count each cell along the beams as empty once more. Returns how many rows of `vacated` it
    has filled, each with a place that furniture has left, and the scan that first had it there.
    """
    stride, step, count = 0.7 * frame[2], 2 * math.pi / len(angles), 0
    for beam in range(len(angles)):
        rays = int(ranges[beam] * step / stride) + 1
        for ray in range(rays):
            angle = angles[beam] + step * ((ray + 0.5) / rays - 0.5)
            dx, dy = stride * math.cos(angle), stride * math.sin(angle)
            for at in range(1, int(ranges[beam] / stride) + 1):
                cell = _cell_at(frame, x + at * dx, y + at * dy)
                if cells[cell, _VIEWED] == scan:
                    continue
                cells[cell, _VIEWED] = scan
                cells[cell, _EMPTY] = min(cells[cell, _EMPTY] + 1, _TO_BE_VACATED)
                if cells[cell, _FIRST_HIT] and cells[cell, _EMPTY] == _TO_BE_VACATED:
                    if scan - cells[cell, _LAST_HIT] <= _RECENT and count < len(vacated):
                        vacated[count, 0], vacated[count, 1] = x + at * dx, y + at * dy
                        vacated[count, 2] = cells[cell, _FIRST_HIT]
                        count += 1
                    cells[cell, _FIRST_HIT] = 0
    return count


@kernel
def _look_up(
    frame: _Frame,
    cells: DenseIndices32,
    lidar: tuple[float, float, float],
    points: Matrix,
    beams: Indices,
    scan: int,
    states: Out[Indices],
) -> None:
    """Fill in whether each return is beside furniture, or else in a place that was free.

    `lidar` has its x, y and heading error. All the cells that the return can truly be in count.
    """
    for beam in beams:
        x, y = points[beam, 0], points[beam, 1]
        distance = max(math.hypot(x - lidar[0], y - lidar[1]), 1e-9)
        dx, dy = frame[2] * (lidar[1] - y) / distance, frame[2] * (x - lidar[0]) / distance
        span, states[beam] = int(lidar[2] * distance / frame[2]), _NEW
        for aside in range(-span, span + 1):
            cell = _cell_at(frame, x + aside * dx, y + aside * dy)
            if cells[cell, _EMPTY] < _TO_BE_EMPTY:
                state = _LIKELY_NEW if _was_free(cells, cell, scan) else _UNSEEN
                states[beam] = min(states[beam], state)
        for i in range(-1, 2):
            for j in range(-1, 2):
                if cells[_cell_at(frame, x + i * frame[2], y + j * frame[2]), _FIRST_HIT]:
                    states[beam] = _FURNITURE


@kernel
def _note_furniture(
    frame: _Frame, cells: Out[DenseIndices32], points: Matrix, beams: Indices, scan: int
) -> None:
    """Furniture never spreads into a cell that was seen empty, or a slow intruder could."""
    for beam in beams:
        cell = _cell_at(frame, points[beam, 0], points[beam, 1])
        if cells[cell, _FIRST_HIT] or not _was_free(cells, cell, scan):
            cells[cell, _FIRST_HIT] = cells[cell, _FIRST_HIT] or scan
            cells[cell, _EMPTY], cells[cell, _LAST_HIT] = 0, scan


@kernel
def _expect(
    frame: _Frame,
    cells: Out[DenseIndices32],
    x: float,
    y: float,
    radius: float,
    since: int,
    scan: int,
) -> None:
    """Expect an intruder round a place, but not in the cells that had furniture by some scan."""
    span = int(radius / frame[2]) + 1
    for i in range(-span, span + 1):
        for j in range(-span, span + 1):
            cell = _cell_at(frame, x + i * frame[2], y + j * frame[2])
            if i * i + j * j <= span * span and not 0 < cells[cell, _FIRST_HIT] <= since:
                cells[cell, _FIRST_HIT], cells[cell, _EXPECTED] = 0, scan + _TO_EXPECT
