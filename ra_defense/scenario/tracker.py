"""The source of attackers that no file lists, and the names that those get."""

from __future__ import annotations

import re
from dataclasses import dataclass
from enum import Enum
from typing import Any

from ra_defense.scenario.robot import Robot

MAX_TRACKS = 64
TRACKER = "tracker"
"""What the tracker itself is called among the robots' faults."""

_TRACK = re.compile(r"track([1-9][0-9]{0,17})")


class TrackerType(str, Enum):
    POSE_ARRAY = "pose_array"
    DETECTION_3D_ARRAY = "detection_3d_array"


@dataclass(frozen=True)
class Tracker:
    topic: str
    speed: float
    radius: float = 0.0
    type: TrackerType = TrackerType.POSE_ARRAY
    pose_timeout: float | None = None
    tf_topic: str = "/tf"

    def robot(self, name: str, start: tuple[float, float, float]) -> Robot:
        """One of its attackers. Nothing is known of their drives, so they can go any way."""
        return Robot(name, start, self.speed, self.radius, pose_timeout=self.pose_timeout)


def track_name(number: int) -> str:
    return f"track{number}"


def slot_of(name: str) -> int | None:
    """Tracks take turns in a fixed number of seats. A name tells every node which one it has."""
    found = _TRACK.fullmatch(name)
    return (int(found[1]) - 1) % MAX_TRACKS if found else None


class SlotRows(dict[str, int]):
    """Robots' rows by name. Any track has the row of the first that had its seat."""

    def __missing__(self, name: str) -> int:
        if (seat := slot_of(name)) is None:
            raise KeyError(name)
        return self[track_name(seat + 1)]

    def get(self, name: str, default: Any = None) -> Any:
        try:
            return self[name]
        except KeyError:
            return default
