"""The timing of an attacker's route: how soon it can drive it, from rest and facing any way.

It is the centre that follows the line. Each bend is taken at a steady speed, on a curve that cuts
it by no more than the walls leave room for, or else on the spot. Time is counted as distance at
full speed, so that being slow adds a *lag* to the length of the line. A robot with a track width
slows down in a bend by what its outer wheel needs, and makes its first turn on the spot.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ra_defense.geometry.free_space import TOLERANCE, Space
from ra_defense.scenario.robot import Drive, Robot
from ra_defense.util.arrays import Flags, Floats, compass, cross, length

_AROUND = compass(12) / math.cos(math.pi / 12)  # encloses the unit circle
_SWINGS = np.array([1, 0.5, 0])  # of the tightest turn at full speed
_JOINS = np.array([0.9, 0.5, 0.2])  # of the first leg


class TimedRoute(NamedTuple):
    """A route with the way to drive it, and bounds on where the robot then is at each time.

    waypoints: the polyline that the centre follows.
    spreads:   at each waypoint, how far the robot may be from the line. They are interpolated.
    lags:      for each leg, how far it may be behind a point that follows the line at full speed.
    speeds:    its speed at each waypoint; at the last, only if it can.
    gains:     for each leg, how far it may be ahead, from cutting corners and starting ahead.
    swing:     the radius of its first turn, towards the second waypoint, forwards or in reverse.
    """

    waypoints: Floats
    spreads: Floats
    lags: Floats
    speeds: Floats
    gains: Floats
    swing: float = 0.0


class _FirstLeg(NamedTuple):
    """The first leg of a route, and by how much the robot may be off its line and heading."""

    leg: Floats
    spread: float
    lag: float
    askew: float
    swing: float = 0.0


class RouteTimer:
    """The timing of routes for one robot, which may be up to `error` from where it is seen.

    `agile` says that it loses no time in turning or in speeding up.
    """

    def __init__(self, robot: Robot, free: Space, error: float) -> None:
        self._robot, self._free, self._error = robot, free, error
        limited = min(robot.spin_rate, robot.spin_acceleration) < math.inf
        self._steers = robot.drive is Drive.DIFFERENTIAL and limited
        self.agile = not self._steers and robot.acceleration == math.inf
        instant = robot.acceleration == robot.turn_acceleration == math.inf
        self._swings = self._steers and instant and not robot.half_track

    @property
    def least_lag(self) -> float:
        """About what setting off in the open costs, as a distance at full speed."""
        speed = self._robot.speed
        turn = speed * float(self._turn_time(np.array(math.pi / 2)))
        saving = 1 - 2 / math.pi if self._swings else 1
        return self._error + turn * saving + speed**2 / self._robot.acceleration / 2

    def can_step(self, places: Floats, starts: Floats) -> Flags:
        """Whether each straight line fits the body, or at least takes it no nearer to a wall."""
        clear = self._free.contains(places) & np.isfinite(starts).all(axis=1)
        if (rows := np.flatnonzero(clear & (places != starts).any(axis=1))).size:
            lines = shapely.linestrings(np.stack([places[rows], starts[rows]], axis=1))
            needed = np.minimum(self._room(shapely.points(places[rows])), self._robot.radius)
            clear[rows] = self._free.sees(places[rows], starts[rows])
            clear[rows] &= self._room(lines) >= needed - TOLERANCE
        return clear

    def timed(self, place: Floats, route: Floats, *, swinging: bool = True) -> TimedRoute:
        """Time a route from `place`. It must fit the body, and its start pass `can_step`."""
        route = route[np.append(True, length(np.diff(route, axis=0)) > TOLERANCE)]
        first = self._first_leg(place, route, swinging)
        onward = route[1:] if len(route) > 1 and (first.leg[1] != route[1]).any() else route[:0]
        points = np.vstack([first.leg, onward])
        spreads, lags, speeds, gains = self._bends(points, first)
        spreads[0] = first.spread
        lags, gains = first.lag + lags.cumsum(), first.spread + gains.cumsum()
        return TimedRoute(points, spreads, lags, speeds, gains, first.swing)

    def _first_leg(self, place: Floats, route: Floats, swinging: bool) -> _FirstLeg:
        """The quickest way onto the first leg that serves for every true place and heading.

        Going to the route's start and turning there always does. Given room, the robot heads for
        a point further on, and sets off while it still turns. As it can reverse, it starts at most
        a right angle out, so it stays in the hull of that point and a disc just ahead.
        """
        robot, error, right = self._robot, self._error, np.array(math.pi / 2)
        turn = robot.speed * float(self._turn_time(right))
        off = error + float(length(route[0] - place))
        plain = _FirstLeg(route[[0, 0]], off, off + turn if off else 0.0, math.pi / 2)
        if self.agile or len(route) == 1:
            return plain
        joins = route[0] + _JOINS[:, None] * (route[1] - route[0])
        if len(route) == 2:
            joins = np.vstack([route[1], joins])
        swings = _SWINGS * robot.speed / robot.turn_rate
        swings = swings if swinging and self._swings else np.zeros(1)
        joins, swings = np.repeat(joins, len(swings), axis=0), np.tile(swings, len(joins))
        ahead = length(joins - place) - swings
        usable = ahead > swings + error + TOLERANCE
        joins, swings, ahead = joins[usable], swings[usable], ahead[usable]
        centres = place + (joins - place) * (swings / (ahead + swings))[:, None]
        discs = centres[:, None] + (swings + error)[:, None, None] * _AROUND
        hulls = shapely.convex_hull(shapely.linestrings(np.hstack([discs, joins[:, None]])))
        lags = error + robot.speed * self._turn_time(right + np.arcsin(swings / (ahead - error)))
        askew = np.arcsin((swings + error) / ahead)
        stop = robot.speed**2 / robot.acceleration
        rejoin = (robot.speed * self._turn_time(askew) + stop) * (joins != route[-1]).any(axis=1)
        costs = lags + rejoin + ahead - length(joins - route[0])
        touching = max(robot.radius - TOLERANCE, 0)
        for i in np.argsort(costs):
            if costs[i] >= plain.lag + turn + (stop if off else 0):
                break
            if not shapely.dwithin(_walls(self._free)[0], hulls[i], touching):
                leg = np.array([centres[i], joins[i]])
                return _FirstLeg(leg, swings[i] + error, lags[i], askew[i], swings[i])
        return plain

    def _bends(self, points: Floats, first: _FirstLeg) -> tuple[Floats, Floats, Floats, Floats]:
        """Each waypoint's spread, each leg's lag, each waypoint's speed and each leg's gain.

        A curve of length q b through an angle b leaves the legs at most q tan(b/2) from their
        corner and strays at most q b^2/8. That holds for an arc, and also if the turn rate has to
        build up and die down, when its peak is at most twice its mean. On the curve, the nearest
        point of the legs gets at most q b (1 / cos(b/2) - cos(b/2)) ahead of the distance driven.
        """
        top, push = self._robot.speed, self._robot.acceleration
        if self.agile:
            none = np.zeros(len(points) - 1)
            return np.zeros(len(points)), none, np.full(len(points), top), none
        legs = np.diff(points, axis=0)
        spans = length(legs)
        angles = np.zeros(len(points))
        along = (legs[:-1] * legs[1:]).sum(axis=1) + 0.0  # a negative zero would read as a U-turn
        angles[1:-1] = np.arctan2(abs(cross(legs[:-1], legs[1:])), along)
        angles[1:-1][:1] += first.askew
        angles = angles.clip(1e-12, math.pi)
        times = self._turn_time(angles)
        peak = 2 if self._steers and self._robot.spin_acceleration < math.inf else 1

        # The first leg's end is met from an unknown side, so it is not cut.
        radii = np.zeros(len(points))
        if len(points) > 3:
            cut, tangents = slice(2, -1), np.tan(angles[2:-1] / 2)
            wanted = np.maximum(top * times[cut] / angles[cut], peak * top**2 / push)
            reach = np.minimum(wanted * tangents, np.minimum(spans[1:-1], spans[2:]) / 2)
            before = points[cut] - legs[1:-1] * (reach / spans[1:-1])[:, None]
            after = points[cut] + legs[2:] * (reach / spans[2:])[:, None]
            room = self._room(shapely.linestrings(np.stack([before, points[cut], after], axis=1)))
            spare = np.maximum(room - self._robot.radius, 0)
            radii[cut] = np.minimum(reach / tangents, 8 * spare / angles[cut] ** 2)
        speeds = np.full(len(points), top)
        if self._steers:
            speeds = np.minimum(speeds, radii * angles / times)
        if arm := self._robot.half_track:
            rates = np.sqrt(angles * self._robot.spin_acceleration).clip(max=self._robot.spin_rate)
            speeds = np.minimum(speeds, np.maximum(top - arm * rates, 0))
        speeds[-1] = top
        lags = np.zeros(len(legs))
        if push < math.inf:
            speeds[:-1] = np.minimum(speeds, np.sqrt(radii * push / peak))[:-1]
            ends = radii * np.tan(angles / 2)
            gains = 2 * push * np.maximum(spans - ends[:-1] - ends[1:], 0)
            for i, gain in enumerate(gains):
                speeds[i + 1] = min(speeds[i + 1], math.sqrt(speeds[i] ** 2 + gain))
            for i in reversed(range(len(gains))):
                speeds[i] = min(speeds[i], math.sqrt(speeds[i + 1] ** 2 + gains[i]))
            times = np.maximum(times, peak * speeds * angles / push)
            spans[0] += first.spread
            best = np.sqrt(push * spans + (speeds[:-1] ** 2 + speeds[1:] ** 2) / 2).clip(max=top)
            short = (top - speeds) ** 2
            lags = (short[:-1] + short[1:] - 2 * (top - best) ** 2) / (2 * push)
        curves, cosines = speeds * times, np.cos(angles / 2)
        ahead = curves * (1 / cosines - cosines)
        return curves * angles / 8, lags + (times * (top - speeds))[1:], speeds, ahead[1:]

    def _turn_time(self, angles: Floats) -> Floats:
        """Seconds to turn through each angle, starting and ending with no turn rate."""
        rate, push = self._robot.spin_rate, self._robot.spin_acceleration
        if not self._steers:
            return np.zeros_like(angles)
        if push == math.inf:
            return angles / rate
        capped = angles * push > rate**2
        return np.where(capped, angles / rate + rate / push, 2 * np.sqrt(angles / push))

    def _room(self, shapes: ArrayLike) -> Floats:
        """Each geometry's distance from the walls."""
        tree = _walls(self._free)[1]
        return tree.query_nearest(shapes, return_distance=True, all_matches=False)[1]


def divided(pieces: Floats, step: float) -> Floats:
    """Cut segments into equal parts of at most `step`. Further columns are interpolated too."""
    counts = np.ceil(length(pieces[:, 1, :2] - pieces[:, 0, :2]) / step).astype(int).clip(min=1)
    whole = np.repeat(np.arange(len(pieces)), counts)
    part = np.arange(len(whole)) - (counts.cumsum() - counts)[whole]
    shares = (part[:, None] + [0, 1]) / counts[whole, None]
    return pieces[whole, :1] + shares[..., None] * np.diff(pieces, axis=1)[whole]


def wall_segments(space: Space) -> Floats:
    """The (n, 2, 2) edges of a space, which lies on their left."""
    edges = [np.stack([ring, np.roll(ring, -1, axis=0)], axis=1) for ring in space.rings]
    return np.concatenate([np.empty((0, 2, 2)), *edges])


@lru_cache(maxsize=4)
def _walls(free: Space) -> tuple[shapely.Geometry, shapely.STRtree]:
    outline = free.region.boundary
    shapely.prepare(outline)
    return outline, shapely.STRtree(shapely.linestrings(wall_segments(free)))
