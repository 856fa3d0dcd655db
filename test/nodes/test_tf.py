"""Games from tf, against the real tf2."""

import cmath
import importlib.util
import math

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from support.scenarios import CRAWL, watched_room

pytest.importorskip("rclpy", reason="rclpy is not installed")

from geometry_msgs.msg import Quaternion, TransformStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Duration, Time

from ra_defense.nodes.topics.frames import rotated
from support.harness import Body
from support.intruders import Intruders
from support.processes import refusal

HAS_TF2 = bool(importlib.util.find_spec("tf2_ros"))
needs_tf2 = pytest.mark.skipif(not HAS_TF2, reason="tf2_ros is not installed")


def link(parent, child, stamp, place=0j, yaw=0.0):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, message.header.stamp = parent, stamp
    message.transform.translation.x, message.transform.translation.y = place.real, place.imag
    message.transform.rotation.z = math.sin(yaw / 2)
    message.transform.rotation.w = math.cos(yaw / 2)
    return message


class Localised(Body):
    """A robot as Nav2 localises it: odometry, and now and then a correction that is post-dated."""

    def __init__(self, field, entry, qos):
        from tf2_msgs.msg import TFMessage  # noqa: PLC0415

        self._on_tf = entry["pose_type"] == "tf"
        super().__init__(field, entry | {"pose_type": "odometry"}, qos)
        prefix = entry.get("base_frame", "base_link").removesuffix("base_link")
        self._odom, self._foot = f"{prefix}odom", f"{prefix}base_footprint"
        self._origin, self._yaw, self._steps = complex(self.x, self.y), self.heading, 0
        self.localised, self.frame = True, self._odom
        moving = field.node.create_publisher(TFMessage, entry["tf_topic"], 100)
        self._publish = lambda one: moving.publish(TFMessage(transforms=[one]))
        self.rotations = {}  # by child frame, in place of the true ones
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        fixed = field.node.create_publisher(TFMessage, entry["tf_topic"] + "_static", latched)
        fixed.publish(
            TFMessage(transforms=[link(self._foot, f"{prefix}base_link", Time().to_msg())])
        )

    def _send(self, one):
        one.transform.rotation = self.rotations.get(one.child_frame_id, one.transform.rotation)
        self._publish(one)

    def report(self, stamp):
        place = (complex(self.x, self.y) - self._origin) * cmath.exp(-1j * self._yaw)
        self._steps += 1
        if self.localised and self._steps % 10 == 0:
            ahead = (Time.from_msg(stamp) + Duration(seconds=1)).to_msg()
            self._send(link("map", self._odom, ahead, self._origin, self._yaw))
        if self._on_tf:
            self._send(link(self._odom, self._foot, stamp, place, self.heading - self._yaw))
        else:
            true = self.x, self.y, self.heading
            self.x, self.y, self.heading = place.real, place.imag, self.heading - self._yaw
            super().report(stamp)
            self.x, self.y, self.heading = true


def wired(path, layout, pose_type="tf"):
    document = yaml.safe_load(path.read_text())
    for entry in document["attackers"] + document["defenders"]:
        name = entry["name"]
        entry |= {"pose_type": pose_type, "tf_topic": f"{name}/tf" if layout == "each" else "/tf"}
        if layout == "one":
            entry["base_frame"] = f"{name}/base_link"
    path.write_text(yaml.safe_dump(document))
    return path


def test_vectors_are_rotated_as_scipy_does_it():
    rng = np.random.default_rng(0)
    for quaternion in rng.normal(size=(20, 4)):
        for vectors in (rng.normal(size=3), rng.normal(size=(5, 3)), np.empty((0, 3))):
            expected = vectors @ Rotation.from_quat(quaternion).as_matrix().T
            np.testing.assert_allclose(rotated(quaternion, vectors), expected, atol=1e-12)
    for broken in ((0, 0, 0, 0), (0, 0, math.nan, 1), (0, 0, math.inf, 1)):
        assert np.isnan(rotated(broken, np.ones(3))).all()


@needs_tf2
@pytest.mark.parametrize(
    ("layout", "pose_type"), [("one", "tf"), ("each", "tf"), ("each", "odometry")]
)
def test_a_game_is_won_without_a_warning(stepped, slow, layout, pose_type):
    path = wired(slow(pairs=2, latency=0.06), layout, pose_type)
    game = stepped(path, body=Localised, sim_time=True)
    nodes = [game.start("planner", require_controllers=True, autostart=False), game.controller("*")]
    # Or the defender that is heard first may seal the target alone, and leave the other idle.
    game.until(lambda: not game.plans[-1]["faults"])
    assert game.call("start").success
    game.until(lambda: len(game.guarantees()) == 2)
    game.start("attackers")
    game.until(lambda: game.plans[-1]["phase"] == "over")
    assert sorted(game.plans[-1]["captured"]) == ["a1", "a2"]
    for name in ("a1", "a2"):
        gaps = (
            math.dist(here, there)
            for defender in ("d1", "d2")
            for here, there in zip(game[name].track, game[defender].track, strict=True)
        )
        assert min(gaps) < 0.21
    assert not [line for node in nodes for line in node.output().splitlines() if "WARN" in line]


