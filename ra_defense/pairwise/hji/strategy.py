"""Judging states by a table."""

import math

import numpy as np

from ra_defense.arrays import Floats, length
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.hji.steering import LookUp, Steering
from ra_defense.pairwise.hji.table import Table, value_floor
from ra_defense.pairwise.hji.thin_target import is_shallow
from ra_defense.pairwise.strategy import Outcomes
from ra_defense.pairwise.tactic import Tactic
from ra_defense.world.roadmap import roadmap

GRID_ERROR = 0.4
"""In cells, how far a table may overstate V. docs/guarantee.md has the measurement."""

SHALLOW_GRID_ERROR = 0.9
"""The same, for a target that is only a cell or two deep."""


def tracking_costs(game: PairGame) -> dict[str, float]:
    """V changes by at most a metre for each metre that either player moves. Both move during the
    delay, and each pose can be wrong one way now and the other way later.
    """
    return {
        "delay": (game.attacker_speed + game.defender_speed) * game.delay,
        "pose error": 4 * game.pose_error,
        "inertia": game.coast,
    }


class HjiStrategy(Tactic):
    """The optimal closed-loop strategy, up to the grid's error."""

    def __init__(self, game: PairGame, table: Table) -> None:
        self.game = game
        self.table = table
        grid_error = SHALLOW_GRID_ERROR if is_shallow(game, table.grid.cell) else GRID_ERROR
        self.costs = {"the grid": grid_error * table.grid.cell, **tracking_costs(game)}
        self.margin = sum(self.costs.values())
        self.ceiling = game.capture_radius
        self.signature = f"{game.digest}/hji/{table.points}"
        self._floor = value_floor(game, table.grid)
        handicap = table.handicap if game.is_literal else np.inf
        self._lost_below = -(self.margin + table.grid.cell + handicap)
        # The attacker goes on moving while the defender walks onto its lattice.
        self._entry_price = max(1.0, 1 / game.speed_ratio)
        self.momentum = game.coast * self._entry_price
        self._reserve = self.margin + 0.6 * (game.capture_radius - self.margin)

    def prepare_steering(self) -> None:
        roadmap(self.game.defender_space)

    def outcomes(self, attackers: Floats, defenders: Floats) -> Outcomes:
        game = self.game
        attackers, attacker_moved = game.place(game.attacker_space, attackers)
        defenders, defender_moved = game.enter(game.defender_space, defenders)
        value, entry = self._against(attackers)(defenders)
        moved = attacker_moved + defender_moved * self._entry_price
        value = value + 0 * moved  # NaN where a pose is of no use
        return Outcomes(
            value, self.margin + moved + entry, value + moved + entry < self._lost_below
        )

    def velocity(self, attacker: Floats, defender: Floats) -> Floats:
        attacker, misplaced = self.game.place(self.game.attacker_space, attacker)
        if math.isnan(misplaced):
            return np.zeros(2)
        steering = Steering(self.game, self._against(attacker[None]), defender)
        end = steering.next_place(attacker, self._reserve, self._floor / 2, self.table.grid.cell)
        return (end - defender) / self.game.period

    def _against(self, attackers: Floats) -> LookUp:
        """The table as defenders find it, with the attackers at these places."""
        game, table = self.game, self.table
        attacking = table.attacker.stencil(attackers, game.attacker_space)

        def look_up(defenders: Floats) -> tuple[Floats, Floats | float]:
            defending = table.defender.stencil(defenders, game.defender_space)
            entry = attacking.moved + defending.moved * self._entry_price
            value = table.interpolate(attacking, defending)
            if not isinstance(entry, float):
                value = np.where(entry < np.inf, value, self._floor)
            return np.maximum(value, game.capture_radius - length(attackers - defenders)), entry

        return look_up
