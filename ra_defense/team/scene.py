"""One moment of the game, as the allocation sees it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ra_defense.arrays import Flags, Floats, length
from ra_defense.compiled.kernels import kernel
from ra_defense.compiled.types import Dense, DenseMask, DenseMasks, Mask
from ra_defense.team.crew import Crew
from ra_defense.team.lateness import Tolls
from ra_defense.world.scenario import Scenario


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
    present: Mask
    playable: DenseMasks
    usable: DenseMasks
    blind: DenseMasks
    opposed: DenseMask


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