@needs_tf2
def test_a_link_that_stops_makes_the_pose_stale(stepped, slow):
    game = stepped(wired(slow(speed=CRAWL), "each"), body=Localised)
    game["d1"].localised = False
    game.start("planner")
    game.controller("d1")
    game.until(lambda: game.says("planner: d1", "but only from 'odom'"))
    for fault in ("localised", "silent"):
        game["d1"].localised, game["d1"].silent = True, False
        game.until(lambda: game["d1"].moving and game.guarantees())
        setattr(game["d1"], fault, fault == "silent")
        game.until(lambda: game["d1"].told_to_stop and not game.guarantees(), within=3)


@needs_tf2
@pytest.mark.parametrize("pose_type", ["tf", "odometry"])
def test_transforms_outlast_a_correction_of_the_clock(stepped, slow, pose_type):
    path = wired(slow(speed=CRAWL, latency=0.15), "each", pose_type)
    game = stepped(path, body=Localised, sim_time=True)
    planner = game.start("planner")
    game.until(game.guarantees)
    game.run(1.5)
    for back in (0.1, 0.8):
        game.sim_time -= game.step + back
        game.run(1.5)
    assert planner.output().count("the game goes on") == 2
    assert "is stale" not in planner.output()
    game.until(game.guarantees)
    game["a1"].localised = False
    game.run(2.5 if pose_type == "tf" else 4)  # post-dating, then the time-outs
    assert "a1" in game.plans[-1]["faults"]


@needs_tf2
def test_static_links_outlast_a_restart_of_the_clock(stepped, slow):
    game = stepped(wired(slow(speed=CRAWL, latency=0.15), "each"), body=Localised, sim_time=True)
    planner = game.start("planner")
    game.until(game.guarantees)
    game.sim_time = 5.0
    game.until(lambda: 6 < game.planned_at.sec < 100 and game.guarantees(), within=10)
    assert "which is a restart" in planner.output()


@needs_tf2
@pytest.mark.parametrize(
    ("layout", "pose_type", "child"),
    [("one", "tf", "a1/base_footprint"), ("each", "odometry", "odom")],
)
def test_a_link_that_tf2_would_drop_is_refused_and_named(
    stepped, slow, capfd, layout, pose_type, child
):
    path = wired(slow(speed=CRAWL, latency=0.15), layout, pose_type)
    game = stepped(path, body=Localised, sim_time=True)
    planner = game.start("planner")
    for w, words in [(0.0, "quaternion is zero"), (math.nan, "not finite"), (2.0, "length of 2.0")]:
        game.until(game.guarantees)
        game["a1"].rotations[child] = Quaternion(w=w)
        game.until(lambda words=words: words in game.plans[-1]["faults"]["a1"], within=10)
        assert list(game.plans[-1]["faults"]) == ["a1"]
        assert game.plans[-1]["max_reaching"] == 1
        game["a1"].rotations.clear()
    game.until(game.guarantees)
    assert f"to '{child}' on tf" in planner.output()
    assert "ERROR" not in planner.output() + "".join(capfd.readouterr())  # tf2 logs from C++


@needs_tf2
def test_a_tracker_in_its_own_frame_is_placed(stepped, write):
    from tf2_ros import StaticTransformBroadcaster  # noqa: PLC0415

    game = stepped(write(**watched_room()))
    broadcaster = StaticTransformBroadcaster(game.node)
    broadcaster.sendTransform(link("map", "camera", Time().to_msg(), 1 + 3j, -math.pi / 2))
    game.start("planner")
    intruders = Intruders(game, 0.5)
    intruders.frame = "camera"
    intruders.enter(1 + 2j, 1 + 2j, 0)
    game.until(lambda: pytest.approx([3, 2]) in list(game.plans[-1]["tracks"].values()))


@pytest.mark.skipif(HAS_TF2, reason="tf2_ros is installed")
def test_tf_without_tf2_is_one_error(slow):
    said = refusal("planner", scenario=wired(slow(), "each"))
    assert "a1: the pose type 'tf' needs ROS's tf2_ros_py package" in said
