"""What a track width means for a robot's figures, and for files from before it."""

import logging
import math

import numpy as np
import pytest

from ra_defense import InputError, Strategies, analyze, load_scenario
from ra_defense.pairwise.hji.store import write_tables
from ra_defense.planning.advice import advice
from ra_defense.scenario.models import RobotModel
from support.environment import ROOT
from support.scenarios import ROOM, robot

DATA = ROOT / "test" / "data"
WHEELS = {"drive": "differential", "turn_rate": 9}
FORMER = {
    "turtlebot3_burger": {"speed": 0.22, "radius": 0.1, "turn_rate": 2.84, "acceleration": 2.5},
    "turtlebot3_waffle": {"speed": 0.26, "radius": 0.22, "turn_rate": 1.82, "acceleration": 2.5},
    "turtlebot4": {"speed": 0.306, "radius": 0.175, "turn_rate": 1.9, "acceleration": 0.9},
}


def spelt_out(keys):
    """The keys, with a model's former figures in its place."""
    if "model" not in keys:
        return keys
    rest = {key: value for key, value in keys.items() if key != "model"}
    return {"drive": "differential", "turn_acceleration": 3.2} | FORMER[keys["model"]] | rest


@pytest.fixture
def room(write):
    def load(defender, attacker=None, **changes):
        teams = {
            "attackers": [{"name": "a1", "start": [0.5, 1], **(attacker or {"speed": 0.2})}],
            "defenders": [{"name": "d1", "start": [3.5, 3], "method": "hji", **defender}],
        }
        settings = {"capture_radius": 0.8, "latency": 0.1, "grid": None}
        return load_scenario(write(**ROOM | settings | teams | changes))

    return load


def saved(scenario, path):
    strategies = Strategies(scenario.with_options(grid=9))
    strategies.prepare(scenario.defenders)
    with path.open("wb") as file:
        write_tables(file, strategies.tables)
    return path


def opened(scenario, table, caplog):
    """The tables in use, and the warnings about the file."""
    caplog.clear()
    with caplog.at_level(logging.WARNING):
        strategies = Strategies(scenario, table)
        strategies.prepare(scenario.defenders)
    return strategies.tables, [text for text in caplog.messages if "named table" in text]


@pytest.mark.parametrize("model", RobotModel)
def test_the_point_speed_is_the_most_that_the_wheels_allow_in_every_direction(room, model):
    body, angles = room({"model": model.value}).defender(), np.linspace(0, math.pi, 20_001)
    wheel = abs(np.cos(angles)) + np.sin(angles) / body.lookahead * body.track_width / 2
    assert body.point_speed * wheel.max() == pytest.approx(body.speed)
    assert body.point_acceleration * wheel.max() <= body.acceleration * (1 + 1e-9)


def test_swinging_round_behind_the_point_keeps_to_each_wheels_acceleration(room):
    keys = {"speed": 1, "acceleration": 0.5, "track_width": 0.4, "lookahead": 0.2}
    body, angles = room(WHEELS | keys).defender(), np.linspace(0, math.pi, 20_001)
    turn = body.point_speed * np.sin(angles) / 0.2
    wheel = body.point_speed * np.cos(angles) + 0.2 * turn
    assert abs(np.gradient(wheel, angles) * turn).max() == pytest.approx(0.5, rel=1e-3)


@pytest.mark.parametrize(("model", "rpm"), [("turtlebot3_burger", 61), ("turtlebot3_waffle", 77)])
def test_a_turtlebot3_is_within_its_firmwares_limits(room, model, rpm):
    body, fastest = room({"model": model}).defender(), 0.033 * math.tau * rpm / 60
    assert 0.97 * fastest < body.speed <= fastest
    assert body.turn_rate <= fastest / (body.track_width / 2)


