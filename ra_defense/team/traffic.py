"""When teammates are in each other's way."""

from functools import lru_cache

import numpy as np

from ra_defense.arrays import Flags, Floats, length
from ra_defense.world.scenario import Scenario


class Traffic:
    """Distances between defenders' centres, as matrices. Two point robots ignore each other.

    contact: closer than this, and their bodies may touch.
    range:   the gap beyond `contact` within which they steer around each other.
    """

    def __init__(self, scenario: Scenario) -> None:
        defenders = scenario.defenders
        radius = np.array([defender.radius for defender in defenders])
        self.solid: Flags = (radius[:, None] + radius > 0) & ~np.eye(len(defenders), dtype=bool)
        self.matters = bool(self.solid.any())
        body = 1.01 * radius + [scenario.keep_off(defender) for defender in defenders]
        room = np.array(
            [
                max(3 * d.speed * scenario.period, scenario.capture_radius / 4) + d.lookahead / 2
                for d in defenders
            ]
        )
        self.contact: Floats = body[:, None] + body
        self.range: Floats = room[:, None] + room

    def crowded(self, centres: Floats, drift: Floats) -> Flags:
        """Which defenders may be steered off their strategy by a teammate.

        `drift` is how much further from its centre each may be, because its pose is late.
        """
        gaps = length(centres[:, None] - centres) - self.contact - drift
        return np.asarray((self.solid & (gaps < self.range)).any(axis=1))


@lru_cache(maxsize=2)
def traffic(scenario: Scenario) -> Traffic:
    """The scenario's matrices, which all its controllers in one process share."""
    return Traffic(scenario)
