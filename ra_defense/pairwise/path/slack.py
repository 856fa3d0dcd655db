"""Path defense's geometry: the point to guard on each path, and the path with the most slack.

For an attacker's position, each path has a *guard point*, the paper's p*, and a *reach*: the
distance from that point within which the defender wins. The *slack* is the reach less the
defender's own distance.
"""

import logging
import math
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np
import shapely

from ra_defense.geometry.fast_marching import DistanceFields, fields_within
from ra_defense.geometry.free_space import Space
from ra_defense.geometry.route_search import way_to
from ra_defense.geometry.sight_lines import Corners
from ra_defense.geometry.visibility_graph import arc_lengths, visibility_graph
from ra_defense.geometry.walls import share_along
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.path.barriers import Barrier
from ra_defense.scenario.scenario import Distances
from ra_defense.util.arrays import Floats, length
from ra_defense.util.jit import (
    IndexMatrix,
    Indices,
    MaskMatrix,
    Matrix,
    Out,
    Vector,
    helper,
    kernel,
    packed,
)

_ALWAYS_TRIED = 4  # paths

_log = logging.getLogger(__name__)


class PathArrays(NamedTuple):
    """The paths as the kernels read them: all waypoints end to end, with their `arcs` along a path.

    For each path there is its `first` waypoint, its two `anchors` and its two `stubs`.
    """

    waypoints: Matrix
    arcs: Vector
    first: Indices
    anchors: IndexMatrix
    stubs: Matrix
    capture_radius: float
    speed_ratio: float


class GuardPoints(NamedTuple):
    """Each path's guard point p* and its reach, as arrays indexed by attacker and path.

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


class DefenderPlaces(NamedTuple):
    """Defenders' distinct places, their distances to the graph's corners, and each pair's row."""

    places: Matrix
    to_corners: Matrix
    rows: Indices


class DefensePaths:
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
        spare = np.array([self._resting_slack(game, b.curve) - margin for b in barriers])
        held = list(compress(barriers, spare > 0))
        self.ceiling = margin + float(spare[spare > 0].min(initial=game.capture_radius - margin))

        # Every barrier's anchors, so that the fields serve any speed and margin.
        ends = np.array([barrier.curve[[0, -1]] for barrier in barriers]).reshape(-1, 2)
        anchors, which = np.unique(ends, axis=0, return_inverse=True)
        self.fields: DistanceFields | None = None
        if distances is Distances.MARCHED and held:
            self.fields = _fields(game, space, anchors, spare[spare > 0].min())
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
        self.arrays = packed(
            PathArrays(
                np.concatenate([np.empty((0, 2)), *self.routes]),
                np.concatenate([np.empty(0), *arcs]),
                np.cumsum([0, *map(len, arcs)]),
                which.reshape(-1, 2)[spare > 0],
                stubs,
                game.capture_radius,
                game.speed_ratio,
            )
        )

    def guard_points(self, attackers: Floats) -> GuardPoints:
        """The guard point of every path, for each of n attackers."""
        shielded = shapely.intersects_xy(self._pockets, attackers[:, :1], attackers[:, 1:])
        guards = GuardPoints(*np.empty((5, *shielded.shape)))
        find_guard_points(self.arrays, self._distances(attackers), shielded, guards)
        return guards

    def point_at(self, path: int, arc: float) -> Floats:
        """The point that far along a path, or its nearer end."""
        return np.array(point_on(self.arrays, path, arc))

    def _resting_slack(self, game: PairGame, curve: Floats) -> float:
        """The least slack of a defender that stands on p*, wherever the attacker goes."""
        shortest = self._graph.route(curve[0], curve[-1])
        if shortest is None:
            return -np.inf
        excess = arc_lengths(curve)[-1] - arc_lengths(shortest)[-1]
        return float(game.capture_radius - _stubs(curve).max() - excess / 2)


def _fields(game: PairGame, space: Space, anchors: Floats, spare: float) -> DistanceFields | None:
    """Marched distances, unless their error would cost a path or half the capture radius."""
    tolerance = min(spare, game.capture_radius / 2) / game.speed_ratio
    fields = fields_within(space, anchors, game.capture_radius, tolerance)
    if fields:
        _log.info("path defense: marched distances, with an error of %.2g m", fields.error)
    else:
        _log.info("path defense: exact distances, as no affordable grid marches them to within "
                  "%.2g m", tolerance)  # fmt: skip
    return fields


def _stubs(curve: Floats) -> Floats:
    return length(curve[[0, -1]] - curve[[1, -2]])


