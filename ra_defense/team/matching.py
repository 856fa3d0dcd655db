"""Choosing who plays whom."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ra_defense.arrays import Flags, Floats, Integers

NOBODY = -1


def match(
    guaranteed: Flags,
    likely: Flags,
    previous: Integers | None = None,
    preference: Floats | None = None,
) -> Integers:
    """Each defender's attacker, or NOBODY, from matrices with a row for each defender.

    The matching has the most guaranteed pairs, then the most likely ones, then keeps the most of
    `previous`, then has the highest `preference` (from 0 to 1). Each aim weighs more than all
    that the later ones can add up to, so one assignment problem settles them all.
    """
    scale = min(guaranteed.shape) + 1.0
    weights = guaranteed * scale**2 + scale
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
    """From 0 to 1: a comfortable value first, then nearness, which keeps routes from crossing."""
    comfort = np.clip(value / (0.8 * capture_radius), 0, 1)
    return np.fmax(0.5 * comfort + 0.5 / (1 + gaps / (10 * capture_radius)), 0)  # 0 for NaN
