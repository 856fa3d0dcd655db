"""How much is searched in each period. To try everything every time would take too long."""

from typing import NamedTuple

import numpy as np

from ra_defense.planning.snapshot import Snapshot
from ra_defense.util.arrays import Flags, some

_DUE_AT_ONCE = 6  # defenders


class Turn(NamedTuple):
    """How much is searched in one period.

    thorough:     everything is tried, since more pairs are usable than ever before.
    has_newcomer: an attacker is opposed that was not in the last period.
    number:       how many periods there have been.

    The last two fields are what the next turn compares its snapshot with.
    """

    thorough: bool = False
    has_newcomer: bool = False
    number: int = 0
    most_usable: int = 0
    opposed: Flags | bool = False

    def next(self, snapshot: Snapshot) -> "Turn":
        """The turn of the period that follows."""
        return Turn(
            snapshot.usable_count > self.most_usable,
            some(snapshot.opposed > self.opposed),
            self.number + 1,
            max(snapshot.usable_count, self.most_usable),
            snapshot.opposed,
        )

    def due(self, defenders: int) -> Flags:
        """The defenders that may get a new guarantee, which bodies make slow to check."""
        is_next = (np.arange(defenders) - self.number * _DUE_AT_ONCE) % defenders < _DUE_AT_ONCE
        return is_next | self.thorough
