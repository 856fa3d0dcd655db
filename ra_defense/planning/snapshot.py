"""The snapshot: one moment of the game, as the stages that decide the assignments read it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ra_defense.estimation.pose_age import PoseAges
from ra_defense.estimation.pose_buffer import PoseBuffer
from ra_defense.estimation.wall_sides import WallSides
from ra_defense.pairwise.guarantee import NO_STALENESS, Staleness
from ra_defense.planning.controller_status import StatusTable
from ra_defense.planning.plan import Assignment
from ra_defense.planning.referee import Ruling
from ra_defense.planning.staleness import StalenessModel
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import NO_POINTS, Flags, Floats, length
from ra_defense.util.jit import Dense, DenseMask, DenseMasks, Mask, Out, kernel


class Observation(NamedTuple):
    """What the planner is given in one period: the poses, their ages and the controllers' word.

    The pose of a defender that is released is never fresh, so that nothing rests on it.
    """

    poses: PoseBuffer
    ages: PoseAges
    controllers: StatusTable


class Snapshot(NamedTuple):
    """One moment of the game. Matrices have a row for each defender, a column for each attacker.

    The fields from `poses` to `barred` are those of the referee's `Ruling`.

    present:      the defenders that are seen, and whose controllers have no fault.
    playable:     the pairs in play whose defender can drive, and has fresh poses of both.
    usable:       those of them whose defender is present, and so may be matched.
    blind:        the pairs that would be playable if only the attacker were seen.
    opposed:      the attackers that are in a usable pair.
    usable_count: how many usable pairs there are.
    most_matched: how many of them can be matched at once, at the most.
    moving:       the defenders that may not be at rest.
    bound_for:    the post, if any, for which each defender is well under way.
    drift:        how far each defender may be from its pose, because that is late.
    staleness:    what overdue poses cost each pair.
    in_view:      the attackers whose poses are fresh.
    located:      the defenders whose poses are fresh and good enough for a capture.
    elusive:      the barred attackers that the seal stops all the same, if they are outside it.
    unmapped:     the points of the things that the lidars have found standing.
    """

    now: float
    poses: Floats
    elsewhere: Sequence[tuple[int, Floats]]
    gaps: Floats
    in_play: Flags
    arrived: Flags
    barred: Flags
    present: Flags
    playable: Flags
    usable: Flags
    blind: Flags
    opposed: Flags
    usable_count: int
    most_matched: int
    moving: Flags
    bound_for: Floats
    drift: Floats
    staleness: Staleness
    in_view: Flags
    located: Flags
    elusive: Flags | bool = False
    unmapped: Floats = NO_POINTS

    def without(self, row: int) -> "Snapshot":
        """The snapshot as it would be if that defender had been released."""
        stays = np.arange(len(self.present)) != row
        usable = self.usable & stays[:, None]
        return self._replace(
            present=self.present & stays,
            playable=self.playable & stays[:, None],
            usable=usable,
            blind=self.blind & stays[:, None],
            opposed=np.asarray(usable.any(axis=0)),
            usable_count=int(usable.sum()),
            most_matched=min(int(usable.any(axis=axis).sum()) for axis in (0, 1)),
            located=self.located & stays,
        )

    @property
    def attackers(self) -> Floats:
        """The attackers' positions."""
        return self.poses[: len(self.in_play), :2]

    @property
    def centres(self) -> Floats:
        """The defenders' positions."""
        return self.poses[len(self.in_play) :, :2]


def take_snapshot(
    observation: Observation,
    ruling: Ruling,
    history: "AssignmentHistory",
    staleness: StalenessModel,
) -> Snapshot:
    """The snapshot of a period in play."""
    poses, ages, controllers = observation
    _, count = shape = ruling.gaps.shape
    drives = controllers.able & ages.fresh[count:]
    located = ages.fresh[count:] & ~poses.doubted()[count:]
    present = drives & controllers.faultless & located
    pairs = np.empty(shape, bool), np.empty(shape, bool), np.empty(shape, bool)
    opposed = np.zeros(count, bool)
    counts = _classify_pairs(
        drives, present, controllers.sees, ages.fresh, ruling.in_play, ruling.gaps, *pairs, opposed
    )
    return Snapshot(
        ages.now,
        *ruling[:6],
        present,
        *pairs,
        opposed,
        *counts,
        history.moving(ages.now),
        history.bound_for(ages.now),
        poses.rules.drift(ages)[count:],
        staleness.margins(ages, controllers, poses.pose[:count, :2], ruling.gaps),
        ages.fresh[:count],
        located,
    )


