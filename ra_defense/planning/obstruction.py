"""Obstruction: what other robots' bodies add to each defender's way, at one moment of the game.

A body that has stopped is an obstacle, and takes from a pair's value. An attacker that has not been
captured may yet stop anywhere, even once it has arrived, and adds to the margin of a new guarantee.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.geometry.detours import rerouted, route_past
from ra_defense.geometry.free_space import Space
from ra_defense.geometry.target_points import target_points
from ra_defense.geometry.visibility_graph import (
    NO_DISCS,
    arc_lengths,
    point_along,
    visibility_graph,
)
from ra_defense.pairwise.game import FAR, PairGame
from ra_defense.pairwise.posts.model import start_lag, travel_routes
from ra_defense.pairwise.strategy import Post, Strategy, is_parked
from ra_defense.planning.allocation import NOBODY
from ra_defense.planning.blockade import Blockade, Blockers
from ra_defense.planning.snapshot import Snapshot
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.separation import separation, unmapped_discs
from ra_defense.util.arrays import Flags, Floats, Integers, every, length, some

_MOST_GOALS = 6
_SHORT_BY = 0.5, 0.7, 0.9  # capture radii
_INTERCEPTIONS = 16  # places along an attacker's route
_GOAL_SPACING = 1  # capture radii

Place = tuple[float, float]
Goal = Post | Place
"""Where a defender has to get to: onto its post, or in a chase within reach of a place."""


class _Setting(NamedTuple):
    """What does not change in a game. `warning` and `lag` are those of `Blockers`, by defender."""

    attacker_space: Space
    entrances: Floats
    spaces: list[Space]
    warning: list[float]
    lag: list[float]


@lru_cache(maxsize=2)
def _setting(scenario: Scenario) -> _Setting:
    attackers, defenders = scenario.attackers, scenario.defenders
    # Attackers are given room wherever a defender drives, since their bodies reach that far.
    clearances = [*(a.radius for a in attackers), *map(scenario.travel_clearance, defenders)]
    space = scenario.terrain.outer(min(clearances))
    fastest = max(attackers, key=lambda attacker: attacker.speed)
    games = [PairGame.between(scenario, defender, fastest) for defender in defenders]
    braking = max(attacker.speed**2 / (2 * attacker.acceleration) for attacker in attackers)
    closest = scenario.capture_radius - 2 * scenario.pose_error - braking
    doors = shapely.shortest_line(scenario.entrances if scenario.unlisted else [], scenario.target)
    return _Setting(
        space,
        shapely.get_coordinates(doors)[::2],
        [travel_routes(scenario, *pair) for pair in zip(defenders, games, strict=True)],
        [closest - (game.attacker_speed + game.defender_speed) * game.delay for game in games],
        [start_lag(*pair) for pair in zip(defenders, games, strict=True)],
    )


def can_be_obstructed(scenario: Scenario) -> bool:
    """Whether a third robot's body, or an unmapped thing, can be in a pair's way."""
    return scenario.has_lidars or (separation(scenario).matters and len(scenario.robots) > 2)


def prepare_obstruction(scenario: Scenario) -> None:
    """Build now what a body in the way would call for, so that no period waits."""
    fixed = _setting(scenario)
    _spread_over(scenario.target, fixed.attacker_space, scenario.capture_radius)
    for space in (fixed.attacker_space, *fixed.spaces):
        visibility_graph(space)


def prepare_for_crowds(scenario: Scenario) -> None:
    """Spare a large team the search from each attacker, where the map is small enough."""
    visibility_graph(_setting(scenario).attacker_space).tabulate()


@lru_cache(maxsize=64)
def _spread_over(defended: BaseGeometry, space: Space, capture_radius: float) -> list[Place]:
    """A few points of a target's edge or of a line, such that the others are near one of them."""
    edge = target_points(space, defended) if defended.area else shapely.get_coordinates(defended)
    spacing = capture_radius * (_GOAL_SPACING if defended.area else _SHORT_BY[0])
    chosen: list[Floats] = []
    gaps = np.full(len(edge), np.inf)
    while len(chosen) < _MOST_GOALS and gaps.max(initial=0) > spacing:
        chosen.append(edge[gaps.argmax()])
        gaps = np.minimum(gaps, length(edge - chosen[-1]))
    return [(point.item(0), point.item(1)) for point in chosen]


