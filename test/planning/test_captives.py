"""A capture lasts while the attacker stays put, be it listed or tracked."""

import cmath
import json
import math
import random
from collections import deque

import pytest

import ra_defense as ra
from ra_defense.planning.controller_status import READY, StatusTable
from ra_defense.planning.guarding.roster import Roster
from ra_defense.planning.guarding.shut_out import ShutOut
from ra_defense.planning.plan import Assignment, Plan
from ra_defense.planning.referee import Referee
from ra_defense.planning.snapshot import Observation
from ra_defense.planning.track_slots import TrackSlots
from support.scenarios import robot
from support.states import poses_at

PERIOD, LATENCY, ERROR, SPEED = 0.05, 0.15, 0.05, 0.8
HALL = {
    "arena": {"box": [0, 0, 12, 8]},
    "target": [{"circle": {"center": [10, 3], "radius": 0.3}}],
    "capture_radius": 0.8,
    "period": PERIOD,
    "latency": LATENCY,
    "pose_error": ERROR,
    "grid": 15,
    "attackers": [robot("a1", 7, 3, speed=SPEED, acceleration=1)],
    "defenders": [robot("d1", 10, 3, speed=SPEED)],
}
TRACKED = HALL | {"attackers": None, "tracker": {"topic": "tracker", "speed": SPEED}}


class Hall:
    """d1 stands over the target. The attacker is in one of `every` messages."""

    def __init__(self, path, every=1, **options):
        scenario = ra.load_scenario(path)
        self.defense = ra.Defense(ra.Strategies(scenario), **options)
        self.name = "track1" if scenario.tracker else "a1"
        self.place, self.plans, self.every = 7 + 3j, [], every
        self.measure = lambda place: place

    @property
    def plan(self):
        return self.plans[-1]

    def step(self, *, seen=True):
        place, poses, found = self.measure(self.place), {"d1": (10, 3, 0)}, None
        seen = seen and len(self.plans) % self.every == 0
        if self.name != "a1":
            found = [(place.real, place.imag)] * seen
        elif seen:
            poses["a1"] = place.real, place.imag, 0
        self.plans.append(self.defense.step(len(self.plans) * PERIOD, poses, None, found).plan)

    def stand(self, seconds, **options):
        for _ in range(steps := round(seconds / PERIOD)):
            self.step(**options)
        return self.plans[-steps:]

    def walk(self, goal, speed=SPEED):
        first = len(self.plans)
        while way := goal - self.place:
            stride = speed * PERIOD
            self.place = goal if abs(way) <= stride else self.place + stride * way / abs(way)
            self.step()
        return self.plans[first:]

    def be_captured(self):
        self.walk(9.25 + 3j)
        self.stand(2)
        assert (self.plan.captured, self.plan.max_reaching) == ((self.name,), 0)
        return self


@pytest.fixture(params=["listed", "tracked", "intermittent"])
def hall(request, write):
    document = HALL if request.param == "listed" else TRACKED
    return Hall(write(**document), every=3 if request.param == "intermittent" else 1)


def test_a_captive_that_moves_on_counts_again_and_can_arrive(hall):
    plans = hall.be_captured().walk(9.25 + 5j)
    assert {plan.max_reaching for plan in plans[12:]} == {1}
    assert (hall.plan.in_play, hall.plan.moved_on, hall.plan.captured) == (
        (hall.name,),
        (hall.name,),
        (),
    )
    assert hall.plan.causes == {hall.name: f"{hall.name}: it moved on after it was captured"}
    assert "moved on" in hall.plan.faults[hall.name]
    assert [e.subject for plan in plans for e in plan.events if e.kind == "moved_on"] == [hall.name]
    assert Plan.from_json(json.loads(json.dumps(hall.plan.to_json()))).moved_on == (hall.name,)

    plans = hall.walk(10 + 3j) + hall.stand(2)  # straight through d1's reach
    assert {(plan.max_reaching, plan.captured) for plan in plans} == {(1, ())}
    assert hall.plan.reached == (hall.name,)


def test_one_that_never_stops_arrives(hall):
    plans = hall.walk(10.25 + 3j) + hall.stand(0.5)
    assert any(plan.captured for plan in plans)
    assert (hall.plan.reached, hall.plan.captured, hall.plan.max_reaching) == ((hall.name,), (), 1)


