"""Who gives way to whom, and who is being held up."""

import math

import numpy as np

from ra_defense.arrays import Flags, Floats, Integers
from ra_defense.pairwise.strategy import Outcomes
from ra_defense.team.matchups import Matchups
from ra_defense.team.plan import Assignment
from ra_defense.team.traffic import traffic
from ra_defense.world.scenario import Scenario

_CLOSE, _IMMINENT = 2.5, 1.2  # ranges


class RightOfWay:
    """`close` are the defenders that are about to meet a teammate. The `hindered` may have been
    steered off their strategy in the last period, or may be in the next.
    """

    def __init__(self, scenario: Scenario, matchups: Matchups) -> None:
        count = len(scenario.defenders)
        self.close: Flags = np.zeros(count, bool)
        self.hindered: Flags = np.zeros(count, bool)
        self._detour: Floats = np.zeros(count)  # metres, round the teammates that are close
        self._matchups = matchups
        self._traffic = traffic(scenario)
        self._noise = 2 * scenario.pose_error
        self._ranks: Integers = np.arange(count)
        self._meeting, self._crowded, self._parked = np.zeros((3, count), bool)
        self._slack: Floats = np.full(count, np.inf)

    def observe(self, places: Floats, drift: Floats, opponents: Integers) -> None:
        if not self._traffic.matters:
            return
        count = len(places) - len(drift)
        shares = self._traffic.shares(places, np.append(np.zeros(count), drift))
        nearest = shares[:, count:].min(axis=1)
        self.close, self._meeting = nearest < _CLOSE, nearest < 1
        prices = self._traffic.contact * (1 - shares / _IMMINENT).clip(0, 1)
        self._detour = prices[:, count:].max(axis=1)
        driven = (opponents >= 0) & ~self._parked
        crowded = self._traffic.hindered(shares, self._ranks, opponents) & driven
        self.hindered, self._crowded = crowded | self._crowded, crowded

    def wins(self, outcomes: Outcomes, plays: Integers, counted: Flags | bool = False) -> Flags:
        """The pairs that can be promised afresh. An attacker that is not `counted` as stopped yet
        does not become so through a defender that cannot afford to give way.
        """
        won = outcomes.won
        if self._detour.any():
            doubtful = won & ~(outcomes.value - self._detour[:, None] > outcomes.margin)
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
        hopes = [not a.guaranteed for a in assignments]
        roaming = [not (a.post or a.stands) for a in assignments]
        self._ranks = np.lexsort(np.array([self._slack, roaming, hopes, ~self._parked])).argsort()
        ranks = self._ranks.tolist()
        return tuple(a._replace(rank=rank) for a, rank in zip(assignments, ranks, strict=True))

    def _is_parked(self, assignment: Assignment, centre: list[float]) -> bool:
        if post := assignment.post:
            return math.dist(post[:2], centre) <= post.tolerance + self._noise
        return assignment.stands
