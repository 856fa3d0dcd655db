"""The audit finds each fault that is planted in the defense, without being given a start."""

import numpy as np
import pytest

import ra_defense as ra
from ra_defense.control import routes
from ra_defense.estimation import dead_reckoning
from ra_defense.planning import blockade, captives
from ra_defense.sim.audit import inspect
from ra_defense.sim.audit import run as audits
from ra_defense.sim.faults import FaultKind
from ra_defense.sim.game import play
from ra_defense.sim.intruders import IntruderSchedule
from support.random_scenarios import with_bodies, with_models
from support.scenarios import ROOM, SIDE_ROOM, behind_a_rack, robot, with_tracker
from support.strategies import shipped


@pytest.mark.long
def test_it_finds_the_door_that_an_attacker_can_shut(write, monkeypatch):
    strategies = shipped(write(**SIDE_ROOM))
    report = ra.audit(strategies, 40, workers=1)
    assert (report.violations, report.withdrawn, report.promised) == ([], 0, 40)
    monkeypatch.setattr(blockade.Blockade, "worst", lambda *_: 0.0)
    report = ra.audit(strategies, 40, workers=1)
    assert any(v.policy is ra.Policy.BLOCK for v in report.violations)


@pytest.mark.long
def test_it_finds_a_defender_that_wavers(write, monkeypatch):
    teams = {
        "attackers": [robot("a1", 9, 0, speed=0.25)],
        "defenders": [robot("d1", 1, 0, speed=0.4)],
    }
    strategies = shipped(write(**behind_a_rack() | teams | {"period": 0.1}))
    report = ra.audit(strategies, 30, workers=1)
    assert (report.violations, report.withdrawn) == ([], 0)
    monkeypatch.setattr(dead_reckoning, "_steadied", lambda _, measured, *__: measured)
    monkeypatch.setattr(routes.CommittedRoute, "_resumed", lambda *_: None)
    starts = [v.start["d1"] for v in ra.audit(strategies, 30, workers=1).violations]
    assert any(x < 3 and abs(y) < 0.2 for x, y, _ in starts)


@pytest.mark.long
def test_it_finds_a_captive_that_moves_on_unnoticed(write, monkeypatch):
    strategies = shipped(write(**ROOM | {"grid": 25, "time_limit": 10}))

    def walks():
        for seed in range(12):
            ticks = list(
                play(strategies.scenario, strategies, ra.Policy.SHORTEST, seed, faults=True)
            )
            if any(fault.kind is FaultKind.MOVES_ON for fault in ticks[-1].faults):
                yield ticks[-1].plan, inspect(strategies.scenario, ticks)[1]

    plans, causes = zip(*walks(), strict=True)
    assert set(causes) == {None}
    assert {(plan.reached, plan.max_reaching) for plan in plans} == {(("a1",), 1)}
    monkeypatch.setattr(captives.CaptiveMonitor, "review", lambda *_: [])
    assert any("still called captured" in (cause or "") for _, cause in walks())


@pytest.mark.long
def test_varied_attacks_come_closer_than_fresh_ones(write, monkeypatch):
    played, play_one = {True: [], False: []}, audits._Auditor.play

    def recorded(auditor, game):
        outcome = play_one(auditor, game)
        played[bool(game.parent)].append(outcome.least_value)
        return outcome

    monkeypatch.setattr(audits._Auditor, "play", recorded)
    ra.audit(shipped(write(**SIDE_ROOM)), 60, workers=1)
    assert len(played[True]) == 12
    assert np.median(played[True]) < np.percentile(played[False], 30)


@pytest.mark.long
@pytest.mark.parametrize(
    ("make", "seed"), [(with_bodies, 2), (with_bodies, 3), (with_bodies, 7), (with_models, 5)]
)
def test_the_guarantee_holds_among_bodies_and_doors(tmp_path, make, seed):
    report = ra.audit(ra.Strategies(make(tmp_path / "game.yaml", seed)), 12, seed, workers=1)
    assert (report.violations, report.withdrawn) == ([], 0)
    assert report.promised >= 6


