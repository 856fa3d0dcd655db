"""The `path` strategy: values and velocities by path defense (section IV of the paper).

With dist the geodesic distance, the *slack* of a path is its reach less dist(defender, p*).
However the attacker moves, p* and the lead together change no faster than it does, so a defender
that is at least as fast and heads for p* never loses slack. When the attacker gets to the path,
it is that much inside the capture radius. A state's value is the best slack of any path.
"""

import math
from functools import partial

import numpy as np
import shapely

from ra_defense.geometry.free_space import Space, polygons
from ra_defense.geometry.visibility_graph import visibility_graph
from ra_defense.pairwise.build_context import BuildContext
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.path.barriers import Barrier, cached_barriers, clearances
from ra_defense.pairwise.path.slack import (
    DefenderPlaces,
    DefensePaths,
    GuardPoints,
    find_best,
    find_held,
)
from ra_defense.pairwise.pursuit import velocity_towards
from ra_defense.pairwise.strategy import Course, Outcomes, Strategy
from ra_defense.scenario.scenario import Distances
from ra_defense.util.arrays import Floats, Integers, distinct, length
from ra_defense.util.jit import packed

_BATCH = 1 << 20  # array elements
_MANY_DEFENDERS = 10
_MOST_LEEWAY = 2  # capture radii


