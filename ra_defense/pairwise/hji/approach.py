"""The `approach` strategy: a race to a place near the target, where the `near` strategy takes over.

Such places are *stations*. From each, the table of `near` beats every attacker but those close to
the target. They all lie within some *allowance* of the nearest point of the target's edge, so a
defender wins if it gets to the station while the attacker is still further than that from every
such point.
"""

from functools import cached_property

import numpy as np
import shapely

from ra_defense.geometry.free_space import Space
from ra_defense.geometry.target_points import target_goals
from ra_defense.geometry.visibility_graph import VisibilityGraph
from ra_defense.pairwise.build_context import BuildContext
from ra_defense.pairwise.game import FAR, PairGame
from ra_defense.pairwise.hji.lattice import game_grid
from ra_defense.pairwise.hji.near import NearStrategy, WindowGame
from ra_defense.pairwise.hji.resolution import shortfall
from ra_defense.pairwise.hji.strategy import tracking_costs
from ra_defense.pairwise.pursuit import velocity_towards
from ra_defense.pairwise.race import Checkpoints, Race
from ra_defense.pairwise.strategy import HeadStarts, Outcomes, Strategy
from ra_defense.util.arrays import Floats, broadcast, length
from ra_defense.util.cache import cached, fingerprint
from ra_defense.util.storage import Arrays

_CACHE_VERSION = 1
_CANDIDATES, _MOST_KEPT = 400, 48  # stations
_BATCH = 256  # states
_LEAST_REFINEMENT = 2  # times finer than the whole arena's table


class ApproachStrategy(Strategy):
    """The strategy of racing to the best of the `stations`."""

    hands_over = True

    def __init__(self, game: PairGame, window: WindowGame, near: NearStrategy) -> None:
        self._game, self._pace = game, 1 / game.speed_ratio
        self._routes = game.terrain.inner(game.defender_clearance + game.standoff)
        self._edge = target_goals(game.attacker_space, game.target)
        # The table must take over at once, from a defender that is not quite there and still moves.
        astray = 2 * game.pose_error + game.defender_speed * game.settling
        spare = near.momentum + astray

        def compute() -> Arrays:
            return _stations(window, near, self._routes, self._edge.points, spare)

        key = fingerprint(_CACHE_VERSION, near.signature, near.margin, spare, self._edge.points)
        arrays = cached(f"stations-{key}.bin", compute, task="finding the stations")
        self.stations, allowances = arrays["stations"], arrays["allowances"]
        station, point = np.indices(allowances.shape).reshape(2, -1)
        checkpoints = Checkpoints(station, point, allowances.ravel())
        tolerances = np.zeros(len(self.stations))
        self._race = Race(
            game, self._routes, self.stations, tolerances, self._edge, checkpoints, game.target
        )
        # It starts a delay late and hands over a delay late, on poses that may be wrong both ways.
        self.margin = 2 * game.attacker_speed * game.delay + 2 * game.pose_error
        self.margin += self._pace * (2 * game.pose_error + 2 * game.tracking_error)
        self.momentum = self._pace * (game.tracking_error + game.defender_speed * game.delay)
        self.ceiling = self.margin + near.ceiling - near.margin - spare
        self.signature = f"{near.signature}/approach"

    def outcomes(self, attackers: Floats, defenders: Floats) -> Outcomes:
        attackers, defenders = broadcast(attackers, defenders)
        shape = attackers.shape[:-1]
        attackers, defenders = attackers.reshape(-1, 2), defenders.reshape(-1, 2)
        value, margin = np.empty((2, len(attackers)))
        for batch in (slice(row, row + _BATCH) for row in range(0, len(value), _BATCH)):
            leads, sure = self._leads(attackers[batch], defenders[batch])
            value[batch] = leads.max(axis=1)
            margin[batch] = self.margin + np.fmax(value[batch] - sure.max(axis=1), 0)
        return Outcomes(value.reshape(shape), margin.reshape(shape))

    @cached_property
    def head_starts(self) -> HeadStarts:
        def head_starts(attackers: Floats, places: Floats, slack: float) -> Floats:
            value, margin, _ = self.outcomes(attackers[None], places[:, None])
            return value - margin - (self.momentum + self._pace * slack)

        return head_starts

    def velocity(self, attacker: Floats, defender: Floats) -> Floats:
        if (station := self.station(attacker, defender)) is None:
            return np.zeros(2)
        return velocity_towards(self._game, self._routes, defender, station, park=True)

    def station(self, attacker: Floats, defender: Floats) -> Floats | None:
        (leads,), _ = self._leads(attacker[None], defender[None])
        return None if np.isnan(leads).any() else self.stations[leads.argmax()]

    def _leads(self, attackers: Floats, defenders: Floats) -> tuple[Floats, Floats]:
        """The lead and the sure lead of each state to each station; NaN for a useless pose."""
        attackers, moved = self._game.place(self._game.attacker_space, attackers)
        lead, sure, lengths = self._race.leads(attackers, defenders)
        floored = np.maximum(lead, -FAR) + 0 * (lengths + moved[:, None])
        return floored, floored - (lead - sure)


