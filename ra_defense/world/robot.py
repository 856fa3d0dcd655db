"""One robot: its body, its limits and how it is wired."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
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
    TF = "tf"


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
    acceleration: float = math.inf
    turn_acceleration: float = math.inf
    base_frame: str = "base_link"
    tf_topic: str = "/tf"

    @cached_property
    def point_speed(self) -> float:
        """The speed that the control point can hold in every direction."""
        if self.drive is Drive.HOLONOMIC:
            return self.speed
        # Even at a steady velocity of the point, the body swings round behind it.
        swing = min(self.turn_rate, math.sqrt(self.turn_acceleration))
        return min(
            self.speed, self.lookahead * swing, math.sqrt(self.lookahead * self.acceleration)
        )

    @cached_property
    def point_acceleration(self) -> float:
        """The acceleration that the control point can take in every direction."""
        if self.drive is Drive.HOLONOMIC:
            return self.acceleration
        return min(self.acceleration, self.lookahead * self.turn_acceleration)

    @cached_property
    def coast(self) -> float:
        """How far inertia can leave the control point from a point that turns at once.

        motion/inertia.py has the argument.
        """
        return self.point_speed**2 / self.point_acceleration

    @cached_property
    def point_clearance(self) -> float:
        """The room around the control point that is sure to hold the body."""
        return self.radius + self.lookahead

    @property
    def teams_up(self) -> bool:
        """Whether a defender may work with others."""
        return self.method is Method.AUTO

    @cached_property
    def build(self) -> tuple[float, ...]:
        """All that the outcome of a game can depend on. Robots of one build are interchangeable."""
        inertia = (self.acceleration, self.turn_acceleration) if self.coast else ()
        return self.speed, self.point_speed, self.radius, self.lookahead, *inertia


def pair_kind(defender: Robot, attacker: Robot) -> object:
    """Equal for pairs that have the same strategies."""
    return defender.method, defender.build, attacker.build


def kinds(robots: Sequence[Robot]) -> list[list[int]]:
    """The robots' indices, grouped by build and method."""
    groups: dict[object, list[int]] = {}
    for index, robot in enumerate(robots):
        groups.setdefault((robot.method, robot.build), []).append(index)
    return list(groups.values())


def default_lookahead(
    speed: float,
    turn_rate: float,
    capture_radius: float,
    acceleration: float = math.inf,
    turn_acceleration: float = math.inf,
) -> float:
    """The shortest lookahead that allows full speed, unless that eats half the capture radius."""
    swing = min(turn_rate, math.sqrt(turn_acceleration))
    return min(max(speed / swing, speed**2 / acceleration), capture_radius / 2)


def default_topics(name: str) -> dict[str, Any]:
    return {"pose_topic": f"{name}/pose", "cmd_topic": f"{name}/cmd_vel"}
