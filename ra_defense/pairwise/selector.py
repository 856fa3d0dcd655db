"""The strategy selector: for each state, the best of the strategies that one kind of pair has.

Each strategy keeps its own guarantee, from any state in which it gives one. So a defender stays
with the one that gave its guarantee for as long as that is kept, and changes only to one that
gives a new guarantee. guarantee.py has the rule for both.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ra_defense.pairwise.guarantee import NO_STALENESS, Staleness, is_guaranteed
from ra_defense.pairwise.strategy import (
    CustomStrategy,
    Evaluation,
    FixedOption,
    Outcomes,
    PairStrategy,
    Post,
    StateIndex,
    Strategy,
)
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats, Integers, some, spread

NO_CHOICE = -1


class Choice(NamedTuple):
    """A strategy by its name, with one of its options."""

    name: str
    strategy: Strategy
    option: int

    @property
    def post(self) -> Post | None:
        return self.strategy.posts[self.option] if self.strategy.posts else None

    @property
    def stands(self) -> bool:
        """Whether the defender is to stay exactly where it is."""
        return self.strategy.parks and not self.strategy.posts

    def alone(self) -> StrategySelector:
        """A selector that has no other choice."""
        return _selector_of(self)


class PairStates(NamedTuple):
    """The positions in some pairs' states, as arrays that broadcast together.

    A defender has a control point and a centre. Either is None if it is unknown.
    """

    attackers: Floats
    points: Floats | None
    centres: Floats | None


class SelectionContext(NamedTuple):
    """What is known of each state besides its positions. The default is a start from rest.

    held:      the choice by which each pair was guaranteed in the last period, or NO_CHOICE.
    disturbed: where a failed teammate is in the defender's way.
    moving:    where the defender may not be at rest.
    wanted:    the pairs that are worth more than the first strategy's answer.
    staleness: what overdue poses cost.
    enough:    once this many held guarantees are kept, no other pair needs one.
    """

    held: Integers | int = NO_CHOICE
    disturbed: Flags | bool = False
    moving: Flags | bool = False
    wanted: Flags | bool = True
    staleness: Staleness = NO_STALENESS
    enough: float = np.inf

    @property
    def is_held(self) -> Flags | bool:
        return self.held != NO_CHOICE

    def guarantees(self, evaluation: Evaluation) -> Flags:
        """Where an evaluation of these states gives or keeps a guarantee."""
        held, disturbed = self.is_held, self.disturbed
        return is_guaranteed(evaluation, self.staleness, held=held, disturbed=disturbed)

    def at(self, shape: tuple[int, ...], cells: StateIndex) -> SelectionContext:
        """That of some of the states. Whether enough is guaranteed is a question for them all."""
        held, disturbed, moving, wanted = (spread(field, shape)[cells] for field in self[:4])
        return SelectionContext(held, disturbed, moving, wanted, self.staleness.at(cells))


AT_REST = SelectionContext()


class StrategySelector:
    """The strategies of one kind of pair, which together act as one `PairStrategy`.

    The first strategy is asked about every state, and is played where none has a positive value.
    Where it gives no guarantee, standing still is tried next, and then the rest in their order.

    by_name: the strategies.
    choices: each strategy with each of its options. An evaluation's `option` is an index into it.
    """

    def __init__(self, by_name: Mapping[str, Strategy], unknown_heading: float = 0.0) -> None:
        self.by_name = dict(by_name)
        self.choices = [
            Choice(name, strategy, option)
            for name, strategy in by_name.items()
            for option in range(len(strategy.posts) or 1)
        ]
        self._first, *others = self.by_name.values()
        self._others = sorted(others, key=lambda other: not other.parks or bool(other.posts))
        self._offsets = {c.strategy: index for index, c in enumerate(self.choices) if not c.option}
        self._unknown_heading = unknown_heading

    @staticmethod
    def of(
        strategy: PairStrategy, scenario: Scenario, defender: Robot, attacker: Robot
    ) -> StrategySelector:
        """Any strategy, as a selector."""
        if isinstance(strategy, StrategySelector):
            return strategy
        if not isinstance(strategy, Strategy):
            reach = scenario.capture_radius - defender.lookahead
            strategy = CustomStrategy(strategy, reach, defender.tracking_error)
        return StrategySelector({"": strategy}, heading_margin(defender, attacker))

    def __getattr__(self, name: str) -> Any:
        """A program that expects the one strategy of a table or of paths finds its parts here."""
        for strategy in vars(self).get("by_name", {}).values():
            if hasattr(strategy, name):
                return getattr(strategy, name)
        raise AttributeError(name)

    def outcomes(self, attackers: Floats, defenders: Floats) -> Outcomes:
        value, margin, lost, *_ = self.choose(PairStates(attackers, defenders, None))
        return Outcomes(value, spread(margin, value.shape), spread(lost, value.shape))

    def velocity(self, attacker: Floats, defender: Floats) -> Floats:
        chosen = self.choose(PairStates(attacker[None], defender[None], None)).option
        return self.choices[np.ravel(chosen)[0]].strategy.velocity(attacker, defender)

    def choose(self, states: PairStates, context: SelectionContext = AT_REST) -> Evaluation:
        """Evaluate each state by its best choice."""
        first = self.evaluate(self._first, states, context.moving)
        if len(self.choices) == 1 or self._first_suffices(first, context):
            return first
        shape = first.value.shape
        best, held = first.filled(shape), spread(context.held, shape)
        is_held, handing_over = held != NO_CHOICE, np.zeros(shape, bool)

        # A pair that holds a guarantee is evaluated by the choice that gave it.
        for index in sorted(set(held[held >= (0 if self._first.posts else 1)].tolist())):
            _, strategy, option = self.choices[index]
            where = held == index
            _take(best, where, self._evaluate_where(where, strategy, states, context, option))
            handing_over[where] = strategy.hands_over
        kept = is_held & context.guarantees(best)
        settled = kept & (~handing_over | is_guaranteed(best, context.staleness))
        if np.count_nonzero(settled) >= context.enough:
            return best

        # Every other pair takes the first strategy that gives it a new guarantee.
        unsettled = context.wanted & ~settled & ~np.asarray(best.lost)
        first_wins = is_guaranteed(first, context.staleness)
        if some(switching := unsettled & first_wins & is_held):
            _take(best, switching, first.filled(shape).at(switching))
        unsettled &= ~first_wins
        for strategy in self._others:
            # A hand-over is to another chase.
            if not some(asked := unsettled & ~kept if strategy.parks else unsettled):
                continue
            found = self._evaluate_where(asked, strategy, states, context)
            wins, positive = np.zeros(shape, bool), np.zeros(shape, bool)
            wins[asked] = is_guaranteed(found, context.staleness.at(asked))
            # Failing that, a positive value is better than none. But standing still is chosen only
            # with a guarantee, since it gives up the chase.
            if strategy.posts or not strategy.parks:
                positive[asked] = found.value > 0
            taken = wins | positive & ~is_held & ~(best.value > 0)
            _take(best, taken, found.at(taken[asked]))
            unsettled &= ~wins
        return best

    def evaluate(
        self,
        strategy: Strategy,
        states: PairStates,
        moving: Flags | bool = False,
        option: int | None = None,
    ) -> Evaluation:
        """Evaluate states by one strategy, with what is unknown of the defender in the margin."""
        defenders, other = states.points, states.centres
        if strategy.parks:
            defenders, other = other, defenders
        extra: Floats | float = strategy.momentum * moving if strategy.momentum else 0.0
        if defenders is None:
            assert other is not None
            defenders, extra = other, extra + self._unknown_heading
        extra = extra + strategy.wavering(defenders)
        value, margin, lost, ceiling, chosen = strategy.evaluate(
            states.attackers, defenders, option
        )
        if not isinstance(extra, float) or extra:
            margin, ceiling = margin + extra, ceiling + extra
        return Evaluation(value, margin, lost, ceiling, chosen + self._offsets[strategy])

    def _first_suffices(self, first: Evaluation, context: SelectionContext) -> bool:
        """Whether no other strategy would be asked anything, which is so in most periods."""
        if self._first.posts or some(np.greater(context.held, 0)):
            return False
        guaranteed = context.guarantees(first)
        if np.count_nonzero(guaranteed & context.is_held) >= context.enough:
            return True
        return not some(context.wanted & ~(guaranteed | first.lost))

    def _evaluate_where(
        self,
        where: Flags,
        strategy: Strategy,
        states: PairStates,
        context: SelectionContext,
        option: int | None = None,
    ) -> Evaluation:
        """Evaluate some of the states by one strategy, in flat arrays."""
        cells = np.nonzero(where) if where.ndim else where
        own = PairStates._make(
            None if team is None else spread(team, (*where.shape, 2))[cells] for team in states
        )
        found = self.evaluate(strategy, own, spread(context.moving, where.shape)[where], option)
        return Evaluation(*(spread(field, found.value.shape) for field in found))


@lru_cache(maxsize=256)
def _selector_of(choice: Choice) -> StrategySelector:
    name, strategy, option = choice
    return StrategySelector({name: FixedOption(strategy, option) if strategy.posts else strategy})


def _take(best: Evaluation, where: Flags, found: Evaluation) -> None:
    """Put another strategy's answers into `best`. Only the first strategy says what is lost."""
    best.put(where, found._replace(lost=np.asarray(best.lost)[where]))


def heading_margin(defender: Robot, attacker: Robot) -> float:
    """What it can cost to take a defender's centre for its control point, or the reverse."""
    return defender.lookahead * max(1, attacker.speed / defender.point_speed)
