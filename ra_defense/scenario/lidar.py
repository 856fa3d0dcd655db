"""A defender's lidar, as the scenario describes it."""

import math
from dataclasses import dataclass

DEFAULT_HEADING_ERROR = math.radians(2)


@dataclass(frozen=True)
class Lidar:
    """A 2D lidar on a defender.

    range:       the distance up to which its scans are trusted.
    offset:      its x, y and yaw on the body.
    upside_down: it is mounted so that its angles run clockwise, seen from above.
    noise:       the standard deviation of a range.
    """

    topic: str
    range: float = 6.0
    offset: tuple[float, float, float] = (0.0, 0.0, 0.0)
    upside_down: bool = False
    noise: float = 0.02

    def origin(self, x: float, y: float, heading: float) -> tuple[float, float]:
        """Where it is, on a robot with that pose."""
        (ahead, left, _), cos, sin = self.offset, math.cos(heading), math.sin(heading)
        return x + cos * ahead - sin * left, y + sin * ahead + cos * left


def scan_topic(name: str) -> str:
    """The topic of a lidar that names none. A scan's stamp goes by this name too."""
    return f"{name}/scan"
