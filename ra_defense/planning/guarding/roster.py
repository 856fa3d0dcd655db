"""The roster: which defender guards which way, who relieves whom, and whether all is sealed.

A guard hands over only once its relief holds the way too. One body takes up the home post, so the
relief docks beside it on an alternate post, and a guard that is sound first moves over to make
room. Once the home post is free again, the new guard moves onto it. Each of those moves is along a
line from all of which the way is shut.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment

from ra_defense.cordons.catalogue import FormationCatalogue
from ra_defense.cordons.ways import GuardPost
from ra_defense.pairwise.strategy import Post, is_parked, parking_radius
from ra_defense.planning.allocation import NOBODY, Allocation
from ra_defense.planning.guarding.post_finder import Arrival, PostFinder, prepare_post_finding
from ra_defense.planning.guarding.waiting import WaitingPlaces
from ra_defense.planning.snapshot import Snapshot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats, length

_SETTLING = 1.0  # seconds near a post, after which a defender is taken to have parked on it
_REVIEW = 1.0  # seconds, between two searches for one way's posts
_PATIENCE = 10.0  # seconds, in which a guard that has failed may prove itself before it is crowded
_ROOM = 2.5  # capture radii, that it is left for that
_ASTRAY = 1.5  # capture radii from its post, beyond which a guard that has failed loses it


class Order(NamedTuple):
    """Where the roster sends a defender, and whether it is to dock there."""

    post: Post
    docks: bool = False


class Watch(NamedTuple):
    """The state of the seal in one period. Defenders are rows.

    guards:   for each way, its guard or NOBODY.
    open:     the ways that are not held.
    is_shut:  every gate is within some defender's capture radius, be that defender sound or not.
    orders:   those of the guards and their reliefs.
    waiting:  where each spare waits.
    """

    guards: tuple[int, ...]
    open: tuple[int, ...]
    is_shut: bool
    orders: Mapping[int, Order]
    waiting: Mapping[int, Post]

    @property
    def is_sealed(self) -> bool:
        return bool(self.guards) and not self.open

    @property
    def holders(self) -> list[int]:
        """The guards that hold their ways."""
        return [row for way, row in enumerate(self.guards) if way not in self.open]


_NO_WATCH = Watch((), (), False, {}, {})


@dataclass
class _Posting:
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


class Roster:
    """The guards and reliefs of a scenario's games. A way is an index into `ways`.

    home: the cordon whose ways those are, if there is one.
    """

    def __init__(self, scenario: Scenario, catalogue: FormationCatalogue | None) -> None:
        self._scenario, self._catalogue = scenario, catalogue
        self.home = catalogue.home if catalogue else None
        self.ways = catalogue.ways if catalogue else []
        self._team = np.array([defender.teams_up for defender in scenario.defenders])
        self._waiting = WaitingPlaces(scenario, self.ways)
        if catalogue and scenario.is_open:
            prepare_post_finding(scenario, catalogue)
        self.forget()

    def forget(self) -> None:
        """Start afresh, with no defender on any post."""
        self._waiting.posts = {}
        self._guards: dict[int, _Posting] = {}
        self._reliefs: dict[int, _Posting] = {}
        self._in_use = [way.home for way in self.ways]  # the post that each was last held from
        self._reviewed = [-math.inf] * len(self.ways)
        self._stepping_down: set[int] = set()

    def update(
        self, snapshot: Snapshot, last: Allocation, leaving: Collection[int], released: Flags
    ) -> Watch:
        """Take one period, and the `last` one's allocation. The `leaving` are to be relieved."""
        if not self._scenario.is_open:
            return _NO_WATCH
        busy = self._busy(last)
        self._follow(snapshot, last, busy, released)
        finder = self._finder(snapshot)
        self._stepping_down &= {guard.row for guard in self._guards.values() if guard.held}
        going = self._stepping_down.union(leaving)
        for way in range(len(self.ways)):
            self._judge(way, snapshot, going)
        free = snapshot.present & self._team & ~busy
        free[list(leaving)] = False
        self._staff(snapshot, finder, free, going)

        orders = {guard.row: guard.order for guard in self._guards.values()}
        for way, relief in self._reliefs.items():
            orders[relief.row] = self._relief_order(self._guards[way], relief, snapshot)
        spares = [row for row in np.flatnonzero(~released).tolist() if row not in orders]
        self._waiting.update(snapshot, spares, finder)
        guards = [self._guards.get(way) for way in range(len(self.ways))]
        gaps = tuple(way for way, guard in enumerate(guards) if not (guard and guard.held))
        return Watch(
            tuple(guard.row if guard else NOBODY for guard in guards),
            gaps,
            bool(guards) and all(self._is_covered(way, snapshot) for way in gaps),
            orders,
            self._waiting.posts,
        )

    def suspend(self) -> None:
        """Hold no way until the next period in play, in which the robots may be elsewhere."""
        self._waiting.posts, self._reliefs = {}, {}
        for guard in self._guards.values():
            guard.held, guard.goal, guard.near = False, guard.post, math.inf
            guard.arrival = Arrival()
        self._reviewed = [-math.inf] * len(self.ways)

    def is_guard(self, row: int) -> bool:
        """Whether a defender holds its way, or is sound and about to."""
        return any(g.row == row and (g.held or g.near < math.inf) for g in self._guards.values())

    def holds(self, row: int) -> bool:
        """Whether a defender is a guard that holds its way."""
        return any(guard.row == row and guard.held for guard in self._guards.values())

    def find_relief(
        self, row: int, snapshot: Snapshot, last: Allocation, leaving: Collection[int]
    ) -> int | None:
        """Send a spare to relieve a guard that holds its way. Returns its row, if one can."""
        (way,) = (way for way, guard in self._guards.items() if guard.row == row)
        free = snapshot.present & self._team & ~self._busy(last)
        free[[*leaving, *self._posted()]] = False
        if way not in self._reliefs:
            self._send_relief(way, snapshot, self._finder(snapshot), free)
        return self._reliefs[way].row if way in self._reliefs else None

    def is_inside(self, places: Floats) -> Flags:
        """Which of these places are inside the seal, as its ways were last held."""
        assert self.home
        inside = np.asarray(shapely.intersects_xy(self.home.inside, *places.T))
        for way, post in zip(self.ways, self._in_use, strict=True):
            if post.inside is not None:
                near = shapely.contains_xy(way.window, *places.T)
                inside[near] = shapely.intersects_xy(post.inside, *places[near].T)
        return inside

    # Who holds what.

    def _busy(self, last: Allocation) -> Flags:
        """The defenders that the allocation has other work for."""
        busy = last.matching != NOBODY
        for coalition in last.coalitions:
            busy[coalition.rows] |= coalition.formation is not self.home
        return busy

    def _follow(self, snapshot: Snapshot, last: Allocation, busy: Flags, released: Flags) -> None:
        """Give up the defenders that have gone, and take on those that are at a post anyway."""
        scenario = self._scenario
        for way, guard in list(self._guards.items()):
            offset = guard.post.offset(snapshot.centres[guard.row])
            is_astray = not offset <= _ASTRAY * scenario.capture_radius
            has_failed = is_astray and not snapshot.present[guard.row]
            if released[guard.row] or has_failed or (busy[guard.row] and not guard.held):
                del self._guards[way]
        for way, relief in list(self._reliefs.items()):
            if busy[relief.row] or not snapshot.present[relief.row]:
                del self._reliefs[way]
        for coalition in last.coalitions:
            if coalition.formation is self.home and not coalition.is_seal:
                for way, row in enumerate(coalition.rows):
                    self._put_on_home_post(way, row)
        for way in range(len(self.ways)):
            self._take_on_whoever_is_there(way, snapshot)

    def _take_on_whoever_is_there(self, way: int, snapshot: Snapshot) -> None:
        """Give a way that is not held to a sound defender that stands on its home post."""
        guard, home = self._guards.get(way), self.ways[way].home
        if guard and guard.held:
            return
        near = parking_radius(home.post.tolerance, self._scenario.pose_error)
        is_there = length(snapshot.centres - home.place) <= near
        rows = np.flatnonzero(is_there & snapshot.present & self._team).tolist()
        if rows and not (guard and guard.row in rows) and not self.holds(rows[0]):
            self._put_on_home_post(way, rows[0])

    def _put_on_home_post(self, way: int, row: int) -> None:
        guard, home = self._guards.get(way), self.ways[way].home
        if not (guard and guard.row == row and guard.post is home):
            self._dismiss(row)
            self._guards[way] = _Posting(row, home, home, Arrival())

    def _dismiss(self, row: int) -> None:
        for postings in (self._guards, self._reliefs):
            for way in [way for way, posting in postings.items() if posting.row == row]:
                del postings[way]

    def _judge(self, way: int, snapshot: Snapshot, going: Collection[int]) -> None:
        """See whether a way is held, and hand it over or dismiss its relief if it is time to."""
        guard, relief = self._guards.get(way), self._reliefs.get(way)
        for posting in filter(None, (guard, relief)):
            self._judge_posting(posting, snapshot)
        if relief and guard and guard.held and guard.row not in going:
            del self._reliefs[way]
        elif relief and (relief.held or not guard):
            guard = self._guards[way] = self._reliefs.pop(way)
        if guard and guard.held:
            self._in_use[way] = guard.post

    def _judge_posting(self, posting: _Posting, snapshot: Snapshot) -> None:
        """A post is taken within its tolerance, and kept while noise can explain the offset.

        A pose that is late costs nothing, since the defender is sent nowhere but onto its post.
        """
        row, goal, error = posting.row, posting.goal, self._scenario.pose_error
        centre, now = snapshot.centres[row], snapshot.now

        def is_near(post: GuardPost) -> bool:
            return bool(post.offset(centre) <= parking_radius(post.post.tolerance, error))

        if not snapshot.present[row]:
            posting.held, posting.goal, posting.near = False, posting.post, math.inf
            posting.failed = min(posting.failed, now)
            return
        posting.failed = math.inf
        posting.held = posting.held and is_near(posting.post)
        if posting.held and goal is posting.post:
            posting.near = math.inf
            return
        if goal is not posting.post and not posting.held:
            goal = posting.goal = posting.post
        staging = posting.arrival.staging
        if staging and is_parked(staging, centre, error):
            posting.arrival = Arrival(docks=True)
        posting.near = min(posting.near, now) if is_near(goal) else math.inf
        is_bound_for_it = (snapshot.bound_for[row] == posting.order.post[:2]).all()
        is_steady = posting.order.docks or is_bound_for_it or not snapshot.moving[row]
        is_there = is_steady and goal.offset(centre) <= goal.post.tolerance
        if posting.near <= now - _SETTLING or (is_there and posting.near <= now):
            posting.post, posting.held, posting.near = goal, True, math.inf

    def _is_covered(self, way: int, snapshot: Snapshot) -> bool:
        """Whether a way that is not held has its gate within a defender's capture radius anyway."""
        if self._has_moved_neighbor(way):
            return False
        farthest = length(snapshot.centres[:, None] - self._in_use[way].gate).max(axis=1)
        reach = self._scenario.capture_radius - self._scenario.pose_error
        return bool((snapshot.located & (farthest + snapshot.drift <= reach)).any())

    # Who goes where.

    def _relief_order(self, guard: _Posting, relief: _Posting, snapshot: Snapshot) -> Order:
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

    def _finder(self, snapshot: Snapshot) -> PostFinder:
        stopped = np.append(~snapshot.in_play, ~snapshot.present)
        for guard in self._guards.values():
            stopped[len(snapshot.in_play) + guard.row] |= guard.held
        return PostFinder(self._scenario, self._catalogue, snapshot.poses[:, :2], stopped)

    def _posted(self) -> list[int]:
        return [posting.row for posting in (*self._guards.values(), *self._reliefs.values())]

    def _staff(
        self, snapshot: Snapshot, finder: PostFinder, free: Flags, going: Collection[int]
    ) -> None:
        """Send the `free` defenders to the ways that need one, and review the ways that are due."""
        now = snapshot.now
        due = [way for way, last in enumerate(self._reviewed) if now >= last + _REVIEW]
        if not due:
            return
        spare = free.copy()
        spare[self._posted()] = False
        if empty := [way for way in due if way not in self._guards]:
            self._fill(empty, snapshot, finder, self._with_reliefs(spare))
        for way in due:
            spare[self._posted()] = False
            if self._review(way, snapshot, finder, spare, going):
                self._reviewed[way] = now

    def _with_reliefs(self, spare: Flags) -> Flags:
        """The spares or, if there are none, the reliefs of guards that still hold their ways."""
        if spare.any():
            return spare
        rows = [r.row for way, r in self._reliefs.items() if self.holds(self._guards[way].row)]
        return np.isin(np.arange(len(spare)), rows)

    def _fill(self, ways: list[int], snapshot: Snapshot, finder: PostFinder, free: Flags) -> None:
        """Give each of the ways that have no guard the nearest defender that can get there."""
        (rows,) = np.nonzero(free)
        places = np.array([self.ways[way].home.place for way in ways])
        costs = length(places[:, None] - snapshot.centres[rows]) ** 2
        for at, chosen in zip(*linear_sum_assignment(costs), strict=True):
            others = [
                row for row in rows[costs[at].argsort()].tolist() if row not in self._posted()
            ]
            for row in dict.fromkeys([rows.item(chosen), *others[:2]]):
                is_taken = any(guard.row == row for guard in self._guards.values())
                if not is_taken and (posting := self._posting(ways[at], row, finder)):
                    self._dismiss(row)
                    self._guards[ways[at]] = posting
                    break

    def _review(
        self, way: int, snapshot: Snapshot, finder: PostFinder, spare: Flags, going: Collection[int]
    ) -> bool:
        """Do what a way needs. Returns whether that took a search, which is not to be repeated."""
        guard, relief = self._guards.get(way), self._reliefs.get(way)
        if not guard:
            return bool(spare.any())
        if not guard.held and not guard.near < math.inf and snapshot.located[guard.row]:
            self._reroute(way, guard, finder.with_body(guard.row, None))
        if guard.row in going or not snapshot.present[guard.row]:
            if relief:
                self._reroute(way, relief, self._beside(guard, finder))
            if way not in self._reliefs:
                free = spare if guard.held else self._with_reliefs(spare)
                self._send_relief(way, snapshot, finder, free)
            return True
        if guard.held and guard.post.link:
            self._return_home(way, guard, finder, spare)
            return True
        return not guard.held

    def _reroute(self, way: int, posting: _Posting, finder: PostFinder) -> None:
        """Find the way onto a post afresh, since bodies move. Failing that, find another post."""
        roomy = finder.clearance(posting.row, posting.post.place) >= -self._scenario.pose_error
        if roomy and posting.arrival.docks and finder.can_dock(posting.row, posting.post.place):
            return
        if found := finder.best(posting.row, [(finder, posting.post, math.inf)]):
            posting.arrival = found[1]
        elif other := self._posting(way, posting.row, finder):
            posting.post, posting.goal, posting.arrival = other.post, other.post, other.arrival
        elif self._reliefs.get(way) is posting:
            del self._reliefs[way]

    def _posts_of(self, way: int) -> list[GuardPost]:
        found = self.ways[way]
        return [found.home, *(() if self._has_moved_neighbor(way) else found.alternates)]

    def _has_moved_neighbor(self, way: int) -> bool:
        """Whether a way that is next to this one is, or is to be, held from an alternate post."""
        return any(
            posting.post.inside is not None or posting.goal.inside is not None
            for other in self.ways[way].neighbors
            for posting in filter(None, (self._guards.get(other), self._reliefs.get(other)))
        )

    def _posting(self, way: int, row: int, finder: PostFinder) -> _Posting | None:
        """A defender's posting to the home post or, if that is taken, to the best alternate."""
        home, *alternates = self._posts_of(way)
        for posts in ([home], alternates):
            if found := finder.best(row, [(finder, post, math.inf) for post in posts]):
                return _Posting(row, posts[found[0]], posts[found[0]], found[1])
        return None

    def _beside(self, guard: _Posting, finder: PostFinder) -> PostFinder:
        """The bodies that a relief has to park beside. A sound guard will be on its goal."""
        return finder.with_body(guard.row, guard.goal.place) if guard.held else finder

    def _send_relief(self, way: int, snapshot: Snapshot, finder: PostFinder, free: Flags) -> None:
        """Post the nearest spare that can get there. A sound guard may have to move over."""
        guard, posts = self._guards[way], self._posts_of(way)
        moves = [guard.goal]
        if guard.held and guard.post is self.ways[way].home:
            moves += [p for p in posts if p.link and finder.clearance(guard.row, p.place) >= 0]
        pairs = [(move, post) for move in moves for post in posts]
        finders = {m: finder.with_body(guard.row, m.place) if guard.held else finder for m in moves}
        options = [(finders[move], post, move.slack) for move, post in pairs]
        (rows,) = np.nonzero(free)
        nearest = rows[length(snapshot.centres[rows] - guard.post.place).argsort()]
        for row in nearest[:3].tolist():
            if found := finder.best(row, options):
                self._dismiss(row)
                guard.goal, post = pairs[found[0]]
                self._reliefs[way] = _Posting(row, post, post, found[1])
                return

    def _return_home(self, way: int, guard: _Posting, finder: PostFinder, spare: Flags) -> None:
        """Move a guard from an alternate post onto the home post, once no body is in the way.

        A spare that is, and has nowhere to go, takes over if the guard has somewhere.
        """
        home, waiting = self.ways[way].home, self._waiting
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
                    self._stepping_down.add(guard.row)
