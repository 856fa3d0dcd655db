"""Environment settings for how DDS participants find each other."""

import importlib.metadata
import os
from pathlib import Path

from ra_defense.files.shipped import config_directory

_PROFILE, _PROFILE_UNTIL_JAZZY = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"
_KILTED_RCLPY = 9


def localhost_environment() -> dict[str, str]:
    """Settings that keep DDS on this machine."""
    settings = {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
    }
    if os.environ.get("ROS_DISTRO") == "humble":  # later releases deprecate this one
        settings["ROS_LOCALHOST_ONLY"] = "1"
    return settings


def profile_environment() -> dict[str, str]:
    """Settings for the shipped Fast DDS profile that suits the discovery range."""
    return prompt_environment() or _shipped_profile("fastdds_network.xml")


def prompt_environment() -> dict[str, str]:
    """Settings under which a late process is found at once; config/fastdds.xml says how.

    There are none if the extra packets would cross a network.
    """
    is_local = os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST"
    if not is_local or os.environ.get("ROS_STATIC_PEERS"):
        return {}
    return _shipped_profile("fastdds.xml")


def _shipped_profile(name: str) -> dict[str, str]:
    """No settings if the user has a profile."""
    is_named = any(map(os.environ.get, (_PROFILE, _PROFILE_UNTIL_JAZZY)))
    if is_named or any(Path().glob("DEFAULT_FAST*_PROFILES.xml")):
        return {}
    try:
        is_old = int(importlib.metadata.version("rclpy").split(".")[0]) < _KILTED_RCLPY
    except importlib.metadata.PackageNotFoundError:
        is_old = False
    return {_PROFILE_UNTIL_JAZZY if is_old else _PROFILE: str(config_directory() / name)}
