"""Heavy robots: the filter's bounds, the commands, and the guarantee."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ra_defense import InputError, Strategies, audit, load_scenario, query
from ra_defense.control.velocity_smoother import VelocitySmoother
from ra_defense.scenario.robot import Robot
from support.random_scenarios import real_robots
from support.scenarios import ROOM, robot
from support.strategies import shipped, strategy_of
from support.user_loop import Loop


@given(st.lists(st.tuples(st.floats(0, 6.3), st.integers(1, 30)), min_size=1, max_size=8))
def test_the_robot_keeps_its_acceleration_and_stays_within_its_coast(legs):
    heavy = Robot("d", (0, 0, 0), speed=1, acceleration=2)
    inertia, (point, body, velocity) = VelocitySmoother(heavy, 0.05), np.zeros((3, 2))
    for angle, steps in legs:
        for _ in range(steps):
            wanted = np.array([np.cos(angle), np.sin(angle)])
            before, velocity = velocity, inertia.smooth(wanted)
            point, body = point + 0.05 * wanted, body + 0.05 * velocity
            assert np.linalg.norm(velocity - before) <= 2 * 0.05 + 1e-9
            assert np.allclose(body + inertia.lead, point)
            assert np.linalg.norm(point - body) <= heavy.tracking_error == 0.5


@pytest.mark.parametrize(
    "keys", [{}, {"drive": "differential", "turn_rate": 8, "turn_acceleration": 60}]
)
@pytest.mark.parametrize("radius", [0.39, 0.8])
def test_commands_keep_to_the_limits_and_the_robot_is_seen_to_obey(write, keys, radius):
    """It chases where the disc is the smaller, and parks on the target where that is."""
    defenders = [robot("d1", 3.5, 3.4, 2, acceleration=12 if radius < 0.4 else 3, **keys)]
    game = Loop(write(**ROOM | {"defenders": defenders, "capture_radius": radius, "grid": 31}))
    heavy = game.scenario.defender()
    limits = [heavy.acceleration, heavy.acceleration, heavy.turn_acceleration]
    game.acceleration["d1"], game.velocity["a1"] = limits, 0.976 + 0.217j
    commands = [(0, 0, 0)]
    while not (game.plans and not game.plan.in_play):
        game.step()
        commands.append(game.commands["d1"])
    changes = np.diff(commands[:-1], axis=0) / 0.02
    assert np.hypot(*changes[:, :2].T).max() <= heavy.acceleration * 1.0001
    assert np.abs(changes[:, 2]).max() <= heavy.turn_acceleration * 1.0001
    assert game.plan.captured == ("a1",)
    assert not any(plan.faults for plan in game.plans)


def test_a_chase_pays_the_coast_and_standing_pays_nothing(write):
    def strategies(**keys):
        defenders = [robot("d1", 5, 2, **keys)]
        return shipped(write(**ROOM | {"capture_radius": 0.8, "defenders": defenders, "grid": 21}))

    light, heavy = strategies(), strategies(acceleration=2)
    costs = [strategy_of(each).by_name["hji"].costs["inertia"] for each in (light, heavy)]
    assert costs == [0, 0.5]
    assert (
        query(heavy, [4.1, 2, 5.3, 2]).verdict
        == query(light, [4.1, 2, 5.3, 2]).verdict
        == "defender"
    )


def test_a_moving_defender_is_not_guaranteed_what_one_at_rest_is(write):
    defenders = [robot("d1", 5.3, 2, acceleration=2)]
    attackers = [robot("a1", 0.5, 2), robot("a2", 4.1, 2)]
    changes = {"capture_radius": 0.8, "defenders": defenders, "attackers": attackers, "grid": 21}
    game = Loop(write(**ROOM | changes))
    game.unseen, game.place["d1"] = {"a2"}, 3 + 2j
    game.run(0.1)
    game.unseen, game.place["d1"], game.place["a1"] = set(), 5.3 + 2j, 5.3 + 2.7j
    game.defense._poses.forgive()
    game.step()
    assert (game.plan.captured, game.plan.max_reaching) == (("a1",), 1)


@pytest.mark.long
@pytest.mark.parametrize("seed", [0, 1, 3, 9])
def test_the_guarantee_holds_with_inertia_delay_noise_and_bodies(tmp_path, seed):
    report = audit(Strategies(real_robots(tmp_path / "game.yaml", seed, grid=31)), games=15)
    assert report.violations == []
    assert report.promised >= 5


@pytest.mark.parametrize("key", ["acceleration", "turn_acceleration"])
@pytest.mark.parametrize("value", [0, -1, "fast"])
def test_a_limit_must_be_a_positive_number(write, key, value):
    with pytest.raises(InputError, match=key):
        load_scenario(write(defenders=[robot("d1", 0, 0, **{key: value})]))
