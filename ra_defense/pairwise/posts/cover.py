"""The `cover` strategy: a race to a post from which the capture disc covers the whole target."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from ra_defense.geometry.visibility_graph import Goals
from ra_defense.pairwise.game import NO_WAY
from ra_defense.pairwise.posts.model import PostModel
from ra_defense.pairwise.posts.parking import ONLY_POST, PostStrategy
from ra_defense.pairwise.race import Checkpoints, Drives, Race
from ra_defense.pairwise.strategy import Evaluation, Post
from ra_defense.util.arrays import Floats, distinct, length
from ra_defense.util.jit import Mask, Matrix, Out, Vector, helper, kernel, packed

_SAMPLES = 48


def target_hull(model: PostModel) -> Floats:
    """The points that a disc must hold, to hold all of the target."""
    return shapely.get_coordinates(model.exposed.convex_hull)


def covering_post(model: PostModel) -> Post | None:
    """The place that can be driven to and covers the target with the most to spare, if any does."""
    corners = target_hull(model)
    if not len(corners) or not model.routes.rings:
        return None
    circle = shapely.minimum_bounding_circle(model.exposed)
    places = shapely.get_coordinates(circle.centroid)
    if not model.routes.contains(places).all():
        walls = model.routes.region.boundary.intersection(circle.centroid.buffer(model.radius))
        along = shapely.get_coordinates(walls.segmentize(model.radius / 100))
        places = np.vstack([model.routes.snap(places)[0], along])
    tolerances = model.reach - length(places[:, None] - corners).max(axis=1)
    best = tolerances.argmax()
    x, y = places[best].tolist()
    return Post(x, y, tolerances.item(best)) if tolerances[best] > 0 else None


class Cover(PostStrategy):
    """The strategy of racing to the covering post. Its checkpoints lie on the target's edge."""

    def __init__(self, model: PostModel, post: Post) -> None:
        outline = model.exposed.boundary
        spacing = outline.length / _SAMPLES
        edge, _ = distinct(shapely.get_coordinates(outline.segmentize(spacing)))
        race = _CoverRace(model, post, edge)
        super().__init__(model, "cover", [post], target_hull(model)[None], race, spacing / 4)
        self.costs = model.head_start(post.tolerance) | {"the target's outline": spacing / 4}

    def judge(self, attackers: Floats, defenders: Floats, option: int | None) -> Evaluation:
        return self.race_for(ONLY_POST, attackers, defenders)


class _CoverRace(Race):
    """A race in which each point of the target's edge is safe from when the disc reaches it.

    That is before the defender parks: on its last straight leg, a point that the disc has taken in
    stays in.
    """

    def __init__(self, model: PostModel, post: Post, edge: Floats) -> None:
        game, place = model.game, np.array(post[:2])
        super().__init__(
            game,
            model.routes,
            place[None],
            np.array([post.tolerance]),
            model.attacker_graph.goals(game.attacker_space.snap(edge)[0]),
            Checkpoints.one_for_each_point(np.zeros(len(edge), int)),
            model.exposed,
        )
        self._graph = model.defender_graph
        self._last_indices = self._graph.links(place)
        self._last_corners = self._graph.corners[self._last_indices]
        self._last_legs = length(self._last_corners - place)
        doubt = 4 * game.pose_error + 2 * (model.lookahead + model.overrun)
        self._finish = packed(_Finish(place, edge - place, model.reach, doubt))

    def _drives(self, defenders: Floats, places: Goals, tolerances: Floats) -> Drives:
        starts, moved = self._game.enter(self._routes, defenders)
        straight = self._routes.sees(starts, self._finish.place)
        corners = self._last_corners
        by_corner = self._graph.to_corners(starts)[:, self._last_indices] + self._last_legs
        lengths, (early, least) = np.empty(len(starts)), np.empty((2, len(starts), len(tolerances)))
        _find_drives(self._finish, starts, straight, corners, by_corner, lengths, early, least)
        return Drives(np.fmin(lengths + moved, NO_WAY)[:, None], early, least)


class _Finish(NamedTuple):
    """A covering post, with points of the target's `edge` as offsets from it.

    A route that is within `doubt` of the shortest may be taken instead.
    """

    place: Vector
    edge: Matrix
    reach: float
    doubt: float


@helper
def _entry(x: float, y: float, reach: float, dx: float, dy: float) -> float:
    """How far from the post the point (x, y) enters the disc, on a last leg from (dx, dy)."""
    leg = math.sqrt(dx * dx + dy * dy)
    along, span = (dx * x + dy * y) / max(leg, 1e-12), math.sqrt(x * x + y * y)
    entry = along + math.sqrt(max(reach**2 - span**2, 0.0) + along**2)
    return max(min(entry, leg), reach - span)


@kernel
def _find_drives(
    finish: _Finish,
    starts: Matrix,
    straight: Mask,
    corners: Matrix,
    by_corner: Matrix,
    lengths: Out[Vector],
    early: Out[Matrix],
    least: Out[Matrix],
) -> None:
    """Fill in `Drives`. The last leg is from the start if that is `straight`, or from a corner."""
    place, edge, reach, doubt = finish
    for row in range(len(starts)):
        dx, dy = starts[row, 0] - place[0], starts[row, 1] - place[1]
        direct = math.sqrt(dx * dx + dy * dy) if straight[row] else math.inf
        shortest, best_x, best_y = direct, dx, dy
        for corner in range(len(corners)):
            if by_corner[row, corner] < shortest:
                shortest = by_corner[row, corner]
                best_x, best_y = corners[corner, 0] - place[0], corners[corner, 1] - place[1]
        lengths[row], longest = shortest, shortest + doubt
        for point in range(len(edge)):
            x, y = edge[point, 0], edge[point, 1]
            early[row, point] = least[row, point] = _entry(x, y, reach, best_x, best_y)
            if direct <= longest:
                least[row, point] = min(least[row, point], _entry(x, y, reach, dx, dy))
        for corner in range(len(corners)):
            from_x, from_y = corners[corner, 0] - place[0], corners[corner, 1] - place[1]
            for point in range(len(edge) if by_corner[row, corner] <= longest else 0):
                entry = _entry(edge[point, 0], edge[point, 1], reach, from_x, from_y)
                least[row, point] = min(least[row, point], entry)
