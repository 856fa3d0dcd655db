"""The search for sequences: which to try in each period, and in what order."""

from collections.abc import Iterator

import numpy as np

from ra_defense.planning.allocation import Allocation, Coalition, covered_by
from ra_defense.planning.sequences import SequenceEvaluator
from ra_defense.planning.snapshot import Snapshot
from ra_defense.planning.turn import Turn
from ra_defense.util.arrays import Flags

_INTERVAL = 0.0099  # seconds, between two openings
_NEAREST = 3  # attackers that each defender could begin with
_MOST_OPENINGS = 48  # in one round
_MOST_TRIED = 3  # sequences with one opening

Opening = tuple[int, int]
"""A defender's row, and the column of the attacker that it would chase first."""


class SequenceSchedule:
    """The order in which one game's openings are tried, one at a time."""

    def __init__(self, chasers: Flags) -> None:
        self._chasers = chasers
        self._tried_at = -np.inf
        self._round: list[Opening] = []

    def due(self, snapshot: Snapshot, turn: Turn) -> list[Opening]:
        """The openings to try in this period."""
        if turn.thorough:
            return self._all(snapshot)
        if not turn.tries_a_formation or snapshot.now - self._tried_at < _INTERVAL:
            return []
        self._tried_at, self._round = snapshot.now, self._round or self._all(snapshot)
        return [self._round.pop(0)] if self._round else []

    def _all(self, snapshot: Snapshot) -> list[Opening]:
        """Each defender that is faster with its nearest attackers, the closest pairs first."""
        gaps = np.where(self._chasers & snapshot.usable & ~snapshot.barred, snapshot.gaps, np.inf)
        columns = gaps.argsort(axis=1, kind="stable")[:, :_NEAREST].ravel()
        rows = np.arange(len(gaps)).repeat(len(columns) // len(gaps))
        by_gap = gaps[rows, columns].argsort(kind="stable")[:_MOST_OPENINGS]
        by_gap = by_gap[np.isfinite(gaps[rows, columns][by_gap])]
        return list(zip(rows[by_gap].tolist(), columns[by_gap].tolist(), strict=True))


def sequences_from(
    opening: Opening, evaluator: SequenceEvaluator, allocation: Allocation, guaranteed: Flags
) -> Iterator[Coalition]:
    """A few sequences with that opening that could add to an allocation, the best first.

    A longer one is better, and then one whose attackers fewer other defenders could stop.
    """
    snapshot, (row, first) = evaluator.snapshot, opening
    own = [coalition for coalition in allocation.coalitions if row in coalition.rows]
    others = (coalition for coalition in allocation.coalitions if row not in coalition.rows)
    free = snapshot.usable[row] & ~snapshot.barred & ~covered_by(others, len(snapshot.in_play))
    stopped_now = sum(int(coalition.covered.sum()) for coalition in own)
    if not free[first] or any(c.is_seal for c in own) or free.sum() <= max(stopped_now, 1):
        return
    rivals = np.delete(guaranteed, row, axis=0).sum(axis=0) + allocation.covered / 2
    orders = sorted(
        evaluator.orders(row, first, np.flatnonzero(free)),
        key=lambda found: (-len(found[0]), rivals[found[0]].sum()),
    )
    for order, chase in orders[:_MOST_TRIED]:
        if len(order) > stopped_now and (sequence := evaluator.new(row, order, chase)):
            yield sequence
