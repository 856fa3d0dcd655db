"""Robots that are played from outside, over DDS, against nodes that run as processes.

This uses only the public topics, and has kinematics of its own. It runs on the wall clock, so it is
for benchmarks, and for tests of what only a process has: signals, exit statuses and discovery. Such
a test holds the robots still and waits for conditions. Any other uses support/stepped.py.
"""

import contextlib
import functools
import json
import math
import os
import subprocess
import time
import uuid
from collections import deque
from unittest.mock import patch

import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Empty, String

from ra_defense.nodes.starting.discovery import node_environment
from support.processes import TIMEOUT, NodeProcess, ros_arguments

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
POSE_TYPES = {
    "pose_stamped": PoseStamped,
    "odometry": Odometry,
    "pose_with_covariance": PoseWithCovarianceStamped,
}
COMMAND_TYPES = {"twist": Twist, "twist_stamped": TwistStamped}


def shared_context(domain=None):
    """Return the one DDS participant of a ROS domain, and an idle node that keeps it alive.

    Fast DDS can crash or hang if a participant is destroyed while its peers come and go.
    """
    return _context(int(os.environ.get("ROS_DOMAIN_ID", "0")) if domain is None else domain)


@functools.cache
def _context(domain):
    context = rclpy.Context()
    with patch.dict(os.environ, node_environment()):
        rclpy.init(context=context, domain_id=domain)
        return context, rclpy.create_node("keeper", context=context)


class Body:
    """A robot that keeps its last command for ever, as many real ones do.

    A test may set these at any time:

    silent, frozen: it reports no pose; it does not move.
    power:          the share of each command that it carries out.
    delay:          the seconds for which each pose is under way.
    frame, stamp:   what its poses' headers say. Without a `stamp`, they have the true time.
    """

    raw = False

    def __init__(self, field, entry, qos):
        self.name = entry["name"]
        self.x, self.y, self.heading = map(float, [*entry["start"], 0][:3])
        self.velocity = (0.0, 0.0, 0.0)
        self.last_message = None
        self.frame, self.stamp = "map", None
        self.silent = self.frozen = False
        self.power, self.delay = 1.0, 0.0
        self._under_way = deque()
        self.track = []
        self._duration, self._elapsed = field.step, field.elapsed
        self._type = POSE_TYPES[entry.get("pose_type", "pose_stamped")]
        self.publisher = field.node.create_publisher(
            self._type, entry.get("pose_topic", f"{self.name}/pose"), qos
        )
        command_type = COMMAND_TYPES[entry.get("cmd_type", "twist")]
        field.node.create_subscription(
            command_type, entry.get("cmd_topic", f"{self.name}/cmd_vel"), self.obey, 1, raw=self.raw
        )

    @property
    def moving(self):
        return any(self.velocity)

    @property
    def told_to_stop(self):
        return self.last_message is not None and not self.moving

    def obey(self, message):
        twist = getattr(message, "twist", message)
        self.last_message, self.velocity = (
            message,
            (twist.linear.x, twist.linear.y, twist.angular.z),
        )

    def step(self, stamp):
        if not (self.frozen or math.isnan(self.heading)):
            forward, left, turn = (self.power * part for part in self.velocity)
            cos, sin = math.cos(self.heading), math.sin(self.heading)
            self.x += (forward * cos - left * sin) * self._duration
            self.y += (forward * sin + left * cos) * self._duration
            self.heading += turn * self._duration
        self.track.append((self.x, self.y))
        if not self.silent:
            self.report(stamp)

    def report(self, stamp):
        message = self._type()
        message.header.frame_id, message.header.stamp = self.frame, self.stamp or stamp
        pose = getattr(message.pose, "pose", message.pose)
        pose.position.x, pose.position.y = self.x, self.y
        pose.orientation.z, pose.orientation.w = (
            math.sin(self.heading / 2),
            math.cos(self.heading / 2),
        )
        self._under_way.append((self._elapsed() + self.delay, message))
        while self._under_way and self._under_way[0][0] <= self._elapsed():
            self.publisher.publish(self._under_way.popleft()[1])


