"""The simulated robots' inertia and their collisions with walls, against closed forms."""

import math

import numpy as np
import pytest

from ra_defense.sim.dynamics import Bodies
from support.hall import HOLONOMIC, PERIOD, WHEELED, hall
from support.scenarios import robot


def drive(bodies, command, seconds):
    """Returns the first robot's last pose."""
    for _ in range(round(seconds / PERIOD)):
        bodies.step(np.array([command, (0, 0, 0)], float))
    return bodies.pose[0]


@pytest.mark.parametrize("build", [HOLONOMIC, WHEELED])
def test_speeding_up_and_stopping_take_the_time_and_distance_of_the_closed_form(write, build):
    bodies = Bodies(hall(write, attackers=[robot("a1", 1, 2, **build | {"acceleration": 3})]))
    assert drive(bodies, (5, 0, 0), 0.2)[0] == pytest.approx(1 + 3 * 0.2**2 / 2)
    assert drive(bodies, (5, 0, 0), 0.8)[0] == pytest.approx(2 - 1 / 6)
    assert drive(bodies, (0, 0, 0), 1) == pytest.approx([2, 2, 0])


def test_a_holonomic_robots_limit_is_on_the_whole_change_of_its_velocity(write):
    bodies = Bodies(hall(write, attackers=[robot("a1", 1, 2, **HOLONOMIC)]))
    start = drive(bodies, (1, 0, 0), 1)
    lag = math.sqrt(2) / 4
    assert drive(bodies, (0, 1, 0), 1) - start == pytest.approx([lag, 1 - lag, 0])


def test_wheels_turn_up_to_their_rate_and_take_the_speed_round(write):
    bodies = Bodies(hall(write, attackers=[robot("a1", 1, 2, **WHEELED)]))
    drive(bodies, (1, 0, 0), 1)
    start = drive(bodies, (1, 0, 9), 0.5)
    assert start[2] == pytest.approx(6 * 0.5 - 6**2 / 40)
    assert math.dist(drive(bodies, (1, 0, 9), 0.2)[:2], start[:2]) == pytest.approx(
        math.sin(0.6) / 3
    )


@pytest.mark.parametrize("build", [HOLONOMIC, WHEELED])
def test_a_robot_that_hits_a_wall_backs_off_from_rest(write, build):
    bodies = Bodies(hall(write, attackers=[robot("a1", 1, 2, math.pi, **build)]))
    assert drive(bodies, (1, 0, 0), 1.5)[0] == pytest.approx(0, abs=1e-4)
    assert drive(bodies, (-1, 0, 0), 0.5)[0] == pytest.approx(0.25, abs=1e-4)


@pytest.mark.parametrize("build", [HOLONOMIC, WHEELED])
def test_a_glancing_blow_leaves_the_velocity_along_the_wall(write, build):
    bodies = Bodies(hall(write, attackers=[robot("a1", 1, 0.2, -0.3, **build)]))
    start = drive(bodies, (1, 0, 0), 1.5)
    moved = drive(bodies, (1, 0, 0), 1) - start
    assert moved[1] == pytest.approx(0, abs=1e-6)
    assert math.cos(0.3) ** 2 - 1e-6 <= moved[0] <= math.cos(0.3) + 1e-6


def test_momentum_takes_nobody_through_a_thin_wall(write):
    wall = [{"box": [2, 1, 2.002, 3.5]}]
    bodies = Bodies(hall(write, obstacles=wall, attackers=[robot("a1", 1.005, 2, **HOLONOMIC)]))
    assert drive(bodies, (1, 0, 0), 3)[:2] == pytest.approx([2, 2], abs=0.01)
