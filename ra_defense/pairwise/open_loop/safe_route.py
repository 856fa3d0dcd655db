"""The attacker's safe route: a way to the target that no defender can get to in time.

This is the open-loop game of Zhou, Takei, Huang and Tomlin. Routes are proposed, timed for the
attacker's own limits, and checked against exact geodesics. Every approximation in the last two
favours the defenders, so a route that is found is a guarantee.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial

import numpy as np
import shapely

from ra_defense.geometry.free_space import Space, polygons
from ra_defense.geometry.target_points import target_goals, target_points
from ra_defense.geometry.visibility_graph import Goals, visibility_graph
from ra_defense.pairwise.open_loop.detour_proposals import DetourProposer
from ra_defense.pairwise.open_loop.interception import InterceptionCheck
from ra_defense.pairwise.open_loop.timing import RouteTimer, TimedRoute
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.shapes import CIRCLE_EXCESS
from ra_defense.util.arrays import Flags, Floats, length
from ra_defense.util.progress import metered

_OTHER_GOALS = 4  # tried after the most promising and the nearest
_GOAL_ROWS = 4
_WORTH_A_DETOUR = 2.0  # cells of lead


class SafeRoutes:
    """Safe routes for one attacker against any number of defenders.

    The attacker starts at rest, facing any way, and keeps to its limits. Defenders are given their
    full speed at once in every direction.

    `exist` and `timed_route` use every gap that the body fits. `find`, `leads` and `goals` are for
    an attacker that steers by its control point, and keep to the `space` in which that has room.

    If `quick`, only shortest routes are tried, and no detours.
    """

    def __init__(
        self,
        scenario: Scenario,
        attacker: Robot,
        defenders: Sequence[Robot],
        *,
        quick: bool = False,
    ) -> None:
        search = partial(RouteSearch, scenario, attacker, defenders, quick=quick)
        self._tight = self._roomy = search(attacker.radius)
        if attacker.lookahead:
            self._roomy = search(attacker.point_clearance)

    @property
    def space(self) -> Space:
        return self._roomy.space

    @property
    def goals(self) -> Goals:
        return self._roomy.goals

    def exist(self, attackers: Floats, defenders: Floats) -> Flags:
        """Whether each of n attackers has a safe route past its row of the (n, m, 2) defenders."""
        return self._tight.exist(attackers, defenders)

    def timed_route(self, attacker: Floats, defenders: Floats) -> TimedRoute | None:
        """A safe route with its timing, or None if none is found."""
        return self._tight.timed_route(attacker, defenders)

    def leads(self, attacker: Floats, defenders: Floats) -> Floats:
        """For each goal, how far the quickest defender still has to go when it is reached."""
        return self._roomy.leads(self._roomy.travel(attacker)[None], defenders[None])[0]

    def find(self, attacker: Floats, defenders: Floats) -> Floats | None:
        """The waypoints of a safe route, or None if none is found."""
        if (timed := self._roomy.timed_route(attacker, defenders)) is None:
            return None
        points = timed.waypoints
        return points[1:] if len(points) > 2 and (points[0] == points[1]).all() else points


class RouteSearch:
    """The search for one attacker's safe routes that keep `clearance` from the walls.

    Its `goals` lie along the target's edge, and with a `spacing` in further rows that far apart.
    """

    def __init__(
        self,
        scenario: Scenario,
        attacker: Robot,
        defenders: Sequence[Robot],
        clearance: float,
        *,
        quick: bool = False,
        spacing: float = 0.0,
    ) -> None:
        self._spacing = spacing
        self._scenario, self._quick, self._clearance = scenario, quick, clearance
        self._radius, self._error = scenario.capture_radius, scenario.pose_error
        # A round target's polygon sticks out of it by this much.
        self._rounding = CIRCLE_EXCESS * max(
            shapely.minimum_bounding_radius(polygons(scenario.target))
        )
        self._ratios = np.array([defender.speed / attacker.speed for defender in defenders])
        self._timer = RouteTimer(attacker, scenario.terrain.free, self._error)
        self._defender_space = scenario.terrain.outer(min(d.radius for d in defenders))

    @cached_property
    def space(self) -> Space:
        return self._scenario.terrain.inner(self._clearance)

    @cached_property
    def goals(self) -> Goals:
        space, target = self.space, self._scenario.target
        if not self._spacing:
            return target_goals(space, target, self._rounding)
        depths = (self._rounding + row * self._spacing for row in range(_GOAL_ROWS))
        rows = [target_points(space, target, depth) for depth in depths]
        return visibility_graph(space).goals(np.vstack(rows))

    def in_target(self, attackers: Floats) -> Flags:
        """Whether each attacker is there already, whatever its pose's error."""
        core = self._scenario.target.buffer(-self._rounding - self._error)
        return np.array(shapely.intersects_xy(core, *attackers.T))

    def travel(self, attacker: Floats) -> Floats:
        """The length of the shortest route to each goal."""
        return visibility_graph(self.space).distances(
            self.space.snap(attacker[None])[0], self.goals
        )[0]

    def optimistic_leads(self, travel: Floats, defenders: Floats) -> Floats:
        """One attacker's `leads`, allowing only for the least that setting off costs."""
        return self.leads(travel[None] + self._timer.least_lag, defenders[None])[0]

    def checks(self, defenders: Floats) -> list[InterceptionCheck]:
        """An interception test for each defender's place."""
        return [
            InterceptionCheck(self._defender_space, place, ratio, self._radius, self._error)
            for place, ratio in zip(defenders, self._ratios, strict=True)
        ]

    def timings(self, attacker: Floats, route: Floats) -> Iterator[TimedRoute]:
        """Yield the ways to drive a route, the quickest first.

        Setting off while turning is quicker, but may swing towards a robot close by.
        """
        yield (timed := self._timer.timed(attacker, route))
        if timed.swing:
            yield self._timer.timed(attacker, route, swinging=False)

    def exist(self, attackers: Floats, defenders: Floats) -> Flags:
        """Whether each of n attackers has a safe route past its row of the (n, m, 2) defenders."""
        found = self.in_target(attackers)
        apart = length(defenders - attackers[:, None]) > self._radius + 2 * self._error
        if len(self.goals.points) == 0:
            return found & apart.all(axis=1)
        starts, moved = self.space.snap(attackers)
        rows = np.flatnonzero(apart.all(axis=1) & ~found & self._timer.can_step(attackers, starts))
        found &= apart.all(axis=1)
        candidates: list[tuple[int, Floats, Floats]] = []
        for batch in np.array_split(rows, rows.size * defenders.shape[1] // 4096 + 1):
            travel = visibility_graph(self.space).distances(starts[batch], self.goals)
            found[batch] = (self._sure_leads(travel, moved[batch], defenders[batch]) > 0).any(1)
            if (rest := ~found[batch]).any():
                leads = self.leads(travel[rest] + self._timer.least_lag, defenders[batch[rest]])
                hopeful = leads.max(axis=1) > 0
                candidates += zip(
                    batch[rest][hopeful], travel[rest][hopeful], leads[hopeful], strict=True
                )
        for row, travel, leads in metered(candidates, "safe routes", len(candidates)):
            timed = self._first_safe(attackers[row], starts[row], defenders[row], travel, leads)
            found[row] = timed is not None
        return found

    def timed_route(self, attacker: Floats, defenders: Floats) -> TimedRoute | None:
        """A safe route with its timing, or None if none is found."""
        starts, moved = self.space.snap(attacker[None])
        if len(self.goals.points) == 0 or not self._timer.can_step(attacker[None], starts)[0]:
            return None
        travel = visibility_graph(self.space).distances(starts, self.goals)
        if (sure := self._sure_leads(travel, moved, defenders[None])[0]).max() > 0:
            route = visibility_graph(self.space).route(starts[0], self.goals.points[sure.argmax()])
            return None if route is None else self._timer.timed(attacker, route)
        leads = self.optimistic_leads(travel[0], defenders)
        return self._first_safe(attacker, starts[0], defenders, travel[0], leads)

    def leads(self, travel: Floats, defenders: Floats) -> Floats:
        """Leads at the goals over defenders that capture only where no wall is in between."""
        places, _ = self._defender_space.snap(defenders.reshape(-1, 2))
        drives = visibility_graph(self._defender_space).distances(places, self._defender_goals)
        drives = np.minimum(drives, 1e9).reshape(*defenders.shape[:2], -1)
        drives += length(self._defender_goals.points - self.goals.points) - self._radius
        return (drives - self._error - self._ratios[:, None] * travel[:, None]).min(axis=1)

    def _sure_leads(self, travel: Floats, moved: Floats, defenders: Floats) -> Floats:
        """Leads over defenders that ignore walls, and are at least as fast as the attacker.

        Such a defender that is too late at a route's end is too late all along it. So for an
        attacker that loses no time in turning, a positive lead proves the shortest route safe.
        """
        if not self._timer.agile:
            return np.full(travel.shape, -np.inf)
        straight = length(defenders[:, :, None] - self.goals.points) - self._radius - self._error
        travel = travel + moved[:, None] + self._error
        return (straight - np.maximum(self._ratios, 1)[:, None] * travel[:, None]).min(axis=1)

    def _first_safe(
        self, attacker: Floats, start: Floats, defenders: Floats, travel: Floats, leads: Floats
    ) -> TimedRoute | None:
        """The first proposed route that no defender can intercept, or None."""
        if (length(defenders - attacker) <= self._radius + 2 * self._error).any():
            return None
        checks = self.checks(defenders)
        for route in self._proposals(start, defenders, travel, leads):
            for timed in self.timings(attacker, route):
                if all(check.misses(timed) for check in checks):
                    return timed
        return None

    def _proposals(
        self, start: Floats, defenders: Floats, travel: Floats, leads: Floats
    ) -> Iterator[Floats]:
        """Yield the shortest routes to a few promising goals, and then detours."""
        if (hopeful := np.flatnonzero(leads > 0)).size == 0:
            return
        others = hopeful[np.linspace(0, hopeful.size - 1, 2 * _OTHER_GOALS + 1, dtype=int)[1::2]]
        for goal in dict.fromkeys([leads.argmax(), hopeful[travel[hopeful].argmin()], *others]):
            if (
                route := visibility_graph(self.space).route(start, self.goals.points[goal])
            ) is not None:
                yield route
        if not self._quick and leads.max() > _WORTH_A_DETOUR * self._detours.cell:
            yield from self._detours.propose(start, self._timer.least_lag, defenders)

    @cached_property
    def _detours(self) -> DetourProposer:
        core = self._scenario.target.buffer(-self._rounding)
        reach = self._radius + self._error
        return DetourProposer(self.space, self._defender_space, core, reach, self._ratios)

    @cached_property
    def _defender_goals(self) -> Goals:
        return visibility_graph(self._defender_space).goals(
            self._defender_space.snap(self.goals.points)[0]
        )
