"""What a pose in three dimensions, and its covariance, say against using it in the plane."""

import math
from collections.abc import Sequence

from ra_defense.words import named
from ra_defense.world.scenario import Scenario

_SHORTEST_QUATERNION = 0.01
_MOST_TILT = 30.0  # degrees
_MOST_CLIMB = 0.25  # metres, beyond the noise


def orientation_fault(orientation: Sequence[float]) -> str | None:
    """Motion capture sends a quaternion of zeros for a body that it cannot see."""
    if math.hypot(*orientation) < _SHORTEST_QUATERNION:
        return "its quaternion is zero, which is no pose: is the body out of its source's sight?"
    return None


def covariance_fault(sigma: float, scenario: Scenario) -> str:
    """Blank unless a position's standard deviation is more than the margins pay for."""
    if sigma <= max(scenario.pose_error, scenario.capture_radius / 20) * (1 + 1e-6):
        return ""
    return (
        f"its pose's covariance has a sigma of {sigma:.3f} m, "
        f"beyond the stated pose_error of {scenario.pose_error:g} m"
    )


def largest_sigma(xx: float, xy: float, yy: float) -> float:
    """Along the longer axis of a covariance in the plane. A negative variance means unknown."""
    variance = (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)
    return math.sqrt(max(variance, 0.0)) if math.isfinite(variance) else math.inf


class Level:
    """Checks that one robot stays upright, and at the height at which it was first heard."""

    def __init__(self, scenario: Scenario) -> None:
        self._most_climb = _MOST_CLIMB + 2 * scenario.pose_error
        self._height = math.nan

    def forget(self) -> None:
        self._height = math.nan

    def fault(self, position: Sequence[float], orientation: Sequence[float]) -> str | None:
        """The orientation is x, y, z, w, of any length."""
        (x, y, z, w), height = orientation, position[2]
        tilt = math.degrees(2 * math.atan2(math.hypot(x, y), math.hypot(z, w)))
        if tilt > _MOST_TILT:
            return f"its body tilts by {tilt:.0f}°: is Y up in its source, instead of Z?"
        if not math.isfinite(self._height):
            self._height = height
        if abs(height - self._height) > self._most_climb:
            return (
                f"its z has moved from {self._height:.2f} to {height:.2f} m: is Y up in its "
                f"source, or is its position {named(position)} in millimetres?"
            )
        return None
