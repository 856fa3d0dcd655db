"""The nodes in real time, against robots that this script plays from outside.

    python benchmarks/on_ros.py timing | floor | shared | large | startup | soak

The robots are so slow that the game never ends and every robot stays in play. Every pose is new.
"""

import math
import os
import struct
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import yaml
from builtin_interfaces.msg import Time
from measure import empty_cache, spread
from rclpy.experimental import EventsExecutor
from teams import with_teams

from ra_defense import load_scenario
from ra_defense.nodes.starting.discovery import simulation_environment
from ra_defense.nodes.starting.processes import controller_groups
from ra_defense.scenario.loading import find_scenario
from support import harness
from support.strategies import shipped, strategy_of


class TimingBody(harness.Body):
    """A robot that notes when it is commanded, and how long after its last pose.

    It deals in bytes, to leave the cores to the nodes as real robots would.
    """

    raw = True
    _POSE = struct.Struct("<4siII4s7d")  # a PoseStamped in the frame `map`
    _TWIST = struct.Struct("<4x2d")

    def __init__(self, *arguments: object) -> None:
        super().__init__(*arguments)
        self.reported, self.commanded, self.delays = 0.0, [], []
        self._stepped = time.perf_counter()

    @property
    def moving(self) -> bool:
        return bool(self.last_message) and self.last_message[4:52] != bytes(48)

    def obey(self, message: bytes) -> None:
        self.last_message = message
        self.commanded.append(now := time.perf_counter())
        if self.reported:
            self.delays.append(now - self.reported)
        self.reported = 0.0

    def step(self, stamp: Time) -> None:
        now = time.perf_counter()
        forward, left = self._TWIST.unpack_from(self.last_message or bytes(20))
        elapsed, self._stepped = now - self._stepped, now
        self.x, self.y = self.x + forward * elapsed, self.y + left * elapsed
        place = self.x + 1e-7 * math.cos(now), self.y + 1e-7 * math.sin(now), 0
        self.reported = self.reported or now
        self.publisher.publish(
            self._POSE.pack(b"\0\1", stamp.sec, stamp.nanosec, 4, b"map", *place, 0, 0, 0, 1)
        )


def start_game(
    folder: Path, size: int, period: float, pose_period: float, shared: bool = False
) -> harness.Field:
    document = yaml.safe_load(find_scenario("paper_4v4").read_text()) | {"period": period}
    game, speed = load_scenario("paper_4v4"), 1e-5 / period
    game = game if size == 4 else with_teams(game, size)
    for key, team in (("attackers", game.attackers), ("defenders", game.defenders)):
        document[key] = [{"name": r.name, "start": list(r.start), "speed": speed} for r in team]
    (path := folder / "game.yaml").write_text(yaml.safe_dump(document))
    field = harness.Field(path, folder, body=TimingBody, step=pose_period, executor=EventsExecutor)
    field.start("planner")
    for group in ["*"] if shared else controller_groups(load_scenario(path)).values():
        field.controller(group)
    return field


def defenders_of(field: harness.Field) -> list[TimingBody]:
    return [body for name, body in field.robots.items() if name.startswith("d")]


def measure_commands(field: harness.Field, duration: float) -> None:
    defenders = defenders_of(field)
    for body in defenders:
        body.commanded, body.delays = [], []
    psutil.cpu_times_percent()
    field.run(duration)
    machine = psutil.cpu_times_percent()
    print(f"machine: {machine.idle:.0f}% idle, {machine.steal:.0f}% taken by its host")
    print(f"slowest defender: {min(len(body.commanded) for body in defenders) / duration:.1f} Hz")
    print(f"period: {spread(np.concatenate([np.diff(body.commanded) for body in defenders]))}")
    print(f"pose to next command: {spread(np.concatenate([body.delays for body in defenders]))}")


def missed_periods(field: harness.Field) -> int:
    field.diagnostics.clear()
    field.until(lambda: "planner: timing" in field.diagnostics)
    return int(field.diagnostics["planner: timing"].values[1].value)