def test_it_is_captured_again_only_at_rest_within_reach(hall):
    hall.be_captured().walk(9.25 + 4.5j)
    assert not any(plan.captured for plan in hall.stand(2) + hall.walk(9.4 + 3j) + hall.stand(0.5))
    hall.stand(1)
    assert (hall.plan.captured, hall.plan.moved_on, hall.plan.causes) == ((hall.name,), (), {})
    hall.walk(8 + 3j)
    assert hall.plan.moved_on == (hall.name,)


def test_one_that_creeps_off_is_noticed(hall):
    hall.be_captured().walk(8.75 + 3j, speed=0.05)
    assert (hall.plan.moved_on, hall.plan.max_reaching) == ((hall.name,), 1)


def test_a_captive_that_falls_silent_stays_captured(hall):
    plans = hall.be_captured().stand(10, seen=False)
    assert {(plan.captured, plan.max_reaching) for plan in plans} == {((hall.name,), 0)}


@pytest.mark.parametrize(("document", "braking"), [(HALL, 1), (TRACKED, 2)])
@pytest.mark.parametrize("seed", range(4))
def test_the_worst_noise_and_delay_release_none_that_brakes(write, document, braking, seed):
    """Its poses are a whole latency late, and so is its word of the capture."""
    hall, rng = Hall(write(**document)), random.Random(seed)
    past = deque([hall.place] * 4, maxlen=4)

    def measure(place):
        past.append(place)
        side = len(hall.plans) * math.pi if seed == 0 else rng.uniform(0, math.tau)
        return past[0] + cmath.rect(ERROR, side)

    hall.measure, hall.place = measure, 7 + 3.6j
    past.extend([hall.place] * 4)
    while not (hall.plans and hall.plan.captured):
        hall.walk(hall.place + SPEED * PERIOD * 0.999)
    first, speed = len(hall.plans), SPEED
    hall.walk(hall.place + SPEED * (LATENCY + PERIOD) * 0.999)
    while (speed := speed - braking * PERIOD) > 1e-9:
        hall.walk(hall.place + speed * PERIOD)
    hall.stand(5)
    assert {(plan.captured, plan.moved_on) for plan in hall.plans[first:]} == {((hall.name,), ())}


def test_the_game_is_over_at_the_last_capture_and_resumes(write):
    hall = Hall(write(**HALL)).be_captured()
    over = hall.plan
    assert (over.phase.value, hall.stand(1)[-1].time) == ("over", over.time)
    hall.walk(8.5 + 3j)
    assert (hall.plan.phase.value, hall.plan.assignments[0].attacker) == ("running", "a1")
    assert not hall.plan.assignments[0].guaranteed


def test_the_time_limit_is_final(write):
    hall = Hall(write(**HALL | {"time_limit": 4}), timed=True).be_captured()
    assert {plan.phase.value for plan in hall.walk(8 + 3j)} == {"over"}


def test_a_captive_may_be_carried_off_while_the_defense_is_stopped(write):
    hall = Hall(write(**HALL)).be_captured()
    hall.defense.stop()
    hall.place = 1 + 1j
    hall.stand(0.2)
    hall.defense.start()
    assert {(plan.captured, plan.max_reaching) for plan in hall.stand(3)} == {(("a1",), 0)}
    assert hall.walk(2 + 1j)[-1].moved_on == ("a1",)


def test_a_glitch_releases_no_captive(write):
    hall = Hall(write(**HALL)).be_captured()
    hall.place = 10.1 + 3j
    plans = hall.stand(0.1)
    hall.place = 9.25 + 3j
    assert {(plan.captured, plan.reached) for plan in plans + hall.stand(1)} == {(("a1",), ())}


def test_one_that_is_speeding_is_not_captured(write):
    hall = Hall(write(**HALL))
    hall.place = 2 + 3.6j
    plans = hall.walk(11.5 + 3.6j, speed=3 * SPEED)
    assert hall.plan.speeding == ("a1",)
    assert not any(plan.captured for plan in plans)


def test_obstacles_go_by_the_names_of_those_in_their_track_slots(write):
    scenario = ra.load_scenario(write(**TRACKED)).with_track_slots
    seal = ShutOut(scenario, None, Roster(scenario, None))
    slots, poses = TrackSlots(scenario, None, seal), poses_at(scenario, 0)
    slots.names[0] = "track65"
    given = (
        Assignment("d1", None, obstacles=("track1", "track2", "d1")),
        Assignment("d1", "track1"),
    )
    observation = Observation(poses, poses.ages(0), StatusTable(scenario, [READY]))
    first, second = slots.draft(
        observation, Referee(scenario, seal.holds_for), (), given, ()
    ).assignments
    assert (first.obstacles, second.obstacles) == (("track65", "d1"), None)
    assert second.attacker == "track65"
