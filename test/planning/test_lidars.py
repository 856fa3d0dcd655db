"""Guarding with lidars: intruders from scans, holes in the map's walls, and the unseen."""

import math

import numpy as np
import pytest
import shapely

from ra_defense.sim.lidars import unmapped_things
from support.lidars import guard, night_watch

TWO = [guard("d1", 7.3, 1.45, 3.14), guard("d2", 7.3, 5.55, 3.14)]
DOOR = shapely.box(6.9, 3.1, 7.3, 3.9)  # in the wall between the two that the map has


def is_unseen(world, x, y):
    (left, bottom), size, squares = world.defense.unseen()
    return squares[int((x - left) / size), int((y - bottom) / size)]


def test_without_lidars_nothing_is_said_of_the_unseen(night):
    assert (night.plan.unseen_can_reach, night.defense.unseen()) == (None, None)


@pytest.mark.parametrize("jitter", [True, False])
def test_furniture_and_teammates_are_no_intruders(lidar_world, jitter):
    things = [shapely.box(4.5, 5, 5, 5.4), shapely.box(10, 1, 10.4, 1.4), shapely.box(5, 0, 6, 0.1)]
    things += [shapely.Point(x, 2.2).buffer(0.02, quad_segs=1) for x in (5, 5.5, 6)]
    world = lidar_world({"things": things, "jitter": jitter, "dropouts": 0.01}).settle()
    for request in ((0.3, 0, 0), (0.2, 0, 1.2), (-0.3, 0, 0.3), (0, 0, -1.5)):
        world.requests["d3"] = request
        world.run(2, world.is_quiet)
    assert world.kinds() == ["sealed"]


@pytest.mark.parametrize("legs", [False, True])
@pytest.mark.parametrize("speed", [1.2, 0.3])
def test_a_person_is_one_intruder_and_is_captured_at_the_door(lidar_world, legs, speed):
    world = lidar_world(defenders=TWO).settle()
    walker = world.walk((7.3 - 4.5 * speed**0.5, 5.6), (10, 5.5), speed=speed, legs=legs)
    assert world.until(lambda: world.plan.in_play, each=world.is_quiet) <= 0.5
    world.until(lambda: world.plan.captured, 10, world.is_quiet)
    assert math.dist(walker.place, world.pose("d2")[:2]) <= 1 + world.scenario.pose_error
    world.run(2, world.is_quiet)
    assert world.kinds() == ["sealed", "seen", "captured"]


def test_somebody_whom_two_lidars_see_is_one_intruder(lidar_world):
    world = lidar_world(defenders=TWO).settle()
    world.walk((4.3, 0.8), (4.6, 6.3), legs=True)
    world.run(6, lambda: world.is_quiet() and len(world.plan.in_play) <= 1)
    assert world.plan.in_play == ("track1",)


def test_two_people_side_by_side_are_two(lidar_world):
    world = lidar_world(defenders=TWO).settle()
    world.walk((2.5, 5.2), (5, 5.2))
    world.walk((2.5, 6), (5, 6))
    world.run(3, world.is_quiet)
    assert len(world.plan.in_play) == 2


@pytest.mark.parametrize("goal", [(5, 6.6), (2, 5.55), (7, 5.55)], ids=["aside", "away", "nearer"])
def test_what_stood_there_at_the_start_is_an_intruder_once_it_moves(lidar_world, goal):
    world = lidar_world(defenders=TWO)
    walker = world.walk((5, 5.55), goal)
    walker.speed = 0
    world.settle()
    assert not world.plan.tracks
    walker.speed = 1
    assert world.until(lambda: world.plan.in_play) <= 1


def test_a_tracker_and_the_lidars_make_one_track_of_one_person(lidar_world):
    tracker = {"topic": "tracker", "speed": 1.2, "radius": 0.175}
    world = lidar_world(defenders=TWO, tracker=tracker).settle()
    walker = world.walk((0.4, 5.5), (7, 5.5), legs=True)
    world.tracked = lambda place: 1.5 < place[0] < 4
    world.until(lambda: world.plan.captured, 10, lambda: len(world.plan.tracks) <= 1)
    assert world.kinds() == ["sealed", "seen", "captured"]
    assert math.dist(world.plan.tracks["track1"], walker.place) < 0.3


