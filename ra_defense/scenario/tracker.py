"""Attackers that no file lists: the tracker that reports them, and the names of their tracks."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any

from ra_defense.scenario.robot import Robot

MAX_TRACKS = 64
TRACKER = "tracker"
"""What the tracker itself is called among the robots' faults."""

_TRACK = re.compile(r"track([1-9][0-9]{0,17})")


class TrackerType(str, Enum):
    """The message type of the tracker's detections."""

    POSE_ARRAY = "pose_array"
    DETECTION_3D_ARRAY = "detection_3d_array"


@dataclass(frozen=True)
class Tracker:
    """A scenario's `tracker`: its topic, and the speed and radius assumed of all its attackers."""

    topic: str
    speed: float
    radius: float = 0.0
    type: TrackerType = TrackerType.POSE_ARRAY
    pose_timeout: float | None = None
    tf_topic: str = "/tf"

    def robot(self, name: str, start: tuple[float, float, float]) -> Robot:
        """A robot for one of its attackers."""
        return Intruders(self.speed, self.radius, self.pose_timeout).robot(name, start)


@dataclass(frozen=True)
class Intruders:
    """The top speed and least radius of the attackers that no file lists."""

    speed: float
    radius: float
    pose_timeout: float | None = None

    def robot(self, name: str, start: tuple[float, float, float]) -> Robot:
        """A robot for one of them. Their drives are unknown, so it is holonomic."""
        return Robot(name, start, self.speed, self.radius, pose_timeout=self.pose_timeout)


def unlisted_attackers(tracker: Tracker | None, intruders: Intruders | None) -> Intruders | None:
    """What is assumed of every track, if there can be any: the worst of the two descriptions."""
    if not tracker:
        return intruders
    other = intruders or tracker
    speed, radius = max(tracker.speed, other.speed), min(tracker.radius, other.radius)
    return Intruders(speed, radius, tracker.pose_timeout)


def track_name(number: int) -> str:
    """The name of a track. They are numbered from 1."""
    return f"track{number}"


def slot_of(name: str) -> int | None:
    """The track slot of a track's name, or None for any other name.

    Tracks take turns in a fixed number of slots, so the name alone tells every node which.
    """
    found = _TRACK.fullmatch(name)
    return (int(found[1]) - 1) % MAX_TRACKS if found else None


def with_tracks_renamed(text: str, name_of: Callable[[str], str]) -> str:
    """A message in which each track's name is replaced."""
    return re.sub(rf"\b{_TRACK.pattern}\b", lambda found: name_of(found[0]), text)


class SlotRows(dict[str, int]):
    """A dictionary of robots' rows by name, in which any track has the row of its slot."""

    def __missing__(self, name: str) -> int:
        if (slot := slot_of(name)) is None:
            raise KeyError(name)
        return self[track_name(slot + 1)]

    def get(self, name: str, default: Any = None) -> Any:
        try:
            return self[name]
        except KeyError:
            return default
