"""Postings: each guard's and each relief's job, and the rule for when a post is held."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ra_defense.cordons.ways import GuardPost, Way
from ra_defense.pairwise.strategy import Post, is_parked, parking_radius
from ra_defense.planning.guarding.post_finder import Arrival
from ra_defense.planning.snapshot import Snapshot

_SETTLING = 1.0  # seconds near a post, after which a defender is taken to have parked on it


class Order(NamedTuple):
    """Where the roster sends a defender, and whether it is to dock there."""

    post: Post
    docks: bool = False


@dataclass
class Posting:
    """A defender's job at one way.

    post:   the one that it holds, or is to.
    goal:   the one that it is moving over to, if that is another.
    near:   since when it has been near the goal.
    failed: since when it has had a fault.
    stays:  where a relief waits for the time being.
    """

    row: int
    post: GuardPost
    goal: GuardPost
    arrival: Arrival
    held: bool = False
    near: float = math.inf
    failed: float = math.inf
    stays: Post | None = None

    @property
    def order(self) -> Order:
        if self.goal is not self.post and self.goal.link:  # first onto the line that leads there
            return Order(self.goal.link._replace(tolerance=self.goal.post.tolerance), docks=True)
        if self.held or self.arrival.docks:
            return Order(self.goal.post, docks=True)
        return Order(self.arrival.staging or self.goal.post)

    def judge(self, snapshot: Snapshot, pose_error: float) -> None:
        """Find whether the post is held, and take the goal as the post on getting there.

        A post is taken within its tolerance, and kept while noise can explain the offset. A pose
        that is late costs nothing, since the defender is sent nowhere but onto its post.
        """
        row, goal = self.row, self.goal
        centre, now = snapshot.centres[row], snapshot.now

        def is_near(post: GuardPost) -> bool:
            return bool(post.offset(centre) <= parking_radius(post.post.tolerance, pose_error))

        if not snapshot.present[row]:
            self.held, self.goal, self.near = False, self.post, math.inf
            self.failed = min(self.failed, now)
            return
        self.failed = math.inf
        self.held = self.held and is_near(self.post)
        if self.held and goal is self.post:
            self.near = math.inf
            return
        if goal is not self.post and not self.held:
            goal = self.goal = self.post
        staging = self.arrival.staging
        if staging and is_parked(staging, centre, pose_error):
            self.arrival = Arrival(docks=True)
        self.near = min(self.near, now) if is_near(goal) else math.inf
        is_bound_for_it = (snapshot.bound_for[row] == self.order.post[:2]).all()
        is_steady = self.order.docks or is_bound_for_it or not snapshot.moving[row]
        is_there = is_steady and goal.offset(centre) <= goal.post.tolerance
        if self.near <= now - _SETTLING or (is_there and self.near <= now):
            self.post, self.held, self.near = goal, True, math.inf


class Postings:
    """The `guards` and the `reliefs`, by the index of the way. One with a relief has a guard."""

    def __init__(self, ways: Sequence[Way]) -> None:
        self.ways = ways
        self.guards: dict[int, Posting] = {}
        self.reliefs: dict[int, Posting] = {}

    def set_ways(self, ways: Sequence[Way]) -> None:
        """Go on with other ways. Those that there were before keep their postings."""
        moved = {at: ways.index(way) for at, way in enumerate(self.ways) if way in ways}
        self.guards = {moved[at]: guard for at, guard in self.guards.items() if at in moved}
        self.reliefs = {moved[at]: relief for at, relief in self.reliefs.items() if at in moved}
        self.ways = ways

    def holds(self, row: int) -> bool:
        """Whether a defender is a guard that holds its way."""
        return any(guard.row == row and guard.held for guard in self.guards.values())

    def rows(self) -> list[int]:
        """The defenders that have a posting."""
        return [posting.row for posting in (*self.guards.values(), *self.reliefs.values())]

    def dismiss(self, row: int) -> None:
        for postings in (self.guards, self.reliefs):
            for way in [way for way, posting in postings.items() if posting.row == row]:
                del postings[way]

    def posts_of(self, way: int) -> list[GuardPost]:
        """The posts from which a way may be held just now, the home post first."""
        found = self.ways[way]
        return [found.home, *(() if self.has_moved_neighbor(way) else found.alternates)]

    def has_moved_neighbor(self, way: int) -> bool:
        """Whether a way that is next to this one is, or is to be, held from an alternate post."""
        return any(
            posting.post.inside is not None or posting.goal.inside is not None
            for other in self.ways[way].neighbors
            for posting in filter(None, (self.guards.get(other), self.reliefs.get(other)))
        )
