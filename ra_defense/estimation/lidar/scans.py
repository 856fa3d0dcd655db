"""A laser scan as a driver gives it, its checks, and its ranges in one form for every lidar."""

import math
from typing import Any, NamedTuple

import numpy as np

from ra_defense.scenario.lidar import Lidar
from ra_defense.util.arrays import Flags, Floats

_FEWEST_BEAMS, _MOST_BEAMS = 8, 20_000  # the most are for a full turn
_OVERLAP = 1.03  # turns


class ScanError(Exception):
    """A scan that cannot be used. Its text is the cause."""


class Scan(NamedTuple):
    """The fields of a `sensor_msgs/LaserScan` that are read. The last two may be left at zero."""

    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    ranges: Floats
    angle_max: float = 0.0
    time_increment: float = 0.0

    @staticmethod
    def of(given: Any) -> "Scan":
        """A copy of any object with those fields, or an AttributeError, TypeError or ValueError."""
        required = (float(getattr(given, name)) for name in Scan._fields[:4])
        optional = (float(getattr(given, name, 0.0)) for name in Scan._fields[5:])
        return Scan._make([*required, np.array(given.ranges, float).reshape(-1), *optional])


class Sweep(NamedTuple):
    """A scan as one full turn of evenly spaced beams, counter-clockwise in the body's frame.

    ranges:  NaN without a return, and infinite for one that is beyond the `reach`.
    silent:  the beams that were sent out and brought no return.
    suspect: those of them that may instead be errors, since they read NaN or zero.
    reach:   the range that is trusted.
    """

    angles: Floats
    ranges: Floats
    silent: Flags
    suspect: Flags
    reach: float

    @property
    def step(self) -> float:
        """The angle between two beams."""
        return math.tau / len(self.angles)


def sweep_of(scan: Scan, lidar: Lidar, body: float, turn_rate: float = 0.0) -> Sweep:
    """The sweep of a scan, on a `body` of that radius that turned at that rate meanwhile.

    A return from within the body, or from too close to be measured, says nothing.
    """
    _check(scan)
    sign = -1 if lidar.upside_down else 1
    count = round(math.tau / abs(scan.angle_increment))
    ranges = np.full(count, -np.inf)
    ranges[: len(scan.ranges)] = scan.ranges[:count]
    skew = turn_rate * scan.time_increment if 0 < scan.time_increment * count < 1 else 0.0
    x, y, yaw = lidar.offset
    angles = yaw + sign * scan.angle_min + (sign * scan.angle_increment + skew) * np.arange(count)
    if sign * scan.angle_increment < 0:
        angles, ranges = angles[::-1].copy(), ranges[::-1].copy()

    suspect = np.isnan(ranges) | (ranges == 0)
    silent = suspect | (ranges >= scan.range_max)
    is_valid = ~silent & (ranges >= max(scan.range_min, 0))
    ranges[~is_valid] = np.nan
    ranges[np.hypot(x + ranges * np.cos(angles), y + ranges * np.sin(angles)) < body] = np.nan
    if np.isnan(ranges).all() and not (silent & ~suspect).any():
        what = "NaN or zero" if suspect.any() else "too short"
        raise ScanError(f"every range is {what}: is the lidar spinning, and not covered?")
    reach = min(lidar.range, scan.range_max)
    ranges[ranges > reach] = np.inf
    return Sweep(angles, ranges, silent, suspect, reach)


def _check(scan: Scan) -> None:
    """Refuse a scan whose figures contradict each other."""
    count, step = len(scan.ranges), abs(scan.angle_increment)
    if not (math.isfinite(scan.angle_min) and math.tau / _MOST_BEAMS <= step <= math.tau / 8):
        raise ScanError(
            f"its angles begin at {scan.angle_min:g} in steps of {scan.angle_increment:g}, which "
            "cannot be radians"
        )
    if not max(scan.range_min, 0) < scan.range_max:
        raise ScanError(f"its range_min is {scan.range_min:g} and its range_max {scan.range_max:g}")
    if count < _FEWEST_BEAMS:
        raise ScanError(f"it has only {count} ranges")
    expected = (scan.angle_max - scan.angle_min) / scan.angle_increment + 1
    if scan.angle_max and not abs(expected - count) <= 2:
        raise ScanError(f"it has {count} ranges, but its angles are those of {expected:.0f}")
    if (count - 2) * step > _OVERLAP * math.tau:
        raise ScanError(f"its {count} ranges make {count * step / math.tau:.1f} turns")
