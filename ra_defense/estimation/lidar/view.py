"""A lidar's view: the places round it that a scan shows to be empty."""

import base64
import math
from typing import NamedTuple

import numpy as np

from ra_defense.estimation.lidar.beams import Beams, Met, beside, runs_of
from ra_defense.util.arrays import Flags, Floats
from ra_defense.util.jit import Out, Vector, kernel

SECTORS = 180
_SHADOW_SECTORS = 72
_LEVELS = 255
_STANDS_OUT = 4 / 3  # radii; how far from a wall some part of an intruder is that leans on it

Shadow = tuple[float, float, float]
"""A sector that a lidar cannot see into: its first and last angle, and its least range."""


class LidarView(NamedTuple):
    """Where the centre of no intruder can be: the star-shaped region about x and y.

    `levels` has a byte for each of `SECTORS` sectors, counter-clockwise from the map's x axis, in
    base 64. Each is the free range there, in 255ths of the `reach`.
    """

    x: float
    y: float
    reach: float
    levels: str

    @property
    def ranges(self) -> Floats:
        return np.frombuffer(base64.b64decode(self.levels), np.uint8) * (self.reach / _LEVELS)


def free_ranges(beams: Beams, radius: float) -> Floats:
    """How far each beam is free of intruders of that radius.

    Beams that say nothing take their neighbors' range, for as far as the gap is too narrow to hide
    one. That also limits the range of a coarse lidar.
    """
    sweep, is_unknown = beams.sweep, beams.met == Met.UNKNOWN
    free = np.fmin(np.where(beams.met == Met.NOTHING, beams.expected, sweep.ranges), sweep.reach)
    gaps = np.ones(len(free))
    if is_unknown.any():
        runs = runs_of(is_unknown)
        free[is_unknown] = np.inf
        ends = np.full(runs.max() + 1, np.inf)
        np.minimum.at(ends, runs[is_unknown], np.minimum(*beside(free))[is_unknown])
        free[is_unknown] = ends[runs[is_unknown]]
        gaps += is_unknown * np.bincount(runs)[runs]
    return np.asarray(np.minimum(free, radius / (gaps * sweep.step)))


def eroded(free: Floats, widths: Floats, step: float) -> Floats:
    """The free ranges that keep some width away from each beam's end, and from all behind it."""
    shorter = np.maximum(free - widths, 0)
    _widen_shadows(free, widths, step, shorter)
    return shorter


def view_of(beams: Beams, free: Floats, radius: float) -> LidarView:
    """The view of a scan with these free ranges.

    It goes right up to a wall, as long as an intruder that leant on that would stand out from it.
    """
    sweep, pose = beams.sweep, beams.pose
    is_wall = (beams.met == Met.WALL) & (beams.tolerance < _STANDS_OUT * radius)
    widths = np.where(is_wall | (beams.met == Met.UNKNOWN), 0.0, radius + pose.error_at(free))
    ranges = _by_sector(beams, eroded(free, widths, sweep.step), SECTORS)
    levels = (ranges * (_LEVELS / sweep.reach)).clip(0, _LEVELS).astype(np.uint8)
    text = base64.b64encode(levels.tobytes()).decode()
    return LidarView(round(pose.x, 3), round(pose.y, 3), sweep.reach, text)


def shadows_of(beams: Beams, free: Floats, furniture: Flags, within: float) -> tuple[Shadow, ...]:
    """What furniture and blind sectors hide within some range.

    Intruders and robots are left out, since nobody can pass a guard through one of those.
    """
    is_blind = (beams.met == Met.UNKNOWN) & (
        free < np.fmin(beams.expected - beams.tolerance, within)
    )
    if not (hides := is_blind | (furniture & (free < within))).any():
        return ()
    ranges = _by_sector(beams, np.where(hides, free, np.inf), _SHADOW_SECTORS)
    step = math.tau / _SHADOW_SECTORS
    starts = np.floor(ranges * 10) / 10
    (edges,) = np.nonzero(np.append(True, starts[1:] != starts[:-1]))
    return tuple(
        (round(first * step, 3), round(last * step, 3), starts.item(first))
        for first, last in zip(edges.tolist(), [*edges[1:].tolist(), len(starts)], strict=True)
        if starts[first] < np.inf
    )


def _by_sector(beams: Beams, ranges: Floats, count: int) -> Floats:
    """The least of the ranges in each of so many sectors of the map's frame."""
    angles, step = beams.sweep.angles + beams.pose.heading, math.tau / count
    middles = ((np.arange(count) + 0.5) * step - angles[0]) / beams.sweep.step
    least = ranges[np.rint(middles).astype(int) % len(ranges)]
    np.minimum.at(least, np.floor(angles / step).astype(int) % count, ranges)
    return np.asarray(least)


@kernel
def _widen_shadows(free: Vector, widths: Vector, step: float, shorter: Out[Vector]) -> None:
    count = len(free)
    for at in range(count):
        if widths[at] > 0:
            span = int(math.asin(min(widths[at] / max(free[at], 1e-9), 1.0)) / step)
            limit = max(free[at] - widths[at], 0.0)
            for aside in range(1, span + 1):
                for beam in (at - aside, at + aside - count):
                    shorter[beam] = min(shorter[beam], limit)