class Field:
    """The robots of a scenario file in a namespace of their own, and the nodes started for them.

    Every `step` seconds, each robot moves and reports its pose. With `sim_time`, the field also
    publishes that attribute on /clock, unless it is `paused`.

    assignments: by defender, its latest attacker and the values that came with that.
    plans:       all that have been heard on `game`, as JSON.
    diagnostics: the latest of each status, by a name such as "planner: bound".
    """

    def __init__(
        self,
        scenario,
        folder,
        *,
        pose_qos=1,
        sim_time=False,
        robots=True,
        namespace=None,
        body=Body,
        step=0.02,
        executor=SingleThreadedExecutor,
    ):
        self.scenario, self.folder, self.step = scenario, folder, step
        self.namespace = namespace or f"/game_{uuid.uuid4().hex[:8]}"
        self.node = self._make_node(executor)
        document = yaml.safe_load(scenario.read_text())
        entries = document.get("attackers", []) + document["defenders"] if robots else []
        self.robots = {entry["name"]: body(self, entry, pose_qos) for entry in entries}
        self.assignments, self.diagnostics, self.processes, self.plans = {}, {}, [], []
        self.planned_at = None
        self.listen()
        self.sim_time = 100.0 if sim_time else None
        self.paused = False
        self._clock = self.node.create_publisher(Clock, "/clock", 1) if sim_time else None
        self.node.create_timer(step, self._step)

    def __getitem__(self, name):
        return self.robots[name]

    def listen(self):
        subscribe = self.node.create_subscription
        self._reports = [
            subscribe(DiagnosticArray, "assignments", self._on_assignments, LATCHED),
            subscribe(String, "game", lambda m: self.plans.append(json.loads(m.data)), 100),
            subscribe(DiagnosticArray, "/diagnostics", self._on_diagnostics, 50),
        ]

    def stop_listening(self):
        for subscription in self._reports:
            self.node.destroy_subscription(subscription)

    def hold_still(self):
        """Freeze the robots, so that the game stays as it is however long a node takes."""
        for body in self.robots.values():
            body.frozen = True
        self.node.create_publisher(Empty, "paced", 1)  # or they would be taken for broken

    def start(self, module, name=None, **parameters):
        """Start the node of that module in ra_defense.nodes, with these ROS parameters."""
        defaults = {"scenario": self.scenario, "use_sim_time": self.sim_time is not None}
        arguments = ros_arguments(self.namespace, name or module, defaults | parameters)
        self.processes.append(self._launch(module, arguments))
        return self.processes[-1]

    def controller(self, defender, **parameters):
        return self.start(
            "controller",
            f"controller_{len(self.processes)}",
            defender=f"'{defender}'",
            **parameters,
        )

    def elapsed(self):
        """Return the seconds on a clock that never steps back."""
        return time.monotonic()

    def until(self, condition):
        """Play until the condition holds. It may look up a key or an index that is yet to come."""
        self._play_until(condition, TIMEOUT)

    def run(self, seconds):
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self._executor.spin_until_future_complete(rclpy.Future(), left)

    def guarantees(self):
        """Return the attacker of each defender that has a guarantee."""
        return {
            name: attacker
            for name, (attacker, values) in self.assignments.items()
            if values["guaranteed"] == "true"
        }

    def says(self, status, words):
        """Return whether the latest of that status on /diagnostics has these words."""
        return status in self.diagnostics and words in self.diagnostics[status].message

    def close(self):
        for process in self.processes:
            process.terminate()
        for process in self.processes:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(5)
            process.kill()
            process.wait()
        self._executor.shutdown()
        self.node.destroy_node()

    def _make_node(self, executor):
        context, _ = shared_context()
        node = rclpy.create_node("field", namespace=self.namespace, context=context)
        self._executor = executor(context=context)
        self._executor.add_node(node)
        return node

    def _launch(self, module, arguments):
        log = self.folder / f"{self.namespace[1:]}_{len(self.processes)}_{module}.log"
        return NodeProcess(module, arguments, log)

    def _play_until(self, condition, seconds):
        deadline = self.elapsed() + seconds
        while self.elapsed() < deadline:
            with contextlib.suppress(LookupError):
                if condition():
                    return
            self._advance()
        assert condition(), self._state()

    def _advance(self):
        self._executor.spin_once(0.02)

    def _state(self):
        return "\n".join([str(self.assignments), *(process.output() for process in self.processes)])

    def _step(self):
        stamp = self.node.get_clock().now().to_msg()
        if self._clock:
            self.sim_time += self.step * (not self.paused)
            stamp = rclpy.time.Time(seconds=self.sim_time).to_msg()
            if not self.paused:
                self._clock.publish(Clock(clock=stamp))
        for body in self.robots.values():
            body.step(stamp)

    def _on_assignments(self, message):
        self.planned_at = message.header.stamp
        self.assignments = {
            s.name: (s.message, {v.key: v.value for v in s.values}) for s in message.status
        }

    def _on_diagnostics(self, message):
        for status in message.status:
            if status.name.startswith(self.namespace):
                self.diagnostics[status.name.removeprefix(self.namespace + "/")] = status
