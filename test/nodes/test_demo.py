"""`ra-defense demo`: its result, and how it ends when something goes wrong."""

import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from ra_defense import simulate
from support.commands import command
from support.scenarios import robot
from support.strategies import shipped

pytest.importorskip("rclpy", reason="rclpy is not installed")


def test_the_demo_defends_the_papers_game():
    done = command("demo", "--json")
    result = json.loads(done.stdout)
    assert (result["guaranteed_at_start"], result["reached"], len(result["captured"])) == (4, [], 4)
    assert all(words in done.stderr for words in ("pairs: d1-a1", "a4 is captured"))


def spawn_demo(path, program=("-m", "ra_defense")):
    return psutil.Popen(
        [sys.executable, *program, "demo", path, "--json"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def after(statement):
    """Python's arguments to run ra-defense after that statement."""
    return "-c", f"import sys, ra_defense.cli.main as cli; {statement}; sys.exit(cli.main())"


def spectator_of(demo):
    return next((c for c in demo.children() if "ra_defense.nodes.spectator" in c.cmdline()), None)


def start_demo(path, **options):
    demo, lines = spawn_demo(path, **options), []
    for line in demo.stderr:
        if "pairs:" in line:
            return demo, demo.children()
        lines.append(line)
    pytest.fail("the demo told of no pairs:\n" + "".join(lines))


def test_a_narrator_that_is_found_late_misses_nothing(slow):
    demo = spawn_demo(slow(attackers=[robot("a1", 0.1, -0.3, speed=0.2)]))
    while not (spectator := spectator_of(demo)):
        assert demo.poll() is None
        time.sleep(0.005)
    spectator.suspend()
    time.sleep(6)  # left to themselves, the nodes would finish the game
    spectator.resume()
    assert "t =  0.00 s  pairs: d1-a1" in demo.communicate(timeout=120)[1]


def test_a_stalled_node_slows_the_demo_but_does_not_change_it(slow):
    path = slow(defenders=[robot("on", 0.4, -0.1, speed=0.2)])
    demo, children = start_demo(path)
    for child in children:
        assert child.environ()["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
        child.suspend()
        time.sleep(0.7)
        child.resume()
    result = json.loads(demo.communicate(timeout=120)[0])
    assert result == json.loads(json.dumps(simulate(shipped(path)).to_json()))
    assert not any(child.is_running() for child in children)


def test_a_node_that_is_stuck_for_good_ends_the_demo_with_an_error(slow):
    impatient = after("import ra_defense.cli.demo as demo; demo.PATIENCE = 15")
    assert command("solve", slow()).returncode == 0  # a solve would add to its patience
    demo, children = start_demo(slow(), program=impatient)
    spectator_of(demo).suspend()
    result, errors = demo.communicate(timeout=120)
    assert (demo.returncode, result) == (1, "")
    assert "error: the game has stood still" in errors
    assert not any(child.is_running() for child in children)


def test_the_demo_says_so_if_ros_is_missing(slow):
    demo = spawn_demo(slow(), after("sys.modules['rclpy'] = None"))
    assert demo.communicate(timeout=120)[1].startswith("error: demo needs ROS 2")
    assert demo.returncode == 2


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL, None])
def test_the_demo_leaves_no_process_behind(slow, number):
    demo, children = start_demo(slow())
    os.kill(demo.pid if number else children[0].pid, number or signal.SIGKILL)
    errors = demo.communicate(timeout=30)[1]  # returns once every child has closed the pipe too
    assert "Traceback" not in errors
    assert number or "exited with status -9" in errors
    psutil.wait_procs(children, timeout=2)
    assert len(children) == 4
    assert all(not c.is_running() or c.status() == psutil.STATUS_ZOMBIE for c in children)