def _stations(
    window: WindowGame, near: NearStrategy, routes: Space, edge: Floats, spare: float
) -> Arrays:
    """Choose the stations, with each one's allowance at each point of the target's `edge`.

    `spare` is what the table's value must have over its margin when it takes over.
    """
    cell = near.table.grid.cell
    xmin, ymin, xmax, ymax = window.defender_space.region.bounds
    spacing = np.sqrt((xmax - xmin) * (ymax - ymin) / _CANDIDATES)
    stations = np.mgrid[xmin:xmax:spacing, ymin:ymax:spacing].reshape(2, -1).T + spacing / 2
    middle = shapely.get_coordinates(shapely.minimum_bounding_circle(window.target).centroid)
    stations = np.vstack([middle, stations])
    stations = stations[routes.contains(stations) & window.defender_space.contains(stations)]

    # Every place of an attacker is within a cell of one of these.
    space = window.attacker_space
    nodes = near.table.grid.nodes.reshape(-1, 2)
    walls = shapely.get_coordinates(space.region.boundary.segmentize(cell))
    samples = np.vstack([nodes[space.contains(nodes)], walls])
    samples = samples[~shapely.contains_xy(window.target, *samples.T)]
    lost = np.ones((len(stations), len(samples)), bool)
    for row, station in enumerate(stations):
        outcomes = near.outcomes(samples, station[None])
        lost[row] = ~(outcomes.value - outcomes.margin > spare)
    inside = window.within.contains(samples) & (
        np.minimum(samples - window.box[:2], window.box[2:] - samples).min(axis=1) > cell / 2
    )
    # An attacker that wins from the rim could be anywhere beyond it.
    usable = ~(lost & ~inside).any(axis=1) & (len(edge) > 0)
    stations, lost = stations[usable], lost[usable]
    allowances = np.zeros((len(stations), len(edge)))
    if (matters := lost.any(axis=0)).any():
        graph = VisibilityGraph(window.within)
        distances = graph.distances(samples[matters], graph.goals(edge))
        nearest, distance = distances.argmin(axis=1), distances.min(axis=1)
        for allowance, its in zip(allowances, lost[:, matters], strict=True):
            np.maximum.at(allowance, nearest[its], distance[its])
    kept = _best(stations, allowances + cell, 1 / window.speed_ratio)
    return {"stations": stations[kept], "allowances": allowances[kept] + cell}


def _best(stations: Floats, allowances: Floats, pace: float) -> list[int]:
    """Choose stations greedily: that with the least allowance, then each that adds the most."""
    (finite,) = np.nonzero(np.isfinite(allowances).all(axis=1))
    if not finite.size:
        return []
    kept = [finite[allowances[finite].max(axis=1).argmin()].item()]
    gain = np.full(len(finite), np.inf)
    while len(kept) < _MOST_KEPT:
        onward = pace * length(stations[finite] - stations[kept[-1]])
        gain = np.minimum(gain, onward + (allowances[kept[-1]] - allowances[finite]).max(axis=1))
        if gain.max() <= 0:
            break
        kept.append(finite[gain.argmax()].item())
    return kept


def build(context: BuildContext) -> dict[str, Strategy]:
    """Build `near` and `approach`, if the table of the whole arena is too coarse."""
    game, tables = context.game.as_chase, context.tables
    # A slower defender that is under way pays dearly for its inertia, and posts serve one at rest.
    momentum = game.tracking_error / game.speed_ratio * (game.speed_ratio < 1)
    if sum(tracking_costs(game).values()) + momentum >= game.capture_radius:
        return {}
    if not shortfall(game, points := tables.points(game)):
        return {}
    window = WindowGame.of(game)
    if not (window.defender_space.rings and window.within.rings):
        return {}
    fine, coarse = game_grid(window, tables.points(window)), game_grid(game, points)
    if _LEAST_REFINEMENT * fine.cell > coarse.cell:
        return {}
    near = NearStrategy(window, tables.table(window))
    approach = ApproachStrategy(game, window, near)
    return {"near": near, **({"approach": approach} if len(approach.stations) else {})}
