"""The nodes name and refuse the bad poses that real sensors send."""

import importlib.util
import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.scenarios import MOCAP_ROOM, robot

pytest.importorskip("rclpy", reason="rclpy is not installed")

from geometry_msgs.msg import Point, Pose, PoseArray, PoseWithCovarianceStamped, TransformStamped
from rclpy.serialization import serialize_message

from ra_defense.nodes.topics.frames import Frames
from ra_defense.nodes.topics.wire import SpatialPose, read_pose
from ra_defense.scenario.robot import PoseType, Robot
from support.harness import LATCHED, POSE_TYPES, Body

SENSOR = {"speed": 0.3, "pose_type": "pose_with_covariance", "pose_timeout": 5}
MOCAP = MOCAP_ROOM | {
    "attackers": [robot("a1", -1, 0, **SENSOR)],
    "defenders": [robot("d1", 2, 0, **SENSOR)],
}


class Marker(Body):
    """A motion-capture marker that stands still.

    `spoil` changes each message, and `places` are reported in turn.
    """

    spoil = places = None

    def step(self, stamp):
        message = PoseWithCovarianceStamped()
        message.header.frame_id, message.header.stamp = self.frame, stamp
        x, y = next(self.places) if self.places else (self.x, self.y)
        message.pose.pose.position = Point(x=float(x), y=float(y))
        if self.spoil:
            self.spoil(message.pose)
        self.publisher.publish(message)


def quaternion(*numbers):
    def spoil(pose):
        q = pose.pose.orientation
        q.x, q.y, q.z, q.w = map(float, numbers)

    return spoil


def fault(game, name):
    return game.plans[-1]["faults"].get(name, "")


def is_guaranteed(game):
    return game.plans[-1]["max_reaching"] == 0 and not game.plans[-1]["faults"]


def test_each_bad_pose_is_named_and_none_is_a_capture(stepped, write):
    game = stepped(write(**MOCAP), body=Marker, sim_time=True)
    planner, a1 = game.start("planner"), game["a1"]

    def check(words, name="a1", **changes):
        game.until(lambda: is_guaranteed(game))
        vars(game[name]).update(changes)
        game.until(lambda: words in fault(game, name) and words in planner.output())
        assert game.plans[-1]["max_reaching"] == 1
        game[name].spoil = game[name].places = None

    def lift(pose):
        pose.pose.position.z = 1.7

    def blur(pose):
        pose.covariance[0] = pose.covariance[7] = 0.25

    at_the_defender = itertools.repeat((1.5, 0))
    check("quaternion is zero", spoil=quaternion(0, 0, 0, 0), places=at_the_defender)
    check("tilts by 90°: is Y up", spoil=quaternion(0, 1, 0, 1), places=at_the_defender)
    check("z has moved from 0.00 to 1.70 m: is Y up", spoil=lift, places=at_the_defender)
    check("sigma of 0.500 m", spoil=blur)
    check("sigma of 0.500 m", "d1", spoil=blur)
    check("(-1000.000, 0.000) is too far outside", places=itertools.repeat((-1000, 0)))
    check("from (-1.000, 0.000) to (1.000, 0.000)", places=itertools.repeat((1, 0)))
    game.node.create_publisher(PoseWithCovarianceStamped, a1.publisher.topic_name, 1)
    two = itertools.cycle([(-1, 0), (-1, 1.5), (-1, 1.5)])
    check(f"two sources publish it? ({game.namespace}/a1/pose has 2 publishers)", places=two)
    assert not any(plan["captured"] or plan["reached"] for plan in game.plans)


def test_a_captured_attacker_moves_on_and_the_record_outlives_all_but_a_restart(stepped, write):
    attackers = [robot("a1", 1.35, 0, **SENSOR)]
    game = stepped(write(**MOCAP | {"attackers": attackers}), body=Marker, sim_time=True)
    planner, a1 = game.start("planner"), game["a1"]
    game.until(lambda: game.plans[-1]["phase"] == "over")
    a1.places = ((min(1.35 + 0.005 * step, 2), 0) for step in itertools.count())
    game.until(lambda: game.plans[-1]["reached"] == ["a1"])
    assert (game.plans[-1]["moved_on"], game.plans[-1]["max_reaching"]) == (["a1"], 1)
    game.until(lambda: "a1 has moved on" in planner.output())

    a1.places, first = itertools.repeat((-1, 0)), len(game.plans)
    game.sim_time -= game.step + 0.001
    game.until(lambda: len(game.plans) > first + 3)
    game.sim_time -= 0.9
    game.until(lambda: "the clock stepped back" in planner.output())
    heard = len(game.plans)
    game.until(lambda: len(game.plans) > heard + 3)
    assert {tuple(plan["reached"]) for plan in game.plans[first:]} == {("a1",)}
    game.sim_time = 5.0
    game.until(lambda: is_guaranteed(game) and "which is a restart" in planner.output())


