"""2D slices of path defense: every place from which a defender beats one attacker."""

import numpy as np

from ra_defense.geometry.free_space import Space
from ra_defense.geometry.grid import Grid
from ra_defense.pairwise.path.strategy import PathStrategy
from ra_defense.util.arrays import Flags, Floats, length

_AROUND = np.indices((5, 5)).reshape(2, -1).T - 2
_SHORTFALL = 0.3  # cells: a march is short by 1 - 1/√2 where two fronts meet at a right angle


class Slicer:
    """A function from an attacker's position to its slice on a grid, by one fast march.

    A slice is a union of geodesic discs, one around each p*. A front leaves each p* as much
    before time zero as its disc is wide, so the slice is where they have got to by then.
    """

    def __init__(self, strategy: PathStrategy, grid: Grid) -> None:
        self._strategy = strategy
        self._grid = grid
        self._centres = grid.centres
        self.free = _passable(strategy.route_space, self._centres)

    def __call__(self, attacker: Floats) -> Floats:
        """The best slack for a defender on each square: -inf where there is none."""
        guards = self._strategy.paths.guard_points(attacker[None])
        shielding = np.isfinite(guards.reach[0])
        points, reach = guards.point[0, shielding, None], guards.reach[0, shielding, None]
        near = np.stack(self._grid.square_at(points), axis=-1) + _AROUND
        x, y = np.moveaxis(near.clip(0, np.array(self.free.shape) - 1), -1, 0)
        centres = self._centres[x, y]
        seen = self._strategy.route_space.sees(points, centres)
        starts = np.full(self.free.shape, np.inf)
        np.minimum.at(starts, (x[seen], y[seen]), (length(centres - points) - reach)[seen])
        return -self._grid.arrivals(starts, self.free) - _SHORTFALL * self._grid.cell


def _passable(space: Space, centres: Floats) -> Flags:
    """The squares whose centre is in the space, less those that a thin wall parts from the next."""
    inside = space.contains(centres)
    passable = inside.copy()
    for this, following in ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])):
        parted = inside[this] & inside[following]
        parted[parted] = ~space.sees(centres[this][parted], centres[following][parted])
        passable[this] &= ~parted
    return passable
