"""A real, headless Gazebo server that stands paused, and moves only when a test steps it."""

import contextlib
import functools
import json
import math
import os
import select
import subprocess
import sys
import time
import uuid
from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import psutil
import pytest

from ra_defense import InputError
from ra_defense.platforms.gazebo import bridge_config, gazebo_command, gazebo_environment, world_sdf
from ra_defense.platforms.wiring import with_opponents
from support.processes import TIMEOUT

_CLIENT = Path(__file__).with_name("gz_client.py")
_SCAN_DUE = 0.0999  # seconds after the one before
_ECHO = """<plugin filename="gz-sim-triggered-publisher-system"
    name="gz::sim::systems::TriggeredPublisher">
  <input type="gz.msgs.Empty" topic="{0}"/>
  <output type="gz.msgs.Empty" topic="{0}/echo"/>
</plugin>"""


@functools.cache
def installation():
    """Return Gazebo's command and a Python that has its bindings, or else skip the test."""
    try:
        command = gazebo_command()
    except InputError as error:
        unavailable(f"Gazebo is not installed: {error}")
    for python in (Path(command[0]).with_name("python3"), sys.executable, "/usr/bin/python3"):
        with contextlib.suppress(OSError):
            probe = [
                python,
                "-c",
                "import gz_client as c; c.library('transport'); c.message_type('Clock')",
            ]
            if not subprocess.call(probe, cwd=_CLIENT.parent, stderr=subprocess.DEVNULL):
                return command, python
    unavailable("Gazebo has no Python bindings (python3-gz-transport), by which tests step it")


def version():
    """Return the version of the Gazebo that the tests run."""
    command, _ = installation()
    return subprocess.check_output([*command, "--versions"], text=True).split()[0]


def unavailable(reason):
    (pytest.fail if os.environ.get("RA_DEFENSE_TEST_GAZEBO") == "required" else pytest.skip)(reason)


def fields(message):
    """A message's fields, in which any that protobuf has left out are zero or empty."""
    return defaultdict(
        int, {key: fields(v) if isinstance(v, dict) else v for key, v in (message or {}).items()}
    )


def _seconds(stamp):
    return int(fields(stamp)["sec"]) + 1e-9 * fields(stamp)["nsec"]