class PathStrategy(Strategy):
    """The paper's semi-open-loop strategy.

    `distances` is how the attacker's are found. The defender's is the length of the route that it
    would drive, as a march from each defender would take longer than a period.
    """

    def __init__(
        self, game: PairGame, barriers: list[Barrier], distances: Distances = Distances.MARCHED
    ) -> None:
        self.game = game
        attacker_clearance, route_clearance = clearances(game)
        self.attacker_space = game.terrain.outer(attacker_clearance)
        self.route_space = game.terrain.inner(route_clearance)
        self._graph = visibility_graph(self.route_space)
        # Slack falls by the speed ratio for each metre of the attacker's, and by one for each of
        # the defender's. Each pose can be wrong one way now and the other way later.
        self.costs = {
            "delay": 2 * game.defender_speed * game.delay,
            "pose error": 2 * (1 + game.speed_ratio) * game.pose_error,
            "inertia": game.tracking_error,
        }
        margin = sum(self.costs.values())
        can_guarantee = game.speed_ratio >= 1 and not game.has_thin_walls
        if not can_guarantee:  # so there is nothing to march for
            distances = Distances.EXACT
        self.paths = DefensePaths(game, self.attacker_space, barriers, margin, distances)
        self.margin = self.paths.margin if can_guarantee else np.inf
        self.costs["marching"] = self.paths.margin - margin
        self.ceiling = self.paths.ceiling
        self.momentum = game.tracking_error
        self._ample = self.paths.margin + 2 * game.capture_radius
        parts = polygons(self.attacker_space.region)
        self._cut_off = Space(shapely.MultiPolygon([p for p in parts if p.disjoint(game.target)]))

    def outcomes(self, attackers: Floats, defenders: Floats) -> Outcomes:
        game = self.game
        capture = game.capture_radius - length(attackers - defenders)
        attackers, attacker_moved = game.place(self.attacker_space, attackers)
        defenders, defender_moved = game.enter(self.route_space, defenders)
        each_attacker, each_defender = (
            np.broadcast_to(team, (*capture.shape, 2)).reshape(-1, 2)
            for team in (attackers, defenders)
        )
        slack = np.empty(capture.size)
        rows = max(1, _BATCH // max(1, self.paths.count, len(self._graph.corners)))
        for batch in (slice(first, first + rows) for first in range(0, slack.size, rows)):
            places, attacker = distinct(each_attacker[batch])
            guards = self.paths.guard_points(places)
            slack[batch], _ = self._best_paths(guards, attacker, *distinct(each_defender[batch]))

        value = slack.reshape(capture.shape) - defender_moved
        if game.speed_ratio < 1:
            value = np.minimum(value, 0)
        if self._cut_off.rings:
            value = np.where(self._cut_off.contains(attackers), game.capture_radius, value)
        value = np.maximum(value, capture) + 0 * (attacker_moved + defender_moved)
        return Outcomes(value, self.margin + game.speed_ratio * attacker_moved)

    def wavering(self, defenders: Floats) -> Floats | float:
        return self.game.chase_wavering(self.route_space, defenders)

    def velocity(self, attacker: Floats, defender: Floats) -> Floats:
        return self.course(attacker, defender).velocity

    def course(self, attacker: Floats, defender: Floats) -> Course:
        """While p* is far off, any step towards where it was gains what the attacker's can cost."""
        aim, station, slack = self._aim(attacker, defender)
        if aim is None:
            return Course(np.zeros(2))
        game = self.game
        onward = partial(velocity_towards, game, self.route_space, goal=aim)
        way = math.dist(aim.tolist(), defender.tolist()) - game.capture_radius - game.step
        leeway = min(min(way, slack - self._ample) / 2, _MOST_LEEWAY * game.capture_radius)
        leeway = max(leeway / game.speed_ratio, 0.0) if aim is station else 0.0
        return Course(onward(defender), leeway, station, onward)

    def station(self, attacker: Floats, defender: Floats) -> Floats | None:
        return self._aim(attacker, defender)[1]

    def _aim(
        self, attacker: Floats, defender: Floats
    ) -> tuple[Floats | None, Floats | None, float]:
        """The point to head for and the station, if there are any, and the slack.

        The station is first p*, and then the nearer level-set image. The defender heads for that,
        or for an attacker that is near.
        """
        game, paths = self.game, self.paths
        attacker, misplaced = game.place(self.attacker_space, attacker)
        defender, moved = game.place(self.route_space, defender)
        if math.isnan(misplaced + moved):
            return None, None, math.nan
        guards = paths.guard_points(attacker[None])
        only = np.zeros(1, int)
        (slack,), (best,) = self._best_paths(guards, only, defender[None], only)
        if slack == -np.inf:
            return attacker, None, slack

        # Staying on a path that is already held spares a robot from dithering between two.
        near, reserve = game.step / 2 + game.pose_error, (self.margin + game.capture_radius) / 2
        path, along = find_held(paths.arrays, guards, defender, near, reserve + self.margin)
        if path < 0:
            station = np.array([guards.x[0, best], guards.y[0, best]])
        else:
            lead = math.copysign(max(guards.lead[0, path], 0), along)
            station = paths.point_at(path, guards.arc[0, path] + lead)
        gap = math.dist(attacker.tolist(), defender.tolist()) - game.capture_radius
        is_near = 2 * max(gap, game.step) < slack - reserve
        may_capture = is_near and self.route_space.sees(defender, attacker)
        return attacker if may_capture else station, station, slack

    def _best_paths(
        self, guards: GuardPoints, attacker: Integers, places: Floats, defender: Integers
    ) -> tuple[Floats, Integers]:
        """For each pair of a row of `guards` and a row of `places`, the best slack and its path."""
        slack, best = np.empty(len(attacker)), np.empty(len(attacker), int)
        graph, bounds = self._graph, np.empty(self.paths.count)
        defenders = packed(DefenderPlaces(places, graph.to_corners(places), defender))
        find_best(graph.indexed, guards, attacker, defenders, self._ample, bounds, slack, best)
        return slack, best


def build(context: BuildContext) -> dict[str, Strategy]:
    """Build `path`. Where it can guarantee nothing, that is only if there is no other strategy."""
    game, anchors = context.game, context.scenario.anchors
    if (game.speed_ratio < 1 or game.has_thin_walls) and not context.alone:
        return {}
    # Beside other methods it is seldom asked, so the wait for the marches would not pay.
    distances = context.scenario.distances if context.alone else Distances.EXACT
    strategy = PathStrategy(game, cached_barriers(game, anchors), distances)
    if len(context.scenario.defenders) >= _MANY_DEFENDERS:
        visibility_graph(strategy.route_space).tabulate()
    strategy.signature = f"{game.digest}/path/{anchors}{'/marched' * bool(strategy.paths.fields)}"
    if game.speed_ratio < 1:
        strategy.warning = (
            "no path guarantee, because the defender is slower "
            f"({game.defender_speed:.3g} m/s against {game.attacker_speed:.3g})"
        )
    elif game.has_thin_walls:
        strategy.warning = (
            "no path guarantee, because the pose error can show the attacker on the other side of "
            "a thin wall; state its `radius`, or use `method: auto`"
        )
    elif context.alone and strategy.paths.count == 0 and strategy.margin < game.capture_radius:
        strategy.warning = "no path that the defender can hold shields the whole target"
    return {"path": strategy}