def test_a_controller_takes_a_reset_as_leave_to_move_robots(stepped, write):
    game = stepped(write(**MOCAP), body=Marker, sim_time=True)
    game.start("planner")
    controller = game.controller("d1")
    game.until(lambda: game.guarantees() and game.says("controller_1: d1", "driving"))
    game["d1"].places = itertools.cycle([(2, 0), (2, 1.9), (2, 1.9)])
    game.until(lambda: "two sources" in controller.output())
    game["d1"].places = itertools.repeat((-2.5, -1.5))
    game.until(lambda: "to (-2.500, -1.500)" in game.diagnostics["controller_1: d1"].message)
    game.step = 1e-4  # slow /clock down, so that the new place never holds long enough to count
    assert game.call("reset").success
    game.until(lambda: game.assignments["d1"][1]["resets"] == "1")
    game.until(lambda: game.says("controller_1: d1", "driving") and not fault(game, "d1"))


def test_an_intermittent_intruder_is_captured_and_passers_by_are_ignored(stepped, write):
    tracker = {"topic": "tracker", "speed": 1, "pose_timeout": 1}
    game = stepped(write(**MOCAP | {"attackers": None, "tracker": tracker}), robots=False)
    planner = game.start("planner", lockstep=True)
    poses = game.node.create_publisher(PoseWithCovarianceStamped, "d1/pose", LATCHED)
    detections = game.node.create_publisher(PoseArray, "tracker", LATCHED)
    for step in range(1, 60):
        pose, message = PoseWithCovarianceStamped(), PoseArray()
        pose.header.stamp.sec, pose.header.stamp.nanosec = divmod(step * 50_000_000, 10**9)
        pose.pose.pose.position.x, message.header = 2.0, pose.header
        places = [(3.5, 1.0)] + [(min(0.05 * step - 0.5, 1.4), 0.0)] * (step % 3 == 0)
        message.poses = [Pose(position=Point(x=x, y=y)) for x, y in places]
        poses.publish(pose)
        detections.publish(message)
        game.until(lambda stamp=pose.header.stamp: game.planned_at == stamp)
    game.until(lambda: game.plans[-1]["captured"] == ["track1"])
    assert (game.plans[-1]["max_reaching"], list(game.plans[-1]["tracks"])) == (0, ["track1"])
    assert planner.output().count("outside the arena") == 1


@pytest.mark.skipif(not importlib.util.find_spec("tf2_ros"), reason="tf2_ros is not installed")
def test_tilt_is_judged_after_tf(stepped, write):
    from tf2_ros import StaticTransformBroadcaster  # noqa: PLC0415

    game = stepped(write(**MOCAP), body=Marker, sim_time=True)
    link = TransformStamped(child_frame_id="y_up")
    link.header.frame_id = "map"
    link.transform.rotation.x = link.transform.rotation.w = math.sqrt(0.5)
    StaticTransformBroadcaster(game.node).sendTransform(link)
    game["a1"].frame, game["a1"].spoil = "y_up", quaternion(-1, 0, 0, 1)
    game.start("planner")
    game.until(lambda: is_guaranteed(game))
    game["a1"].spoil = None
    game.until(lambda: "tilts by 90°" in fault(game, "a1"))


@pytest.mark.parametrize("seed", range(3))
def test_a_transform_moves_a_whole_pose_as_scipy_does(seed):
    turn, body = Rotation.random(2, seed)
    link = TransformStamped()
    q, link.transform.translation.z = link.transform.rotation, 2.0
    q.x, q.y, q.z, q.w = turn.as_quat()
    frames = Frames(SimpleNamespace(scenario=SimpleNamespace(frame="map")), None, None)
    frames.tree = lambda _: SimpleNamespace(lookup=lambda *_: link, fault=lambda *_: None)
    given = SpatialPose(0, "other", (1, 2, 3), tuple(body.as_quat()), 0.5)
    pose = frames.transform(Robot("a1", (0, 0, 0), 1), "other", given)
    assert pose.position == pytest.approx(turn.apply([1, 2, 3]) + np.array([0, 0, 2]))
    assert Rotation.from_quat(pose.orientation).as_matrix() == pytest.approx(
        (turn * body).as_matrix()
    )
    assert pose.sigma == 0.5


@pytest.mark.parametrize("kind", ["odometry", "pose_with_covariance"])
def test_the_covariance_is_read_as_rclpy_wrote_it(kind):
    message = POSE_TYPES[kind]()
    message.pose.covariance[:] = 1e6
    message.pose.covariance[[0, 1, 6, 7]] = 5, 2, 2, 8  # its eigenvalues are 4 and 9
    assert read_pose(serialize_message(message), PoseType(kind)).sigma == 3
