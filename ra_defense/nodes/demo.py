"""A whole game on ROS without ros2 launch: the real nodes as child processes, and a spectator."""

import ctypes
import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Empty

from ra_defense.nodes.discovery import localhost_environment, prompt_environment
from ra_defense.nodes.game_node import LATCHED
from ra_defense.nodes.processes import controller_groups
from ra_defense.nodes.reports import follow_plan
from ra_defense.team.plan import Phase, Plan
from ra_defense.world.scenario import Scenario

_PR_SET_PDEATHSIG = 1


class NodeDiedError(RuntimeError):
    pass


def play_on_ros(
    scenario: Scenario,
    namespace: str,
    parameters: dict[str, object],
    on_plan: Callable[[Plan], None],
) -> Plan:
    """Run the game in lockstep and return its last plan. `parameters` go to every node."""
    os.environ.update(localhost_environment())
    os.environ.update(prompt_environment())
    switches = dict.fromkeys(("lockstep", "timed", "await_spectator"), True)
    shared = {**parameters, "platform": "simulator", **switches}
    groups = controller_groups(scenario)
    layout = {"planner": "planner", **dict.fromkeys(groups, "controller"), "simulator": "simulator"}
    plans: list[Plan] = []
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ra_defense-")))
        os.environ.setdefault("ROS_LOG_DIR", str(folder))
        children: dict[str, subprocess.Popen[bytes]] = {}
        stack.callback(_stop, children.values())
        for name, module in layout.items():
            # JSON is YAML in which every string is quoted, so a robot called `on` stays text.
            settings = {"/**": {"ros__parameters": {**shared, "defender": groups.get(name, "")}}}
            (file := folder / f"{name}.yaml").write_text(
                json.dumps(settings, ensure_ascii=False), "utf-8"
            )
            children[name] = _start(module, name, namespace, file)
        executor = stack.enter_context(_spectator(namespace, plans.append))
        # The nodes go first, since Fast DDS can hang if it is shut down in mid-discovery.
        stack.callback(_stop, children.values())
        while True:
            executor.spin_once(timeout_sec=0.1)
            while plans:
                on_plan(plan := plans.pop(0))
                if plan.phase is Phase.OVER:
                    return plan
            for name, child in children.items():
                if child.poll() is not None:
                    raise NodeDiedError(f"the node {name} exited with status {child.returncode}")


def _start(module: str, name: str, namespace: str, parameters: Path) -> subprocess.Popen[bytes]:
    libc = ctypes.CDLL(None)
    command = [sys.executable, "-m", f"ra_defense.nodes.{module}", "--ros-args"]
    command += ["-r", f"__node:={name}", "-r", f"__ns:={namespace}"]
    command += ["--log-level", "warn", "--params-file", str(parameters)]
    return subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=sys.stderr.fileno(),
        # Even if this process is killed outright, the kernel then stops its children.
        preexec_fn=lambda: libc.prctl(_PR_SET_PDEATHSIG, signal.SIGTERM),  # noqa: PLW1509
        start_new_session=True,  # Ctrl-C comes here, and is passed on in good order
    )


def _stop(children: Collection[subprocess.Popen[bytes]]) -> None:
    for child in children:
        child.terminate()
    for child in children:
        try:
            child.wait(timeout=5)
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()


@contextmanager
def _spectator(namespace: str, on_plan: Callable[[Plan], None]) -> Iterator[SingleThreadedExecutor]:
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = rclpy.create_node("spectator", namespace=namespace)
        watching = node.create_publisher(Empty, "spectator", LATCHED)
        heard = False

        def watch(plan: Plan) -> None:
            nonlocal heard
            if not heard:  # only now is it sure to hear the game, which waits for this word
                watching.publish(Empty())
            heard = True
            on_plan(plan)

        follow_plan(node, watch, depth=1000)
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        yield executor
    finally:
        rclpy.try_shutdown()
