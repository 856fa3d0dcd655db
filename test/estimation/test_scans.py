"""Scans as drivers give them: each is read rightly, or refused with its cause."""

import math
import re
from types import SimpleNamespace

import numpy as np
import pytest
import shapely

import ra_defense as ra
from ra_defense.geometry.free_space import Space
from support.lidars import cast, guard, segments_of


def changed(scan, **fields):
    return SimpleNamespace(**vars(scan) | fields)


def filled(value):
    return lambda scan: changed(scan, ranges=np.full(len(scan.ranges), value))


def sector(half):
    """Only the beams within that angle of straight ahead."""

    def cut(scan):
        first = round((math.pi - half) / scan.angle_increment)
        start = scan.angle_min + first * scan.angle_increment
        return changed(scan, angle_min=start, ranges=scan.ranges[first:-first])

    return cut


def clockwise(scan):
    last = scan.angle_min + scan.angle_increment * (len(scan.ranges) - 1)
    return changed(
        scan, angle_min=last, angle_increment=-scan.angle_increment, ranges=scan.ranges[::-1]
    )


def from_zero(scan):
    return changed(scan, angle_min=0.0, ranges=np.roll(scan.ranges, len(scan.ranges) // 2).tolist())


def with_d2(**lidar):
    return [guard("d1", 7.3, 1.45, 3.14), guard("d2", 7.3, 5.55, 3.14, lidar={"range": 8} | lidar)]


def test_rays_end_where_brute_force_says():
    rng = np.random.default_rng(0)
    boxes = shapely.buffer(shapely.points(rng.uniform(0, 20, (60, 2))), 0.5, quad_segs=1)
    space = Space(shapely.box(0, 0, 20, 20).difference(shapely.union_all(boxes)))
    angles = np.append(rng.uniform(-7, 7, 200), np.arange(8) * math.pi / 4)
    points = rng.uniform(0, 20, (40, 2))
    for point in points[space.contains(points)]:
        true = cast(segments_of(space.region), point, angles)
        assert space.ranges(point, angles, 9) == pytest.approx(
            np.where(true <= 9, true, np.inf), abs=1e-3
        )


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (filled(math.inf), "have no return"),
        (filled(12.0), "have no return"),
        (filled(math.nan), "every range is NaN or zero"),
        (filled(0.0), "every range is NaN or zero"),
        (filled(-math.inf), "every range is too short"),
        (filled(0.12), "every range is too short"),
        (lambda s: changed(s, ranges=[]), "only 0 ranges"),
        (lambda s: changed(s, ranges=np.tile(s.ranges, 2)), "make 2.0 turns"),
        (lambda s: changed(s, ranges=s.ranges[:500], angle_max=3.13), "has 500 ranges, but"),
        (lambda s: changed(s, ranges=s.ranges[::2]), "pass through the map's walls|fits the map"),
        (lambda s: changed(s, ranges=s.ranges * 1000), "in metres"),
        (lambda s: changed(s, angle_increment=0.0), "cannot be radians"),
        (lambda s: changed(s, angle_min=math.nan), "cannot be radians"),
        (lambda s: changed(s, range_max=0.0), "range_max 0"),
        (lambda s: changed(s, ranges=s.ranges[::-1]), "`upside_down: true`"),
        (lambda s: changed(s, angle_min=0.0), "a yaw of -?3.14"),
        (lambda s: changed(s, angle_min=-math.pi / 2), "a yaw of -1.57"),
        (lambda s: None, "is stale"),
    ],
)
def test_a_bad_scan_opens_the_seal_and_says_why(lidar_world, spoil, cause):
    world = lidar_world(defenders=with_d2()).settle()
    world.spoil["d2"] = spoil
    assert world.until(lambda: "d2" in world.plan.faults) <= 0.65
    world.run(1, lambda: world.plan.unseen_can_reach and not world.plan.sealed)
    assert re.search(cause, world.plan.faults["d2"]), world.plan.faults
    assert not (world.plan.in_play or world.plan.captured or world.plan.holes)
    assert world.commands["d2"] == (0, 0, 0)

    del world.spoil["d2"]
    world.until(lambda: world.plan.sealed and not world.plan.faults, within=3)


