"""Correcting the outcomes of pairs for what a game of two points leaves out.

Other robots' bodies cost a defender time, and an attacker by a thin wall may be on either side.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ra_defense.pairwise.game import FAR
from ra_defense.pairwise.selector import Play, Repertoire, Stakes, States
from ra_defense.pairwise.strategy import Post, Reading
from ra_defense.planning.obstruction import Obstruction, Place
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats, Integers, some, spread

_SHARES = np.array([0.5, 1.0])  # of a detour, after which a chase's value is read


class Cells(NamedTuple):
    """Some pairs of one kind, in flat arrays. Those that are `kept` are guaranteed already."""

    rows: Integers
    columns: Integers
    states: States
    stakes: Stakes
    kept: Flags

    def at(self, which: Integers) -> Cells:
        states = States._make(None if team is None else team[which] for team in self.states)
        stakes = self.stakes.at(self.rows.shape, (which,))
        return Cells(self.rows[which], self.columns[which], states, stakes, self.kept[which])


class Hazards(NamedTuple):
    """The bodies, if any matter, and the places where attackers may be besides their poses."""

    scenario: Scenario
    obstruction: Obstruction | None = None
    elsewhere: Sequence[tuple[int, Floats]] = ()

    @property
    def matter(self) -> bool:
        return bool(self.obstruction or self.elsewhere)

    def corrected(self, repertoire: Repertoire, cells: Cells, reading: Reading) -> Reading:
        """A pair that loses its guarantee by the correction takes any other tactic that has one."""
        shape = cells.rows.shape
        best = Reading(*(spread(field, shape).copy() for field in reading))
        toll, chosen = spread(cells.stakes.toll, shape), np.asarray(best.option).tolist()

        def is_sure() -> Flags:
            return best.value > np.where(cells.kept, 0, best.margin) + toll

        failed = is_sure()
        self._correct(repertoire, cells, best, best.value > 0)
        failed &= ~is_sure()
        for tactic in repertoire.tactics.values() if some(failed) else ():
            untried = [repertoire.plays[index].tactic is not tactic for index in chosen]
            if not (which := np.flatnonzero(failed & untried)).size:
                continue
            fresh = cells.at(which)._replace(kept=np.zeros(which.size, bool))
            found = repertoire.read(tactic, fresh.states, fresh.stakes.moving)
            found = Reading(*(spread(field, which.shape).copy() for field in found))
            self._correct(repertoire, fresh, found, found.value > found.margin)
            won = found.value > found.margin + toll[which]
            for field, answers in zip(best, found, strict=True):
                np.asarray(field)[which[won]] = np.asarray(answers)[won]
            failed[which[won]] = False
        return best

    def _correct(
        self, repertoire: Repertoire, cells: Cells, reading: Reading, where: Flags
    ) -> None:
        """Change the reading in place, for one defender and one play at a time."""
        value, margin, _, ceiling, option = map(np.asarray, reading)
        groups = defaultdict(list)
        for at in np.flatnonzero(where).tolist():
            groups[cells.rows.item(at), option.item(at)].append(at)
        for (row, index), group in groups.items():
            own, before = cells.at(np.array(group)), margin[group]
            speed = self.scenario.attackers[own.columns.item(0)].speed
            pace = speed / self.scenario.defenders[row].point_speed
            pairs = _Pairs(repertoire, repertoire.plays[index], own, pace, value[group], before)
            for column, place in self.elsewhere:
                pairs = pairs.also_at(column, place)
            if self.obstruction and (post := pairs.play.post):
                pairs = pairs.racing(self.obstruction, post)
            elif self.obstruction and not pairs.play.stands:
                pairs = pairs.chasing(self.obstruction)
            value[group], margin[group] = pairs.value, pairs.margin
            raised = np.isfinite(before) & np.isfinite(pairs.margin)
            ceiling[np.array(group)[raised]] += pairs.margin[raised] - before[raised]


class _Pairs(NamedTuple):
    """One defender's play against some attackers, which cover `pace` for each of its metres.

    Each method returns them with a lower value or a higher margin.
    """

    repertoire: Repertoire
    play: Play
    cells: Cells
    pace: float
    value: Floats
    margin: Floats

    @property
    def row(self) -> int:
        return self.cells.rows.item(0)

    @property
    def spare(self) -> Floats:
        return self.value - self.margin

    @property
    def _final_value(self) -> Floats:
        """The most that is left of a chase's value when the attacker has come close."""
        return np.minimum(self.value, self.play.tactic.ceiling)

    def also_at(self, column: int, place: Floats) -> _Pairs:
        """With one of the attackers perhaps at another place."""
        (which,) = np.nonzero(self.cells.columns == column)
        value, spare = self.value.copy(), self.spare
        if which.size:
            there, spare_there = self._read(which, place[None])
            value[which] = np.minimum(value[which], there)
            spare[which] = np.minimum(spare[which], spare_there)
        return self._lowered(value, spare)

    def racing(self, obstruction: Obstruction, post: Post) -> _Pairs:
        """A detour costs a race its length, unless the disc does its job from where it is."""
        assert self.cells.states.centres is not None
        hold, needed = self.play.tactic.hold(self.cells.states.centres[0], self.play.option)
        detour, spare = obstruction.detour(self.row, post), self.spare
        worst = np.full(len(spare), detour)
        if hold <= needed and some(new := ~self.cells.kept & (spare > self.pace * detour)):
            columns = self.cells.columns[new]
            worst[new] = obstruction.worst_detours(self.row, post, columns, spare[new] / self.pace)
        return self._lowered(
            np.maximum(self.value - self.pace * detour, np.minimum(self.value, hold)),
            np.maximum(spare - self.pace * worst, np.minimum(spare, hold - needed)),
        )

    def chasing(self, obstruction: Obstruction) -> _Pairs:
        """A chaser must be able to get onto its station or line, and near any part of a target."""
        value, spare, cells = self.value, self.spare, self.cells
        guarded, new = obstruction.goals(self.play.tactic), ~cells.kept & (spare > 0)
        everywhere = [(goal, np.ones(len(value), bool)) for goal in guarded]
        stations = [*self._stations(cells.kept & some(obstruction.stopped) | new)]
        for goal, which in stations + everywhere * self._guards_a_line:
            if gap := obstruction.kept_from(self.row, goal):
                left = self._final_value - gap - self.margin
                spare = np.where(which & new, np.minimum(spare, left), spare)
        for goal, which in everywhere + stations:
            if detour := obstruction.detour(self.row, goal):
                lower, least = self._delayed(obstruction, goal, np.where(which, detour, 0.0))
                value, spare = np.minimum(value, lower), np.minimum(spare, least)
        for goal, which in everywhere + stations:
            if some(open_ := which & new & (spare > 0)):
                spare = np.minimum(spare, self._spare_if_blocked(obstruction, goal, open_))
        if not self._guards_a_line and some(open_ := new & (spare > 0)):
            spare = np.minimum(spare, self._spare_to_intercept(obstruction, guarded, open_))
        return self._lowered(value, spare)

    @property
    def _guards_a_line(self) -> bool:
        return self.play.tactic.defended is not None and not self.play.tactic.defended.area

    def _spare_to_intercept(
        self, obstruction: Obstruction, guarded: list[Place], which: Flags
    ) -> Floats:
        """What some of the pairs have to spare, if the attacker has to be met on its way.

        One that is slower than its attacker has to. So may one whose table has nothing in reserve,
        since that leaves it no choice of moves. It may then also have to pass any body close by.
        """
        spare, reserve = self.spare, self.play.tactic.reserve
        is_narrow = which & (self.value < reserve) & (reserve < np.inf)
        if some(is_narrow) and obstruction.is_beside_a_body(self.row):
            spare = spare - is_narrow * obstruction.radius(self.row)
        for at in np.flatnonzero((is_narrow | which & (self.pace > 1)) & (spare > 0)).tolist():
            column, only = self.cells.columns.item(at), np.arange(len(which)) == at
            for meeting in obstruction.interceptions(self.row, column, guarded, self.pace):
                spare = np.minimum(spare, self._spare_if_blocked(obstruction, meeting, only))
        return spare

    def _stations(self, which: Flags) -> Iterator[tuple[Place, Flags]]:
        """The station of each of these pairs that has one, with a flag for that pair alone."""
        attackers, points, _ = self.cells.states
        assert points is not None
        for at in np.flatnonzero(which).tolist():
            if (station := self.play.tactic.station(attackers[at], points[at])) is not None:
                yield (station.item(0), station.item(1)), np.arange(len(which)) == at

    def _spare_if_blocked(self, obstruction: Obstruction, goal: Place, which: Flags) -> Floats:
        """What some of the pairs have to spare, once the others have blocked what they can.

        One that can block the way can also stay at its end. However far off the attacker is, the
        value must then survive the defender's being kept from there for good.
        """
        columns = self.cells.columns[which]
        runs = obstruction.runs(columns, goal)
        limits = np.maximum(runs / self.pace, self.spare[which] / max(self.pace, 1))
        worst = obstruction.worst_detours(self.row, goal, columns, limits)
        detours = np.zeros(len(which))
        detours[which] = np.where(worst <= limits, worst, np.inf)
        displaced = np.where(detours > 0, self._final_value - obstruction.radius(self.row), np.inf)
        return np.minimum(self._delayed(obstruction, goal, detours)[1], displaced)

    def _delayed(
        self, obstruction: Obstruction, goal: Place, detours: Floats
    ) -> tuple[Floats, Floats]:
        """The value and the spare of a chase, with these detours on the way to a goal.

        A detour costs no more than its length. Nor does it cost more than the attacker gains by
        running for that goal meanwhile, which in a table is nothing while it stays far off.
        """
        cost = np.minimum(max(self.pace, 1) * detours, FAR)
        value, spare = self.value - cost, self.spare - cost
        (which,) = np.nonzero((cost > 0) & (cost < FAR) & (spare <= 0))
        if which.size:
            places = [
                obstruction.advanced(self.cells.columns.item(at), goal, run)
                for at in which.tolist()
                for run in (self.pace * detours[at] * _SHARES).tolist()
            ]
            later = self._read(which.repeat(len(_SHARES)), np.array(places))
            for now, then in zip((value, spare), later, strict=True):
                now[which] = np.fmax(now[which], then.reshape(which.size, -1).min(axis=1))
        return value, spare

    def _read(self, which: Integers, attackers: Floats) -> tuple[Floats, Floats]:
        """The value and the spare of some of the pairs, with their attackers at other places."""
        cells, play = self.cells.at(which), self.play
        states = cells.states._replace(attackers=attackers)
        found = self.repertoire.read(play.tactic, states, cells.stakes.moving, play.option)
        return found.value, found.value - found.margin

    def _lowered(self, value: Floats, spare: Floats) -> _Pairs:
        value = np.maximum(value, -FAR)
        return self._replace(value=value, margin=np.fmax(value - spare, self.margin))
