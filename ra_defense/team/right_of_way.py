"""Who gives way to whom, and who is being held up."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ra_defense.arrays import Flags, Floats, Integers, direction, length
from ra_defense.pairwise.repertoire import Play
from ra_defense.pairwise.strategy import Outcomes
from ra_defense.team.matching import NOBODY
from ra_defense.team.matchups import Matchups
from ra_defense.team.plan import Assignment
from ra_defense.team.traffic import traffic
from ra_defense.world.scenario import Scenario

_CLOSE, _IMMINENT, _TOUCHING = 2.5, 1.2, 0.1  # ranges
_DOUBT = 0.1  # of the speed


class Orders(NamedTuple):
    """Each defender's attacker, and its play against that."""

    opponents: Integers
    plays: Sequence[Play | None]


class RightOfWay:
    """`close` are the defenders that are about to meet a teammate. The `hindered` may have been
    steered off their strategy in the last period, or may be in the next.
    """

    def __init__(self, scenario: Scenario, matchups: Matchups) -> None:
        count = len(scenario.defenders)
        self.close: Flags = np.zeros(count, bool)
        self.hindered: Flags = np.zeros(count, bool)
        self.detour: Floats = np.zeros(count)  # metres, round the teammates that are close
        self._scenario, self._matchups = scenario, matchups
        self._traffic = traffic(scenario)
        self._noise = 2 * scenario.pose_error
        self._ranks: Integers = np.arange(count)
        self._meeting, self._crowded, self._parked = np.zeros((3, count), bool)
        self._slack: Floats = np.full(count, np.inf)

    def observe(
        self, poses: Floats, drift: Floats | float = 0.0, orders: Orders | None = None
    ) -> None:
        """Take all the poses, how far each defender may be from its own, and what they play."""
        if not self._traffic.matters:
            return
        count = len(self._scenario.attackers)
        drifts = np.zeros(len(poses))
        drifts[count:] = drift
        shares = self._traffic.shares(poses[:, :2], drifts)
        nearest = shares[:, count:].min(axis=1)
        self.close, self._meeting = nearest < _CLOSE, nearest < 1
        prices = self._traffic.contact * (1 - shares / _IMMINENT).clip(0, 1)
        self.detour = prices[:, count:].max(axis=1)
        if orders is None:
            return
        opponents, _ = orders
        shares[:, opponents[opponents != NOBODY]] = np.inf  # nobody steers round a live attacker
        crowded = (shares.min(axis=1) < 1) & (opponents != NOBODY) & ~self._parked
        for row in np.flatnonzero(crowded).tolist():
            crowded[row] = self._is_turned_aside(row, poses, shares[row], orders)
        self.hindered, self._crowded = crowded | self._crowded, crowded

    def _is_turned_aside(self, row: int, poses: Floats, shares: Floats, orders: Orders) -> bool:
        """Whether its controller would leave the course that its play asks for, or nearly."""
        (rows,) = np.nonzero(shares < 1)
        count, defender = len(self._scenario.attackers), self._scenario.defenders[row]
        pose, column = poses[count + row], orders.opponents.item(row)
        point = pose[:2] + defender.lookahead * direction(pose[2])
        offsets = point - poses[rows, :2]
        yields = np.append(np.zeros(count, bool), self._ranks < self._ranks[row])[rows]
        gaps = shares[rows] * self._traffic.range[row, rows]
        least = self._traffic.least_retreat(row, rows, gaps, length(offsets), yields)
        if (least == -1).all():
            return False
        play = orders.plays[row]
        if shares.min() < _TOUCHING or not (play and np.isfinite(poses[column]).all()):
            return True
        place, _ = self._scenario.terrain.inner(self._scenario.planning_clearance(defender)).snap(
            point
        )
        course = play.course(poses[column, :2], place, gaps.max())
        retreat = offsets @ course / np.maximum(length(offsets) * length(course), 1e-12)
        return bool(((retreat < least + _DOUBT) & (least > -1)).any())

    def wins(self, outcomes: Outcomes, plays: Integers, counted: Flags | bool = False) -> Flags:
        """The pairs that can be promised afresh. An attacker that is not `counted` as stopped yet
        does not become so through a defender that cannot afford to give way.
        """
        won = outcomes.won
        if np.count_nonzero(self.detour):
            doubtful = won & ~(outcomes.value - self.detour[:, None] > outcomes.margin)
            for row, column in np.argwhere(doubtful & np.logical_not(counted)).tolist():
                play = self._matchups.play(row, column, plays.item(row, column))
                won[row, column] = play.tactic.parks  # it has the right of way
        return won

    def ranked(
        self, assignments: tuple[Assignment, ...], centres: Floats
    ) -> tuple[Assignment, ...]:
        """A defender that is parked does not give way at all. Of the rest, a guarantee has more at
        stake than a hope, and a narrow one more than a wide one. The slack of defenders that have
        met is frozen, or two would take turns at yielding.
        """
        if not self._traffic.matters:
            return assignments
        self._parked = np.array([*map(self._is_parked, assignments, centres.tolist())])
        slack = np.array([a.value if a.value > 0 else np.inf for a in assignments])
        self._slack = np.where(self._meeting & np.isfinite(self._slack), self._slack, slack)
        hopes = [not a.committed for a in assignments]
        roaming = [not (a.post or a.stands) for a in assignments]
        self._ranks = np.lexsort(np.array([self._slack, roaming, hopes, ~self._parked])).argsort()
        ranks = self._ranks.tolist()
        return tuple(a._replace(rank=rank) for a, rank in zip(assignments, ranks, strict=True))

    def _is_parked(self, assignment: Assignment, centre: list[float]) -> bool:
        if post := assignment.post:
            return math.dist(post[:2], centre) <= post.tolerance + self._noise
        return assignment.stands
