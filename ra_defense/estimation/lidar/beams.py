"""What each beam of a scan has met, by comparison with the map and the known robots."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ra_defense.estimation.lidar.matching import ScanPose
from ra_defense.estimation.lidar.scans import Sweep
from ra_defense.geometry.terrain import Terrain
from ra_defense.geometry.walls import Walls, nearest
from ra_defense.util.arrays import Flags, Floats, Integers, length
from ra_defense.util.jit import Matrix, Out, Vector, kernel

NOISE_SIGMAS = 3.0
_LEAST_DEPTH = 0.25  # metres behind a wall, at which a beam has passed through it
_STRAY, _STRAY_SHARE = 3, 0.1  # of a silent run's beams, that may have missed a wall


class Met:
    """What a beam has met. These are plain numbers, since numpy is slow to compare with an enum.

    UNKNOWN: it says nothing.
    NOTHING: it is free for the whole trusted range.
    WALL:    a wall of the map.
    ROBOT:   a robot that reports its own pose.
    THING:   something else: furniture, or an intruder.
    """

    UNKNOWN, NOTHING, WALL, ROBOT, THING = range(5)


class Beams(NamedTuple):
    """A sweep at its matched pose. Arrays have an entry for each beam.

    expected:  the range at which the map has a wall; infinite if none is in reach.
    walled:    the beams that must meet a wall in reach, whatever the pose's error.
    through:   those of them that return from well behind it.
    points:    where each beam ends; not finite without a return in reach.
    tolerance: how far from a wall a return from that wall can seem to be.
    off_wall:  how far it is, up to twice the tolerance.
    """

    sweep: Sweep
    pose: ScanPose
    met: Integers
    expected: Floats
    walled: Flags
    through: Flags
    points: Floats
    tolerance: Floats
    off_wall: Floats

    @property
    def fit(self) -> tuple[int, int]:
        """How many beams agree with the map's walls, and how many contradict them."""
        agree = (self.met == Met.WALL) & ~self.through
        return int(np.count_nonzero(agree)), int(np.count_nonzero(self.through))


def explained(
    sweep: Sweep, pose: ScanPose, terrain: Terrain, noise: float, robots: Floats
) -> Beams:
    """Compare a sweep with the map, and with the `robots`, which are rows of x, y and radius."""
    ranges, count = sweep.ranges, len(sweep.ranges)
    slack = NOISE_SIGMAS * noise + 2.5 * terrain.detail + 0.01  # the detail is a fifth of a cell
    expected = terrain.free.ranges(pose, sweep.angles + pose.heading, sweep.reach)
    furthest, leeway = np.empty(count), slack + pose.error_at(expected.clip(max=sweep.reach))
    _widest(expected, leeway, sweep.step, furthest)
    furthest += np.maximum(2 * leeway, _LEAST_DEPTH)
    walled = furthest < sweep.reach

    has_return = np.isfinite(ranges)
    points = pose.points(sweep.angles, np.where(has_return, ranges, np.nan))
    tolerance, off_wall = slack + pose.error_at(np.fmin(ranges, sweep.reach)), np.empty(count)
    _distances(terrain.free.walls, points, 2 * tolerance, off_wall)
    is_off = has_return & (off_wall > tolerance)
    is_lone = ~np.logical_or(*beside(is_off)) & (off_wall < 2 * tolerance)
    met = np.where(has_return, np.where(is_off & ~is_lone, Met.THING, Met.WALL), Met.UNKNOWN)
    met[(ranges == np.inf) | _is_free(sweep, walled)] = Met.NOTHING
    if len(robots) and (things := np.flatnonzero(met == Met.THING)).size:
        gaps = length(points[things, None] - robots[:, :2]) - robots[:, 2]
        met[things[(gaps <= tolerance[things, None]).any(axis=1)]] = Met.ROBOT
    through = walled & (ranges > furthest)
    return Beams(sweep, pose, met, expected, walled, through, points, tolerance, off_wall)


def beside(values: NDArray[Any], by: int = 1) -> tuple[NDArray[Any], NDArray[Any]]:
    """For each beam, the value of the one so many before it and of the one so many after."""
    ring = np.concatenate([values[-by:], values, values[:by]])
    return ring[: -2 * by], ring[2 * by :]


def runs_of(flags: Flags) -> Integers:
    """For each beam that is flagged, the number of its run of neighbors, from 1; else 0."""
    numbers = (flags & ~beside(flags)[0]).cumsum()
    numbers[numbers == 0] = max(numbers[-1], 1)  # the first run may continue the last
    return np.asarray(numbers * flags)


def _is_free(sweep: Sweep, walled: Flags) -> Flags:
    """The silent beams that can be taken to have met nothing.

    A failed beam is silent too, so a run of them counts only if the map has no wall for it either.
    Nor do NaN and zero count from a driver that writes `inf` for no return.
    """
    silent = sweep.silent & ~sweep.suspect
    silent = silent if silent.any() else sweep.silent
    runs = runs_of(silent)
    sizes, missed = np.bincount(runs), np.bincount(runs, walled)
    return np.asarray(silent & ~walled & (missed <= np.maximum(_STRAY, _STRAY_SHARE * sizes))[runs])


@kernel
def _widest(ranges: Vector, widths: Vector, step: float, furthest: Out[Vector]) -> None:
    """Fill in the longest range of the beams that pass within some width of each one's end."""
    count = len(ranges)
    for at in range(count):
        span = int(math.asin(min(widths[at] / max(ranges[at], 1e-9), 1.0)) / step) + 1
        longest = ranges[at]
        for aside in range(1, span + 1):
            right = at + aside - count
            longest = max(longest, ranges[at - aside], ranges[right])
        furthest[at] = longest


@kernel
def _distances(walls: Walls, points: Matrix, limits: Vector, distances: Out[Vector]) -> None:
    for at in range(len(points)):
        distances[at] = nearest(walls, points[at, 0], points[at, 1], limits[at])[2]
