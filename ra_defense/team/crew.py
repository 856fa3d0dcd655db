"""What the controllers say of themselves."""

from typing import NamedTuple

import numpy as np

from ra_defense.arrays import Flags, Floats
from ra_defense.world.scenario import Scenario


class Readiness(NamedTuple):
    """One controller's word. Its view of the poses can be worse than the planner's.

    fault:  why nothing can be promised for it, if so.
    able:   whether it can drive. One that can, but has a fault, plays on without promises.
    unseen: the attackers of which it has no fresh pose.
    late:   for each robot whose pose is late there, how overdue that is now, and as a rule.
    """

    fault: str | None = None
    able: bool = True
    unseen: tuple[str, ...] = ()
    late: tuple[tuple[str, float, float], ...] = ()


class Crew:
    """Every controller's latest word, with a row for each defender and a column for each attacker.

    `overdue` and `lasting` add the defender's own pose and the attacker's together.
    """

    def __init__(self, scenario: Scenario) -> None:
        shape = len(scenario.defenders), len(scenario.attackers)
        self.words = [Readiness()] * shape[0]
        self.able: Flags = np.ones(shape[0], bool)
        self.sound: Flags = np.ones(shape[0], bool)
        self.sees: Flags = np.ones(shape, bool)
        self.overdue: Floats = np.zeros(shape)
        self.lasting: Floats = np.zeros(shape)
        self.any_late = False
        self._scenario = scenario

    @property
    def is_complete(self) -> bool:
        """Whether every controller could play every attacker."""
        return bool(self.able.all() and self.sees.all())

    def hear(self, index: int, word: Readiness) -> None:
        if word == self.words[index]:
            return
        scenario = self._scenario
        self.words[index] = word
        self.able[index], self.sound[index] = word.able, word.fault is None
        unseen, late = set(word.unseen), {name: times for name, *times in word.late}
        self.sees[index] = [attacker.name not in unseen for attacker in scenario.attackers]
        own = np.array(late.get(scenario.defenders[index].name, (0, 0)))
        times = own + [late.get(attacker.name, (0, 0)) for attacker in scenario.attackers]
        self.overdue[index], self.lasting[index] = times.T
        self.any_late = any(word.late for word in self.words)
