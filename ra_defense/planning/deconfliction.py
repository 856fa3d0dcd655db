"""Keeping the ways to posts clear, for defenders with bodies.

A *holder* is a defender that has a post, or is to stand where it is.
"""

from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.pairwise.selector import Play
from ra_defense.planning.incremental_matching import NOBODY
from ra_defense.planning.outcomes import Matchups
from ra_defense.planning.snapshot import Scene
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.separation import traffic
from ra_defense.util.arrays import Flags, Integers, some

Holders = Mapping[int, Play]

Match = Callable[[Flags, Flags], Integers]
"""From the guaranteed pairs, and the pairs that are struck out, to each defender's attacker."""


class Edges(NamedTuple):
    """Which pairs are guaranteed, and the index of each one's play."""

    guaranteed: Flags
    plays: Integers


class Posting:
    """A post holds one body, and may neither be in the way to another nor shut a chaser in."""

    def __init__(self, scenario: Scenario, matchups: Matchups) -> None:
        count = len(scenario.attackers)
        self._matchups = matchups
        bodies = traffic(scenario)
        self.matters = bodies.among_defenders
        self._apart = np.where(bodies.solid, bodies.contact + bodies.range, -1)[:, count:]
        self._pose_error = scenario.pose_error

    def settle(
        self,
        scene: Scene,
        edges: Edges,
        struck: Flags,
        match: Match,
        kept: Holders,
        members: Mapping[int, Play],
    ) -> tuple[Integers, Holders]:
        """A matching whose guaranteed pairs can all be played at once, and its holders.

        Those that are `kept` from before go unchallenged. The `members` are those of coalitions.
        """
        if not (self.matters and (members or self._matchups.has_posts)):
            return match(
                edges.guaranteed & ~struck if some(struck) else edges.guaranteed, struck
            ), {}
        struck, track = struck.copy(), _tracks(scene)
        others = {row: play for row, play in members.items() if play.tactic.parks}
        while True:
            offered = edges.guaranteed & ~struck
            matching = match(offered, struck)
            plays = {
                row: self._matchups.play(row, column, edges.plays.item(row, column))
                for row, column in enumerate(matching.tolist())
                if column != NOBODY and offered[row, column]
            }
            holders = {row: play for row, play in plays.items() if kept.get(row) == play}
            wishes = (
                row for row, play in plays.items() if play.tactic.parks and row not in holders
            )
            if shut_in := self.shut_in(scene, plays, {**others, **holders}):
                struck[shut_in] |= ~self._parks(edges, shut_in)
                continue
            refused = False
            for row in sorted(wishes, key=lambda row: (track(row, plays[row]).length, row)):
                is_clear = self._is_clear(track, row, plays[row], {**others, **holders})
                if is_clear and not self.shut_in(scene, {**members, **plays}, {row: plays[row]}):
                    holders[row] = plays[row]
                    continue
                refused, kind, column = True, self._matchups.kind[row], matching[row]
                struck[row] |= (kind == kind[column]) & (
                    edges.plays[row] == edges.plays[row, column]
                )
            if not refused:
                return matching, holders

    def clear_of(self, scene: Scene, holders: Holders, others: Holders) -> Holders:
        """Those of the holders whose ways are clear of the others'."""
        track = _tracks(scene)
        return {row: p for row, p in holders.items() if self._is_clear(track, row, p, others)}

    def detours(self, scene: Scene, party: Holders, others: Holders) -> dict[int, float]:
        """How much further each of a party may have to drive, if all set out for their posts now.

        It is endless for one whose way passes a post.
        """
        track, everyone = _tracks(scene), {**others, **party}
        detours = dict.fromkeys(party, 0.0)
        for row, play in party.items() if self.matters else ():
            for other, theirs in everyone.items():
                pair, apart = ((row, play), (other, theirs)), self._apart[row, other]
                if other == row or track(*pair[0]).distance(track(*pair[1])) > apart:
                    continue
                blocked = any(
                    not self.is_parked(scene, *one)
                    and track(*one).distance(shapely.get_point(track(*two), -1)) <= apart
                    for one, two in (pair, pair[::-1])
                )
                if blocked or not self.is_parked(scene, row, play):
                    detours[row] += np.inf if blocked else 2 * apart
        return detours

    def is_parked(self, scene: Scene, row: int, play: Play) -> bool:
        return not play.post or play.post.holds(scene.centres[row], self._pose_error)

    def shut_in(self, scene: Scene, plays: Mapping[int, Play], holders: Holders) -> list[int]:
        """The chasers among the plays that would have a way shut, once the holders have parked."""
        posts = [
            (row, np.array(play.post[:2]) if play.post else scene.centres[row])
            for row, play in holders.items()
        ]
        obstruction = self._matchups.obstruction
        return [
            row
            for row, play in plays.items()
            if obstruction
            and not play.tactic.parks
            and obstruction.is_cut_off(row, play.tactic, posts)
        ]

    def _parks(self, edges: Edges, rows: list[int]) -> Flags:
        """Which of these defenders' plays end on a post."""
        play = self._matchups.play
        return np.array(
            [
                [play(row, *cell).tactic.parks for cell in enumerate(edges.plays[row].tolist())]
                for row in rows
            ]
        )

    def _is_clear(
        self, track: Callable[[int, Play], BaseGeometry], row: int, play: Play, others: Holders
    ) -> bool:
        return all(
            not (play.post or theirs.post)
            or track(row, play).distance(track(other, theirs)) > self._apart[row, other]
            for other, theirs in others.items()
        )


def _tracks(scene: Scene) -> Callable[[int, Play], BaseGeometry]:
    @cache
    def track(row: int, play: Play) -> BaseGeometry:
        if not np.isfinite(centre := scene.centres[row]).all():
            return shapely.LineString()
        return shapely.LineString(play.tactic.track(centre, play.option))

    return track
