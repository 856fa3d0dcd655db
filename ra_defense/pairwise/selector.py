"""The best of several tactics for one kind of pair.

Each tactic keeps its own promise, from any state in which it makes one. So a defender stays with
the one that promised for as long as that promise stands, and changes only to one that promises
afresh.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ra_defense.pairwise.strategy import Custom, Outcomes, PairStrategy, Post, Reading, Tactic
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats, Integers, as_matrix, some, spread
from ra_defense.util.jit import IndexMatrix, MaskMatrix, Matrix, cell, kernel

NO_PLAY = -1


class Play(NamedTuple):
    """A tactic by its name, with one of its options."""

    name: str
    tactic: Tactic
    option: int

    @property
    def post(self) -> Post | None:
        return self.tactic.posts[self.option] if self.tactic.posts else None

    @property
    def stands(self) -> bool:
        """Whether the defender is to stay exactly where it is."""
        return self.tactic.parks and not self.tactic.posts


class States(NamedTuple):
    """Arrays that broadcast together. A defender's control point or centre is None if unknown."""

    attackers: Floats
    points: Floats | None
    centres: Floats | None


class Stakes(NamedTuple):
    """What is known of each state's past.

    held:   the play by which each pair was promised last, or NO_PLAY.
    firm:   where that promise stands while its value is above the toll.
    moving: whether the defender may not be at rest.
    toll:   what the caller will add to the margin.
    asked:  the pairs that are worth more than the first tactic's answer.
    enough: if this many held plays still promise, no other pair is.
    """

    held: Integers | int = NO_PLAY
    firm: Flags | bool = False
    moving: Flags | bool = False
    toll: Floats | float = 0.0
    asked: Flags | bool = True
    enough: float = np.inf

    def at(self, shape: tuple[int, ...], cells: tuple[Integers, ...]) -> Stakes:
        """Those of some of the states. Whether enough is promised is a question for them all."""
        held, firm, moving, toll, asked = (spread(f, shape)[cells] for f in self[:-1])
        return Stakes(held, firm, moving, toll, asked)


_AT_REST = Stakes()


