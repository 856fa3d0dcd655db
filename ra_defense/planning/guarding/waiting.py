"""Where the spares wait."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from ra_defense.cordons.ways import Way
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.posts.model import travel_routes
from ra_defense.pairwise.strategy import Post, is_parked
from ra_defense.planning.guarding.post_finder import PostFinder
from ra_defense.planning.snapshot import Snapshot
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.separation import separation
from ra_defense.util.arrays import Floats, length

_REVIEW = 2.0  # seconds


class WaitingPlaces:
    """The place of each spare: its own start, or else one that another defender has left.

    A start counts only if it leaves room on the posts, and the spare can get there. One that has no
    such start, or has a fault, waits where it is.

    posts: by row, where each spare waits.
    """

    def __init__(self, scenario: Scenario, ways: Sequence[Way]) -> None:
        self.posts: dict[int, Post] = {}
        self._scenario = scenario
        self._tolerance = scenario.capture_radius / 10 + 3 * scenario.pose_error
        self._homes = np.array([way.home.place for way in ways]).reshape(-1, 2)
        starts = {row: self._start(row) for row in range(len(scenario.defenders))}
        self._starts = {row: post for row, post in starts.items() if post}
        self._reviewed: dict[int, float] = {}

    def update(self, snapshot: Snapshot, spares: Collection[int], finder: PostFinder) -> None:
        """Give each new spare a place, and review those of the others now and then."""
        self.posts = {row: post for row, post in self.posts.items() if row in spares}
        for row in spares:
            post, centre = self.posts.get(row), snapshot.centres[row]
            if post and snapshot.now < self._reviewed[row] + _REVIEW:
                continue
            self._reviewed[row] = snapshot.now
            if not snapshot.present[row]:
                post = None if self.has_start(row) else post
            elif not (self.has_start(row) and is_parked(post, centre, self._scenario.pose_error)):
                kept = None if self.has_start(row) else post
                post = self.free_start(row, spares, finder) or kept
            if post or math.isfinite(centre.item(0)):
                self.posts[row] = post or Post(centre.item(0), centre.item(1), self._tolerance)

    def has_start(self, row: int) -> bool:
        """Whether a spare waits at one of the starts, and not just where it happened to be."""
        return self.posts.get(row) in self._starts.values()

    def free_start(self, row: int, spares: Collection[int], finder: PostFinder) -> Post | None:
        """The best start for a defender among those that no other spare has a claim to."""
        taken = [post for other, post in self.posts.items() if other != row]
        free = [
            (owner != row, math.dist(post[:2], finder.centre(row)), post)
            for owner, post in self._starts.items()
            if (owner == row or owner not in spares) and post not in taken
        ]
        for *_, post in sorted(free)[:2]:
            place = np.array(post[:2])
            if finder.clearance(row, place) > 0 and finder.can_reach(row, place):
                return post
        return None

    def crowds(self, place: Floats) -> int | None:
        """The index of the way whose home post a body at that place leaves no room on, if any."""
        bodies, gaps = separation(self._scenario), length(self._homes - place)
        if bodies.among_defenders and gaps.min(initial=np.inf) <= bodies.post_gap.max():
            return int(gaps.argmin())
        return None

    def _start(self, row: int) -> Post | None:
        """The nearest place to a defender's start that it can drive to, if that leaves room."""
        scenario, defender = self._scenario, self._scenario.defenders[row]
        game = PairGame.between(scenario, defender, scenario.attackers[0])
        place, moved = travel_routes(scenario, defender, game).snap(np.array(defender.start[:2]))
        if not np.isfinite(moved) or self.crowds(place) is not None:
            return None
        return Post(place.item(0), place.item(1), self._tolerance)
