"""Formations: ways for several defenders to stop attackers together, with a role for each."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.cordons.seal import Seal
from ra_defense.pairwise.selector import StrategySelector
from ra_defense.scenario.robot import Method, Robot
from ra_defense.util.arrays import Flags, Floats

Line = tuple[float, float, float, float]


@dataclass(frozen=True, eq=False)
class Role:
    """One defender's share of the work, which is at or near `place`.

    `build` gives its strategies for a defender and an attacker, or None if that pair has none. A
    controller is told its post, or else the `part` of the target or the `line` that it guards.
    """

    build: Callable[[Robot, Robot], StrategySelector | None]
    place: Floats
    part: int | None = None
    line: Line | None = None
    _built: dict[object, StrategySelector | None] = field(default_factory=dict)

    def __call__(self, defender: Robot, attacker: Robot) -> StrategySelector | None:
        """The role's strategies for this pair, which are built once for each kind of pair."""
        if defender.method is not Method.AUTO:
            return None
        if (key := (defender.build, attacker.build)) not in self._built:
            self._built[key] = self.build(defender, attacker)
        return self._built[key]


@dataclass(frozen=True, eq=False)
class Formation:
    """A division of the defence into roles: a cordon's posts, a cut's lines or the target's parts.

    It stops an attacker if each role has a defender that wins that role against the attacker.

    stationary: the defenders stand still, and so can stop any number of attackers at once.
    inside:     where it stops no attacker, since that is past it already.
    seal:       for a cordon, its discs. It has a post for each role.
    """

    roles: tuple[Role, ...]
    stationary: bool
    inside: BaseGeometry | None = None
    seal: Seal | None = None

    def faces(self, attackers: Floats) -> Flags:
        """Which of the attackers at these places are not past it yet."""
        if self.inside is None:
            return np.ones(len(attackers), bool)
        return ~shapely.intersects_xy(self.inside, *attackers.T)
