"""The shipped Fast DDS profile is used only where it can do no harm."""

from pathlib import Path

import pytest

from ra_defense.nodes.discovery import prompt_environment


@pytest.fixture(autouse=True)
def no_profile(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for name in ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"):
        monkeypatch.delenv(name, raising=False)


def test_the_profile_is_used_on_localhost():
    (path,) = prompt_environment().values()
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


def test_a_profile_in_the_working_directory_is_left_alone():
    Path("DEFAULT_FASTDDS_PROFILES.xml").touch()
    assert prompt_environment() == {}
