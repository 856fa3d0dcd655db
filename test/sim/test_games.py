"""Whole simulated games on shipped and random scenarios."""

import numpy as np
import pytest

import ra_defense as ra
from ra_defense import Policy, Strategies, simulate
from ra_defense.pairwise.hji.strategy import GRID_ERROR
from ra_defense.sim.game import play
from support.random_scenarios import Layout, random_scenario
from support.strategies import shipped, strategy_of


@pytest.mark.parametrize("policy", list(Policy))
def test_nobody_gets_through_the_papers_defense(paper, policy):
    result = simulate(paper, policy, seed=1)
    assert (result.reached, len(result.captured)) == ((), 4)
    assert simulate(paper, policy, seed=1) == result


def test_an_attacker_that_is_still_out_at_the_time_limit_is_held(write):
    result = simulate(shipped(write(time_limit=0.1)))
    assert (result.held, result.duration) == (("a1",), 0.1)


def test_a_defender_behind_an_obstacle_commits_to_one_way_round(tmp_path):
    """Steering by the nearest values alone goes up the middle here, and loses 0.7 cells."""
    scenario = random_scenario(
        tmp_path / "game.yaml", 120, Layout.POLYGONS, pairs=3, defender={"speed": 0.8}, grid=51
    )
    game = scenario.starting_from({"a1": [0.3764, 0.8324], "d1": [-0.3905, 0.0206]})
    *ticks, _ = play(game.with_options(method="hji"), Strategies(scenario), Policy.SAFE_ROUTE, 0)
    values = [tick.plan.assignments[0].value for tick in ticks]
    assert 0.02 < values[0] < 0.03
    assert values[0] - min(values) < GRID_ERROR * 0.04


def test_a_defender_a_hair_short_of_a_corner_gets_round_it():
    strategy = strategy_of(shipped("l_obstacle", grid=41))
    attacker, defender = np.array([-0.17, 0.615]), np.array([-0.50002, -0.29995])
    for _ in range(10):
        defender = defender + strategy.velocity(attacker, defender) * strategy.game.period
    assert defender[0] > -0.47


def test_three_defenders_stop_ten_in_the_vault():
    result = ra.simulate(shipped("vault"), ra.Policy.RUSH)
    assert (result.guaranteed_at_start, len(result.captured)) == (10, 10)
