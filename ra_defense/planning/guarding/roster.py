"""The roster: which defender guards which way, and whether all is sealed.

A guard hands over only once its relief holds the way too.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from ra_defense.cordons.catalogue import FormationCatalogue
from ra_defense.cordons.ways import GuardPost, Way
from ra_defense.pairwise.strategy import Post, is_parked, parking_radius
from ra_defense.planning.allocation import NOBODY, Allocation
from ra_defense.planning.guarding.post_finder import Arrival, PostFinder, prepare_post_finding
from ra_defense.planning.guarding.postings import Order, Posting, Postings
from ra_defense.planning.guarding.sight import Sight
from ra_defense.planning.guarding.staffing import Staffing
from ra_defense.planning.guarding.waiting import WaitingPlaces
from ra_defense.planning.snapshot import Snapshot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats, length

_ASTRAY = 1.5  # capture radii from its post, beyond which a guard that has failed loses it


class Watch(NamedTuple):
    """The state of the seal in one period. Defenders are rows.

    guards:   for each way, its guard or NOBODY.
    open:     the ways that are not held.
    is_shut:  every gate is within some defender's capture radius, be that defender sound or not.
    orders:   those of the guards and their reliefs.
    waiting:  where each spare waits.
    ways:     those of the home cordon, and then those through holes in walls.
    blind:    the guards that are on their posts, but cannot see across their ways.
    """

    guards: tuple[int, ...]
    open: tuple[int, ...]
    is_shut: bool
    orders: Mapping[int, Order]
    waiting: Mapping[int, Post]
    ways: Sequence[Way] = ()
    blind: Collection[int] = ()

    @property
    def is_sealed(self) -> bool:
        return bool(self.guards) and not self.open

    @property
    def holders(self) -> list[int]:
        """The guards that hold their ways."""
        return [row for way, row in enumerate(self.guards) if way not in self.open]


_NO_WATCH = Watch((), (), False, {}, {})


class Roster:
    """The guards and reliefs of a scenario's games. A way is an index into `ways`.

    home:  the cordon whose ways those are, if there is one. Holes in walls can add more.
    sight: what each defender can see.
    """

    def __init__(self, scenario: Scenario, catalogue: FormationCatalogue | None) -> None:
        self._scenario, self._catalogue = scenario, catalogue
        self.home = catalogue.home if catalogue else None
        self.ways = self._home_ways = catalogue.ways if catalogue else []
        self.sight = Sight(scenario)
        self._team = self.sight.can_guard & [defender.teams_up for defender in scenario.defenders]
        self._waiting = WaitingPlaces(scenario, self.ways)
        if catalogue and scenario.is_open:
            prepare_post_finding(scenario, catalogue)
        self.forget()

    def forget(self) -> None:
        """Start afresh, with no defender on any post."""
        self._postings = Postings(self.ways)
        self._in_use = [way.home for way in self.ways]  # the post that each was last held from
        self.suspend()

    def set_holes(self, ways: Sequence[Way]) -> None:
        """Take the ways that lead inside through holes in walls."""
        count = len(self._home_ways)
        if self.ways[count:] != ways:
            self.ways = [*self._home_ways, *ways]
            self._postings.set_ways(self.ways)
            self._in_use[count:] = [way.home for way in ways]

    def update(
        self, snapshot: Snapshot, last: Allocation, leaving: Collection[int], released: Flags
    ) -> Watch:
        """Take one period, and the `last` one's allocation. The `leaving` are to be relieved."""
        if not self._scenario.is_open:
            return _NO_WATCH
        busy = self._busy(last)
        self._follow(snapshot, last, busy, released)
        finder = self._finder(snapshot)
        self._staffing.stepping_down &= {
            guard.row for guard in self._postings.guards.values() if guard.held
        }
        going = self._staffing.stepping_down.union(leaving)
        blind = [row for way in range(len(self.ways)) for row in self._judge(way, snapshot, going)]
        self._staffing.update(snapshot, finder, self._free(snapshot, busy, leaving), going)

        orders = {guard.row: guard.order for guard in self._postings.guards.values()}
        for way, relief in self._postings.reliefs.items():
            guard = self._postings.guards[way]
            orders[guard.row], orders[relief.row] = self._staffing.orders(guard, relief, snapshot)
        spares = [row for row in np.flatnonzero(~released).tolist() if row not in orders]
        self._waiting.update(snapshot, spares, finder)
        guards = [self._postings.guards.get(way) for way in range(len(self.ways))]
        gaps = tuple(way for way, guard in enumerate(guards) if not (guard and guard.held))
        return Watch(
            tuple(guard.row if guard else NOBODY for guard in guards),
            gaps,
            bool(guards) and all(self._is_covered(way, snapshot) for way in gaps),
            orders,
            self._waiting.posts,
            self.ways,
            blind,
        )

    def suspend(self) -> None:
        """Hold no way until the next period in play, in which the robots may be elsewhere."""
        self._waiting.posts, self._postings.reliefs = {}, {}
        for guard in self._postings.guards.values():
            guard.held, guard.goal, guard.near = False, guard.post, math.inf
            guard.arrival = Arrival()
        self._staffing = Staffing(self._scenario, self._postings, self._waiting)

    @property
    def is_freeing_a_spare(self) -> bool:
        """Whether a guard is about to be a spare, as one that was in its doorway takes over."""
        return bool(self._staffing.stepping_down)

    def is_guard(self, row: int) -> bool:
        """Whether a defender holds its way, or is sound and about to."""
        return any(
            g.row == row and (g.held or g.near < math.inf) for g in self._postings.guards.values()
        )

    def holds(self, row: int) -> bool:
        """Whether a defender is a guard that holds its way."""
        return self._postings.holds(row)

    def find_relief(
        self, row: int, snapshot: Snapshot, last: Allocation, leaving: Collection[int]
    ) -> int | None:
        """Send a spare to relieve a guard that holds its way. Returns its row, if one can."""
        (way,) = (way for way, guard in self._postings.guards.items() if guard.row == row)
        free = self._free(snapshot, self._busy(last), leaving)
        return self._staffing.relieve(way, snapshot, self._finder(snapshot), free)

    def is_inside(self, places: Floats) -> Flags:
        """Which of these places are inside the seal, as its ways were last held."""
        assert self.home
        inside = np.asarray(shapely.intersects_xy(self.home.inside, *places.T))
        for way, post in zip(self.ways, self._in_use, strict=True):
            if post.inside is not None:
                near = shapely.contains_xy(way.window, *places.T)
                inside[near] = shapely.intersects_xy(post.inside, *places[near].T)
        return inside

    def _busy(self, last: Allocation) -> Flags:
        """The defenders that the allocation has other work for."""
        busy = last.matching != NOBODY
        for coalition in last.coalitions:
            busy[coalition.rows] |= coalition.formation is not self.home
        return busy

    def _free(self, snapshot: Snapshot, busy: Flags, leaving: Collection[int]) -> Flags:
        """The defenders that could be given a post."""
        free = snapshot.present & self._team & ~busy
        free[list(leaving)] = False
        return free

    def _follow(self, snapshot: Snapshot, last: Allocation, busy: Flags, released: Flags) -> None:
        """Give up the defenders that have gone, and take on those that are at a post anyway."""
        scenario = self._scenario
        for way, guard in list(self._postings.guards.items()):
            offset = guard.post.offset(snapshot.centres[guard.row])
            is_astray = not offset <= _ASTRAY * scenario.capture_radius
            has_failed = is_astray and not snapshot.present[guard.row]
            if released[guard.row] or has_failed or (busy[guard.row] and not guard.held):
                del self._postings.guards[way]
        for way, relief in list(self._postings.reliefs.items()):
            if busy[relief.row] or not snapshot.present[relief.row]:
                del self._postings.reliefs[way]
        for coalition in last.coalitions:
            if coalition.formation is self.home and not coalition.is_seal:
                for way, row in enumerate(coalition.rows):
                    self._put_on_home_post(way, row)
        for way in range(len(self.ways)):
            self._take_on_whoever_is_there(way, snapshot)

    def _take_on_whoever_is_there(self, way: int, snapshot: Snapshot) -> None:
        """Give a way that is not held to a sound defender that stands on its home post."""
        guard, home = self._postings.guards.get(way), self.ways[way].home
        if (guard and guard.held) or self.ways[way].too_wide:
            return
        near = parking_radius(home.post.tolerance, self._scenario.pose_error)
        is_there = length(snapshot.centres - home.place) <= near
        rows = np.flatnonzero(is_there & snapshot.present & self._team).tolist()
        if rows and not (guard and guard.row in rows) and not self._postings.holds(rows[0]):
            self._put_on_home_post(way, rows[0])

    def _put_on_home_post(self, way: int, row: int) -> None:
        guard, home = self._postings.guards.get(way), self.ways[way].home
        if not (guard and guard.row == row and guard.post is home):
            self._postings.dismiss(row)
            self._postings.guards[way] = Posting(row, home, home, Arrival())

    def _judge(self, way: int, snapshot: Snapshot, going: Collection[int]) -> list[int]:
        """See whether a way is held, and hand it over or dismiss its relief if it is time to.

        Returns those that would hold it, if only they could see across it.
        """
        guard, relief = self._postings.guards.get(way), self._postings.reliefs.get(way)
        blind = []
        for posting in filter(None, (guard, relief)):
            posting.judge(snapshot, self._scenario.pose_error)
            if posting.held and not self._sees_across(posting.row, way, posting.post):
                posting.held, posting.near = False, -math.inf  # it holds again as soon as it sees
                blind.append(posting.row)
        if relief and guard and guard.held and guard.row not in going:
            del self._postings.reliefs[way]
        elif relief and (relief.held or not guard):
            guard = self._postings.guards[way] = self._postings.reliefs.pop(way)
        if guard and guard.held:
            self._in_use[way] = guard.post
        return blind

    def _sees_across(self, row: int, way: int, post: GuardPost) -> bool:
        assert self._catalogue
        return self.sight.sees_across(row, self.ways[way], post, self._catalogue.ground)

    def _is_covered(self, way: int, snapshot: Snapshot) -> bool:
        """Whether a way that is not held has its gate within a defender's capture radius anyway."""
        if self._postings.has_moved_neighbor(way):
            return False
        farthest = length(snapshot.centres[:, None] - self._in_use[way].gate).max(axis=1)
        reach = self._scenario.capture_radius - self._scenario.pose_error
        rows = np.flatnonzero(snapshot.located & (farthest + snapshot.drift <= reach)).tolist()
        return any(self._sees_across(row, way, self._in_use[way]) for row in rows)

    def _finder(self, snapshot: Snapshot) -> PostFinder:
        stopped = np.append(~snapshot.in_play, ~snapshot.present)
        for guard in self._postings.guards.values():
            stopped[len(snapshot.in_play) + guard.row] |= guard.held
        for row, post in self._waiting.posts.items():
            has_parked = is_parked(post, snapshot.centres[row], self._scenario.pose_error)
            stopped[len(snapshot.in_play) + row] |= has_parked
        return PostFinder(self._scenario, self._catalogue, snapshot.poses[:, :2], stopped)
