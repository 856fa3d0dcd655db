"""The guarantee holds for differential drives that only their torque limits, in Gazebo."""

import cmath
import math
from itertools import pairwise
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely

import ra_defense as ra
from ra_defense.sim.attackers.team import AttackerTeam
from support.scenarios import robot

TURTLEBOT = {
    "drive": "differential",
    "radius": 0.17,
    "speed": 0.3,
    "turn_rate": 1.9,
    "acceleration": 0.5,
    "turn_acceleration": 4.0,
}
LAB = {"capture_radius": 0.8, "period": 0.05, "latency": 0.08, "pose_error": 0.01}
# The attacker is the faster, and the obstacle lies between the defender and the target.
SMALL_TARGET = LAB | {
    "grid": 33,
    "arena": {"box": [0, 0, 9, 4]},
    "obstacles": [{"box": [7.0, 1.5, 7.3, 2.3]}],
    "target": [{"circle": {"center": [8.1, 2], "radius": 0.2}}],
    "attackers": [robot("a1", 0.4, 3.4, 0, **TURTLEBOT | {"speed": 0.4})],
    "defenders": [robot("d1", 6.3, 1.9, 1.5, **TURTLEBOT)],
}
WIDE_TARGET = LAB | {
    "grid": 37,
    "arena": {"box": [0, 0, 5, 4]},
    "target": [{"box": [4.2, 0.8, 4.7, 3.2]}],
    "attackers": [robot("a1", 0.5, 2.8, 0, **TURTLEBOT)],
    "defenders": [robot("d1", 3.4, 2.1, 3.0, **TURTLEBOT)],
}
TORQUE_FOR = 0.73  # m/s² straight ahead, were it not for the wheels' spin


def limited_by_torque(world):
    """Replace the drive plugins' limits on acceleration by one on the wheels' torque."""
    for model in world.iterfind("model[joint]"):
        drive = model.find("plugin[wheel_radius]")
        for setting in [child for child in drive if child.tag.endswith("acceleration")]:
            drive.remove(setting)
        mass = sum(float(mass.text) for mass in model.iter("mass"))
        torque = TORQUE_FOR * mass * float(drive.findtext("wheel_radius")) / 2
        for axis in model.iterfind("joint/axis"):
            limits = f"<lower>-1e16</lower><upper>1e16</upper><effort>{torque}</effort>"
            axis.append(ElementTree.fromstring(f"<limit>{limits}</limit>"))


@pytest.fixture
def world_of(gazebo_world):
    def make(scenario):
        world = gazebo_world(scenario, limited_by_torque)
        world.run(0.2, {})  # to settle on the floor
        return world

    return make


class Game(NamedTuple):
    """The attacker's and the defender's true places, and the plan, in each period."""

    scenario: object
    attacker: np.ndarray
    defender: np.ndarray
    plans: list


def play(world_of, path, policy, seed=0):
    """Poses are a period old, and commands take the rest of the latency to reach the wheels."""
    scenario = ra.load_scenario(path)
    strategies, period = ra.Strategies(scenario), scenario.period
    defense, attackers = (
        ra.Defense(strategies),
        AttackerTeam(scenario, strategies, policy, seed, 0.1),
    )
    world, rng = world_of(scenario), np.random.default_rng(seed)
    truth, plans, held = [world.poses()] * 2, [], {}
    delay, left = scenario.latency - period, round(1.5 / period)
    while left and len(plans) * period < 60:
        now = 1 + len(plans) * period
        poses = {
            r.name: blurred(pose, r, scenario.pose_error, rng)
            for r, pose in zip(scenario.robots, truth[-2], strict=True)
        }
        step = defense.step(now, poses, dict.fromkeys(poses, now - period))
        plans.append(step.plan)
        left -= not step.plan.in_play  # both robots must also stop safely
        (attack,) = attackers.commands(now, truth[-1], np.array([bool(step.plan.in_play)]))
        world.run(delay, held | {"a1": attack})
        held = step.commands
        world.run(period - delay, held | {"a1": attack})
        truth.append(world.poses())
    places = np.array(truth[1:-1])[..., :2]
    return Game(scenario, places[:, 0], places[:, 1], plans)


