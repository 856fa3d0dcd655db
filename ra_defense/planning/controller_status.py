"""What the controllers say of themselves."""

from typing import NamedTuple

import numpy as np

from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.tracker import TRACKER
from ra_defense.util.arrays import Flags, Floats


class Readiness(NamedTuple):
    """One controller's word. Its view of the poses can be worse than the planner's.

    fault:  why nothing can be promised for it, if so.
    able:   whether it can drive. One that can, but has a fault, plays on without promises.
    unseen: the attackers of which it has no fresh pose, or the tracker for all of its.
    late:   for each robot whose pose is late there, how overdue that is now, and as a rule.
    """

    fault: str | None = None
    able: bool = True
    unseen: tuple[str, ...] = ()
    late: tuple[tuple[str, float, float], ...] = ()


class Crew:
    """Every controller's latest word, with a row for each defender and a column for each attacker.

    A defender is `sound` unless its controller has a fault, or the planner doubts its pose.
    `overdue` and `lasting` add the defender's own pose and the attacker's together.
    """

    def __init__(self, scenario: Scenario) -> None:
        shape = len(scenario.defenders), len(scenario.attackers)
        self.words = [Readiness()] * shape[0]
        self.able: Flags = np.ones(shape[0], bool)
        self.doubted: Flags = np.zeros(shape[0], bool)
        self._faultless: Flags = np.ones(shape[0], bool)
        self.sees: Flags = np.ones(shape, bool)
        self.overdue: Floats = np.zeros(shape)
        self.lasting: Floats = np.zeros(shape)
        self.any_late = False
        self._scenario = scenario

    @property
    def sound(self) -> Flags:
        return self._faultless & ~self.doubted

    @property
    def is_complete(self) -> bool:
        """Whether every controller could play every attacker."""
        return bool(self.able.all() and self.sees.all())

    def hear(self, index: int, word: Readiness) -> None:
        if word == self.words[index]:
            return
        rows, count = self._scenario.rows, len(self._scenario.attackers)
        self.words[index] = word
        self.able[index], self._faultless[index] = word.able, word.fault is None
        sees, times = np.ones(count + 1, bool), np.zeros((count + 1, 2))  # the last is for others
        sees[[min(rows.get(name, count), count) for name in word.unseen]] = False
        sees[self._scenario.seat_rows] &= TRACKER not in word.unseen
        for name, *seconds in word.late:
            times[min(rows.get(name, count), count)] = seconds
        own = [seconds for name, *seconds in word.late if rows.get(name) == count + index]
        self.sees[index] = sees[:count]
        self.overdue[index], self.lasting[index] = (times[:count] + (own[-1:] or 0)).T
        self.any_late = any(word.late for word in self.words)
