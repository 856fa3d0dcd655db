"""Release and recall: which defenders the operator has asked for, and which have been let go."""

from typing import NamedTuple

import numpy as np

from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags


class Answer(NamedTuple):
    """The answer to a release or a recall. It is true if that has happened, or is under way."""

    success: bool
    message: str

    def __bool__(self) -> bool:
        return self.success


class Releases:
    """The defenders that are `leaving` once another has taken over, and those `released`.

    `has_recalled` says that one has come back since the last plan.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.leaving: set[int] = set()
        self.released: Flags = np.zeros(len(scenario.defenders), bool)
        self.has_recalled = False
        self._names = [defender.name for defender in scenario.defenders]

    def let_go(self, row: int) -> None:
        self.leaving.discard(row)
        self.released[row] = True

    def recall(self, row: int) -> Answer:
        name, was_away = self._names[row], self.released.item(row)
        self.released[row] = False
        if was_away:
            self.has_recalled = True
            return Answer(True, f"{name} is back as a spare")
        if row in self.leaving:
            self.leaving.remove(row)
            return Answer(True, f"the release of {name} is called off")
        return Answer(True, f"{name} was not released")

    def names(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The names of the released, and of those that are leaving."""
        released = (name for name, gone in zip(self._names, self.released, strict=True) if gone)
        return tuple(released), tuple(self._names[row] for row in sorted(self.leaving))
