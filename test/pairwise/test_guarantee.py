"""The rule by which a guarantee is given, kept and withdrawn."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ra_defense.pairwise.guarantee import Staleness, is_guaranteed
from ra_defense.pairwise.strategy import Evaluation

LATE = np.array([True])
METRES = st.floats(0, 1)


def pair(value, margin=0.1, ceiling=0.5):
    return Evaluation(np.array([value]), margin, False, ceiling)


@pytest.mark.parametrize(
    ("value", "terms", "expected"),
    [
        (0.11, {}, True),
        (0.09, {}, False),
        (0.01, {"held": True}, True),
        (0.0, {"held": True}, False),
        (0.09, {"held": True, "disturbed": True}, False),
        (0.11, {"held": True, "disturbed": True}, True),
        (0.11, {"detour": 0.05}, False),
        (0.01, {"held": True, "detour": 0.05}, True),
        (0.12, {"staleness": Staleness(new=0.03, held=0.01)}, False),
        (0.02, {"staleness": Staleness(new=0.03, held=0.01), "held": True}, True),
        (0.10, {"staleness": Staleness(0.03, 0.01, 0.0, LATE), "held": True}, False),
        (0.12, {"staleness": Staleness(0.03, 0.01, 0.0, LATE), "held": True}, True),
        (9.0, {"staleness": Staleness(0.45, 0.45, 0.45, LATE), "held": True}, False),
        (9.0, {"staleness": Staleness(0.35, 0.35, 0.35, LATE)}, True),
    ],
)
def test_each_case_of_the_rule_with_a_margin_of_a_tenth(value, terms, expected):
    assert is_guaranteed(pair(value), **terms).tolist() == [expected]


@given(st.booleans(), st.booleans(), st.sampled_from([math.nan, math.inf]))
def test_no_nan_and_no_infinite_margin_is_ever_guaranteed(held, disturbed, margin):
    for evaluation in (pair(math.nan), pair(1e9, margin)):
        assert not is_guaranteed(evaluation, held=held, disturbed=disturbed).any()


@given(METRES, METRES, METRES, METRES, st.booleans(), st.booleans())
def test_late_poses_never_add_a_guarantee_and_holding_one_never_costs_it(
    value, margin, overdue, jitter, late, disturbed
):
    evaluation = pair(value, margin)
    staleness = Staleness(overdue + jitter, overdue, overdue, LATE if late else None)
    new, kept, timely = (
        is_guaranteed(evaluation, margins, held=held, disturbed=disturbed).item()
        for margins, held in ((staleness, False), (staleness, True), (Staleness(), True))
    )
    assert new <= kept <= timely
