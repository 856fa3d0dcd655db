"""The generated robots' bodies and drives, in real Gazebo.

Gazebo takes seconds to start, so each test puts all its cases into one hall, a lane for each.
"""

import itertools
from xml.etree import ElementTree

import numpy as np
import pytest

import ra_defense as ra
from ra_defense.platforms.gazebo import world_sdf
from ra_defense.scenario.models import RobotModel
from ra_defense.tools.calibration.recording import PoseRecording
from ra_defense.tools.calibration.trial import OtherRobots, Trial
from support.scenarios import robot

AFLOAT, OMNI, WHEELS = {}, {"acceleration": 2.0}, {"drive": "differential", "turn_rate": 2.0}
LANE = 10


@pytest.fixture
def hall(write):
    """Make a scenario with attackers at x = 1, and defenders 1.5 m before them, from their keys."""

    def make(attackers, defenders):
        def team(prefix, x, members):
            return [
                robot(f"{prefix}{lane}", x, LANE * (lane + 0.5), 0, speed=0.5, radius=0.1) | keys
                for lane, keys in enumerate(members)
            ]

        teams = {"attackers": team("a", 1, attackers), "defenders": team("d", 2.5, defenders)}
        arena = {"box": [0, 0, 9, LANE * max(len(attackers), len(defenders))]}
        target = [{"box": [8, 0, 9, 1]}]
        return ra.load_scenario(
            write(arena=arena, target=target, capture_radius=0.8, period=0.05, **teams)
        )

    return make


def to_all(team, command):
    return {member.name: command for member in team}


def heights(world, team):
    """Each robot's height above the floor, provided that it is upright."""
    places, turns = map(np.array, zip(*(world.placement(r.name) for r in team), strict=True))
    assert 2 * np.hypot(turns[:, 0], turns[:, 1]).max() < 0.02
    return places[:, 2]


def test_robots_that_bump_stay_upright_on_the_floor_and_apart(hall, gazebo_world):
    cases = itertools.product(
        [(0.15, 0.2), (0.1, 0.25), (0.25, 0.1)],
        itertools.combinations_with_replacement([AFLOAT, OMNI, WHEELS], 2),
    )
    pairs = [[{"radius": r} | drive for r, drive in zip(*case, strict=True)] for case in cases]
    scenario = hall(*zip(*pairs, strict=True))
    world = gazebo_world(scenario)
    at_rest, touching = (
        heights(world, scenario.robots),
        [a["radius"] + d["radius"] for a, d in pairs],
    )
    commands = to_all(scenario.attackers, (0.5, 0, 0)) | to_all(scenario.defenders, (-0.3, 0, 0.05))
    gaps = []
    for _ in range(60):
        world.run(0.05, commands)
        attackers, defenders = np.split(world.poses()[:, :2], 2)
        gaps.append(np.linalg.norm(attackers - defenders, axis=1) - touching)
        assert heights(world, scenario.robots) == pytest.approx(at_rest, abs=0.01)
    assert np.min(gaps, axis=0) == pytest.approx(0, abs=0.03)


def test_a_wall_stops_a_robot(hall, gazebo_world):
    scenario = hall([AFLOAT, OMNI, WHEELS], [AFLOAT])
    world = gazebo_world(scenario)
    at_rest = heights(world, scenario.attackers)
    world.run(4, to_all(scenario.attackers, (-0.5, 0, 0)))
    assert world.poses()[:3, 0] == pytest.approx(0.1, abs=0.02)
    assert heights(world, scenario.attackers) == pytest.approx(at_rest, abs=0.01)


def test_a_robot_on_wheels_keeps_the_commanded_rates(hall, gazebo_world):
    twists = [(0, 1.5), (0.3, -1), (0.5, 0)]
    cases = list(itertools.product([WHEELS, OMNI], [0, 0.1, 0.25], twists))
    world = gazebo_world(hall([AFLOAT], [drive | {"radius": r} for drive, r, _ in cases]))
    world.run(1.5, {f"d{lane}": (f, 0, turn) for lane, (*_, (f, turn)) in enumerate(cases)})
    for lane, (*_, twist) in enumerate(cases):
        assert world.twist(f"d{lane}") == pytest.approx(twist, rel=0.01, abs=0.002), cases[lane]


def test_a_differential_robot_has_the_scenarios_accelerations(hall, gazebo_world):
    heavy = WHEELS | {"acceleration": 0.4, "turn_acceleration": 1.6}
    world = gazebo_world(hall([AFLOAT], [heavy, heavy]))
    before = world.poses()
    world.run(1, {"d0": (0.5, 0, 0), "d1": (0, 0, 2)})
    moved = world.poses() - before
    assert (moved[1, 0], moved[2, 2]) == pytest.approx((0.4 / 2, 1.6 / 2), rel=0.03)


