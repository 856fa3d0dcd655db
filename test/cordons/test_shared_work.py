"""Two defenders that stop an attacker which neither stops alone."""

import numpy as np
import pytest

import ra_defense as ra
from ra_defense.cordons.ground import game_between
from ra_defense.pairwise.line_guard import LineGuard
from ra_defense.pairwise.target_parts import target_parts
from ra_defense.planning.plan import Cordon
from ra_defense.sim.audit import inspect
from ra_defense.sim.game import play
from support.commands import command
from support.scenarios import robot, two_doors
from support.strategies import shipped

BOTH = (Cordon(("d1", "d2"), ("a1",)),)
# Neither target fits under a disc, and each defender is too far from the other's.
TWO_TARGETS = {
    "target": [{"circle": {"center": [x, 0.6], "radius": 0.2}} for x in (-0.65, 0.65)],
    "attackers": [robot("a1", 0, -0.3)],
    "defenders": [robot("d1", -0.6, 0.25), robot("d2", 0.6, 0.25)],
    "period": 0.01,
    "capture_radius": 0.12,
    "grid": 35,
}


def wide_doors(speed=1.0, width=1.8):
    defenders = [robot("d1", 6.8, 0.6, speed=speed), robot("d2", 6.8, 5.4, speed=speed)]
    target = [{"box": [6.8, 1.5, 7.5, 4.5]}]
    teams = {"attackers": [robot("a1", 4, 3)], "defenders": defenders, "target": target}
    return two_doors(width) | teams | {"grid": 41}


@pytest.mark.long
@pytest.mark.parametrize(
    ("document", "role"),
    [(TWO_TARGETS, "part"), (wide_doors(), "line"), (wide_doors(0.7, 1.5), "line")],
    ids=["targets", "doors", "slower"],
)
def test_each_guards_its_own_on_the_move(write, document, role):
    strategies = shipped(write(**document))
    analysis = ra.analyze(strategies)
    assert "defender" not in {pair.verdict.value for pair in analysis.pairs.values()}
    assert (analysis.cordons, analysis.posts, analysis.max_reaching) == (BOTH, {}, 0)
    scenario = strategies.scenario
    for policy in (ra.Policy.RACE, ra.Policy.FEINT):
        *ticks, last = play(scenario, strategies, policy, 2)
        assert inspect(scenario, [*ticks, last], strategies)[1] is None
        assert {tick.plan.cordons for tick in ticks} == {BOTH}
        assert len({getattr(a, role) for tick in ticks for a in tick.plan.assignments}) == 2
        assert last.plan.reached == ()


def test_moving_defenders_take_one_attacker_and_no_more(write):
    attackers = [robot("a1", 4, 3), robot("a2", 3.9, 3)]
    assert ra.analyze(shipped(write(**wide_doors() | {"attackers": attackers}))).max_reaching == 1


def test_a_post_and_a_line_guard_work_together(write):
    document = wide_doors()
    document["obstacles"] = [*two_doors()["obstacles"][:1], {"box": [6, 1.6, 6.2, 3.9]}]
    document["obstacles"].append({"box": [6, 5.7, 6.2, 6]})
    document["defenders"][0] = robot("d1", 6.15, 1.2, speed=0.02)
    strategies = shipped(write(**document))
    assert ra.analyze(strategies).cordons == BOTH
    assert ra.simulate(strategies, "race").reached == ()


@pytest.mark.parametrize("ratio", [0.6, 1, 1.5])
def test_a_line_guard_is_guaranteed_only_where_it_beats_every_dash_at_the_line(write, ratio):
    scenario = ra.load_scenario(write(defenders=[robot("d1", 0, 0, speed=ratio)]))
    ends = np.array([[0.0, -0.2], [0.0, 0.2]])
    guard = LineGuard(game_between(scenario, *scenario.defenders, *scenario.attackers), ends)
    attackers, defenders = np.random.default_rng(0).uniform(-0.9, 0.9, (2, 4000, 2))
    line = np.linspace(*ends, 101)
    runs, ways = (np.linalg.norm(team[:, None] - line, axis=2) for team in (attackers, defenders))
    slack = (scenario.capture_radius + ratio * runs - ways).min(axis=1)
    outcomes = guard.outcomes(attackers, defenders)
    assert (outcomes.value <= slack + 1e-9).all()
    assert outcomes.won.sum() > 0.7 * (slack > 0).sum()


def test_the_closest_shapes_share_a_defender(write):
    boxes = [{"box": [x, 0.5, x + 0.1, 0.6]} for x in (-0.9, 0.5, -0.7, 0.55)]
    scenario = ra.load_scenario(write(target=boxes))
    sizes = [[len(p.target_shapes) for p in target_parts(scenario, count)] for count in (1, 2, 9)]
    assert sizes == [[], [2, 2], [1, 2, 1]]


@pytest.mark.long
def test_a_table_file_has_the_parts_and_one_without_them_still_serves(write, tmp_path):
    path, table = write(**TWO_TARGETS), tmp_path / "game.table"
    for method, count in (("auto", 3), ("hji", 1)):
        solved = command("solve", path, "--method", method, "-o", table)
        assert solved.stdout.count("table:") == count
        assert ra.analyze(ra.Strategies(ra.load_scenario(path), table)).cordons == BOTH
