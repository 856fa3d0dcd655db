"""Corrections to a pair's outcome, for what a game of two points leaves out.

Other robots' bodies cost a defender time, and an attacker by a thin wall may be on either side.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ra_defense.pairwise.game import FAR
from ra_defense.pairwise.guarantee import is_guaranteed
from ra_defense.pairwise.selector import (
    NO_CHOICE,
    Choice,
    PairStates,
    SelectionContext,
    StrategySelector,
)
from ra_defense.pairwise.strategy import Evaluation, Post
from ra_defense.planning.obstruction import Obstruction, Place
from ra_defense.planning.snapshot import Snapshot
from ra_defense.planning.traffic import Traffic
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats, Integers, some

_SHARES = np.array([0.5, 1.0])  # of a detour, after which a chase's value is read


class PairList(NamedTuple):
    """Some pairs of one kind, in flat arrays."""

    rows: Integers
    columns: Integers
    states: PairStates
    context: SelectionContext

    @property
    def held(self) -> Flags:
        """Those that are guaranteed already."""
        return np.asarray(self.context.is_held)

    def at(self, which: Integers) -> PairList:
        states = PairStates._make(None if team is None else team[which] for team in self.states)
        context = self.context.at(self.rows.shape, which)
        return PairList(self.rows[which], self.columns[which], states, context)

    def anew(self) -> PairList:
        """The same pairs, as if none were guaranteed yet."""
        return self._replace(context=self.context._replace(held=np.full(len(self.rows), NO_CHOICE)))


class Corrections(NamedTuple):
    """What must be corrected for in one period: bodies, and the other sides of thin walls.

    A guarantee that is held is corrected only for the defenders that it `concerns`.
    """

    scenario: Scenario
    obstruction: Obstruction | None
    elsewhere: Sequence[tuple[int, Floats]]
    concerns: Flags

    @staticmethod
    def of(scenario: Scenario, snapshot: Snapshot, traffic: Traffic) -> Corrections | None:
        """Those of a period, or None if it needs none."""
        bodies = (
            traffic.obstruction if traffic.obstruction and traffic.obstruction.matters else None
        )
        if not (bodies or snapshot.elsewhere):
            return None
        concerns = traffic.reviewed | bool(snapshot.elsewhere)
        return Corrections(scenario, bodies, snapshot.elsewhere, concerns)

    def applied(self, selector: StrategySelector, pairs: PairList, found: Evaluation) -> Evaluation:
        """The pairs' evaluation, corrected.

        A pair that loses its guarantee by that takes any other strategy that gives it a new one.
        """
        best = found.filled(pairs.rows.shape)
        chosen = [selector.choices[index].strategy for index in np.asarray(best.option).tolist()]
        failed = pairs.context.guarantees(best)
        self._correct(
            selector, pairs, best, (best.value > 0) & (self.concerns[pairs.rows] | ~pairs.held)
        )
        failed &= ~pairs.context.guarantees(best)
        for strategy in selector.by_name.values() if some(failed) else ():
            untried = [other is not strategy for other in chosen]
            if not (which := np.flatnonzero(failed & untried)).size:
                continue
            own = pairs.at(which).anew()
            other = selector.evaluate(strategy, own.states, own.context.moving).filled(which.shape)
            self._correct(selector, own, other, is_guaranteed(other))
            won = own.context.guarantees(other)
            best.put(which[won], other.at(won))
            failed[which[won]] = False
        return best

    def _correct(
        self, selector: StrategySelector, pairs: PairList, found: Evaluation, where: Flags
    ) -> None:
        """Change the evaluation in place, for one defender and one choice at a time."""
        value, margin, _, ceiling, option = map(np.asarray, found)
        groups = defaultdict(list)
        for at in np.flatnonzero(where).tolist():
            groups[pairs.rows.item(at), option.item(at)].append(at)
        for (row, index), group in groups.items():
            own, before, choice = pairs.at(np.array(group)), margin[group], selector.choices[index]
            speed = self.scenario.attackers[own.columns.item(0)].speed
            pace = speed / self.scenario.defenders[row].point_speed
            games = _Games(selector, choice, own, pace, value[group], before)
            for column, place in self.elsewhere:
                games = games.also_at(column, place)
            if self.obstruction and choice.post:
                games = games.racing(self.obstruction, choice.post)
            elif self.obstruction and not choice.stands:
                games = games.chasing(self.obstruction)
            value[group], margin[group] = games.value, games.margin
            raised = np.isfinite(before) & np.isfinite(games.margin)
            ceiling[np.array(group)[raised]] += games.margin[raised] - before[raised]


class _Games(NamedTuple):
    """One defender's games against some attackers, by one choice.

    The attackers cover `pace` for each of its metres. `surplus` is the value less the margin.
    Each method returns the games with a lower value or a higher margin.
    """

    selector: StrategySelector
    choice: Choice
    pairs: PairList
    pace: float
    value: Floats
    margin: Floats

    @property
    def row(self) -> int:
        return self.pairs.rows.item(0)

    @property
    def surplus(self) -> Floats:
        return self.value - self.margin

    @property
    def _final_value(self) -> Floats:
        """The most that is left of a chase's value when the attacker has come close."""
        return np.minimum(self.value, self.choice.strategy.ceiling)

    def also_at(self, column: int, place: Floats) -> _Games:
        """The games, with one of the attackers perhaps at another place."""
        (which,) = np.nonzero(self.pairs.columns == column)
        value, surplus = self.value.copy(), self.surplus
        if which.size:
            there, surplus_there = self._read(which, place[None])
            value[which] = np.minimum(value[which], there)
            surplus[which] = np.minimum(surplus[which], surplus_there)
        return self._lowered(value, surplus)

    def racing(self, obstruction: Obstruction, post: Post) -> _Games:
        """The races to a post. A detour costs its length, unless the disc does its job already."""
        assert self.pairs.states.centres is not None
        standing, needed = self.choice.strategy.standing(
            self.pairs.states.centres[0], self.choice.option
        )
        detour, surplus = obstruction.detour(self.row, post), self.surplus
        worst = np.full(len(surplus), detour)
        if standing <= needed and some(new := ~self.pairs.held & (surplus > self.pace * detour)):
            columns = self.pairs.columns[new]
            worst[new] = obstruction.worst_detours(
                self.row, post, columns, surplus[new] / self.pace
            )
        return self._lowered(
            np.maximum(self.value - self.pace * detour, np.minimum(self.value, standing)),
            np.maximum(surplus - self.pace * worst, np.minimum(surplus, standing - needed)),
        )

    def chasing(self, obstruction: Obstruction) -> _Games:
        """The chases. A defender must get onto its station or line, and near all of a target."""
        value, surplus, pairs = self.value, self.surplus, self.pairs
        guarded, new = obstruction.goals(self.choice.strategy), ~pairs.held & (surplus > 0)
        everywhere = [(goal, np.ones(len(value), bool)) for goal in guarded]
        stations = [*self._stations(pairs.held & obstruction.has_obstacles | new)]
        for goal, which in stations + everywhere * self._guards_a_line:
            if gap := obstruction.kept_from(self.row, goal):
                left = self._final_value - gap - self.margin
                surplus = np.where(which & new, np.minimum(surplus, left), surplus)
        for goal, which in everywhere + stations:
            if detour := obstruction.detour(self.row, goal):
                lower, least = self._delayed(obstruction, goal, np.where(which, detour, 0.0))
                value, surplus = np.minimum(value, lower), np.minimum(surplus, least)
        for goal, which in everywhere + stations:
            if some(open_ := which & new & (surplus > 0)):
                surplus = np.minimum(surplus, self._surplus_if_blocked(obstruction, goal, open_))
        if not self._guards_a_line and some(open_ := new & (surplus > 0)):
            surplus = np.minimum(surplus, self._surplus_to_intercept(obstruction, guarded, open_))
        return self._lowered(value, surplus)

    @property
    def _guards_a_line(self) -> bool:
        return self.choice.strategy.defended is not None and not self.choice.strategy.defended.area

    def _surplus_to_intercept(
        self, obstruction: Obstruction, guarded: list[Place], which: Flags
    ) -> Floats:
        """What some of the pairs have to spare, if the attacker has to be met on its way.

        One that is slower than its attacker has to. So may one whose table has nothing in reserve,
        since that leaves it no choice of moves. It may then also have to pass any body close by.
        """
        surplus, reserve = self.surplus, self.choice.strategy.reserve
        is_narrow = which & (self.value < reserve) & (reserve < np.inf)
        if some(is_narrow) and obstruction.is_beside_a_body(self.row):
            surplus = surplus - is_narrow * obstruction.radius(self.row)
        for at in np.flatnonzero((is_narrow | which & (self.pace > 1)) & (surplus > 0)).tolist():
            column, only = self.pairs.columns.item(at), np.arange(len(which)) == at
            for meeting in obstruction.interceptions(self.row, column, guarded, self.pace):
                surplus = np.minimum(surplus, self._surplus_if_blocked(obstruction, meeting, only))
        return surplus

    def _stations(self, which: Flags) -> Iterator[tuple[Place, Flags]]:
        """The station of each of these pairs that has one, with a flag for that pair alone."""
        attackers, points, _ = self.pairs.states
        assert points is not None
        for at in np.flatnonzero(which).tolist():
            if (station := self.choice.strategy.station(attackers[at], points[at])) is not None:
                yield (station.item(0), station.item(1)), np.arange(len(which)) == at

    def _surplus_if_blocked(self, obstruction: Obstruction, goal: Place, which: Flags) -> Floats:
        """What some of the pairs have to spare, once the others have blocked what they can.

        One that can block the way can also stay at its end. However far off the attacker is, the
        value must then survive the defender's being kept from there for good.
        """
        columns = self.pairs.columns[which]
        runs = obstruction.runs(columns, goal)
        limits = np.maximum(runs / self.pace, self.surplus[which] / max(self.pace, 1))
        worst = obstruction.worst_detours(self.row, goal, columns, limits)
        detours = np.zeros(len(which))
        detours[which] = np.where(worst <= limits, worst, np.inf)
        displaced = np.where(detours > 0, self._final_value - obstruction.radius(self.row), np.inf)
        return np.minimum(self._delayed(obstruction, goal, detours)[1], displaced)

    def _delayed(
        self, obstruction: Obstruction, goal: Place, detours: Floats
    ) -> tuple[Floats, Floats]:
        """The value and the surplus of a chase, with these detours on the way to a goal.

        A detour costs no more than its length. Nor does it cost more than the attacker gains by
        running for that goal meanwhile, which in a table is nothing while it stays far off.
        """
        cost = np.minimum(max(self.pace, 1) * detours, FAR)
        value, surplus = self.value - cost, self.surplus - cost
        (which,) = np.nonzero((cost > 0) & (cost < FAR) & (surplus <= 0))
        if which.size:
            places = [
                obstruction.advanced(self.pairs.columns.item(at), goal, run)
                for at in which.tolist()
                for run in (self.pace * detours[at] * _SHARES).tolist()
            ]
            later = self._read(which.repeat(len(_SHARES)), np.array(places))
            for now, then in zip((value, surplus), later, strict=True):
                now[which] = np.fmax(now[which], then.reshape(which.size, -1).min(axis=1))
        return value, surplus

    def _read(self, which: Integers, attackers: Floats) -> tuple[Floats, Floats]:
        """The value and the surplus of some of the pairs, with their attackers at other places."""
        pairs, choice = self.pairs.at(which), self.choice
        states = pairs.states._replace(attackers=attackers)
        found = self.selector.evaluate(choice.strategy, states, pairs.context.moving, choice.option)
        return found.value, found.value - found.margin

    def _lowered(self, value: Floats, surplus: Floats) -> _Games:
        value = np.maximum(value, -FAR)
        return self._replace(value=value, margin=np.fmax(value - surplus, self.margin))