class Gazebo:
    """The generated world of a scenario, in a Gazebo of its own.

    `edit` may change the world's XML first. If it is `bridged`, another process sends the commands.

    routes: the generated bridge configuration.
    heard:  the latest message from Gazebo or to it on each of those topics, as a dictionary.
    """

    def __init__(self, scenario, folder, namespace="", *, edit=None, bridged=False):
        command, python = installation()
        self.routes, self.heard = bridge_config(scenario, namespace), {}
        self.environment = os.environ | gazebo_environment(command)
        self._topics = {route["ros_topic_name"]: route["gz_topic_name"] for route in self.routes}
        self._robots = {robot.name: robot for robot in with_opponents(scenario).robots}
        self._lidars = [self._topics[d.lidar.topic] for d in scenario.defenders if d.lidar]
        sdf = ElementTree.fromstring(world_sdf(scenario, namespace))
        world = sdf.find("world")
        if edit:
            edit(world)
        self.step_size = float(world.findtext("physics/max_step_size"))
        world.extend(ElementTree.fromstring(_ECHO.format(topic)) for topic in ("/hello", "/ping"))
        ElementTree.ElementTree(sdf).write(file := folder / f"{uuid.uuid4().hex}.sdf")
        self._log = file.with_suffix(".log")
        with self._log.open("w") as log:
            options = {"env": self.environment, "stderr": log}
            server = [*command, "-s", "-v", "2", "-z", "1e5", file]  # -z: no wait between steps
            if self._lidars:  # rendered by Mesa, with no display and no GPU
                server[-1:-1] = "--headless-rendering", "--seed", "1"
                options["env"] = self.environment | {"LIBGL_ALWAYS_SOFTWARE": "1"}
            self._server = psutil.Popen(server, stdout=log, **options)
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            self._client = psutil.Popen([python, _CLIENT], **pipes, **options)
        setup = {"world": world.get("name"), "hear": {}, "send": {}}
        for route in self.routes:
            side = "send" if route["direction"] == "ROS_TO_GZ" and not bridged else "hear"
            setup[side][route["gz_topic_name"]] = route["gz_type_name"]
        print(json.dumps(setup), file=self._client.stdin, flush=True)

    def connect(self):
        """Step until the clock and every robot's pose have been heard. No robot moves meanwhile."""
        wanted = {r["gz_topic_name"] for r in self.routes if r["direction"] == "GZ_TO_ROS"}
        deadline = time.monotonic() + TIMEOUT
        while not wanted <= self.heard.keys():
            assert time.monotonic() < deadline, self.output()
            self.exchange({}, self.step_size)
        return self

    def exchange(self, messages, duration=0.0):
        """Send messages, by Gazebo topic, and then let so many seconds pass."""
        self._ask(messages, duration)
        deadline = time.monotonic() + TIMEOUT
        while self._awaits_a_scan():
            assert time.monotonic() < deadline, self.output()
            time.sleep(0.002)
            self._ask({}, 0.0)

    def _ask(self, messages, duration):
        order = {"messages": messages, "steps": round(duration / self.step_size)}
        print(json.dumps(order), file=self._client.stdin, flush=True)
        deadline = time.monotonic() + TIMEOUT
        while not select.select([self._client.stdout], [], [], 1)[0]:
            assert self._server.poll() is None and time.monotonic() < deadline, self.output()
        answer = self._client.stdout.readline()
        assert answer, self.output()
        self.heard = self.heard | json.loads(answer)

    def _awaits_a_scan(self):
        """Whether a scan is due. They are rendered in a thread of their own, after their step."""
        scans = filter(None, map(self.heard.get, self._lidars))
        now = self.heard.get(self.routes[0]["gz_topic_name"], {}).get("sim")
        return any(_seconds(now) - _seconds(s["header"].get("stamp")) > _SCAN_DUE for s in scans)

    def run(self, duration, commands):
        """Send robots their (forward, left, turn), by name, and let so many seconds pass.

        Any other robot keeps its last command.
        """
        twists = {self._topics[self._robots[n].cmd_topic]: twist(*c) for n, c in commands.items()}
        self.exchange(twists, duration)

    def pose(self, name):
        """A robot's true x, y and heading."""
        (x, y, _), (qx, qy, qz, qw) = self.placement(name)
        return np.array([x, y, math.atan2(2 * (qw * qz + qx * qy), 1 - 2 * (qy**2 + qz**2))])

    def poses(self):
        return np.array([self.pose(name) for name in self._robots])

    def placement(self, name):
        """A robot's position, and its orientation as a quaternion that ends in w."""
        pose = fields(self.odometry(name))["pose"]
        position, orientation = fields(pose["position"]), fields(pose["orientation"])
        return [position[axis] for axis in "xyz"], [orientation[axis] for axis in "xyzw"]

    def twist(self, name):
        """A robot's true forward speed and turn rate, over one more step of the physics."""
        before = self.pose(name)
        self.run(self.step_size, {})
        dx, dy, turned = self.pose(name) - before
        heading = before[2] + (turned := math.remainder(turned, math.tau)) / 2
        return np.array([dx * math.cos(heading) + dy * math.sin(heading), turned]) / self.step_size

    def odometry(self, name):
        return self.heard[self._topics[self._robots[name].pose_topic]]

    def output(self):
        return self._log.read_text("utf-8", "replace")

    def close(self):
        end(self._client)
        end(self._server)


def end(process):
    """Kill a `psutil.Popen` and all that it has started."""
    with process, contextlib.suppress(psutil.NoSuchProcess):
        for member in (*process.children(recursive=True), process):
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()


def twist(forward, left, turn):
    return {"linear": {"x": float(forward), "y": float(left)}, "angular": {"z": float(turn)}}


def with_exact_poses(world):
    """An edit by which each pose is published at every step, and with its height."""
    for publisher in world.iterfind("model/plugin[odom_frame]"):
        publisher.find("odom_publish_frequency").text = "1e6"
        publisher.find("dimensions").text = "3"
