"""The shipped Fast DDS profiles take effect, and only where they can do no harm."""

from pathlib import Path

import pytest

from ra_defense.nodes.starting.discovery import profile_environment, prompt_environment

PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")


@pytest.fixture(autouse=True)
def no_profile(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for name in PROFILE_VARIABLES:
        monkeypatch.delenv(name, raising=False)


def test_the_profile_is_used_on_localhost():
    (path,) = profile_environment().values()
    assert "leaseAnnouncement" in Path(path).read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET"),
        ("ROS_STATIC_PEERS", "robot1"),
        ("FASTDDS_DEFAULT_PROFILES_FILE", "mine.xml"),
        ("FASTRTPS_DEFAULT_PROFILES_FILE", "mine.xml"),
    ],
)
def test_a_network_or_the_users_own_profile_is_left_alone(monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    assert prompt_environment() == {}
    profiles = [Path(path).read_text("utf-8") for path in profile_environment().values()]
    assert len(profiles) == (0 if value == "mine.xml" else 1)
    assert not any("leaseAnnouncement" in profile for profile in profiles)


def test_a_profile_in_the_working_directory_is_left_alone():
    Path("DEFAULT_FASTDDS_PROFILES.xml").touch()
    assert prompt_environment() == profile_environment() == {}


@pytest.mark.parametrize("peers", ["", "127.0.0.1"], ids=["localhost", "network"])
def test_no_node_runs_the_type_lookup_that_loses_topics(field, slow, monkeypatch, peers):
    game = field(slow())

    def looks_up_types(**environment):
        with monkeypatch.context() as patch:
            for name in PROFILE_VARIABLES:
                patch.delenv(name, raising=False)
            for name, value in environment.items():
                patch.setenv(name, value)
            planner = game.start("planner")
        game.until(lambda: "pairs:" in planner.output())
        threads = Path(f"/proc/{planner.pid}/task").glob("*/comm")
        return any(thread.read_text().startswith("dds.tls.") for thread in threads)

    Path("mine.xml").write_text('<profiles xmlns="http://www.eprosima.com"/>')
    if not looks_up_types(FASTDDS_DEFAULT_PROFILES_FILE="mine.xml"):
        pytest.skip("this DDS has no type lookup to turn off")
    assert not looks_up_types(ROS_STATIC_PEERS=peers)
