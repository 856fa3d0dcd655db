"""Path defense's inner loops: the post on each path, and the path that leaves the most slack."""

import math
from typing import NamedTuple

import numpy as np

from ra_defense.geometry.route_search import Network, way_to
from ra_defense.geometry.walls import share_along
from ra_defense.util.arrays import Floats
from ra_defense.util.jit import (
    IndexMatrix,
    Indices,
    MaskMatrix,
    Matrix,
    Out,
    Vector,
    helper,
    kernel,
)

_ALWAYS_TRIED = 4  # paths


class Courses(NamedTuple):
    """All paths' waypoints end to end, each with its distance along its path.

    For each path there is its `first` waypoint, its two `anchors` and its two `stubs`.
    """

    waypoints: Matrix
    arcs: Vector
    first: Indices
    anchors: IndexMatrix
    stubs: Matrix
    capture_radius: float
    speed_ratio: float


class Posts(NamedTuple):
    """Arrays with a row for each attacker and a column for each path.

    arc:   how far along the path the paper's p* lies.
    x, y:  p* itself.
    lead:  how far the attacker is from the regions that p* induces, were the capture radius zero.
           Its two level-set images lie this far to either side of p*.
    reach: the defender wins from within this distance of p*. It is -inf for a path that does not
           stand between the attacker and the target.
    """

    arc: Out[Matrix]
    x: Out[Matrix]
    y: Out[Matrix]
    lead: Out[Matrix]
    reach: Out[Matrix]

    @property
    def point(self) -> Floats:
        return np.stack([self.x, self.y], axis=-1)


class Chasers(NamedTuple):
    """Places, the distance from each to the roadmap's corners, and each pair's row of those."""

    places: Matrix
    to_corners: Matrix
    rows: Indices


@kernel
def point_on(courses: Courses, path: int, arc: float) -> tuple[float, float]:
    at, last, arcs = courses.first[path], courses.first[path + 1] - 1, courses.arcs
    while at + 1 < last and arcs[at + 1] < arc:
        at += 1
    leg, (x, y) = arcs[at + 1] - arcs[at], (courses.waypoints[:, 0], courses.waypoints[:, 1])
    share = min(max((arc - arcs[at]) / leg, 0.0), 1.0) if leg > 0 else 0.0
    return x[at] + share * (x[at + 1] - x[at]), y[at] + share * (y[at + 1] - y[at])


@kernel
def find_held(
    courses: Courses, posts: Posts, place: Vector, near: float, wanted: float
) -> tuple[int, float]:
    """The first path that passes `near` a place and leaves it the `wanted` slack, or -1, and how
    far along that path the place is from p*. The posts are those of one attacker.
    """
    points, arcs = courses.waypoints, courses.arcs
    for path in range(len(courses.anchors)):
        if not posts.reach[0, path] >= wanted:
            continue
        least, along = math.inf, 0.0
        for at in range(courses.first[path], courses.first[path + 1] - 1):
            x, y = place[0] - points[at, 0], place[1] - points[at, 1]
            dx, dy = points[at + 1, 0] - points[at, 0], points[at + 1, 1] - points[at, 1]
            share = share_along(x, y, dx, dy)
            square = (x - share * dx) ** 2 + (y - share * dy) ** 2
            if square < least:
                least = square
                along = arcs[at] + share * (arcs[at + 1] - arcs[at]) - posts.arc[0, path]
        if least <= near * near and posts.reach[0, path] - abs(along) >= wanted:
            return path, along
    return -1, 0.0


@kernel
def find_posts(courses: Courses, distances: Matrix, shielded: MaskMatrix, posts: Posts) -> None:
    """From each attacker's distance to each anchor, and whether it is in each path's pocket."""
    anchors, stubs = courses.anchors, courses.stubs
    for row in range(len(distances)):
        for path in range(len(anchors)):
            first, last = distances[row, anchors[path, 0]], distances[row, anchors[path, 1]]
            shields = shielded[row, path] and first + last < math.inf
            if not shields:
                first = last = 0.0
            whole = stubs[path, 0] + courses.arcs[courses.first[path + 1] - 1] + stubs[path, 1]
            posts.arc[row, path] = arc = (first - last + whole) / 2 - stubs[path, 0]
            posts.x[row, path], posts.y[row, path] = point_on(courses, path, arc)
            # The lead is negative where the attacker has a short cut that the defender has not.
            posts.lead[row, path] = lead = (first + last - whole) / 2
            radius = courses.capture_radius - max(stubs[path, 0], stubs[path, 1])
            reach = radius + (courses.speed_ratio * lead if lead > 0 else lead)
            posts.reach[row, path] = reach if shields else -math.inf


@kernel
def find_best(
    network: Network,
    posts: Posts,
    rows: Indices,
    chasers: Chasers,
    ample: float,
    bounds: Out[Vector],
    slack: Out[Vector],
    best: Out[Indices],
) -> None:
    """Straight lines bound each path's slack from above, so true distances are needed only for the
    few that might still be the best. After the most promising, the search goes on only if it could
    matter: for a win, and if the slack is not yet ample.
    """
    for pair in range(len(rows)):
        row, chaser = rows[pair], chasers.rows[pair]
        place, to_corners = chasers.places[chaser], chasers.to_corners[chaser]
        for path in range(len(bounds)):
            dx, dy = posts.x[row, path] - place[0], posts.y[row, path] - place[1]
            bounds[path] = posts.reach[row, path] - math.sqrt(dx * dx + dy * dy)
        most, best[pair] = -math.inf, 0
        for turn in range(_ALWAYS_TRIED + len(bounds) if len(bounds) else 0):
            if turn == _ALWAYS_TRIED and most > ample:
                break
            path = _highest(bounds) if turn < _ALWAYS_TRIED else turn - _ALWAYS_TRIED
            to_beat = most if turn < _ALWAYS_TRIED else max(most, 0.0)
            if bounds[path] > to_beat + 1e-9:
                x, y, reach = posts.x[row, path], posts.y[row, path], posts.reach[row, path]
                found = reach - way_to(network, place, to_corners, x, y, reach - to_beat)
                if found > most:
                    most, best[pair] = found, path
            bounds[path] = -math.inf
        slack[pair] = most


@helper
def _highest(values: Vector) -> int:
    best = 0
    for at in range(len(values)):
        best = at if values[at] > values[best] else best
    return best
