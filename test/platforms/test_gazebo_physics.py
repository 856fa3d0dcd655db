"""The generated worlds behave in Gazebo's physics engine."""

import itertools
import math

import numpy as np
import pytest
import shapely

import ra_defense as ra
from ra_defense.platforms.gazebo import world_sdf
from ra_defense.sim.attackers.team import AttackerTeam
from support.environment import need_dart
from support.scenarios import robot
from support.strategies import shipped

need_dart()

from support.sdf_replay import Replay

WHEELS = {"drive": "differential", "turn_rate": 2.0}
HALL = {
    "arena": {"box": [0, 0, 6, 4]},
    "target": [{"circle": {"center": [5, 2], "radius": 0.3}}],
    "capture_radius": 0.8,
    "period": 0.05,
}


@pytest.fixture
def hall(write):
    def make(attacker=None, defender=None):
        teams = {
            "attackers": [robot("a1", 1, 2, 0, **{"speed": 0.5, "radius": 0.1} | (attacker or {}))],
            "defenders": [
                robot("d1", 2.5, 2, 0, **{"speed": 0.5, "radius": 0.1} | (defender or {}))
            ],
        }
        return Replay(world_sdf(ra.load_scenario(write(**HALL, **teams))))

    return make


def assert_upright(world, name, height):
    frame = world.frame(name)
    assert math.acos(min(frame[2, 2], 1)) < 0.02
    assert frame[2, 3] == pytest.approx(height, abs=0.01)


@pytest.mark.parametrize("drives", [({}, {}), (WHEELS, WHEELS), ({}, WHEELS)])
@pytest.mark.parametrize("radii", [(0.15, 0.2), (0.1, 0.25), (0.25, 0.1)])
def test_robots_that_bump_stay_upright_on_the_floor_and_apart(hall, radii, drives):
    world = hall(*({"radius": radius} | drive for radius, drive in zip(radii, drives, strict=True)))
    heights = {name: world.frame(name)[2, 3] for name in ("a1", "d1")}
    for _ in range(60):
        world.run(0.05, {"a1": (0.5, 0, 0), "d1": (-0.3, 0, 0.05)})
        assert math.dist(*world.poses()[:, :2]) > sum(radii) - 0.03
        for name, height in heights.items():
            assert_upright(world, name, height)
    assert world.poses()[0, 0] < 1 + 0.5 * 3 - 0.05  # so they did meet


@pytest.mark.parametrize("drive", [{}, WHEELS])
def test_a_wall_stops_a_robot(hall, drive):
    world = hall(drive)
    height = world.frame("a1")[2, 3]
    world.run(4, {"a1": (-0.5, 0, 0)})
    assert world.poses()[0, 0] == pytest.approx(0.1, abs=0.02)
    assert_upright(world, "a1", height)


@pytest.mark.parametrize("radius", [0, 0.1, 0.25])
@pytest.mark.parametrize(("forward", "turn"), [(0, 1.5), (0.3, -1), (0.5, 0)])
def test_a_differential_robot_keeps_the_commanded_rates(hall, radius, forward, turn):
    world = hall(defender=WHEELS | {"radius": radius})
    world.run(0.5, command := {"d1": (forward, 0, turn)})
    before = world.poses()[1]
    world.run(1, command)
    *shift, turned = world.poses()[1] - before
    assert turned == pytest.approx(turn, rel=0.01, abs=1e-3)
    chord = forward * np.sinc(turn / math.tau)
    assert math.hypot(*shift) == pytest.approx(chord, abs=0.005)


@pytest.mark.parametrize(("axis", "command", "rate"), [(0, (0.5, 0, 0), 0.4), (2, (0, 0, 2), 1.6)])
def test_a_differential_robot_has_the_scenarios_accelerations(hall, axis, command, rate):
    world = hall(defender=WHEELS | {"acceleration": 0.4, "turn_acceleration": 1.6})
    before = world.poses()[1]
    world.run(1, {"d1": command})
    assert (world.poses()[1] - before)[axis] == pytest.approx(rate / 2, rel=0.03)


@pytest.mark.parametrize(("period", "step"), [(0.05, 0.01), (0.025, 0.025 / 3), (0.004, 0.004)])
def test_the_clock_ticks_no_faster_than_the_period_needs(write, period, step):
    assert Replay(world_sdf(ra.load_scenario(write(period=period)))).step == pytest.approx(step)


@pytest.mark.long
@pytest.mark.parametrize("policy", [ra.Policy.SHORTEST, ra.Policy.FEINT])
@pytest.mark.parametrize("name", ["turtlebot3", "vault"])
def test_a_whole_game_keeps_its_guarantee(name, policy):
    strategies = shipped(name)
    scenario, count = strategies.scenario, len(strategies.scenario.attackers)
    defense, attackers = ra.Defense(strategies), AttackerTeam(scenario, strategies, policy, 0)
    world, names = Replay(world_sdf(scenario)), [member.name for member in scenario.robots]
    track = []
    for now in itertools.count(0, scenario.period):
        track.append(poses := world.poses())
        commands, plan = defense.step(now, dict(zip(names, poses.tolist(), strict=True)))
        assert plan.max_reaching == 0, plan.causes
        if not plan.in_play or now > 30:
            break
        for captured in plan.captured:  # one that the crowd shoves off its place counts again
            world.pin(captured)
        attacks = attackers.commands(now, poses, np.isin(names[:count], plan.in_play))
        world.run(scenario.period, dict(zip(names, attacks, strict=False)) | commands)
    assert plan.captured
    paths = shapely.linestrings(np.array(track)[:, :count, :2].swapaxes(0, 1))
    assert not shapely.intersects(scenario.target, paths).any()
