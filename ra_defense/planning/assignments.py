"""Assignments: an allocation as one order for each defender, also for those that it leaves spare.

A spare defender gets the nearest attacker. With none to play, it waits on a post where attackers
may yet appear.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ra_defense.cordons.catalogue import FormationCatalogue
from ra_defense.pairwise.game import PairGame, is_length, reported
from ra_defense.pairwise.posts.model import travel_routes
from ra_defense.pairwise.pursuit import Pursuit
from ra_defense.pairwise.selector import Choice
from ra_defense.pairwise.strategy import Post, Verdict
from ra_defense.planning.allocation import NOBODY, Allocation, Coalition, covered_by
from ra_defense.planning.outcomes import PairGraph
from ra_defense.planning.plan import Assignment, Cordon
from ra_defense.planning.snapshot import Snapshot
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.separation import separation
from ra_defense.util.arrays import Floats, Integers, length, some
from ra_defense.util.jit import Indices, Mask, MaskMatrix, Matrix, Out, kernel

Home = tuple[str, Post | None]
"""Where a defender waits: the name of a strategy, and its post."""


class Orders(NamedTuple):
    """One period's assignments, with what the next period needs to know of them.

    opponents: each defender's attacker, or NOBODY.
    choices:   each defender's strategy and option, if it has an attacker.
    idle:      the defenders that could drive and had no attacker, and in `homes` where they wait.
    """

    assignments: tuple[Assignment, ...]
    opponents: Integers
    choices: Sequence[Choice | None]
    idle: list[int]
    homes: Mapping[int, Home]

    @staticmethod
    def none(scenario: Scenario) -> "Orders":
        count = len(scenario.defenders)
        assignments = tuple(Assignment(defender.name, None) for defender in scenario.defenders)
        return Orders(assignments, np.full(count, NOBODY), [None] * count, [], {})


class Assigner:
    """The maker of a scenario's assignments. It keeps nothing between periods."""

    def __init__(self, scenario: Scenario, catalogue: FormationCatalogue | None) -> None:
        self._scenario, self._home = scenario, catalogue.home if catalogue else None
        self._unassigned = [
            Assignment(defender.name, None, rank=row)
            for row, defender in enumerate(scenario.defenders)
        ]
        self._starts = [*map(self._start_post, scenario.defenders)] if scenario.is_open else []
        self._can_share_posts = not separation(scenario).among_defenders
        self._pursuits: dict[int, Choice] = {}

    def assign(
        self, snapshot: Snapshot, graph: PairGraph, allocation: Allocation, previous: Orders
    ) -> Orders:
        """Turn an allocation into one assignment for each defender."""
        covered = covered_by(allocation.coalitions, len(snapshot.in_play))
        matching, opponents = allocation.matching.tolist(), allocation.matching.copy()
        if NOBODY in matching:
            seen = snapshot.playable, snapshot.blind, snapshot.present
            _find_spare_work(*seen, covered, snapshot.gaps, previous.opponents, opponents)
        assignments = list(self._unassigned)
        choices: list[Choice | None] = [None] * len(matching)
        for row, column in enumerate(opponents.tolist()):
            if column == NOBODY:
                continue
            pair = row, column
            won = pair in allocation.guarantees
            if snapshot.blind.item(pair) and column == previous.opponents[row]:
                choices[row] = previous.choices[row]
            else:
                choices[row] = self._choice(graph, row, column, won, covered.item(column))
            is_known = snapshot.playable.item(pair)
            lost = is_known and graph.lost.item(pair)
            verdict = Verdict.DEFENDER if won else Verdict.ATTACKER if lost else Verdict.UNCERTAIN
            value = graph.value.item(pair) if is_known else math.nan
            is_matched = matching[row] != NOBODY
            assignments[row] = self._assignment(pair, choices[row], is_matched, verdict, value)

        active = 0
        for coalition in allocation.coalitions:
            index = active if some(coalition.covered) else None
            active += index is not None
            members = self._members(coalition, index, snapshot.gaps, previous.opponents)
            for row, column, choice, assignment in members:
                opponents[row], choices[row], assignments[row] = column, choice, assignment

        idle, homes = previous.idle, previous.homes
        if self._starts:
            idle = np.flatnonzero((opponents == NOBODY) & snapshot.present).tolist()
            homes = homes if idle == previous.idle else self._homes(snapshot, idle)
        for row, (strategy, post) in homes.items():
            assignments[row] = assignments[row]._replace(strategy=strategy, post=post)
        return Orders(tuple(assignments), opponents, choices, idle, homes)

    def _choice(self, graph: PairGraph, row: int, column: int, won: bool, covered: bool) -> Choice:
        """How a defender plays an attacker, which a coalition may have `covered` already.

        With no guarantee of its own, a defender with a body leaves the posts to the others.
        """
        scenario = self._scenario
        if covered and scenario.defenders[row].teams_up:
            if row not in self._pursuits:
                game = PairGame.between(
                    scenario, scenario.defenders[row], scenario.attackers[column]
                )
                self._pursuits[row] = Choice(Pursuit.NAME, Pursuit(game), 0)
            return self._pursuits[row]
        choice = graph.choice(row, column)
        if choice.strategy.parks and not (won or self._can_share_posts):
            return graph.choice(row, column, 0)
        return choice

    def _assignment(
        self,
        pair: tuple[int, int],
        choice: Choice | None,
        matched: bool,
        verdict: Verdict,
        value: float,
    ) -> Assignment:
        row, column = pair
        if choice is None:
            return self._unassigned[row]
        names = self._scenario.defenders[row].name, self._scenario.attackers[column].name
        if not (is_length(value) or math.isnan(value)):
            value = float(reported(value, self._scenario.capture_radius))
        return Assignment(*names, matched, verdict, row, value, choice.name, choice.post)

    def _members(
        self, coalition: Coalition, index: int | None, gaps: Floats, last: Integers
    ) -> Iterator[tuple[int, int, Choice, Assignment]]:
        """The row, column, choice and assignment of each member of a coalition.

        Each has an attacker of its own in name, while those last, and keeps its `last` if it can.
        """
        free = coalition.covered.copy()
        members = zip(coalition.members, coalition.formation.roles, strict=True)
        for (row, choice, *_), role in sorted(members, key=lambda m: not free[last[m[0].row]]):
            is_own = some(free)
            (columns,) = np.nonzero(free if is_own else coalition.assigned)
            column = int(
                last[row] if last[row] in columns else columns[gaps[row, columns].argmin()]
            )
            free[column] = False
            verdict = Verdict.DEFENDER if is_own else Verdict.UNCERTAIN
            value = coalition.value.item(column)
            named = self._assignment((row, column), choice, is_own, verdict, value)
            yield row, column, choice, named._replace(cordon=index, part=role.part, line=role.line)

    def _homes(self, snapshot: Snapshot, idle: list[int]) -> dict[int, Home]:
        """Where idle defenders wait: on the posts of the home cordon, or else at their starts."""
        defenders, homes = self._scenario.defenders, {}
        if self._home:
            roles, team = self._home.roles, [row for row in idle if defenders[row].teams_up]
            distances = length(snapshot.centres[team, None] - [role.place for role in roles])
            for at, role in zip(*linear_sum_assignment(distances**2), strict=True):
                if found := roles[role](defenders[team[at]], self._scenario.attackers[0]):
                    homes[team[at]] = found.choices[0].name, found.choices[0].post
        for row in idle:
            if row not in homes and (post := self._starts[row]) and self._leaves_room(post):
                homes[row] = "home", post
        return homes

    def _leaves_room(self, post: Post) -> bool:
        """Whether a body there would leave room on the posts of the home cordon."""
        bodies = separation(self._scenario)
        if not (self._home and bodies.among_defenders):
            return True
        places = np.array([role.place for role in self._home.roles])
        return bool(length(places - post[:2]).min() > (bodies.contact + bodies.range).max())

    def _start_post(self, defender: Robot) -> Post | None:
        """The nearest place to a defender's start that it can drive to."""
        scenario = self._scenario
        game = PairGame.between(scenario, defender, scenario.attackers[0])
        (x, y), moved = travel_routes(scenario, defender, game).snap(np.array(defender.start[:2]))
        tolerance = scenario.capture_radius / 10 + 3 * scenario.pose_error
        return Post(float(x), float(y), tolerance) if np.isfinite(moved) else None


@kernel
def _find_spare_work(
    playable: MaskMatrix,
    blind: MaskMatrix,
    present: Mask,
    covered: Mask,
    gaps: Matrix,
    last: Indices,
    opponents: Out[Indices],
) -> None:
    """Give an attacker to each defender that has none: the closest, seen if possible, and if
    possible one that no coalition covers.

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
        for column in range(len(covered)):
            merit = 3 - covered[column] if playable[row, column] else int(blind[row, column])
            if merit > best or (merit == best > 0 and gaps[row, column] < least):
                opponents[row], best, least = column, merit, gaps[row, column]


def cordons_of(scenario: Scenario, coalitions: Sequence[Coalition]) -> tuple[Cordon, ...]:
    """The coalitions that guarantee anything, by name."""
    return tuple(
        Cordon(
            tuple(scenario.defenders[row].name for row in sorted(coalition.rows)),
            tuple(attacker.name for attacker in compress(scenario.attackers, coalition.covered)),
        )
        for coalition in coalitions
        if some(coalition.covered)
    )