def snapshot_at_start(scenario: Scenario) -> Snapshot:
    """The snapshot of the scenario's starts, with every robot seen, sound and at rest."""
    pairs = np.ones((len(scenario.defenders), len(scenario.attackers)), bool)
    attackers, defenders, starts = pairs[0], pairs[:, 0], scenario.starts
    everyone = np.ones(len(starts), bool)
    poses, elsewhere = WallSides(scenario).observe(starts, np.zeros(len(starts)), everyone)
    return Snapshot(
        now=0.0,
        poses=poses,
        elsewhere=elsewhere,
        gaps=length(starts[len(attackers) :, None, :2] - starts[: len(attackers), :2]),
        in_play=attackers,
        arrived=~attackers,
        barred=~attackers,
        present=defenders,
        playable=pairs,
        usable=pairs,
        blind=~pairs,
        opposed=attackers,
        usable_count=pairs.size,
        most_matched=min(pairs.shape),
        moving=~defenders,
        bound_for=np.full((len(defenders), 2), np.nan),
        drift=np.zeros(len(defenders)),
        staleness=NO_STALENESS,
        in_view=attackers,
        located=defenders,
    )


@kernel
def _classify_pairs(
    drives: Mask,
    present: Mask,
    sees: DenseMasks,
    fresh: DenseMask,
    in_play: DenseMask,
    gaps: Dense,
    playable: Out[DenseMasks],
    usable: Out[DenseMasks],
    blind: Out[DenseMasks],
    opposed: Out[DenseMask],
) -> tuple[int, int]:
    """Fill in those fields of a snapshot. Returns its `usable_count` and `most_matched`."""
    rows, count = gaps.shape
    total = defenders = attackers = 0
    for row in range(rows):
        before = total
        for column in range(count):
            facing, seen = drives[row] & in_play[column], sees[row, column] & fresh[column]
            playable[row, column] = facing & seen
            blind[row, column] = facing & (not seen)
        for column in range(count):
            usable[row, column] = is_usable = playable[row, column] & present[row]
            opposed[column] |= is_usable
            total += is_usable
        for column in range(count):
            if blind[row, column]:  # one that was never heard has no gap
                blind[row, column] = gaps[row, column] < math.inf
        defenders += total > before
    for column in range(count):
        attackers += opposed[column]
    return total, min(defenders, attackers)


class AssignmentHistory:
    """The defenders' recent assignments, and what they say of each one's motion.

    An assignment has taken full effect once the defender has heard it and had time to brake.
    """

    def __init__(self, scenario: Scenario) -> None:
        count = len(scenario.defenders)
        braking = np.array([2 * d.tracking_error / d.point_speed for d in scenario.defenders])
        self._stopping = braking + scenario.latency + 2 * scenario.period
        self._told_to_move, self._redirected = np.full((2, count), -np.inf)
        self._posts: Floats = np.full((count, 2), np.nan)
        self._orders: object = None
        self._driving, self._any_post = np.zeros(count, bool), False

    def record(self, now: float, assignments: Sequence[Assignment]) -> None:
        orders = [
            (None, True)
            if a.free or a.diversion
            else (a.post, bool(a.attacker or a.post) and not a.stands)
            for a in assignments
        ]
        if orders != self._orders:
            self._orders, self._driving = orders, np.array([drives for _, drives in orders])
            posts = np.array([post[:2] if post else (np.nan, np.nan) for post, _ in orders])
            self._redirected[(posts != self._posts).any(axis=1)] = now
            self._posts, self._any_post = posts, any(post for post, _ in orders)
        self._told_to_move[self._driving] = now

    def moving(self, now: float) -> Flags:
        """The defenders that may not be at rest."""
        return np.abs(now - self._told_to_move) <= self._stopping

    def bound_for(self, now: float) -> Floats:
        """The post of each one whose motion is all towards that, or else NaN."""
        if not self._any_post:
            return self._posts
        return np.where((now - self._redirected > self._stopping)[:, None], self._posts, np.nan)