@kernel
def point_on(arrays: PathArrays, path: int, arc: float) -> tuple[float, float]:
    """The point that far along a path, or its nearer end."""
    at, last, arcs = arrays.first[path], arrays.first[path + 1] - 1, arrays.arcs
    while at + 1 < last and arcs[at + 1] < arc:
        at += 1
    leg, (x, y) = arcs[at + 1] - arcs[at], (arrays.waypoints[:, 0], arrays.waypoints[:, 1])
    share = min(max((arc - arcs[at]) / leg, 0.0), 1.0) if leg > 0 else 0.0
    return x[at] + share * (x[at + 1] - x[at]), y[at] + share * (y[at + 1] - y[at])


@kernel
def find_held(
    arrays: PathArrays, guards: GuardPoints, place: Vector, near: float, wanted: float
) -> tuple[int, float]:
    """The first path that passes `near` a place and leaves it the `wanted` slack, or -1.

    Also returns how far along that path the place is from p*. `guards` are those of one attacker.
    """
    points, arcs = arrays.waypoints, arrays.arcs
    for path in range(len(arrays.anchors)):
        if not guards.reach[0, path] >= wanted:
            continue
        least, along = math.inf, 0.0
        for at in range(arrays.first[path], arrays.first[path + 1] - 1):
            x, y = place[0] - points[at, 0], place[1] - points[at, 1]
            dx, dy = points[at + 1, 0] - points[at, 0], points[at + 1, 1] - points[at, 1]
            share = share_along(x, y, dx, dy)
            square = (x - share * dx) ** 2 + (y - share * dy) ** 2
            if square < least:
                least = square
                along = arcs[at] + share * (arcs[at + 1] - arcs[at]) - guards.arc[0, path]
        if least <= near * near and guards.reach[0, path] - abs(along) >= wanted:
            return path, along
    return -1, 0.0


@kernel
def find_guard_points(
    arrays: PathArrays, distances: Matrix, shielded: MaskMatrix, guards: GuardPoints
) -> None:
    """Fill in `guards` from each attacker's distance to each anchor.

    `shielded` says whether the attacker is in each path's pocket.
    """
    anchors, stubs = arrays.anchors, arrays.stubs
    for row in range(len(distances)):
        for path in range(len(anchors)):
            first, last = distances[row, anchors[path, 0]], distances[row, anchors[path, 1]]
            shields = shielded[row, path] and first + last < math.inf
            if not shields:
                first = last = 0.0
            whole = stubs[path, 0] + arrays.arcs[arrays.first[path + 1] - 1] + stubs[path, 1]
            guards.arc[row, path] = arc = (first - last + whole) / 2 - stubs[path, 0]
            guards.x[row, path], guards.y[row, path] = point_on(arrays, path, arc)
            # The lead is negative where the attacker has a short cut that the defender has not.
            guards.lead[row, path] = lead = (first + last - whole) / 2
            radius = arrays.capture_radius - max(stubs[path, 0], stubs[path, 1])
            reach = radius + (arrays.speed_ratio * lead if lead > 0 else lead)
            guards.reach[row, path] = reach if shields else -math.inf


@kernel
def find_best(
    corners: Corners,
    guards: GuardPoints,
    rows: Indices,
    defenders: DefenderPlaces,
    ample: float,
    bounds: Out[Vector],
    slack: Out[Vector],
    best: Out[Indices],
) -> None:
    """Fill in each pair's best slack, and the path that gives it.

    Straight lines bound each path's slack from above, so true distances are needed only for the few
    that might still be the best. After the most promising, the search goes on only if it could
    matter: for a win, and if the slack is not yet `ample`.
    """
    for pair in range(len(rows)):
        row, defender = rows[pair], defenders.rows[pair]
        place, to_corners = defenders.places[defender], defenders.to_corners[defender]
        for path in range(len(bounds)):
            dx, dy = guards.x[row, path] - place[0], guards.y[row, path] - place[1]
            bounds[path] = guards.reach[row, path] - math.sqrt(dx * dx + dy * dy)
        most, best[pair] = -math.inf, 0
        for turn in range(_ALWAYS_TRIED + len(bounds) if len(bounds) else 0):
            if turn == _ALWAYS_TRIED and most > ample:
                break
            path = _highest(bounds) if turn < _ALWAYS_TRIED else turn - _ALWAYS_TRIED
            to_beat = most if turn < _ALWAYS_TRIED else max(most, 0.0)
            if bounds[path] > to_beat + 1e-9:
                x, y, reach = guards.x[row, path], guards.y[row, path], guards.reach[row, path]
                found = reach - way_to(corners, place, to_corners, x, y, reach - to_beat)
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
