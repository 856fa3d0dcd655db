"""Four against four on public occupancy maps."""

import pytest

from ra_defense import Method, Policy, Strategies
from ra_defense.sim.audit import inspect
from ra_defense.sim.game import play
from support.environment import public_map
from support.random_scenarios import map_scenario
from support.strategies import strategy_of


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "method", "capture_radius"),
    [
        ("tb3_world", Method.HJI, 0.35),
        ("aws_house", Method.PATH, 0.6),
        ("nav2_depot", Method.PATH, 0.7),
        ("nav2_warehouse", Method.PATH, 0.8),
    ],
)
def test_four_against_four_on_a_real_map(tmp_path, name, method, capture_radius):
    scenario = map_scenario(tmp_path / "game.yaml", public_map(name), capture_radius)
    scenario = scenario.with_options(method=method, grid=51)
    strategies = Strategies(scenario)
    assert method is Method.HJI or strategy_of(strategies).paths.fields
    ticks = list(play(scenario, strategies, Policy.SHORTEST, 0))
    report, violation = inspect(scenario, ticks)
    assert (violation, report.withdrawn) == (None, 0)
    assert ticks[0].plan.stopped >= 1
    assert len(ticks[-1].plan.reached) <= ticks[0].plan.max_reaching
    assert not ticks[-1].plan.in_play
