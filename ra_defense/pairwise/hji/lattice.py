"""The squares of a grid on which one player may move."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ra_defense.arrays import Flags, Floats, Integers, length
from ra_defense.pairwise.game import PairGame
from ra_defense.world.grid import Grid
from ra_defense.world.space import Space
from ra_defense.world.terrain import SKIN

_CORNERS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
_WEIGHT_BASE, _WEIGHT_SLOPE = 1.0 - _CORNERS, 2.0 * _CORNERS - 1
_NEARBY = np.indices((7, 7)).reshape(2, -1).T - 3


class Stencil(NamedTuple):
    """For each point, the four nodes and weights that interpolate at it.

    A point off the lattice is read at the nearest place on it that it can walk straight to,
    `moved` away. That is infinite if there is no such place.
    """

    nodes: Integers
    weights: Floats
    moved: Floats | float


@dataclass(frozen=True, eq=False)
class Lattice:
    grid: Grid
    squares: Flags

    @cached_property
    def live(self) -> Flags:
        """The nodes at the corners of its squares."""
        padded = np.pad(self.squares, 1)
        return padded[:-1, :-1] | padded[:-1, 1:] | padded[1:, :-1] | padded[1:, 1:]

    @cached_property
    def open_edges(self) -> tuple[Flags, Flags]:
        """Whether a player can go from each node to the next along x, and along y."""
        padded = np.pad(self.squares, 1)
        return padded[1:, :-1] | padded[1:, 1:], padded[:-1, 1:] | padded[1:, 1:]

    def stencil(self, points: Floats, space: Space) -> Stencil:
        """Where to read the lattice for points of the space."""
        scaled = (points - self._origin) / self.grid.cell
        square = np.minimum(scaled.astype(np.intp), self._last_square)
        index = square @ self._strides
        moved: Floats | float = 0.0
        if not (on := self._on[index]).all():
            off = ~on
            moved = np.zeros(off.shape)
            square[off], scaled[off], moved[off] = self._enter(points[off], square[off], space)
            index = square @ self._strides
        shares = _WEIGHT_BASE + _WEIGHT_SLOPE * (scaled - square)[..., None, :]
        return Stencil(index[..., None] + self._corners, shares[..., 0] * shares[..., 1], moved)

    def _enter(
        self, points: Floats, squares: Integers, space: Space
    ) -> tuple[Integers, Floats, Floats]:
        inset = 6 * SKIN / self.grid.cell  # a square may overlap a wall by rounding
        near = np.minimum(np.maximum(squares[:, None] + _NEARBY, 0), self._last_square)
        scaled = ((points - self._origin) / self.grid.cell)[:, None]
        entries = np.minimum(np.maximum(scaled, near + inset), near + 1 - inset)
        gaps = np.where(self._on[near @ self._strides], length(entries - scaled), np.inf)
        rows = np.arange(len(points))
        best = gaps.argmin(axis=1)
        doubted = rows[gaps[rows, best] < np.inf]
        while doubted.size:
            ends = entries[doubted, best[doubted]] * self.grid.cell + self._origin
            doubted = doubted[~space.sees(points[doubted], ends)]
            gaps[doubted, best[doubted]] = np.inf
            best[doubted] = gaps[doubted].argmin(axis=1)
            doubted = doubted[gaps[doubted, best[doubted]] < np.inf]
        return near[rows, best], entries[rows, best], gaps[rows, best] * self.grid.cell

    @cached_property
    def _origin(self) -> Floats:
        return np.array(self.grid.origin)

    @cached_property
    def _last_square(self) -> Integers:
        return np.array(self.grid.shape) - 2

    @cached_property
    def _strides(self) -> Integers:
        return np.array([self.grid.shape[1], 1])

    @cached_property
    def _corners(self) -> Integers:
        return _CORNERS @ self._strides

    @cached_property
    def _on(self) -> Flags:
        """By the flat index of a square's first node, whether the square is in the lattice."""
        return np.pad(self.squares, (0, 1)).ravel()


def game_grid(game: PairGame, points: int) -> Grid:
    """The grid over all that either player can reach."""
    corners = np.concatenate(game.attacker_space.rings + game.defender_space.rings)
    return Grid.covering((*corners.min(axis=0).tolist(), *corners.max(axis=0).tolist()), points)


def lattices(game: PairGame, grid: Grid) -> tuple[Lattice, Lattice]:
    """The attacker's lattice and the defender's.

    The attacker gets every square that it can enter and the defender only those that are wholly
    free, so whatever the grid cannot show counts against the defender.
    """
    _, attacker = grid.squares(game.attacker_space.region)
    defender, _ = grid.squares(game.defender_space.region)
    return Lattice(grid, attacker), Lattice(grid, _without_pinches(defender))


def _without_pinches(squares: Flags) -> Flags:
    """Drop squares that meet only at a corner, since their shared node would be a door."""
    squares = squares.copy()
    low, right, up, high = squares[:-1, :-1], squares[1:, :-1], squares[:-1, 1:], squares[1:, 1:]
    while (pinched := (low == high) & (right == up) & (low != right)).any():
        low &= ~pinched
        right &= ~pinched
    return squares