class Obstruction:
    """The detours that bodies force on the defenders in one period, each found on first need.

    Lengths are metres of the defender's travel.

    `stopped` are the robots, attackers first, that are obstacles: the attackers that are out of
    play, the defenders that have failed, and those that are `parked` on a post. The unmapped things
    that lidars have found are obstacles too.
    """

    def __init__(self, scenario: Scenario, snapshot: Snapshot, parked: Flags) -> None:
        poses, in_play, drift = snapshot.poses, snapshot.in_play, snapshot.drift
        stopped = np.append(~in_play, ~snapshot.present | parked)
        self._parked = np.append(np.zeros_like(in_play), snapshot.present & parked)
        self._scenario, self._setting = scenario, _setting(scenario)
        self._separation = separation(scenario)
        self._count, self._places = len(in_play), poses[:, :2]
        known = np.isfinite(self._places[:, 0])
        self.stopped, self._unmapped = stopped & known, snapshot.unmapped
        self.has_obstacles = some(self.stopped) or bool(len(self._unmapped))
        self._uncaptured = (in_play | snapshot.arrived) & known[: self._count]
        self._drift = np.append(np.zeros(self._count), drift)
        self._plain_routes: dict[object, Floats | None] = {}
        self._routes: dict[object, tuple[float, Floats | None]] = {}
        self._distances: dict[Place, Floats] = {}
        self._blockades: dict[object, Blockade] = {}
        self._runs: dict[tuple[int, Place], Floats | None] = {}
        self._delay = 0.0

    def delayed_by(self, seconds: float) -> Obstruction:
        """The same for a defender that may first go the wrong way for so many seconds."""
        delayed = copy.copy(self)
        delayed._delay, delayed._blockades = seconds, {}
        return delayed

    @property
    def matters(self) -> bool:
        threats = int(np.count_nonzero(self._uncaptured)) + len(self._setting.entrances)
        return self.has_obstacles or threats > 1

    def goals(self, strategy: Strategy) -> list[Place]:
        """The places that a defender must be able to get to, in a chase by that strategy."""
        scenario, space = self._scenario, self._setting.attacker_space
        return _spread_over(strategy.defended or scenario.target, space, scenario.capture_radius)

    def radius(self, row: int) -> float:
        """How far a defender must keep from the centre of an attacker that has stopped."""
        return float(self._separation.berth[row, : self._count].max()) + self._scenario.pose_error

    def detour(self, row: int, goal: Goal) -> float:
        """What the bodies that have stopped add to a defender's way; infinite if they shut it."""
        return self._past(row, goal, 0.0)[0] if self.has_obstacles else 0.0

    def kept_from(self, row: int, place: Place) -> float:
        """How far from a place the bodies that have stopped keep a defender."""
        discs = self._discs(row, place, 0.0) if self.has_obstacles else NO_DISCS
        return float((discs[:, 2] - length(discs[:, :2] - place)).max(initial=0))

    def is_beside_a_body(self, row: int) -> bool:
        """Whether one that has stopped is within the capture radius of a defender."""
        if not some(self.stopped):
            return False
        discs = self._separation.discs(row, self._places, self.stopped, self._drift)
        gaps = length(discs[:, :2] - self._places[self._count + row])
        return some(gaps < self._scenario.capture_radius + self._noise)

    def worst_detours(self, row: int, goal: Goal, columns: Integers, limits: Floats) -> Floats:
        """The worst detour against each of some attackers: once the others have blocked what
        they can, and with each body where noise may yet show it. Over its limit it may be anything.
        """
        detour, route = self._past(row, goal, self._noise)
        worst = np.full(len(columns), detour)
        rivals = self._uncaptured & self._separation.solid[row, : self._count]
        if np.count_nonzero(rivals) < 2 and not self._is_open_to_newcomers(row, goal):
            return worst
        if route is None or not some(open_ := worst <= limits):
            return worst
        if (key := (row, goal)) not in self._blockades:
            to_post, discs = isinstance(goal, Post), self._discs(row, goal, self._noise)
            blockers, space = self._blockers(row, goal, route[-1]), self._setting.spaces[row]
            self._blockades[key] = Blockade(space, discs, route, blockers, to_post=to_post)
        blockade, own = self._blockades[key], np.where(rivals, rivals.cumsum() - 1, NOBODY)
        by_all = blockade.worst(limits.max() - detour)
        for at in np.flatnonzero(open_).tolist():
            added, limit = by_all, limits[at] - detour
            if added > limit:  # a pair's own attacker blocks nothing, since it would be captured
                added = blockade.worst(limit, own.item(columns[at]))
            worst[at] = max(worst[at], detour + added)
        return worst

    def is_cut_off(self, row: int, strategy: Strategy, posts: Sequence[tuple[int, Floats]]) -> bool:
        """Whether teammates, each a row and a place to park, would shut a way of a chase.

        One that has parked there already is an obstacle, which the pair's value allows for.
        """
        berths = self._separation.berth[row, self._count :] + self._noise
        has_parked, centres = self._parked[self._count :], self._places[self._count :]
        parked = [
            [*place, berths[other]]
            for other, place in posts
            if other != row
            and not (has_parked[other] and math.dist(place, centres[other]) < berths[other])
        ]
        for goal in self.goals(strategy) if parked else ():
            _, route = self._past(row, goal, 0.0)
            if route is not None:
                discs = np.vstack([self._discs(row, goal, 0.0), parked])
                other = route_past(self._setting.spaces[row], discs, route[0], route[-1])
                if _length(other) > _length(route) + math.pi * berths.max():
                    return True
        return False

    def runs(self, columns: Integers, goal: Place) -> Floats:
        """How far some of the attackers in play are from a place."""
        return self._runs_to(goal)[self._uncaptured.cumsum()[columns] - 1]

    def advanced(self, column: int, goal: Place, distance: float) -> Floats:
        """Where an attacker is, that far along its way to a place."""
        route = self._run(column, goal)
        return self._places[column] if route is None else point_along(route, distance)

    def interceptions(self, row: int, column: int, goals: list[Place], pace: float) -> list[Place]:
        """The first place at which a defender could have in reach an attacker that runs for the
        goals, and the first at which it could be ahead of it. Their routes may differ.
        """
        own = np.array([column])
        nearest = min(goals, key=lambda goal: self.runs(own, goal)[0], default=None)
        if nearest is None or (route := self._run(column, nearest)) is None:
            return []
        space, runs = self._setting.spaces[row], np.linspace(0, _length(route), _INTERCEPTIONS)
        places, _ = space.snap(np.array([point_along(route, run) for run in runs.tolist()]))
        start, _ = space.snap(self._places[[self._count + row]])
        graph, drives, reach = visibility_graph(space), runs / pace, self._reach(row)
        shortfalls = (
            graph.paired_distances(start, graph.to_corners(start), places, drives + reach) - drives
        )
        firsts = {np.append(shortfalls[:-1] <= short, True).argmax() for short in (reach, 0)}
        return [(places.item(at, 0), places.item(at, 1)) for at in sorted(firsts)]

    def _reach(self, row: int) -> float:
        return self._scenario.capture_radius - self._scenario.defenders[row].lookahead

    def _run(self, column: int, goal: Place) -> Floats | None:
        if (key := (column, goal)) not in self._runs:
            space = self._setting.attacker_space
            (start, end), _ = space.snap(np.array([self._places[column], goal]))
            self._runs[key] = visibility_graph(space).route(start, end)
        return self._runs[key]

    def _is_open_to_newcomers(self, row: int, goal: Goal) -> bool:
        """Whether one could arrive and shut this post at once, and so cost the bound two.

        Elsewhere it is captured as it blocks, so it costs only the one that it adds in any case.
        """
        if not (isinstance(goal, Post) and len(self._setting.entrances)):
            return False
        place = shapely.Point(goal[:2])
        is_solid = some(self._separation.solid[row, self._scenario.slot_rows])
        return is_solid and bool(self._scenario.target.dwithin(place, self.radius(row)))

    @property
    def _noise(self) -> float:
        return 2 * self._scenario.pose_error

    def _past(self, row: int, goal: Goal, noise: float) -> tuple[float, Floats | None]:
        """The detour round the bodies that have stopped, and the route if there is any to drive."""
        if (key := (row, goal, noise)) not in self._routes:
            self._routes[key] = 0.0, None
            if (row, goal) not in self._plain_routes:
                self._plain_routes[row, goal] = self._plain(row, goal)
            if (plain := self._plain_routes[row, goal]) is not None:
                discs, space = self._discs(row, goal, noise), self._setting.spaces[row]
                taken = isinstance(goal, Post) and some(
                    length(discs[:, :2] - goal[:2]) < discs[:, 2]
                )
                route = None if taken else rerouted(space, discs, plain)
                self._routes[key] = max(_length(route) - _length(plain), 0.0), route
        return self._routes[key]

    def _plain(self, row: int, goal: Goal) -> Floats | None:
        """The route with no body in the way; None if the defender is there, or has no way."""
        scenario, space = self._scenario, self._setting.spaces[row]
        centre, to_post = self._places[self._count + row], isinstance(goal, Post)
        if isinstance(goal, Post) and is_parked(goal, centre, scenario.pose_error):
            return None
        (start, end), _ = space.snap(np.array([centre, goal[:2]]))
        if (route := visibility_graph(space).route(start, end)) is None or to_post:
            return route
        arcs, reach = arc_lengths(route), self._reach(row)
        # A chase ends well within reach of the place, or further off if a body is there.
        discs = self._discs(row, goal, self._noise)
        ends = np.array([point_along(route, arcs[-1] - share * reach) for share in _SHORT_BY])
        is_free = (length(ends[:, None] - discs[:, :2]) - discs[:, 2]).min(axis=1, initial=1) > 0
        chosen = np.append(is_free[:-1], True).argmax()
        if (enough := arcs[-1] - _SHORT_BY[chosen] * reach) <= 0:
            return None
        return np.vstack([route[arcs < enough], space.snap(ends[chosen])[0]])

    def _discs(self, row: int, goal: Goal, noise: float) -> Floats:
        """A teammate that holds the post itself is left out, since it leaves if it is relieved."""
        stopped, doubt = self.stopped, self._drift + noise
        if isinstance(goal, Post):
            holds = length(self._places - goal[:2]) < self._separation.berth[row] + doubt
            stopped = stopped & ~(self._parked & holds)
        discs = self._separation.discs(row, self._places, stopped, doubt)
        if not len(self._unmapped):
            return discs
        scenario, defender = self._scenario, self._scenario.defenders[row]
        clearance = (
            scenario.travel_clearance if isinstance(goal, Post) else scenario.planning_clearance
        )
        return np.vstack([discs, unmapped_discs(self._unmapped, clearance(defender) + noise / 2)])

    def _blockers(self, row: int, goal: Goal, end: Floats) -> Blockers:
        """A post may stop many, and so must allow for a newcomer at each entrance as well."""
        scenario, fixed = self._scenario, self._setting
        places, to_corners, speeds = self._threats
        solid = self._separation.solid[row, : self._count][self._uncaptured]
        chosen = np.append(solid, np.full(len(fixed.entrances), isinstance(goal, Post)))
        radius = self.radius(row)
        return Blockers(
            visibility_graph(fixed.attacker_space).indexed,
            places[chosen],
            to_corners if every(chosen) else to_corners[chosen],
            self._runs_to(goal[:2])[chosen].clip(max=FAR) - self._beyond(end, goal[:2]),
            scenario.defenders[row].point_speed / speeds[chosen],
            radius,
            fixed.warning[row] - radius,
            fixed.lag[row] + 2 * self._delay * scenario.defenders[row].top_point_speed,
        )

    def _runs_to(self, goal: Place) -> Floats:
        """How far each of the `_threats` is from a place."""
        if goal not in self._distances:
            space, (places, to_corners, _) = self._setting.attacker_space, self._threats
            end, corners, legs = _goal_in(space, goal)
            by_corner = (to_corners[:, corners] + legs).min(axis=1, initial=np.inf)
            self._distances[goal] = np.where(
                space.sees(places, end), length(places - end), by_corner
            )
        return self._distances[goal]

    def _beyond(self, place: Floats, goal: Place) -> float:
        """At most how far an attacker has to go from a place to a goal that is close by."""
        space = self._setting.attacker_space
        end, _, _ = _goal_in(space, goal)
        return math.dist(place, end) if space.sees(place, end) else math.inf

    @cached_property
    def _threats(self) -> tuple[Floats, Floats, Floats]:
        """The places, distances to the corners and speeds of the uncaptured, then of newcomers."""
        space, attackers = self._setting.attacker_space, self._scenario.attackers
        entrances = self._setting.entrances
        places, _ = space.snap(
            np.vstack([self._places[: self._count][self._uncaptured], entrances])
        )
        columns = [*np.flatnonzero(self._uncaptured).tolist(), *[-1] * len(entrances)]
        speeds = np.array([attackers[column].speed for column in columns])
        return places, visibility_graph(space).to_corners(places), speeds


@lru_cache(maxsize=64)
def _goal_in(space: Space, goal: Place) -> tuple[Floats, Integers, Floats]:
    """Its nearest point of the space, the corners that lead to that, and their distances."""
    graph, (end, _) = visibility_graph(space), space.snap(np.array(goal))
    corners = graph.links(end)
    return end, corners, length(graph.corners[corners] - end)


def _length(route: Floats | None) -> float:
    return math.inf if route is None else arc_lengths(route).item(-1)