def test_hosts_that_disagree_on_the_track_width_notice(room):
    keys = WHEELS | {"speed": 1, "lookahead": 0.05}  # the turn rate sets the point's speed
    scenarios = [room(keys | {"track_width": width}) for width in (0, 0.1, 0.12)]
    assert len({scenario.defender().point_speed for scenario in scenarios}) == 1
    assert len({scenario.digest for scenario in scenarios}) == 3
    assert scenarios[0].digest == room(keys).digest


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"track_width": 0.2}, "only a differential drive has a track_width"),
        ({"model": "turtlebot4", "drive": "holonomic", "track_width": 0.2}, "only a differential"),
        (WHEELS | {"track_width": -0.2}, "track_width.*negative"),
        (WHEELS | {"min_wheel_speed": 0.1}, "without a `track_width`"),
        (WHEELS | {"track_width": 0.2, "min_wheel_speed": 1}, "less than speed"),
    ],
)
def test_wheels_are_checked(write, keys, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(write(defenders=[robot("d1", 0, 0, **keys)]))


def test_keys_beside_a_model_override_its_wheels(room):
    holonomic = room({"model": "turtlebot4", "drive": "holonomic"}).defender()
    assert (holonomic.track_width, holonomic.point_speed) == (0, 0.306)
    assert room({"model": "turtlebot4", "track_width": 0}).defender().point_speed == 0.306
    slow = room({"model": "turtlebot4", "speed": 0.02}).defender()
    assert slow.point_speed == pytest.approx(0.02 / math.sqrt(2))


def test_the_advice_names_the_wheels_when_they_hold_a_defender_back(room):
    keys = {"model": "turtlebot4", "method": "auto", "start": [3.2, 2.6]}
    target = [{"box": [5, 0, 6, 4]}]
    strategies = Strategies(room(keys, {"model": "turtlebot4"}, target=target, grid=15))
    assert "wheels hold its control point to 0.253" in " ".join(
        advice(strategies, analyze(strategies))
    )


@pytest.mark.parametrize(
    ("defender", "attacker"),
    [
        *(({"model": model}, {"speed": 0.2}) for model in FORMER),
        ({"speed": 0.3}, {"model": "turtlebot3_burger"}),
        ({"model": "turtlebot3_burger", "drive": "holonomic"}, {"model": "turtlebot4"}),
        ({"model": "turtlebot4", "speed": 0.1, "method": "auto"}, {"model": "turtlebot3_burger"}),
    ],
)
def test_a_table_for_former_figures_is_solved_again(room, tmp_path, caplog, defender, attacker):
    old = saved(room(spelt_out(defender), spelt_out(attacker)), tmp_path / "old.table")
    scenario = room(defender, attacker, grid=9)
    tables, (warning,) = opened(scenario, old, caplog)
    assert "former figures" in warning
    assert "run `ra-defense solve` again" in warning
    fresh, warnings = opened(scenario, saved(scenario, tmp_path / "new.table"), caplog)
    assert warnings == []
    assert tables.keys() == fresh.keys()
    assert all(np.array_equal(tables[key].values, fresh[key].values) for key in fresh)
    with pytest.raises(InputError, match="made for another game"):
        Strategies(room(defender, attacker, capture_radius=0.7), old)


def test_a_table_that_a_models_wheels_do_not_change_is_used(room, tmp_path, caplog):
    attacker = {"model": "turtlebot4"}
    old = saved(room({"speed": 0.3}, spelt_out(attacker)), tmp_path / "old.table")
    tables, warnings = opened(room({"speed": 0.3}, attacker), old, caplog)
    assert ([table.points for table in tables.values()], warnings) == ([9], [])


def test_a_released_table_of_the_shipped_scenario_is_solved_again_on_its_grid(caplog):
    scenario = load_scenario("turtlebot3").with_options(method="hji")
    tables, warnings = opened(scenario, DATA / "turtlebot3_without_wheels.table", caplog)
    assert ([table.points for table in tables.values()], len(warnings)) == ([9], 1)
