"""Candidate routes round the defenders, for when the shortest routes are not safe.

They are found by fast marching on a grid. The caller times and checks each one exactly.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.geometry.free_space import Space
from ra_defense.geometry.grid import Grid
from ra_defense.geometry.visibility_graph import visibility_graph
from ra_defense.util.arrays import Flags, Floats, length

_CELLS_PER_RADIUS = 5
_POINTS = (60, 320)
_MARCHES = 12
_SPARES = (1, 2.5)  # times a cell and the lag: kept in hand for straightening and for bends
_STRIDE = 3  # cells; steps to a neighbor alone would zigzag
_STRAIGHTENINGS = (2.5, 1.0, 0.4)  # cells


class DetourProposer:
    """A source of routes for an attacker in `space` that keep out of the defenders' reach.

    `ratios` are the defenders' speeds over the attacker's, and `radius` is the capture radius.
    """

    def __init__(
        self,
        space: Space,
        defender_space: Space,
        target: BaseGeometry,
        radius: float,
        ratios: Floats,
    ) -> None:
        self._space, self._defender_space, self._target = space, defender_space, target
        self._radius, self._ratios = radius, ratios
        bounds = space.region.bounds
        side = Grid.covering(bounds, 2).cell
        points = int(np.clip(side * _CELLS_PER_RADIUS / radius + 1, *_POINTS))
        self._grid = Grid.covering(bounds, points)
        self.cell = self._grid.cell

    def propose(self, start: Floats, lag: float, defenders: Floats) -> Iterator[Floats]:
        """Yield routes from `start` into the target. Setting off costs `lag` metres or more."""
        distances = np.array([self._capture_distances(place) for place in defenders])
        deadline = (distances / self._ratios[:, None, None]).min(axis=0)
        for spare in _SPARES:
            if (front := self._front(start, deadline - spare * (self.cell + lag))) is None:
                return
            yield from self._straightened(start, front)

    def _straightened(self, start: Floats, front: Floats) -> Iterator[Floats]:
        squares = self._descent(front)
        # The last square lies beside the start, on any side, and would put a hook in the route.
        track = shapely.LineString(np.vstack([start, squares[: max(1, len(squares) - 1)][::-1]]))
        for cells in _STRAIGHTENINGS:
            corners = shapely.get_coordinates(track.simplify(cells * self.cell))
            legs = [visibility_graph(self._space).route(*ends) for ends in pairwise(corners)]
            found = [leg[1:] for leg in legs if leg is not None]
            if len(found) == len(legs):
                yield np.vstack([start, *found])

    def _front(self, start: Floats, deadline: Floats) -> Floats | None:
        """The attacker's travel distance over the squares that it gets to first, if that wins.

        Dropping the squares that it reaches too late can delay it elsewhere, so the march is
        repeated until it drops no more, or has safely reached the target before any of them.
        """
        seed = 1.5 * self.cell
        level = length(self._centres - start) - seed
        passable = self._attacker_squares.copy()
        near = passable & (level < 2 * self.cell)
        passable[near] = self._space.sees(start, self._centres[near])
        for _ in range(_MARCHES):
            front = self._grid.march(level, passable)
            arrival = front[self._in_target].min(initial=np.inf)
            if arrival == np.inf:
                return None
            late = (front < np.inf) & (front + seed >= deadline)
            if not (late & (front <= arrival)).any():
                return front
            passable &= ~late
        return None

    def _descent(self, front: Floats) -> Floats:
        """Centres of squares, from where the front meets the target back to where it began."""
        padded = np.pad(front, _STRIDE, constant_values=np.inf)
        span = np.arange(-_STRIDE, _STRIDE + 1)
        strides = np.maximum(np.hypot(span[:, None], span), 1) * self.cell
        x, y = np.unravel_index(np.where(self._in_target, front, np.inf).argmin(), front.shape)
        squares = [(x, y)]
        while True:
            slopes = (front[x, y] - padded[x : x + span.size, y : y + span.size]) / strides
            slopes[slopes > 1.2] = 0  # steeper than the front can be, so across a wall
            if slopes.max() <= 0:
                return self._centres[tuple(np.transpose(squares))]
            across, up = divmod(int(slopes.argmax()), span.size)
            x, y = x + span[across], y + span[up]
            squares.append((x, y))

    def _capture_distances(self, defender: Floats) -> Floats:
        """About how far a defender must go to have each square in its capture radius."""
        from scipy import ndimage  # noqa: PLC0415 - slow import

        flight = length(self._centres - defender)
        travel = self._grid.march(flight - self.cell, self._defender_squares) + self.cell
        cells = self._radius / self.cell + 0.5
        span = np.arange(-int(cells), int(cells) + 1)
        # Capture reaches through walls, so take the least over a disc, not the distance less r.
        disc = np.hypot(span[:, None], span) <= cells
        nearest = ndimage.minimum_filter(travel, footprint=disc, mode="nearest")
        return np.maximum(nearest, flight - self._radius)

    @cached_property
    def _centres(self) -> Floats:
        return self._grid.centres

    @cached_property
    def _attacker_squares(self) -> Flags:
        """Those at a wall count if their centres do, unless the wall is thin enough to slip by."""
        whole, _ = self._grid.squares(self._space.region)
        squares = self._space.contains(self._centres)
        here = np.argwhere(squares & ~whole)
        for step in ((1, 0), (0, 1), (-1, 0), (0, -1)):
            there = (here + step).clip(0, np.array(squares.shape) - 1)
            ends = self._centres[tuple(here.T)], self._centres[tuple(there.T)]
            split = squares[tuple(there.T)] & ~self._space.sees(*ends)
            squares[tuple(here[split].T)] = False
        return squares

    @cached_property
    def _defender_squares(self) -> Flags:
        return self._grid.squares(self._defender_space.region)[1]

    @cached_property
    def _in_target(self) -> Flags:
        return shapely.intersects_xy(self._target, self._centres[..., 0], self._centres[..., 1])
