"""Where the posts and lines of a plan are weakest."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ra_defense.geometry.free_space import Space
from ra_defense.planning.plan import Plan
from ra_defense.util.arrays import Floats, length

_WIDEST = 2.5  # capture radii from a post, beyond which a wall or a midpoint makes no seam


class Gap(NamedTuple):
    """A `place` to cross a barrier that runs `along` a vector there.

    `width` is the distance to the nearest post or sentry, and `lag` how far that one has yet to go.
    """

    place: Floats
    along: Floats
    width: float
    lag: float


def gaps_in(plan: Plan, defenders: Floats, space: Space, capture_radius: float) -> list[Gap]:
    """The seams between two discs and between a disc and a wall, and the ends of each line."""
    stations: dict[int, Floats] = {}
    seams: list[tuple[Floats, Floats]] = []
    for row, assignment in enumerate(plan.assignments):
        if assignment.post or assignment.stands:
            stations[row] = np.array(assignment.post[:2]) if assignment.post else defenders[row]
            seams += _beside_walls(space, stations[row], _WIDEST * capture_radius)
        elif assignment.line:
            first, last = np.reshape(assignment.line, (2, 2))
            stations[row] = (first + last) / 2
            seams += [(first, last - first), (last, last - first)]
    for first, last in combinations(stations.values(), 2):
        if length(last - first) < 2 * _WIDEST * capture_radius and space.sees(first, last):
            seams.append(((first + last) / 2, last - first))
    posts = np.reshape(list(stations.values()), (-1, 2))
    lags = length(posts - defenders[list(stations)])
    gaps = []
    for place, along in seams:
        widths = length(posts - place)
        if length(along) > 0:
            gaps.append(Gap(place, along, widths.min(), lags[widths.argmin()]))
    return gaps


def widths_at(space: Space, points: Floats, limit: float) -> Floats:
    """How wide the space is at each point, from wall to wall, up to the limit."""
    widths = np.full(len(points), limit)
    for at, point in enumerate(points):
        if space.room_at(point, limit) < limit / 2:
            sides = [length(offset) for _, offset in _beside_walls(space, point, limit)]
            widths[at] = min(sum(sides), limit) if len(sides) == 2 else limit
    return widths


def _beside_walls(space: Space, post: Floats, distance: float) -> Iterator[tuple[Floats, Floats]]:
    """The nearest wall, and the nearest on the post's other side: in a door, its two jambs."""
    offsets = space.wall_points(post, distance) - post
    for _ in range(2):
        if len(offsets):
            nearest = offsets[length(offsets).argmin()]
            yield post + nearest, nearest
            offsets = offsets[offsets @ nearest < 0]
