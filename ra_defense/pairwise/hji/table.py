"""`ValueTable`: a solved game, with the value at every pair of grid nodes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ra_defense.geometry.grid import Grid
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.hji.interpolation import TableArrays
from ra_defense.pairwise.hji.lattice import Lattice
from ra_defense.util.arrays import Floats
from ra_defense.util.jit import packed
from ra_defense.util.storage import Arrays

PADDING = 2
"""Grid lines before and after each row of values, for the solver's stencil to run into."""


def value_floor(game: PairGame, grid: Grid) -> float:
    """The least value that a table holds. States lost by more are of no interest."""
    return -max(game.capture_radius, 3 * grid.cell)


@dataclass(frozen=True, eq=False)
class ValueTable:
    """The value of a game for every pair of an attacker's node and a defender's node.

    values:        a row for each live attacker node, which holds the defender's padded plane.
    handicap:      how far, in metres, the grid's bias may have lowered a value.
    knows_slivers: false for a table from the first release; see thin_target.py.
    """

    attacker: Lattice
    defender: Lattice
    values: Floats
    handicap: float
    knows_slivers: bool = True

    @property
    def grid(self) -> Grid:
        return self.attacker.grid

    @property
    def points(self) -> int:
        """The number of nodes along the grid's longer side."""
        return max(self.grid.shape)

    def readable(self, game: PairGame, entry_price: float) -> TableArrays:
        """The table as the interpolation kernels take it."""
        rows, width = np.maximum(np.cumsum(self.attacker.live) - 1, 0), self.grid.shape[1]
        limits = game.capture_radius, value_floor(game, self.grid)
        return packed(TableArrays(self.values, rows, PADDING * width, width, *limits, entry_price))

    def to_arrays(self) -> Arrays:
        return {
            "grid": np.array([*self.grid.origin, self.grid.cell]),
            "handicap": np.array(self.handicap),
            "knows_slivers": np.array(self.knows_slivers),
            "attacker_squares": self.attacker.squares,
            "defender_squares": self.defender.squares,
            "values": self.values,
        }

    @staticmethod
    def from_arrays(arrays: Arrays) -> ValueTable:
        x, y, cell = arrays["grid"].tolist()
        nx, ny = arrays["attacker_squares"].shape
        grid = Grid((x, y), cell, (nx + 1, ny + 1))
        return ValueTable(
            Lattice(grid, arrays["attacker_squares"]),
            Lattice(grid, arrays["defender_squares"]),
            arrays["values"],
            float(arrays["handicap"]),
            bool(arrays.get("knows_slivers", False)),
        )
