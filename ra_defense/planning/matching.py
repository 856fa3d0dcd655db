"""The maximum matching of defenders to attackers, and the preferences that break its ties."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment

from ra_defense.planning.allocation import NOBODY
from ra_defense.planning.snapshot import Snapshot
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.separation import separation
from ra_defense.util.arrays import Flags, Floats, Integers, spread
from ra_defense.util.jit import Dense, Indices, Mask, MaskMatrix, Matrix, Out, helper, kernel

_MOST_TO_WEIGH = 128  # pairs
_COMFORTABLE = 0.8  # capture radii


def match(
    guaranteed: Flags,
    likely: Flags,
    previous: Integers | None = None,
    preference: Floats | None = None,
    covered: Flags | bool = False,
) -> Integers:
    """Each defender's attacker, or NOBODY, from matrices with a row for each defender.

    The matching has the most guaranteed pairs, then guarantees the attackers that are `covered`
    already, then has the most likely pairs, then keeps the most of `previous`, then has the
    highest `preference` (from 0 to 1). Each aim weighs more than all that the later ones can add up
    to, so one assignment problem settles them all. For very large teams that takes too long, and
    only the first two aims are met exactly.
    """
    rows, columns = shape = guaranteed.shape
    previous = np.full(rows, NOBODY) if previous is None else previous
    preference = spread(0.0, shape) if preference is None else preference
    covered = spread(covered, (columns,))
    if min(shape) > _MOST_TO_WEIGH:
        return match_incrementally(guaranteed, likely, previous, preference, covered)
    weights, matching = np.empty(shape), np.empty(rows, int)
    _weigh(guaranteed, likely, previous, preference, covered, weights)
    defenders, attackers = linear_sum_assignment(weights, maximize=True)
    _keep_edges(weights, defenders, attackers, matching)
    return matching


@kernel
def _weigh(
    guaranteed: MaskMatrix,
    likely: MaskMatrix,
    previous: Indices,
    preference: Matrix,
    covered: Mask,
    weights: Out[Matrix],
) -> None:
    scale = min(weights.shape) + 1.0
    for row in range(weights.shape[0]):
        for column in range(weights.shape[1]):
            weight = scale + (previous[row] == column) + preference[row, column] / scale
            if guaranteed[row, column]:
                weight += scale**3 + covered[column] * scale**2
            weights[row, column] = weight if guaranteed[row, column] or likely[row, column] else 0


@kernel
def _keep_edges(weights: Matrix, rows: Indices, columns: Indices, matching: Out[Indices]) -> None:
    for row in range(len(matching)):
        matching[row] = NOBODY
    for at in range(len(rows)):
        if weights[rows[at], columns[at]] > 0:
            matching[rows[at]] = columns[at]


def preferences(
    scenario: Scenario, snapshot: Snapshot, value: Floats, previous: Integers
) -> Floats:
    """Each pair's preference, from 0 to 1.

    Defenders with bodies prefer routes that do not cross. Others prefer a comfortable value first,
    and then nearness.
    """
    if separation(scenario).among_defenders:
        return _uncrossed(scenario, snapshot.poses[:, :2], value, previous)
    found = np.empty(value.shape)
    _prefer(np.ascontiguousarray(value), snapshot.gaps, scenario.capture_radius, found)
    return found


def urgent_first(preference: Floats, seconds: Floats) -> Floats:
    """Preferences by which the attackers that are matched are the nearest in time to the target.

    The `preference` then decides only who plays which of those.
    """
    ranks = np.nan_to_num(-seconds, nan=-np.inf).argsort(kind="stable").argsort()
    return (ranks + preference / (min(preference.shape) + 1)) / len(seconds)


@kernel
def _prefer(value: Dense, gaps: Dense, capture_radius: float, found: Out[Dense]) -> None:
    for row in range(found.shape[0]):
        for column in range(found.shape[1]):
            comfort = value[row, column] / (_COMFORTABLE * capture_radius)
            nearness = 10 * capture_radius / (10 * capture_radius + gaps[row, column])
            known = not math.isnan(comfort + nearness)
            found[row, column] = (min(max(comfort, 0.0), 1.0) + nearness) / 2 if known else 0.0


def _uncrossed(scenario: Scenario, places: Floats, value: Floats, previous: Integers) -> Floats:
    """Preferences by which routes do not cross. The `previous` pairs have a small bonus.

    A defender ends up about half way between its attacker and the target. Straight routes with the
    least sum of squared lengths keep robots that drive them together the furthest apart.
    """
    count, radius, places = value.shape[1], scenario.capture_radius, np.nan_to_num(places)
    runs = shapely.shortest_line(shapely.points(places[:count]), scenario.target)
    meetings = shapely.get_coordinates(runs).reshape(count, 2, 2).mean(axis=1)
    costs = ((places[count:, None] - meetings) ** 2).sum(axis=2)
    costs -= radius**2 * np.fmax(np.minimum(value / (_COMFORTABLE * radius), 1), 0)
    (kept,) = np.nonzero(previous != NOBODY)
    costs[kept, previous[kept]] -= radius**2 / 4
    return (costs.max() - costs) / max(np.ptp(costs), 1e-12)


class _PathSearch(NamedTuple):
    """The state of a search for augmenting paths.

    `matching` has each defender's attacker, and `partner` the reverse. A defender is `closed` once
    no path can lead through it. The rest is room to work in.
    """

    matching: Out[Indices]
    partner: Out[Indices]
    closed: Out[Mask]
    reached_from: Out[Indices]
    queue: Out[Indices]


def match_incrementally(
    guaranteed: Flags, likely: Flags, previous: Integers, preference: Floats, covered: Flags
) -> Integers:
    """A matching with the most guaranteed pairs, and as many of the `covered` attackers as can be.

    A path never unmatches an attacker. The defenders that are left make the most likely pairs.
    """
    rows, columns = guaranteed.shape
    matching, partner = np.full(rows, NOBODY), np.full(columns, NOBODY)
    everyone = np.ones(columns, bool)
    guaranteed = np.asfortranarray(guaranteed)  # the search reads down the columns
    for edges, wanted in ((guaranteed, covered), (guaranteed, everyone), (likely, everyone)):
        if edges is likely and NOBODY not in matching:
            break
        closed = (matching != NOBODY) & (edges is likely)
        search = _PathSearch(matching, partner, closed, np.full(rows, NOBODY), np.empty(rows, int))
        _extend(search, np.asfortranarray(edges), wanted, previous, preference)
    return matching


@kernel
def _extend(
    search: _PathSearch, edges: MaskMatrix, wanted: Mask, previous: Indices, preference: Matrix
) -> None:
    matching, partner = search.matching, search.partner
    for row in range(len(previous)):
        column = previous[row]
        free = column != NOBODY and matching[row] == NOBODY and partner[column] == NOBODY
        if free and wanted[column] and edges[row, column]:
            matching[row], partner[column] = column, row
    for column in range(len(partner)):
        if wanted[column] and partner[column] == NOBODY:
            _find_a_defender(search, edges, column, preference)


@helper
def _find_a_defender(
    search: _PathSearch, edges: MaskMatrix, column: int, preference: Matrix
) -> None:
    """Match one attacker by a breadth-first search, so that the fewest pairs change."""
    matching, reached_from, queue = search.matching, search.reached_from, search.queue
    head, tail, found, most = 0, 0, NOBODY, -math.inf
    while True:
        for row in range(len(matching)):
            if edges[row, column] and not search.closed[row] and reached_from[row] == NOBODY:
                reached_from[row], queue[tail] = column, row
                tail += 1
                if matching[row] == NOBODY and not preference[row, column] <= most:
                    found, most = row, preference[row, column]
        if found != NOBODY or head == tail:
            break
        column = matching[queue[head]]
        head += 1
    row = found
    while row != NOBODY:
        column = reached_from[row]
        before = search.partner[column]
        matching[row], search.partner[column] = column, row
        row = before
    for at in range(tail):
        search.closed[queue[at]], reached_from[queue[at]] = found == NOBODY, NOBODY
