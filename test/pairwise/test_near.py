"""The table near the target, and the race to it."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ra_defense import Policy, Strategies, audit, load_scenario
from ra_defense.sim.game import play
from support.commands import command
from support.scenarios import robot
from support.strategies import Only, shipped, strategy_of


def hall(side, **changes):
    """A target that is too large to cover, in the middle of a bare hall."""
    return {
        "arena": {"box": [-side / 2, -side / 2, side / 2, side / 2]},
        "target": [{"circle": {"center": [0, 0], "radius": 1}}],
        "capture_radius": 0.6,
        "period": 0.05,
        "grid": 41,
        "attackers": [robot("a1", -6, 1)],
        "defenders": [robot("d1", 3.3, 1)],
        **changes,
    }


@pytest.mark.long
def test_it_guarantees_nearly_all_of_the_closed_form_and_nothing_else(write):
    strategy = Only(shipped(write(**hall(60))), "near", "approach")
    scenario = strategy.scenario
    states = np.random.default_rng(0).uniform(-1, 1, (3000, 4)) * np.repeat([[30], [3]], 1500, 0)
    states = states[np.linalg.norm(states[:, :2], axis=1) > 1]
    angles = np.linspace(0, 2 * np.pi, 360)
    edge = np.column_stack([np.cos(angles), np.sin(angles)])
    truth = (cdist(states[:, 2:], edge) - cdist(states[:, :2], edge)).max(axis=1) < 0.6
    won = strategy(scenario.defender(), scenario.attacker()).outcomes(*np.hsplit(states, 2)).won
    assert not (won & ~truth).any()
    assert won[:1500].sum() > 0.93 * truth[:1500].sum()
    assert won[1500:].sum() > 0.7 * truth[1500:].sum()


@pytest.mark.long
def test_its_table_does_not_grow_with_the_arena(write):
    small, large = (strategy_of(shipped(write(**hall(side)))).by_name["near"] for side in (20, 200))
    assert small.table.grid == large.table.grid


def test_the_race_hands_over_to_the_table(write):
    strategies = Only(shipped(write(**hall(60))), "near", "approach")
    *ticks, last = play(strategies.scenario, strategies, Policy.RACE, 0)
    assert {tick.plan.max_reaching for tick in ticks} == {0}
    names = [tick.plan.assignments[0].strategy for tick in ticks]
    assert (list(dict.fromkeys(names)), last.plan.captured) == (["approach", "near"], ("a1",))


@pytest.mark.long
@pytest.mark.parametrize("heavy", [False, True])
def test_the_guarantee_holds_between_walls_that_cross_the_window(write, heavy):
    racks = [{"box": [x, -5, x + 0.4, 5]} for x in (-1.9, 1.5)]
    limits = {"acceleration": 12} if heavy else {}
    defenders = [robot("d1", 0, 0, radius=0.1, **limits)]
    changes = {"latency": 0.02, "pose_error": 0.01, "capture_radius": 0.8} if heavy else {}
    strategies = shipped(write(**hall(20, obstacles=racks, defenders=defenders, **changes)))
    report = audit(Only(strategies, "near", "approach"), games=8, workers=1)
    assert report.violations == []
    assert report.promised >= 4


@pytest.mark.long
def test_a_named_file_holds_both_tables(write, tmp_path, empty_cache):
    path = write(**hall(60, grid=15))
    assert command("solve", path, "-o", tmp_path / "hall.table").stdout.count("table: ") == 2
    for cached in empty_cache.glob("*.table"):
        cached.unlink()
    assert "near" in strategy_of(Strategies(load_scenario(path), tmp_path / "hall.table")).by_name
    assert not list(empty_cache.glob("*.table"))
