"""Slack that is spent well: the most urgent attackers first, and others on the way."""

import itertools

import numpy as np
import pytest

import ra_defense as ra
from ra_defense.pairwise.capture import CaptureBounds
from ra_defense.planning import planner
from ra_defense.planning.allocation import NOBODY
from ra_defense.planning.matching import match, urgent_first
from ra_defense.sim.audit import inspect
from ra_defense.sim.game import play
from support.scenarios import robot
from support.states import FOUR_AGAINST_EIGHT, with_teams
from support.user_loop import Loop


@pytest.mark.parametrize("seed", range(20))
def test_of_all_largest_matchings_that_with_the_most_urgent_attackers_is_taken(seed):
    rng = np.random.default_rng(seed)
    edges, seconds = rng.random((3, 6)) < 0.4, rng.random(6)
    matching = match(edges, edges, None, urgent_first(rng.random((3, 6)), seconds))
    every = [
        sorted(seconds[c] for row, c in enumerate(columns) if edges[row, c])
        for columns in itertools.permutations(range(6), 3)
    ]
    best = min(every, key=lambda times: (-len(times), times))
    assert sorted(seconds[matching[matching != NOBODY]]) == best


def test_the_attacker_that_could_arrive_first_is_matched_and_not_the_nearest(write):
    attackers = [robot("a1", 0, -0.35), robot("a2", 0.9, 0.95)]
    path = write(attackers=attackers, defenders=[robot("d1", 0.35, 0.1)])
    analysis = ra.analyze(ra.Strategies(ra.load_scenario(path)))
    assert {pair.verdict.value for pair in analysis.pairs.values()} == {"defender"}
    assert analysis.matching == {"d1": "a2"}


def test_a_defender_on_its_way_to_a_post_takes_the_attacker_that_would_walk_in(faster, monkeypatch):
    monkeypatch.setattr(CaptureBounds, "can_capture", False)  # so that a cordon stops the most
    game = with_teams(faster.scenario, *FOUR_AGAINST_EIGHT)
    strategies = ra.Strategies(game)
    ticks = list(play(game, strategies, ra.Policy.SHORTEST, 0))
    second = ticks[0].plan.assignments[1]
    assert (second.strategy, second.diversion, ticks[0].plan.stopped) == ("cordon", "a8", 6)
    assert not ticks[-1].plan.reached and inspect(game, ticks)[1] is None
    monkeypatch.setattr(planner, "wanted_diversions", lambda *_: np.full(4, NOBODY))
    *_, last = play(game, strategies, ra.Policy.SHORTEST, 0)
    assert last.plan.reached == ("a8",)


@pytest.fixture
def latecomer(write):
    """d1 is guaranteed against a1 when a2, which is more urgent, is first seen."""
    attackers = [robot("a1", -0.9, -0.9, speed=0.3), robot("a2", 0.9, -0.5, speed=0.3)]
    loop = Loop(write(attackers=attackers, defenders=[robot("d1", 0.5, 0, speed=0.3)], period=0.02))
    loop.unseen = {"a2"}
    loop.run(0.1)
    loop.unseen = set()
    loop.until(lambda: loop.plan.assignments[0].diversion == "a2")
    return loop


def test_a_diversion_ends_in_time_for_the_guarantee(latecomer):
    latecomer.velocity = {"a1": 0.231 + 0.191j, "a2": -0.15j}
    latecomer.run(2)
    latecomer.velocity["a2"] = -0.2
    latecomer.until(lambda: "a1" in latecomer.plan.captured)
    assert all("a1" in plan.covered for plan in latecomer.plans)


def test_a_diversion_ends_when_its_attacker_is_lost_from_view(latecomer):
    latecomer.unseen, latecomer.gain["d1"] = {"a2"}, 0.9
    latecomer.until(lambda: "a2" in latecomer.plan.faults)
    (assignment,) = latecomer.plan.assignments
    assert (assignment.attacker, assignment.guaranteed, assignment.diversion) == ("a1", True, None)
