"""Defenders that carry out a scheme, and the promises that they make by it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ra_defense.cordons.formation import Scheme
from ra_defense.pairwise.selector import NO_PLAY, Play, Stakes
from ra_defense.planning.deconfliction import Holders, Posting
from ra_defense.planning.outcomes import Matchups
from ra_defense.planning.snapshot import Scene
from ra_defense.planning.traffic import RightOfWay
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats, Integers, spread


class Member(NamedTuple):
    """A defender, its play and that play's index, and how far bodies may add to its way."""

    row: int
    play: Play
    option: int
    detour: float = 0.0


class Coalition(NamedTuple):
    """A member for each duty. Arrays have an entry for each attacker.

    wards:   those that it promises to stop.
    charges: those, and the ones that it once promised and may promise again.
    value:   that of the duty with the least.
    """

    scheme: Scheme
    members: tuple[Member, ...]
    wards: Flags
    charges: Flags
    value: Floats

    @property
    def rows(self) -> list[int]:
        return [member.row for member in self.members]

    @property
    def plays(self) -> dict[int, Play]:
        return {member.row: member.play for member in self.members}

    @property
    def holders(self) -> Holders:
        return {member.row: member.play for member in self.members if member.play.tactic.parks}

    def without(self, attackers: Flags) -> Coalition:
        return self._replace(wards=self.wards & ~attackers, charges=self.charges & ~attackers)


class Lapse(NamedTuple):
    """A promise that has ended: whose, against whom, and at what value."""

    row: int
    column: int
    value: float


def wards_of(coalitions: Iterable[Coalition], count: int) -> Flags:
    """Which of so many attackers any of them promises to stop."""
    wards = np.zeros(count, bool)
    for coalition in coalitions:
        wards |= coalition.wards
    return wards


class Assessment(NamedTuple):
    """Of one duty. `spare` is positive where it can be promised afresh, and `stands` says where an
    earlier promise would still stand.
    """

    value: Floats
    spare: Floats
    stands: Flags
    plays: Integers

    def at(self, *cells: slice | int | Flags) -> Assessment:
        return Assessment._make(field[cells] for field in self)


class Assessor:
    def __init__(
        self, scenario: Scenario, matchups: Matchups, posting: Posting, right_of_way: RightOfWay
    ) -> None:
        self._scenario, self._matchups = scenario, matchups
        self._posting, self._right_of_way = posting, right_of_way
        self._attacker_speeds = np.array([attacker.speed for attacker in scenario.attackers])

    def assess(
        self,
        scene: Scene,
        scheme: Scheme,
        duty: int,
        rows: Integers,
        columns: Integers,
        held: int = NO_PLAY,
        wards: Flags | bool = False,
    ) -> Assessment:
        """For each of these defenders against each of these attackers, some of them `wards`."""
        tolls, moving = scene.tolls.among(rows, columns), scene.moving[rows, None]
        calm = ~self._right_of_way.upset[rows, None]
        if scheme.crowd:
            moving = (
                moving & (scene.bound_for[rows] != scheme.duties[duty].place).any(axis=1)[:, None]
            )
        stakes = Stakes(held, tolls.firm(calm), moving, tolls.new)
        kept = spread(wards, columns.shape)
        reading = self._matchups.read_duty(
            scheme.duties[duty], scene.poses, rows, columns, stakes, kept
        )
        (value, margin, _), floor = tolls.charge(reading)
        usable = scene.usable[rows[:, None], columns]
        value = np.where(usable, value, np.nan)
        allowed = ~scene.barred[columns] & (margin < np.inf) & ~np.isnan(value)
        spare = np.where(allowed, value - margin, -np.inf)
        if not scheme.crowd:
            spare -= self._right_of_way.detour[rows, None]
        return Assessment(
            value, spare, allowed & calm & (value > floor), np.asarray(reading.option)
        )

    def member(self, scheme: Scheme, duty: int, row: int, column: int, index: int) -> Member | None:
        pair = self._scenario.defenders[row], self._scenario.attackers[column]
        repertoire = scheme.duties[duty](*pair)
        return Member(row, repertoire.plays[index], index) if repertoire else None

    def price(self, scene: Scene, member: Member, columns: Integers) -> Floats | float:
        """How far each attacker gets while the member makes its detour."""
        if not member.detour or self._posting.is_parked(scene, member.row, member.play):
            return 0.0
        seconds = member.detour / self._scenario.defenders[member.row].point_speed
        return seconds * self._attacker_speeds[columns]

    def review(
        self, scene: Scene, coalition: Coalition, taken: Flags
    ) -> tuple[Coalition, list[Lapse]]:
        """The coalition as things are now. It takes on what it can, but for the `taken`.

        One that has no ward left promises nothing until it is recruited again.
        """
        scheme, count = coalition.scheme, len(taken)
        faced = scene.in_play & scheme.faces(scene.attackers)
        joining = faced & ~taken & scheme.crowd & coalition.wards.any()
        (columns,) = np.nonzero(coalition.charges & scene.in_play | joining)
        before, kept = coalition.wards[columns], np.ones(len(columns), bool)
        members, lapses, value = list(coalition.members), {}, np.full(count, np.inf)
        for duty, member in enumerate(coalition.members if columns.size else ()):
            held = member.option if before.any() else NO_PLAY
            found = self.assess(scene, scheme, duty, np.array([member.row]), columns, held, before)
            won = found.spare[0] > self.price(scene, member, columns)
            won = won & coalition.wards.any() | before & found.stands[0]
            for at in np.flatnonzero(before & ~won & kept).tolist():
                lapses[at] = Lapse(member.row, columns.item(at), found.value.item(0, at))
            kept &= won
            value[columns] = np.minimum(value[columns], found.value[0])
            if won.any() and (index := found.plays.item(0, 0)) != member.option:
                members[duty] = self.member(scheme, duty, member.row, columns[0], index) or member
        gone = np.flatnonzero(coalition.wards & ~scene.in_play).tolist()
        ended = [*lapses.values(), *(Lapse(members[0].row, column, np.nan) for column in gone)]
        wards = np.zeros(count, bool)
        wards[columns[kept]] = True
        hopeful = faced if scheme.seal else scene.in_play & ~(value <= 0)
        charges = wards | coalition.charges & hopeful
        return Coalition(scheme, tuple(members), wards, charges, value), ended
