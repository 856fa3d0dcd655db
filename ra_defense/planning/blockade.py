"""The blockade: the worst that attackers can do to a defender's route by parking on it.

A defender drives straight at an attacker in play, which is captured before the two touch. It then
takes the shortest route past the body. So an attacker can block once, at any place that it gets to
first. In the open, each body costs a bounded detour. Where the bodies fill a gap from wall to wall,
the defender has to turn back, and those that are left can block its next route in turn. This is the
Canadian traveller's problem with a limited number of blockages.

Lengths are metres of the defender's travel.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ra_defense.geometry.detours import route_past
from ra_defense.geometry.free_space import Space
from ra_defense.geometry.route_search import walk, way_to
from ra_defense.geometry.sight_lines import Corners
from ra_defense.geometry.visibility_graph import arc_lengths, point_along
from ra_defense.geometry.walls import Walls, is_clear, nearest
from ra_defense.planning.allocation import NOBODY
from ra_defense.util.arrays import Flags, Floats
from ra_defense.util.jit import (
    Indices,
    Mask,
    MaskMatrix,
    Matrix,
    Out,
    Vector,
    helper,
    kernel,
    packed,
)

# What a body adds to a route, in its radii. One that stands free can be passed on the nearer side.
# One that leans on a wall or on another body takes the route aside by its whole width.
_FREE_STANDING, _LEANING = 1.0, 2.0
_SPACING = 0.5  # radii, between the points of a route that are looked at
_DIRECTIONS, _HALVINGS = 12, 7  # for the narrowest line across a route
_MOST_ROUTES = 24  # that are tried before the way is taken to be shut

_X, _Y, _ARC, _DUE, _HEADING, _WIDTH, _FROM_X, _FROM_Y, _TO_X, _TO_Y = range(10)


class Blockers(NamedTuple):
    """The attackers that have not been captured, as one defender finds them.

    corners:    of their own space, in which they are at `places`, `to_corners` from those.
    runs:       how far each is from the end of the route, at the least.
    paces:      how far the defender drives while each covers a metre.
    radius:     how far the defender must keep from the centre of one that has stopped.
    warning:    how far before a body the defender is at the least, when it learns of it.
    lag:        how far it may fall behind a robot that is at full speed at once.
    """

    corners: Corners
    places: Matrix
    to_corners: Matrix
    runs: Vector
    paces: Vector
    radius: float
    warning: float
    lag: float


class _Exposure(NamedTuple):
    """How exposed a route is to the blockers.

    It has `points` of the route, each with the narrowest line across it once that is known. Each
    attacker is too late to block each point by at `least` and at `most` so much; the two close in
    as it becomes necessary. `_obstruct` fills in the rest.
    """

    points: Out[Matrix]
    least: Out[Matrix]
    most: Out[Matrix]
    able: Out[MaskMatrix]
    used: Out[Mask]
    needed: Out[Indices]


class Blockade:
    """One route, which keeps out of some `discs`, against all the `blockers`.

    With `to_post`, a body on the route's end shuts it. The defender has `driven` some way already.
    """

    def __init__(
        self,
        space: Space,
        discs: Floats,
        route: Floats,
        blockers: Blockers,
        *,
        to_post: bool,
        driven: float = 0.0,
    ) -> None:
        self._space, self._discs, self._route = space, discs, route
        self._blockers = blockers = packed(blockers)
        self._to_post, self._driven = to_post, driven
        self.length = arc_lengths(route).item(-1)
        count = 2 + int(self.length / (_SPACING * blockers.radius))
        self._exposure = _Exposure(
            np.full((count, _TO_Y + 1), np.nan),
            np.empty((len(blockers.paces), count)),
            np.full((len(blockers.paces), count), np.inf),
            np.empty((len(blockers.paces), count), bool),
            np.empty(len(blockers.paces), bool),
            np.empty(count, int),
        )
        _expose(blockers, route, self.length, driven, self._exposure)
        self._bypasses: dict[int, tuple[float, Blockade | None]] = {}

    def worst(self, limit: float, without: int = NOBODY) -> float:
        """The most that the blockers can add to the route, or anything over the limit if they can
        add more than that. One of them may be left out.
        """
        free = np.arange(len(self._blockers.paces)) != without
        return self._worst(limit, free, int(free.sum()), iter(range(_MOST_ROUTES)))

    def _worst(self, limit: float, free: Flags, bodies: int, routes: Iterator[int]) -> float:
        """The most that so many `bodies` can add, from among the blockers that are `free`."""
        exposure, fence = self._exposure, self._space.fence
        worst = _obstruct(self._blockers, fence, self._discs, exposure, free, bodies, self._to_post)
        if worst == math.inf or not worst <= limit:  # and `needed` may be only partly filled in
            return worst
        for point, needed, able in _gaps(exposure):
            if next(routes, None) is None:
                return math.inf
            extra, bypass = self._bypass(point, needed)
            if bypass and extra <= limit and bodies > needed:
                left = free & ~able if able.sum() == needed else free
                extra += bypass._worst(limit - extra, left, bodies - needed, routes)
            if (worst := max(worst, extra)) > limit:
                break
        return worst

    def _bypass(self, point: int, needed: int) -> "tuple[float, Blockade | None]":
        """What it adds to find a gap shut, and the route from there."""
        if point not in self._bypasses:
            blockers, found = self._blockers, self._exposure.points[point]
            first, last = found[_FROM_X:].reshape(2, 2)
            centres = first + (last - first) * (np.arange(needed)[:, None] + 0.5) / needed
            wall = np.column_stack([centres, np.full(needed, 1.02 * blockers.radius)])
            discs = np.vstack([self._discs, wall])
            turned = max(found.item(_ARC) - blockers.radius - max(blockers.warning, 0), 0.0)
            start, _ = self._space.snap(point_along(self._route, turned))
            route = route_past(self._space, discs, start, self._route[-1])
            self._bypasses[point] = math.inf, None
            if route is not None:
                driven = self._driven + turned
                bypass = Blockade(
                    self._space, discs, route, blockers, to_post=self._to_post, driven=driven
                )
                self._bypasses[point] = turned + bypass.length - self.length, bypass
        return self._bypasses[point]


def _gaps(exposure: _Exposure) -> list[tuple[int, int, Flags]]:
    """Points at which the route can be shut, each with how many bodies that takes and whose they
    can be. Of a stretch that takes no more further on, the last point is the worst.
    """
    needed = exposure.needed
    following = np.append(needed[1:], 0)
    (points,) = np.nonzero((needed > 0) & ((following == 0) | (following > needed)))
    points = points[needed[points].argsort(kind="stable")]
    return [(at, needed.item(at), exposure.able[:, at].copy()) for at in points.tolist()]


@kernel
def _expose(
    blockers: Blockers, route: Matrix, total: float, driven: float, exposure: _Exposure
) -> None:
    """Fill in the points. An attacker is no nearer to one than the way to the end allows."""
    points, count = exposure.points, len(exposure.points)
    for at in range(count):
        points[at, _ARC] = arc = total * at / (count - 1)
        points[at, _X], points[at, _Y] = x, y = walk(route, arc)
        points[at, _DUE] = driven + arc - blockers.warning + blockers.lag
        for row in range(len(blockers.paces)):
            straight = math.hypot(x - blockers.places[row, 0], y - blockers.places[row, 1])
            run = max(straight, blockers.runs[row] - (total - arc))
            exposure.least[row, at] = (
                blockers.paces[row] * (run - blockers.radius) - points[at, _DUE]
            )
    for at in range(count):
        first, last = max(at - 1, 0), min(at + 1, count - 1)
        dx, dy = points[last, _X] - points[first, _X], points[last, _Y] - points[first, _Y]
        points[at, _HEADING] = math.atan2(dy, dx)


@helper
def _is_in_time(blockers: Blockers, exposure: _Exposure, row: int, at: int, delay: float) -> bool:
    """How late an attacker is changes only so fast along a route, so few points need a search."""
    points, least, most, pace = exposure.points, exposure.least, exposure.most, blockers.paces[row]
    if least[row, at] <= delay < most[row, at]:
        x, y = points[at, _X], points[at, _Y]
        run = way_to(
            blockers.corners, blockers.places[row], blockers.to_corners[row], x, y, math.inf
        )
        late = pace * (run - blockers.radius) - points[at, _DUE]
        for other in range(at, len(points)):
            onward = points[other, _ARC] - points[at, _ARC]
            least[row, other] = max(least[row, other], late - (pace + 1) * onward)
            most[row, other] = min(most[row, other], late + (pace - 1) * onward)
    return bool(most[row, at] <= delay)


@kernel
def _obstruct(
    blockers: Blockers,
    fence: Walls,
    discs: Matrix,
    exposure: _Exposure,
    free: Mask,
    bodies: int,
    to_post: bool,
) -> float:
    """What so many bodies can add without shutting a gap. `needed` gets how many would shut the
    route at each point, or 0 where too few can be there. Each detour gives the others more time.
    """
    points, used, radius = exposure.points, exposure.used, blockers.radius
    ring = max(math.pi / math.asin(min(radius / max(radius + blockers.warning, 1e-9), 1.0)), 3.0)
    count, first, added = 0, 0.0, 0.0
    for row in range(len(used)):
        used[row] = False
    for at in range(len(points)):
        here = exposure.needed[at] = 0
        for row in range(len(used)):
            can = free[row] and points[at, _ARC] >= blockers.warning
            exposure.able[row, at] = can and _is_in_time(blockers, exposure, row, at, added)
            if exposure.able[row, at]:
                here += 1
                count += not used[row]
                used[row] = True
        here = min(here, bodies)
        if not here:
            continue
        if here >= ring or (to_post and at == len(points) - 1):
            return math.inf
        first = max(first, _first_detour(fence, discs, points, at, radius))
        added = first + (min(count, bodies) - 1) * _LEANING * radius
        if math.isnan(points[at, _WIDTH]):
            _narrowest(fence, discs, points[at], 2 * radius * min(len(used), ring))
        if points[at, _WIDTH] <= 2 * radius * here:
            exposure.needed[at] = max(math.ceil(points[at, _WIDTH] / (2 * radius)), 1)
    return added


@helper
def _first_detour(fence: Walls, discs: Matrix, points: Matrix, at: int, radius: float) -> float:
    """What one body at a point adds. On the outside of a bend, the way round it is longer still."""
    x, y = points[at, _X], points[at, _Y]
    room = nearest(fence, x, y, 2 * radius)[2]
    for disc in range(len(discs)):
        room = min(room, math.hypot(x - discs[disc, 0], y - discs[disc, 1]) - discs[disc, 2])
    before, after = points[max(at - 2, 0), _HEADING], points[min(at + 2, len(points) - 1), _HEADING]
    bend = abs((after - before + math.pi) % math.tau - math.pi)
    return max(_LEANING * radius - max(room, 0.0), _FREE_STANDING * radius) + bend * radius


@helper
def _narrowest(fence: Walls, discs: Matrix, point: Vector, limit: float) -> None:
    """Fill in the shortest line across the route at a point, if one is within the limit."""
    x, y, point[_WIDTH] = point[_X], point[_Y], math.inf
    for turn in range(1, _DIRECTIONS):
        angle = point[_HEADING] + math.pi * turn / _DIRECTIONS
        dx, dy, most = math.cos(angle), math.sin(angle), min(limit, point[_WIDTH])
        left = _ray(fence, discs, x, y, dx, dy, most)
        right = _ray(fence, discs, x, y, -dx, -dy, most - left) if left < most else math.inf
        if left + right < most:
            point[_WIDTH] = left + right
            point[_FROM_X], point[_FROM_Y] = x + left * dx, y + left * dy
            point[_TO_X], point[_TO_Y] = x - right * dx, y - right * dy


@helper
def _ray(
    fence: Walls, discs: Matrix, x: float, y: float, dx: float, dy: float, limit: float
) -> float:
    """A little less than the distance to the first wall or disc; infinite if over the limit."""
    found = math.inf
    for disc in range(len(discs)):
        u, v = discs[disc, 0] - x, discs[disc, 1] - y
        along, inside = u * dx + v * dy, discs[disc, 2] ** 2 - (u * dy - v * dx) ** 2
        if along > 0 and inside > 0:
            found = min(found, max(along - math.sqrt(inside), 0.0))
    low, high = 0.0, min(found, limit)
    if is_clear(fence, x, y, x + high * dx, y + high * dy):
        return found if found <= limit else math.inf
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if is_clear(fence, x, y, x + middle * dx, y + middle * dy):
            low = middle
        else:
            high = middle
    return low
