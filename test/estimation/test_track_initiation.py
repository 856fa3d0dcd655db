"""Trackers that are intermittent, late or cluttered, or that see beyond the arena."""

import cmath
import math
import random

import pytest

import ra_defense as ra
from support.scenarios import robot

ERROR = 0.05
HALL = {
    "arena": {"box": [0, 0, 10, 6]},
    "target": [{"circle": {"center": [9, 3], "radius": 0.2}}],
    "entrances": [{"box": [0, 0, 1, 6]}],
    "capture_radius": 0.9,
    "period": 0.04,
    "latency": 0.15,
    "pose_error": ERROR,
    "grid": 15,
    "attackers": None,
    "tracker": {"topic": "tracker", "speed": 1.2},
    "defenders": [robot("d1", 9, 3, speed=0.8)],
}


@pytest.fixture
def play(write):
    """Plays a game and returns its plans. `message` maps a step and a place to detections."""
    strategies = ra.Strategies(ra.load_scenario(write(**HALL)))

    def play_game(message, steps=220):
        defense, plans, place, rng = ra.Defense(strategies), [], 0.3 + 3j, random.Random(0)
        for step in range(steps):
            place += 0.048 * (not (plans and plans[-1].captured))
            seen = message(step, place + cmath.rect(ERROR, rng.uniform(0, math.tau)))
            found = seen and [(d.real, d.imag) if isinstance(d, complex) else d for d in seen]
            plans.append(defense.step(0.04 * step, {"d1": (9, 3, 0)}, None, found).plan)
        return plans

    return play_game


def is_one_capture(plan):
    return (plan.captured, plan.in_play, plan.reached, plan.max_reaching) == (
        ("track1",),
        (),
        (),
        0,
    )


@pytest.mark.long
@pytest.mark.parametrize("every", [2, 3, 4, 5, 8, 12])
@pytest.mark.parametrize("steady_for", [0, 6, 60, 150])
def test_an_intermittent_intruder_is_counted_tracked_and_captured(play, every, steady_for):
    plans = play(lambda step, place: [place] * (step < steady_for or step % every == 0))
    assert all(plan.max_reaching + plan.stopped == 1 for plan in plans[4 * every :])
    assert is_one_capture(plans[-1])


@pytest.mark.parametrize("seed", range(5))
def test_an_intruder_that_is_seen_at_random_is_captured(play, seed):
    rng, shown = random.Random(seed), [0]
    while shown[-1] < 220:
        shown.append(shown[-1] + rng.randint(2, 7))
    assert is_one_capture(play(lambda step, place: [place] * (step in shown))[-1])


def test_an_intruder_that_gets_a_new_id_each_time_is_captured(play):
    plans = play(lambda step, place: [(place.real, place.imag, step)] * (step % 3 == 0))
    assert is_one_capture(plans[-1])


@pytest.mark.long
@pytest.mark.parametrize(
    ("rate", "box"), [(0.1, (0, 10, 0, 6)), (0.5, (0, 10, 0, 6)), (0.05, (6, 8, 2, 4))]
)
def test_false_detections_do_not_chain_into_tracks(play, rate, box):
    rng, clutter = random.Random(1), []

    def message(*_):
        again = [place for place in clutter if rng.random() < 0.4]
        clutter[:] = [complex(rng.uniform(*box[:2]), rng.uniform(*box[2:]))] * (rng.random() < rate)
        return clutter + again

    assert not any(plan.tracks for plan in play(message, 3000))


def test_a_message_that_is_late_within_the_latency_splits_no_track(play):
    past = []

    def message(step, _):
        past.append(0.3 + 3j + 0.048 * min(step, 165) + (0.049 if step >= 40 else -0.049))
        return None if 36 <= step <= 38 else [past[36] if step == 39 else past[-1]]

    plans = play(message)
    assert {name for plan in plans for name in plan.tracks} == {"track1"}
    assert {plan.max_reaching for plan in plans[4:]} == {0}


def test_what_is_outside_the_outer_wall_is_ignored_with_one_warning(play, caplog):
    plans = play(lambda step, _: [(-0.5, 3 + 0.01 * step), (40, 3)] * (step < 25), 60)
    assert {(plan.max_reaching, len(plan.tracks), len(plan.faults)) for plan in plans} == {
        (0, 0, 0)
    }
    assert caplog.text.count("(-0.500, 3.000), outside the arena") == 1
    assert play(lambda *_: [(-ERROR, 3)], 10)[-1].in_play == ("track1",)


def test_a_tracker_in_millimetres_is_no_empty_arena(play):
    plan = play(lambda _, place: [place * 1000], 10)[-1]
    assert plan.max_reaching == 1
    assert "millimetres" in plan.faults["tracker"]


def test_one_that_crosses_the_place_of_a_captive_as_that_is_carried_off_keeps_its_name(play):
    def message(step, _):
        walker = 8.3 + 0.5j + 0.048j * (step - 30)
        return [8.3 + 2.5j] * (walker.imag < 2.35) + [walker] * (step >= 30)

    plans = play(message, 76)
    assert plans[-1].tracks["track2"] == pytest.approx([8.3, 2.66])
    assert not any(plan.late.keys() & set(plan.in_play) or plan.moved_on for plan in plans)
