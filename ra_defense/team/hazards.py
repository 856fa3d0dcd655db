"""Correcting the outcomes of pairs for what a game of two points leaves out.

Other robots' bodies cost a defender time. And beside a thin wall, an attacker may be on either side.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ra_defense.arrays import Flags, Floats, Integers, some, spread
from ra_defense.pairwise.game import FAR
from ra_defense.pairwise.repertoire import Play, Repertoire, Stakes, States
from ra_defense.pairwise.tactic import Reading
from ra_defense.team.obstruction import Obstruction
from ra_defense.world.scenario import Scenario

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
    """`elsewhere` has a column and a place for each other side of a wall that an attacker may be on."""

    scenario: Scenario
    obstruction: Obstruction | None
    elsewhere: Sequence[tuple[int, Floats]] = ()

    @property
    def matter(self) -> bool:
        return bool(self.obstruction or self.elsewhere)

    def corrected(self, repertoire: Repertoire, cells: Cells, reading: Reading) -> Reading:
        """A pair that loses its guarantee by the correction takes any other tactic that has one."""
        shape = cells.rows.shape
        best = Reading(*(spread(field, shape).copy() for field in reading))
        toll, chosen = spread(cells.stakes.toll, shape), np.array(best.option)

        def is_sure() -> Flags:
            return best.value > np.where(cells.kept, 0, best.margin) + toll

        failed = is_sure()
        self._correct(repertoire, cells, best)
        failed &= ~is_sure()
        for tactic in repertoire.tactics.values() if some(failed) else ():
            untried = [repertoire.plays[index].tactic is not tactic for index in chosen.tolist()]
            if not (which := np.flatnonzero(failed & untried)).size:
                continue
            fresh = cells.at(which)._replace(kept=np.zeros(which.size, bool))
            found = repertoire.read(tactic, fresh.states, fresh.stakes.moving)
            found = Reading(*(spread(field, which.shape).copy() for field in found))
            self._correct(repertoire, fresh, found, hopes=False)
            won = found.value > found.margin + toll[which]
            for field, answers in zip(best, found, strict=True):
                np.asarray(field)[which[won]] = np.asarray(answers)[won]
            failed[which[won]] = False
        return best

    def _correct(
        self, repertoire: Repertoire, cells: Cells, reading: Reading, *, hopes: bool = True
    ) -> None:
        """In place. Without `hopes`, only the pairs that would be guaranteed are looked at."""
        value, margin, _, ceiling, option = map(np.asarray, reading)
        (which,) = np.nonzero(value > (0 if hopes else margin))
        groups: dict[tuple[int, int], list[int]] = {}
        for at, *key in zip(
            *(a.tolist() for a in (which, cells.rows[which], option[which])), strict=True
        ):
            groups.setdefault(tuple(key), []).append(at)
        for (_, index), group in groups.items():
            play, own, before = repertoire.plays[index], cells.at(np.array(group)), margin[group]
            values, spares = self._on_every_side(repertoire, play, own, value[group], before)
            if self.obstruction and not play.stands:
                correct = self._race if play.post else self._chase
                values, spares = correct(self.obstruction, repertoire, play, own, values, spares)
            value[group], margin[group] = values, np.fmax(values - spares, before)
            ceiling[group] += np.where(margin[group] < np.inf, margin[group] - before, 0)

    def _on_every_side(
        self, repertoire: Repertoire, play: Play, cells: Cells, value: Floats, margin: Floats
    ) -> tuple[Floats, Floats]:
        """The least value, and the least by which it is above the margin."""
        spare = value - margin
        for column, place in self.elsewhere:
            for at in np.flatnonzero(cells.columns == column).tolist():
                found = _read(repertoire, play, cells.at(np.array([at])), place[None])
                value[at] = np.minimum(value[at], found.value.item())
                spare[at] = np.minimum(spare[at], (found.value - found.margin).item())
        return value, spare

    def _race(
        self,
        obstruction: Obstruction,
        _: Repertoire,
        play: Play,
        cells: Cells,
        value: Floats,
        spare: Floats,
    ) -> tuple[Floats, Floats]:
        """A detour costs a race its length, unless the disc does its job from where it is."""
        assert play.post is not None and cells.states.centres is not None
        row, pace = cells.rows.item(0), self._pace(cells)
        hold, least = play.tactic.hold(cells.states.centres[0], play.option)
        detour = obstruction.detour(row, play.post)
        worst = np.full(len(value), detour)
        if hold <= least and some(new := ~cells.kept & (spare > pace * detour)):
            worst[new] = obstruction.worst_detours(
                row, play.post, cells.columns[new], spare[new] / pace
            )
        return (
            np.maximum(value - pace * detour, np.minimum(value, hold)).clip(min=-FAR),
            np.maximum(spare - pace * worst, np.minimum(spare, hold - least)).clip(min=-2 * FAR),
        )

    def _chase(
        self,
        obstruction: Obstruction,
        repertoire: Repertoire,
        play: Play,
        cells: Cells,
        value: Floats,
        spare: Floats,
    ) -> tuple[Floats, Floats]:
        """A chaser must be able to get to any part of the target. A detour on its way there costs
        it no more than its length, and no more than the attacker gains meanwhile on its own way.
        """
        row, pace = cells.rows.item(0), self._pace(cells)
        values, spares = value.copy(), spare.copy()

        def delayed(goal: int, detours: Floats, which: Flags) -> tuple[Floats, Floats]:
            cost = np.minimum(max(pace, 1) * detours, FAR)
            lower, least = value - cost, spare - cost
            for at in np.flatnonzero(which & (cost > 0) & (cost < FAR) & (least <= 0)).tolist():
                column, runs = cells.columns.item(at), pace * detours[at] * _SHARES
                places = np.array([obstruction.advanced(column, goal, run) for run in runs])
                found = _read(repertoire, play, cells.at(np.full(len(places), at)), places)
                lower[at] = np.fmax(lower[at], found.value.min())
                least[at] = np.fmax(least[at], (found.value - found.margin).min())
            return lower, least

        for goal in range(len(obstruction.chase_goals)):
            detours = np.full(len(value), obstruction.detour(row, goal))
            lower, least = delayed(goal, detours, values > 0)
            if some(new := ~cells.kept & (np.minimum(spares, least) > 0)):
                runs = [obstruction.run(column, goal) for column in cells.columns[new].tolist()]
                limits = np.maximum(np.array(runs) / pace, spare[new] / max(pace, 1))
                worst = obstruction.worst_detours(row, goal, cells.columns[new], limits)
                detours[new] = np.where(worst <= limits, worst, np.inf)
                least[new] = delayed(goal, detours, new)[1][new]
            values, spares = np.minimum(values, lower), np.minimum(spares, least)
        return values, spares

    def _pace(self, cells: Cells) -> float:
        """How far the attackers get while the defender drives a metre."""
        attacker = self.scenario.attackers[cells.columns.item(0)]
        return attacker.speed / self.scenario.defenders[cells.rows.item(0)].point_speed


def _read(repertoire: Repertoire, play: Play, cells: Cells, attackers: Floats) -> Reading:
    """What a play makes of the pairs, with their attackers at other places."""
    states = cells.states._replace(attackers=attackers)
    return repertoire.read(play.tactic, states, cells.stakes.moving, play.option)
