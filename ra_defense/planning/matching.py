"""Choosing who plays whom."""

import math

import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment

from ra_defense.planning.incremental_matching import NOBODY, mended
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.separation import traffic
from ra_defense.util.arrays import Flags, Floats, Integers, spread
from ra_defense.util.jit import Dense, Indices, Mask, MaskMatrix, Matrix, Out, kernel

_MOST_TO_WEIGH = 128  # pairs
_COMFORTABLE = 0.8  # capture radii


def match(
    guaranteed: Flags,
    likely: Flags,
    previous: Integers | None = None,
    preference: Floats | None = None,
    counted: Flags | bool = False,
) -> Integers:
    """Each defender's attacker, or NOBODY, from matrices with a row for each defender.

    The matching has the most guaranteed pairs, then guarantees the attackers that are `counted` as
    stopped already, then has the most likely pairs, then keeps the most of `previous`, then has the
    highest `preference` (from 0 to 1). Each aim weighs more than all that the later ones can add up
    to, so one assignment problem settles them all. For very large teams that takes too long, and
    only the first two aims are met exactly.
    """
    rows, columns = shape = guaranteed.shape
    previous = np.full(rows, NOBODY) if previous is None else previous
    preference = spread(0.0, shape) if preference is None else preference
    counted = spread(counted, (columns,))
    if min(shape) > _MOST_TO_WEIGH:
        return mended(guaranteed, likely, previous, preference, counted)
    weights, matching = np.empty(shape), np.empty(rows, int)
    _weigh(guaranteed, likely, previous, preference, counted, weights)
    _keep_edges(weights, *linear_sum_assignment(weights, True), matching)
    return matching


@kernel
def _weigh(
    guaranteed: MaskMatrix,
    likely: MaskMatrix,
    previous: Indices,
    preference: Matrix,
    counted: Mask,
    weights: Out[Matrix],
) -> None:
    scale = min(weights.shape) + 1.0
    for row in range(weights.shape[0]):
        for column in range(weights.shape[1]):
            weight = scale + (previous[row] == column) + preference[row, column] / scale
            if guaranteed[row, column]:
                weight += scale**3 + counted[column] * scale**2
            weights[row, column] = weight if guaranteed[row, column] or likely[row, column] else 0


@kernel
def _keep_edges(weights: Matrix, rows: Indices, columns: Indices, matching: Out[Indices]) -> None:
    for row in range(len(matching)):
        matching[row] = NOBODY
    for at in range(len(rows)):
        if weights[rows[at], columns[at]] > 0:
            matching[rows[at]] = columns[at]


def preferences(value: Floats, gaps: Floats, capture_radius: float) -> Floats:
    """From 0 to 1: a comfortable value first, then nearness."""
    found = np.empty(value.shape)
    _prefer(value, gaps, capture_radius, found)
    return found


@kernel
def _prefer(value: Dense, gaps: Dense, capture_radius: float, found: Out[Dense]) -> None:
    for row in range(found.shape[0]):
        for column in range(found.shape[1]):
            comfort = value[row, column] / (_COMFORTABLE * capture_radius)
            nearness = 10 * capture_radius / (10 * capture_radius + gaps[row, column])
            known = not math.isnan(comfort + nearness)
            found[row, column] = (min(max(comfort, 0.0), 1.0) + nearness) / 2 if known else 0.0


class Tracks:
    """The preferences of defenders with bodies, whose tracks should not cross.

    A defender ends up about half way between its attacker and the target. Straight tracks with the
    least sum of squared lengths keep robots that drive them together the furthest apart.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.matter = traffic(scenario).among_defenders
        self._scenario = scenario

    def preferences(
        self, value: Floats, places: Floats, previous: Integers | None = None
    ) -> Floats:
        """From 0 to 1. The `previous` pairs have a little in hand, so that nobody dithers."""
        scenario, count = self._scenario, value.shape[1]
        radius, places = scenario.capture_radius, np.nan_to_num(places)
        runs = shapely.shortest_line(shapely.points(places[:count]), scenario.target)
        meetings = shapely.get_coordinates(runs).reshape(count, 2, 2).mean(axis=1)
        costs = ((places[count:, None] - meetings) ** 2).sum(axis=2)
        costs -= radius**2 * np.fmax(np.minimum(value / (_COMFORTABLE * radius), 1), 0)
        if previous is not None:
            (kept,) = np.nonzero(previous != NOBODY)
            costs[kept, previous[kept]] -= radius**2 / 4
        return (costs.max() - costs) / max(np.ptp(costs), 1e-12)
