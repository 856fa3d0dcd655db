"""One moment of the game, as the allocation sees it.

What each defender's past orders say of its motion.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ra_defense.planning.controller_status import Crew
from ra_defense.planning.plan import Assignment
from ra_defense.planning.staleness import Tolls
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats, length
from ra_defense.util.jit import Dense, DenseMask, DenseMasks, Mask, Out, kernel


class Scene(NamedTuple):
    """Matrices have a row for each defender and a column for each attacker.

    poses:     every robot's, attackers first.
    in_play:   the attackers that are neither captured nor home.
    arrived:   those that are home.
    barred:    the attackers against which nothing may be promised.
    present:   the defenders that are seen, and whose controllers have no fault.
    playable:  the pairs in play whose defender can drive, and has fresh poses of both.
    usable:    those of them that may be matched: how many is `choices`, and their attackers are
               `opposed`. At the most, `pairs` of them can be matched at once.
    blind:     those that would be playable if only the attacker were seen.
    moving:    the defenders that may not be at rest.
    bound_for: the post, if any, for which each is well under way.
    drift:     how far each may be from its pose, because that is late.
    elsewhere: a column and a place for each other side of a wall that an attacker may be on.
    """

    now: float
    poses: Floats
    in_play: Flags
    arrived: Flags
    barred: Flags
    present: Flags
    playable: Flags
    usable: Flags
    blind: Flags
    opposed: Flags
    choices: int
    pairs: int
    gaps: Floats
    moving: Flags
    bound_for: Floats
    drift: Floats
    tolls: Tolls
    elsewhere: Sequence[tuple[int, Floats]] = ()

    @staticmethod
    def at_rest(scenario: Scenario) -> "Scene":
        """The starts, with nothing amiss."""
        pairs = np.ones((len(scenario.defenders), len(scenario.attackers)), bool)
        attackers, defenders, starts = pairs[0], pairs[:, 0], scenario.starts
        return Scene(
            now=0.0,
            poses=starts,
            in_play=attackers,
            arrived=~attackers,
            barred=~attackers,
            present=defenders,
            playable=pairs,
            usable=pairs,
            blind=~pairs,
            opposed=attackers,
            choices=pairs.size,
            pairs=min(pairs.shape),
            gaps=length(starts[len(attackers) :, None, :2] - starts[: len(attackers), :2]),
            moving=~defenders,
            bound_for=np.full((len(defenders), 2), np.nan),
            drift=np.zeros(len(defenders)),
            tolls=Tolls(),
        )

    @property
    def attackers(self) -> Floats:
        return self.poses[: len(self.in_play), :2]

    @property
    def centres(self) -> Floats:
        return self.poses[len(self.in_play) :, :2]


class _Relations(NamedTuple):
    present: Out[Mask]
    playable: Out[DenseMasks]
    usable: Out[DenseMasks]
    blind: Out[DenseMasks]
    opposed: Out[DenseMask]


def relations(
    crew: Crew, fresh: Flags, in_play: Flags, gaps: Floats
) -> tuple[Flags, Flags, Flags, Flags, Flags, int, int, Floats]:
    """A scene's fields from `present` to `gaps`."""
    rows, columns = shape = gaps.shape
    matrices = np.empty(shape, bool), np.empty(shape, bool), np.empty(shape, bool)
    found = _Relations(np.empty(rows, bool), *matrices, np.zeros(columns, bool))
    return *found, *_relate(crew.able, crew.sound, crew.sees, fresh, in_play, gaps, found), gaps


@kernel
def _relate(
    able: Mask,
    sound: Mask,
    sees: DenseMasks,
    fresh: DenseMask,
    in_play: DenseMask,
    gaps: Dense,
    found: _Relations,
) -> tuple[int, int]:
    rows, count = gaps.shape
    choices = defenders = attackers = 0
    for row in range(rows):
        drives, before = able[row] & fresh[count + row], choices
        found.present[row] = present = drives & sound[row]
        for column in range(count):
            facing, seen = drives & in_play[column], sees[row, column] & fresh[column]
            found.playable[row, column] = facing & seen
            found.blind[row, column] = facing & (not seen)
        for column in range(count):
            found.usable[row, column] = usable = found.playable[row, column] & present
            found.opposed[column] |= usable
            choices += usable
        for column in range(count):
            if found.blind[row, column]:  # one that was never heard has no gap
                found.blind[row, column] = gaps[row, column] < math.inf
        defenders += choices > before
    for column in range(count):
        attackers += found.opposed[column]
    return choices, min(defenders, attackers)


class Underway:
    """An order has taken full effect once the defender has heard it and had time to brake."""

    def __init__(self, scenario: Scenario) -> None:
        count = len(scenario.defenders)
        braking = np.array([2 * d.coast / d.point_speed for d in scenario.defenders])
        self._stopping = braking + scenario.latency + 2 * scenario.period
        self._told_to_move, self._redirected = np.full((2, count), -np.inf)
        self._posts: Floats = np.full((count, 2), np.nan)
        self._orders: object = None
        self._driving, self._any_post = np.zeros(count, bool), False

    def note(self, now: float, assignments: Sequence[Assignment]) -> None:
        orders = [(a.post, bool(a.attacker or a.post) and not a.stands) for a in assignments]
        if orders != self._orders:
            self._orders, self._driving = orders, np.array([drives for _, drives in orders])
            posts = np.array([post[:2] if post else (np.nan, np.nan) for post, _ in orders])
            self._redirected[(posts != self._posts).any(axis=1)] = now
            self._posts, self._any_post = posts, any(post for post, _ in orders)
        self._told_to_move[self._driving] = now

    def moving(self, now: float) -> Flags:
        return np.abs(now - self._told_to_move) <= self._stopping

    def bound_for(self, now: float) -> Floats:
        """The post of each one whose motion is all towards that, or else NaN."""
        if not self._any_post:
            return self._posts
        return np.where((now - self._redirected > self._stopping)[:, None], self._posts, np.nan)
