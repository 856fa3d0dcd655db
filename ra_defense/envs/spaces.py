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

_EVERY = 4  # of the target's points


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
        goals = target_goals(self._space, scenario.target, scenario.capture_radius / 100)
        self._goals = goals.only(np.arange(0, len(goals.points), _EVERY))
        self._stride = scenario.capture_radius / 4

    def space(self) -> Box:
        return Box(-1.0, 1.0, (OWN_ENTRIES + 3 * (self._teammates + self._opponents),), np.float32)

    def observe(self, poses: Floats, moving: Flags, free: Flags) -> Observation:
        """A row for each robot of the side, from every pose and the attackers that are `moving`.

        A defender is `free` if its action is followed, and an attacker if no guarantee stops it.
        """
        count, places = len(moving), (poses[:, :2] - self._middle) / self._side
        own = np.arange(count, len(poses)) if self._defends else np.arange(count)
        found = np.zeros((len(own), OWN_ENTRIES + 3 * (self._teammates + self._opponents)))
        found[:, :2], found[:, 2:4], found[:, 7] = places[own], direction(poses[own, 2]), free
        found[:, 4:7] = self._ways_to_target(poses[own, :2])
        # The other robots in play, by the side that they are on and then by their distance.
        offsets = np.ones((len(own), len(places), 3))
        offsets[..., :2] = places - places[own, None]
        gaps, rows = length(offsets), np.arange(len(own))[:, None]
        gaps[:, :count][:, ~moving] = gaps[rows, own[:, None]] = np.inf
        offsets[gaps == np.inf] = 0
        sides = gaps[:, :count].argsort(axis=1), count + gaps[:, count:].argsort(axis=1)
        teammates, opponents = sides[::-1] if self._defends else sides
        others = offsets[rows, np.hstack([teammates[:, :-1], opponents])].reshape(len(own), -1)
        found[:, OWN_ENTRIES : OWN_ENTRIES + others.shape[1]] = others
        return found.clip(-1, 1).astype(np.float32)

    def _ways_to_target(self, places: Floats) -> Floats:
        """The direction and a quarter of the length of each shortest route; 0, 0, 1 with none."""
        graph, ways = visibility_graph(self._space), np.zeros((len(places), 3))
        starts, _ = self._space.snap(places)
        runs = graph.distances(starts, self._goals)
        ways[:, 2] = runs.min(axis=1, initial=np.inf) / (4 * self._side)
        for row, its in enumerate(runs if runs.size else ()):
            if (route := graph.route(starts[row], self._goals.points[its.argmin()])) is not None:
                x, y = (point_along(route, self._stride) - places[row]).tolist()
                ways[row, :2] = (x / span, y / span) if (span := math.hypot(x, y)) else 0
        return ways
