"""The matching over time, and the promises that it carries from one period to the next."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from ra_defense.arrays import Flags, Floats, Integers
from ra_defense.pairwise.strategy import Outcomes, Verdict
from ra_defense.team.matching import NOBODY, match, preferences
from ra_defense.team.plan import Assignment
from ra_defense.team.traffic import traffic
from ra_defense.world.scenario import Scenario


class Situation(NamedTuple):
    """One moment of the game. Matrices have a row for each defender.

    floor:    the value above which a promise that was made earlier still stands.
    playable: the pairs in play whose defender can drive, and has fresh poses of both.
    blind:    those that would be playable if only the attacker were seen.
    sound:    the defenders that may be matched.
    barred:   the attackers against which nothing may be promised.
    drift:    how far each defender may be from its centre, because its pose is late.
    """

    outcomes: Outcomes
    floor: Floats | float
    playable: Flags
    blind: Flags
    sound: Flags
    barred: Flags
    gaps: Floats
    centres: Floats
    drift: Floats


class Pairing:
    """`broken` has the row and column of each promise that could not be kept in the last update,
    and `yielded` names the defenders that lost theirs to a teammate.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.broken: list[list[int]] = []
        self.yielded: tuple[str, ...] = ()
        self._capture_radius = scenario.capture_radius
        self._attackers = [attacker.name for attacker in scenario.attackers]
        self._defenders = [defender.name for defender in scenario.defenders]
        self._traffic = traffic(scenario)
        count = len(self._defenders)
        self._rows: Integers = np.arange(count)
        self._matching: Integers = np.full(count, NOBODY)
        self._opponents: Integers = np.full(count, NOBODY)
        self._promised: Flags = np.zeros((count, len(self._attackers)), bool)
        self._crowded: Flags = np.zeros(count, bool)
        self._slack: Floats = np.full(count, np.inf)
        self._edges = b""

    def update(self, situation: Situation) -> tuple[Assignment, ...]:
        """Match the playable pairs, and find each defender that is left over something to do.

        A promise stands while its value sinks into the margin, which is what the margin is for,
        but not if a teammate may be what is sinking it.
        """
        outcomes, playable = situation.outcomes, situation.playable
        standing = self._promised & (outcomes.value > situation.floor) & (outcomes.margin < np.inf)
        if self._traffic.matters:
            crowded = self._traffic.crowded(situation.centres, situation.drift)
            hindered, self._crowded = crowded | self._crowded, crowded
            standing &= ~hindered[:, None]
        likely = playable & situation.sound[:, None] & (outcomes.value > 0)
        guaranteed = likely & ~situation.barred & (outcomes.won | standing)

        if (edges := guaranteed.tobytes() + likely.tobytes()) != self._edges:
            preference = preferences(outcomes.value, situation.gaps, self._capture_radius)
            self._matching = match(guaranteed, likely, self._matching, preference)
            self._edges = edges
        matched = self._matching != NOBODY
        self._opponents = (
            self._matching
            if matched.all()
            else np.where(matched, self._matching, self._spare_work(situation))
        )
        pairs = self._rows, self._opponents
        won = matched & guaranteed[pairs]
        value = np.where(playable[pairs], outcomes.value[pairs], np.nan)

        broken = self._promised & ~guaranteed
        self.broken = np.argwhere(broken).tolist() if broken.any() else []
        ranks = self._rows
        if self._traffic.matters:
            dropped = (broken & playable).any(axis=1) & situation.sound
            self.yielded = tuple(compress(self._defenders, dropped & hindered))
            ranks = self._right_of_way(won, value)
        self._promised = np.zeros(playable.shape, bool)
        self._promised[pairs] = won

        lost = (outcomes.lost & playable)[pairs]
        columns = (self._opponents, matched, won, lost, ranks, value)
        return tuple(map(self._assignment, self._defenders, *(c.tolist() for c in columns)))

    def _spare_work(self, situation: Situation) -> Integers:
        """An attacker for each defender, should it be left over: the closest, seen if possible.

        One whose attacker has vanished stays on guard against it. One that is not sound stays with
        its attacker too, so as to be in place if it recovers.
        """
        playable, blind = situation.playable, situation.blind
        options = np.where(playable.any(axis=1, keepdims=True), playable, blind)
        closest = np.where(options, situation.gaps, np.inf).argmin(axis=1)
        before = self._rows, self._opponents
        stays = (self._opponents != NOBODY) & (blind[before] | playable[before] & ~situation.sound)
        return np.where(stays, self._opponents, np.where(options.any(axis=1), closest, NOBODY))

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
        opponent: int,
        matched: bool,
        won: bool,
        lost: bool,
        rank: int,
        value: float,
    ) -> Assignment:
        if opponent == NOBODY:
            return Assignment(defender, None, rank=rank)
        verdict = Verdict.DEFENDER if won else Verdict.ATTACKER if lost else Verdict.UNCERTAIN
        return Assignment(defender, self._attackers[opponent], matched, verdict, rank, value)
