"""The attackers node: drives the attacking robots of turtlesim, Gazebo or a lab by a policy."""

import math
import sys

import numpy as np

from ra_defense.motion.controller import DEFAULT_ASSIGNMENT_TIMEOUT
from ra_defense.nodes.commands import CommandPublisher, stop_all
from ra_defense.nodes.game_node import GameNode
from ra_defense.nodes.pose_feed import PoseFeed
from ra_defense.nodes.reports import follow_plan
from ra_defense.nodes.runtime import run
from ra_defense.sim.attackers import Attackers
from ra_defense.sim.policy import Policy
from ra_defense.team.plan import Phase, Plan


class AttackersNode(GameNode):
    """Waits until every defender is in play, and stops with the defense."""

    def __init__(self) -> None:
        super().__init__("attackers")
        scenario = self.scenario
        self._policy = self.choice("policy", Policy.SHORTEST, "How the attackers play")
        self._seed = self.whole_number("seed", 0, "For the attackers' choices")
        self._exit_when_over = self.flag(
            "exit_when_over", False, "Exit when the planner ends the game"
        )
        manual = self.text("manual", "", "An attacker to leave to somebody else")
        spared = scenario.attacker(manual) if manual else None
        if self._policy is Policy.BEST_RESPONSE:
            self.strategies.prepare(scenario.defenders)
        self._team: Attackers | None = None
        self._plan: Plan | None = None
        self._heard = -math.inf
        self._feed = PoseFeed(self, scenario.robots)
        self._commands = {
            row: CommandPublisher(self, robot)
            for row, robot in enumerate(scenario.attackers)
            if robot is not spared
        }
        follow_plan(self, self._on_plan)
        self.every_period(self._drive)

    def finish(self) -> None:
        stop_all(self._commands.values())

    def _on_plan(self, plan: Plan) -> None:
        if self._plan and plan.time < self._plan.time:
            self._team = None  # a new game
        self._plan, self._heard = plan, self.now()
        self.done |= self._exit_when_over and plan.phase is Phase.OVER
        if self._team is None and all(assignment.attacker for assignment in plan.assignments):
            foresight = 2 * (self.scenario.period + self.scenario.latency)
            self._team = Attackers(
                self.scenario, self.strategies, self._policy, self._seed, foresight
            )

    def _drive(self, now: float) -> None:
        self._feed.notice_time(now)
        if self._team is None or self._plan is None:
            return
        poses, attackers = self._feed.poses, self.scenario.attackers
        running = (
            self._plan.phase is Phase.RUNNING
            and 0 <= now - self._heard <= DEFAULT_ASSIGNMENT_TIMEOUT
        )
        moving = np.array(
            [running and attacker.name in self._plan.in_play for attacker in attackers]
        )
        commands = self._team.commands(now, poses.pose, moving & poses.fresh(now)[: len(attackers)])
        for row, publisher in self._commands.items():
            publisher.send(commands[row])


def main() -> int:
    return run(AttackersNode)


if __name__ == "__main__":
    sys.exit(main())
