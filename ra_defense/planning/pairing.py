"""The allocation over time, and the promises that it carries from one period to the next."""

import math
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from ra_defense.cordons.catalogue import Library
from ra_defense.pairwise.selector import NO_PLAY, Stakes
from ra_defense.planning.allocator import Allocation
from ra_defense.planning.assignments import Casting, Pairs, cordons_of
from ra_defense.planning.coalitions import Lapse
from ra_defense.planning.deconfliction import Edges
from ra_defense.planning.incremental_matching import NOBODY
from ra_defense.planning.matching import Tracks, match, preferences
from ra_defense.planning.outcomes import Matchups
from ra_defense.planning.plan import Assignment, Cordon
from ra_defense.planning.snapshot import Scene
from ra_defense.planning.traffic import RightOfWay
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats, Integers, as_matrix, some
from ra_defense.util.jit import IndexMatrix, Mask, MaskMatrix, Matrix, Out, cell, kernel, packed

_DUE_AT_ONCE = 6  # defenders


class Pairing:
    """`broken` has each promise that could not be kept in the last update, and `yielded` names the
    defender of each that was lost to another body. The `counted` attackers are sure to be stopped.
    """

    def __init__(self, scenario: Scenario, matchups: Matchups, library: Library | None) -> None:
        self.broken: list[Lapse] = []
        self.yielded: tuple[str, ...] = ()
        self.cordons: tuple[Cordon, ...] = ()
        self._scenario, self._matchups = scenario, matchups
        self._right_of_way = RightOfWay(scenario, matchups)
        self._allocation = Allocation(scenario, matchups, self._right_of_way, library)
        self._casting = Casting(scenario, matchups, library)
        self._tracks = Tracks(scenario)
        count = len(scenario.defenders)
        self._matching: Integers = np.full(count, NOBODY)
        self._held: Integers = np.full((count, len(scenario.attackers)), NO_PLAY)
        self._promises: dict[tuple[int, int], int] = {}  # those in _held, to spare searching it
        self.counted: Flags = np.zeros(len(scenario.attackers), bool)
        self._committed: Flags = np.zeros(count, bool)
        self._turn = 0
        self._edges, self._solved = b"", self._matching

    def update(self, scene: Scene) -> tuple[Assignment, ...]:
        """Share out the work, and find each defender that is left over something to do.

        A promise stands while its value sinks into the margin, which is what the margin is for,
        but not if a teammate that has failed may be what is sinking it.
        """
        right_of_way, usable = self._right_of_way, scene.usable
        right_of_way.observe(scene)
        self._matchups.observe(scene, right_of_way.parked & self._committed)
        calm = ~right_of_way.upset[:, None]
        lapses = self._allocation.review(scene)
        reading = self._matchups.read(scene.poses, self._stakes(scene, calm), self._due())
        (outcomes, floor), plays = scene.tolls.charge(reading), np.asarray(reading.option)
        likely, guaranteed = np.empty(usable.shape, bool), np.empty(usable.shape, bool)
        wins = right_of_way.wins(outcomes, plays, self.counted)
        terms = _Terms(outcomes.value, as_matrix(outcomes.margin), as_matrix(floor), wins, calm)
        _find_edges(packed(terms), self._held, usable, scene.barred, likely, guaranteed)

        solve = partial(self._match, scene, likely, outcomes.value)
        share = self._allocation.settle(scene, Edges(guaranteed, plays), solve)
        lapses += self._hold(share.matching, guaranteed, plays, outcomes.value)
        self._matching, self.counted = share.matching, share.covered
        self.cordons = cordons_of(self._scenario, share.coalitions) if share.coalitions else ()
        # Most promises that are no longer held were merely swapped.
        self.broken = [lapse for lapse in lapses if self._held[lapse.row, lapse.column] == NO_PLAY]
        self.yielded = tuple(
            self._scenario.defenders[row].name
            for row, column, _ in self.broken
            if usable[row, column] and right_of_way.hindered[row]
        )
        assignments = self._casting.cast(scene, share, Pairs(outcomes, guaranteed, plays))
        return self._with_obstacles(right_of_way.ranked(assignments, scene.centres))

    def _due(self) -> Flags:
        """The defenders of a large team take turns at new guarantees, since bodies make those slow
        to check. All are due whenever the allocation is thorough.
        """
        count = len(self._matching)
        self._turn = (self._turn + _DUE_AT_ONCE) % count
        is_due = (np.arange(count) - self._turn) % count < _DUE_AT_ONCE
        return (is_due | self._allocation.is_thorough)[:, None]

    def _with_obstacles(self, assignments: tuple[Assignment, ...]) -> tuple[Assignment, ...]:
        if not (obstruction := self._matchups.obstruction):
            return assignments
        self._committed = np.array([assignment.committed for assignment in assignments])
        names = tuple(robot.name for robot in compress(self._scenario.robots, obstruction.stopped))
        return tuple(assignment._replace(obstacles=names) for assignment in assignments)

    def _hold(
        self, matching: Integers, guaranteed: Flags, plays: Integers, value: Floats
    ) -> list[Lapse]:
        """Note the plays by which these pairs are promised, and return the promises that went."""
        promises = {
            (row, column): plays.item(row, column)
            for row, column in enumerate(matching.tolist())
            if column != NOBODY and guaranteed.item(row, column)
        }
        before, self._promises = self._promises, promises
        if promises == before:
            return []
        for pair, play in (dict.fromkeys(before, NO_PLAY) | promises).items():
            self._held[pair] = play
        return [
            Lapse(*pair, value.item(pair))
            for pair, play in before.items()
            if not (guaranteed[pair] and plays[pair] == play)
        ]

    def _stakes(self, scene: Scene, calm: Flags) -> Stakes:
        """What the strategies need to know of the game so far."""
        asked, most, held = self._allocation.asked(scene), scene.pairs, self._held
        if asked is not scene.usable:
            most = min(int(asked.any(axis=axis).sum()) for axis in (0, 1))
        if not all(map(scene.usable.item, self._promises)):
            held = np.where(scene.usable, held, NO_PLAY)
        # Teammates that are close may do better to swap, so they want to know all they could.
        enough = np.inf if some(self._right_of_way.close) else most
        tolls = scene.tolls
        return Stakes(held, tolls.firm(calm), scene.moving[:, None], tolls.new, asked, enough)

    def _match(
        self, scene: Scene, likely: Flags, value: Floats, guaranteed: Flags, struck: Flags
    ) -> Integers:
        """It is solved again only if an edge has changed, or teammates are about to meet."""
        close, likely = self._right_of_way.close, likely & ~struck if some(struck) else likely
        edges = guaranteed.tobytes() + likely.tobytes()
        if edges != self._edges or some(close):
            if self._tracks.matter:
                preference = self._tracks.preferences(value, scene.poses[:, :2], self._matching)
            else:
                preference = preferences(value, scene.gaps, self._scenario.capture_radius)
            previous = np.where(close, NOBODY, self._matching) if some(close) else self._matching
            self._solved = match(guaranteed, likely, previous, preference, self.counted)
            self._edges = edges
        return self._solved


class _Terms(NamedTuple):
    """A pair is promised afresh where it `wins`. If it is `calm`, it need only be above `floor`."""

    value: Matrix
    margin: Matrix
    floor: Matrix
    wins: MaskMatrix
    calm: MaskMatrix


@kernel
def _find_edges(
    terms: _Terms,
    held: IndexMatrix,
    usable: MaskMatrix,
    barred: Mask,
    likely: Out[MaskMatrix],
    guaranteed: Out[MaskMatrix],
) -> None:
    for row in range(usable.shape[0]):
        for column in range(usable.shape[1]):
            value, won = terms.value[row, column], terms.wins[row, column]
            if held[row, column] != NO_PLAY and terms.calm[row, 0]:
                possible = cell(terms.margin, row, column) < math.inf
                won |= possible and value > cell(terms.floor, row, column)
            likely[row, column] = hopeful = usable[row, column] & (value > 0)
            guaranteed[row, column] = hopeful & won & (not barred[column])
