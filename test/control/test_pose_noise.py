"""Pose errors that are chosen to keep a defender between its two ways round an obstacle."""

import math

import numpy as np
import pytest

import ra_defense as ra
from ra_defense.estimation.command_monitor import CommandMonitor
from ra_defense.estimation.dead_reckoning import DeadReckoning
from support.scenarios import behind_a_rack, robot

ERROR = 0.0999


@pytest.mark.parametrize("method", ["auto", "hji", "path"])
@pytest.mark.parametrize("smoothing", [0, 0.15, 0.5])
def test_an_error_against_the_way_that_it_takes_does_not_hold_a_defender_up(
    write, method, smoothing
):
    """The error always shows d1 on the other side of the axis from where it believes that it is."""
    scenario = behind_a_rack() | {
        "defenders": [robot("d1", 1, 0, speed=0.25, method=method)],
        "attackers": [robot("a1", 9.8, 0, speed=0.1)],
        "grid": 41,
    }
    defense = ra.Defense(ra.Strategies(ra.load_scenario(write(**scenario))))
    place, error, believed = np.array([1.0, 0.0]), 0.0, 0.0
    for tick in range(500):
        poses = {"d1": (place[0], place[1] + error, 0), "a1": (9.8, 0, 0)}
        commands, plan = defense.step(0.05 * tick, poses)
        place += 0.05 * np.array(commands["d1"][:2])
        if place[0] > 2.7:
            break
        error = -math.copysign(ERROR, place[1] + believed)
        believed = error + np.clip((1 - smoothing) * (believed - error), -ERROR, ERROR)
        assert plan.max_reaching == 0
    assert 0.05 * tick < 1.15 * 1.7 * math.sqrt(2) / 0.25  # its route leaves the axis at 45°


def test_no_error_takes_a_steadied_pose_further_from_the_truth_than_it_creeps(write):
    scenario = ra.load_scenario(write(pose_error=0.1, period=0.05))
    defender, rng = scenario.defender(), np.random.default_rng(0)
    reckoning = DeadReckoning(scenario, defender, CommandMonitor(scenario, defender))
    offsets = []
    for tick in range(200):
        error = 0.1 * np.exp(1j * rng.uniform(0, math.tau))
        estimate = reckoning.steadied(0.05 * tick, 0.0, np.array([error.real, error.imag, 0]))
        offsets.append(math.hypot(*estimate[:2]))
    assert np.diff(offsets).max() <= 0.1 * defender.speed * 0.05 + 1e-9
    assert np.mean(offsets[50:]) < 0.025


@pytest.mark.parametrize("method", ["auto", "hji", "path"])
@pytest.mark.parametrize(("y", "guaranteed"), [(2.04, False), (2.5, True)])
def test_no_chase_is_guaranteed_from_a_door_that_noise_can_leave_on_either_side(
    write, method, y, guaranteed
):
    """d1 fits in the door, but its routes do not, and the way round the wall is too long."""
    scenario = {
        "arena": {"box": [0, 0, 8, 5]},
        "obstacles": [{"box": [0, 1.95, 0.7, 2.05]}, {"box": [1.2, 1.95, 7, 2.05]}],
        "target": [{"circle": {"center": [1.2, 3.6], "radius": 0.9}}],
        "capture_radius": 1.5,
        "period": 0.05,
        "latency": 0.1,
        "pose_error": 0.05,
        "grid": 41,
        "defenders": [robot("d1", 0.95, y, speed=0.5, radius=0.17, method=method)],
        "attackers": [robot("a1", 7, 4, speed=0.25, radius=0.1)],
    }
    defense = ra.Defense(ra.Strategies(ra.load_scenario(write(**scenario))))
    bounds = [
        defense.step(0.05 * tick, {"d1": (0.95, y + error, 0), "a1": (7, 4, 0)}).plan.max_reaching
        for tick, error in enumerate([0, 0, -0.09, -0.09])
    ]
    assert bounds == [0 if guaranteed else 1] * 4
