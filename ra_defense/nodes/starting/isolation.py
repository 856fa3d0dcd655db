"""The check that keeps a simulation's commands from real robots, which use the same topics."""

import os
import re
from pathlib import Path

import psutil

from ra_defense.nodes.starting.discovery import own_profiles
from ra_defense.util.errors import InputError

_LOCAL_MIDDLEWARE = ("", "rmw_fastrtps_cpp", "rmw_fastrtps_dynamic_cpp", "rmw_cyclonedds_cpp")
# These are cleared for a simulation, but the robots that they name may well name this host too.
_PEERS = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS2_EASY_MODE", "FASTDDS_ENVIRONMENT_FILE")
_PEER_ELEMENTS = re.compile(r"initialPeersList|discoveryServersList|<Peer\b", re.IGNORECASE)


def require_isolation(namespace: str, *, confined: bool) -> None:
    """Refuse a simulation in the root namespace if it could reach another host.

    `confined` says that its processes will be told to keep discovery on this one.
    """
    if not namespace.strip("/") and (cause := _outside_link() or (not confined and _open_range())):
        raise InputError(
            f"this simulation could command real robots, since {cause}; give it a namespace"
        )


def _outside_link() -> str | None:
    """Return what reaches past ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST here, if anything."""
    if (middleware := os.environ.get("RMW_IMPLEMENTATION", "")) not in _LOCAL_MIDDLEWARE:
        return f"{middleware} does not keep to this machine"
    for name in _PEERS:
        if os.environ.get(name):
            return f"{name} is set"
    for profile in (*own_profiles(), *os.environ.get("CYCLONEDDS_URI", "").split(",")):
        if _PEER_ELEMENTS.search(_text_of(profile)):
            return f"the DDS configuration {profile} names peers"
    return None


def _open_range() -> str | None:
    """Return a cause if discovery is not kept to this host, and the host is on a network."""
    if os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") in ("LOCALHOST", "OFF"):
        return None
    links = (name for name, link in psutil.net_if_stats().items() if link.isup and name != "lo")
    if os.environ.get("ROS_LOCALHOST_ONLY") == "1" or not any(links):
        return None
    return "ROS_AUTOMATIC_DISCOVERY_RANGE is not LOCALHOST"


def _text_of(profile: str) -> str:
    """Return a profile's XML. Cyclone DDS takes the XML itself as well as a file's name."""
    try:
        return Path(profile.removeprefix("file://")).read_text("utf-8", "replace")
    except OSError:
        return profile
