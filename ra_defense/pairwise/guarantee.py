"""The rule by which a guarantee is given, kept and withdrawn.

Pairs, the roles of coalitions, a controller that chooses its own strategy, `analyze` and `query`
all hold their values to `required_value`, most of them through `is_guaranteed`.

- It is **given** when the value exceeds the margin.
- It is **kept** while the value is positive, unless a failed teammate is in the defender's way.
  Delay and noise make the value sink into the margin, which is what the margin is for.
- It is **withdrawn** when neither holds. So that takes something that the margin did not assume.

Poses that are older than the margin assumes raise both thresholds. The planner reports each
withdrawal (`withdrawals` in planning/allocator.py) and finds its cause (planning/explain.py).
"""

from typing import NamedTuple

import numpy as np

from ra_defense.pairwise.strategy import Evaluation, StateIndex
from ra_defense.util.arrays import Flags, Floats


class Staleness(NamedTuple):
    """The staleness margins of some pairs: the metres that old poses add to the thresholds.

    estimation/pose_age.py says when a pose is overdue, and when it is late.

    new:        what is added for a new guarantee. It includes the recent jitter.
    held:       what is added for a guarantee that is already held.
    persistent: what the usual age of the poses costs, if they are late.
    late:       the pairs with a late pose, or None if there is no such pair.
    """

    new: Floats | float = 0.0
    held: Floats | float = 0.0
    persistent: Floats | float = 0.0
    late: Flags | None = None

    def at(self, cells: StateIndex) -> "Staleness":
        """Those of some of the pairs."""
        return Staleness._make(f[cells] if isinstance(f, np.ndarray) else f for f in self)


NO_STALENESS = Staleness()


def is_guaranteed(
    evaluation: Evaluation,
    staleness: Staleness = NO_STALENESS,
    *,
    held: Flags | bool = False,
    disturbed: Flags | bool = False,
    detour: Floats | float = 0.0,
) -> Flags:
    """Which pairs have a guarantee in this period. A value of NaN never has.

    held:      the pairs that had one in the last period.
    disturbed: those whose defender a failed teammate is in the way of, which no margin allows for.
    detour:    what giving way to teammates may cost. Only a new guarantee has to afford it.
    """
    required = required_value(evaluation, staleness, held=held, disturbed=disturbed, detour=detour)
    return evaluation.value > required


def required_value(
    evaluation: Evaluation,
    staleness: Staleness = NO_STALENESS,
    *,
    held: Flags | bool = False,
    disturbed: Flags | bool = False,
    detour: Floats | float = 0.0,
) -> Floats | float:
    """The value that each pair must exceed to be guaranteed; infinite where none will do."""
    margin, to_keep = evaluation.margin, staleness.held
    if staleness.late is not None:
        # With a late pose, all is not as the margin assumes, so the value may not sink into it.
        to_keep = to_keep + np.where(staleness.late, margin, 0)
        # However wide the lead is now, poses that stay late must still do for the final approach.
        too_late = evaluation.ceiling - staleness.persistent <= margin
        margin = np.where((staleness.persistent > 0) & too_late, np.inf, margin)
    to_give = margin + (staleness.new + detour)
    if held is False:
        return to_give
    may_keep = held & ((margin < np.inf) & np.logical_not(disturbed))
    return np.where(may_keep, np.minimum(to_keep, to_give), to_give)
