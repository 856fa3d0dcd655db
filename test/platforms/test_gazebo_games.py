"""Whole games of the real nodes in real Gazebo, judged by Gazebo's poses."""

import contextlib
import math
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
import yaml

import ra_defense as ra
from ra_defense.platforms.wiring import Platform, on_platform, with_opponents
from ra_defense.scenario.intruders import with_stand_ins
from ra_defense.scenario.loading import find_scenario
from support.gazebo import version
from support.lidars import guard, night_watch
from support.scenarios import robot

pytest.importorskip("rclpy", reason="rclpy is not installed")

from geometry_msgs.msg import Point, Pose, PoseArray, Twist

from ra_defense.sim.attackers.team import AttackerTeam
from support.gazebo_field import GazeboField

HEAVY = {"radius": 0.15, "acceleration": 1.5}
# d1 and a1 are on omni wheels. d2 and a2 have no limit on their acceleration.
HOLONOMIC = {
    "arena": {"box": [0, 0, 7, 6]},
    "obstacles": [{"box": [2.8, 2.6, 3.4, 3.4]}],
    "target": [{"box": [6.2, 1.5, 6.8, 4.5]}],
    "capture_radius": 0.9,
    "period": 0.05,
    "latency": 0.05,
    "grid": 37,
    "attackers": [
        robot("a1", 0.5, 1, 2, speed=0.5, **HEAVY),
        robot("a2", 0.5, 5, 0, speed=0.5, radius=0.15),
    ],
    "defenders": [
        robot("d1", 5, 2, 0.7, speed=0.6, **HEAVY),
        robot("d2", 5, 4, -2, speed=0.6, radius=0.15),
    ],
}


@pytest.fixture
def in_gazebo(scheduler, tmp_path):
    """Make a connected `GazeboField` for a scenario file, and by default for its own world."""
    with contextlib.ExitStack() as stack:

        def make(file, world=None, edit=None):
            world = on_platform(world or ra.load_scenario(file), Platform.GAZEBO)
            field = GazeboField(scheduler, file, world, tmp_path, edit)
            return stack.enter_context(contextlib.closing(field)).connect(), world

        yield make


@pytest.fixture
def judge(record_property):
    """Hold a game to its guarantee that nobody arrives, and record the result for the summary."""

    def judge_game(field, world, plans):
        count, track = len(world.attackers), np.array(field.track)[..., :2]
        attackers, defenders = track[:, :count], track[:, count:]
        assert not shapely.intersects(
            world.target, shapely.linestrings(attackers.swapaxes(0, 1))
        ).any()
        for plan in plans:  # the guarantee assumes that a captured attacker stays put
            assert plan["max_reaching"] <= len(plan["moved_on"]) and not plan["reached"], plan
        assert np.linalg.norm(attackers[-1] - attackers[0], axis=1).min() > 0.5
        for column, defender in enumerate(world.defenders):
            assert world.terrain.fits(defenders[:, column].copy(), defender.radius).all()
        nearest = np.linalg.norm(attackers[:, :, None] - defenders[:, None], axis=3).min(
            axis=(0, 2)
        )
        caught = np.count_nonzero(nearest <= world.capture_radius + 2 * world.pose_error)
        assert len(plans[-1]["captured"]) <= caught == count
        record_property(
            "result",
            f"won in Gazebo {version()} through {field.bridge.name}: none of {count} arrived, "
            f"all captured in {len(track) * field.step:.1f} s",
        )

    return judge_game


def start_defense(field, world, **parameters):
    """Start the planner and the controllers, and wait for the guarantee that nobody arrives."""
    field.start("planner", require_controllers=True, **parameters)
    for defender in world.defenders:
        field.controller(defender.name, **parameters)
    field.until(lambda: field.plans[-1]["max_reaching"] == 0, within=2)
    return len(field.plans) - 1


def intruders_driver(field, world, stop_within):
    """Return flags that set the intruders off, and a function that drives them for one period."""
    count = len(world.attackers)
    drives = [field.node.create_publisher(Twist, a.cmd_topic, 1) for a in world.attackers]
    intruders, moving = AttackerTeam(world, None, ra.Policy.SHORTEST, 0), np.zeros(count, bool)

    def intrude():
        poses = field.gazebo.poses()
        for row, pose in enumerate(poses[:count]):
            moving[row] &= min(math.dist(pose[:2], d[:2]) for d in poses[count:]) > stop_within
        for drive, command in zip(drives, intruders.commands(0, poses, moving), strict=True):
            twist = Twist()
            twist.linear.x, twist.linear.y, twist.angular.z = map(float, command)
            drive.publish(twist)

    return moving, intrude


def play_to_the_end(field, world, policy, within):
    """Play as gazebo.launch.py does, and return the plans from the first guarantee on."""
    field.start("attackers", platform="gazebo", policy=policy)
    first = start_defense(field, world, platform="gazebo")
    field.until(lambda: {*field.plans[-1]["in_play"]} <= {*field.plans[-1]["moved_on"]}, within)
    field.run(1)
    return field.plans[first:]


