"""The unseen: the set of places where an intruder could be without any sensor showing it.

It is kept on a grid. It grows from the entrances, from holes and from lost tracks by a square in
each direction, diagonals too, in the time that an intruder needs to cross one. Each scan clears
what is in its view. It cannot grow past the guards while they shut every way.

The set runs a `lag` behind the present, so that late scans and late faults are applied at their own
times.
"""

import heapq
import itertools
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from shapely.geometry.base import BaseGeometry

from ra_defense.cordons.ways import Way
from ra_defense.estimation.lidar.background import grid_for
from ra_defense.estimation.lidar.view import LidarView
from ra_defense.geometry.grid import Grid
from ra_defense.scenario.intruders import worst_intruder
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats
from ra_defense.util.jit import DenseMasks, Out, Vector, kernel

_SKETCH = 160  # squares along the longer side


class UnseenMap(NamedTuple):
    """A coarse copy of the set, for pictures: `squares[x, y]` of that size, from the `origin`."""

    origin: tuple[float, float]
    size: float
    squares: Flags


class _Floor(NamedTuple):
    """The squares that an intruder's centre can be in, those inside the seal, and its sources."""

    grid: Grid
    passable: Flags
    inside: Flags
    sources: Flags


def _floor(scenario: Scenario, inside: BaseGeometry | None) -> _Floor:
    radius = min(attacker.radius for attacker in scenario.possible_attackers)
    grid = grid_for(scenario, worst_intruder(scenario)[1])
    passable = _squares(grid, scenario.terrain.outer(radius).region)
    within = _squares(grid, inside) & passable if inside else np.zeros_like(passable)
    sources = passable & ~within
    if scenario.entrances:
        sources &= np.logical_or.reduce([_squares(grid, shape) for shape in scenario.entrances])
    return _Floor(grid, passable, within, sources)


@lru_cache(maxsize=16)
def _squares(grid: Grid, region: BaseGeometry) -> Flags:
    return grid.squares(region)[1]


class Unseen:
    """The set for one scenario. `inside` is what its home cordon seals off, if it has one.

    At the start, and after `forget`, the inside of the first seal is taken to be empty, but for
    the tracks that have been lost by then.
    """

    def __init__(self, scenario: Scenario, inside: BaseGeometry | None, lag: float) -> None:
        self._floor, self._lag = _floor(scenario, inside), lag
        speed, self._radius = worst_intruder(scenario)
        self._interval = self._floor.grid.cell / speed
        self._numbers = itertools.count()
        self._spare = np.zeros_like(self._floor.passable)
        self.forget()

    def forget(self) -> None:
        self._set = np.zeros_like(self._floor.passable)
        self._views: list[tuple[float, int, LidarView]] = []
        self._latest: dict[int, LidarView] = {}
        self._time, self._shut_since, self._has_been_shut = -math.inf, math.inf, False

    def see(self, row: int, moment: float, view: LidarView) -> None:
        """Take the view that a defender's lidar had at some moment."""
        self._latest[row] = view
        if moment >= self._time - self._interval:
            heapq.heappush(self._views, (moment, next(self._numbers), view))

    def lose(self, place: Floats, *, is_outside: bool) -> None:
        """Add the place where a track was last seen, a `lag` ago."""
        added = self._near(place, self._radius)
        self._set |= added & ~self._floor.inside if is_outside else added

    def update(self, now: float, *, is_shut: bool, holes: Sequence[Way] = ()) -> None:
        """Take one period: whether every way is shut, and the ways that lead through holes."""
        floor = self._floor
        self._shut_since = min(self._shut_since, now) if is_shut else math.inf
        if self._time == -math.inf:
            self._time = now - self._lag
        if is_shut and not self._has_been_shut:
            self._has_been_shut, self._shut_since = True, self._time
            self._set |= floor.passable & ~floor.inside
        has_changed = True
        while self._time + self._interval <= now - self._lag:
            self._time += self._interval
            if self._has_been_shut:
                self._set |= floor.sources
            if not (is_held := self._shut_since <= self._time):
                for way in holes if self._has_been_shut else ():
                    gate = way.home.gate
                    self._set |= self._near(gate.mean(axis=0), math.dist(*gate) / 2 + self._radius)
            if has_changed or not is_held:
                has_changed = _grow(self._set, floor.passable, floor.inside, is_held, self._spare)
                self._set, self._spare = self._spare, self._set
            while self._views and self._views[0][0] <= self._time:
                self._clear(self._set, heapq.heappop(self._views)[2])
                has_changed = True

    @property
    def may_be_inside(self) -> bool:
        """Whether any of the set is inside the seal, or can have got there within the lag."""
        return self._shut_since > self._time + self._interval or bool(
            (self._set & self._floor.inside).any()
        )

    def sketch(self) -> UnseenMap:
        """The set as it is now. Before the first seal, it is all that is out of view."""
        grid, squares = self._floor.grid, self._set
        if not self._has_been_shut:
            squares = self._floor.passable.copy()
            for view in self._latest.values():
                self._clear(squares, view)
        step = math.ceil(max(grid.shape) / _SKETCH)
        middles = slice(step // 2, None, step)
        return UnseenMap(grid.origin, step * grid.cell, squares[middles, middles].copy())

    def _clear(self, squares: Flags, view: LidarView) -> None:
        (left, bottom), cell = self._floor.grid.origin, self._floor.grid.cell
        _clear(squares, (view.x - left) / cell, (view.y - bottom) / cell, view.ranges / cell)

    def _near(self, place: Floats, radius: float) -> Flags:
        """The passable squares of a box that holds a disc."""
        grid, near = self._floor.grid, np.zeros_like(self._set)
        (x1, x2), (y1, y2) = grid.square_at(np.array([place - radius, place + radius]))
        near[x1 : x2 + 1, y1 : y2 + 1] = True
        return near & self._floor.passable


@kernel
def _grow(
    old: DenseMasks, passable: DenseMasks, inside: DenseMasks, is_held: bool, new: Out[DenseMasks]
) -> bool:
    """Fill in the set with its passable neighbors, but none from outside to inside if that
    `is_held`. Returns whether it has grown.
    """
    (columns, rows), has_grown = old.shape, False
    for i in range(columns):
        for j in range(rows):
            is_set = old[i, j]
            if passable[i, j] and not is_set:
                is_guarded = is_held and inside[i, j]
                for x in range(max(i - 1, 0), min(i + 2, columns)):
                    for y in range(max(j - 1, 0), min(j + 2, rows)):
                        is_set |= old[x, y] and (inside[x, y] or not is_guarded)
                has_grown |= is_set
            new[i, j] = is_set
    return has_grown


@kernel
def _clear(squares: Out[DenseMasks], x: float, y: float, ranges: Vector) -> None:
    """Clear the squares whose centres are within these ranges of a point, all in squares."""
    (columns, rows), most = squares.shape, ranges.max()
    for i in range(max(int(x - most), 0), min(int(x + most) + 1, columns)):
        for j in range(max(int(y - most), 0), min(int(y + most) + 1, rows)):
            dx, dy = i + 0.5 - x, j + 0.5 - y
            if squares[i, j] and dx * dx + dy * dy < most * most:
                sector = math.floor(math.atan2(dy, dx) / (2 * math.pi) * len(ranges))
                squares[i, j] = dx * dx + dy * dy >= ranges[sector] ** 2
