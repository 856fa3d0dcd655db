"""Environment settings for how DDS participants find each other."""

import importlib.metadata
import os
from pathlib import Path

from ra_defense.scenario.loading import config_directory

_PROFILE, _PROFILE_UNTIL_JAZZY = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"
_TRANSPORTS = "FASTDDS_BUILTIN_TRANSPORTS"
_KILTED_RCLPY = 9


def simulation_environment() -> dict[str, str]:
    """Return settings that keep DDS on this machine, where a late process is then found at once.

    config/fastdds.xml says how, and why real robots go without.
    """
    settings = {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
    }
    if os.environ.get("ROS_DISTRO") == "humble":  # later releases deprecate this one
        settings["ROS_LOCALHOST_ONLY"] = "1"
    return settings | _shipped_profile("fastdds.xml")


def node_environment() -> dict[str, str]:
    """Return settings for a node that has been given no Fast DDS profile.

    They leave out shared memory, where a process that freezes while it holds a port's lock blocks
    all who send to that port, for seconds. The range LOCALHOST uses it whatever is set.
    """
    settings = _shipped_profile("fastdds_network.xml")
    if settings and not os.environ.get(_TRANSPORTS):
        settings[_TRANSPORTS] = "UDPv4"
    return settings


def own_profiles() -> list[str]:
    """Return the user's own profiles: those that Fast DDS would load as things are."""
    named = filter(None, map(os.environ.get, (_PROFILE, _PROFILE_UNTIL_JAZZY)))
    return [*named, *map(str, Path().glob("DEFAULT_FAST*_PROFILES.xml"))]


def _shipped_profile(name: str) -> dict[str, str]:
    """Return the setting that selects a shipped profile, unless the user has one already."""
    if own_profiles():
        return {}
    try:
        is_old = int(importlib.metadata.version("rclpy").split(".")[0]) < _KILTED_RCLPY
    except importlib.metadata.PackageNotFoundError:
        is_old = False
    return {_PROFILE_UNTIL_JAZZY if is_old else _PROFILE: str(config_directory() / name)}
