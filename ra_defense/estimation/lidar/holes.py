"""Holes: the places where beams pass through a wall of the map."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
import shapely

from ra_defense.estimation.lidar.beams import Beams, Met, beside, runs_of
from ra_defense.util.arrays import Flags, Floats, length

_TO_OPEN, _TO_CLOSE = 3, 5  # scans in a row
_NEAR = 0.3  # metres, within which two holes are one
_GROWTH = 0.06  # metres, below which a hole is not taken to have grown
_DEEPEST = 2.0  # metres
_FEWEST_BEAMS, _FEWEST_SILENT = 3, 5
_WIDTH = 1.2  # radii; less than an intruder needs, since part of a hole may be hidden
_SILENT_RANGE, _GRAZING = 0.8, 3.0  # a wall that is far off, or at a slant, may give no return
_MOST_HOLES = 32


class Hole(NamedTuple):
    """A stretch of wall that beams pass through, from the left of it, and how deep they get."""

    x1: float
    y1: float
    x2: float
    y2: float
    depth: float

    @property
    def ends(self) -> Floats:
        return np.reshape(self[:4], (2, 2))

    @property
    def middle(self) -> tuple[float, float]:
        return (self.x1 + self.x2) / 2, (self.y1 + self.y2) / 2

    @property
    def width(self) -> float:
        return math.hypot(self.x2 - self.x1, self.y2 - self.y1)

    @property
    def normal(self) -> Floats:
        """The unit vector into the wall."""
        return np.array([self.y2 - self.y1, self.x1 - self.x2]) / self.width

    def points(self, count: int) -> Floats:
        """So many evenly spaced points, from end to end."""
        return np.linspace(self[:2], self[2:4], count)

    def is_crossed(self, ends: Floats) -> bool:
        """Whether the line between two points goes through it, or ends in it."""
        return bool(shapely.distance(*shapely.linestrings([self.ends, ends])) <= _GROWTH)

    def is_near(self, other: Hole) -> bool:
        lines = shapely.linestrings([self.ends, other.ends])
        return bool(shapely.distance(*lines) <= _NEAR)

    def joined(self, other: Hole) -> Hole:
        """The hole that spans both. It is this one, unless that is clearly larger."""
        pairs = combinations([*self.ends.tolist(), *other.ends.tolist()], 2)
        first, last = max(pairs, key=lambda pair: math.dist(*pair))
        if np.subtract(last, first) @ np.subtract(*self.ends[::-1]) < 0:
            first, last = last, first
        both = Hole(first[0], first[1], last[0], last[1], max(self.depth, other.depth))
        is_larger = both.width > self.width + _GROWTH or both.depth > self.depth + _NEAR
        return both if is_larger else self


def merged(holes: Iterable[Hole]) -> list[Hole]:
    """The holes, with those that are near each other made one."""
    found: list[Hole] = []
    for hole in holes:
        near = [other for other in found if other.is_near(hole)]
        found, whole = [other for other in found if other not in near], [*near, hole][0]
        for other in (*near[1:], hole):
            whole = whole.joined(other)
        found.append(whole)
    return found


@dataclass
class _Candidate:
    """A hole, and in how many scans in a row it has been seen `open` and `shut`."""

    hole: Hole
    open: int = 0
    shut: int = 0


class HoleFinder:
    """One lidar's memory of the holes. Each is kept until beams return from its wall again."""

    def __init__(self, radius: float) -> None:
        self._radius = radius
        self.forget()

    def forget(self) -> None:
        self._candidates: list[_Candidate] = []
        self._has_returned: Flags = np.zeros(0, bool)

    def update(self, beams: Beams) -> tuple[Hole, ...]:
        """Take a scan, and return all the holes that are known."""
        seen = list(self._in(beams))
        for candidate in self._candidates:
            near = [hole for hole in seen if hole.is_near(candidate.hole)]
            seen = [hole for hole in seen if hole not in near]
            for hole in near:
                candidate.hole = candidate.hole.joined(hole)
            if near or candidate.open < _TO_OPEN:
                candidate.open, candidate.shut = (candidate.open + 1) * bool(near), 0
            else:
                candidate.shut = (candidate.shut + 1) * _is_shut(candidate.hole, beams)
        kept = [c for c in self._candidates if c.open and c.shut < _TO_CLOSE]
        self._candidates = [*kept, *(_Candidate(hole, 1) for hole in seen)][:_MOST_HOLES]
        return tuple(c.hole for c in self._candidates if c.open >= _TO_OPEN)

    def _in(self, beams: Beams) -> Iterator[Hole]:
        """The holes that one scan shows."""
        sweep, count = beams.sweep, len(beams.met)
        passes = beams.through | self._silent_at_walls(beams)
        if np.count_nonzero(passes) < _FEWEST_BEAMS:
            return
        is_between = np.logical_and(*beside(passes)) & beams.walled
        runs = runs_of(passes | is_between)
        start = int(runs.argmin())
        for number in np.flatnonzero(np.bincount(runs)[1:] >= _FEWEST_BEAMS).tolist():
            run = (np.flatnonzero(np.roll(runs, -start) == number + 1) + start) % count
            points = beams.pose.points(sweep.angles[run], beams.expected[run])
            (jumps,) = np.nonzero(length(np.diff(points, axis=0)) > _NEAR)
            for part, ends in zip(
                np.split(run, jumps + 1), np.split(points, jumps + 1), strict=True
            ):
                is_silent = not beams.through[part].any()
                hole = Hole._make([*ends[[0, -1]].round(3).ravel().tolist(), 0.0])
                enough = len(part) >= (_FEWEST_SILENT if is_silent else _FEWEST_BEAMS)
                if enough and hole.width >= _WIDTH * self._radius:
                    behind = beams.pose.points(
                        sweep.angles[part], np.fmin(sweep.ranges[part], sweep.reach)
                    )
                    depth = float(np.median((behind - ends) @ hole.normal))
                    yield hole._replace(depth=round(min(depth, _DEEPEST), 2))

    def _silent_at_walls(self, beams: Beams) -> Flags:
        """The beams that bring no return from a wall that is near and faces them.

        NaN and zero count only from a beam that has had a return before, since a filter may be
        masking it.
        """
        sweep = beams.sweep
        if len(self._has_returned) != len(sweep.ranges):
            self._has_returned = np.zeros(len(sweep.ranges), bool)
        self._has_returned |= np.isfinite(sweep.ranges)
        silent = sweep.silent & beams.walled & (self._has_returned | ~sweep.suspect)
        if np.count_nonzero(silent) < _FEWEST_SILENT:
            return np.zeros(len(silent), bool)
        ranges = beams.expected.clip(max=sweep.reach)
        slope = np.abs(np.subtract(*beside(ranges, 2))) / (4 * sweep.step)
        return np.asarray(
            silent & (ranges < _SILENT_RANGE * sweep.reach) & (slope < _GRAZING * ranges)
        )


def _is_shut(hole: Hole, beams: Beams) -> bool:
    """Whether returns from a wall lie all along a hole."""
    points = beams.points[(beams.met == Met.WALL) & ~beams.through]
    places = hole.points(max(int(hole.width / _NEAR) + 3, 5))[1:-1]
    gaps = length(places[:, None] - points).min(axis=1, initial=np.inf)
    return bool((gaps <= min(_NEAR / 2, hole.width / 4) + beams.pose.shift).all())
