"""The generated Gazebo world and bridge configuration, as text."""

import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest

from ra_defense import InputError, load_scenario
from ra_defense.platforms.gazebo import bridge_config, world_sdf
from ra_defense.platforms.wiring import Platform, on_platform
from support.scenarios import robot


def for_gazebo(name):
    return on_platform(load_scenario(name), Platform.GAZEBO)


def sdformat(tmp_path, flag, text):
    """All that it prints, since its exit status can be 0 after an error."""
    if not (tool := shutil.which("ign") or shutil.which("gz")):
        pytest.skip("sdformat's command (ign sdf, gz sdf) is not installed")
    (tmp_path / "world.sdf").write_text(text)
    done = subprocess.run(
        [tool, "sdf", flag, tmp_path / "world.sdf"], capture_output=True, text=True, check=False
    )
    lines = (done.stdout + done.stderr).splitlines()
    return "\n".join(line for line in lines if "Improved backtrace" not in line)


@pytest.mark.long
@pytest.mark.parametrize("name", ["paper_4v4", "turtlebot3", "office"])
def test_sdformat_accepts_the_world_without_a_warning(tmp_path, name):
    world = world_sdf(for_gazebo(name))
    assert sdformat(tmp_path, "-k", world).strip() == "Valid."
    assert "Warning" not in sdformat(tmp_path, "-p", world)
    assert "uri" not in world


def test_that_check_would_notice_a_broken_world(tmp_path):
    world = world_sdf(for_gazebo("turtlebot3"))
    assert "Error" in sdformat(tmp_path, "-k", world.replace("<child>left_wheel", "<child>nothing"))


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
