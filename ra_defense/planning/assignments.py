"""From an allocation to each defender's orders, also for those that it leaves over.

Where defenders wait that have nobody to play, while attackers may yet appear.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ra_defense.cordons.catalogue import Library
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.posts.model import travel_routes
from ra_defense.pairwise.pursuit import Hunt
from ra_defense.pairwise.selector import Play
from ra_defense.pairwise.strategy import Outcomes, Post, Verdict
from ra_defense.planning.allocator import Share
from ra_defense.planning.coalitions import Coalition, wards_of
from ra_defense.planning.incremental_matching import NOBODY
from ra_defense.planning.outcomes import Matchups
from ra_defense.planning.plan import Assignment, Cordon
from ra_defense.planning.snapshot import Scene
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.separation import traffic
from ra_defense.util.arrays import Flags, Floats, Integers, length, some, spread
from ra_defense.util.jit import Indices, Mask, MaskMatrix, Matrix, Out, kernel


class Pairs(NamedTuple):
    """Every defender against every attacker, with the index of each play."""

    outcomes: Outcomes
    guaranteed: Flags
    plays: Integers


class Casting:
    """Makes assignments of an allocation, and remembers each defender's last attacker and play."""

    def __init__(self, scenario: Scenario, matchups: Matchups, library: Library | None) -> None:
        count = len(scenario.defenders)
        self._opponents: Integers = np.full(count, NOBODY)
        self._plays: list[Play | None] = [None] * count
        self._scenario, self._matchups = scenario, matchups
        self._homing = Homing(scenario, library)
        self._idle = [
            Assignment(d.name, None, rank=row) for row, d in enumerate(scenario.defenders)
        ]
        self._shares_posts = not traffic(scenario).among_defenders
        self._hunts: dict[int, Play] = {}

    def cast(self, scene: Scene, share: Share, pairs: Pairs) -> tuple[Assignment, ...]:
        wards = wards_of(share.coalitions, len(scene.in_play))
        matching, opponents = share.matching.tolist(), share.matching.copy()
        if NOBODY in matching:
            seen = scene.playable, scene.blind
            _find_spare_work(*seen, scene.present, wards, scene.gaps, self._opponents, opponents)
        lost = spread(pairs.outcomes.lost, scene.gaps.shape)
        plays: list[Play | None] = [None] * len(matching)
        cast = list(self._idle)
        for row, column in enumerate(opponents.tolist()):
            if column == NOBODY:
                continue
            pair, matched = (row, column), matching[row] != NOBODY
            won = matched and pairs.guaranteed.item(pair)
            if scene.playable.item(pair):
                value, is_lost = pairs.outcomes.value.item(pair), lost.item(pair)
            else:
                value, is_lost = math.nan, False
            if scene.blind.item(pair) and column == self._opponents[row]:
                plays[row] = self._plays[row]
            else:
                plays[row] = self._play(
                    row, column, pairs.plays.item(pair), won, wards.item(column)
                )
            cast[row] = self._assignment(plays[row], row, column, matched, won, is_lost, value)

        promising = 0
        for coalition in share.coalitions:
            index = promising if some(coalition.wards) else None
            promising += index is not None
            for row, column, play, assignment in self._members(coalition, index, scene.gaps):
                opponents[row], plays[row], cast[row] = column, play, assignment
        for row, (strategy, post) in self._homing.posts(scene, opponents).items():
            cast[row] = cast[row]._replace(strategy=strategy, post=post)
        self._opponents, self._plays = opponents, plays
        return tuple(cast)

    def _play(self, row: int, column: int, index: int, won: bool, ward: bool) -> Play:
        """Without a promise of its own, a defender with a body leaves the posts to the others."""
        if ward and self._scenario.defenders[row].teams_up:
            if row not in self._hunts:
                pair = self._scenario.defenders[row], self._scenario.attackers[column]
                self._hunts[row] = Play(Hunt.NAME, Hunt(PairGame.between(self._scenario, *pair)), 0)
            return self._hunts[row]
        play = self._matchups.play(row, column, index)
        if play.tactic.parks and not (won or self._shares_posts):
            return self._matchups.play(row, column, 0)
        return play

    def _assignment(
        self,
        play: Play | None,
        row: int,
        column: int,
        matched: bool,
        won: bool,
        lost: bool,
        value: float,
    ) -> Assignment:
        if play is None:
            return self._idle[row]
        defender = self._scenario.defenders[row].name
        verdict = Verdict.DEFENDER if won else Verdict.ATTACKER if lost else Verdict.UNCERTAIN
        attacker = self._scenario.attackers[column].name
        return Assignment(defender, attacker, matched, verdict, row, value, play.name, play.post)

    def _members(
        self, coalition: Coalition, index: int | None, gaps: Floats
    ) -> Iterator[tuple[int, int, Play, Assignment]]:
        """Each has an attacker of its own in name, while those last, and keeps it if it can."""
        last, free = self._opponents, coalition.wards.copy()
        members = zip(coalition.members, coalition.scheme.duties, strict=True)
        for (row, play, *_), duty in sorted(members, key=lambda m: not free[last[m[0].row]]):
            own = bool(free.any())
            (choices,) = np.nonzero(free if own else coalition.charges)
            column = int(
                last[row] if last[row] in choices else choices[gaps[row, choices].argmin()]
            )
            free[column] = False
            value = coalition.value.item(column)
            named = self._assignment(play, row, column, own, own, False, value)
            yield row, column, play, named._replace(cordon=index, part=duty.part, line=duty.line)


