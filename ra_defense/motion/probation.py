"""Driving a defender that has not been following its commands."""

import math

import numpy as np

from ra_defense.arrays import Floats, compass
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.strategy import PairStrategy
from ra_defense.sensing.obedience import Obedience

_DIRECTIONS = compass(16)
_RUN = 1.4  # times the travel that clears it
_CAUTION = 0.3  # seconds


class Probation:
    """It plays on, since only good travel can clear it, but is kept from the walls that it would
    really hit. If play has it stand still, it makes a short test run.
    """

    def __init__(self, game: PairGame, obedience: Obedience) -> None:
        self._game, self._obedience = game, obedience
        self._length = _RUN * obedience.evidence
        self._duration = self._length / game.defender_speed
        self._started = -math.inf
        self._run: Floats | None = None

    def test_run(
        self, now: float, strategy: PairStrategy, attacker: Floats, place: Floats
    ) -> Floats | None:
        """The velocity of a test run, if one is due and would end where the defender still wins."""
        if not self._obedience.fault:
            return None
        pause = 2 * self._duration + self._game.delay
        if self._obedience.untested_for(now) > pause and not 0 <= now - self._started < pause:
            runs = self._length * _DIRECTIONS
            ends = place + runs
            space = self._game.defender_space
            clear = space.sees(place, ends) & space.sees(place, place + self._really(runs))
            outcomes = strategy.outcomes(attacker[None], ends)
            merit = np.where(clear & outcomes.won, outcomes.value, -np.inf)
            self._started = now
            self._run = runs[merit.argmax()] / self._duration if merit.max() > -np.inf else None
        return self._run if 0 <= now - self._started < self._duration else None

    def allows(self, velocity: Floats, place: Floats, horizon: float) -> bool:
        """Whether a robot that veers would stay off the walls, if told to take this velocity."""
        reach = self._really(velocity) * (horizon + _CAUTION)
        return bool(self._game.defender_space.sees(place, place + reach))

    def _really(self, vectors: Floats) -> Floats:
        gain = self._obedience.gain if self._obedience.veers else 1 + 0j
        return vectors @ np.array([[gain.real, gain.imag], [-gain.imag, gain.real]])