@pytest.mark.parametrize("policy", ["shortest", pytest.param("feint", marks=pytest.mark.long)])
def test_differential_robots(in_gazebo, judge, policy):
    field, world = in_gazebo(find_scenario("turtlebot3"))
    plans = play_to_the_end(field, world, policy, 40)
    assert plans[-1]["captured"] == ["a1", "a2"]
    judge(field, world, plans)


def test_holonomic_robots(in_gazebo, judge, write):
    field, world = in_gazebo(write(**HOLONOMIC))
    plans = play_to_the_end(field, world, "shortest", 30)
    assert plans[-1]["captured"] == ["a1", "a2"]
    assert not any(plan["faults"] for plan in plans)
    judge(field, world, plans)


@pytest.mark.long
def test_a_cordon_of_three_against_ten(in_gazebo, judge):
    """The crowd shoves its captured members along, and only those may count against the bound."""
    field, world = in_gazebo(find_scenario("vault"))
    plans = play_to_the_end(field, world, "shortest", 40)
    assert len(plans[0]["cordons"][0]["defenders"]) == 3
    judge(field, world, plans)


@pytest.mark.long
def test_intruders_that_only_a_tracker_reports(in_gazebo, judge, tmp_path):
    document = yaml.safe_load(find_scenario("lobby").read_text())
    for defender in document["defenders"]:
        defender["pose_type"] = "odometry"
    (file := tmp_path / "lobby.yaml").write_text(yaml.safe_dump(document))
    field, world = in_gazebo(file, with_stand_ins(ra.load_scenario(file)))
    count = len(world.attackers)
    tracker = field.node.create_publisher(PoseArray, "tracker", 1)
    moving, intrude = intruders_driver(field, world, stop_within=0.6)

    def track_and_intrude():
        """Publish the intruders' places with no names, and run each until a defender touches it."""
        poses = field.gazebo.poses()
        seen = PoseArray(
            poses=[Pose(position=Point(x=x, y=y)) for x, y, _ in poses[:count].tolist()]
        )
        seen.header.stamp = field.stamp_of(world.attackers[0])
        tracker.publish(seen)
        intrude()

    field.node.create_timer(world.period, track_and_intrude)
    start_defense(field, world)
    field.until(lambda: len(field.plans[-1]["in_play"]) == count, within=2)
    field.until(lambda: field.plans[-1]["max_reaching"] == 0, within=2)
    first, moving[:] = len(field.plans) - 1, True
    field.until(lambda: not field.plans[-1]["in_play"], within=20)
    field.run(0.5)
    assert field.plans[-1]["captured"] == ["track1", "track2"]
    judge(field, world, field.plans[first:])


BOX = """<model name="box"><static>true</static><pose>8.3 1.45 0.25 0 0 0</pose><link name="box">
  <collision name="box"><geometry><box><size>0.4 0.4 0.5</size></box></geometry></collision>
  <visual name="box"><geometry><box><size>0.4 0.4 0.5</size></box></geometry></visual>
</link></model>"""


@pytest.mark.long
def test_lidars_alone_drive_round_a_box_and_capture_silent_intruders(in_gazebo, judge, write):
    """No ROS topic carries the intruders' poses to a node: the test drives them itself."""
    team = [guard("d1", 9.3, 1.45, 3.14), guard("d2", 7.3, 5.55, 3.14)]
    file = write(**night_watch(defenders=team, intruders={"speed": 1.0, "radius": 0.175}))
    field, played = in_gazebo(file, edit=lambda world: world.append(ElementTree.fromstring(BOX)))
    world = with_opponents(played)
    count = len(world.attackers)
    moving, intrude = intruders_driver(field, world, stop_within=0.85)
    field.node.create_timer(world.period, intrude)
    start_defense(field, world, platform="gazebo")
    field.until(lambda: field.plans[-1]["unseen_can_reach"] is False, within=30)
    for attacker in world.attackers:
        assert not field.node.count_subscribers(attacker.pose_topic)
    assert not field.plans[-1]["tracks"]
    path = shapely.LineString(np.array(field.track)[:, count, :2])
    assert 0.175 < path.distance(shapely.box(8.1, 1.25, 8.5, 1.65)) < 0.6

    first, moving[:] = len(field.plans) - 1, True
    field.until(lambda: len(field.plans[-1]["captured"]) == count, within=20)
    field.run(1)
    assert all(plan["sealed"] and not plan["unseen_can_reach"] for plan in field.plans[first:])
    judge(field, world, field.plans[first:])


@pytest.mark.long
def test_the_launchs_stand_ins_wait_for_the_seal_and_stop_at_the_guards(in_gazebo, judge, write):
    near = [{"box": [4.4, 4.8, 5, 6.2]}]
    team = [guard("d1", 7.3, 1.45, 3.14), guard("d2", 7.3, 5.55, 3.14)]
    field, world = in_gazebo(write(**night_watch(defenders=team, entrances=near)))
    field.start("attackers", platform="gazebo")
    start_defense(field, world, platform="gazebo")
    field.until(lambda: field.plans[-1]["captured"], within=10)
    field.run(1)
    judge(field, with_opponents(world), [plan for plan in field.plans if plan["sealed"]])