def test_bodies_between_a_path_defender_and_its_path_break_nothing(tmp_path):
    """The search found this start. The defender's way to the target is clear of them."""
    strategies = ra.Strategies(with_bodies(tmp_path / "room.yaml", 4913))
    game = strategies.scenario.starting_from(
        {
            "a1": [-0.237, 0.137, 0],
            "a2": [-0.534, -0.268, 0],
            "a4": [0.801, 0.780, 0],
            "d3": [-0.858, -0.834, 0],
        }
    )
    ticks = list(play(game, strategies, ra.Policy.BLOCK, 367638378))
    report, cause = inspect(game, ticks)
    assert (cause, report.withdrawn) == (None, 0)
    assert "a4" in ticks[-1].plan.captured


@pytest.mark.parametrize(
    ("make", "seed", "starts", "pair"),
    [
        pytest.param(
            with_bodies,
            5933,
            {"a3": [0.828, 0.215, 0], "a4": [0.485, -0.105, 0], "d1": [0.41, -0.514, 0]},
            ("d1", "a3"),
            id="on the way to where a table meets its attacker",
        ),
        pytest.param(
            with_models,
            5945,
            {"a1": [-2.054, -0.126, 1], "a2": [-0.444, 0.624, 0], "d1": [-0.963, -0.468, -3.02]},
            ("d1", "a1"),
            id="where a table would have the defender wait",
        ),
    ],
)
def test_no_chase_is_guaranteed_that_one_body_can_spoil(tmp_path, make, seed, starts, pair):
    """The audit won from these starts. With no other attacker, the pair is guaranteed."""
    strategies = ra.Strategies(make(tmp_path / "room.yaml", seed))
    for names, is_covered in ((pair, True), (starts, False)):
        game = strategies.scenario.starting_from({name: starts[name] for name in names})
        assert (pair[1] in ra.analyze(strategies, game).covered) == is_covered


@pytest.mark.long
def test_no_line_guard_is_guaranteed_a_line_that_a_captive_lies_on(tmp_path):
    with_models(path := tmp_path / "room.yaml", 5935)
    strategies = ra.Strategies(with_tracker(path, ids=True))
    game, seed = strategies.scenario, 531625423
    ticks = list(play(game, strategies, ra.Policy.SHORTEST, seed))
    assert next(tick.plan.captured for tick in ticks if tick.plan.in_play) == ("intruder1",)
    report, cause = inspect(IntruderSchedule(game, seed).scenario, ticks, tracked=True)
    assert (cause, report.withdrawn) == (None, 0)


def test_one_that_runs_on_under_the_name_of_a_captive_still_counts(tmp_path):
    """The audit found this. Two come in where a captive was carried off, and swap tracks."""
    with_models(path := tmp_path / "room.yaml", 5905)
    strategies = ra.Strategies(with_tracker(path, ids=False))
    starts = {"d1": [2.0192, -1.805, 1.6641], "d2": [2.1302, 1.7948, -2.0492]}
    game, seed = strategies.scenario.starting_from(starts), 345712818
    ticks = list(play(game, strategies, ra.Policy.CROSS, seed))
    swapped = [tick.plan for tick in ticks if 5.5 <= tick.plan.time <= 5.8]
    assert {plan.captured for plan in swapped} == {("intruder1", "intruder3", "intruder4")}
    assert min(plan.max_reaching for plan in swapped) == 2  # intruder2 and intruder5
    assert inspect(IntruderSchedule(game, seed).scenario, ticks, tracked=True)[1] is None


def test_it_finds_a_seal_that_is_claimed_too_soon(monkeypatch):
    strategies = shipped("lobby", grid=21)
    scenario = strategies.scenario.starting_from({"d1": [8, 0.5], "d2": [6.3, 4.8]})

    def finding():
        ticks = play(scenario, strategies, ra.Policy.SHORTEST, 0)
        report, cause = inspect(IntruderSchedule(scenario, 0).scenario, ticks, tracked=True)
        return report.sealed, cause

    assert finding() == (1, None)
    monkeypatch.setattr("ra_defense.cordons.ways.GuardPost.offset", lambda *_: 0.0)
    assert "said to be sealed, with a way open" in finding()[1]
