"""Who gives way to whom, and who is being held up."""

import numpy as np

from ra_defense.pairwise.strategy import Outcomes
from ra_defense.planning.outcomes import Matchups
from ra_defense.planning.plan import Assignment
from ra_defense.planning.snapshot import Scene
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.separation import traffic
from ra_defense.util.arrays import Flags, Floats, Integers

_CLOSE, _IMMINENT = 2.5, 1.2  # ranges


class RightOfWay:
    """`close` are the defenders that are about to meet a teammate, and `parked` those that stand
    on a post. The `hindered` may be steered off their strategy by a body. For the `upset` that is
    a teammate that has failed, which no margin has allowed for.
    """

    def __init__(self, scenario: Scenario, matchups: Matchups) -> None:
        count = len(scenario.defenders)
        self.close: Flags = np.zeros(count, bool)
        self.hindered, self.upset, self.parked = np.zeros((3, count), bool)
        self.detour: Floats = np.zeros(count)  # metres, round the teammates that are close
        self._scenario, self._matchups = scenario, matchups
        self._traffic = traffic(scenario)
        self._meeting = np.zeros(count, bool)
        self._slack: Floats = np.full(count, np.inf)

    def observe(self, scene: Scene) -> None:
        if not self._traffic.matters:
            return
        count = len(scene.in_play)
        shares = self._traffic.shares(scene.poses[:, :2], np.append(np.zeros(count), scene.drift))
        teammates, nearest = shares[:, count:], shares[:, count:].min(axis=1)
        self.close, self._meeting = nearest < _CLOSE, nearest < 1
        prices = self._traffic.contact[:, count:] * (1 - teammates / _IMMINENT).clip(0, 1)
        self.detour = prices.max(axis=1)
        self.upset = (teammates[:, ~scene.present] < 1).any(axis=1) & ~self.parked
        self.hindered = self.close | (shares[:, :count][:, ~scene.in_play] < _CLOSE).any(axis=1)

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
        self.parked = np.array([*map(self._is_parked, assignments, centres.tolist())])
        slack = np.array([a.value if a.value > 0 else np.inf for a in assignments])
        self._slack = np.where(self._meeting & np.isfinite(self._slack), self._slack, slack)
        hopes = [not a.committed for a in assignments]
        roaming = [not (a.post or a.stands) for a in assignments]
        ranks = np.lexsort(np.array([self._slack, roaming, hopes, ~self.parked])).argsort().tolist()
        return tuple(a._replace(rank=rank) for a, rank in zip(assignments, ranks, strict=True))

    def _is_parked(self, assignment: Assignment, centre: list[float]) -> bool:
        if post := assignment.post:
            return post.holds(centre, self._scenario.pose_error)
        return assignment.stands
