"""The attacking team: from a policy to a command for each robot."""

import math

import numpy as np

from ra_defense.arrays import Flags, Floats, length
from ra_defense.motion.drive import STOP, Command, command_for
from ra_defense.pairwise.strategies import StrategyFor
from ra_defense.sim.policy import Policy
from ra_defense.sim.runners import RUNNERS
from ra_defense.world.robot import Drive, Robot
from ra_defense.world.scenario import Scenario


class Attackers:
    """`foresight` is how many seconds ahead to aim. Real robots need more than the one period."""

    def __init__(
        self,
        scenario: Scenario,
        strategies: StrategyFor,
        policy: Policy,
        seed: int,
        foresight: float = 0.0,
    ) -> None:
        self._foresight = max(foresight, scenario.period)
        self._runners = [
            RUNNERS[policy](scenario, robot, strategies, np.random.default_rng([seed, index]))
            for index, robot in enumerate(scenario.attackers)
        ]

    def commands(self, now: float, poses: Floats, moving: Flags) -> list[Command]:
        """A command for each attacker, from every robot's pose. The others stand still."""
        defenders = poses[len(self._runners) :]
        commands = []
        for runner, pose, moves in zip(self._runners, poses, moving, strict=False):
            robot = runner.robot
            step = robot.speed * self._foresight + robot.lookahead
            commands.append(
                self._steer(robot, pose, runner.aim(now, pose[:2], defenders, step))
                if moves
                else STOP
            )
        return commands

    def _steer(self, robot: Robot, pose: Floats, aim: Floats) -> Command:
        velocity = (aim - pose[:2]) / self._foresight
        if robot.drive is Drive.HOLONOMIC:
            return command_for(robot, float(pose[2]), velocity, self._foresight)
        # It is the centre that must arrive, so steer that, and use the full speed.
        error = math.remainder(math.atan2(velocity[1], velocity[0]) - pose[2], math.tau)
        speed = min(robot.speed, float(length(velocity)))
        turn = max(-robot.turn_rate, min(robot.turn_rate, error / (2 * self._foresight)))
        return Command(speed * max(math.cos(error), 0) ** 3, 0.0, turn) if speed else STOP
