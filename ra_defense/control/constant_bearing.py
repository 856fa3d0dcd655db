"""Constant-bearing pursuit, which is how a controller plays `intercept`."""

import math

import numpy as np

from ra_defense.pairwise.capture import Interception
from ra_defense.util.arrays import Floats, length

_ASTRAY = 2.0  # times the most that following leaves it to one side


class ConstantBearing:
    """One chase. The defender copies the attacker's moves across their first line of sight, and
    spends the rest of its speed along that line.

    It takes the bearing anew if a wall, or anything else, has kept it from holding it.
    """

    def __init__(self, strategy: Interception) -> None:
        self._strategy, self._game = strategy, strategy.game
        self._bearing = np.zeros(2)

    def velocity(self, attacker: Floats, defender: Floats) -> Floats:
        """The world-frame velocity to hold for one period."""
        game, space, lag = self._game, self._game.defender_space, self._strategy.lag
        aim, moved = game.place(space, attacker)
        sight = aim - defender
        if math.isnan(moved) or length(sight) <= game.step or not space.sees(defender, aim):
            self._bearing = np.zeros(2)
            return self._strategy.velocity(attacker, defender)
        along = float(sight @ self._bearing)
        aside = sight - along * self._bearing
        if along <= 0 or length(aside) > _ASTRAY * game.attacker_speed * lag:
            self._bearing, aside = sight / length(sight), np.zeros(2)
        across = aside / max(lag, float(length(aside)) / game.attacker_speed)
        velocity = across + self._bearing * math.sqrt(game.defender_speed**2 - across @ across)
        end, into_a_wall = space.snap(defender + velocity * game.period)
        if into_a_wall and (slide := length(end - defender)):
            self._bearing = sight / length(sight)
            return (end - defender) * (game.defender_speed / slide)
        return velocity
