"""Simulated pose measurements, as late and as wrong as the scenario allows.

`Sensors` draws the errors at random, and `AdversarialSensors` chooses them to do harm.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np
import shapely

from ra_defense.geometry.visibility_graph import arc_lengths
from ra_defense.planning.plan import Assignment
from ra_defense.scenario.kinematics import control_point
from ra_defense.scenario.scenario import Scenario
from ra_defense.sim.defender_routes import DefenderRoutes
from ra_defense.util.arrays import Floats, compass, direction, length


class Sensors:
    """A source of poses with random errors and a fixed delay.

    Every error has the full stated size. The seed picks how often it changes direction: at each
    reading (jitter), now and then (a localiser's jumps), or never (a bias).

    Poses are late by the given seconds, by default the whole latency. `delay` is that in periods.
    """

    def __init__(self, scenario: Scenario, seed: int, delay: float | None = None) -> None:
        self._error = scenario.pose_error
        self._seconds = scenario.latency if delay is None else delay
        self.delay = self._seconds / scenario.period
        self._history: deque[Floats] = deque(maxlen=math.floor(self.delay) + 2)
        self._rng = np.random.default_rng([seed, len(scenario.robots), 1])
        self._change = self._rng.choice([1.0, 0.05, 0.0])
        self._angles = self._rng.uniform(0, math.tau, len(scenario.robots))

    @property
    def stated_delay(self) -> float:
        """How old the poses' stamps say that they are, in seconds."""
        return self._seconds

    @property
    def skew(self) -> float:
        """By how many seconds the two teams' last poses differ in age, though stamped alike."""
        return 0.0

    def observe_assignments(self, assignments: Sequence[Assignment]) -> None:
        """Take note of the defenders' assignments. Random errors do not depend on them."""

    def read(self, poses: Floats) -> Floats:
        """Take this period's true poses and return what is measured."""
        if not (self.delay or self._error):
            return poses
        self._history.appendleft(poses)
        measured = self.delayed(poses)
        measured[:, :2] += self._error * self.errors(poses)
        return measured

    def delayed(self, poses: Floats) -> Floats:
        """The earlier poses that are reported, now that the robots are at these."""
        return self.as_it_was(self.delay)

    def errors(self, poses: Floats) -> Floats:
        """The direction of each robot's error, as a unit vector."""
        changing = self._rng.random(len(poses)) < self._change
        self._angles[changing] = self._rng.uniform(0, math.tau, changing.sum())
        return direction(self._angles)

    def as_it_was(self, periods: float) -> Floats:
        """The true poses of so many periods ago."""
        whole, part = divmod(periods, 1)
        newer, older = (
            self._history[min(int(whole) + age, len(self._history) - 1)] for age in (0, 1)
        )
        return newer + part * (older - newer)


_PROBES = 4 * compass(4)  # pose errors from a defender, at which to look for another route
_FORK = 0.2  # the least difference between two routes' unit directions
_NEAR = 3  # capture radii

_ErrorDirection = Callable[[int, Floats], Floats]
"""A function of a robot's row and all the true poses that gives the direction of its error."""


def is_adversarial(seed: int) -> bool:
    """Whether the game of that seed has adversarial sensors, as half of all games do."""
    return bool(np.random.default_rng([seed, 7]).random() < 0.5)


class AdversarialSensors(Sensors):
    """A source of poses whose errors and delays are chosen to mislead the defenders.

    It knows the true poses and the defenders' assignments, and keeps within the scenario's limits.
    The seed picks one way to mislead for each team, and whether the delay varies too.

    A delay that varies is hidden, as by a source that stamps its poses on arrival. It is at its
    longest while a defender changes course or an attacker is near one, and is otherwise zero.
    """

    def __init__(self, scenario: Scenario, seed: int, delay: float) -> None:
        super().__init__(scenario, seed, delay)
        self._scenario, self._count = scenario, len(scenario.attackers)
        self._routes = [DefenderRoutes(scenario, defender) for defender in scenario.defenders]
        self._assignments: Sequence[Assignment] = ()
        self._velocities = np.zeros((len(scenario.robots), 2))
        self._turned = self._velocities
        self._last: Floats | None = None
        self._ages = np.zeros(2)
        rng = np.random.default_rng([seed, 6])
        theirs = self._closer, self._further, self._from_target, self._into_wall, self._across
        ours = self._to_other_route, self._to_other_route, self._closer, self._further
        self._directions: tuple[_ErrorDirection, _ErrorDirection] = (
            theirs[rng.integers(5)],
            ours[rng.integers(4)],
        )
        self._varies = bool(delay and rng.random() < 0.5)
        # What it supposes of a controller: how far it looks ahead, and how much it smooths poses.
        self._anticipation = rng.uniform(0.5, 1.5) * (scenario.latency + scenario.period)
        self._smoothing = rng.uniform(0.05, 0.3)
        self._believed = np.zeros((len(scenario.robots), 2))

    @property
    def stated_delay(self) -> float:
        return 0.0 if self._varies else super().stated_delay

    @property
    def skew(self) -> float:
        return float(np.ptp(self._ages)) * self._scenario.period

    def observe_assignments(self, assignments: Sequence[Assignment]) -> None:
        self._assignments = assignments

    def read(self, poses: Floats) -> Floats:
        if not (self.delay or self._scenario.pose_error):
            return poses
        points = control_point(poses, np.array([[r.lookahead] for r in self._scenario.robots]))
        if self._last is not None:
            velocities = (points - self._last) / self._scenario.period
            self._velocities, self._turned = velocities, velocities - self._velocities
        self._last = points
        return super().read(poses)

    def delayed(self, poses: Floats) -> Floats:
        if not self._varies:
            return super().delayed(poses)
        scenario, count = self._scenario, self._count
        gaps = length(poses[count:, None, :2] - poses[:count, :2])
        turning = length(self._turned[count:]) > 0.02 * length(self._velocities[count:])
        hurts = [gaps.min() < _NEAR * scenario.capture_radius, turning.any()]
        self._ages = np.where(hurts, np.minimum(self._ages + 1, self.delay), 0)
        attackers, defenders = map(self.as_it_was, self._ages.tolist())
        return np.vstack([attackers[:count], defenders[count:]])

    def errors(self, poses: Floats) -> Floats:
        if not (self._scenario.pose_error and self._assignments):  # a filter trusts its first pose
            return np.zeros((len(poses), 2))
        directions = np.array(
            [self._directions[row >= self._count](row, poses) for row in range(len(poses))]
        )
        errors = directions / np.maximum(length(directions), 1e-12)[:, None]
        kept = (1 - self._smoothing) * (self._believed - errors)
        self._believed = errors + kept / np.maximum(length(kept), 1)[:, None]
        return errors

    def _nearest_opponent(self, row: int, poses: Floats) -> int:
        first = 0 if row >= self._count else self._count
        others = poses[: self._count] if row >= self._count else poses[first:]
        return first + int(length(others[:, :2] - poses[row, :2]).argmin())

    def _closer(self, row: int, poses: Floats) -> Floats:
        """An error towards the nearest opponent, to feign a capture."""
        return poses[self._nearest_opponent(row, poses), :2] - poses[row, :2]

    def _further(self, row: int, poses: Floats) -> Floats:
        """An error away from the nearest opponent, to hide a capture."""
        return -self._closer(row, poses)

    def _from_target(self, row: int, poses: Floats) -> Floats:
        """An error away from the target, so that an attacker seems to have further to go."""
        line = shapely.shortest_line(self._scenario.target, shapely.Point(poses[row, :2]))
        return np.diff(shapely.get_coordinates(line), axis=0)[0]

    def _into_wall(self, row: int, poses: Floats) -> Floats:
        """An error towards the nearest wall, so that an attacker may seem to be behind it."""
        place = poses[row, :2]
        walls = self._scenario.terrain.free.wall_points(place, self._scenario.pose_error) - place
        return walls[length(walls).argmin()] if len(walls) else self._from_target(row, poses)

    def _across(self, row: int, poses: Floats) -> Floats:
        """A sideways error against the nearest defender's motion, so that it keeps turning back."""
        side = self._closer(row, poses)[::-1] * (1, -1)
        return -math.copysign(1, side @ self._velocities[self._nearest_opponent(row, poses)]) * side

    def _to_other_route(self, row: int, poses: Floats) -> Floats:
        """An error towards the way round an obstacle that the defender is not taking.

        Where there is only one way, the error is along it, so that the defender stops short.
        """
        scenario, index = self._scenario, row - self._count
        assignment = self._assignments[index]
        point = control_point(poses[row], scenario.robots[row].lookahead)
        point = point + self._anticipation * self._velocities[row]
        point += scenario.pose_error * self._believed[row]
        ways = []
        for probe in point + scenario.pose_error * _PROBES:
            route = self._routes[index].route(probe, assignment)
            if route is not None and (leg := math.dist(route[1], point)):
                ways.append((leg + arc_lengths(route[1:])[-1], (route[1] - point) / leg))
        ways.sort(key=lambda way: way[0])
        for (_, shorter), (_, longer) in combinations(ways, 2):
            if length(longer - shorter) > _FORK:
                return np.asarray(longer - shorter)
        return ways[0][1] if ways else self._further(row, poses)
