"""The simulator node: simulated robots on ROS topics, with attackers that play by a policy."""

import sys
import time
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseArray
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Empty

from ra_defense.nodes.game_node import LATCHED, NEWEST, PACED, RELIABLE
from ra_defense.nodes.opponents import OpponentsNode
from ra_defense.nodes.runtime import run
from ra_defense.nodes.topics.commands import COMMAND_TYPES, command_in
from ra_defense.nodes.topics.pose_messages import (
    composed,
    inverse,
    message_type,
    pose_message,
    stamp_at,
)
from ra_defense.nodes.topics.scans import scan_message
from ra_defense.nodes.topics.tracker_feed import pose_array
from ra_defense.planning.attacker_states import AttackerStates
from ra_defense.planning.plan import Phase
from ra_defense.planning.referee import caught
from ra_defense.scenario.kinematics import COMMAND_TIMEOUT
from ra_defense.sim.delays import CommandDelay, Delays
from ra_defense.sim.dynamics import Bodies
from ra_defense.sim.intruders import IntruderSchedule, SimulatedTracker
from ra_defense.sim.lidars import SimulatedLidars
from ra_defense.sim.sensors import Sensors
from ra_defense.util.arrays import length

_START_TIMEOUT = 2.0  # seconds


class SimulatorNode(OpponentsNode):
    """The node that simulates every robot, with its sensors and delays, and plays the attackers.

    It steps at most once a period, and only when every controller has answered the last step. So a
    busy machine slows the game down. In lockstep it cannot change the game at all.
    """

    simulates = True

    def __init__(self) -> None:
        super().__init__("simulator")
        listed = self.strategies.scenario
        self._raid = IntruderSchedule(listed, self.seed)
        self.scenario = scenario = self._raid.scenario
        self._attackers = self.new_team()
        self._bodies, delays = Bodies(scenario), Delays.drawn(scenario, self.seed)
        self._sensors = Sensors(scenario, self.seed, delays.pose)
        self._relay = CommandDelay(scenario, delays.command)
        self._referee = AttackerStates(scenario)
        self._measured = self._sensors.read(self._bodies.pose)
        self._attacker_count = len(scenario.attackers)
        self._commands = np.zeros((len(scenario.robots), 3))
        self._commanded_at = np.full(len(scenario.robots), -np.inf)
        self._answered = np.zeros(len(scenario.robots), bool)
        self._steps = self._ticks = 0
        self._waiting_since: float | None = None
        self._due = True

        self._awaits_spectator = self.flag("await_spectator", False)
        if self._awaits_spectator:
            self.create_subscription(Empty, "spectator", self._on_spectator, LATCHED)
        self._poses, sending = {}, LATCHED if self.lockstep else RELIABLE
        if listed.tracker:
            self._tracker = SimulatedTracker(self._raid, listed.tracker.type, self.seed)
            self._detections = self.create_publisher(PoseArray, listed.tracker.topic, sending)
        self._lidars = SimulatedLidars(scenario, self._raid.rows, [], self.seed, delays.pose)
        self._scans = {
            robot.name: self.create_publisher(LaserScan, robot.lidar.topic, sending)
            for robot in scenario.defenders
            if robot.lidar
        }
        for robot in listed.robots:
            row = scenario.rows[robot.name]
            qos = LATCHED if self.lockstep and row >= self._attacker_count else NEWEST
            self.create_subscription(
                COMMAND_TYPES[robot.cmd_type], robot.cmd_topic, partial(self._on_command, row), qos
            )
            self._poses[row] = self.create_publisher(
                message_type(robot.pose_type), robot.pose_topic, sending
            )
        self._clock_publisher = (
            self.create_publisher(Clock, "/clock", RELIABLE) if self.time.is_simulated else None
        )
        self.create_publisher(Empty, PACED, 1)
        self.every(scenario.period, self._on_timer)
        self._publish()

    @property
    def _phase(self) -> Phase | None:
        return self.plan.phase if self.plan else None

    def _on_spectator(self, _message: Empty) -> None:
        self._awaits_spectator = False

    def _on_command(self, row: int, message: Any) -> None:
        self._commands[row] = command_in(message)
        self._commanded_at[row] = time.monotonic()
        self._answered[row] = True
        if self._due and self._answered[self._attacker_count :].all() and self._may_step():
            self._step()

    def _on_timer(self) -> None:
        self._due = True
        self._ticks += 1
        self._stop_released()
        if self._may_step():
            self._step()
        elif not self.lockstep:  # keep the poses fresh while waiting
            self._publish()

    def _stop_released(self) -> None:
        """Wait for no command of a released defender, and let the last one lapse."""
        for row in (self.scenario.rows[name] for name in (self.plan.released if self.plan else ())):
            self._answered[row] = True
            if time.monotonic() - self._commanded_at[row] >= COMMAND_TIMEOUT:
                self._commands[row] = 0.0

    def _may_step(self) -> bool:
        """Whether all that the next step waits for has come."""
        if self._awaits_spectator:
            return False
        answered = self._answered[self._attacker_count :]
        if self.lockstep:
            return bool(answered.all()) and self._phase is not Phase.OVER
        if not (self.count_subscribers("assignments") or self.count_publishers("assignments")):
            return bool(np.isfinite(self._commanded_at).any())  # driven from outside: run freely
        if self._steps or not answered.all():
            return bool(answered.all())
        # Controllers send zeros until they have assignments. Some may have good reason to go on so.
        if self._phase is not None and self._waiting_since is None:
            self._waiting_since = time.monotonic()
        waited = time.monotonic() - (self._waiting_since or np.inf)
        return bool(
            self._commands[self._attacker_count :].any(axis=1).all() or waited > _START_TIMEOUT
        )

    def _step(self) -> None:
        """Move every robot on by one period, and publish the new poses."""
        scenario, count = self.scenario, self._attacker_count
        now = self._steps * scenario.period
        attackers, defenders = self._measured[:count, :2], self._measured[count:, :2]
        in_reach = caught(scenario, length(defenders[:, None] - attackers))
        present = self._raid.present(now)
        self._referee.observe(np.full(count, now), attackers, present, in_reach)
        moving = present & self._referee.in_play & (self._phase in (None, Phase.RUNNING))

        live = self._answered | (time.monotonic() - self._commanded_at < COMMAND_TIMEOUT)
        commands = np.where(live[:, None], self._commands, 0.0)
        # An attacker that somebody has commanded is theirs from then on.
        piloted = np.isfinite(self._commanded_at[:count])
        bodies = self._bodies
        self._attackers.observe_assignments(self.plan.assignments if self.plan else ())
        by_policy = self._attackers.commands(now, bodies.pose, moving & ~piloted, bodies.momentum)
        commands[:count] = np.where((moving & piloted)[:, None], commands[:count], by_policy)
        for held, duration in self._relay.push(commands):
            bodies.step(held, duration)
        self._measured = self._sensors.read(bodies.pose)
        self._steps += 1
        self._answered[:] = self._due = False
        self._stop_released()
        self._publish()

    def _publish(self) -> None:
        """Publish the poses, and the clock, the scans and the detections if there are any."""
        stamp = stamp_at(
            round((self._steps if self.lockstep else self._ticks) * self.scenario.period * 1e9)
        )
        if self._clock_publisher:
            self._clock_publisher.publish(Clock(clock=stamp))
        elif not self.lockstep:
            stamp = self.get_clock().now().to_msg()
        scenario, measured = self.scenario, dict(enumerate(self._measured.tolist()))
        for row, publisher in self._poses.items():
            robot, pose = scenario.robots[row], measured[row]
            pose = composed(inverse(robot.pose_offset), pose) if robot.pose_offset else pose
            publisher.publish(pose_message(robot.pose_type, pose, stamp, scenario.frame))
        (absent,) = np.nonzero(~self._raid.present(self._steps * scenario.period))
        if self._scans:
            poses = self._bodies.pose.copy()
            poses[absent] = np.nan
            for name, (_, scan) in self._lidars.scans(0.0, poses, due=self.lockstep).items():
                self._scans[name].publish(scan_message(scan, stamp, f"{name}/lidar"))
        if self.strategies.scenario.tracker:
            for row in absent.tolist():
                del measured[row]
            found = self._tracker.message(measured)
            self._detections.publish(pose_array(found, stamp, scenario.frame))


def main() -> int:
    return run(SimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
