"""Choosing who plays whom."""

import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment

from ra_defense.arrays import Flags, Floats, Integers
from ra_defense.team.traffic import traffic
from ra_defense.world.scenario import Scenario

NOBODY = -1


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
    to, so one assignment problem settles them all.
    """
    scale = min(guaranteed.shape) + 1.0
    weights = guaranteed * (scale**3 + counted * scale**2) + scale
    if previous is not None:
        kept = np.flatnonzero(previous != NOBODY)
        weights[kept, previous[kept]] += 1
    if preference is not None:
        weights += preference / scale
    edges = guaranteed | likely
    rows, columns = linear_sum_assignment(np.where(edges, weights, 0), maximize=True)
    matching = np.full(len(guaranteed), NOBODY)
    matching[rows] = np.where(edges[rows, columns], columns, NOBODY)
    return matching


def preferences(value: Floats, gaps: Floats, capture_radius: float) -> Floats:
    """From 0 to 1: a comfortable value first, then nearness."""
    nearness = 1 / (1 + gaps / (10 * capture_radius))
    return np.fmax((_comfort(value, capture_radius) + nearness) / 2, 0)  # 0 for NaN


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
        costs -= radius**2 * np.fmax(_comfort(value, radius), 0)
        if previous is not None:
            (kept,) = np.nonzero(previous != NOBODY)
            costs[kept, previous[kept]] -= radius**2 / 4
        return (costs.max() - costs) / max(np.ptp(costs), 1e-12)


def _comfort(value: Floats, capture_radius: float) -> Floats:
    return np.clip(value / (0.8 * capture_radius), 0, 1)
