"""Staffing: sending defenders to the ways that need a guard or a relief.

One body takes up the home post. So a relief docks beside it on an alternate post, and a guard that
is sound first moves over to make room. Once the home post is free again, the new guard moves onto
it. Each of those moves is along a line from all of which the way is shut.
"""

import math
from collections.abc import Collection

import numpy as np
from scipy.optimize import linear_sum_assignment

from ra_defense.pairwise.strategy import Post
from ra_defense.planning.guarding.post_finder import PostFinder
from ra_defense.planning.guarding.postings import Order, Posting, Postings
from ra_defense.planning.guarding.waiting import WaitingPlaces
from ra_defense.planning.snapshot import Snapshot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, length

_REVIEW = 1.0  # seconds, between two searches for one way's posts
_PATIENCE = 10.0  # seconds, in which a guard that has failed may prove itself before it is crowded
_ROOM = 2.5  # capture radii, that it is left for that
_PRECISELY = 0.06  # of the capture radius


class Staffing:
    """The maker of postings.

    stepping_down: the guards that are to be relieved only so that a spare gets out of a doorway.
    """

    def __init__(self, scenario: Scenario, postings: Postings, waiting: WaitingPlaces) -> None:
        self._scenario, self._postings, self._waiting = scenario, postings, waiting
        self._reviewed: dict[int, float] = {}
        self.stepping_down: set[int] = set()

    def relieve(self, way: int, snapshot: Snapshot, finder: PostFinder, free: Flags) -> int | None:
        """Send one of the `free` defenders to a guard that holds its way, and return its row."""
        postings, spare = self._postings, free.copy()
        spare[postings.rows()] = False
        if way not in postings.reliefs:
            if (guard := postings.guards[way]).post.link:
                self._return_home(way, guard, finder, spare)
            self._send_relief(way, snapshot, finder, spare)
        return postings.reliefs[way].row if way in postings.reliefs else None

    def update(
        self, snapshot: Snapshot, finder: PostFinder, free: Flags, going: Collection[int]
    ) -> None:
        """Send the `free` defenders to the ways that need one, and review the ways that are due."""
        now = snapshot.now
        due = [
            at
            for at, way in enumerate(self._postings.ways)
            if now >= self._reviewed.get(at, -math.inf) + _REVIEW and not way.too_wide
        ]
        if not due:
            return
        spare = free.copy()
        spare[self._postings.rows()] = False
        if empty := [way for way in due if way not in self._postings.guards]:
            self._fill(empty, snapshot, finder, self._with_reliefs(spare))
        for way in due:
            spare[self._postings.rows()] = False
            if self._review(way, snapshot, finder, spare, going):
                self._reviewed[way] = now

    def orders(self, guard: Posting, relief: Posting, snapshot: Snapshot) -> tuple[Order, Order]:
        """Those of a guard and its relief. The guard parks precisely, so as to leave the room."""
        post, docks = guard.order
        tolerance = min(post.tolerance, _PRECISELY * self._scenario.capture_radius)
        precise = Order(post._replace(tolerance=tolerance), docks)
        return precise, self._relief_order(guard, relief, snapshot)

    def _relief_order(self, guard: Posting, relief: Posting, snapshot: Snapshot) -> Order:
        """A relief keeps its distance at first from a guard that is trying to prove itself."""
        is_trying = (
            snapshot.located[guard.row] and snapshot.now < guard.failed + _PATIENCE < math.inf
        )
        centre, radius = snapshot.centres[relief.row], self._scenario.capture_radius
        if is_trying and (relief.stays or math.dist(centre, guard.post.post[:2]) < _ROOM * radius):
            relief.stays = relief.stays or Post(centre.item(0), centre.item(1), radius / 2)
            return Order(relief.stays)
        relief.stays = None
        return relief.order

    def _with_reliefs(self, spare: Flags) -> Flags:
        """The spares or, if there are none, the reliefs of guards that still hold their ways."""
        if spare.any():
            return spare
        rows = [
            r.row
            for way, r in self._postings.reliefs.items()
            if self._postings.holds(self._postings.guards[way].row)
        ]
        return np.isin(np.arange(len(spare)), rows)

    def _fill(self, ways: list[int], snapshot: Snapshot, finder: PostFinder, free: Flags) -> None:
        """Give each of the ways that have no guard the nearest defender that can get there."""
        (rows,) = np.nonzero(free)
        places = np.array([self._postings.ways[way].home.place for way in ways])
        costs = length(places[:, None] - snapshot.centres[rows]) ** 2
        for at, chosen in zip(*linear_sum_assignment(costs), strict=True):
            others = [
                row
                for row in rows[costs[at].argsort()].tolist()
                if row not in self._postings.rows()
            ]
            for row in dict.fromkeys([rows.item(chosen), *others[:2]]):
                is_taken = any(guard.row == row for guard in self._postings.guards.values())
                if not is_taken and (posting := self._posting(ways[at], row, finder)):
                    self._postings.dismiss(row)
                    self._postings.guards[ways[at]] = posting
                    break

    def _review(
        self, way: int, snapshot: Snapshot, finder: PostFinder, spare: Flags, going: Collection[int]
    ) -> bool:
        """Do what a way needs. Returns whether that took a search, which is not to be repeated."""
        guard, relief = self._postings.guards.get(way), self._postings.reliefs.get(way)
        if not guard:
            return bool(spare.any())
        if not guard.held and not guard.near < math.inf and snapshot.located[guard.row]:
            has_way = self._reroute(way, guard, finder.with_body(guard.row, None))
            if snapshot.present[guard.row] and not (has_way or relief):
                self._postings.dismiss(guard.row)  # so that another is tried
                return False
        if guard.row in going or not snapshot.present[guard.row]:
            if relief and not self._reroute(way, relief, self._beside(guard, finder)):
                self._postings.dismiss(relief.row)
            if way not in self._postings.reliefs:
                free = spare if guard.held else self._with_reliefs(spare)
                self._send_relief(way, snapshot, finder, free)
            return True
        if guard.held and guard.post.link:
            self._return_home(way, guard, finder, spare)
            return True
        return not guard.held

    def _reroute(self, way: int, posting: Posting, finder: PostFinder) -> bool:
        """Find the way onto a post afresh, as bodies move, or else another post. Is there any?"""
        roomy = finder.clearance(posting.row, posting.post.place) >= -self._scenario.pose_error
        if roomy and posting.arrival.docks and finder.can_dock(posting.row, posting.post.place):
            return True
        if found := finder.best(posting.row, [(finder, posting.post, math.inf)]):
            posting.arrival = found[1]
        elif other := self._posting(way, posting.row, finder):
            posting.post, posting.goal, posting.arrival = other.post, other.post, other.arrival
        else:
            return False
        return True

    def _posting(self, way: int, row: int, finder: PostFinder) -> Posting | None:
        """A defender's posting to the home post or, if that is taken, to the best alternate."""
        home, *alternates = self._postings.posts_of(way)
        for posts in ([home], alternates):
            if found := finder.best(row, [(finder, post, math.inf) for post in posts]):
                return Posting(row, posts[found[0]], posts[found[0]], found[1])
        return None

    def _beside(self, guard: Posting, finder: PostFinder) -> PostFinder:
        """The bodies that a relief has to park beside. A sound guard will be on its goal."""
        return finder.with_body(guard.row, guard.goal.place) if guard.held else finder

    def _send_relief(self, way: int, snapshot: Snapshot, finder: PostFinder, free: Flags) -> None:
        """Post the nearest spare that can get there. A sound guard may have to move over."""
        guard, posts = self._postings.guards[way], self._postings.posts_of(way)
        moves = [guard.goal]
        if guard.held and guard.post is self._postings.ways[way].home:
            moves += [p for p in posts if p.link and finder.clearance(guard.row, p.place) >= 0]
        pairs = [(move, post) for move in moves for post in posts]
        finders = {m: finder.with_body(guard.row, m.place) if guard.held else finder for m in moves}
        options = [(finders[move], post, move.slack) for move, post in pairs]
        (rows,) = np.nonzero(free)
        nearest = rows[length(snapshot.centres[rows] - guard.post.place).argsort()]
        for row in nearest[:3].tolist():
            if found := finder.best(row, options):
                self._postings.dismiss(row)
                guard.goal, post = pairs[found[0]]
                self._postings.reliefs[way] = Posting(row, post, post, found[1])
                return

    def _return_home(self, way: int, guard: Posting, finder: PostFinder, spare: Flags) -> None:
        """Move a guard from an alternate post onto the home post, once no body is in the way.

        A spare that is, and has nowhere to go, takes over if the guard has somewhere.
        """
        home, waiting = self._postings.ways[way].home, self._waiting
        count = len(self._scenario.attackers)
        everyone = finder.stopped | (np.arange(len(finder.stopped)) >= count)
        noise = 2 * self._scenario.pose_error
        is_free = finder._replace(stopped=everyone).clearance(guard.row, home.place) > 2 * noise
        guard.goal = home if is_free else guard.post
        for row in () if is_free else np.flatnonzero(spare).tolist():
            is_stuck = row in waiting.posts and not waiting.has_start(row)
            if is_stuck and waiting.crowds(finder.centre(row)) == way:
                beside = finder.with_body(row, finder.centre(row))
                if waiting.free_start(guard.row, waiting.posts, beside):
                    self.stepping_down.add(guard.row)
