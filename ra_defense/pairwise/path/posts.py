"""For an attacker's position, where on each path the defender must stand, and how soon."""

import logging
from functools import cached_property, partial
from itertools import compress

import numpy as np
import shapely
from numpy.typing import NDArray

from ra_defense.geometry.fast_marching import Fields, fields_within
from ra_defense.geometry.free_space import Space
from ra_defense.geometry.visibility_graph import arc_lengths, visibility_graph
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.path.barriers import Barrier
from ra_defense.pairwise.path.slack import Courses, Posts, find_posts, point_on
from ra_defense.scenario.scenario import Distances
from ra_defense.util.arrays import Floats, length
from ra_defense.util.jit import packed

_log = logging.getLogger(__name__)


class Paths:
    """The barriers that can be held with the given margin, arranged for batches.

    `fields` are the marched distances to the anchors, or None if those are exact. `margin` is the
    one given, plus what their error can cost. `ceiling` is the least slack that any of them
    leaves a defender that stands on p*.
    """

    def __init__(
        self,
        game: PairGame,
        space: Space,
        barriers: list[Barrier],
        margin: float,
        distances: Distances = Distances.MARCHED,
    ) -> None:
        self._graph = visibility_graph(space)
        rooms = np.array([self._resting_slack(game, b.curve) - margin for b in barriers])
        held = list(compress(barriers, rooms > 0))
        self.ceiling = margin + float(rooms[rooms > 0].min(initial=game.capture_radius - margin))

        # Every barrier's anchors, so that the fields serve any speed and margin.
        ends = np.array([barrier.curve[[0, -1]] for barrier in barriers]).reshape(-1, 2)
        anchors, which = np.unique(ends, axis=0, return_inverse=True)
        self.fields: Fields | None = None
        if distances is Distances.MARCHED and held:
            self.fields = _fields(game, space, anchors, rooms[rooms > 0].min())
        if self.fields:
            # Slack rises with either distance, and with both by at most the speed ratio. They
            # can be too long now and too short later.
            self.margin = margin + game.speed_ratio * self.fields.error
            self._distances = self.fields.distances
        else:
            self.margin = margin
            self._distances = partial(self._graph.distances, goals=self._graph.goals(anchors))

        self.count = len(held)
        self.routes = [barrier.curve[1:-1] for barrier in held]
        self._pockets = np.array([barrier.pocket for barrier in held], object)
        shapely.prepare(self._pockets)

        stubs = np.array([_stubs(barrier.curve) for barrier in held]).reshape(-1, 2)
        self.radius = game.capture_radius - stubs.max(axis=1)
        arcs = [arc_lengths(route) for route in self.routes]
        self.courses = packed(
            Courses(
                np.concatenate([np.empty((0, 2)), *self.routes]),
                np.concatenate([np.empty(0), *arcs]),
                np.cumsum([0, *map(len, arcs)]),
                which.reshape(-1, 2)[rooms > 0],
                stubs,
                game.capture_radius,
                game.speed_ratio,
            )
        )

    @cached_property
    def lines(self) -> NDArray[np.object_]:
        return np.array([shapely.LineString(route) for route in self.routes], object)

    def posts(self, attackers: Floats) -> Posts:
        shielded = shapely.intersects_xy(self._pockets, attackers[:, :1], attackers[:, 1:])
        posts = Posts(*np.empty((5, *shielded.shape)))
        find_posts(self.courses, self._distances(attackers), shielded, posts)
        return posts

    def point_at(self, path: int, arc: float) -> Floats:
        """The point that far along a path, or its nearer end."""
        return np.array(point_on(self.courses, path, arc))

    def _resting_slack(self, game: PairGame, curve: Floats) -> float:
        """The least slack of a defender that stands on p*, wherever the attacker goes."""
        shortest = self._graph.route(curve[0], curve[-1])
        if shortest is None:
            return -np.inf
        excess = arc_lengths(curve)[-1] - arc_lengths(shortest)[-1]
        return float(game.capture_radius - _stubs(curve).max() - excess / 2)


def _fields(game: PairGame, space: Space, anchors: Floats, room: float) -> Fields | None:
    """Marched distances, unless their error would cost a path or half the capture radius."""
    tolerance = min(room, game.capture_radius / 2) / game.speed_ratio
    fields = fields_within(space, anchors, game.capture_radius, tolerance)
    if fields:
        _log.info("path defense: marched distances, with an error of %.2g m", fields.error)
    else:
        _log.info("path defense: exact distances, as no affordable grid marches them to within "
                  "%.2g m", tolerance)  # fmt: skip
    return fields


def _stubs(curve: Floats) -> Floats:
    return length(curve[[0, -1]] - curve[[1, -2]])
