"""Incremental matching for very large teams: the last matching, extended along augmenting paths."""

import math
from typing import NamedTuple

import numpy as np

from ra_defense.planning.allocation import NOBODY
from ra_defense.util.arrays import Flags, Floats, Integers
from ra_defense.util.jit import Indices, Mask, MaskMatrix, Matrix, Out, helper, kernel


class _Search(NamedTuple):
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
        search = _Search(matching, partner, closed, np.full(rows, NOBODY), np.empty(rows, int))
        _extend(search, np.asfortranarray(edges), wanted, previous, preference)
    return matching


@kernel
def _extend(
    search: _Search, edges: MaskMatrix, wanted: Mask, previous: Indices, preference: Matrix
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
def _find_a_defender(search: _Search, edges: MaskMatrix, column: int, preference: Matrix) -> None:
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
