"""The copies of the releases' launch files start, under ROS's own launch system."""

import runpy

import pytest

from support.launches import LaunchRecord, is_installed, launch, launch_pytest
from support.releases import RELEASES


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def record(request, compiled):
    return LaunchRecord(request.param / "launch")


def test_demo_plays_a_game_to_its_end(record, slow):
    assert record.run("demo", scenario=slow(), namespace="released") == 0
    assert "a1 is captured" in record.output
    assert record.ended_cleanly()


@pytest.fixture
def robots(field, slow, name):
    """Robots that are held still, on the topics that real ones or Gazebo's bridge would use."""
    keys = {"pose_type": "odometry"}
    game = field(slow(attacker=keys, defender=keys), sim_time=name == "gazebo")
    game.hold_still()
    return game


@launch_pytest.fixture
def nodes(record, robots, name):
    arguments = {"gazebo": "false"} if name == "gazebo" else {}
    return record.describe(name, scenario=robots.scenario, namespace=robots.namespace, **arguments)


@pytest.mark.launch(fixture=nodes)
@pytest.mark.parametrize("name", ["defense", "gazebo"])
def test_the_nodes_drive_the_robots(record, robots, name):
    driven = ["d1", "a1"] if name == "gazebo" else ["d1"]
    robots.until(lambda: all(robots[each].moving for each in driven) and robots.guarantees())
    yield
    assert record.ended_cleanly()


@pytest.mark.skipif(not is_installed("turtlesim"), reason="turtlesim is not installed")
def test_turtlesim_plays_a_game_to_its_end(record):
    assert record.run("turtlesim", namespace="released") == 0
    assert "the game is over" in record.output


def test_turtlesims_actions_are_made_whether_or_not_it_is_installed(record, monkeypatch):
    monkeypatch.setattr("ra_defense.nodes.starting.launching.get_package_prefix", str)
    file = runpy.run_path(str(record.folder / "turtlesim.launch.py"))
    context = launch.LaunchContext()
    context.launch_configurations.update(namespace="released", keyboard="a1")
    *arguments, setup = file["generate_launch_description"]().entities
    for argument in arguments:
        argument.execute(context)
    executables = [getattr(action, "node_executable", None) for action in setup.execute(context)]
    assert list(filter(None, executables)) == [
        *("turtlesim_node", "turtle_stage", "planner"),
        *("controller", "controller", "attackers"),
    ]
