"""`ra-defense demo`: its result, and how it ends when something goes wrong.

Its nodes are processes in lockstep, so a busy machine slows a game down and does not change it.
"""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from ra_defense import simulate
from ra_defense.recording.timeline import read_timeline
from support.processes import TIMEOUT, eventually, refusal
from support.scenarios import robot
from support.strategies import shipped

pytest.importorskip("rclpy", reason="rclpy is not installed")
pytestmark = pytest.mark.usefixtures("compiled")

# The command, but it keeps its nodes after the game until its standard input is closed. So a test
# that is slow to act still finds them.
DEMO = """
import sys
from ra_defense import programs
from ra_defense.cli import demo

def tell(narrator, plan, tell=demo.Narrator.tell):
    tell(narrator, plan)
    if plan.phase.value == "over":
        sys.stdin.read()

demo.Narrator.tell, demo.PATIENCE = tell, {patience}
sys.exit(programs.command())
"""


@pytest.fixture
def spawn():
    """Start demos, and end any that a failed test leaves."""
    demos = []

    def spawn_demo(*words, patience=TIMEOUT, preamble=""):
        program = preamble + DEMO.format(patience=patience)
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [sys.executable, "-c", program, "demo", *words, "--json"]
        demos.append(psutil.Popen(command, text=True, **pipes))
        return demos[-1]

    yield spawn_demo
    for demo in demos:
        if demo.poll() is None:
            demo.kill()
            demo.wait()


def finish(demo):
    """Return a demo's output and errors. The pipes stay open for as long as any node lives."""
    return demo.communicate(timeout=TIMEOUT)


def nodes_in_play(demo):
    """Wait for a demo's first assignments, and return its child processes."""
    lines = []
    for line in demo.stderr:
        if "pairs:" in line:
            assert line.startswith("t =  0.00 s")
            return demo.children()
        lines.append(line)
    pytest.fail("the demo told of no pairs:\n" + "".join(lines))


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_the_demo_defends_the_papers_game(spawn, tmp_path):
    output, errors = finish(spawn("paper_4v4", "--record", tmp_path / "game.mcap"))
    result = json.loads(output)
    assert (result["guaranteed_at_start"], result["reached"], len(result["captured"])) == (4, [], 4)
    assert all(words in errors for words in ("pairs: d1-a1", "a4 is captured"))
    events = [event.kind for _, event in read_timeline(tmp_path / "game.mcap").events]
    assert events.count("captured") == 4


@pytest.mark.long
def test_a_stalled_node_slows_the_demo_but_does_not_change_it(spawn, slow):
    path = slow(defenders=[robot("on", 0.4, -0.1, speed=0.2)])
    nodes = nodes_in_play(demo := spawn(path, "--attackers", "rush"))
    for node in nodes:
        assert node.environ()["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
        parameters = json.loads(Path(node.cmdline()[-1]).read_text())["/**"]["ros__parameters"]
        assert {"await_spectator": True, "policy": "rush"}.items() <= parameters.items()
        node.suspend()
        time.sleep(0.7)  # the stall, which is longer than any watchdog allows
        node.resume()
    expected = simulate(shipped(path), "rush").to_json()
    assert json.loads(finish(demo)[0]) == json.loads(json.dumps(expected))
    assert all(map(has_ended, nodes))


@pytest.mark.long
def test_a_node_that_is_stuck_for_good_ends_the_demo_with_an_error(
    spawn, slow, tmp_path, monkeypatch
):
    (tmp_path / "sitecustomize.py").write_text(
        "import signal, sys\n"
        "if 'ra_defense.nodes.spectator' in sys.orig_argv: signal.raise_signal(signal.SIGSTOP)\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    output, errors = finish(demo := spawn(slow(), patience=1))
    assert (demo.returncode, output) == (1, "")
    assert "error: the game has stood still" in errors


@pytest.mark.parametrize("home", ["/proc/nobody", None])
def test_a_user_with_no_home_folder_can_run_the_demo_and_is_told_what_a_node_needs(
    spawn, slow, monkeypatch, home
):
    for name in ("HOME", "XDG_CACHE_HOME", "ROS_LOG_DIR", "ROS_HOME"):
        monkeypatch.delenv(name, raising=False)
    if home:
        monkeypatch.setenv("HOME", home)
    unknown_user = "import pwd; pwd.getpwuid = {}.__getitem__"
    output, errors = finish(spawn(slow(speed=1), preamble=unknown_user))
    assert json.loads(output)["captured"] == ["a1"]
    assert errors.count("unless XDG_CACHE_HOME") == errors.count("solving the table") == 1
    assert "Set ROS_LOG_DIR" in refusal("planner", scenario=slow())


def test_the_demo_says_so_if_ros_is_missing(spawn, slow):
    demo = spawn(slow(), preamble="import sys; sys.modules['rclpy'] = None")
    assert finish(demo)[1].startswith("error: demo needs ROS 2")
    assert demo.returncode == 2


@pytest.mark.long
@pytest.mark.parametrize(
    ("victim", "name"),
    [("demo", "SIGINT"), ("demo", "SIGTERM"), ("demo", "SIGKILL"), ("node", "SIGKILL")],
)
def test_the_demo_leaves_no_process_behind(spawn, slow, victim, name):
    endless = slow(speed=1e-4, time_limit=10 * TIMEOUT)
    nodes = nodes_in_play(demo := spawn(endless))
    assert len(nodes) == 4
    (demo if victim == "demo" else nodes[0]).send_signal(signal.Signals[name])
    _, errors = finish(demo)
    assert "Traceback" not in errors
    assert victim == "demo" or "exited with status -9" in errors
    eventually(lambda: all(map(has_ended, nodes)))
