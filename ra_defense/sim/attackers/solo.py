"""The policies in which each attacker plays by itself, to a script."""

import math
from dataclasses import replace

import numpy as np
import shapely

from ra_defense.pairwise.open_loop.safe_route import SafeRoutes
from ra_defense.pairwise.pursuit import step_towards
from ra_defense.pairwise.registry import StrategyFor
from ra_defense.scenario.kinematics import control_point
from ra_defense.scenario.robot import Drive, Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.sim.attackers.base import SimulatedAttacker
from ra_defense.sim.attackers.steering import turning_distance
from ra_defense.util.arrays import Floats, compass, direction, length

_PAPER_CLEARANCE = 1.25  # capture radii
_DIRECTIONS = compass(12)


class ShortestRouteAttacker(SimulatedAttacker):
    """The paper's attacker, which takes the shortest route that is well clear of walls, if any."""

    def decide(self, position: Floats, defenders: Floats) -> float:
        scenario = self.scenario
        self.waypoints, tightest = self.nearest_goal(self.space, position)
        for share in (1, 0.5, 0.2):
            room = share * _PAPER_CLEARANCE * scenario.capture_radius
            space = scenario.terrain.inner(self.robot.radius + self.lookahead + room)
            waypoints, distance = self.nearest_goal(space, position, scenario.capture_radius / 10)
            if distance <= 1.5 * tightest + room and self.space.sees(
                position, space.snap(position)[0]
            ):
                self.space, self.waypoints = space, waypoints
                break
        return np.inf


class BestResponseAttacker(SimulatedAttacker):
    """An attacker that descends the defenders' own value function.

    A pull towards the target grows, so that it cannot stall.
    """

    pull = 0.05

    def decide(self, position: Floats, defenders: Floats) -> float:
        stride = max(self.scenario.capture_radius / 4, self.robot.speed * self.scenario.period)
        start, _ = self.space.snap(position)
        goal, distance = self.nearest_goal(self.space, start)
        if distance == np.inf:
            return np.inf
        reach = stride + 2 * turning_distance(self.robot)
        onward = step_towards(self.space, start, goal[0], reach)
        around = start + reach * _DIRECTIONS
        options = np.vstack([onward, around[self.space.sees(start, around)]])
        value = np.full(len(options), -np.inf)
        for nearby in np.argsort(length(defenders[:, :2] - start))[:3]:
            defender = self.scenario.defenders[nearby]
            point = control_point(defenders[nearby], defender.lookahead)
            value = np.fmax(
                value, self.strategies(defender, self.robot).outcomes(options, point[None]).value
            )
        best = options[(value + self.pull * length(options - onward)).argmin()]
        self.waypoints = [best, *goal]
        self.pull *= 1.03
        return 0.99 * stride


class SafeRouteAttacker(SimulatedAttacker):
    """An attacker that takes a safe route as soon as there is one.

    Until then it makes for the point of the target at which it trails by least.
    """

    def __init__(
        self, scenario: Scenario, robot: Robot, strategies: StrategyFor, rng: np.random.Generator
    ) -> None:
        super().__init__(scenario, robot, strategies, rng)
        self.routes = SafeRoutes(scenario, robot, scenario.defenders)

    def decide(self, position: Floats, defenders: Floats) -> float:
        centres = defenders[np.isfinite(defenders).all(axis=1), :2]
        if len(self.routes.goals.points) == 0 or len(centres) < len(defenders):
            return min(super().decide(position, defenders), self.scenario.capture_radius)
        leads = self.routes.leads(position, centres)
        if leads.max() > 0 and (route := self.routes.find(position, centres)) is not None:
            self.waypoints = list(route[1:])
            return np.inf
        self.waypoints = [self.routes.goals.points[leads.argmax()]]
        return self.scenario.capture_radius / 2


class FeintingAttacker(SafeRouteAttacker):
    """An attacker that switches a few times between two sides of an obstacle, or of the target.

    After that it looks for a safe route.
    """

    def __init__(
        self, scenario: Scenario, robot: Robot, strategies: StrategyFor, rng: np.random.Generator
    ) -> None:
        super().__init__(scenario, robot, strategies, rng)
        self._legs = int(rng.integers(2, 7))
        self._decoys: Floats | None = None
        self._decisions_left = 0

    def decide(self, position: Floats, defenders: Floats) -> float:
        stride = super().decide(position, defenders)
        if self._legs == 0 or stride == np.inf or len(self.routes.goals.points) == 0:
            return stride
        if self._decoys is None:
            self._decoys = self._choose_decoys(position)
        if self._decisions_left == 0:
            self._legs -= 1
            self._decisions_left = int(self.rng.integers(2, 14))
        self._decisions_left -= 1
        self.waypoints.insert(0, self._decoys[self._legs % 2])
        return stride

    def _choose_decoys(self, position: Floats) -> Floats:
        """Opposite ends of the target, or of the obstacle that lies most nearly in the way."""
        outline = self.routes.goals.points
        way = shapely.LineString([position, self.waypoints[0]])
        islands = [ring for part in self.space.region.geoms for ring in part.interiors]
        if islands and self.rng.random() < 0.6:
            outline = shapely.get_coordinates(min(islands, key=way.distance))
        heading = self.waypoints[0] - position + self.rng.normal(0, way.length / 4 + 1e-9, 2)
        across = outline @ [-heading[1], heading[0]]
        return self.rng.permutation(outline[[across.argmin(), across.argmax()]])


class RacingAttacker(SimulatedAttacker):
    """An attacker that commits to the very shortest route to the point where it leads by most."""

    def __init__(
        self, scenario: Scenario, robot: Robot, strategies: StrategyFor, rng: np.random.Generator
    ) -> None:
        super().__init__(scenario, robot, strategies, rng)
        # It is the centre that races, so a differential drive leaves no room for its lookahead.
        centre = replace(robot, drive=Drive.HOLONOMIC, lookahead=0.0)
        self.routes = SafeRoutes(scenario, centre, scenario.defenders)
        self.space, self.lookahead = self.routes.space, 0.0

    def decide(self, position: Floats, defenders: Floats) -> float:
        goals = self.routes.goals.points
        if len(goals) == 0 or not np.isfinite(defenders).all():
            return min(super().decide(position, defenders), self.scenario.capture_radius)
        self.waypoints = [goals[self.routes.leads(position, defenders[:, :2]).argmax()]]
        return np.inf


class BaitingAttacker(SafeRouteAttacker):
    """An attacker that circles the nearest defender just out of reach, to draw it off or to seem
    captured.

    It takes a safe route as soon as that gives it one, and makes for the target in the end.
    """

    def __init__(
        self, scenario: Scenario, robot: Robot, strategies: StrategyFor, rng: np.random.Generator
    ) -> None:
        super().__init__(scenario, robot, strategies, rng)
        radius = scenario.capture_radius
        self._distance = radius + rng.uniform(0, 2 * scenario.pose_error + radius)
        self._turn = rng.uniform(-0.8, 0.8)  # radians, at each decision
        self._decisions_left = int(rng.integers(8, 40))

    def decide(self, position: Floats, defenders: Floats) -> float:
        stride = super().decide(position, defenders)
        gaps = length(defenders[:, :2] - position)
        if stride == np.inf or not (self._decisions_left and np.isfinite(gaps).all()):
            return stride
        self._decisions_left -= 1
        nearest = defenders[gaps.argmin(), :2]
        x, y = position - nearest
        waypoint = nearest + self._distance * direction(math.atan2(y, x) + self._turn)
        self.waypoints.insert(0, self.space.snap(waypoint)[0])
        return stride / 2