def blurred(pose, body, error, rng):
    """The errors of place and of heading together move the control point by up to `error`."""
    shift = cmath.rect(0.8 * error, rng.uniform(0, math.tau))
    return pose + np.array(
        [shift.real, shift.imag, rng.uniform(-0.2, 0.2) * error / body.lookahead]
    )


def assert_promise_kept(game):
    scenario, first = game.scenario, game.plans[0]
    assert (first.assignments[0].guaranteed, first.max_reaching) == (True, 0), first
    assert [plan for plan in game.plans if plan.max_reaching > 0][:1] == []
    assert not scenario.target.intersects(shapely.LineString(game.attacker))
    assert game.plans[-1].captured == ("a1",)
    called = next(index for index, plan in enumerate(game.plans) if plan.captured)
    gaps = np.linalg.norm(game.attacker - game.defender, axis=1)[: called + 1]
    assert gaps.min() <= scenario.capture_radius + 2 * scenario.pose_error
    assert scenario.terrain.fits(game.defender, TURTLEBOT["radius"] + 0.005).all()


@pytest.mark.parametrize(
    ("axis", "top", "limit"), [(0, "speed", "acceleration"), (1, "turn_rate", "turn_acceleration")]
)
def test_the_torque_allows_the_stated_acceleration_and_not_much_more(
    world_of, write, axis, top, limit
):
    """The wheels share their torque between the two, so either alone must have √2 in hand."""
    world = world_of(ra.load_scenario(write(**WIDE_TARGET)))
    levels = np.array([0, 1, -1, 0]) * TURTLEBOT[top]
    for start, goal in pairwise(levels):
        command = {"d1": (goal, 0, 0) if axis == 0 else (0, 0, goal)}
        world.run(0.2, command)
        assert 1 <= abs(world.twist("d1")[axis] - start) / 0.2 / TURTLEBOT[limit] <= 1.55
        world.run(abs(goal - start) / TURTLEBOT[limit] - 0.2, command)
        assert world.twist("d1")[axis] == pytest.approx(goal, abs=0.01 * TURTLEBOT[top])


def test_the_torque_allows_a_mix_of_both_accelerations(world_of, write):
    world = world_of(ra.load_scenario(write(**WIDE_TARGET)))
    rates = np.array([TURTLEBOT["acceleration"], TURTLEBOT["turn_acceleration"]]) * 0.68
    for time in np.arange(1, 51) * 0.01:
        world.run(0.01, {"d1": (rates[0] * time, 0, rates[1] * time)})
    assert world.twist("d1") == pytest.approx(rates * 0.5, rel=0.02)


def test_a_defender_drives_round_an_obstacle_and_parks_on_a_small_target(world_of, write):
    game = play(world_of, write(**SMALL_TARGET), ra.Policy.RACE)
    scenario = game.scenario
    edge = shapely.get_coordinates(scenario.target)
    assert not scenario.terrain.free.sees(game.defender[0], edge).any()
    assert_promise_kept(game)
    covers = (
        np.linalg.norm(game.defender[1:, None] - edge, axis=2).max(axis=1) < LAB["capture_radius"]
    )
    stands = np.linalg.norm(np.diff(game.defender, axis=0), axis=1) < 0.03 * scenario.period
    assert (covers & stands & [bool(plan.in_play) for plan in game.plans[1:]]).any()


@pytest.mark.long
@pytest.mark.parametrize("policy", [ra.Policy.RACE, ra.Policy.FEINT])
def test_a_defender_tracks_an_attacker_before_a_target_too_wide_to_cover(world_of, write, policy):
    game = play(world_of, write(**WIDE_TARGET), policy)
    assert shapely.minimum_bounding_radius(game.scenario.target) > game.scenario.capture_radius
    assert_promise_kept(game)
