"""A defender with a lidar drives into nothing that its scan shows. `World` checks every period."""

import numpy as np
import pytest
import shapely

import ra_defense as ra
from ra_defense.scenario.kinematics import STOP
from support.lidars import World, guard
from support.scenarios import robot

D2 = guard("d2", 7.3, 5.55, 3.14)
HOLONOMIC = {"model": None, "speed": 0.8, "radius": 0.2, "acceleration": 2}


@pytest.mark.parametrize("build", [{}, HOLONOMIC, {"model": "turtlebot3_burger"}])
@pytest.mark.parametrize(
    "thing",
    [shapely.box(8.4, 1.2, 8.9, 1.7), shapely.Point(8.6, 1.45).buffer(0.03, quad_segs=2)],
    ids=["box", "pole"],
)
def test_a_guard_drives_round_a_thing_to_its_post(lidar_world, thing, build):
    team = [guard("d1", 9.8, 1.45, 3.14, **build), D2]
    world = lidar_world({"things": [thing]}, defenders=team)
    world.until(lambda: world.plan.sealed, 30, lambda: not (world.plan.in_play or world.plan.holes))
    assert world.least_gap > 0.03
    assert "fault" not in world.kinds()


def test_a_guard_that_is_shut_in_stops_and_says_what_blocks_it(lidar_world):
    door = shapely.box(7.05, 0.9, 7.15, 2), shapely.box(7.05, 5, 7.15, 6.1)
    world = lidar_world(
        {"things": [*door]}, defenders=[guard("d1", 5.5, 1.45), D2 | {"start": [8, 5.55]}]
    )
    world.until(lambda: "d1" in world.plan.faults, 20)
    assert "blocked by something at (7." in world.plan.faults["d1"]
    world.run(0.5)
    world.run(10, lambda: "d1" in world.plan.faults and world.commands["d1"] == STOP)
    world.things.clear()
    world.until(lambda: world.plan.sealed and not world.plan.faults, 30)


@pytest.mark.parametrize("seed", range(3))
def test_no_request_drives_a_spare_into_a_thing(lidar_world, seed):
    rng = np.random.default_rng(seed)
    things = [shapely.box(9.5, 2.5, 9.7, 4.5), shapely.box(8, 2.4, 9.7, 2.6)]
    things.append(shapely.Point(8.6, 4.2).buffer(0.1, quad_segs=2))
    world = lidar_world({"things": things, "seed": seed}, period=0.1)
    for _ in range(4):
        world.requests["d3"] = rng.choice([-1, 1]), 0, rng.uniform(-0.3, 0.3)
        world.run(4)
    assert 0 < world.least_gap < 0.3


def test_a_robot_stops_for_somebody_who_steps_into_its_way(lidar_world):
    world = lidar_world(defenders=[guard("d1", 10, 1.45, 3.14, **HOLONOMIC), D2])
    world.until(lambda: world.pose("d1")[0] < 9.3)
    x, y, _ = world.pose("d1")
    world.things.append(shapely.box(x - 0.85, y - 0.4, x - 0.65, y + 0.4))
    world.run(3)
    assert world.least_gap > 0


def test_a_stale_scan_stops_the_robot(lidar_world):
    world = lidar_world(defenders=[guard("d1", 11, 1.45, 3.14), D2])
    world.run(1)
    assert world.commands["d1"][0] > 0.1
    world.spoil["d1"] = lambda _: None
    assert world.until(lambda: world.commands["d1"] == STOP) <= 0.6
    assert world.plan.faults["d1"].startswith("its scan on d1/scan is stale")
    del world.spoil["d1"]
    world.until(lambda: world.commands["d1"][0] > 0.1, 1)


def test_a_guarantee_pays_for_the_detour_round_a_thing(write):
    race = {
        "arena": {"box": [0, 0, 12, 6]},
        "obstacles": None,
        "target": [{"circle": {"center": [6, 3], "radius": 0.2}}],
        "capture_radius": 0.8,
        "period": 0.1,
        "grid": 13,
        "attackers": [robot("a1", 1, 3, speed=0.8, radius=0.15)],
        "defenders": [robot("d1", 9.5, 3, speed=0.8, radius=0.15, lidar={})],
    }
    strategies = ra.Strategies(ra.load_scenario(write(**race)))
    bounds = []
    for things in ([], [shapely.box(8.5, 2.9, 8.6, 3.1)], [shapely.box(8.5, 0.6, 8.6, 5.4)]):
        world = World(strategies, things=things)
        world.run(0.5)
        bounds.append(world.plan.max_reaching)
    assert bounds == [0, 0, 1]
