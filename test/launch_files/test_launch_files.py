"""The launch files, and the manual's example of one, under ROS's own launch system."""

import os
import re
import signal
import threading

import psutil
import pytest

from ra_defense.recording.timeline import read_timeline
from support.environment import ROOT
from support.gazebo import installation
from support.launches import LaunchRecord, is_installed, launch_pytest, wait_until
from support.lidars import night_watch
from support.releases import python_in
from support.scenarios import robot


@pytest.fixture
def record(compiled):
    return LaunchRecord(ROOT / "launch")


@launch_pytest.fixture
def demo(record):
    return record.describe("demo", namespace="demo_test", exit_when_over="false")


@pytest.mark.launch(fixture=demo)
def test_demo_plays_the_papers_game(record):
    record.wait_for("the game is over")
    assert record.output.count("is captured") == 4
    assert "reaches the target" not in record.output
    yield
    assert record.ended_cleanly()


def test_a_launch_records_its_game(record, tmp_path):
    assert record.run("demo", scenario="open_field", record=str(tmp_path / "nights")) == 0
    (file,) = (tmp_path / "nights").iterdir()
    assert "captured" in [event.kind for _, event in read_timeline(file).events]


def test_demo_guards_with_lidars(record, write):
    near = [{"box": [4.5, 4.8, 5, 6.2]}]
    assert record.run("demo", scenario=write(**night_watch(entrances=near, time_limit=6))) == 0
    assert "no unseen intruder can reach the target" in record.output
    assert "is captured" in record.output


def test_a_missing_package_is_refused_before_any_node_starts(record):
    if is_installed("rviz2"):
        pytest.skip("RViz is installed")
    assert record.run("demo", rviz="true") == 1
    assert record.started == []


@pytest.mark.parametrize(
    ("name", "arguments", "environment"),
    [
        ("defense", {"scenario": "open_field", "table": "nope.table"}, {}),
        ("defense", {"scenario": "open_field", "params_file": "nope.yaml"}, {}),
        ("defense", {"scenario": "open_field", "params_file": "misspelt.yaml"}, {}),
        ("defense", {"scenario": "open_field", "params_file": "alias.yaml"}, {}),
        ("defense", {"scenario": "open_field", "record": "misspelt.yaml"}, {}),
        ("defense", {}, {}),
        ("demo", {"table": "nope.table"}, {}),
        ("demo", {}, {"ROS_STATIC_PEERS": "127.0.0.1"}),
        ("turtlesim", {}, {"RMW_IMPLEMENTATION": "rmw_zenoh_cpp"}),
        ("gazebo", {"gazebo": "false"}, {"ROS_DISCOVERY_SERVER": "127.0.0.1:11811"}),
    ],
)
def test_bad_input_is_refused_before_any_node_starts(
    record, tmp_path, monkeypatch, name, arguments, environment
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "misspelt.yaml").write_text("/**: {ros__parameters: {autostrat: false}}")
    (tmp_path / "alias.yaml").write_text("/**: {ros__parameters: {seed: &n 21, grid: *n}}")
    for variable, value in environment.items():
        monkeypatch.setenv(variable, value)
    assert record.run(name, **arguments) == 1
    assert record.started == []


@pytest.mark.parametrize("name", ["defense", "demo"])
def test_a_node_that_refuses_its_input_fails_the_launch(record, slow, tmp_path, name):
    (parameters := tmp_path / "params.yaml").write_text(
        "/**/planner: {ros__parameters: {pose_timeout: -1}}"
    )
    assert record.run(name, scenario=slow(), namespace="failing", params_file=parameters) == 1
    assert "'pose_timeout' must be a positive number" in record.output
    assert len(record.exit_codes) == len(record.started) > 1


@pytest.fixture
def outside(field, slow):
    """Robots held still from outside. One has a name that YAML would read as a boolean."""
    game = field(slow(defenders=[robot("on", 0.3, 0, speed=0.2), robot("d2", 0.5, 0, speed=0.2)]))
    game.hold_still()
    return game


@launch_pytest.fixture
def defense(record, outside, tmp_path):
    (parameters := tmp_path / "params.yaml").write_text(
        f"/**:\n  ros__parameters:\n    period: 0.05\n    scenario: {outside.scenario}\n"
    )
    return record.describe("defense", namespace=outside.namespace, params_file=parameters)


@pytest.mark.launch(fixture=defense)
def test_defense_drives_robots_and_stops_them_at_shutdown(record, outside):
    outside.until(lambda: outside["on"].moving and outside["d2"].moving and outside.guarantees())
    outside.until(lambda: "planner: timing" in outside.diagnostics)
    assert outside.diagnostics["planner: timing"].values[0].value == "0.05"
    yield
    outside.until(lambda: outside["on"].told_to_stop and outside["d2"].told_to_stop)
    assert record.ended_cleanly()


@launch_pytest.fixture
def part(record, outside, arguments):
    return record.describe(
        "defense", scenario=outside.scenario, namespace=outside.namespace, **arguments
    )


@pytest.mark.launch(fixture=part)
@pytest.mark.parametrize(
    ("arguments", "node"),
    [
        ({"controllers": "false"}, "planner"),
        ({"planner": "false", "defender": "on"}, "controller_on"),
    ],
)
def test_defense_starts_one_part_alone(record, outside, arguments, node):
    outside.until(lambda: f"{node}: timing" in outside.diagnostics)
    assert not outside.guarantees()
    yield
    assert record.started == [node]
    assert record.ended_cleanly()