@pytest.mark.parametrize("value", [math.inf, math.nan, 0.0])
def test_a_lidar_that_is_dead_from_the_start_never_clears_the_room(lidar_world, value):
    world = lidar_world({"spoil": {"d2": filled(value)}}, defenders=with_d2())
    world.run(2, lambda: world.plan.unseen_can_reach and not world.plan.sealed)
    assert "is refused" in world.plan.faults["d2"]


@pytest.mark.parametrize(
    ("lidar", "world"),
    [
        ({}, {"spoil": {"d2": clockwise}}),
        ({}, {"spoil": {"d2": from_zero}}),
        ({}, {"spoil": {"d2": sector(2.36)}}),
        ({}, {"spoil": {"d2": lambda scan: [filled(0.0)(scan), scan]}}),
        ({"upside_down": True}, {}),
        ({"offset": [-0.04, 0.02, 1.57]}, {}),
        ({"offset": [0.1, 0, -2.5], "upside_down": True}, {"beams": 360}),
        ({}, {"no_return": math.nan, "dropouts": 0.05}),
        ({}, {"no_return": 0.0, "dropouts": 0.05}),
        ({}, {"dropouts": 0.05, "beams": 1440}),
    ],
)
def test_every_kind_of_scan_shows_an_intruder_where_it_is(lidar_world, lidar, world):
    world = lidar_world(world, defenders=with_d2(**lidar)).settle()
    walker = world.walk((2, 6), (7, 5.5))
    assert world.until(lambda: world.plan.tracks) <= 0.5
    world.run(1.5)
    (track,) = world.plan.tracks.values()
    assert math.dist(track, walker.place) < 0.3
    world.until(lambda: world.plan.captured, 3, world.is_quiet)


def test_a_guard_that_looks_away_from_its_door_does_not_shut_it(lidar_world):
    away = [guard("d1", 7.3, 1.45, 3.14), guard("d2", 7.6, 5.55, 1.57)]
    world = lidar_world({"spoil": {"d2": sector(0.5)}}, defenders=away)
    world.run(2, lambda: world.plan.unseen_can_reach and not world.plan.sealed)
    assert "d2 cannot see across it" in world.plan.why_open
    assert math.dist(*world.plan.gaps, (7.3, 5.55)) < 0.5


def test_one_bad_scan_is_only_a_late_one(lidar_world):
    world = lidar_world(defenders=with_d2()).settle()
    world.spoil["d2"] = filled(math.nan)
    world.run(0.1, world.is_quiet)
    del world.spoil["d2"]
    world.run(1, world.is_quiet)


def test_a_robot_that_is_not_where_its_pose_says_is_told_so(lidar_world):
    world = lidar_world({"offsets": {"d2": np.array([0, 0, 0.3])}}, defenders=with_d2())
    world.run(1.5, lambda: not world.plan.sealed)
    assert "is the robot localised" in world.plan.faults["d2"]


@pytest.mark.parametrize(
    ("scans", "cause"),
    [
        ([1, 2], "scans must be a mapping"),
        ({"d9": []}, "d9"),
        ({"d2": []}, "it has no `lidar`"),
        ({"d1": SimpleNamespace(ranges=[1.0])}, "must have a LaserScan's fields.*angle_min"),
    ],
)
def test_what_is_no_scan_is_an_error(lidar_world, scans, cause):
    world = lidar_world(defenders=[guard("d1", 7.3, 1.45), guard("d2", 7.3, 5.55, lidar=None)])
    with pytest.raises(ra.InputError, match=cause):
        world.defense.step(0.0, {}, scans=scans)
