"""The generated Gazebo world and bridge configuration, and the choice of a Gazebo to run them."""

import os
from xml.etree import ElementTree

import numpy as np
import pytest

from ra_defense import InputError, load_scenario
from ra_defense.platforms.gazebo import bridge_config, gazebo_command, gazebo_environment, world_sdf
from ra_defense.platforms.wiring import Platform, on_platform
from support.scenarios import robot


def for_gazebo(name):
    return on_platform(load_scenario(name), Platform.GAZEBO)


@pytest.mark.long
@pytest.mark.parametrize("name", ["paper_4v4", "turtlebot3", "office"])
def test_gazebo_loads_the_world_without_a_warning(gazebo_world, name):
    scenario = for_gazebo(name)
    world = gazebo_world(scenario)
    assert world.poses() == pytest.approx(scenario.starts, abs=1e-3)
    assert world.output() == ""
    assert "uri" not in world_sdf(scenario)


def test_that_check_would_notice_a_broken_world(gazebo_world):
    def misspell(world):
        world.findall("plugin")[-1].set("filename", "gz-sim-no-such-system")

    assert "no-such-system" in gazebo_world(for_gazebo("turtlebot3"), misspell).output()


@pytest.mark.parametrize(("period", "step"), [(0.05, 0.01), (0.025, 0.025 / 3), (0.004, 0.004)])
def test_the_clock_ticks_no_faster_than_the_period_needs(write, period, step):
    world = ElementTree.fromstring(world_sdf(load_scenario(write(period=period))))
    assert float(world.findtext("world/physics/max_step_size")) == pytest.approx(step)


def test_the_clock_is_that_of_the_generated_world():
    scenario = for_gazebo("turtlebot3")
    name = ElementTree.fromstring(world_sdf(scenario)).find("world").get("name")
    (clock,) = (r for r in bridge_config(scenario) if r["ros_topic_name"] == "/clock")
    assert clock["gz_topic_name"] == f"/world/{name}/clock"


@pytest.fixture
def programs(tmp_path, monkeypatch):
    """Put scripts on an empty PATH, each in a folder of its own, and return their paths."""

    def put(*scripts):
        paths = [tmp_path / str(index) / name for index, (name, _) in enumerate(scripts)]
        for path, (_, text) in zip(paths, scripts, strict=True):
            path.parent.mkdir()
            path.write_text(f"#!/bin/sh\n{text}\n")
            path.chmod(0o755)
        monkeypatch.setenv("PATH", os.pathsep.join(str(path.parent) for path in paths))
        return list(map(str, paths))

    return put


CLASSIC = "gz", "echo 'This tool modifies various aspects of a running Gazebo simulation.'"


def test_gazebo_classics_command_is_passed_over(programs):
    _, fortress = programs(CLASSIC, ("ign", "echo 6.16.0"))
    assert gazebo_command() == [fortress, "gazebo"]


def test_the_newer_gazebo_is_taken_wherever_it_is_on_the_path(programs):
    *_, harmonic = programs(CLASSIC, ("ign", "echo 6.16.0"), ("gz", "echo 8.9.0"))
    assert gazebo_command() == [harmonic, "sim"]


@pytest.mark.parametrize(("found", "cause"), [((), "not on the PATH"), ((CLASSIC,), "Classic")])
def test_a_missing_gazebo_is_named(programs, found, cause):
    programs(*found)
    with pytest.raises(InputError, match=f"{cause}.*ros_gz_sim"):
        gazebo_command()


def test_each_simulation_gets_a_partition_unless_the_user_has_chosen_one(monkeypatch):
    first, second = (gazebo_environment(["/opt/gz", "sim"]) for _ in range(2))
    assert first["IGN_PARTITION"] == first["GZ_PARTITION"] != second["GZ_PARTITION"]
    monkeypatch.setenv("GZ_PARTITION", "mine")
    assert gazebo_environment(["/opt/gz", "sim"])["GZ_PARTITION"] == "mine"


def test_the_bridge_carries_the_topics_that_the_plugins_use():
    scenario = for_gazebo("turtlebot3")
    world = ElementTree.fromstring(world_sdf(scenario, "lab"))
    bridge = {entry["ros_topic_name"]: entry for entry in bridge_config(scenario, "lab")}
    for member in scenario.robots:
        model = world.find(f"world/model[@name='{member.name}']")
        drive = model.find("plugin[@name='gz::sim::systems::DiffDrive']")
        odometry = model.find("plugin[@filename='gz-sim-odometry-publisher-system']")
        assert drive.get("filename") == "gz-sim-diff-drive-system"
        assert bridge[member.cmd_topic]["gz_topic_name"] == drive.findtext("topic")
        assert bridge[member.pose_topic]["gz_topic_name"] == odometry.findtext("odom_topic")
        assert odometry.findtext("odom_frame") == "map"
        assert np.array(model.findtext("pose").split(), float)[[0, 1, 5]] == pytest.approx(
            member.start
        )


def test_walls_stand_outside_the_free_space_and_names_stay_text(write):
    scenario = for_gazebo(
        write(obstacles=[{"box": [0, 0, 0.2, 0.2]}], attackers=[robot("true", -0.5, 0)])
    )
    world = ElementTree.fromstring(world_sdf(scenario))
    walls = [c for c in world.iter("collision") if c.get("name").startswith("wall")]
    centres = np.array([wall.findtext("pose").split()[:2] for wall in walls], float)
    assert len(walls) == 8
    assert not scenario.terrain.free.contains(centres).any()
    plugin = world.find("world/model[@name='true']/plugin")
    assert plugin.get("filename") == "gz-sim-velocity-control-system"


def test_turtlesim_needs_the_arena_in_its_window():
    with pytest.raises(InputError, match="within turtlesim's world"):
        on_platform(load_scenario("paper_4v4"), Platform.TURTLESIM)
