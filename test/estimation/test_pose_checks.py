"""Poses that cannot be true, and clocks that step back, through `ra.Defense`."""

import logging
import math

import pytest

import ra_defense as ra
from ra_defense.estimation.clock import GameClock
from ra_defense.estimation.pose_buffer import PoseBuffer
from ra_defense.estimation.pose_checks import (
    JUMP_HOLD_TIME,
    UprightCheck,
    covariance_fault,
    largest_sigma,
    orientation_fault,
)
from ra_defense.planning.planner import Planner
from support.scenarios import MOCAP_ROOM, robot

A1, D1 = (-1.8, 0, 0), (0.15, 0, 3.14)
MOCAP = MOCAP_ROOM | {
    "obstacles": [{"box": [-0.1, -2, 0.1, -0.4]}, {"box": [-0.1, 0.4, 0.1, 2]}],
    "attackers": [robot("a1", *A1, speed=0.306, radius=0.17)],
    "defenders": [robot("d1", *D1, speed=0.306, radius=0.17)],
}


class Room:
    """A defense that is fed the same poses every period, for as long as a test says."""

    def __init__(self, path):
        self.scenario = ra.load_scenario(path)
        self.defense, self.now = ra.Defense(ra.Strategies(self.scenario)), 100.0

    def run(self, seconds, a1=A1, d1=D1, detections=None, age=None):
        self.steps = []
        for _ in range(round(seconds / 0.05)):
            self.now += 0.05
            poses = {"d1": d1} if detections is not None else {"a1": a1, "d1": d1}
            stamps = None if age is None else dict.fromkeys(poses, self.now - age)
            self.steps.append(self.defense.step(self.now, poses, stamps, detections))
        self.plan = self.steps[-1].plan
        return [step.plan for step in self.steps]


@pytest.fixture
def room(write):
    room = Room(write(**MOCAP))
    assert room.run(0.5)[-1].max_reaching == 0
    return room


@pytest.mark.parametrize("wild", [(0, 0, 0), (2, 0, 0)], ids=["to the defender", "to the target"])
def test_a_jump_and_back_is_neither_capture_nor_arrival(room, wild, caplog):
    plans = room.run(0.2, a1=wild)
    assert {(p.captured, p.reached, p.max_reaching) for p in plans} == {((), (), 1)}
    words = (
        f"jumped {wild[0] + 1.8:.2f} m in 0.05 s, from (-1.800, 0.000) to ({wild[0]:.3f}, 0.000)"
    )
    assert words in room.plan.faults["a1"]
    assert words in room.plan.causes["a1"]
    assert caplog.text.count(words) == 1
    (plan,) = room.run(0.05)
    assert (plan.max_reaching, plan.faults, plan.unaccounted) == (0, {}, ())


def test_a_defender_that_jumps_to_its_attacker_stops_and_captures_nothing(room):
    assert not any(plan.captured for plan in room.run(0.5, d1=(-1.5, 0, 0)))
    assert "jumped 1.65 m" in room.plan.faults["d1"]
    assert {step.commands["d1"] for step in room.steps} == {(0, 0, 0)}


def test_a_new_place_is_believed_once_it_has_held_or_could_have_been_reached(room):
    assert all("a1" in plan.faults for plan in room.run(JUMP_HOLD_TIME - 0.05, a1=(-1.8, 1.8, 0)))
    assert room.run(0.15, a1=(-1.8, 1.8, 0))[-1].faults == {}
    plans = room.run(1, a1=(-1.8, 1.4, 0))
    assert ("a1" in plans[0].faults, plans[-1].faults) == (True, {})


def test_the_worst_legal_delay_and_noise_are_no_jump(room):
    for step in range(100):
        late, error = 0.15 * (step % 4 == 0), 0.03 * (-1) ** (step % 4 == 0)
        y = 0.306 * (0.05 * step - late) + error
        assert "a1" not in room.run(0.05, a1=(-1.8, y, 0))[0].faults


def test_two_sources_on_one_topic_are_named_and_neither_is_believed(room):
    plans = [room.run(0.05, a1=(-1.8, 1.0 * (step % 2), 0))[0] for step in range(60)]
    assert all("two sources" in plan.faults["a1"] for plan in plans[5:])
    assert {(plan.max_reaching, plan.speeding) for plan in plans[5:]} == {(1, ())}
    assert room.run(JUMP_HOLD_TIME + 0.2)[-1].max_reaching == 0


def test_millimetres_are_shown_and_asked_about(write, caplog):
    room = Room(write(**MOCAP))
    room.run(0.2, a1=(-2500, 1400, 0), d1=(150, 0, 0))
    for words in (room.plan.faults["a1"], caplog.text):
        assert "(-2500.000, 1400.000)" in words
        assert "millimetres" in words
        assert "frame 'map'" in words
    assert (room.plan.max_reaching, room.steps[-1].commands["d1"]) == (1, (0, 0, 0))
    assert room.run(0.05)[0].faults == {}


@pytest.mark.parametrize("how", ["reset", "stop"])
def test_robots_may_be_carried_at_a_reset_and_while_stopped(room, how):
    getattr(room.defense, how)()
    assert room.run(0.05, a1=(-2.5, 1.5, 0), d1=(2, 1, 0))[0].faults == {}
    room.defense.start()
    room.run(0.1, a1=(-2.5, 1.5, 0), d1=(2, 1, 0))
    assert "jumped" in room.run(0.05, d1=(2, 1, 0))[0].faults["a1"]


