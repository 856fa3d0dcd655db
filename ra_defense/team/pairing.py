"""The matching over time, and the promises that it carries from one period to the next."""

from itertools import compress

import numpy as np

from ra_defense.arrays import Flags, Floats, Integers
from ra_defense.pairwise.strategy import Outcomes, Verdict
from ra_defense.team.matching import NOBODY, match, preferences
from ra_defense.team.plan import Assignment
from ra_defense.team.traffic import traffic
from ra_defense.world.scenario import Scenario


class Pairing:
    """`yielded` names the defenders that lost a guarantee to a teammate in the last update."""

    def __init__(self, scenario: Scenario) -> None:
        self.yielded: tuple[str, ...] = ()
        self._capture_radius = scenario.capture_radius
        self._attackers = [attacker.name for attacker in scenario.attackers]
        self._defenders = [defender.name for defender in scenario.defenders]
        self._traffic = traffic(scenario)
        count = len(self._defenders)
        self._rows: Integers = np.arange(count)
        self._matching: Integers = np.full(count, NOBODY)
        self._promised: Flags = np.zeros((count, len(self._attackers)), bool)
        self._crowded: Flags = np.zeros(count, bool)
        self._slack: Floats = np.full(count, np.inf)
        self._edges = b""

    def update(
        self, outcomes: Outcomes, playable: Flags, speeding: Flags, gaps: Floats, centres: Floats
    ) -> tuple[Assignment, ...]:
        """Match the `playable` pairs, `gaps` apart. A defender left over gets the closest attacker.

        A promise stands while its value sinks into the margin, which is what the margin is for,
        but not if a teammate may be what is sinking it.
        """
        standing = self._promised
        if self._traffic.matters:
            crowded = self._traffic.crowded(centres)
            hindered, self._crowded = crowded | self._crowded, crowded
            standing = standing & ~hindered[:, None]
        likely = playable & (outcomes.value > 0)
        guaranteed = likely & ~speeding & (outcomes.won | standing & (outcomes.margin < np.inf))

        if (edges := guaranteed.tobytes() + likely.tobytes()) != self._edges:
            preference = preferences(outcomes.value, gaps, self._capture_radius)
            self._matching = match(guaranteed, likely, self._matching, preference)
            self._edges = edges
        matched = self._matching != NOBODY
        closest = np.where(playable, gaps, np.inf).argmin(axis=1)
        pairs = self._rows, np.where(matched, self._matching, closest)
        won, value = matched & guaranteed[pairs], outcomes.value[pairs]

        ranks = self._rows
        if self._traffic.matters:
            dropped = (self._promised & playable & ~guaranteed).any(axis=1)
            self.yielded = tuple(compress(self._defenders, dropped & hindered))
            ranks = self._right_of_way(won, value)
        self._promised = np.zeros(playable.shape, bool)
        self._promised[pairs] = won

        lost = (outcomes.lost & playable)[pairs]
        columns = (playable[pairs], pairs[1], matched, won, lost, ranks, value)
        return tuple(map(self._assignment, self._defenders, *(c.tolist() for c in columns)))

    def _right_of_way(self, won: Flags, value: Floats) -> Integers:
        """Each defender's rank. A guarantee has more at stake than a hope, and a narrow one more
        than a wide one. A crowded defender's slack is frozen, or two would take turns at yielding.
        """
        frozen = self._crowded & np.isfinite(self._slack)
        self._slack = np.where(frozen, self._slack, np.where(value > 0, value, np.inf))
        return np.lexsort((self._slack, ~won)).argsort()

    def _assignment(
        self,
        defender: str,
        plays: bool,
        opponent: int,
        matched: bool,
        won: bool,
        lost: bool,
        rank: int,
        value: float,
    ) -> Assignment:
        if not plays:
            return Assignment(defender, None, rank=rank)
        verdict = Verdict.DEFENDER if won else Verdict.ATTACKER if lost else Verdict.UNCERTAIN
        return Assignment(defender, self._attackers[opponent], matched, verdict, rank, value)
