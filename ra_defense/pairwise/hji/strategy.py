"""Judging and steering by a table."""

import numpy as np

from ra_defense.arrays import Floats, compass, length
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.hji.table import Table, value_floor
from ra_defense.pairwise.pursuit import step_towards
from ra_defense.pairwise.strategy import Outcomes

GRID_ERROR = 0.4
"""In cells, how far a table may overstate V. docs/guarantee.md has the measurement."""

_BEARINGS = compass(32)
# Standing still comes first, so that it wins ties.
_MOVES = np.concatenate([[[0, 0]], _BEARINGS, compass(8) / 2])
_FAR_CELLS = 1.25


class HjiStrategy:
    """The optimal closed-loop strategy, up to the grid's error."""

    def __init__(self, game: PairGame, table: Table) -> None:
        self.game = game
        self.table = table
        # V changes by at most a metre for each metre that either player moves. Both move during
        # the delay, and each pose can be wrong one way now and the other way later.
        self.margin = (
            GRID_ERROR * table.grid.cell
            + (game.attacker_speed + game.defender_speed) * game.delay
            + 4 * game.pose_error
        )
        self._floor = value_floor(game, table.grid)
        handicap = table.handicap if game.is_literal else np.inf
        self._lost_below = -(self.margin + table.grid.cell + handicap)
        # The attacker goes on moving while the defender walks onto its lattice.
        self._entry_price = max(1.0, 1 / game.speed_ratio)
        self._reserve = self.margin + 0.6 * (game.capture_radius - self.margin)

    def outcomes(self, attackers: Floats, defenders: Floats) -> Outcomes:
        game = self.game
        attackers, attacker_moved = game.place(game.attacker_space, attackers)
        defenders, defender_moved = game.place(game.defender_space, defenders)
        value, entry = self._look_up(attackers, defenders)
        moved = attacker_moved + defender_moved * self._entry_price
        value = value + 0 * moved  # NaN where a pose is of no use
        return Outcomes(
            value, self.margin + moved + entry, value + moved + entry < self._lost_below
        )

    def velocity(self, attacker: Floats, defender: Floats) -> Floats:
        """Try moves of one period, and take the one that closes in while V stays high.

        V levels off near the capture radius, where its gradient says nothing, so any value above
        a reserve is spent on pursuit. Below the reserve the defender takes the highest V.
        """
        game, space = self.game, self.game.defender_space
        attacker, misplaced = game.place(game.attacker_space, attacker)
        if np.isnan(misplaced):
            return np.zeros(2)
        ends = defender + game.step * _MOVES
        standoff = game.capture_radius / 4
        near_wall = space.has_wall_within(defender, standoff + game.step)
        if near_wall:
            clear = space.sees(defender, ends)
            clear[0] = True
            ends = ends[clear]
        value, entry = self._look_up(attacker[None], ends)
        score = value - entry
        best = score.max()
        hopeless = best < self._floor / 2

        if near_wall and not 0 <= best <= self._reserve:
            # With value to spare or none to lose, give walls room for errors that nobody declared.
            room = np.minimum(self._clearance(defender, ends, standoff + game.step), standoff)
        else:
            room = np.zeros(len(ends))
        affordable = hopeless | (score >= self._reserve)
        if affordable.any():
            aim = step_towards(space, defender, attacker, 4 * standoff)
            score = np.where(affordable, 0.7 * room - length(ends - aim), -np.inf)
        elif (move := self._climb_from_afar(attacker, defender, score[0], best)) is not None:
            return move / game.period
        return (ends[score.argmax()] - defender) / game.period

    def _climb_from_afar(
        self, attacker: Floats, defender: Floats, here: float, best: float
    ) -> Floats | None:
        """A move that gains more than the `best` nearby, judging by V over a cell away.

        Where two ways round an obstacle are equally good, V has a valley. Interpolation blends
        the two slopes into one that leads straight at the obstacle, and only V further off tells.
        """
        game = self.game
        if here == -np.inf:
            return None
        reach = max(_FAR_CELLS * self.table.grid.cell, game.step)
        bearings = _BEARINGS[game.defender_space.sees(defender, defender + reach * _BEARINGS)]
        value, entry = self._look_up(attacker[None], defender + reach * bearings)
        gains = (value - entry - here) * game.step / reach
        return game.step * bearings[gains.argmax()] if gains.max(initial=0) > best - here else None

    def _look_up(self, attackers: Floats, defenders: Floats) -> tuple[Floats, Floats | float]:
        """V, and what it may cost the players to get onto their lattices."""
        game, table = self.game, self.table
        attacking = table.attacker.stencil(attackers, game.attacker_space)
        defending = table.defender.stencil(defenders, game.defender_space)
        entry = attacking.moved + defending.moved * self._entry_price
        value = table.interpolate(attacking, defending)
        if not isinstance(entry, float):
            value = np.where(entry < np.inf, value, self._floor)
        return np.maximum(value, game.capture_radius - length(attackers - defenders)), entry

    def _clearance(self, centre: Floats, points: Floats, reach: float) -> Floats:
        walls = self.game.defender_space.wall_points(centre, reach)
        return length(points[:, None] - walls).min(axis=1, initial=reach)
