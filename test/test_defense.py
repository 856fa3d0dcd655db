"""`ra.Defense` in a loop of the user's, and what it says when poses fail."""

import json
import math

import numpy as np
import pytest

import ra_defense as ra
from ra_defense.planning.commentary import commentary
from ra_defense.planning.plan import Plan
from support.scenarios import ROOM, robot
from support.strategies import strategy_of
from support.user_loop import Loop

TARGET, STRAIGHT = 5 + 2j, (4.5 + 1j) / abs(4.5 + 1j)


@pytest.fixture
def room(write):
    return lambda **changes: Loop(write(**{**ROOM, **changes}))


def bounds(plans):
    return {plan.max_reaching for plan in plans}


def test_a_game_is_won_in_a_loop_of_ones_own(room):
    game = room()
    game.velocity["a1"] = STRAIGHT
    assert game.until(lambda: game.plan.captured) == pytest.approx(2.2, abs=0.3)
    assert game.gap("a1", "d1") < 0.33
    assert bounds(game.plans) == {0}
    assert (game.plan.reached, game.commands) == ((), {"d1": (0, 0, 0)})
    first = game.plans[0].assignments[0]
    assert (first.defender, first.attacker, first.guaranteed) == ("d1", "a1", True)


def test_commands_are_in_the_body_frame_and_stamps_are_optional(write):
    strategies = ra.Strategies(ra.load_scenario(write(**ROOM)))
    east, north = (
        ra.Defense(strategies).step(7, {"a1": (0.5, 1, 0), "d1": np.array([3.5, 3.4, heading])})
        for heading in (0, math.pi / 2)
    )
    forward, left, _ = east.commands["d1"]
    assert math.hypot(forward, left) == pytest.approx(1)
    assert north.commands["d1"] == pytest.approx((left, -forward, 0))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1, {"a1": (3.5, 3.4, 0), "d2": (0, 0, 0)}), "no robot 'd2'"),
        ((1, {"a1": (3.5, 3.4, 0), "d1": (0, 0)}), r"pose of d1 must be \(x, y, heading\)"),
        ((1, {"a1": (3.5, 3.4, 0)}, {"a1": "soon"}), "stamp of a1 must be a number"),
        ((1, [(0, 0, 0)]), "poses must be a mapping"),
        ((math.nan, {}), "now must be a finite number"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(room, arguments, message):
    game = room()
    game.step()
    with pytest.raises(ra.InputError, match=message):
        game.defense.step(*arguments)
    plan = game.defense.step(0.02, {}).plan
    assert (plan.captured, plan.time, plan.max_reaching) == ((), 0.02, 0)


def test_it_needs_strategies():
    with pytest.raises(ra.InputError, match="takes a Strategies, not a Scenario"):
        ra.Defense(ra.load_scenario("open_field"))


@pytest.mark.parametrize(("pose", "stamp"), [((math.nan, 3.4, 0), 0.02), ((3.5, 3.4, 0), math.nan)])
def test_nan_is_neither_a_guarantee_nor_a_capture(room, pose, stamp):
    game = room()
    game.step()
    plan = game.defense.step(0.02, {"a1": pose, "d1": (3.5, 3.4, 0)}, {"a1": stamp}).plan
    assert (plan.captured, plan.max_reaching) == ((), 1)
    assert "not finite" in plan.causes["a1"]


@pytest.mark.parametrize(("gap", "course"), [(1.0, STRAIGHT), (0.2, -1j), (0.45, -1j)])
def test_a_last_known_place_is_not_captured(room, gap, course):
    game = room(defenders=[robot("d1", 3.5, 3.4, method="hji")])
    game.velocity["a1"] = STRAIGHT
    game.until(lambda: game.gap("a1", "d1") < 0.45)
    game.unseen, game.velocity["a1"], last_known = {"a1"}, course, game.place["a1"]
    game.until(lambda: abs(game.place["d1"] - last_known) < 0.3, limit=gap)
    assert not any(plan.captured for plan in game.run(0.02))
    assert game.plan.max_reaching == 1 or gap == 0.2


def test_late_poses_capture_where_the_two_met_and_not_where_their_tracks_cross(write):
    strategies = ra.Strategies(ra.load_scenario(write(**ROOM)))

    def captured(head_start):
        """d1 goes north through (2, 2) at t = 1, and a1, heard 0.4 s late, goes east."""
        defense, ever = ra.Defense(strategies), ()
        for now in np.arange(0, 2, 0.02):
            poses = {"a1": (1 + now - 0.4 + head_start, 2, 0), "d1": (2, 1 + now, 0)}
            ever = defense.step(now, poses, {"a1": now - 0.4}).plan.captured or ever
        return ever

    assert (captured(0), captured(-0.4), captured(0.5)) == (("a1",), ("a1",), ())


@pytest.mark.parametrize("method", ["hji", "path"])
@pytest.mark.parametrize("late", [("a1",), ("d1",), ("a1", "d1")])
@pytest.mark.parametrize("delay", [0.3, 0.44])
def test_poses_too_late_to_capture_with_get_no_guarantee(room, method, late, delay):
    game = room(defenders=[robot("d1", 4.4, 2, method=method)])
    game.delay = dict.fromkeys(late, delay)
    assert bounds(game.run(1.5)) == {1}
    assert game.plan.late == pytest.approx(game.delay)


def test_poses_within_the_stated_latency_cost_nothing_more(room):
    game = room(latency=0.06)
    game.delay = {"a1": 0.06, "d1": 0.06}
    game.run(0.06)
    assert bounds(game.run(1)) == {0}
    assert (game.plan.late, game.plan.faults) == ({}, {})


def test_a_wide_guarantee_outlives_a_short_gap_and_no_more(room):
    game = room(defenders=[robot("d1", 3.5, 3.4, method="hji")])
    game.step()
    strategies = ra.Strategies(game.scenario)
    spare = game.plan.assignments[0].value - strategy_of(strategies).margin
    game.unseen = {"a1"}
    lasted = game.until(lambda: game.plan.max_reaching == 1)
    assert 0.1 < lasted == pytest.approx(spare, abs=0.04)  # a1 does a metre a second
    assert f"a1: its pose is {lasted:.3f} s old" in game.plan.causes["a1"]
    assert f"the bound rises to 1: {game.plan.causes['a1']}" in commentary(*game.plans[-2:])
    game.unseen = set()
    game.step()
    assert (game.plan.max_reaching, game.plan.causes) == (0, {})


def test_a_narrow_guarantee_is_withdrawn_at_once(write):
    strategies = ra.Strategies(ra.load_scenario(write(**ROOM)))
    states = np.array([[3, 2, 3, y] for y in np.arange(3.9, 2, -0.005)])
    barely = states[(ra.query(strategies, states).verdict == "defender").argmax()].tolist()
    game = Loop(
        write(**ROOM | {"attackers": [robot("a1", 3, 2)], "defenders": [robot("d1", *barely[2:])]})
    )
    game.gain["d1"] = 0
    game.step()
    game.unseen = {"a1"}
    game.step()
    assert [plan.max_reaching for plan in game.plans] == [0, 1]


def test_a_slow_source_or_a_slow_loop_gets_no_guarantee_that_comes_and_goes(write):
    strategies = ra.Strategies(ra.load_scenario(write(**ROOM)))
    defense, poses = ra.Defense(strategies), {"a1": (0.5, 1, 0), "d1": (3.5, 3.4, 0)}
    plans = [defense.step(0.4 * step, poses).plan for step in range(3)]
    assert plans[-1].max_reaching == 1
    assert plans[-1].late["a1"] == pytest.approx(0.38)


def test_a_defender_whose_attacker_is_unseen_guards_the_target(room):
    game = room()
    game.step()
    game.unseen = {"a1"}
    plans = game.run(5)
    assert bounds(plans[25:]) == {1}
    assert (game.plan.assignments[0].attacker, game.plan.assignments[0].matched) == ("a1", False)
    assert abs(game.place["d1"] - (TARGET - 0.4 * STRAIGHT)) < 0.3  # where a1 would come in
    assert abs(game.place["d1"] - TARGET) < 0.4
    assert game.commands["d1"] == (0, 0, 0)


def test_it_covers_a_small_target_goes_round_walls_and_stops_when_it_is_lost_itself(room):
    game = room(
        obstacles=[{"box": [4, 1, 4.3, 4]}],
        target=[{"circle": {"center": [5, 2], "radius": 0.28}}],
        grid=31,
    )
    game.step()
    game.unseen = {"a1"}
    game.run(1)
    game.unseen = {"a1", "d1"}
    game.run(0.54)
    assert game.commands["d1"] == (0, 0, 0)
    game.unseen = {"a1"}
    for _ in range(400):
        game.step()
        assert game.scenario.terrain.free.contains(np.array([game.place["d1"]]).view(float))
    assert abs(game.place["d1"] - TARGET) < 0.02


@pytest.mark.parametrize("gain", [1, 0.5])
def test_a_defender_that_loses_its_pose_before_a_corner_does_not_cut_it(room, gain):
    game = room(obstacles=[{"box": [4, 1, 4.3, 4]}], defenders=[robot("d1", 3.9, 1.7)], grid=31)
    game.step()
    game.unseen = {"a1"}
    game.until(
        lambda: game.plan.faults and game.place["d1"].imag < 1.15 and game.place["d1"].real > 3.9
    )
    game.unseen, game.gain["d1"] = {"a1", "d1"}, gain
    for _ in range(30):
        game.step()
        assert game.scenario.terrain.free.contains(np.array([game.place["d1"]]).view(float))


def test_it_stays_on_guard_although_another_attacker_is_in_sight(room):
    game = room(
        attackers=[robot("a1", 0.5, 1), robot("a2", 0.5, 3.5)],
        defenders=[robot("d1", 3.5, 1), robot("d2", 3.5, 3.5)],
    )
    game.step()
    game.unseen = {"a1"}
    game.run(1)
    assert [(a.attacker, a.guaranteed) for a in game.plan.assignments] == [
        ("a1", False),
        ("a2", True),
    ]


def test_nobody_moves_for_an_attacker_that_was_never_heard(room):
    game = room()
    game.unseen = {"a1"}
    game.run(1)
    assert game.place["d1"] == 3.5 + 3.4j
    assert game.plan.faults == {"a1": "no pose has been heard"}


@pytest.mark.parametrize(("back_at", "bound"), [(5.5 + 2.3j, 1), (5.2 + 2.6j, 0), (5 + 2.6j, 0)])
def test_an_attacker_that_may_have_arrived_unseen_never_counts_as_stopped(room, back_at, bound):
    game = room(attackers=[robot("a1", 5, 2.6)], defenders=[robot("d1", 1, 1)])
    game.step()
    game.unseen = {"a1"}
    game.run(0.3 if back_at == 5.2 + 2.6j else 0.8)  # too short a time to get there and back
    game.unseen, game.place["a1"] = set(), back_at
    game.until(lambda: game.plan.captured)
    assert (game.plan.max_reaching, len(game.plan.unaccounted)) == (bound, bound)


def test_every_rise_of_the_bound_has_its_cause(room):
    game = room(attackers=[robot("a1", 3.4, 3.4), robot("a2", 0.5, 1)])

    def cause_of(change):
        game.step()
        before = game.plan
        change()
        game.step()
        assert game.plan.max_reaching > before.max_reaching
        sent = json.dumps(game.plan.to_json(), allow_nan=False)
        assert Plan.from_json(json.loads(sent)).causes == game.plan.causes
        return set(game.plan.causes.values())

    assert cause_of(game.defense.stop) == {"the defense was stopped"}
    game.defense.start()
    game.place["a1"] = 0.5 + 3j
    assert cause_of(game.defense.reset) == {"the game was reset"}
    game.place["a1"] = game.place["d1"]
    game.defense.reset()
    game.step()
    game.place["a1"] = 0.5 + 3j
    assert cause_of(lambda: setattr(game, "now", 0.0)) == {"the clock jumped back"}
    assert "outside the free space" in "".join(cause_of(lambda: game.place.update(d1=8 + 2j)))
    game.place["d1"] = 3.5 + 3.4j
    game.place["a1"] = game.place["a2"] = 2 + 2j
    game.defense.reset()
    assert "jumped" in "".join(cause_of(lambda: game.place.update(d1=0.1 + 3.9j)))
    game.place["d1"] = 3.5 + 3.4j
    game.run(1.1)  # until the late poses are forgotten

    def carry_off():
        game.place["d1"] = 0.1 + 3.9j
        game.defense._poses.forgive()

    assert "lost its lead" in "".join(cause_of(carry_off))
