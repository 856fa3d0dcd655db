"""The strategies and tables that a scenario gets, its warnings, and named table files."""

import logging
import subprocess
import sys

import numpy as np
import pytest

from ra_defense import (
    Defense,
    InputError,
    Method,
    Outcomes,
    Strategies,
    analyze,
    load_scenario,
    query,
)
from ra_defense.pairwise.hji.strategy import HjiStrategy
from ra_defense.pairwise.path.strategy import PathStrategy
from ra_defense.pairwise.registry import METHODS
from ra_defense.pairwise.strategy import Strategy
from support.commands import command
from support.environment import ROOT
from support.random_scenarios import real_robots
from support.scenarios import robot
from support.states import random_states, valid_states
from support.strategies import shipped, strategy_of


def test_one_table_serves_each_distinct_speed_ratio(write):
    path = write(
        grid=15,
        attackers=[robot("a1", -0.7, 0, speed=0.1), robot("a2", -0.7, 0.5, speed=0.2)],
        defenders=[
            robot("d1", 0, 0, speed=0.15),
            robot("d2", 0, 0.5, speed=0.3),
            robot("d3", 0, 0.9, speed=0.3),
        ],
    )
    strategies = shipped(path)
    strategies.prepare(strategies.scenario.defenders)
    assert len(strategies.tables) == 3  # 0.75, 1.5 twice, and 3


def test_methods_mix_in_one_matching(write):
    path = write(
        attackers=[robot("a1", -0.7, 0), robot("a2", -0.7, 0.5)],
        defenders=[robot("d1", 0.3, 0, method="path"), robot("d2", 0.3, 0.5, method="hji")],
    )
    strategies = shipped(path)
    scenario = strategies.scenario
    assert [type(strategies(d, scenario.attacker())) for d in scenario.defenders] == [
        PathStrategy,
        HjiStrategy,
    ]
    assert len(analyze(strategies).guaranteed) == 2


def test_auto_says_which_strategies_it_has(write, caplog):
    caplog.set_level(logging.INFO, "ra_defense")
    assert list(strategy_of(shipped(write())).by_name) == ["hji", "path"]
    assert "for pairs like d1 and a1: hji, path" in caplog.text


@pytest.mark.long
@pytest.mark.parametrize("seed", [0, 2, 8])
def test_auto_guarantees_whatever_a_method_alone_does(tmp_path, seed):
    scenario = real_robots(tmp_path / "game.yaml", seed, grid=31, distances="exact")
    states = valid_states(scenario, 300)
    auto, *alone = (
        query(Strategies(scenario.with_options(method=method)), states).verdict == "defender"
        for method in ("auto", "hji", "path")
    )
    assert np.any(alone)
    assert auto[np.any(alone, axis=0)].all()


def test_a_new_method_is_one_line(write, monkeypatch):
    class Oracle(Strategy):
        ceiling = 1.0

        def outcomes(self, attackers, defenders):
            return Outcomes(np.ones(np.broadcast(attackers, defenders).shape[:-1]), 0.5)

        def velocity(self, attacker, defender):
            return np.array([0.0, 0.25])

    monkeypatch.setitem(METHODS, "oracle", lambda _: {"oracle": Oracle()})
    strategies = shipped(write(latency=0.06))  # which leaves the others nothing
    starts = {member.name: member.start for member in strategies.scenario.robots}
    step = Defense(strategies).step(0.0, starts)
    assert (step.plan.max_reaching, step.plan.assignments[0].strategy) == (0, "oracle")
    assert step.commands["d1"] == (0, 0.25, 0)


def test_a_slower_defender_gets_no_path_guarantee(write, caplog):
    strategy = strategy_of(
        shipped(write(defenders=[robot("d", 0.3, 0.2, speed=0.99)]), method=Method.PATH)
    )
    assert not strategy.outcomes(*np.hsplit(random_states(500), 2)).won.any()
    assert "no path guarantee, because the defender is slower" in caplog.text


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"grid": 15}, "over half the capture radius; --grid 61 would do"),
        (
            {"obstacles": [{"box": [0.01, -0.8, 0.04, 1]}]},
            "too thin for its cell of 0.05 m; --grid",
        ),
        ({"latency": 0.06}, "leaves nothing of the capture radius"),
        ({"attackers": [robot("a", -0.5, 0, radius=0.1)], "grid": 15}, "bodies collide"),
    ],
)
def test_a_setting_that_guarantees_little_is_reported(write, caplog, changes, cause):
    hopeless = [robot("d1", -0.9, 0.9)]
    strategy_of(shipped(write(**changes, defenders=hopeless), method="hji"))
    assert cause in caplog.text


def test_a_grid_that_guarantees_every_pair_is_not_called_coarse(write, caplog):
    strategies = shipped(write(grid=25, defenders=[robot("d1", 0.4, 0.2)]), method="hji")
    assert analyze(strategies).max_reaching == 0
    assert "coarse" in strategy_of(strategies).warning
    assert "coarse" not in caplog.text


def test_a_coarse_table_is_reported_when_it_is_named_too(write, tmp_path, caplog):
    command("solve", write(), "--grid", 15, "-o", tmp_path / "coarse.table")
    hopeless = load_scenario(write(defenders=[robot("d1", -0.9, 0.9, method="hji")]))
    strategy_of(Strategies(hopeless, tmp_path / "coarse.table"))
    assert "the grid of 15 points is too coarse" in caplog.text


def test_a_named_table_is_used_only_for_its_own_game(write, tmp_path, empty_cache):
    table = tmp_path / "game.table"
    assert command("solve", write(), "--grid", 15, "--method", "hji", "-o", table).returncode == 0
    moved = write(
        "moved", attackers=[robot("x", 0, 0, speed=2)], defenders=[robot("y", 0.5, 0, speed=2)]
    )
    assert strategy_of(Strategies(load_scenario(moved), table)).table.points == 15
    (cached,) = empty_cache.glob("*-15.table")
    assert strategy_of(Strategies(load_scenario(moved), cached)).table.points == 15
    for changes in (
        {"capture_radius": 0.11},
        {"obstacles": [{"box": [0.8, 0.8, 0.81, 0.81]}]},
        {"target": [{"box": [0, 0, 0.1, 0.1]}]},
        {"attackers": [robot("a", 0, 0, speed=1.01)]},
        {"attackers": [robot("a", 0, 0, radius=0.01)]},
        {"pose_error": 0.001},
    ):
        with pytest.raises(InputError, match="made for another game"):
            strategy_of(Strategies(load_scenario(write("other", **changes)), table))


def test_auto_does_not_pass_over_a_wrong_table():
    with pytest.raises(InputError, match="made for another game"):
        Strategies(load_scenario("office"), ROOT / "test" / "data" / "format_1.table")


def test_a_table_of_format_1_opens():
    """The file is from `solve open_field --grid 9`. It must keep opening in every release."""
    strategies = Strategies(load_scenario("open_field"), ROOT / "test" / "data" / "format_1.table")
    states = np.array([[-1, -1, 0.5, 0.25], [0.5, 0.25, -1, -1]])
    assert np.sign(strategy_of(strategies).outcomes(*np.hsplit(states, 2)).value).tolist() == [
        1,
        -1,
    ]


def test_playing_a_game_imports_neither_matplotlib_nor_ros(paper):
    strategy_of(paper)
    script = (
        "import sys, ra_defense as ra;"
        "ra.simulate(ra.Strategies(ra.load_scenario('paper_4v4').with_options(grid=45)));"
        "print({'matplotlib', 'rclpy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