def test_an_intruder_in_an_open_room_is_chased_with_no_promise(lidar_world):
    fast = guard("d1", 9, 3.5, 3.14, model=None, speed=1.5, radius=0.17)
    world = lidar_world(defenders=[fast], entrances=None, obstacles=[{"box": [4, 0, 4.2, 2]}])
    world.run(1)
    world.walk((2, 5), (10.6, 3), speed=0.5)
    world.until(lambda: world.plan.in_play, 1)
    assert world.plan.max_reaching == 1
    world.until(lambda: world.plan.captured, 10)
    assert world.walkers[0].place[0] < 8


def test_nobody_is_captured_through_a_wall(lidar_world):
    team = [*TWO, guard("d3", 7.5, 3.5, 3.14)]
    world = lidar_world(defenders=team).settle()
    world.holds = False
    world.walk((5, 3.5), (6.75, 3.5))
    world.run(4, lambda: not world.plan.captured)
    assert "seen" in world.kinds()


def test_the_unseen_is_what_no_lidar_shows_outside_the_seal(lidar_world):
    world = lidar_world(defenders=TWO).settle()
    world.run(3)
    assert is_unseen(world, 0.5, 0.5)
    assert is_unseen(world, 2.9, 3.5)  # behind the block
    assert not is_unseen(world, 5, 5.5)
    assert not is_unseen(world, 11.5, 6.7)  # out of sight, but inside


def test_an_unseen_intruder_can_be_inside_after_a_guard_was_blind(lidar_world):
    world = lidar_world(defenders=TWO).settle()
    world.spoil = dict.fromkeys(("d1", "d2"), lambda _: None)
    world.run(9)
    world.spoil = {}
    world.until(lambda: world.plan.sealed, 2)
    world.run(3, lambda: world.plan.unseen_can_reach)
    assert is_unseen(world, 10.8, 6.7)  # behind the cupboard
    world.defense.reset()
    world.until(world.is_quiet, 2)


def test_a_short_blindness_lets_nobody_in(lidar_world):
    world = lidar_world(defenders=TWO).settle()
    world.spoil["d2"] = lambda _: None
    world.until(lambda: world.plan.unseen_can_reach, 1)
    world.spoil = {}
    world.until(world.is_quiet, 2)


def test_an_intruder_that_hides_inside_stays_in_the_unseen(lidar_world):
    screens = [{"box": box} for box in ([9.2, 5, 9.4, 6.2], [9.2, 5, 11, 5.2])]
    world = lidar_world(defenders=TWO, obstacles=night_watch()["obstacles"] + screens).settle()
    world.walk((9, 4.4), (11.5, 4.6), (11.5, 5.7), (10, 5.7))
    world.until(lambda: world.plan.unseen_can_reach, 6)
    world.run(8, lambda: world.plan.unseen_can_reach)


def test_a_stopped_defense_promises_nothing_and_learns_the_furniture_anew(lidar_world):
    world = lidar_world(defenders=TWO).settle()
    world.defense.stop()
    world.things.append(shapely.box(5, 5.3, 5.4, 5.7))
    world.run(1, lambda: world.plan.unseen_can_reach and not world.plan.sealed)
    world.defense.start()
    world.settle()
    assert "seen" not in world.kinds()


@pytest.mark.parametrize("no_return", [math.inf, 0.0])
def test_a_door_that_the_map_lacks_opens_the_seal_and_a_spare_shuts_it(lidar_world, no_return):
    world = lidar_world({"no_return": no_return}).settle()
    told = len(world.events)
    world.holes.append(DOOR)
    assert world.until(lambda: not world.plan.sealed) <= 1
    assert world.plan.unseen_can_reach
    assert math.dist(*world.plan.gaps, (7.2, 3.5)) < 0.5
    (fault,) = (event for event in world.events[told:] if event.kind == "fault")
    assert (fault.subject, math.dist(fault.position, (7.2, 3.5)) < 0.2) == ("map", True)
    assert "hole in the wall" in world.plan.why_open

    world.until(lambda: world.plan.sealed, 15)
    assert math.dist(world.pose("d3")[:2], (7.2, 3.5)) < 0.7
    world.walk((4.5, 3.5), (10.6, 3.5))
    world.until(lambda: world.plan.captured, 5, lambda: world.plan.sealed)
    assert not world.plan.max_reaching