@kernel
def _find_spare_work(
    playable: MaskMatrix,
    blind: MaskMatrix,
    present: Mask,
    wards: Mask,
    gaps: Matrix,
    last: Indices,
    opponents: Out[Indices],
) -> None:
    """An attacker for each defender that has none: the closest, seen if possible, and if possible
    one that no coalition stops.

    One whose attacker has vanished stays on guard against it. One that has a fault stays with its
    attacker too, so as to be in place if it recovers.
    """
    for row in range(len(opponents)):
        if opponents[row] != NOBODY:
            continue
        old, best, least = last[row], 0, math.inf
        if old != NOBODY and (blind[row, old] or (playable[row, old] and not present[row])):
            opponents[row] = old
            continue
        for column in range(len(wards)):
            merit = 3 - wards[column] if playable[row, column] else int(blind[row, column])
            if merit > best or (merit == best > 0 and gaps[row, column] < least):
                opponents[row], best, least = column, merit, gaps[row, column]


def cordons_of(scenario: Scenario, coalitions: Sequence[Coalition]) -> tuple[Cordon, ...]:
    """The coalitions that promise anything, by name."""
    return tuple(
        Cordon(
            tuple(scenario.defenders[row].name for row in sorted(coalition.rows)),
            tuple(attacker.name for attacker in compress(scenario.attackers, coalition.wards)),
        )
        for coalition in coalitions
        if coalition.wards.any()
    )


Home = tuple[str, Post | None]
"""A strategy's name, and its post."""


class Homing:
    """They take the posts of the home cordon. Any others go back to their starts."""

    def __init__(self, scenario: Scenario, library: Library | None) -> None:
        self._scenario, self._home = scenario, library.home if library else None
        self._starts = [*map(self._start, scenario.defenders)] if scenario.is_open else []
        self._idle: list[int] = []
        self._homes: dict[int, Home] = {}

    def posts(self, scene: Scene, opponents: Integers) -> dict[int, Home]:
        if not self._starts:
            return {}
        if (rows := np.flatnonzero((opponents == NOBODY) & scene.present).tolist()) != self._idle:
            self._idle, self._homes = rows, self._on_the_cordon(scene, rows)
            for row in rows:
                if row not in self._homes and (post := self._starts[row]) and self._is_free(post):
                    self._homes[row] = "home", post
        return self._homes

    def _on_the_cordon(self, scene: Scene, rows: list[int]) -> dict[int, Home]:
        if not self._home:
            return {}
        defenders, duties, homes = self._scenario.defenders, self._home.duties, {}
        team = [row for row in rows if defenders[row].teams_up]
        distances = length(scene.centres[team, None] - [duty.place for duty in duties])
        for at, duty in zip(*linear_sum_assignment(distances**2), strict=True):
            if found := duties[duty](defenders[team[at]], self._scenario.attackers[0]):
                homes[team[at]] = found.plays[0].name, found.plays[0].post
        return homes

    def _is_free(self, post: Post) -> bool:
        """Whether a body there would leave room on the cordon's posts."""
        bodies = traffic(self._scenario)
        if not (self._home and bodies.among_defenders):
            return True
        places = np.array([duty.place for duty in self._home.duties])
        return bool(length(places - post[:2]).min() > (bodies.contact + bodies.range).max())

    def _start(self, defender: Robot) -> Post | None:
        scenario = self._scenario
        game = PairGame.between(scenario, defender, scenario.attackers[0])
        (x, y), moved = travel_routes(scenario, defender, game).snap(np.array(defender.start[:2]))
        tolerance = scenario.capture_radius / 10 + 3 * scenario.pose_error
        return Post(float(x), float(y), tolerance) if np.isfinite(moved) else None
