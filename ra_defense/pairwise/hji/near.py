"""The `near` strategy: a fine table of the game in a box round the target, for large arenas.

That game is set up so that a defender's win holds in the whole arena. An attacker outside the box
is replaced by a *stand-in* at the nearest point of the box's edge. That point moves no faster than
the attacker, so the edge is made free all along, whatever walls it crosses. The defender stays a
capture radius inside, so that it never captures a mere stand-in.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import shapely

from ra_defense.geometry.free_space import Space
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.hji.strategy import HjiStrategy
from ra_defense.pairwise.hji.table import ValueTable
from ra_defense.pairwise.strategy import Evaluation
from ra_defense.util.arrays import Flags, Floats
from ra_defense.util.cache import fingerprint

_RIM = 1e-3  # metres
_INWARDS = np.array([1, 1, -1, -1])


@dataclass(frozen=True, eq=False)
class WindowGame(PairGame):
    """A pair's game, cut down to a box round the target."""

    @property
    def has_old_tables(self) -> bool:
        return False

    @staticmethod
    def of(game: PairGame) -> WindowGame:
        return WindowGame(**{field.name: getattr(game, field.name) for field in fields(game)})

    @cached_property
    def box(self) -> Floats:
        """The bounds: wide enough that a defender in the middle beats any attacker on the edge."""
        bounds = np.array(self.target.bounds)
        half = float(np.hypot(*(bounds[2:] - bounds[:2]))) / 2
        pad = max(3 * self.capture_radius, half + self.capture_radius)
        return (bounds - pad * _INWARDS).round(6)

    @cached_property
    def within(self) -> Space:
        """The attacker's true space in the box."""
        whole = self.whole_attacker_space.region
        return Space(whole.intersection(shapely.box(*self.box)))

    @cached_property
    def attacker_space(self) -> Space:
        # A side that lies beyond the whole arena is never anybody's nearest.
        bounds = np.array(self.whole_attacker_space.region.bounds)
        cuts = (self.box - bounds) * _INWARDS > 0
        outer = np.where(cuts, self.box, bounds)
        rim = shapely.box(*outer).difference(shapely.box(*(outer + _RIM * cuts * _INWARDS)))
        return Space(self.within.region.union(rim))

    @cached_property
    def defender_space(self) -> Space:
        box = shapely.box(*(self.box + self.capture_radius * _INWARDS))
        return Space(self.terrain.inner(self.defender_clearance).region.intersection(box))

    @cached_property
    def digest(self) -> str:
        return fingerprint(PairGame.digest.func(self), "window", self.box)  # type: ignore[attr-defined]

    def stand_in(self, attackers: Floats) -> Floats:
        """The nearest point of the box to each attacker."""
        return attackers.clip(self.box[:2], self.box[2:])


class NearStrategy(HjiStrategy):
    """The HJI strategy of a `WindowGame`. It guarantees nothing for a defender outside the box."""

    refines = True

    def __init__(self, window: WindowGame, table: ValueTable) -> None:
        super().__init__(window, table)
        self._window = window

    def evaluate(
        self, attackers: Floats, defenders: Floats, option: int | None = None
    ) -> Evaluation:
        placed = np.where(self._in_the_box(defenders)[..., None], defenders, np.nan)
        return super().evaluate(self._window.stand_in(attackers), placed)._replace(lost=False)

    def wavering(self, defenders: Floats) -> Floats | float:
        extra, inside = np.zeros(defenders.shape[:-1]), self._in_the_box(defenders)
        extra[inside] = super().wavering(defenders[inside])
        return extra

    def velocity(self, attacker: Floats, defender: Floats) -> Floats:
        place, moved = self._window.place(self._window.defender_space, defender)
        if np.isnan(moved):
            return np.zeros(2)
        velocity = super().velocity(self._window.stand_in(attacker), place)
        return velocity + (place - defender) / self.game.period

    def _in_the_box(self, defenders: Floats) -> Flags:
        return np.asarray((self._window.stand_in(defenders) == defenders).all(axis=-1))
