"""The base class of the simulated attackers: waypoints, and progress along them."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from shapely.geometry.base import BaseGeometry

from ra_defense.geometry.free_space import Space
from ra_defense.geometry.target_points import target_goals
from ra_defense.geometry.visibility_graph import visibility_graph
from ra_defense.pairwise.pursuit import step_towards
from ra_defense.pairwise.registry import StrategyFor
from ra_defense.planning.plan import Assignment
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.sim.attackers.steering import turning_distance
from ra_defense.sim.dynamics import has_inertia
from ra_defense.util.arrays import Floats


class SimulatedAttacker:
    """An attacker that takes the shortest route to the target.

    Subclasses choose other waypoints by overriding `decide`. All see the true poses, without delay.
    """

    def __init__(
        self, scenario: Scenario, robot: Robot, strategies: StrategyFor, rng: np.random.Generator
    ) -> None:
        self.scenario, self.robot, self.strategies, self.rng = scenario, robot, strategies, rng
        # With inertia the lookahead is long, and room for it would shut doors that it can pass.
        self.lookahead = 0.0 if has_inertia(robot) else robot.lookahead
        self.space = scenario.terrain.inner(robot.radius + self.lookahead)
        self.waypoints: list[Floats] = []
        self.teammates: Floats = np.empty((0, 2))  # where they were when this one set out
        self.assignments: Sequence[Assignment] = ()  # the defenders', if they are known
        self._next_decision = -np.inf

    def aim(self, now: float, position: Floats, defenders: Floats, step: float) -> Floats:
        """The point to make for, about `step` away, given the defenders' poses."""
        start, offset = self._progress(now, position, defenders, step)
        if not self.waypoints or math.isnan(offset):
            return position
        return step_towards(self.space, start, self.waypoints[0], step + float(offset))

    def route(self, now: float, position: Floats, defenders: Floats, step: float) -> Floats | None:
        """The whole way to the next waypoint, leaving out those that it is too late to turn for."""
        # The bends of a settled route are taken at speed, and so are missed by more.
        slack = turning_distance(self.robot) * (3 if self._next_decision == np.inf else 1)
        start, offset = self._progress(now, position, defenders, step + slack)
        if not self.waypoints or math.isnan(offset):
            return None
        end, _ = self.space.snap(self.waypoints[0])
        if len(self.waypoints) == 1:  # with inertia, a near miss of the edge means coming round
            depth = self.scenario.capture_radius / 10
            deeper, moved = _target_interior(self.space, self.scenario.target, depth).snap(end)
            end = deeper if moved <= 2 * depth and self.space.sees(end, deeper) else end
        return visibility_graph(self.space).route(start, end)

    def _progress(
        self, now: float, position: Floats, defenders: Floats, step: float
    ) -> tuple[Floats, Floats]:
        """Decide again if that is due, and drop the waypoints that are passed.

        Returns the nearest point of the attacker's free space, and the distance to it.
        """
        if now >= self._next_decision:
            self._next_decision = now + self.decide(position, defenders) / self.robot.speed
        start, offset = self.space.snap(position)
        while len(self.waypoints) > 1 and math.dist(self.waypoints[0], start) <= step:
            del self.waypoints[0]
        return start, offset

    def decide(self, position: Floats, defenders: Floats) -> float:
        """Set the waypoints, and return how far to go before deciding again."""
        self.waypoints, _ = self.nearest_goal(self.space, position)
        return np.inf

    def nearest_goal(
        self, space: Space, position: Floats, depth: float = 0.0
    ) -> tuple[list[Floats], float]:
        """The nearest point of the target as a list of waypoints, and the distance to it."""
        start, offset = space.snap(position)
        goals = target_goals(space, self.scenario.target, depth)
        if math.isnan(offset) or len(goals.points) == 0:
            return [], np.inf
        distances = visibility_graph(space).distances(start[None], goals)[0]
        return [goals.points[distances.argmin()]], float(distances.min() + offset)


@lru_cache(maxsize=16)
def _target_interior(space: Space, target: BaseGeometry, depth: float) -> Space:
    return Space(target.buffer(-depth).intersection(space.region))
