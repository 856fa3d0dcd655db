"""The audit passes true guarantees, and exposes false ones with games that replay."""

from dataclasses import replace

import pytest

from ra_defense import Method, Policy, Strategies, audit, load_scenario
from ra_defense.sim.audit import inspect, without_margin
from ra_defense.sim.audit.attacks import game_kind
from ra_defense.sim.game import play
from support.random_scenarios import Layout, random_scenario
from support.strategies import StandingStill, shipped

NOISY = {"latency": 0.008, "pose_error": 0.002}


@pytest.mark.long
@pytest.mark.parametrize("name", ["paper_4v4", "l_obstacle", "open_field"])
def test_the_guarantee_holds_on_shipped_scenarios(name):
    report = audit(shipped(name, grid=45), games=40)
    assert (report.violations, report.promised) == ([], 40)


@pytest.mark.long
@pytest.mark.parametrize("method", [Method.HJI, Method.PATH])
@pytest.mark.parametrize(("seed", "layout"), list(enumerate(Layout)))
def test_the_guarantee_holds_on_random_maps(tmp_path, method, seed, layout):
    speed = [1, 1.5, 0.8][seed % 3]
    defender = {"speed": speed if method is Method.HJI else max(speed, 1), "method": method.value}
    settings = NOISY if seed in (1, 3) else {"period": 0.01}
    scenario = random_scenario(
        tmp_path / "game.yaml", seed, layout, defender=defender, grid=41, **settings
    )
    report = audit(Strategies(scenario), games=20, seed=seed)
    assert report.violations == []
    assert report.promised >= 10
    assert report.strategies == {method.value: report.promised}


@pytest.mark.long
@pytest.mark.parametrize("method", [Method.HJI, Method.PATH])
def test_differential_drives_keep_the_guarantee_and_touch_nothing(method):
    scenario = load_scenario("turtlebot3").with_options(method=method, grid=45)
    if method is Method.PATH:  # which needs a defender that is as fast in every direction
        slowed = (replace(a, speed=scenario.defender().point_speed) for a in scenario.attackers)
        scenario = replace(scenario, attackers=tuple(slowed))
    report = audit(Strategies(scenario), games=30)
    assert report.violations == []
    assert report.promised >= 10


def test_without_the_margin_the_audit_finds_violations_that_replay(paper):
    report = audit(paper, games=24, margin=False)
    assert len(report.violations) >= 3
    assert report == audit(paper, games=24, margin=False, workers=1)
    arrivals = 0
    for start, policy, seed, cause in report.violations:
        scenario = paper.scenario.starting_from(start)
        ticks = list(play(scenario, without_margin(paper), policy, seed))
        assert inspect(scenario, ticks)[1] == cause
        arrivals += len(ticks[-1].plan.reached)
    assert arrivals > 0


def test_the_audit_exposes_a_strategy_that_lies(write):
    report = audit(Strategies(load_scenario(write()), custom=lambda _: StandingStill(1.0)), games=4)
    assert len(report.violations) >= 3
    assert "arrived" in report.violations[0].cause


def test_the_audit_plays_every_policy_alone_and_in_teams():
    games = {game_kind(index) for index in range(5 * len(Policy))}
    assert games == {
        (pairs, policy) for pairs in (1, 6) for policy in Policy if policy not in ("hide", "lure")
    }
