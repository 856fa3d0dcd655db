"""The shipped Fast DDS profiles take effect, and only where they can do no harm."""

from pathlib import Path

import pytest

from ra_defense.nodes.starting.discovery import node_environment, simulation_environment
from support.processes import eventually

PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")


@pytest.fixture(autouse=True)
def no_profile(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for name in PROFILE_VARIABLES:
        monkeypatch.delenv(name, raising=False)


def profiles_in(environment):
    return [
        Path(environment[name]).read_text() for name in PROFILE_VARIABLES if name in environment
    ]


def test_a_simulation_announces_itself_quickly():
    (profile,) = profiles_in(simulation_environment())
    assert "leaseAnnouncement" in profile


@pytest.mark.parametrize("reach", ["LOCALHOST", "SUBNET"])
def test_real_robots_do_not_wherever_they_run(monkeypatch, reach):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", reach)
    (profile,) = profiles_in(node_environment())
    assert "leaseAnnouncement" not in profile


@pytest.mark.parametrize("name", PROFILE_VARIABLES)
def test_the_users_own_profile_is_left_alone(monkeypatch, name):
    monkeypatch.setenv(name, "mine.xml")
    assert profiles_in(simulation_environment()) == profiles_in(node_environment()) == []


def test_a_profile_in_the_working_directory_is_left_alone():
    Path("DEFAULT_FASTDDS_PROFILES.xml").touch()
    assert profiles_in(simulation_environment()) == profiles_in(node_environment()) == []


@pytest.mark.long
def test_no_node_runs_the_type_lookup_that_loses_topics(field, slow, monkeypatch):
    game = field(slow(), robots=False)

    def looks_up_types(**environment):
        with monkeypatch.context() as patch:
            for name in PROFILE_VARIABLES:
                patch.delenv(name, raising=False)
            for name, value in environment.items():
                patch.setenv(name, value)
            planner = game.start("planner")
        eventually(lambda: "can get through" in planner.output())
        threads = Path(f"/proc/{planner.pid}/task").glob("*/comm")
        return any(thread.read_text().startswith("dds.tls.") for thread in threads)

    Path("mine.xml").write_text('<profiles xmlns="http://www.eprosima.com"/>')
    if not looks_up_types(FASTDDS_DEFAULT_PROFILES_FILE="mine.xml"):
        pytest.skip("this DDS has no type lookup to turn off")
    assert not looks_up_types(ROS_STATIC_PEERS="")
    assert not looks_up_types(ROS_STATIC_PEERS="127.0.0.1")
