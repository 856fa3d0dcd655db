"""Each player's *lattice*: the part of the table's grid on which it may move."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from ra_defense.geometry.free_space import Space
from ra_defense.geometry.grid import Grid
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.hji.interpolation import LatticeSquares
from ra_defense.util.arrays import Flags
from ra_defense.util.jit import read_only


@dataclass(frozen=True, eq=False)
class Lattice:
    """The squares of a grid on which one player may move."""

    grid: Grid
    squares: Flags

    @cached_property
    def live(self) -> Flags:
        """Which nodes are *live*: at a corner of one of its squares."""
        padded = np.pad(self.squares, 1)
        return padded[:-1, :-1] | padded[:-1, 1:] | padded[1:, :-1] | padded[1:, 1:]

    @cached_property
    def open_edges(self) -> tuple[Flags, Flags]:
        """Whether a player can go from each node to the next along x, and along y."""
        padded = np.pad(self.squares, 1)
        return padded[1:, :-1] | padded[1:, 1:], padded[:-1, 1:] | padded[1:, 1:]

    def readable(self, space: Space) -> LatticeSquares:
        """The lattice as the kernels take it, to read a table at points of the player's space."""
        x, y = self.grid.origin
        return read_only(self.squares), (float(x), float(y), float(self.grid.cell)), space.fence


def game_grid(game: PairGame, points: int) -> Grid:
    """The grid over all that either player can reach."""
    regions = [game.attacker_space.region, game.defender_space.region]
    return Grid.covering(tuple(shapely.total_bounds(regions).tolist()), points)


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
