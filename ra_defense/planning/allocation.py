"""An allocation: which defenders stop which attackers, in coalitions and in pairs.

Defenders are rows and attackers are columns, as in the snapshot's matrices.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ra_defense.cordons.formation import Formation
from ra_defense.pairwise.selector import Choice
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats, Integers, some

NOBODY = -1

PostHolders = Mapping[int, Choice]
"""By row, the choices of the defenders that have a post, or are to stand where they are."""


class Member(NamedTuple):
    """A defender in a coalition.

    choice: its strategy for its role, which has the index `option` among the role's choices.
    detour: how far teammates' bodies may add to its way.
    """

    row: int
    choice: Choice
    option: int
    detour: float = 0.0


class Coalition(NamedTuple):
    """A formation with a member in each role. Arrays have an entry for each attacker.

    covered:  the attackers that it guarantees to stop.
    assigned: those, and the ones that it once covered and may cover again.
    value:    that of the role with the least.
    is_seal:  it is the roster's guards, who hold every way. Its `assigned` are those in view.
    unseen:   it also stops attackers that are out of view, so it may not be given up for others.
    lost:     the names of those of them whose tracks have been given up.
    order:    for a *sequence*, in which one defender stops them in turn, the attackers that it was
              made for, first to last.
    """

    formation: Formation
    members: tuple[Member, ...]
    covered: Flags
    assigned: Flags
    value: Floats
    is_seal: bool = False
    unseen: bool = False
    lost: tuple[str, ...] = ()
    order: tuple[int, ...] = ()

    @property
    def queue(self) -> list[int]:
        """The attackers that a sequence has yet to stop, first to last."""
        return [column for column in self.order if self.covered[column]]

    @property
    def is_active(self) -> bool:
        """Whether it guarantees to stop any attacker that has a name."""
        return bool(self.lost) or some(self.covered)

    @property
    def rows(self) -> list[int]:
        return [member.row for member in self.members]

    @property
    def choices(self) -> dict[int, Choice]:
        return {member.row: member.choice for member in self.members}

    @property
    def holders(self) -> PostHolders:
        return {m.row: m.choice for m in self.members if m.choice.strategy.parks}

    def without(self, attackers: Flags) -> Coalition:
        """The coalition with those left to others. A sequence cannot do without its first."""
        if queue := self.queue:
            attackers = attackers & (np.arange(len(attackers)) != queue[0])
        return self._replace(covered=self.covered & ~attackers, assigned=self.assigned & ~attackers)


class Allocation(NamedTuple):
    """Coalitions, and a matching of the defenders and attackers that those leave.

    matching:   each defender's attacker, or NOBODY.
    guarantees: for each matched pair that is guaranteed, the index of the choice that does it.
    holders:    the matched defenders that park.
    covered:    the attackers that a coalition or a pair guarantees to stop.
    edges:      the graph that the matching was solved for, as bytes to compare.
    """

    coalitions: Sequence[Coalition]
    matching: Integers
    guarantees: Mapping[tuple[int, int], int]
    holders: PostHolders
    covered: Flags
    edges: bytes = b""

    @property
    def seal(self) -> Coalition | None:
        """The coalition of the guards, if they hold the seal."""
        return next((coalition for coalition in self.coalitions if coalition.is_seal), None)

    def with_guarantees(self, pairs: Mapping[tuple[int, int], int]) -> Allocation:
        """The allocation as if it had also matched and guaranteed these pairs, by these choices."""
        if not pairs:
            return self
        matching = self.matching.copy()
        for row, column in pairs:
            matching[row] = column
        return self._replace(matching=matching, guarantees={**self.guarantees, **pairs}, edges=b"")

    def sequence_of(self, row: int) -> Coalition | None:
        """A defender's sequence, if it has one."""
        return next((c for c in self.coalitions if c.order and c.members[0].row == row), None)

    @staticmethod
    def empty(scenario: Scenario) -> Allocation:
        matching = np.full(len(scenario.defenders), NOBODY)
        return Allocation((), matching, {}, {}, np.zeros(len(scenario.attackers), bool))


class Withdrawal(NamedTuple):
    """A guarantee that has ended: whose, against whom, and at what value, or else the seal's."""

    row: int
    column: int
    value: float
    by_seal: bool = False


def covered_by(coalitions: Iterable[Coalition], attackers: int) -> Flags:
    """Which of so many attackers any of the coalitions guarantees to stop."""
    covered = np.zeros(attackers, bool)
    for coalition in coalitions:
        covered |= coalition.covered
    return covered


def taken_by(coalitions: Iterable[Coalition], shape: tuple[int, ...]) -> Flags:
    """The pairs whose defender is in one of the coalitions, or whose attacker one covers."""
    taken = np.zeros(shape, bool)
    for coalition in coalitions:
        taken[coalition.rows] = taken[:, coalition.covered] = True
    return taken
