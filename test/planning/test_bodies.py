"""Defenders with bodies among teammates, parked robots and posts."""

import itertools

import numpy as np
import pytest

from ra_defense import Policy, analyze
from ra_defense.sim.audit import inspect
from ra_defense.sim.game import play
from support.scenarios import GOAL_LINE, ROOM, robot
from support.strategies import shipped
from support.user_loop import Loop

BODY = {"radius": 0.12}
WHEELS = {"drive": "differential", "turn_rate": 10}


@pytest.mark.parametrize("keys", [{}, WHEELS, {"acceleration": 12}])
def test_a_defender_steers_round_the_attacker_that_it_has_caught(write, keys):
    attackers = [robot("a1", 4, 2, speed=0.1, **BODY), robot("a2", 1, 2, speed=0.1, **BODY)]
    defenders = [robot("d1", 4.45, 2, 3.14, method="hji", **BODY, **keys)]
    changes = {"attackers": attackers, "defenders": defenders, "capture_radius": 0.5, "grid": 25}
    game, gaps = Loop(write(**ROOM | changes)), []
    game.until(lambda: gaps.append(game.gap("d1", "a1")) or not game.plan.in_play, limit=4)
    assert game.plan.captured == ("a1", "a2")
    assert min(gaps) > 0.24


def test_a_defender_brakes_for_a_live_attacker_whose_capture_it_is_not_told_of(write):
    teams = {
        "attackers": [robot("a1", 2, 2, speed=0.1, **BODY)],
        "defenders": [robot("d1", 3.5, 2, method="hji", **BODY)],
    }
    game, gaps = Loop(write(**ROOM | teams | {"capture_radius": 0.4, "grid": 25})), []
    game.step()
    game.defense._planner.update = lambda *_, plan=game.plan: plan
    for _ in range(100):
        game.step()
        gaps.append(game.gap("d1", "a1"))
    assert 0.24 < min(gaps) < 0.3


@pytest.mark.parametrize("policy", [Policy.RACE, Policy.CROSS])
def test_a_post_holds_one_body_and_keeps_every_guarantee(write, policy):
    teams = {
        "attackers": [robot(f"a{i}", 0.5, i, **BODY) for i in (1, 2, 3)],
        "defenders": [robot(f"d{i}", 4.2, i, speed=0.4, **BODY) for i in (1, 2, 3)],
    }
    strategies = shipped(write(**ROOM | teams | {"capture_radius": 0.5, "grid": 15}))
    assert analyze(strategies).max_reaching == 0
    *ticks, last = play(strategies.scenario, strategies, policy, 0)
    assert inspect(strategies.scenario, [*ticks, last])[1] is None
    assert {tick.plan.max_reaching for tick in ticks} == {0}
    assert max(sum(bool(a.post) for a in tick.plan.assignments) for tick in ticks) == 1
    assert len(last.plan.captured) == 3


def test_defenders_swap_attackers_that_cross(write):
    teams = {
        "attackers": [robot("a1", 1, 1.5, speed=0.5), robot("a2", 1, 4.5, speed=0.5)],
        "defenders": [robot(f"d{i}", 5, y, speed=0.5, radius=0.17) for i, y in ((1, 2), (2, 4))],
    }
    game = Loop(write(**GOAL_LINE | teams | {"grid": 41}))
    game.velocity = {"a1": 0.25 + 0.43j, "a2": 0.25 - 0.43j}
    plans = list(itertools.takewhile(lambda plan: plan.in_play == ("a1", "a2"), game.run(6)))
    assert {plan.max_reaching for plan in plans} == {0}
    pairings = [tuple(a.attacker for a in plan.assignments) for plan in plans]
    assert [pairs for pairs, _ in itertools.groupby(pairings)] == [("a1", "a2"), ("a2", "a1")]


@pytest.mark.long
def test_a_chase_with_nothing_to_spare_is_not_guaranteed_if_another_attacker_can_cut_in(write):
    strategies = shipped(write(**GOAL_LINE | {"grid": None}))
    scenario = strategies.scenario
    alone = scenario.starting_from({r.name: r.start for r in scenario.robots[::3]})
    assert analyze(strategies, alone).guaranteed == {"d1": "a1"}
    assert analyze(strategies).pairs["d1", "a1"].verdict.value == "uncertain"


@pytest.mark.long
@pytest.mark.parametrize(
    "aims", [(1, 5, 1), (5, 1, 5), (5, 5, 1), (1, 1, 1), (5, 5, 5), (None,) * 3]
)
def test_no_attacker_gets_through_a_goal_line_whose_defenders_meet(write, aims):
    """Each attacker runs straight for a corner of the target, or for its nearest point."""
    ahead = [
        d | {"start": np.add(d["start"], (2.5, 0, 0)).tolist()} for d in GOAL_LINE["defenders"]
    ]
    game = Loop(write(**GOAL_LINE | {"grid": None, "defenders": ahead}))
    for name, y in zip(("a1", "a2", "a3"), aims, strict=True):
        way = complex(7, y or np.clip(game.place[name].imag, 1, 5)) - game.place[name]
        game.velocity[name] = 0.5 * way / abs(way)
    game.until(
        lambda: [game.velocity.pop(n, 0) for n in game.plan.captured] and not game.plan.in_play
    )
    assert (game.plans[0].max_reaching, game.plan.reached) == (0, ())
