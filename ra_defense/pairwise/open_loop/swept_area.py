"""The area that an attacker's body sweeps over time, and the wait that keeps it clear of others."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ra_defense.geometry.free_space import TOLERANCE, Space
from ra_defense.geometry.visibility_graph import arc_lengths
from ra_defense.pairwise.open_loop.timing import TimedRoute, divided
from ra_defense.scenario.robot import Robot
from ra_defense.util.arrays import Floats, cross, length

_PIECE = 0.25  # radii; two bodies in file are kept up to two pieces further apart than they must be
_ROOM = 1.05  # some to spare for bends
_MOST_PIECES = 128  # of a route, besides one for each leg


class SweptArea(NamedTuple):
    """A bound on where a body is at every time, as capsules with time windows.

    At any time, the body is within the radius of some segment whose window holds that time.
    `segments` are (n, 2, 2), and `windows` (n, 2) in seconds. The last is where it comes to rest.
    """

    segments: Floats
    radii: Floats
    windows: Floats

    @staticmethod
    def standing(robot: Robot, error: float, until: float = math.inf) -> SweptArea:
        """The area of a robot that stays at its start."""
        place, radius = robot.start[:2], robot.radius + error
        return SweptArea(
            np.array([[place, place]]), np.array([radius]), np.array([[-np.inf, until]])
        )

    @staticmethod
    def driving(robot: Robot, error: float, route: TimedRoute, space: Space) -> SweptArea:
        """The area of a robot that sets off at time zero, and brakes at the route's end."""
        points, arcs = route.waypoints, arc_lengths(route.waypoints)
        # A row for each leg's two ends: x, y, the radius, and the earliest and the latest time.
        marks = np.column_stack([points, route.spreads + error, arcs, arcs])
        legs = np.stack([marks[:-1], marks[1:]], axis=1)
        legs[1:, :, 2] = np.maximum(route.spreads[1:-1], route.spreads[2:])[:, None] + error
        legs[0, 0, 2] = route.spreads[0]  # which includes the error
        legs[..., 2] += robot.radius
        legs[..., 3] -= route.gains[:, None]
        legs[..., 4] += route.lags[:, None]
        pieces = divided(legs, max(_PIECE * robot.radius, arcs[-1] / _MOST_PIECES))
        windows = np.column_stack([pieces[:, 0, 3], pieces[:, 1, 4]]).clip(min=0) / robot.speed
        moving = SweptArea(pieces[..., :2], pieces[..., 2].max(axis=1), windows)
        stretch, spread = _braking(robot, route, space)
        resting = SweptArea(
            stretch[None], moving.radii[-1:] + spread, np.array([[windows[-1, 0], np.inf]])
        )
        return SweptArea.joined([SweptArea.standing(robot, error, until=0), moving, resting])

    @staticmethod
    def joined(swept_areas: Iterable[SweptArea]) -> SweptArea:
        """The union of one or more areas."""
        return SweptArea(*map(np.concatenate, zip(*swept_areas, strict=True)))

    @property
    def resting(self) -> SweptArea:
        """The pieces that are never left."""
        kept = self.windows[:, 1] == np.inf
        return SweptArea(self.segments[kept], self.radii[kept], self.windows[kept])

    def delayed(self, seconds: float) -> SweptArea:
        """The area of the same motion, started that much later."""
        return self._replace(windows=self.windows + seconds)

    def distances(self, points: Floats) -> Floats:
        """The distance from each of n points to each piece's segment."""
        return _to_segments(points[:, None], self.segments)

    def discs(self, clearance: float) -> Floats:
        """Discs that a route should avoid, to keep about that clearance whatever the time."""
        circles, radii = self._circles()
        return np.column_stack([circles, _ROOM * (radii + clearance)])

    def least_delay(self, others: SweptArea) -> float:
        """The shortest wait after which this meets none of the others. It may be infinite."""
        (centres, sizes), (theirs, their_sizes) = self._circles(), others._circles()
        low, high = centres.min(axis=0), centres.max(axis=0)
        near = np.flatnonzero(length(theirs - theirs.clip(low, high)) < their_sizes + sizes.max())
        own, other = np.nonzero(
            length(centres[:, None] - theirs[near]) < sizes[:, None] + their_sizes[near]
        )
        other = near[other]
        gaps = _between(self.segments[own], others.segments[other])
        meet = gaps < self.radii[own] + others.radii[other] - TOLERANCE
        own, other = own[meet], other[meet]
        # Each pair of pieces that meet rules out the delays at which their windows overlap.
        begins = others.windows[other, 0] - self.windows[own, 1]
        ends = others.windows[other, 1] - self.windows[own, 0]
        order = begins.argsort()
        delays = np.maximum.accumulate(np.append(0.0, ends[order]))
        free = np.append(delays[:-1] < begins[order], True)
        return float(delays[free.argmax()])

    def _circles(self) -> tuple[Floats, Floats]:
        """The centre and the radius of a circle round each piece."""
        starts, ends = self.segments[:, 0], self.segments[:, 1]
        return (starts + ends) / 2, self.radii + length(ends - starts) / 2


def _braking(robot: Robot, route: TimedRoute, space: Space) -> tuple[Floats, float]:
    """The stretch on which the robot stops, and how far beside that it may get."""
    before, end = route.waypoints[-2:]
    distance, span = robot.speed**2 / (2 * robot.acceleration), float(length(end - before))
    # The first leg is driven from anywhere within its spread, and so at an angle to the line.
    aside = 2 * route.spreads[0] if len(route.waypoints) == 2 else 0.0
    if span > aside and space.sees(end, stop := end + (end - before) * distance / span):
        return np.array([end, stop]), distance * aside / span
    return np.array([end, end]), distance


def _between(first: Floats, second: Floats) -> Floats:
    """The distance between segments, row by row."""
    pairs = ((first, second), (second, first))
    gaps = np.min([_to_segments(a[:, end], b) for a, b in pairs for end in (0, 1)], axis=0)
    sides = [cross(a[:, 1:] - a[:, :1], b - a[:, :1]).prod(axis=1) for a, b in pairs]
    return np.where((sides[0] < 0) & (sides[1] < 0), 0.0, gaps)


def _to_segments(points: Floats, segments: Floats) -> Floats:
    offsets, spans = points - segments[:, 0], segments[:, 1] - segments[:, 0]
    along = (offsets * spans).sum(axis=-1) / np.maximum((spans**2).sum(axis=-1), TOLERANCE**2)
    return length(offsets - along.clip(0, 1)[..., None] * spans)
