"""One robot: its body, its limits and its topics."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property
from typing import Any

from ra_defense.scenario.lidar import Lidar


class Drive(str, Enum):
    """A robot's kinematics: whether it can move sideways."""

    HOLONOMIC = "holonomic"
    DIFFERENTIAL = "differential"


class Method(str, Enum):
    """A defender's choice of solution: the HJI table, path defense, or every strategy (`auto`)."""

    AUTO = "auto"
    HJI = "hji"
    PATH = "path"


class PoseType(str, Enum):
    """The source of a robot's pose: a message type, or tf."""

    POSE_STAMPED = "pose_stamped"
    ODOMETRY = "odometry"
    POSE_WITH_COVARIANCE = "pose_with_covariance"
    TURTLESIM = "turtlesim"
    TF = "tf"


class CommandType(str, Enum):
    """The message type of a robot's velocity commands."""

    TWIST = "twist"
    TWIST_STAMPED = "twist_stamped"


@dataclass(frozen=True)
class Robot:
    """An attacker or a defender.

    A differential drive cannot move sideways, but the point `lookahead` ahead of its axle can.
    The game is played with that *control point*. A holonomic robot's is its centre.

    With a `track_width`, `speed` and `acceleration` are the limits of each wheel, which stands
    below `min_wheel_speed`. `former_figures` are the fields for which an earlier release took other
    values from the robot's model.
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
    min_wheel_speed: float = field(default=0.0, kw_only=True)
    former_figures: tuple[tuple[str, Any], ...] = field(
        default=(), compare=False, repr=False, kw_only=True
    )
    track_width: float = 0.0
    request_topic: str = field(default="", kw_only=True)
    lidar: Lidar | None = field(default=None, kw_only=True)

    @cached_property
    def half_track(self) -> float:
        """From the centre to each wheel, or zero if the wheels have no limit of their own."""
        return self.track_width / 2 if self.drive is Drive.DIFFERENTIAL else 0.0

    @cached_property
    def spin_rate(self) -> float:
        """The fastest turn on the spot."""
        return _on_the_spot(self.turn_rate, self.speed, self.half_track)

    @cached_property
    def spin_acceleration(self) -> float:
        """The greatest angular acceleration on the spot."""
        return _on_the_spot(self.turn_acceleration, self.acceleration, self.half_track)

    @property
    def _wheel_ratio(self) -> float:
        """The faster wheel's speed over the control point's, in the worst direction."""
        return math.hypot(1, self.half_track / self.lookahead) if self.half_track else 1.0

    @property
    def wheel_bound(self) -> float:
        """The most that the wheels' speed allows the control point in every direction."""
        return self.speed / self._wheel_ratio

    @cached_property
    def point_speed(self) -> float:
        """The speed that the control point can hold in every direction."""
        if self.drive is Drive.HOLONOMIC:
            return self.speed
        # Even at a steady velocity of the point, the body swings round behind it.
        swing = min(self.turn_rate, math.sqrt(self.turn_acceleration))
        # At a speed s, that accelerates a wheel by up to (1 + ratio) s² / (2 lookahead).
        push = self.acceleration * 2 / (1 + self._wheel_ratio)
        return min(self.wheel_bound, self.lookahead * swing, math.sqrt(self.lookahead * push))

    @cached_property
    def top_point_speed(self) -> float:
        """The most that any command can make of the control point's speed."""
        if self.drive is Drive.HOLONOMIC:
            return self.speed
        sideways = self.lookahead * self.spin_rate
        if not self.half_track:
            return math.hypot(self.speed, sideways)
        return max(self.speed, math.hypot(self.speed - self.spin_rate * self.half_track, sideways))

    @cached_property
    def point_acceleration(self) -> float:
        """The acceleration that the control point can take in every direction."""
        if self.drive is Drive.HOLONOMIC:
            return self.acceleration
        return min(self.acceleration / self._wheel_ratio, self.lookahead * self.turn_acceleration)

    @cached_property
    def tracking_error(self) -> float:
        """How far inertia can leave the control point from a point that turns at once.

        It is a bound, and control/velocity_smoother.py has the argument.
        """
        return self.point_speed**2 / self.point_acceleration

    @property
    def coast(self) -> float:
        """The released name of `tracking_error`."""
        return self.tracking_error

    @cached_property
    def point_clearance(self) -> float:
        """The room around the control point that is sure to hold the body."""
        return self.radius + self.lookahead

    @property
    def teams_up(self) -> bool:
        """Whether a defender may work with others."""
        return self.method is Method.AUTO

    def with_capture_radius(self, old: float, new: float) -> "Robot":
        """The robot with the `new` radius's default lookahead, if it has the `old` one's."""
        if self.drive is Drive.HOLONOMIC:
            return self
        before, after = (
            default_lookahead(
                self.speed,
                self.turn_rate,
                radius,
                self.acceleration,
                self.turn_acceleration,
                track_width=self.track_width,
            )
            for radius in (old, new)
        )
        return replace(self, lookahead=after) if self.lookahead == before else self

    @cached_property
    def build(self) -> tuple[float, ...]:
        """The robot's *build*: every figure that the outcome of a game can depend on.

        Robots of one build are interchangeable.
        """
        wheels = (self.turn_rate, self.track_width) if self.half_track else ()
        inertia = (
            (self.acceleration, self.turn_acceleration) if self.tracking_error or wheels else ()
        )
        return self.speed, self.point_speed, self.radius, self.lookahead, *inertia, *wheels


def pair_kind(defender: Robot, attacker: Robot) -> object:
    """A key that is equal for pairs that have the same strategies."""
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
    *,
    track_width: float = 0.0,
) -> float:
    """The shortest lookahead at which the control point can go sideways at full speed.

    It is at most half the capture radius.
    """
    swing = min(_on_the_spot(turn_rate, speed, track_width / 2), math.sqrt(turn_acceleration))
    return min(max(speed / swing, speed**2 / acceleration), capture_radius / 2)


def _on_the_spot(angular_limit: float, wheel_limit: float, half_track: float) -> float:
    return min(angular_limit, wheel_limit / half_track) if half_track else angular_limit


def default_topics(name: str) -> dict[str, Any]:
    """The `pose_topic` and `cmd_topic` of a robot that names none."""
    return {"pose_topic": f"{name}/pose", "cmd_topic": f"{name}/cmd_vel"}
