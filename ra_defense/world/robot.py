"""One robot: its body, its limits and how it is wired."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any


class Drive(str, Enum):
    HOLONOMIC = "holonomic"
    DIFFERENTIAL = "differential"


class Method(str, Enum):
    AUTO = "auto"
    HJI = "hji"
    PATH = "path"


class PoseType(str, Enum):
    POSE_STAMPED = "pose_stamped"
    ODOMETRY = "odometry"
    POSE_WITH_COVARIANCE = "pose_with_covariance"
    TURTLESIM = "turtlesim"


class CommandType(str, Enum):
    TWIST = "twist"
    TWIST_STAMPED = "twist_stamped"


@dataclass(frozen=True)
class Robot:
    """An attacker or a defender.

    A differential drive cannot move sideways, but the point `lookahead` ahead of its axle can.
    The game is played with that *control point*. A holonomic robot's is its centre.
    """

    name: str
    start: tuple[float, float, float]
    speed: float
    radius: float = 0.0
    drive: Drive = Drive.HOLONOMIC
    turn_rate: float = float("inf")
    lookahead: float = 0.0
    method: Method = Method.AUTO
    pose_topic: str = ""
    cmd_topic: str = ""
    pose_type: PoseType = PoseType.POSE_STAMPED
    cmd_type: CommandType = CommandType.TWIST
    pose_timeout: float | None = None
    pose_offset: tuple[float, float, float] | None = None

    @property
    def point_speed(self) -> float:
        """The speed that the control point can hold in every direction."""
        if self.drive is Drive.DIFFERENTIAL:
            return min(self.speed, self.lookahead * self.turn_rate)
        return self.speed

    @property
    def point_clearance(self) -> float:
        """The room around the control point that is sure to hold the body."""
        return self.radius + self.lookahead

    @property
    def build(self) -> tuple[float, float, float, float]:
        """All that the outcome of a game can depend on. Robots of one build are interchangeable."""
        return self.speed, self.point_speed, self.radius, self.lookahead


def kinds(robots: Sequence[Robot]) -> list[list[int]]:
    """The robots' indices, grouped by build and method."""
    groups: dict[object, list[int]] = {}
    for index, robot in enumerate(robots):
        groups.setdefault((robot.method, robot.build), []).append(index)
    return list(groups.values())


def default_lookahead(speed: float, turn_rate: float, capture_radius: float) -> float:
    """The shortest lookahead that allows full speed, unless that eats half the capture radius."""
    return min(speed / turn_rate, capture_radius / 2)


def default_topics(name: str) -> dict[str, Any]:
    return {"pose_topic": f"{name}/pose", "cmd_topic": f"{name}/cmd_vel"}
