"""Sequences, in which one faster defender is guaranteed against several attackers in turn."""

import json
from dataclasses import replace

import numpy as np
import pytest

import ra_defense as ra
from ra_defense.pairwise.capture import Allowance, CaptureBounds
from ra_defense.planning.commentary import commentary
from ra_defense.planning.plan import Plan
from ra_defense.sim.audit import inspect
from ra_defense.sim.game import play
from support.commands import command
from support.random_scenarios import outnumbered, outnumbered_models
from support.scenarios import robot, with_tracker
from support.states import FOUR_AGAINST_EIGHT, TWO_AGAINST_SIX, outnumbered_starts, with_teams
from support.user_loop import Loop


@pytest.fixture
def two_in_turn(write):
    """Write a game in which d1 has a2 close by, and a1 far off."""

    def written(*more, attacker=(), defender=(), **changes):
        places = [(-0.9, -0.9), (0.3, -0.45), *more]
        attackers = [
            robot(f"a{n}", *p, speed=0.2, **dict(attacker)) for n, p in enumerate(places, 1)
        ]
        defenders = [robot("d1", 0.3, -0.1, **{"speed": 0.5, **dict(defender)})]
        return write(attackers=attackers, defenders=defenders, **{"period": 0.02, **changes})

    return written


def analysis_of(path):
    return ra.analyze(ra.Strategies(ra.load_scenario(path)))


@pytest.mark.parametrize(("attackers", "least"), [(4, 2.3), (8, 2.8)])
def test_two_defenders_are_guaranteed_more_than_two_and_never_less_than_without(
    faster, monkeypatch, attackers, least
):
    games = [outnumbered_starts(faster.scenario, 2, attackers, seed) for seed in range(100)]
    stopped = np.array([len(ra.analyze(faster, game).covered) for game in games])
    monkeypatch.setattr(CaptureBounds, "can_capture", False)
    without = np.array([len(ra.analyze(faster, game).covered) for game in games])
    assert stopped.mean() >= least and without.mean() < 2.1
    assert (stopped >= without).all()


def test_the_games_of_hu_bui_and_chen(faster):
    assert len(ra.analyze(faster, with_teams(faster.scenario, *TWO_AGAINST_SIX)).covered) >= 3
    game = with_teams(faster.scenario, *FOUR_AGAINST_EIGHT)
    ticks = list(play(game, ra.Strategies(game), ra.Policy.SHORTEST, 0))
    assert ticks[0].plan.stopped >= 6 and not ticks[-1].plan.reached
    assert inspect(game, ticks)[1] is None


def test_a_much_faster_defender_stops_a_long_sequence(write):
    places = [(-0.1, -0.5), (-0.4, -0.6), (-0.7, -0.5), (-0.9, -0.9), (-0.9, 0.5)]
    attackers = [robot(f"a{n}", *place, speed=0.1) for n, place in enumerate(places, 1)]
    path = write(attackers=attackers, defenders=[robot("d1", 0.1, -0.3, speed=1.2)])
    strategies = ra.Strategies(ra.load_scenario(path))
    assert ra.analyze(strategies).sequences == {"d1": ("a1", "a2", "a3", "a4", "a5")}
    assert len(ra.simulate(strategies, "lure").captured) == 5


@pytest.mark.parametrize("defender", [{"speed": 0.2}, {"method": "hji"}, {"method": "path"}])
def test_there_is_none_at_equal_speeds_or_by_the_papers_methods(two_in_turn, defender):
    assert analysis_of(two_in_turn()).sequences == {"d1": ("a2", "a1")}
    analysis = analysis_of(two_in_turn(defender=defender))
    assert not analysis.sequences and analysis.max_reaching == 1


@pytest.mark.parametrize(
    "changes",
    [
        {"latency": 0.03},
        {"pose_error": 0.005},
        {"defender": {"acceleration": 8}},
        {"attacker": {"radius": 0.02}},
    ],
)
def test_delay_noise_inertia_and_bodies_each_need_a_longer_lead(two_in_turn, changes):
    def nearest_start(defender=(), **keys):
        path = two_in_turn(defender={"speed": 0.36, **dict(defender)}, **keys)
        strategies = ra.Strategies(scenario := ra.load_scenario(path))
        starts = {one.name: one.start for one in scenario.robots}
        games = {x: starts | {"a1": [x, 0.6]} for x in np.arange(-0.95, 0, 0.01)}
        found = {x: ra.analyze(strategies, scenario.starting_from(s)) for x, s in games.items()}
        return max(x for x, analysis in found.items() if analysis.sequences == {"d1": ("a2", "a1")})

    assert nearest_start(**changes) < nearest_start() - 0.025