@launch_pytest.fixture
def turtlesim(record, holonomic):
    return record.describe(
        "turtlesim", namespace="turtle_test", holonomic=holonomic, exit_when_over="false"
    )


@pytest.mark.skipif(not is_installed("turtlesim"), reason="turtlesim is not installed")
@pytest.mark.launch(fixture=turtlesim)
@pytest.mark.parametrize("holonomic", ["true", "false"])
def test_a_game_in_turtlesim(record, holonomic):
    """turtlesim runs on the wall clock, so who wins depends on the machine's load."""
    record.wait_for("the game is over")
    assert re.search("is captured|reaches the target", record.output)
    yield
    assert record.ended_cleanly()


@pytest.fixture
def bridge(field, slow):
    odometry = {"pose_type": "odometry"}
    game = field(slow(attacker=odometry, defender=odometry), sim_time=True)
    game.hold_still()
    return game


@launch_pytest.fixture
def gazebo(record, bridge):
    return record.describe(
        "gazebo",
        scenario=bridge.scenario,
        namespace=bridge.namespace,
        gazebo="false",
        exit_when_over="false",
    )


@pytest.mark.launch(fixture=gazebo)
def test_gazebos_nodes_play_on_the_bridges_topics(record, bridge):
    bridge.until(lambda: bridge["a1"].moving and bridge["d1"].moving and bridge.guarantees())
    yield
    assert record.ended_cleanly()


@pytest.fixture
def idlers(tmp_path, monkeypatch):
    """Programs that only wait, under the names of Gazebo and of its bridge. The window does so in
    a child, as Gazebo 10's does.
    """
    wait = 'echo "waiting as $$" >&2; exec sleep 3000'
    for name in ("bin/gz", "lib/ros_gz_bridge/parameter_bridge"):
        (program := tmp_path / name).parent.mkdir(parents=True)
        cases = f"--versions) echo 10.0.0;; -g) sh -c '{wait}';; *) {wait};;"
        program.write_text(f'#!/bin/sh\ncase "$2" in {cases} esac\n')
        program.chmod(0o755)
    (index := tmp_path / "share/ament_index/resource_index/packages").mkdir(parents=True)
    (index / "ros_gz_bridge").touch()
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=os.pathsep)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=os.pathsep)


@launch_pytest.fixture
def gazebo_itself(record, idlers, slow):
    return record.describe("gazebo", scenario=slow(), namespace="gazebo_test")


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.launch(fixture=gazebo_itself)
def test_gazebos_server_and_window_end_with_the_launch(record):
    record.wait_for("waiting as", times=3)
    yield
    pids = re.findall(r"waiting as (\d+)", record.output)
    wait_until(lambda: not any(is_running(int(pid)) for pid in pids))


needs_the_bridge = pytest.mark.skipif(
    not is_installed("ros_gz_bridge"), reason="ros_gz_bridge is not installed"
)


@needs_the_bridge
def test_a_game_in_gazebo(record):
    """Gazebo does not wait for the nodes here, so who wins depends on the machine's load."""
    installation()
    assert record.run("gazebo", gui="false", namespace="gazebo_game") == 0
    assert "the game is over" in record.output


@needs_the_bridge
@pytest.mark.parametrize("victim", ["gazebo", "parameter_bridge"])
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_a_gazebo_or_a_bridge_that_dies_fails_the_launch(record, slow, victim, name):
    installation()

    def kill():
        record.wait_for("pairs:")
        os.kill(next(p for n, p in record.pids.items() if victim in n), signal.Signals[name])

    threading.Thread(target=kill, daemon=True).start()
    endless = slow(speed=1e-3, period=0.05)
    assert record.run("gazebo", scenario=endless, gui="false", namespace="dying") == 1
    assert len(record.exit_codes) == len(record.started)


@pytest.mark.parametrize("order", [1, -1])
def test_a_nodes_own_section_overrides_the_one_for_all(record, slow, tmp_path, order):
    sections = [
        "/**: {ros__parameters: {pose_timeout: 5}}",
        "/own/controller_d1: {ros__parameters: {pose_timeout: -1}}",
    ]
    (parameters := tmp_path / "params.yaml").write_text("\n".join(sections[::order]))
    assert record.run("demo", scenario=slow(), namespace="own", params_file=parameters) == 1
    (refusing,) = (name for name, code in record.exit_codes.items() if code == 2)
    assert refusing.startswith("controller")


@launch_pytest.fixture
def example(record, slow, tmp_path):
    (tmp_path / "own.launch.py").write_text(python_in(ROOT / "docs" / "launch.md"), "utf-8")
    record.folder = tmp_path
    arguments = {"scenario": slow(), "namespace": "example", "exit_when_over": "false"}
    return record.describe("own", pose_timeout=2, **arguments)


@pytest.mark.launch(fixture=example)
def test_the_manuals_example_plays_a_game(record):
    record.wait_for("the game is over")
    assert "a1 is captured" in record.output
    yield
    assert sorted(record.started) == ["controller_d1", "planner", "simulator"]
    assert record.ended_cleanly()
