"""A whole game on ROS without ros2 launch: the real nodes as child processes.

This process stays out of DDS, which can deadlock, so that it can always end the others and itself.
"""

import ctypes
import json
import os
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Collection, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO

from ra_defense.nodes.starting.discovery import simulation_environment
from ra_defense.nodes.starting.processes import controller_groups
from ra_defense.planning.plan import Phase, Plan
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.jit import load_kernels

PATIENCE = 60.0  # seconds

_POLL = 0.1  # seconds
_EXIT_TIMEOUT = 5.0  # seconds
_PR_SET_PDEATHSIG = 1

Child = subprocess.Popen[bytes]


class NodeDiedError(RuntimeError):
    """The error for a node that has exited or stopped answering."""


def play_on_ros(
    scenario: Scenario,
    namespace: str,
    parameters: dict[str, object],
    on_plan: Callable[[Plan], None],
    patience: float = PATIENCE,
) -> Plan:
    """Run the game in lockstep and return its last plan. `parameters` go to every node.

    It is given up if it stands still for `patience` seconds.
    """
    switches = dict.fromkeys(("lockstep", "timed", "await_spectator"), True)
    shared = {**parameters, "platform": "simulator", **switches}
    groups = controller_groups(scenario)
    layout = {
        "planner": "planner",
        **dict.fromkeys(groups, "controller"),
        "simulator": "simulator",
        "spectator": "spectator",
    }
    load_kernels()  # the nodes then find them in the cache
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ra_defense-")))
        children: dict[str, Child] = {}
        stack.callback(_stop, children.values())
        for name, module in layout.items():
            # JSON is YAML in which every string is quoted, so a robot called `on` stays text.
            settings = {"/**": {"ros__parameters": {**shared, "defender": groups.get(name, "")}}}
            (file := folder / f"{name}.yaml").write_text(
                json.dumps(settings, ensure_ascii=False), "utf-8"
            )
            output = subprocess.PIPE if name == "spectator" else sys.stderr.fileno()
            children[name] = _start(module, name, namespace, file, output)
        lines = _lines_of(children["spectator"])
        while True:
            on_plan(plan := _next_plan(lines, children, patience))
            if plan.phase is Phase.OVER:
                return plan


def _start(module: str, name: str, namespace: str, parameters: Path, output: int) -> Child:
    """Start one node as a child process, which cannot outlive this one."""
    prctl = ctypes.CDLL(None).prctl  # looked up here, as that is not safe after a fork
    command = [sys.executable, "-m", f"ra_defense.nodes.{module}", "--ros-args"]
    command += ["-r", f"__node:={name}", "-r", f"__ns:={namespace}"]
    # What there is to say of the scenario has been said by this process.
    command += ["--log-level", "warn", "--log-level", "ra_defense:=error"]
    command += ["--params-file", str(parameters)]
    return subprocess.Popen(
        command,
        env={"ROS_LOG_DIR": str(parameters.parent), **os.environ, **simulation_environment()},
        stdin=subprocess.DEVNULL,
        stdout=output,
        # Even if this process is killed outright, the kernel then stops its children.
        preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM),  # noqa: PLW1509
        start_new_session=True,  # Ctrl-C comes here, and is passed on in good order
    )


def _lines_of(child: Child) -> queue.SimpleQueue[bytes]:
    """Return a queue that gets the whole lines of a child's output, as they come."""
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def read(output: IO[bytes]) -> None:
        with output:
            for line in output:
                if line.endswith(b"\n"):
                    lines.put(line)

    threading.Thread(target=read, args=(child.stdout,), daemon=True).start()
    return lines


def _next_plan(
    lines: queue.SimpleQueue[bytes], children: Mapping[str, Child], patience: float
) -> Plan:
    """Wait for the spectator's next line, and raise NodeDiedError if none will come."""
    # Polls are counted, not seconds, so that time spent suspended by Ctrl-Z is no stall.
    for _ in range(round(patience / _POLL)):
        with suppress(queue.Empty):
            return Plan.from_json(json.loads(lines.get(timeout=_POLL)))
        for name, child in children.items():
            if child.poll() is not None:
                raise NodeDiedError(f"the node {name} exited with status {child.returncode}")
    raise NodeDiedError(
        f"the game has stood still for {patience:.0f} s: a node is stuck, or DDS has not "
        "connected them all"
    )


def _stop(children: Collection[Child]) -> None:
    """Ask the children to end, and kill those that do not."""
    for child in children:
        child.terminate()
    deadline = time.monotonic() + _EXIT_TIMEOUT
    for child in children:
        try:
            child.wait(timeout=max(0.0, deadline - time.monotonic()))
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()