def test_a_third_body_that_could_get_into_the_chase_rules_it_out(two_in_turn):
    assert analysis_of(two_in_turn((-0.9, 0.9), attacker={"radius": 0.02})).sequences
    assert analysis_of(two_in_turn((0.45, -0.6))).sequences
    assert not analysis_of(two_in_turn((0.45, -0.6), attacker={"radius": 0.02})).sequences


def test_the_plan_has_the_order_until_the_last_pair_takes_over(two_in_turn):
    loop = Loop(two_in_turn())
    loop.velocity = {"a1": 0.14 + 0.14j, "a2": -0.2j}
    loop.step()
    (first,) = loop.plan.assignments
    assert (first.attacker, first.then, first.strategy) == ("a2", ("a1",), "intercept")
    assert loop.plan.cordons == ((("d1",), ("a2", "a1")),)
    assert Plan.from_json(json.loads(json.dumps(loop.plan.to_json()))).orders == loop.plan.orders
    assert "d1 stops a2, then a1" in commentary(None, loop.plan)
    loop.until(lambda: loop.plan.captured)
    (last,) = loop.plan.assignments
    assert (last.attacker, last.then, last.strategy, last.cordon) == ("a1", (), "hji", None)
    assert {plan.max_reaching for plan in loop.plans} == {0}


@pytest.mark.parametrize("unseen", ["a1", "a2", "d1"])
def test_a_lost_pose_withdraws_what_rests_on_it_and_no_more(two_in_turn, unseen):
    loop = Loop(two_in_turn(defender={"speed": 0.35}))
    loop.step()
    assert loop.plan.max_reaching == 0
    loop.unseen, loop.gain["d1"] = {unseen}, 0.9
    loop.until(lambda: unseen in loop.plan.faults)
    lost = {"a1", "a2"} if unseen == "d1" else {unseen}
    assert loop.plan.covered == {"a1", "a2"} - lost
    assert all(unseen in loop.plan.causes[name] for name in lost)


def test_a_defender_that_falls_behind_loses_its_sequence_before_anybody_arrives(two_in_turn):
    loop = Loop(two_in_turn())
    loop.velocity, loop.gain["d1"] = {"a1": 0.154 + 0.127j, "a2": -0.2j}, 0
    loop.until(lambda: loop.plan.max_reaching)
    assert loop.plans[0].max_reaching == 0 and loop.plan.causes and not loop.plan.reached


def test_a_request_is_followed_only_while_the_sequence_can_spare_it(two_in_turn):
    strategies = ra.Strategies(scenario := ra.load_scenario(two_in_turn()))
    ticks = list(play(scenario, strategies, ra.Policy.LURE, 0, requests=True))
    free = [t.plan.assignments[0].free for t in ticks if t.plan.assignments[0].then]
    assert any(free) and not all(free)
    assert inspect(scenario, ticks)[1] is None and not ticks[-1].plan.reached


def test_tracked_attackers_have_their_names_in_a_sequence(two_in_turn):
    scenario = with_tracker(two_in_turn(), ids=True)
    defense, seen = ra.Defense(ra.Strategies(scenario)), [(-0.9, -0.9, "far"), (0.3, -0.45, "near")]
    for tick in range(12):
        _, plan = defense.step(tick * scenario.period, {"d1": (0.3, -0.1, 0)}, detections=seen)
    (assignment,) = plan.assignments
    assert [plan.tracks[name] for name in assignment.order] == [[0.3, -0.45], [-0.9, -0.9]]
    assert plan.max_reaching == 0


def test_analyze_says_the_order(two_in_turn):
    assert "In turn: d1 stops a2, then a1." in command("analyze", two_in_turn()).stdout
    found = analysis_of(two_in_turn()).to_json()
    assert (found["sequences"], found["guaranteed_stopped"]) == ({"d1": ["a2", "a1"]}, 2)


@pytest.mark.long
@pytest.mark.parametrize("seed", [1301, 1308, 1310, 1315])
def test_an_audit_breaks_no_sequence(tmp_path, seed):
    strategies = ra.Strategies(outnumbered(tmp_path / "game.yaml", seed))
    report = ra.audit(strategies, 24, only="sequences", workers=1)
    assert report.sequences >= 16 and not report.violations


@pytest.mark.long
def test_an_audit_breaks_no_sequence_of_turtlebots(tmp_path):
    strategies = ra.Strategies(outnumbered_models(tmp_path / "hall.yaml", 1001))
    report = ra.audit(strategies, 8, only="sequences", workers=1)
    assert report.sequences >= 5 and not report.violations


@pytest.mark.long
def test_the_audit_breaks_sequences_that_allow_for_nothing(two_in_turn, monkeypatch):
    monkeypatch.setattr(CaptureBounds, "allowance", lambda *_, **__: Allowance(0, 0))
    scenario = replace(ra.load_scenario(two_in_turn(defender={"speed": 0.3})), latency=0.04)
    assert ra.audit(ra.Strategies(scenario), 24, only="sequences", workers=1).violations
