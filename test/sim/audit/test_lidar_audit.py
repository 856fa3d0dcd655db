"""The audit against lidars: it finds nothing in the product, and each fault that is planted."""

import pytest

import ra_defense as ra
from ra_defense.control.controller import Controller
from ra_defense.estimation.lidar.unmapped import UnmappedThings
from ra_defense.planning.lidar_stage import LidarStage
from ra_defense.sim.game import play
from support.lidars import guard, night_watch


@pytest.fixture
def strategies(write):
    near = [{"box": [2.2, 2.8, 2.9, 4.2]}]  # behind the block
    return ra.Strategies(ra.load_scenario(write(**night_watch(entrances=near, **SHORT))))


SHORT = {"period": 0.1, "time_limit": 9}


def test_a_few_games_hold(strategies):
    report = ra.audit(strategies, 4, workers=1)
    assert (report.violations, report.cleared > 0) == ([], True)


@pytest.mark.long
def test_games_with_faults_hold(strategies):
    report = ra.audit(strategies, 12, faults=True, workers=1)
    assert (report.violations, report.faults["faulty"] > 5) == ([], True)


def test_an_attacker_that_hides_is_seen_for_less_of_its_way(strategies):
    def time_in_view(policy):
        game = strategies.scenario
        ticks = [tick for seed in (1, 2) for tick in play(game, strategies, policy, seed)]
        return sum(len(set(t.plan.in_play).difference(t.plan.faults)) for t in ticks)

    assert time_in_view(ra.Policy.HIDE) < time_in_view(ra.Policy.SHORTEST)


@pytest.mark.long
def test_it_finds_a_defender_that_ignores_its_scans(strategies, monkeypatch):
    monkeypatch.setattr(Controller, "_clear_of_hazards", lambda *given: given[3])
    monkeypatch.setattr(UnmappedThings, "update", lambda *_: None)
    report = ra.audit(strategies, 16, workers=1)
    assert any("touched a thing" in violation.cause for violation in report.violations)


@pytest.mark.long
def test_it_finds_a_planner_that_forgets_the_unseen(write, monkeypatch):
    short_sighted = [guard("d1", 11, 6, lidar={"range": 1})]
    document = night_watch(defenders=short_sighted, period=0.1, time_limit=14)
    monkeypatch.setattr(
        LidarStage, "with_findings", lambda _, plan, **__: plan._replace(unseen_can_reach=False)
    )
    report = ra.audit(ra.Strategies(ra.load_scenario(write(**document))), 6, workers=1)
    assert any("arrived unseen" in violation.cause for violation in report.violations)
