"""Sharing out posts among defenders with bodies, of which a post holds only one.

A *holder* is a defender whose way to its post is clear of every other holder's. It stops all the
attackers that it gets there before, so it *backs* the teammates that wanted a post against those.
They keep their promises, and leave the post to it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.arrays import Flags, Floats, Integers
from ra_defense.pairwise.repertoire import Play
from ra_defense.team.matching import NOBODY
from ra_defense.team.matchups import Matchups
from ra_defense.team.traffic import traffic
from ra_defense.world.scenario import Scenario


class Edges(NamedTuple):
    """Which pairs are guaranteed, the index of each one's play, and every defender's centre."""

    guaranteed: Flags
    plays: Integers
    centres: Floats


class Posting:
    """`backers` has, for each attacker that is promised through another's post, that holder."""

    def __init__(self, scenario: Scenario, matchups: Matchups) -> None:
        count = len(scenario.attackers)
        self.backers: Integers = np.full(count, NOBODY)
        self._matchups = matchups
        distances = traffic(scenario)
        self._apart = np.where(distances.solid, distances.contact + distances.range, -1)[:, count:]
        self.matters = distances.among_defenders and matchups.has_posts
        self._holding: dict[int, Play] = {}

    def settle(
        self, edges: Edges, usable: Flags, match: Callable[[Flags, Flags], Integers]
    ) -> Integers:
        """A matching whose guaranteed pairs can all be played at once.

        `match` takes the guaranteed pairs and those that are struck out. `usable` are the pairs
        that may be matched at all.
        """
        guaranteed = edges.guaranteed
        struck = np.zeros_like(guaranteed)
        if not self.matters:
            return match(guaranteed, struck)
        backed = (self.backers != NOBODY) & guaranteed[self.backers, np.arange(len(self.backers))]
        while True:
            offered = (guaranteed & ~struck) | (backed & usable)
            matching = match(offered, struck & ~offered).copy()
            refused = self._hold(edges, matching, offered, backed)
            if not refused:
                return matching
            for row, column in refused:
                alike = self._matchups.kind[row] == self._matchups.kind[row, column]
                struck[row] |= alike & (edges.plays[row] == edges.plays[row, column])
                backed[column] &= self.backers[column] != row

    def _hold(
        self, edges: Edges, matching: Integers, offered: Flags, backed: Flags
    ) -> list[tuple[int, int]]:
        """Choose the holders and whom they back. Returns the pairs that are neither."""
        holding: dict[int, Play] = {}
        backers = np.full(len(self.backers), NOBODY)
        wishes = {}
        for row, column in enumerate(matching.tolist()):
            if column != NOBODY and offered[row, column]:
                play = self._play(edges, row, column)
                chases = edges.guaranteed[row, column] and not play.tactic.parks
                if backed[column] and self.backers[column] != row and not chases:
                    backers[column] = self.backers[column]
                elif play.tactic.parks:
                    wishes[row] = play
        for column in np.flatnonzero(backers != NOBODY).tolist():
            holder = backers.item(column)
            if holder not in wishes:  # its own attacker is gone, so it takes over this one
                matching[matching == column], backers[column] = NOBODY, NOBODY
                matching[holder], wishes[holder] = column, self._play(edges, holder, column)

        tracks: dict[int, BaseGeometry] = {}

        def track(row: int) -> BaseGeometry:
            if row not in tracks:
                route = wishes[row].tactic.track(edges.centres[row], wishes[row].option)
                tracks[row] = shapely.LineString(route)
            return tracks[row]

        refused = []
        kept = [row for row, play in wishes.items() if self._holding.get(row) == play]
        for row in kept + sorted(wishes.keys() - kept, key=lambda row: (track(row).length, row)):
            column, play = matching.item(row), wishes[row]
            if row in kept or all(
                not (play.post or other.post)
                or track(row).distance(track(holder)) > self._apart[row, holder]
                for holder, other in holding.items()
            ):
                holding[row] = play
                continue
            able = (
                holder
                for holder, other in holding.items()
                if edges.guaranteed[holder, column] and self._play(edges, holder, column) == other
            )
            backers[column] = next(able, NOBODY)
            if backers[column] == NOBODY:
                refused.append((row, column))
        if not refused:
            self._holding, self.backers = holding, backers
        return refused

    def _play(self, edges: Edges, row: int, column: int) -> Play:
        return self._matchups.play(row, column, edges.plays.item(row, column))
