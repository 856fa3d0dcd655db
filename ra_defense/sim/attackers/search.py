"""The `search` policy: an attacker with no script, which tries its moves on the real controller."""

import cmath
import math

import numpy as np

from ra_defense.control.controller import Controller, State
from ra_defense.estimation.pose_buffer import PoseBuffer
from ra_defense.pairwise.pursuit import step_towards
from ra_defense.pairwise.registry import StrategyFor
from ra_defense.planning.plan import Assignment
from ra_defense.scenario.kinematics import advance, control_point
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.sim.attackers.base import SimulatedAttacker
from ra_defense.util.arrays import Floats, length

_TURNS = 0.6, -0.6, 1.3, -1.3, 2.3, -2.3  # radians, from the way to the target
_PERIODS = 4, 12  # the fewest and the most to look ahead
_NEAR = 8  # capture radii; a defender further off is not worth a search
_PAUSE = 100.0  # seconds on the rollouts' clock, so that none recalls the one before


class SearchingAttacker(SimulatedAttacker):
    """An attacker that rolls out a few courses against a copy of the controller that opposes it.

    The copy has that defender's assignment, if it is known. The attacker takes the course that
    leaves the defender worst off.
    """

    def __init__(
        self, scenario: Scenario, robot: Robot, strategies: StrategyFor, rng: np.random.Generator
    ) -> None:
        super().__init__(scenario, robot, strategies, rng)
        self._step = robot.speed * scenario.period
        self._periods = int(np.clip(scenario.capture_radius / self._step, *_PERIODS))
        self._controllers: dict[int, Controller] = {}
        self._poses, self._clock, self._pull = PoseBuffer(scenario), 0.0, 0.05

    def decide(self, position: Floats, defenders: Floats) -> float:
        start, _ = self.space.snap(position)
        goal, distance = self.nearest_goal(self.space, start)
        self.waypoints, reach = goal, self._periods * self._step
        gaps = np.nan_to_num(length(defenders[:, :2] - start), nan=np.inf)
        opposing = {
            row: a for row, a in enumerate(self.assignments) if a.attacker == self.robot.name
        }
        row = min(opposing or range(len(gaps)), key=gaps.item)
        if not reach < distance < np.inf or gaps[row] > _NEAR * self.scenario.capture_radius:
            return max(reach, self.scenario.capture_radius)

        name = self.scenario.defenders[row].name
        assignment = opposing.get(row, Assignment(name, self.robot.name))
        onward = step_towards(self.space, start, goal[0], reach)
        bearing = cmath.phase(complex(*(onward - start))) + self.rng.uniform(-0.3, 0.3)
        turned = (cmath.rect(reach, bearing + turn) for turn in _TURNS)
        ends = np.array([onward, *(start + np.array([way.real, way.imag]) for way in turned)])
        ends = ends[self.space.sees(start, ends) | (np.arange(len(ends)) == 0)]
        values = [self._roll_out(start, end, row, defenders[row], assignment) for end in ends]
        self.waypoints = [ends[np.argmin(values + self._pull * length(ends - onward))], *goal]
        self._pull *= 1.06  # so that it cannot stall
        return 0.9 * reach

    def _roll_out(
        self, start: Floats, end: Floats, row: int, pose: Floats, assignment: Assignment
    ) -> float:
        """The defender's value once the attacker has run to `end`, or more if it is caught."""
        scenario, poses, place = self.scenario, self._poses, start
        defender, radius = scenario.defenders[row], scenario.capture_radius
        if row not in self._controllers:
            self._controllers[row] = Controller(scenario, defender, self.strategies)
            self._controllers[row].paced = True
        controller, now = self._controllers[row], self._clock
        self._clock += _PAUSE
        controller.halt(now, State.NO_PLANNER)
        for period in range(1, self._periods + 1):
            poses.report(scenario.rows[self.robot.name], now, (place.item(0), place.item(1), 0.0))
            poses.report(scenario.rows[defender.name], now, tuple(pose.tolist()))
            controller.assign(now, [assignment])
            pose = advance(pose, np.array(controller.command(now, poses)), scenario.period)
            place, now = start + (end - start) * (period / self._periods), now + scenario.period
            if math.dist(place, pose[:2]) <= radius:
                return radius * (3 - period / self._periods)
        strategy = self.strategies(defender, self.robot)
        value = strategy.outcomes(
            place[None], control_point(pose, defender.lookahead)[None]
        ).value.item()
        return radius if math.isnan(value) else float(value)