def test_a_source_that_is_being_measured_or_was_long_silent_may_jump(room):
    raw, screened = PoseBuffer(room.scenario, screened=False), PoseBuffer(room.scenario)
    assert [raw.report(0, now, (now * 40, 0, 0)) for now in (0, 0.05, 0.2)] == [None] * 3
    assert [screened.report(0, now, (x, 0, 0)) for now, x in ((0, -3), (100, 3))] == [None] * 2


@pytest.mark.parametrize("row", [0, 1])
def test_a_doubted_pose_is_played_but_neither_guarantees_nor_captures(room, row):
    scenario, plans = room.scenario, []
    doubt = covariance_fault(largest_sigma(0.25, 0, 0.0001), scenario)
    for a1, doubts in ((A1, doubt), ((-0.4, 0, 0), doubt), ((-0.4, 0, 0), "")):
        poses = PoseBuffer(scenario)
        for index, pose in enumerate((a1, D1)):
            poses.report(index, 0, pose, doubt=doubts * (index == row))
        plans.append(Planner(scenario, ra.Strategies(scenario)).update(0, poses))
    assert [(p.max_reaching, p.captured) for p in plans] == [(1, ()), (1, ()), (0, ("a1",))]
    assert "sigma of 0.500 m" in plans[0].faults[scenario.robots[row].name]
    assert plans[0].assignments[0].attacker == "a1"


def test_what_a_covariance_says(room):
    assert largest_sigma(0.5, 0.5, 0.5) == pytest.approx(1)
    sigmas = [largest_sigma(v, 0, v) for v in (0, -1, 0.035**2, 0.04**2, math.nan)]
    faulty = [bool(covariance_fault(sigma, room.scenario)) for sigma in sigmas]
    assert faulty == [False, False, False, True, True]


def test_a_body_must_stay_level(room):
    level, upright = UprightCheck(room.scenario), (0, 0, 2, 2)
    assert orientation_fault((0, 0, 0, 0))
    assert not (orientation_fault(upright) or level.fault((0, 0, 1), upright))
    assert not level.fault((0, 0, 1.2), (math.sin(0.2), 0, 0, math.cos(0.2)))
    assert "tilts by 90°: is Y up" in level.fault((0, 0, 1), (0, 1, 0, 1))
    assert "z has moved from 1.00 to 0.50 m: is Y up" in level.fault((0, 0, 0.5), upright)
    assert "(900.000, 40.000) in millimetres" in level.fault((900, 40, 101), upright)


@pytest.mark.parametrize("age", [None, 0.1])
@pytest.mark.parametrize(("back", "logged"), [(0.001, False), (0.05, False), (0.9, True)])
def test_a_small_step_back_of_the_clock_forgets_nothing(write, caplog, back, logged, age):
    attackers = [
        robot("a1", -1.8, 0, speed=0.306, radius=0.17),
        robot("a2", 2, 0),
        robot("a3", -0.4, 0),
    ]
    room = Room(write(**MOCAP | {"attackers": attackers}))
    room.defense.step(room.now, {"a2": (2, 0, 0), "a3": (-0.4, 0, 0), "d1": D1})
    before = room.run(2, age=age)[-1]
    assert (before.reached, before.captured, before.max_reaching) == (("a2",), ("a3",), 1)
    room.now -= 0.05 + back
    plans = room.run(1.5, age=age)
    assert {(p.reached, p.captured, p.max_reaching) for p in plans} == {(("a2",), ("a3",), 1)}
    assert plans[0].time == pytest.approx(before.time)
    assert not any(plan.late or "a1" in plan.faults for plan in plans)
    assert ("stepped back by" in caplog.text) == logged


def test_tracks_outlive_a_step_back_of_the_clock(write):
    tracker = {"attackers": None, "tracker": {"topic": "tracker", "speed": 0.3}}
    room, seen = Room(write(**MOCAP | tracker)), [(-0.4, 0), (-2, 1)]
    before = room.run(2, detections=seen)[-1]
    room.now -= 0.7
    after = room.run(1, detections=seen)[-1]
    assert (after.captured, after.in_play, after.max_reaching) == (before.captured, ("track1",), 0)


@pytest.mark.parametrize(("played", "back_to"), [(3, 101.5), (0.1, 100.05), (0.5, 100)])
def test_a_long_step_back_or_one_to_the_first_time_is_a_restart(write, caplog, played, back_to):
    caplog.set_level(logging.INFO, "ra_defense")
    room = Room(write(**MOCAP))
    assert room.run(played, a1=(2, 0, 0))[-1].reached == ("a1",)
    plan = room.defense.step(back_to, {"a1": A1, "d1": D1}).plan
    assert (plan.reached, plan.time, plan.max_reaching, plan.resets) == ((), 0, 0, 1)
    assert "restart" in caplog.text


def test_a_stamp_that_was_under_way_during_a_correction_keeps_its_time():
    clock = GameClock()
    assert [clock.read(reading) for reading in (1, 10, 9.5, 9.75)] == [1, 10, 10, 10.25]
    assert (clock.converted(9.96875), clock.converted(9.625)) == (9.96875, 10.125)