class Repertoire:
    """The first tactic is asked about every state, and is played where none has a hope.

    Where it does not promise, standing still is tried next, and then the rest in their order. A
    `Reading`'s option is here an index into `plays`.
    """

    def __init__(self, tactics: Mapping[str, Tactic], unknown_heading: float = 0.0) -> None:
        self.tactics = dict(tactics)
        self.plays = [
            Play(name, tactic, option)
            for name, tactic in tactics.items()
            for option in range(len(tactic.posts) or 1)
        ]
        self._lead, *others = self.tactics.values()
        self._others = sorted(others, key=lambda tactic: not tactic.parks or bool(tactic.posts))
        self._first = {p.tactic: index for index, p in enumerate(self.plays) if p.option == 0}
        self._unknown_heading = unknown_heading

    @staticmethod
    def of(
        strategy: PairStrategy, scenario: Scenario, defender: Robot, attacker: Robot
    ) -> Repertoire:
        """Any strategy, as a repertoire."""
        if isinstance(strategy, Repertoire):
            return strategy
        if not isinstance(strategy, Tactic):
            strategy = Custom(
                strategy, scenario.capture_radius - defender.lookahead, defender.coast
            )
        return Repertoire({"": strategy}, heading_price(defender, attacker))

    def __getattr__(self, name: str) -> Any:
        """A program that expects the one strategy of a table or of paths finds its parts here."""
        for tactic in vars(self).get("tactics", {}).values():
            if hasattr(tactic, name):
                return getattr(tactic, name)
        raise AttributeError(name)

    def outcomes(self, attackers: Floats, defenders: Floats) -> Outcomes:
        value, margin, lost, *_ = self.choose(States(attackers, defenders, None))
        return Outcomes(value, spread(margin, value.shape), spread(lost, value.shape))

    def velocity(self, attacker: Floats, defender: Floats) -> Floats:
        reading = self.choose(States(attacker[None], defender[None], None))
        return self.plays[np.ravel(reading.option)[0]].tactic.velocity(attacker, defender)

    def choose(self, states: States, stakes: Stakes = _AT_REST) -> Reading:
        first = self.read(self._lead, states, stakes.moving)
        if len(self.plays) == 1 or self._suffices(first, stakes):
            return first
        shape = first.value.shape
        best = Reading(*(spread(field, shape).copy() for field in first))
        held, firm, moving, toll, asked = (spread(field, shape) for field in stakes[:-1])
        take = partial(self._take, best, states, moving)
        lead_wins = first.value > first.margin + toll
        holding = held != NO_PLAY
        passing = np.zeros(shape, bool)
        for index in sorted(set(held[held >= (0 if self._lead.posts else 1)].tolist())):
            play = self.plays[index]
            take(held == index, play.tactic, play.option)
            passing |= (held == index) & play.tactic.hands_over
        standing = holding & firm & (best.value > toll)
        settled = (standing & ~passing) | (holding & (best.value > best.margin + toll))
        if np.count_nonzero(settled) >= stakes.enough:
            return best
        unsettled = asked & ~settled & ~best.lost
        take(unsettled & lead_wins & holding, self._lead)
        unsettled &= ~lead_wins
        for tactic in self._others:
            if not some(unsettled):
                break
            # Standing still is no way to improve on a mere hope.
            hopeless = ~holding & ~(best.value > 0) & (bool(tactic.posts) or not tactic.parks)
            where = unsettled & ~standing if tactic.parks else unsettled
            unsettled &= ~take(where, tactic, above=toll, hope=hopeless)
        return best

    def _suffices(self, first: Reading, stakes: Stakes) -> bool:
        """Whether no other tactic would be asked anything, which is so in most periods."""
        if self._lead.posts or first.value.ndim > 2:
            return False
        held, firm, _, toll, asked, enough = stakes
        value, margin, lost, held, firm, toll, asked = map(
            as_matrix, (first.value, first.margin, first.lost, held, firm, toll, asked)
        )
        return _is_settled(value, margin, lost, held, firm, toll, asked, enough)

    def read(
        self,
        tactic: Tactic,
        states: States,
        moving: Flags | bool = False,
        option: int | None = None,
    ) -> Reading:
        """One tactic's answer, with what is unknown of the defender in the margin."""
        defenders, other = states.points, states.centres
        if tactic.parks:
            defenders, other = other, defenders
        price: Floats | float = tactic.momentum * moving if tactic.momentum else 0.0
        if defenders is None:
            assert other is not None
            defenders, price = other, price + self._unknown_heading
        price = price + tactic.wavering(defenders)
        value, margin, lost, ceiling, chosen = tactic.read(states.attackers, defenders, option)
        if not isinstance(price, float) or price:
            margin, ceiling = margin + price, ceiling + price
        return Reading(value, margin, lost, ceiling, chosen + self._first[tactic])

    def _take(
        self,
        best: Reading,
        states: States,
        moving: Flags,
        where: Flags,
        tactic: Tactic,
        option: int | None = None,
        above: Floats | None = None,
        hope: Flags | None = None,
    ) -> Flags:
        """Put a tactic's answers into `best`, and return where it wins by more than `above`.

        With that, only those are taken, and the positive values where there is no other `hope`.
        """
        won = np.zeros(where.shape, bool)
        if not some(where):
            return won
        attackers, points, centres = (
            None if team is None else (team + np.zeros((*where.shape, 1)))[where] for team in states
        )
        assert attackers is not None
        found = self.read(tactic, States(attackers, points, centres), moving[where], option)
        taken = np.ones(len(attackers), bool)
        if above is not None:
            won[where] = taken = found.value > found.margin + above[where]
            if hope is not None:
                taken = taken | hope[where] & (found.value > 0)
        cells = np.flatnonzero(where)[taken]
        for field in ("value", "margin", "ceiling", "option"):
            answers = spread(getattr(found, field), taken.shape)
            getattr(best, field).flat[cells] = answers[taken]
        return won


@kernel
def _is_settled(
    value: Matrix,
    margin: Matrix,
    lost: MaskMatrix,
    held: IndexMatrix,
    firm: MaskMatrix,
    toll: Matrix,
    asked: MaskMatrix,
    enough: float,
) -> bool:
    """From the first tactic's answers: does it keep enough promises, or leave no pair open?"""
    kept, is_open = 0, False
    for row in range(value.shape[0]):
        for column in range(value.shape[1]):
            play, spare = cell(held, row, column), value[row, column] - cell(toll, row, column)
            if play > 0:
                return False
            wins = spare > cell(margin, row, column)
            keeps = play == 0 and (wins or (cell(firm, row, column) and spare > 0))
            kept += keeps
            if not (is_open or wins or keeps):
                is_open = cell(asked, row, column) and not cell(lost, row, column)
    return kept >= enough or not is_open


def heading_price(defender: Robot, attacker: Robot) -> float:
    """What it can cost to take a defender's centre for its control point, or the reverse."""
    return defender.lookahead * max(1, attacker.speed / defender.point_speed)