@pytest.mark.parametrize(("acceleration", "radius"), [(0.5, 0.2), (3, 0)])
def test_a_holonomic_robot_keeps_to_its_acceleration(hall, gazebo_world, acceleration, radius):
    """It can be relied on for that much in any direction, to start, to reverse and to stop."""
    angles = np.radians([0, 10, 22.5, 35, 45, 90, -60, -90])
    speed, ways = 0.6 * acceleration, np.column_stack([np.cos(angles), np.sin(angles)])
    team = [{"acceleration": acceleration, "speed": speed, "radius": radius}] * len(angles)
    scenario = hall(team, team)
    world, ways = gazebo_world(scenario), np.vstack([ways, ways])
    world.run(0.2, {})
    for before, after in itertools.pairwise(speed * np.array([0, 1, -1, 0])):
        commands = {r.name: (*after * way, 0) for r, way in zip(scenario.robots, ways, strict=True)}
        needed, track = abs(after - before) / acceleration, [world.poses()[:, :2]]
        for _ in range(round(needed / 0.1) + 2):
            world.run(0.1, commands)
            track.append(world.poses()[:, :2])
        velocities = np.diff(track, axis=0) / 0.1
        gained = np.linalg.norm(velocities - before * ways, axis=2).T
        assert (gained <= 1.09 * acceleration * (np.arange(len(velocities)) + 0.5) * 0.1).all()
        assert velocities[-1] == pytest.approx(after * ways, abs=0.01 * speed)
        peaks = np.linalg.norm(np.diff(velocities, axis=0), axis=2).max(axis=0) / 0.1 / acceleration
        assert peaks.min() >= 0.99 and peaks.max() <= 1.23
        assert peaks[[0, 4, 5]] == pytest.approx(1, rel=0.01)


@pytest.fixture
def models(write):
    """A scenario with a defender of each known model."""
    defenders = [
        {"name": model.value, "model": model.value, "start": [3, 3 + 3 * lane]}
        for lane, model in enumerate(RobotModel)
    ]
    room = {"arena": {"box": [-1, -1, 7, 14]}, "capture_radius": 0.8, "period": 0.05}
    return ra.load_scenario(write(**room, defenders=defenders))


def test_the_wheels_are_a_track_width_apart_and_under_the_hull(models):
    for body in models.defenders:
        model = ElementTree.fromstring(world_sdf(models)).find(f"world/model[@name='{body.name}']")
        left, right = (
            float(link.findtext("pose").split()[1]) for link in model.findall("link")[1:]
        )
        assert left - right == pytest.approx(body.track_width)
        assert float(model.findtext("plugin/wheel_separation")) == pytest.approx(body.track_width)
        assert left + float(model.findtext("plugin/wheel_radius")) < body.radius


def test_a_wheel_keeps_a_command_up_to_the_speed_and_is_no_faster(models, gazebo_world):
    world, team = gazebo_world(models), models.defenders
    world.run(1.5, {body.name: (body.speed - body.half_track, 0, 1) for body in team})
    for body in team:
        assert world.twist(body.name) == pytest.approx((body.speed - body.half_track, 1), rel=0.02)
    world.run(1.5, {body.name: (body.speed, 0, 1.5) for body in team})
    for body in team:
        assert world.twist(body.name) @ (1, body.half_track) == pytest.approx(body.speed, rel=0.02)


@pytest.mark.long
def test_calibration_finds_a_models_limits(write, gazebo_world):
    """Its reversals at full speed also show a wheel that sticks at its joint's limit."""
    team = [{"name": "d1", "model": "turtlebot4", "start": [2, 5]}]
    room = {"arena": {"box": [-1, -1, 8, 8]}, "capture_radius": 0.8, "period": 0.05}
    scenario, recording = ra.load_scenario(write(**room, defenders=team)), PoseRecording()
    world, nobody = gazebo_world(scenario), OtherRobots(np.empty((0, 2)), np.empty(0))
    for now in np.arange(-3, 0, 0.03).tolist():
        recording.add(now, tuple(world.pose("d1")), now)
    trial = Trial(scenario, scenario.defender(), recording, recording.source(-3, 0))
    for now in np.arange(0, 200, 0.02).tolist():
        recording.add(now, tuple(world.pose("d1")), now)
        if (command := trial.command(now, nobody)) is None:
            break
        world.run(0.02, {"d1": command})
    for found, limits in zip(trial.responses(), [(0.306, 0.9), (1.9, 3.2)], strict=True):
        assert np.divide(found[1:], limits) == pytest.approx(0.95, abs=0.05)
