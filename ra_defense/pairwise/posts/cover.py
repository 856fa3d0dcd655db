"""The race to a post from which the capture disc covers the whole target.

The inner loops of the race to a covering post.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import shapely

from ra_defense.pairwise.game import FAR, NO_WAY
from ra_defense.pairwise.posts.model import Terms
from ra_defense.pairwise.posts.race import Parking
from ra_defense.pairwise.strategy import Post, Reading
from ra_defense.util.arrays import Floats, distinct, length
from ra_defense.util.jit import Indices, Mask, Matrix, Out, Vector, helper, kernel, packed

_SAMPLES = 48


def hull(terms: Terms) -> Floats:
    """The points that a disc must hold, to hold all of the target."""
    return shapely.get_coordinates(terms.exposed.convex_hull)


def covering_post(terms: Terms) -> Post | None:
    """The place that can be driven to and covers the target with the most to spare, if any does."""
    corners = hull(terms)
    if not len(corners) or not terms.routes.rings:
        return None
    circle = shapely.minimum_bounding_circle(terms.exposed)
    places = shapely.get_coordinates(circle.centroid)
    if not terms.routes.contains(places).all():
        walls = terms.routes.region.boundary.intersection(circle.centroid.buffer(terms.radius))
        along = shapely.get_coordinates(walls.segmentize(terms.radius / 100))
        places = np.vstack([terms.routes.snap(places)[0], along])
    tolerances = terms.reach - length(places[:, None] - corners).max(axis=1)
    best = tolerances.argmax()
    x, y = places[best].tolist()
    return Post(x, y, tolerances.item(best)) if tolerances[best] > 0 else None


class Cover(Parking):
    """Each point of the target is safe from when the disc reaches it, which is before the defender
    parks: on its last straight leg, a point that the disc has taken in stays in.
    """

    def __init__(self, terms: Terms, post: Post) -> None:
        super().__init__(terms, "cover")
        self.posts = (post,)
        self._place, self._hull = np.array(post[:2]), hull(terms)
        outline = terms.exposed.boundary
        spacing = outline.length / _SAMPLES
        edge, _ = distinct(shapely.get_coordinates(outline.segmentize(spacing)))
        self._gate = terms.attacker_roads.goals(terms.game.attacker_space.snap(edge)[0])
        self.costs = terms.head_start(post.tolerance) | {"the target's outline": spacing / 4}
        self._head_start = sum(self.costs.values())
        self._goal = terms.defender_roads.goals(self._place[None])
        (legs,) = terms.defender_roads.links(self._place[None])
        (last,) = np.nonzero(legs < np.inf)
        self._last, self._legs = last, legs[last]
        self._corners = terms.defender_roads.corners[last]
        doubt = 4 * terms.game.pose_error + 2 * (terms.lookahead + terms.overrun)
        self._finish = packed(Finish(self._place, edge - self._place, terms.reach, doubt))

    def outline(self, option: int) -> Floats:
        return self._hull

    def judge(self, attackers: Floats, defenders: Floats, option: int | None) -> Reading:
        terms, (post,) = self.terms, self.posts
        runners, runner = distinct(attackers)
        chasers, chaser = distinct(defenders)
        runs = np.minimum(terms.attacker_roads.distances(runners, self._gate), FAR)
        runs[shapely.intersects_xy(terms.exposed, *runners.T)] = 0
        lead, sure = leads = np.empty((2, len(runner)))
        approaches = self._approaches(chasers)
        find_leads(runs, runner, approaches, chaser, terms.pace, leads)
        aside = terms.straying(chasers, self._goal, approaches.ways[:, None], post.tolerance)
        farthest = (length(chasers[:, None] - self._hull) + aside).max(axis=1)[chaser]
        sure -= (terms.wavering(chasers, self._goal) + np.zeros((len(chasers), 1)))[chaser, 0]
        return terms.reading(lead, self._head_start + lead - sure, farthest, post.tolerance)

    def _approaches(self, defenders: Floats) -> Approaches:
        terms, count = self.terms, len(defenders)
        starts, moved = terms.game.enter(terms.routes, defenders)
        straight = terms.routes.sees(starts, self._place)
        by_corner = terms.defender_roads.to_corners(starts)[:, self._last] + self._legs
        found = Approaches(np.empty(count), *np.empty((2, count, len(self._finish.edge))))
        approach(self._finish, starts, straight, self._corners, by_corner, found)
        np.fmin(found.ways + moved, NO_WAY, out=found.ways)
        return found


class Finish(NamedTuple):
    """A post, with points of the target's `edge` as offsets from it.

    A route that is within `doubt` of the shortest may be taken instead.
    """

    place: Vector
    edge: Matrix
    reach: float
    doubt: float


class Approaches(NamedTuple):
    """Each defender's way to the post, and how far short of it each point of the edge is covered:
    `early` on the shortest route, and `least` on the worst that it might take.
    """

    ways: Out[Vector]
    early: Out[Matrix]
    least: Out[Matrix]


@helper
def _entry(finish: Finish, dx: float, dy: float, point: int) -> float:
    """On a last leg from this offset, how far from the post a point enters the disc."""
    x, y, leg = finish.edge[point, 0], finish.edge[point, 1], math.sqrt(dx * dx + dy * dy)
    along, span = (dx * x + dy * y) / max(leg, 1e-12), math.sqrt(x * x + y * y)
    entry = along + math.sqrt(max(finish.reach**2 - span**2, 0.0) + along**2)
    return max(min(entry, leg), finish.reach - span)


@kernel
def approach(
    finish: Finish,
    starts: Matrix,
    straight: Mask,
    corners: Matrix,
    by_corner: Matrix,
    found: Approaches,
) -> None:
    """The last leg is from the start if that is `straight`, or from one of the `corners`."""
    x, y = finish.place[0], finish.place[1]
    for row in range(len(starts)):
        dx, dy = starts[row, 0] - x, starts[row, 1] - y
        direct = math.sqrt(dx * dx + dy * dy) if straight[row] else math.inf
        shortest, best_x, best_y = direct, dx, dy
        for corner in range(len(corners)):
            if by_corner[row, corner] < shortest:
                shortest = by_corner[row, corner]
                best_x, best_y = corners[corner, 0] - x, corners[corner, 1] - y
        found.ways[row], longest = shortest, shortest + finish.doubt
        for point in range(len(finish.edge)):
            found.early[row, point] = least = _entry(finish, best_x, best_y, point)
            if direct <= longest:
                least = min(least, _entry(finish, dx, dy, point))
            found.least[row, point] = least
        for corner in range(len(corners)):
            for point in range(len(finish.edge) if by_corner[row, corner] <= longest else 0):
                entry = _entry(finish, corners[corner, 0] - x, corners[corner, 1] - y, point)
                found.least[row, point] = min(found.least[row, point], entry)


@kernel
def find_leads(
    runs: Matrix,
    runner: Indices,
    found: Approaches,
    chaser: Indices,
    pace: float,
    leads: Out[Matrix],
) -> None:
    """For each pair, the least of its run that the attacker has left when a point is covered: in
    the first row of `leads` by the defender's shortest route, and in the second by its worst.
    """
    for pair in range(len(runner)):
        row, lead, sure = chaser[pair], math.inf, math.inf
        for point in range(runs.shape[1]):
            run, way = runs[runner[pair], point], found.ways[row]
            lead = min(lead, run - pace * max(way - found.early[row, point], 0.0))
            sure = min(sure, run - pace * max(way - found.least[row, point], 0.0))
        leads[0, pair], leads[1, pair] = lead, sure
