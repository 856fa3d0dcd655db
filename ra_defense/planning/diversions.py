"""Diversions: a guaranteed defender with time to spare plays an attacker that nobody stops.

A diversion is a request that the planner makes itself. It is followed only for as long as the
`RequestFilter` leaves the defender free, so it costs no guarantee.
"""

from collections.abc import Sequence

import numpy as np

from ra_defense.planning.allocation import NOBODY
from ra_defense.planning.outcomes import PairEvaluator
from ra_defense.planning.plan import Assignment
from ra_defense.planning.requests import Stage
from ra_defense.util.arrays import Flags, Integers, some

_MOST_AT_ONCE = 8


def wanted_diversions(
    evaluator: PairEvaluator,
    stage: Stage,
    assignments: Sequence[Assignment],
    is_available: Flags,
    under_way: Integers,
) -> Integers:
    """For each defender, the attacker that it should play if it has the time, or NOBODY.

    That is one which it is likely to beat and nobody is matched with. It must be nearer in time to
    the target than the defender's own, unless the defender has a post to go to. The most urgent
    attacker is given the defender that is `under_way` to it, or else the nearest.
    """
    snapshot, _, graph, allocation = stage
    wanted = np.full(len(assignments), NOBODY)
    loose = snapshot.opposed & ~allocation.covered
    if not (evaluator.weighs_urgency and some(loose)):
        return wanted
    loose[allocation.matching[allocation.matching != NOBODY]] = False
    able = (
        is_available & evaluator.improvisers & [a.committed and not a.in_turn for a in assignments]
    )
    edges = graph.likely & able[:, None] & loose
    if not some(edges):
        return wanted
    seconds = evaluator.seconds_to_target(snapshot)
    for row, column in enumerate(allocation.matching.tolist()):
        if column != NOBODY:
            edges[row] &= seconds < seconds[column]
    (columns,) = np.nonzero(edges.any(axis=0))
    for column in columns[seconds[columns].argsort(kind="stable")][:_MOST_AT_ONCE].tolist():
        (rows,) = np.nonzero(edges[:, column] & (wanted == NOBODY))
        if rows.size:
            gaps = np.where(under_way[rows] == column, 0, snapshot.gaps[rows, column])
            wanted[rows[gaps.argmin()]] = column
    return wanted
