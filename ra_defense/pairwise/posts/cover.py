"""The race to a post from which the capture disc covers the whole target."""

import numpy as np
import shapely

from ra_defense.arrays import Floats, distinct, length
from ra_defense.pairwise.game import FAR, NO_WAY
from ra_defense.pairwise.posts.base import Parking
from ra_defense.pairwise.posts.racing import Approaches, Finish, approach, find_leads
from ra_defense.pairwise.posts.terms import Terms
from ra_defense.pairwise.tactic import Post, Reading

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
        self._finish = Finish(self._place, edge - self._place, float(terms.reach), float(doubt))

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
