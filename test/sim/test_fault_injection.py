"""Injected faults of a drive, and when they become evident."""

import math

import numpy as np
import pytest

from ra_defense.sim.dynamics import Bodies
from ra_defense.sim.faults import Fault, FaultInjector, FaultKind
from ra_defense.sim.intruders import IntruderSchedule
from support.hall import HOLONOMIC, PERIOD, hall
from support.scenarios import robot


def run_with_fault(scenario, fault, seconds):
    """The defender's x in each period of a straight run, and when its fault became evident."""
    bodies, faults, places = Bodies(scenario), FaultInjector(IntruderSchedule(scenario, 0), 0), []
    faults.begun.append(fault)
    for tick in range(round(seconds / PERIOD)):
        commands = np.array([[0, 0, 0], [1.0, 0, 0]])
        bodies.step(faults.execute(tick * PERIOD, bodies, commands, PERIOD))
        places.append(bodies.pose[1, 0])
    return places, faults.begun[0].visible


def test_a_robot_with_inertia_that_sticks_stops_dead_and_starts_again_from_rest(write):
    scenario = hall(write, defenders=[robot("d1", 1, 1, **HOLONOMIC)])
    places, visible = run_with_fault(scenario, Fault(FaultKind.STUCK, (1,), 0.99, 1.99), 2.5)
    assert [places[49], places[99], places[-1]] == pytest.approx([1.75, 1.75, 2])
    assert visible == pytest.approx(1.3, abs=1.5 * PERIOD)


@pytest.mark.parametrize(
    ("kind", "size", "evident"),
    [
        (FaultKind.STUCK, 0, 0.6**0.5),
        (FaultKind.SLOW, 0.5, 1.35),
        (FaultKind.ASKEW, math.pi, 0.3**0.5),
    ],
)
def test_a_fault_is_evident_only_once_a_healthy_robot_would_be_well_ahead(
    write, kind, size, evident
):
    scenario = hall(write, defenders=[robot("d1", 1, 1, acceleration=1)])
    _, visible = run_with_fault(scenario, Fault(kind, (1,), 0, math.inf, size), 2)
    assert visible == pytest.approx(evident, abs=1.5 * PERIOD)
