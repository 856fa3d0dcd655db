"""What a first scenario is made from, and what is assumed where the user is silent."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ra_defense.scenario.models import Model

PERIOD = 0.05
DEFAULT_TARGET_RADIUS = 0.3

_LATENCY, _POSE_ERROR = 0.15, 0.05  # a robot that is localised by lidar, over Wi-Fi
_CAPTURE_RANGE = 0.6, 1.0
_TO_SPARE = 0.05  # metres


@dataclass(frozen=True)
class Brief:
    """None leaves a figure to be assumed."""

    map_file: Path
    centre: tuple[float, float]
    given_radius: float | None = None
    given_model: Model | None = None
    given_capture_radius: float | None = None
    given_latency: float | None = None
    given_pose_error: float | None = None

    @property
    def radius(self) -> float:
        return self.given_radius or DEFAULT_TARGET_RADIUS

    @property
    def model(self) -> Model:
        return self.given_model or Model.TURTLEBOT3_BURGER

    @property
    def latency(self) -> float:
        return _LATENCY if self.given_latency is None else self.given_latency

    @property
    def pose_error(self) -> float:
        return _POSE_ERROR if self.given_pose_error is None else self.given_pose_error

    @property
    def capture_radius(self) -> float:
        """Unless it is given: enough for one defender to cover the target, within reason."""
        delay = self.model.keys["speed"] * (PERIOD + self.latency)
        covering = math.ceil(10 * (self.radius + delay + 5 * self.pose_error + _TO_SPARE)) / 10
        least, most = _CAPTURE_RANGE
        bodies = math.ceil(10 * (2 * self.model.keys["radius"] + 0.3)) / 10
        return self.given_capture_radius or min(max(covering, least, bodies), most)

    def assumptions(self) -> Iterator[str]:
        keys = self.model.keys
        yield (
            f"every robot is a {self.model.value}, attackers too: {keys['speed']:g} m/s a wheel, "
            f"{keys['turn_rate']:g} rad/s, radius {keys['radius']:g} m, "
            f"track width {keys['track_width']:g} m (--robot)"
        )
        for given, words in (
            (self.given_radius, f"the target's radius is {self.radius:g} m (--target X Y RADIUS)"),
            (
                self.given_capture_radius,
                f"an attacker is captured within {self.capture_radius:g} m (--capture-radius)",
            ),
            (self.given_latency, f"the latency is at most {self.latency:g} s (--latency)"),
            (self.given_pose_error, f"poses are within {self.pose_error:g} m (--pose-error)"),
        ):
            if given is None:
                yield words
