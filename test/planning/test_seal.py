"""The seal, and what it stops. `Night` checks in every period that `sealed` is true of the room."""

import numpy as np
import pytest

import ra_defense as ra
from ra_defense.planning.track_slots import MOST_REMEMBERED
from support.night import Night
from support.scenarios import WARD_STROLLS, robot, two_doors, ward, watched_room
from support.user_loop import Loop

DOORS = [2, 3.15], [6, 3.15]


def test_it_is_sealed_only_while_the_defense_runs(night):
    assert (night.plan.sealed, night.plan.gaps, night.kinds()) == (True, (), ["sealed"])
    night.defense.stop()
    night.step()
    assert (night.plan.sealed, night.plan.gaps) == (False, DOORS)
    assert night.plan.why_open == "the defense was stopped"
    night.defense.start()
    assert night.until(lambda: night.plan.sealed) < 1.5
    assert night.kinds() == ["sealed", "unsealed", "sealed"]


def test_without_entrances_nothing_is_said_of_a_seal(write):
    game = Loop(write(**two_doors()))
    game.run(0.2)
    assert (game.plan.sealed, game.plan.gaps) == (None, ())


def test_a_team_that_is_too_small_says_where_the_gap_is(write):
    night = Night(write(**ward() | {"defenders": ward()["defenders"][:1]}))
    night.run(15, lambda: night.plan.sealed is False)
    (gap,) = night.plan.gaps
    assert gap == pytest.approx(DOORS[1], abs=0.3)
    assert "no free defender" in night.plan.why_open


def test_with_no_posts_at_all_the_gaps_are_the_entrances(write):
    night = Night(write(**ward() | {"capture_radius": 0.4}))
    night.step()
    assert night.plan.sealed is False
    assert np.array(night.plan.gaps) == pytest.approx(np.array(night.entrances), abs=0.3)


def test_it_is_not_sealed_until_the_last_guard_has_parked(write):
    document = ward()
    strategies = ra.Strategies(ra.load_scenario(write(**document)))
    night = Night(write(**document), strategies=strategies)
    night.pose("d2")[:2] = 6.5, 5
    assert 6 < night.until(lambda: night.plan.sealed) < 14
    assert night.pose("d2")[:2] == pytest.approx(DOORS[1], abs=0.15)


def test_a_passer_by_raises_no_bound_and_draws_nobody_off(night):
    before = night.bodies.pose[:, :2].copy()
    night.walk(*WARD_STROLLS[0])
    night.run(14, lambda: night.plan.max_reaching == 0 and night.plan.sealed)
    assert night.kinds(1) == ["seen", "lost"]
    assert night.bodies.pose[:, :2] == pytest.approx(before, abs=0.1)


def test_one_that_is_out_of_view_for_a_while_cannot_have_been_to_the_target(write):
    """As the crow flies, it had the time."""
    night = Night(write(**ward() | {"target": [{"box": [3.6, 3.6, 4.4, 4]}]}))
    person = night.walk((3.2, 1.8), (4.8, 1.8))
    person.speed = 0.25
    night.run(1)
    person.seen = False
    night.run(4, lambda: night.plan.max_reaching == 0)
    person.seen = True
    night.run(1, lambda: night.plan.max_reaching == 0)
    assert (night.plan.in_play, night.plan.unaccounted) == (("track1",), ())


def test_one_that_appears_inside_is_counted_although_it_is_sealed(night):
    night.walk((1, 5), (1, 7.4))
    night.until(lambda: night.plan.reached, each=lambda: night.plan.sealed)
    assert night.plan.max_reaching == 1
    assert night.events[-1].cause == "track1 was inside the seal when it was first seen"


def test_one_that_gets_past_a_guard_counts_again(write):
    defense = ra.Defense(ra.Strategies(scenario := ra.load_scenario(write(**watched_room()))))
    poses = {defender.name: defender.start for defender in scenario.defenders}
    seen = [[(5, 1.2)]] * 10 + [[]] * 60 + [[(7.2, 1.2)]] * 10
    plans = [defense.step(0.04 * n, poses, detections=s).plan for n, s in enumerate(seen)]
    assert {plan.max_reaching for plan in plans[:70]} == {0}
    assert (plans[-1].max_reaching, plans[-1].causes) == (
        1,
        {"track1": "track1 is inside the seal"},
    )


def test_the_lost_count_for_good_once_a_way_has_been_open(night):
    night.walk(*WARD_STROLLS[0])
    night.until(lambda: "lost" in night.kinds())
    night.pose("d1")[:2] = 1, 5
    night.until(lambda: not night.plan.sealed)
    assert (night.plan.max_reaching, night.plan.gaps) == (1, DOORS[:1])
    assert "d1: its pose jumped" in night.plan.causes["track1"]
    night.until(lambda: night.plan.sealed)
    assert night.plan.max_reaching == 1
    night.defense.reset()
    night.step()
    assert (night.plan.max_reaching, night.plan.sealed, night.plan.causes) == (0, True, {})


def test_the_lost_are_stopped_again_if_a_bumped_guard_has_covered_its_door_throughout(night):
    night.walk(*WARD_STROLLS[0])
    night.until(lambda: "lost" in night.kinds())
    night.pose("d1")[1] += 0.25
    night.until(lambda: "d1" in night.plan.faults)
    assert night.plan.max_reaching == 1
    night.until(lambda: night.plan.sealed)
    assert night.plan.max_reaching == 0


def test_those_whose_names_are_forgotten_are_stopped_only_by_the_seal(write):
    defense = ra.Defense(ra.Strategies(scenario := ra.load_scenario(write(**watched_room()))))
    poses = {defender.name: defender.start for defender in scenario.defenders}
    crowd = [(0.3 + 0.5 * (n // 10), 0.3 + 0.55 * (n % 10)) for n in range(60)]
    for tick, seen in enumerate(([crowd] * 4 + [[]] * 30) * 2):
        plan = defense.step(0.2 * tick, poses, detections=seen).plan
        assert plan.max_reaching == 0
    assert plan.forgotten == {"shut_out": 120 - MOST_REMEMBERED}
    defense.stop()
    assert defense.step(0.2 * tick, poses, detections=[]).plan.max_reaching == 120


def test_a_listed_attacker_that_falls_silent_is_not_stopped_by_the_seal(write):
    changes = {"tracker": None, "attackers": [robot("a1", 3, 3)]}
    game = Loop(write(**watched_room() | changes))
    game.run(0.2)
    assert (game.plan.sealed, game.plan.max_reaching) == (True, 0)
    game.unseen.add("a1")
    game.run(1)
    assert (game.plan.sealed, game.plan.max_reaching) == (True, 1)
    assert "stale" in game.plan.causes["a1"]


def test_a_guard_leaves_its_post_to_stop_one_that_is_inside(write):
    guards = [robot("d1", 6.1, 1.2, speed=2), robot("d2", 6.1, 4.8, speed=2)]
    changes = {"tracker": None, "attackers": [robot("a1", 6.5, 3, speed=0.2)], "defenders": guards}
    game = Loop(write(**watched_room() | changes | {"grid": 41}))
    game.run(0.1)
    assert (game.plan.sealed, game.plan.max_reaching) == (False, 0)
    game.until(lambda: game.plan.captured and game.plan.sealed)
