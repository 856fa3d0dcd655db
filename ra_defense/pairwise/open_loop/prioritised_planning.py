"""Safe routes that several attackers can drive together, without their bodies meeting.

This is prioritised planning. The attackers are taken in turn, the soonest to arrive first. Each
gets a route and a wait at its start that keep it clear of those before it, and of the starts of
all the others. The search is greedy, so it can miss a larger set, but what it finds is a guarantee.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ra_defense.geometry.detours import avoids, route_past
from ra_defense.geometry.visibility_graph import visibility_graph
from ra_defense.pairwise.open_loop.safe_route import RouteSearch
from ra_defense.pairwise.open_loop.swept_area import SweptArea
from ra_defense.pairwise.open_loop.timing import TimedRoute
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats, Integers
from ra_defense.util.progress import metered

_RANKS = np.array([0, 0.1, 0.3, 0.6, 1])  # of the goals that are tried, among all in their order
_ROUNDS = 3  # in each, an attacker that a teammate's start has blocked is tried again


class Departure(NamedTuple):
    """One attacker's plan: wait `delay` seconds at its start, drive the route, and stop."""

    route: TimedRoute
    delay: float


def arriving_together(scenario: Scenario, able: Flags) -> Flags:
    """A subset of the attackers that are `able` to arrive alone, all of which can arrive together.

    A robot without a radius is in nobody's way.
    """
    solid = np.array([attacker.radius > 0 for attacker in scenario.attackers])
    if solid.sum() < 2 or not (able & solid).any():
        return able
    arriving = able & ~solid
    arriving[list(plan_departures(scenario, able & solid))] = True
    return arriving


def plan_departures(scenario: Scenario, able: Flags) -> dict[int, Departure | None]:
    """By row, the departures of as many `able` attackers as can be found, while the others stand.

    One that starts in the target has None. At least two attackers must have a radius.
    """
    searches: dict[object, _SharedSearch] = {}
    attackers = {}
    for row in np.flatnonzero(able).tolist():
        robot = scenario.attackers[row]
        if (kind := (robot.build, robot.turn_rate)) not in searches:
            searches[kind] = _SharedSearch(scenario, robot)
        attackers[row] = _AttackerRoutes(scenario, robot, searches[kind])
    arrived = [row for row, routes in attackers.items() if routes.has_arrived]
    queue = {
        row: attackers[row]
        for row in sorted(attackers.keys() - arrived, key=lambda row: (attackers[row].soonest, row))
    }
    best = _in_turn(scenario, queue, far_first=False)
    if len(best) < len(queue):  # those that stop at the near edge may have shut out the rest
        best = max(best, _in_turn(scenario, queue, far_first=True), key=len)
    return {**dict.fromkeys(arrived), **best}


class _SharedSearch:
    """The route searches and interception tests that attackers of one build share.

    `plain` has goals on the target's edge, and `deep` has goals within the target too.
    """

    def __init__(self, scenario: Scenario, robot: Robot) -> None:
        spacing = 2 * (robot.radius + scenario.pose_error)
        self.plain = RouteSearch(scenario, robot, scenario.defenders, robot.radius)
        self.deep = RouteSearch(scenario, robot, scenario.defenders, robot.radius, spacing=spacing)
        self.defenders = scenario.starts[len(scenario.attackers) :, :2]
        self.checks = self.plain.checks(self.defenders)


class _AttackerRoutes:
    """One attacker's candidate routes. `soonest` is about when it could arrive alone."""

    def __init__(self, scenario: Scenario, robot: Robot, shared: _SharedSearch) -> None:
        self._robot, self._shared, self._error = robot, shared, scenario.pose_error
        self._place = np.array(robot.start[:2])
        self.has_arrived = bool(shared.plain.in_target(self._place[None])[0])
        self._alone = (
            None if self.has_arrived else shared.plain.timed_route(self._place, shared.defenders)
        )
        self.soonest = float(shared.plain.travel(self._place).min(initial=np.inf)) / robot.speed

    def departure(
        self, others: SweptArea, *, far_first: bool
    ) -> tuple[Departure, SweptArea] | None:
        """The first departure found that is clear of the others and safe from every defender."""
        robot, shared = self._robot, self._shared
        for route in self._timed_routes(others.resting, far_first):
            swept = SweptArea.driving(robot, self._error, route, shared.plain.space)
            if (delay := swept.least_delay(others)) == math.inf:
                continue
            late = route._replace(lags=route.lags + delay * robot.speed)
            proved = route is self._alone and not delay
            if proved or all(check.misses(late) for check in shared.checks):
                return Departure(route, delay), swept.delayed(delay)
        return None

    def _timed_routes(self, standing: SweptArea, far_first: bool) -> Iterator[TimedRoute]:
        alone = [self._alone] if self._alone else []
        if not far_first:
            yield from alone
        for waypoints in self._routes(standing, far_first):
            yield from self._shared.deep.timings(self._place, waypoints)
        if far_first:
            yield from alone

    def _routes(self, standing: SweptArea, far_first: bool) -> Iterator[Floats]:
        """Yield, for a few goals, the shortest route and then one round the bodies in its way."""
        search, clearance = self._shared.deep, self._robot.radius + self._error
        start, _ = search.space.snap(self._place)
        goals = search.goals.points[self._goals(standing, far_first)]
        discs = standing.discs(clearance)
        for goal in goals:
            if (route := visibility_graph(search.space).route(start, goal)) is None:
                continue
            yield route
            if not avoids(route, discs) and (
                (detour := route_past(search.space, discs, start, goal)) is not None
            ):
                yield detour

    def _goals(self, standing: SweptArea, far_first: bool) -> Integers:
        """A few vacant goals that it may get to in time, the farthest or the nearest first."""
        search, robot = self._shared.deep, self._robot
        travel = search.travel(self._place)
        leads = search.optimistic_leads(travel, self._shared.defenders)
        room = (standing.distances(search.goals.points) - standing.radii).min(axis=1)
        (goals,) = np.nonzero((leads > 0) & (room >= robot.radius + self._error))
        if not goals.size:
            return goals
        goals = goals[np.argsort(-travel[goals] if far_first else travel[goals], kind="stable")]
        ranked = goals[np.rint(_RANKS * (goals.size - 1)).astype(int)]
        return np.array([*dict.fromkeys([*ranked, goals[leads[goals].argmax()]])])


def _in_turn(
    scenario: Scenario, queue: dict[int, _AttackerRoutes], *, far_first: bool
) -> dict[int, Departure]:
    """Plan the attackers in the queue's order, each clear of those before it."""
    swept_areas = {
        row: SweptArea.standing(robot, scenario.pose_error)
        for row, robot in enumerate(scenario.attackers)
        if robot.radius
    }
    departures: dict[int, Departure] = {}
    gone_when_tried: dict[int, int] = {}
    for _ in range(_ROUNDS):
        waiting = [row for row in queue if row not in departures]
        for row in metered(waiting, "safe routes together", len(waiting)):
            if gone_when_tried.get(row) == len(departures):
                continue
            gone_when_tried[row] = len(departures)
            others = SweptArea.joined(each for other, each in swept_areas.items() if other != row)
            if found := queue[row].departure(others, far_first=far_first):
                departures[row], swept_areas[row] = found
    return departures
