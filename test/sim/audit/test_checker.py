"""The audit's checker, on plans and poses that are made up."""

import numpy as np
import pytest

import ra_defense as ra
from ra_defense.planning.plan import Assignment, Cordon, Phase, Plan
from ra_defense.sim.audit import inspect
from ra_defense.sim.game import Tick
from support.hall import hall
from support.scenarios import SIDE_ROOM, robot


@pytest.mark.parametrize(
    ("radii", "attacker", "defender", "out", "blamed"),
    [
        ((0.05, 0.05), [2, 2, 2], [1.85, 1.89, 1.91], True, True),
        ((0.01, 0), [2, 2, 2], [1.9, 1.98, 2.02], True, True),  # right through it
        ((0.05, 0.05), [2, 2, 2], [1.85, 1.88, 1.89], True, False),
        ((0.05, 0.05), [2, 2, 2], [1.85, 1.89, 1.91], False, False),
        ((0.05, 0.05), [2, 1.94, 1.94, 1.94], [1.85, 1.85, 1.85, 1.86], True, False),  # coasted in
        ((0, 0), [2, 2, 2], [1.9, 1.98, 2], True, False),
    ],
)
def test_a_defender_must_not_drive_into_a_parked_robot(
    write, radii, attacker, defender, out, blamed
):
    scenario = hall(
        write,
        attackers=[robot("a1", 1, 2, radius=radii[0]), robot("a2", 1, 1)],
        defenders=[robot("d1", 3, 2, radius=radii[1])],
    )
    teams = (("a2",), ("a1",)) if out else (("a1", "a2"), ())
    plan = Plan(0.0, Phase.RUNNING, (), *teams)
    ticks = [
        Tick(np.array([[a, 2, 0], [1, 1, 0], [d, 2, 0]], float), plan, [])
        for a, d in zip(attacker, defender, strict=True)
    ]
    assert inspect(scenario, ticks)[1] == (
        "d1 drove into the parked a1 at t = 0" if blamed else None
    )


@pytest.mark.parametrize(("arrivals", "is_false"), [(1, False), (2, True)])
def test_arrivals_are_held_to_a_bound_that_was_withdrawn(write, arrivals, is_false):
    scenario = ra.load_scenario(write(**SIDE_ROOM))
    names, held = ("a1", "a2", "a3"), Assignment("d1", "a2", True, ra.Verdict.DEFENDER, cordon=0)
    first = Plan(0.0, Phase.RUNNING, (held,), names, cordons=(Cordon(("d1",), names[1:]),))
    withdrawn = Plan(0.1, Phase.RUNNING, (), names, yielded=("d1", "d1"))
    last = Plan(0.3, Phase.RUNNING, (), names[arrivals:], reached=names[:arrivals])
    plans = first, withdrawn, withdrawn._replace(yielded=()), last
    report, cause = inspect(scenario, [Tick(scenario.starts, plan, []) for plan in plans])
    assert (report.withdrawn, bool(cause)) == (1, is_false)
