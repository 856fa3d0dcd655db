"""The attacking team, which turns a policy into a command for each robot."""

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np

from ra_defense.pairwise.registry import StrategyFor
from ra_defense.planning.plan import Assignment
from ra_defense.scenario.kinematics import STOP, Command, command_for, within_wheel_limits
from ra_defense.scenario.robot import Drive, Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.sim.attackers import steering
from ra_defense.sim.attackers.base import SimulatedAttacker
from ra_defense.sim.attackers.blocking import BlockingAttacker, BlockingPlan
from ra_defense.sim.attackers.crossing import CrossingAttacker
from ra_defense.sim.attackers.hiding import HidingAttacker
from ra_defense.sim.attackers.luring import LuringAttacker
from ra_defense.sim.attackers.rush import RushCoordinator, RushingAttacker
from ra_defense.sim.attackers.search import SearchingAttacker
from ra_defense.sim.attackers.solo import (
    BaitingAttacker,
    BestResponseAttacker,
    FeintingAttacker,
    RacingAttacker,
    SafeRouteAttacker,
    ShortestRouteAttacker,
)
from ra_defense.sim.dynamics import Momentum
from ra_defense.sim.policy import Policy
from ra_defense.util.arrays import Flags, Floats, length

_ATTACKER_CLASSES: dict[Policy, type[SimulatedAttacker]] = {
    Policy.SHORTEST: ShortestRouteAttacker,
    Policy.BEST_RESPONSE: BestResponseAttacker,
    Policy.SAFE_ROUTE: SafeRouteAttacker,
    Policy.FEINT: FeintingAttacker,
    Policy.CROSS: CrossingAttacker,
    Policy.RACE: RacingAttacker,
    Policy.RUSH: RushingAttacker,
    Policy.SEARCH: SearchingAttacker,
    Policy.BLOCK: BlockingAttacker,
    Policy.BAIT: BaitingAttacker,
    Policy.HIDE: HidingAttacker,
    Policy.LURE: LuringAttacker,
}


class AttackerTeam:
    """All the attackers of one game, under one policy.

    `foresight` is how many seconds ahead to aim. Real robots need more than the one period.
    """

    def __init__(
        self,
        scenario: Scenario,
        strategies: StrategyFor,
        policy: Policy,
        seed: int,
        foresight: float = 0.0,
    ) -> None:
        self._period = scenario.period
        self._foresight = max(foresight, scenario.period)
        self._estimated = Momentum(scenario.attackers)
        self._attackers = [
            _ATTACKER_CLASSES[policy](
                scenario, robot, strategies, np.random.default_rng([seed, index])
            )
            for index, robot in enumerate(scenario.attackers)
        ]
        shared_plan = BlockingPlan.drawn(seed)
        for attacker in self._attackers:
            if isinstance(attacker, BlockingAttacker):
                attacker.shared_plan = shared_plan
        rushers = [
            attacker for attacker in self._attackers if isinstance(attacker, RushingAttacker)
        ]
        self._rush = RushCoordinator(rushers, seed) if rushers else None

    def observe_assignments(self, assignments: Sequence[Assignment]) -> None:
        """Let the attackers know the defenders' assignments."""
        for attacker in self._attackers:
            attacker.assignments = assignments

    def commands(
        self, now: float, poses: Floats, moving: Flags, momentum: Momentum | None = None
    ) -> list[Command]:
        """A command for each attacker, given every robot's pose. Those not `moving` get a stop.

        Without the true `momentum`, it is estimated from the commands, one to a period.
        """
        count = len(self._attackers)
        commands = [STOP] * count
        moving = moving[:count]
        if self._rush:
            moving = moving & ~self._rush.waiting(now, poses, moving)
        for row in compress(range(count), moving.tolist()):
            attacker = self._attackers[row]
            if not attacker.waypoints:
                others = np.delete(poses[:count, :2], row, axis=0)
                attacker.teammates = others[np.isfinite(others).all(axis=1)]
            command = self._drive(row, now, poses, momentum or self._estimated)
            commands[row] = within_wheel_limits(attacker.robot, command)
        if momentum is None:
            self._estimated.follow(poses[:, 2], np.array(commands), self._period)
        return commands

    def _drive(self, row: int, now: float, poses: Floats, momentum: Momentum) -> Command:
        attacker, pose, defenders = self._attackers[row], poses[row], poses[len(self._attackers) :]
        robot, foresight = attacker.robot, self._foresight
        step = robot.speed * foresight + attacker.lookahead
        if row not in momentum.velocity:
            return self._steer(robot, pose, attacker.aim(now, pose[:2], defenders, step))
        velocity = momentum.velocity[row]
        route = attacker.route(now, pose[:2], defenders, step)
        if route is None:
            return STOP
        if robot.drive is Drive.HOLONOMIC:
            return steering.holonomic(robot, pose, velocity, route, foresight)
        turn = momentum.turn[row]
        return steering.differential(robot, pose, velocity.real, turn, route, foresight)

    def _steer(self, robot: Robot, pose: Floats, aim: Floats) -> Command:
        """The command that takes a robot without inertia towards a point."""
        velocity = (aim - pose[:2]) / self._foresight
        if robot.drive is Drive.HOLONOMIC:
            return command_for(robot, pose.item(2), velocity, self._foresight)
        # It is the centre that must arrive, so steer that, and use the full speed.
        error = math.remainder(math.atan2(velocity[1], velocity[0]) - pose[2], math.tau)
        speed = min(robot.speed, float(length(velocity)))
        turn = max(-robot.turn_rate, min(robot.turn_rate, error / (2 * self._foresight)))
        return Command(speed * max(math.cos(error), 0) ** 3, 0.0, turn) if speed else STOP
