"""A way for some defenders to stop attackers together."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.cordons.seal import Seal
from ra_defense.pairwise.selector import Repertoire
from ra_defense.scenario.robot import Method, Robot
from ra_defense.util.arrays import Flags, Floats

Line = tuple[float, float, float, float]


@dataclass(frozen=True, eq=False)
class Duty:
    """One defender's share of the work, which is at or near `place`.

    `build` gives its tactics for a defender and an attacker, or None if that pair has none. A
    controller is told its post, or else the `part` of the target or the `line` that it guards.
    """

    build: Callable[[Robot, Robot], Repertoire | None]
    place: Floats
    part: int | None = None
    line: Line | None = None
    _built: dict[object, Repertoire | None] = field(default_factory=dict)

    def __call__(self, defender: Robot, attacker: Robot) -> Repertoire | None:
        if defender.method is not Method.AUTO:
            return None
        if (key := (defender.build, attacker.build)) not in self._built:
            self._built[key] = self.build(defender, attacker)
        return self._built[key]


@dataclass(frozen=True, eq=False)
class Scheme:
    """An attacker is stopped if each duty has a defender that wins it against that attacker.

    With `crowd`, the defenders stand still, and so can do that to any number at once. No attacker
    that is `inside` is stopped. A cordon has its `seal`, with a post for each duty.
    """

    duties: tuple[Duty, ...]
    crowd: bool
    inside: BaseGeometry | None = None
    seal: Seal | None = None

    def faces(self, attackers: Floats) -> Flags:
        """Which of the attackers it could matter to."""
        if self.inside is None:
            return np.ones(len(attackers), bool)
        return ~shapely.intersects_xy(self.inside, *attackers.T)
