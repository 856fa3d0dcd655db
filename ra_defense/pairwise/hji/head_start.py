"""The *head start*: how far an attacker could run first, and still lose to a defender's table.

A table's value levels off at the capture radius, so it does not say. A race does. On open ground,
the attacker wins if it can get to some point of the target before the capture disc can. Among walls
that is no proof, so the race gets a *handicap*: the greatest lead that the defender has in any
state in which the table gives no guarantee.
"""

from functools import partial

import numpy as np
import shapely

from ra_defense.geometry.free_space import Space
from ra_defense.geometry.grid import Grid
from ra_defense.geometry.target_points import target_points, target_spacing
from ra_defense.geometry.visibility_graph import visibility_graph
from ra_defense.pairwise.game import FAR, NO_WAY, PairGame
from ra_defense.pairwise.strategy import Strategy
from ra_defense.util.arrays import Floats
from ra_defense.util.cache import cached, fingerprint
from ra_defense.util.jit import MaskMatrix, Matrix, Out, Vector, kernel
from ra_defense.util.storage import Arrays

_CACHE_VERSION = 1
_EVERY = 4  # of the target's points
_BATCH = 256  # of the defender's samples
_SPARSER = 2  # cells, between the defender's samples
_BETWEEN_SAMPLES = 0.25  # cells; measured


class HeadStart:
    """The head starts that one table's strategy allows."""

    def __init__(self, game: PairGame, grid: Grid, strategy: Strategy) -> None:
        self._game, self._cell = game, grid.cell
        edge = target_points(game.attacker_space, game.target)[::_EVERY]
        self._their_goals = visibility_graph(game.attacker_space).goals(edge)
        self._our_goals = visibility_graph(game.defender_space).goals(
            game.defender_space.snap(edge)[0]
        )
        compute = partial(self._find_handicaps, grid, strategy)
        key = fingerprint(_CACHE_VERSION, strategy.signature, [*strategy.costs.values()], edge)
        arrays = cached(f"handicaps-{key}.bin", compute, task="finding the head starts")
        self._samples, self._handicaps = arrays["samples"], arrays["handicaps"]

    def __call__(self, attackers: Floats, places: Floats, slack: float) -> Floats:
        """That of each attacker, in a column, for a defender within the slack of each place."""
        game, around = self._game, slack + _SPARSER * self._cell
        attackers, moved = game.place(game.attacker_space, attackers)
        (left, bottom), (right, top) = places.min(axis=0) - around, places.max(axis=0) + around
        first, end = self._samples[:, 0].searchsorted([left, right])
        ys = self._samples[first:end, 1]
        nearby = self._handicaps[first:end][(bottom <= ys) & (ys <= top)]
        handicap = nearby.max() + _BETWEEN_SAMPLES * self._cell if nearby.size else FAR
        leads = self._runs(attackers) - self._drives(places, slack)[:, None]
        return leads.min(axis=2, initial=FAR) - (handicap + moved)

    def _runs(self, attackers: Floats) -> Floats:
        graph = visibility_graph(self._game.attacker_space)
        return np.minimum(graph.distances(attackers, self._their_goals), FAR)

    def _drives(self, places: Floats, slack: float = 0.0) -> Floats:
        """How far an attacker gets until the disc, from each place, has each point within it."""
        game = self._game
        ways = visibility_graph(game.defender_space).distances(places, self._our_goals)
        return (ways + (slack - game.capture_radius)).clip(0, NO_WAY) / game.speed_ratio

    def _find_handicaps(self, grid: Grid, strategy: Strategy) -> Arrays:
        """Places all over the defender's space, in the order of their x, with their handicaps."""
        game, points = self._game, self._their_goals.points
        ours = _samples(game.defender_space, grid, _SPARSER)
        ours = ours[ours[:, 0].argsort(kind="stable")]
        theirs = _samples(game.attacker_space, grid, 1)
        theirs = theirs[~shapely.contains_xy(game.target, *theirs.T)]
        runs, margin = self._runs(theirs), sum(strategy.costs.values())
        # An attacker must not get into the target between two of its points, either.
        least, handicaps = target_spacing(points) / 2, np.empty(len(ours))
        for first in range(0, len(ours), _BATCH):
            batch = ours[first : first + _BATCH]
            value, margins, _ = strategy.outcomes(theirs[None], batch[:, None])
            found = handicaps[first : first + _BATCH]
            _find_greatest_leads(runs, self._drives(batch), value > margin, least, found)
            # One that is beside a wall has first to get onto its lattice.
            found += np.fmin(np.min(margins, axis=1) - margin, FAR)
        return {"samples": ours, "handicaps": handicaps}


def _samples(space: Space, grid: Grid, step: int) -> Floats:
    """Every so many of a grid's nodes that are in a space, and points as close along its walls."""
    nodes = grid.nodes[::step, ::step].reshape(-1, 2)
    walls = shapely.get_coordinates(space.region.boundary.segmentize(step * grid.cell))
    _, firsts = np.unique((walls / grid.cell).round(), axis=0, return_index=True)
    return np.vstack([nodes[space.contains(nodes)], walls[firsts]])


@kernel
def _find_greatest_leads(
    runs: Matrix, drives: Matrix, won: MaskMatrix, least: float, found: Out[Vector]
) -> None:
    """Fill in each defender's greatest lead over the attackers that it has not `won` against."""
    for row in range(len(drives)):
        found[row] = least
        for column in range(len(runs)):
            lead, point = 0.0 if won[row, column] else FAR, 0
            while lead > found[row] and point < runs.shape[1]:
                lead, point = min(lead, runs[column, point] - drives[row, point]), point + 1
            found[row] = max(found[row], lead)