def test_a_door_that_is_shut_again_frees_the_spare(lidar_world):
    world = lidar_world().settle()
    world.holes.append(DOOR)
    world.until(lambda: world.plan.holes, 1)
    world.holes.clear()
    world.until(lambda: world.plan.sealed and not world.plan.holes, 2)
    assert [e.kind for e in world.events if e.subject == "map"] == ["fault", "recovered"]
    world.run(3, lambda: world.plan.sealed)
    assert world.plan.assignments[2].strategy == "home"


def test_a_hole_with_no_spare_stays_a_gap(lidar_world):
    team = [TWO[0], guard("d2", 7.3, 5.55, 3.14)]
    world = lidar_world(defenders=team).settle()
    world.holes.append(shapely.box(11.9, 3, 15, 4))  # in the outer wall
    assert world.until(lambda: not world.plan.sealed) <= 1
    world.run(5, lambda: not world.plan.sealed and world.plan.unseen_can_reach)
    assert math.dist(*world.plan.gaps, (12, 3.5)) < 0.6


def test_a_wall_that_is_missing_outside_leaves_the_seal(lidar_world):
    world = lidar_world(defenders=TWO).settle()
    world.holes.append(shapely.box(3.1, 2.5, 4.1, 4.5))
    world.until(lambda: world.plan.holes, 1, world.is_quiet)
    world.run(2, world.is_quiet)


def test_a_hole_withdraws_the_guarantee_against_a_listed_attacker(lidar_world):
    listed = [{"name": "a1", "start": [5, 3.5], "speed": 0.2, "radius": 0.175}]
    world = lidar_world(
        defenders=[TWO[0], guard("d2", 9, 3.5)], attackers=listed, intruders=None, entrances=None
    )
    world.until(lambda: not world.plan.max_reaching, 1)
    world.holes.append(DOOR)
    assert world.until(lambda: world.plan.max_reaching) <= 1
    assert "beams pass through the map's wall" in world.plan.causes["a1"]


def test_furniture_stays_put_where_no_wall_corrects_a_pose_that_jumps(lidar_world):
    hall = {"arena": {"box": [-20, -20, 30, 30]}, "obstacles": None, "period": 0.1}
    things = [shapely.box(x, y, x + 0.6, y + 0.6) for x, y in ((5, 3), (9, 7), (14, 1), (10, 0))]
    world = lidar_world(
        {"things": things, "jitter": False}, defenders=[guard("d1", 10.6, 3)], **hall
    )
    for _ in range(8):
        world.run(2, lambda: not (world.plan.tracks or world.plan.unknown))
        world.redraw_errors()
    world.walk((7, -1), (9, 1))
    assert world.until(lambda: world.plan.tracks) <= 0.5


def test_a_spare_that_looks_round_the_corner_clears_the_unseen(lidar_world):
    world = lidar_world(defenders=[*TWO, guard("d3", 8.6, 6.4, 0)], period=0.1)
    world.defense.release("d3")
    world.settle()
    world.spoil = dict.fromkeys(("d1", "d2"), lambda _: None)
    world.run(9)
    world.spoil = {}
    world.run(3, lambda: world.plan.unseen_can_reach)
    world.pose("d3")[:2] = 11.2, 5.6
    world.run(1)
    world.defense.recall("d3")
    world.until(world.is_quiet, 10)


@pytest.mark.long
def test_a_stray_return_beside_a_box_does_not_make_its_far_side_an_intruder(lidar_world):
    """A long quiet run found this, after 37 s of driving about."""
    world = lidar_world({"seed": 4, "dropouts": 0.01, "jitter": False}, period=0.1)
    scenario, rng = world.scenario, np.random.default_rng(4)
    for seed in (4, 5, 6):
        world.things += unmapped_things(scenario, scenario.starts[:, :2], seed)
    world.until(world.is_quiet)
    for spell in range(14):
        twist = 0.3, 0, rng.uniform(-1.2, 1.2)
        world.requests = {"d3": twist} if spell >= 10 else {}
        world.run(3, world.is_quiet)
