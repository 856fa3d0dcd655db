"""Finding a post that a defender can get to and park on, among the bodies that have stopped."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from ra_defense.cordons.catalogue import FormationCatalogue
from ra_defense.cordons.ways import GuardPost
from ra_defense.geometry.detours import avoids, route_past
from ra_defense.geometry.free_space import Space
from ra_defense.geometry.visibility_graph import visibility_graph
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.strategy import Post
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.separation import separation
from ra_defense.util.arrays import Flags, Floats, compass, length, some

_PENALTY = 3.0  # metres of slack, for each metre of clearance that is lacking
_DIRECTIONS = compass(24)
_DISTANCES = np.linspace(0.2, 1.6, 8)  # berths, from a post to its staging point


def prepare_post_finding(scenario: Scenario, catalogue: FormationCatalogue) -> None:
    """Build now what a search for a post would call for, so that no period waits."""
    visibility_graph(catalogue.ground.stands)
    catalogue.ground.space.prepare()
    for defender in scenario.defenders:
        _docking_room(scenario, defender).prepare()


def _docking_room(scenario: Scenario, defender: Robot) -> Space:
    return PairGame.between(scenario, defender, scenario.attackers[0]).body_space


class Arrival(NamedTuple):
    """How a defender gets onto a post.

    It drives there as usual, unless a body is too close for that. Then it drives to the `staging`
    point, and from there it `docks`: it creeps onto the post in a straight line.
    """

    staging: Post | None = None
    docks: bool = False


class PostFinder(NamedTuple):
    """The bodies of one period, and the search for posts among them.

    `places` has every robot's position, attackers first, and `stopped` those that stay there.
    """

    scenario: Scenario
    catalogue: FormationCatalogue | None
    places: Floats
    stopped: Flags

    def with_body(self, row: int, place: Floats | None) -> "PostFinder":
        """The same, with a defender stopped at that place, or with None out of the way."""
        places, stopped = self.places.copy(), self.stopped.copy()
        index = len(self.scenario.attackers) + row
        stopped[index] = place is not None
        places[index] = places[index] if place is None else place
        return self._replace(places=places, stopped=stopped)

    def centre(self, row: int) -> Floats:
        return self.places[len(self.scenario.attackers) + row]

    def clearance(self, row: int, place: Floats) -> float:
        """How much nearer to the nearest body a defender could dock than at that place."""
        discs = self._touching(row)
        return float((length(discs[:, :2] - place) - discs[:, 2]).min(initial=np.inf))

    def best(
        self, row: int, options: Sequence[tuple["PostFinder", GuardPost, float]]
    ) -> tuple[int, Arrival] | None:
        """The index of the best option that a defender can get to, and how it does.

        An option is the bodies as they would be, a post, and a cap on its merit. The merit is the
        post's slack, less a penalty if noise could keep a defender off it.
        """
        clearances = np.array([finder.clearance(row, post.place) for finder, post, _ in options])
        merits = np.array([min(post.slack, cap) for _, post, cap in options])
        merits -= _PENALTY * (self.scenario.pose_error / 2 - clearances).clip(min=0)
        out_of_reach: set[bool] = set()  # sides of the seal; a search that fails takes the longest
        for index in np.argsort(np.negative(merits), kind="stable").tolist():
            finder, post, _ = options[index]
            for arrival in finder._arrivals(row, post) if clearances[index] >= 0 else ():
                end = np.array((arrival.staging or post.post)[:2])
                if arrival.docks:
                    return index, arrival
                if (side := self._is_inside(end)) not in out_of_reach:
                    if finder.can_reach(row, end):
                        return index, arrival
                    out_of_reach.add(side)
        return None

    def can_reach(self, row: int, place: Floats) -> bool:
        """Whether a defender has a route past the bodies."""
        if not self.catalogue:
            return True
        stands = self.catalogue.ground.stands
        (start, end), _ = stands.snap(np.array([self.centre(row), place]))
        return route_past(stands, self._berths(row), start, end) is not None

    def _arrivals(self, row: int, post: GuardPost) -> Iterator[Arrival]:
        """The ways of getting onto a post that are worth a search for a route."""
        assert self.catalogue
        place, discs = post.place, self._berths(row)
        can_drive = self.catalogue.ground.stands.contains(place)
        if can_drive and not some(length(discs[:, :2] - place) < discs[:, 2]):
            yield Arrival()
        elif self.can_dock(row, place):
            yield Arrival(docks=True)
        elif can_drive and (staging := self._staging(row, place)):
            yield Arrival(staging)

    def can_dock(self, row: int, place: Floats) -> bool:
        """Whether a defender is near a place, with nothing in the straight line to it."""
        scenario, centre = self.scenario, self.centre(row)
        near = max(_DISTANCES[-1] * separation(scenario).berth[row].max(), scenario.capture_radius)
        if length(place - centre) > near:
            return False
        room = _docking_room(scenario, scenario.defenders[row])
        is_clear = room.sees(room.snap(centre)[0], room.snap(place)[0])
        return bool(is_clear) and avoids(np.array([centre, place]), self._touching(row))

    def _staging(self, row: int, place: Floats) -> Post | None:
        """The nearest point that can be driven to, and from which a place can be docked on."""
        assert self.catalogue
        scenario, discs = self.scenario, self._berths(row)
        near = discs[length(discs[:, :2] - place) < discs[:, 2]]
        away = _DIRECTIONS[((place - near[:, :2]) @ _DIRECTIONS.T > 0).all(axis=0)]
        points = place + np.multiply.outer(_DISTANCES * near[:, 2].max(), away)
        room = (length(points[..., None, :] - discs[:, :2]) - discs[:, 2]).min(axis=2)
        room[~self.catalogue.ground.stands.sees(place, points)] = -np.inf
        tolerance = scenario.capture_radius / 10 + scenario.pose_error
        for ring, rooms in zip(points, room, strict=True):
            if rooms.max(initial=0) > tolerance / 2:
                x, y = ring[rooms.argmax()].tolist()
                return Post(x, y, tolerance)
        return None

    def _berths(self, row: int) -> Floats:
        """The discs that routes keep out of."""
        noise = 2 * self.scenario.pose_error
        return separation(self.scenario).discs(row, self.places, self.stopped, noise)

    def _touching(self, row: int) -> Floats:
        """The discs that a defender keeps out of even when it docks."""
        bodies = separation(self.scenario)
        counts = self.stopped & bodies.solid[row] & ~np.isnan(self.places[:, 0])
        return np.column_stack([self.places, bodies.touch[row]])[counts]

    def _is_inside(self, place: Floats) -> bool:
        home = self.catalogue.home if self.catalogue else None
        return bool(home and shapely.intersects_xy(home.inside, *place))
