"""How much is searched in each period. For a large team, to try everything would take too long.

With bodies, a new guarantee takes about a millisecond to check, and so do the routes of one that is
held. A small team has all of that done in every period. In a *large* one the defenders take turns.
"""

from typing import NamedTuple

import numpy as np

from ra_defense.planning.allocation import NOBODY, Allocation
from ra_defense.planning.obstruction import can_be_obstructed
from ra_defense.planning.snapshot import Snapshot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats, Integers, length, some

_FEW_DEFENDERS, _FEW_PAIRS = 6, 64
_PAIRS_A_PERIOD = 400  # a team of twice as many searches in every other period
_AT_ONCE = 3  # of each kind of robot, in one search
_AFTER_A_LOSS = 5  # of each kind of defender
_PLENTY = 2  # capture radii


def is_large(scenario: Scenario, pairs: int) -> bool:
    """Whether the defenders have to take turns, with so many pairs of one and an attacker."""
    is_many = len(scenario.defenders) > _FEW_DEFENDERS and pairs > _FEW_PAIRS
    return is_many and can_be_obstructed(scenario)


class Turn(NamedTuple):
    """How much is searched in one period.

    thorough:     everything is tried, since more pairs are usable than ever before.
    has_newcomer: an attacker is opposed that was not in the last period.
    number:       how many periods there have been.
    cycle:        for a team that takes turns, the periods from one search to the next; else zero.

    The last two fields are what the next turn compares its snapshot with.
    """

    thorough: bool = False
    has_newcomer: bool = False
    number: int = 0
    cycle: int = 0
    most_usable: int = 0
    opposed: Flags | bool = False

    def next(self, scenario: Scenario, snapshot: Snapshot) -> "Turn":
        """The turn of the period that follows."""
        thorough = snapshot.usable_count > self.most_usable
        # Attackers that are out of play count too, as their bodies are in the way.
        pairs = len(snapshot.present) * int(np.count_nonzero(np.isfinite(snapshot.attackers[:, 0])))
        takes_turns = not thorough and is_large(scenario, pairs)
        return Turn(
            thorough,
            some(snapshot.opposed > self.opposed),
            self.number + 1,
            2 * (1 + pairs // _PAIRS_A_PERIOD) * takes_turns,
            max(snapshot.usable_count, self.most_usable),
            snapshot.opposed,
        )

    @property
    def tries_a_formation(self) -> bool:
        """Formations are tried between the searches for pairs."""
        return not self.cycle or self.number % self.cycle == self.cycle // 2

    def searched(self, snapshot: Snapshot, previous: Allocation) -> Flags | bool:
        """The pairs that may get a new guarantee.

        In turns, those are among a few defenders that have none, a few attackers that none stops,
        and a few guaranteed pairs, which could change partners with those.
        """
        if not self.cycle:
            return True
        block = np.zeros(snapshot.usable.shape, bool)
        uncovered = snapshot.opposed & ~snapshot.barred & ~previous.covered
        if some(uncovered) and (self.has_newcomer or not self.number % self.cycle):
            partners = _partners(previous, len(block))
            taken = self.few(partners != NOBODY)
            rows = [*taken, *self.few(snapshot.present & (partners == NOBODY))]
            block[np.ix_(rows, [*partners[taken], *self.few(uncovered)])] = True
        return block

    def searched_after(self, ended: Flags, snapshot: Snapshot, previous: Allocation) -> Flags:
        """The pairs that could make up for guarantees that have just `ended`.

        They are among those pairs' robots, the free and the guaranteed defenders that are nearest
        to their attackers, and the attackers of those.
        """
        partners, (rows, columns) = _partners(previous, len(ended)), np.nonzero(ended)
        by_nearness = snapshot.gaps[:, columns].min(axis=1).argsort(kind="stable")
        is_free = partners[by_nearness] == NOBODY
        free, taken = by_nearness[is_free][:_AFTER_A_LOSS], by_nearness[~is_free][:_AFTER_A_LOSS]
        block = np.zeros(ended.shape, bool)
        block[np.ix_([*rows, *free, *taken], [*columns, *partners[taken]])] = True
        return block

    def reviewed(self, defenders: int) -> Flags:
        """The defenders whose routes are checked again for the bodies that have stopped."""
        return (np.arange(defenders) == self.number % defenders) | (not self.cycle)

    def carried_values(
        self, scenario: Scenario, values: Floats, before: Snapshot, snapshot: Snapshot
    ) -> Floats:
        """Estimates of the values that need not be worked out in this period; else NaN.

        A game of two changes its value by no more than the faster robot covers while each moves
        as it has. So between its turns, a pair loses that much of its last value. It must have
        plenty to spare, since other robots' bodies and the walls can cost a little more.
        """
        count, rows = len(snapshot.in_play), np.arange(len(values))
        moved = length(snapshot.poses[:, :2] - before.poses[:, :2])
        ratios = np.divide.outer(
            [defender.point_speed for defender in scenario.defenders],
            [attacker.speed for attacker in scenario.attackers],
        )
        least = values - np.maximum(ratios, 1 / ratios) * (moved[count:, None] + moved[:count])
        waits = ((rows - self.number) % self.cycle > 0) & ~self.reviewed(len(rows))
        is_plain = snapshot.staleness.late is None and not (snapshot.elsewhere or before.elsewhere)
        has_plenty = least > _PLENTY * scenario.capture_radius + snapshot.staleness.held
        return np.where(has_plenty & waits[:, None] & is_plain, least, np.nan)

    def few(self, flags: Flags) -> Integers:
        """The indices of some of the flags that are set. Each search has others."""
        (indices,) = np.nonzero(flags)
        return np.roll(indices, -_AT_ONCE * (self.number // self.cycle))[:_AT_ONCE]


def _partners(allocation: Allocation, defenders: int) -> Integers:
    """The attacker that each defender is guaranteed to stop, or NOBODY."""
    partners = np.full(defenders, NOBODY)
    for row, column in allocation.guarantees:
        partners[row] = column
    return partners