def measure_game(field: harness.Field, duration: float = 20) -> None:
    field.until(lambda: all(body.moving for body in defenders_of(field)))
    field.run(3)
    guaranteed, missed = len(field.guarantees()), missed_periods(field)
    field.stop_listening()
    nodes = [psutil.Process(process.pid) for process in field.processes] + [psutil.Process()]
    for node in nodes:
        node.cpu_percent()
    measure_commands(field, duration)
    loads = [node.cpu_percent() for node in nodes]
    field.listen()
    print(f"planner: {missed_periods(field) - missed} periods missed; {guaranteed} guaranteed")
    names = ["planner", *["controller"] * (len(nodes) - 2), "this script"]
    for name, node, load in zip(names, nodes, loads, strict=True):
        memory = node.memory_full_info()
        print(
            f"{name}: {load:.0f}% of a core, "
            f"{memory.uss / 1e6:.0f} MB own, {memory.rss / 1e6:.0f} MB resident"
        )


BARE_NODE = """
import rclpy, sys
from geometry_msgs.msg import Twist
rclpy.init()
node = rclpy.create_node("bare", namespace=sys.argv[1])
publisher = node.create_publisher(Twist, sys.argv[2] + "/cmd_vel", 1)
node.create_timer(0.005, lambda: publisher.publish(Twist()))
rclpy.spin(node)
"""


def bare_node(field: harness.Field, defender: str) -> subprocess.Popen:
    words = [sys.executable, "-c", BARE_NODE, field.namespace, defender]
    return subprocess.Popen(words, stderr=subprocess.DEVNULL)


def measure_floor(field: harness.Field) -> None:
    """Measure what the machine makes of a 5 ms period when the nodes do nothing but publish."""
    for process in field.processes:
        process.terminate()
    field.processes += [bare_node(field, body.name) for body in defenders_of(field)]
    field.run(5)
    measure_commands(field, 20)


def measure_startup(field: harness.Field) -> None:
    """Time a controller from its start to its first command, beside a bare rclpy node."""
    field.until(lambda: all(body.moving for body in defenders_of(field)))
    for process in field.processes[1:]:
        process.terminate()
    launchers = {
        "controller": lambda: field.controller("d1"),
        "bare rclpy node": lambda: bare_node(field, "d1"),
    }
    for name, launch in launchers.items():
        times = []
        for _ in range(10):
            field.run(1)
            field["d1"].last_message = None
            start, process = time.perf_counter(), launch()
            field.until(lambda: field["d1"].last_message)
            times.append(time.perf_counter() - start)
            process.terminate()
            process.wait()
        print(f"{name}, first command: {np.sort(times).round(2)} s")


def measure_growth(field: harness.Field) -> None:
    field.until(lambda: all(body.moving for body in defenders_of(field)))
    for minute in range(11):
        memory = [
            psutil.Process(process.pid).memory_full_info().uss / 1e6 for process in field.processes
        ]
        print(
            f"minute {minute}: own MB {np.round(memory, 1)}, {len(field.guarantees())} guaranteed",
            flush=True,
        )
        field.run(60 * (minute < 10))


BENCHMARKS = {
    "timing": ((4, 0.005, 0.01), measure_game),
    "floor": ((4, 0.005, 0.01), measure_floor),
    "shared": ((4, 0.005, 0.01, True), measure_game),
    "large": ((40, 0.04, 0.04), measure_game),
    "startup": ((4, 0.005, 0.01), measure_startup),
    "soak": ((4, 0.02, 0.02), measure_growth),
}

if __name__ == "__main__":
    os.environ.update(simulation_environment())
    with empty_cache() as scratch:
        strategy_of(shipped("paper_4v4"))
        for name in sys.argv[1:] or BENCHMARKS:
            print(f"== {name}", flush=True)
            settings, benchmark = BENCHMARKS[name]
            playing = start_game(scratch, *settings)
            try:
                benchmark(playing)
            finally:
                playing.close()
