"""The attackers node: drives the attacking robots of turtlesim, Gazebo or a lab by a policy."""

import math
import sys

import numpy as np

from ra_defense.control.controller import DEFAULT_ASSIGNMENT_TIMEOUT
from ra_defense.nodes.game_node import HEARTBEAT
from ra_defense.nodes.opponents import OpponentsNode
from ra_defense.nodes.runtime import run
from ra_defense.nodes.topics.commands import CommandPublisher, stop_all
from ra_defense.nodes.topics.pose_feed import PoseFeed
from ra_defense.planning.plan import Phase, Plan
from ra_defense.planning.referee import caught
from ra_defense.scenario.kinematics import STOP
from ra_defense.sim.attackers.team import AttackerTeam
from ra_defense.util.arrays import length
from ra_defense.util.errors import InputError

_PATIENCE = 5.0  # seconds
_WELL_WITHIN = 0.85  # of the capture radius


class AttackersNode(OpponentsNode):
    """The node that drives the attacking robots, on any platform but the built-in simulator.

    It waits until every defender has an attacker assigned, and stops when the defense does.
    Stand-ins that only the lidars are to find wait for the seal, and stop in a defender's reach.
    """

    def __init__(self) -> None:
        super().__init__("attackers")
        scenario = self.scenario
        if not scenario.attackers:
            raise InputError(f"{scenario.name} lists no attackers to drive")
        manual = self.text("manual", "")
        driven_by_hand = scenario.attacker(manual) if manual else None
        self._team: AttackerTeam | None = None
        listed = self.strategies.scenario.rows
        self._unlisted = np.array([attacker.name not in listed for attacker in scenario.attackers])
        self._caught = np.zeros_like(self._unlisted)
        self._plan_heard_at = -math.inf
        self._feed = PoseFeed(self, scenario.robots)
        self._commands = {
            row: CommandPublisher(self, robot)
            for row, robot in enumerate(scenario.attackers)
            if robot is not driven_by_hand
        }
        self.every_period(self._drive)
        self.every(HEARTBEAT, self._heartbeat)

    def finish(self) -> None:
        stop_all(self._commands.values())

    def on_plan(self, plan: Plan) -> None:
        if self.plan and plan.time < self.plan.time:
            self._team, self._caught[:] = None, False  # a new game
        super().on_plan(plan)
        self._feed.follow_game(running=plan.phase is Phase.RUNNING, resets=plan.resets)
        self._plan_heard_at = self.now() - self.time.waited()
        is_ready = all(assignment.attacker for assignment in plan.assignments)
        if self._unlisted.any():
            is_ready = bool(plan.sealed) or plan.time > _PATIENCE
        if self._team is None and is_ready:
            self._team = self.new_team(2 * (self.scenario.period + self.scenario.latency))

    def _heartbeat(self) -> None:
        """Stop the robots if need be, without waiting for a period: a paused clock brings none."""
        if self._team and not self._is_running(self.now()):
            for publisher in self._commands.values():
                publisher.send(STOP)

    def _is_running(self, now: float) -> bool:
        """Whether the clock works and a recent plan says that the game is running."""
        return (
            not self.outage()
            and self.plan is not None
            and self.plan.phase is Phase.RUNNING
            and 0 <= now - self._plan_heard_at <= DEFAULT_ASSIGNMENT_TIMEOUT
        )

    def _drive(self, now: float) -> None:
        self._feed.notice_time(now)
        if self._team is None or self.plan is None:
            return
        poses, attackers = self._feed.poses, self.scenario.attackers
        running = self._is_running(now)
        # One that was captured stays put, even if it stopped too late or has been pushed.
        free = set(self.plan.in_play).difference(self.plan.moved_on)
        moving = np.array([running and attacker.name in free for attacker in attackers])
        if self._unlisted.any():
            theirs, ours = np.split(poses.pose[:, :2], [len(attackers)])
            self._caught |= caught(self.scenario, length(ours[:, None] - theirs) / _WELL_WITHIN)
            moving |= self._unlisted & ~self._caught & running
        self._team.observe_assignments(self.plan.assignments)
        commands = self._team.commands(now, poses.pose, moving & poses.fresh(now)[: len(attackers)])
        for row, publisher in self._commands.items():
            publisher.send(commands[row])


def main() -> int:
    return run(AttackersNode)


if __name__ == "__main__":
    sys.exit(main())
