"""A safe route keeps to the limits of the attacker's wheels."""

import math

import numpy as np
import pytest

from ra_defense import load_scenario
from ra_defense.pairwise.open_loop.safe_route import SafeRoutes
from support.scenarios import CAPTURE, CENTRE, RADIUS, robot
from support.states import random_states
from support.unicycle import drive_courses

WHEELS = {"drive": "differential", "turn_rate": 12}
BUILDS = [
    {"track_width": 0.08},
    {"track_width": 0.3},
    {"track_width": 0.1, "acceleration": 4},
    {"track_width": 0.2, "acceleration": 8, "turn_acceleration": 150},
]


@pytest.mark.parametrize("build", BUILDS)
def test_a_course_can_be_driven_within_each_wheels_limits(write, build):
    path = write(
        obstacles=[{"box": [0.1, -0.5, 0.11, 0.7]}, {"box": [-0.6, -0.2, -0.3, 0.3]}],
        capture_radius=0.2,
        pose_error=0.01,
        attackers=[robot("a", -0.8, -0.8, radius=0.04, **WHEELS, **build)],
        defenders=[robot("d", 0.8, -0.8, radius=0.03, speed=0.4)],
    )
    assert drive_courses(load_scenario(path), random_states(40, 1)) >= 5


def test_a_quarter_turn_costs_the_outer_wheels_extra_way(write):
    attacker = robot("a", -1, 0, track_width=0.4, **WHEELS)
    scenario = load_scenario(write(arena={"box": [-3, -3, 3, 3]}, attackers=[attacker]))
    routes, lag = SafeRoutes(scenario, scenario.attacker(), scenario.defenders), 0.2 * math.pi / 2
    attackers = np.tile(CENTRE - [RADIUS + 1, 0], (2, 1))
    defenders = CENTRE + [[1 + lag + CAPTURE - RADIUS + spare, 0] for spare in (-0.002, 0.015)]
    assert routes.exist(attackers, defenders[:, None]).tolist() == [False, True]
