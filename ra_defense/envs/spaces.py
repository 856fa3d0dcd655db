"""What an agent observes, and what its action means. docs/learning.md lists the entries."""

import math
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from ra_defense.geometry.target_points import target_goals
from ra_defense.geometry.visibility_graph import point_along, visibility_graph
from ra_defense.scenario.kinematics import Command, command_for
from ra_defense.scenario.robot import Drive, Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.sim.intruders import MOST_INTRUDERS
from ra_defense.util.arrays import Flags, Floats, direction, length
from ra_defense.util.errors import InputError

Observation = NDArray[np.float32]

OWN_ENTRIES = 8
"""Those of an observation that come before the other robots', which have three each."""


def action_space() -> Box:
    return Box(-1.0, 1.0, (2,), np.float32)


def command_of(robot: Robot, heading: float, action: Any, period: float) -> Command:
    """The twist that an action asks for. Each of its two numbers is clipped to 1 either way."""
    try:
        first, second = map(float, action)
    except (TypeError, ValueError):
        first = second = math.nan
    if not math.isfinite(first + second):
        raise InputError(f"the action of {robot.name} must be two finite numbers, not {action!r}")
    first, second = max(-1.0, min(first, 1.0)), max(-1.0, min(second, 1.0))
    if robot.drive is Drive.HOLONOMIC:
        return command_for(robot, heading, robot.speed * np.array([first, second]), period)
    return Command(first * robot.speed, 0.0, second * robot.spin_rate)


class Observer:
    """The maker of one side's observations. Lengths are shares of the arena's longer side."""

    def __init__(self, scenario: Scenario, *, defends: bool) -> None:
        self._defends = defends
        team = scenario.defenders if defends else scenario.attackers
        attackers = len(scenario.attackers) + MOST_INTRUDERS * bool(scenario.unlisted)
        self._teammates, self._opponents = (
            len(team) - 1,
            attackers if defends else len(scenario.defenders),
        )
        low, high = np.reshape(scenario.terrain.free.region.bounds, (2, 2))
        self._middle, self._side = (low + high) / 2, float((high - low).max())
        self._space = scenario.terrain.inner(max(robot.radius for robot in team))
        self._goals = target_goals(self._space, scenario.target, scenario.capture_radius / 100)
        self._stride = scenario.capture_radius / 4

    def space(self) -> Box:
        return Box(-1.0, 1.0, (OWN_ENTRIES + 3 * (self._teammates + self._opponents),), np.float32)

    def observe(self, poses: Floats, moving: Flags, free: Flags) -> Observation:
        """A row for each robot of the side, from every pose and the attackers that are `moving`.

        The `free` ones are those whose actions are followed.
        """
        count, places = len(moving), (poses[:, :2] - self._middle) / self._side
        attackers, defenders = np.flatnonzero(moving), np.arange(count, len(poses))
        own = defenders if self._defends else np.arange(count)
        teammates, opponents = (defenders, attackers) if self._defends else (attackers, defenders)
        found = np.zeros((len(own), OWN_ENTRIES + 3 * (self._teammates + self._opponents)))
        found[:, :2], found[:, 2:4], found[:, 7] = places[own], direction(poses[own, 2]), free
        found[:, 4:7] = self._ways_to_target(poses[own, :2])
        others = found[:, OWN_ENTRIES:].reshape(len(own), -1, 3)
        _fill_nearest_first(others[:, : self._teammates], places, own, teammates)
        _fill_nearest_first(others[:, self._teammates :], places, own, opponents)
        return found.clip(-1, 1).astype(np.float32)

    def _ways_to_target(self, places: Floats) -> Floats:
        """The direction and a quarter of the length of each shortest route; 0, 0, 1 with none."""
        graph, ways = visibility_graph(self._space), np.zeros((len(places), 3))
        starts, _ = self._space.snap(places)
        runs = graph.distances(starts, self._goals)
        ways[:, 2] = runs.min(axis=1, initial=np.inf) / (4 * self._side)
        for row in np.flatnonzero(np.isfinite(ways[:, 2])).tolist():
            route = graph.route(starts[row], self._goals.points[runs[row].argmin()])
            if route is not None:
                ways[row, :2] = point_along(route, self._stride) - places[row]
        ways[:, :2] /= length(ways[:, :2]).clip(min=1e-12)[:, None]
        return ways


def _fill_nearest_first(found: Floats, places: Floats, own: Any, others: Any) -> None:
    """Give each of the robots in `own` the offsets of the `others` but itself, each with a 1."""
    offsets = places[others] - places[own, None]
    gaps = np.where(others == own[:, None], np.inf, length(offsets))
    order, rows = gaps.argsort(axis=1)[:, : found.shape[1]], np.arange(len(own))[:, None]
    is_other = gaps[rows, order] < np.inf
    found[:, : order.shape[1], :2] = offsets[rows, order]
    found[:, : order.shape[1], 2] = is_other
