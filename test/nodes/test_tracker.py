"""The nodes against attackers that only a tracker reports."""

import importlib.util
import math
from types import SimpleNamespace as Fields

import pytest

from support.scenarios import ROOM, robot, watched_room

pytest.importorskip("rclpy", reason="rclpy is not installed")

from visualization_msgs.msg import MarkerArray

from ra_defense.nodes.topics.tracker_feed import detections_in
from support.intruders import Intruders
from support.processes import refusal

HAS_VISION_MSGS = bool(importlib.util.find_spec("vision_msgs"))


def test_nameless_intruders_are_pursued_and_each_captured_once(stepped, write):
    tracker = {"topic": "tracker", "speed": 0.6}
    team = [robot("d1", 4.2, 1.4), robot("d2", 4.2, 2.6)]
    changes = {"attackers": None, "tracker": tracker, "defenders": team, "latency": 0.06}
    game, names = stepped(write(**ROOM | changes | {"capture_radius": 0.5, "grid": 25})), set()
    game.start("planner", require_controllers=True)
    game.controller("d1")
    game.controller("d2")
    game.node.create_subscription(
        MarkerArray, "markers", lambda m: names.update(k.text for k in m.markers), 1
    )
    game.until(lambda: "nothing has been heard" in game.plans[-1]["faults"]["tracker"])
    assert game.plans[-1]["max_reaching"] == 1

    intruders = Intruders(game, 0.5)
    game.until(lambda: game.plans[-1]["max_reaching"] == 0 and not game.plans[-1]["faults"])
    for y in (0.5, 3.5, 2.0):
        intruders.enter(complex(0.5, y), 5 + 2j, 0.5)
        game.run(1)
    game.until(lambda: len(game.plans[-1]["captured"]) == 3)
    for one in intruders.present:
        one.speed = 0
    game.run(1)
    plan = game.plans[-1]
    assert plan["captured"] == ["track1", "track2", "track3"]
    assert (plan["in_play"], plan["reached"], plan["max_reaching"]) == ([], [], 0)
    assert plan["phase"] == "running"
    assert {"track1", "track3", "d1"} <= names
    assert min(x for body in game.robots.values() for x, _ in body.track) < 3.5

    intruders.silent = True
    game.until(lambda: game.plans[-1]["max_reaching"] == 1)
    game.until(lambda: game.says("planner: tracker", "nothing has been heard"))


def test_a_tracker_in_another_frame_is_named(stepped, write):
    game = stepped(write(**watched_room()))
    game.start("planner")
    Intruders(game, 0.5).frame = "camera"
    game.until(lambda: game.says("planner: tracker", "in the frame 'camera'"))
    assert game.plans[-1]["max_reaching"] == 1


@pytest.mark.long
@pytest.mark.skipif(HAS_VISION_MSGS, reason="vision_msgs is installed")
def test_detections_without_vision_msgs_are_one_error(write):
    path = write(**watched_room(type="detection_3d_array"))
    assert "needs ROS's vision_msgs package" in refusal("planner", scenario=path)


@pytest.mark.skipif(not HAS_VISION_MSGS, reason="vision_msgs is not installed")
def test_ids_keep_a_name_across_a_gap(stepped, write):
    from vision_msgs.msg import Detection3D, Detection3DArray  # noqa: PLC0415

    game = stepped(write(**watched_room(type="detection_3d_array")))
    publisher, seen = game.node.create_publisher(Detection3DArray, "tracker", 1), {}

    def publish():
        message = Detection3DArray(detections=[Detection3D(id=label) for label in seen])
        for detection in message.detections:
            centre = detection.bbox.center.position
            centre.x, centre.y = seen[detection.id]
        publisher.publish(message)

    game.node.create_timer(0.05, publish)
    game.start("planner")
    seen["7"] = 2.0, 2.0
    game.until(lambda: game.plans[-1]["in_play"] == ["track1"])
    seen["9"] = 2.0, 2.8
    game.until(lambda: game.plans[-1]["in_play"] == ["track1", "track2"])
    seen.clear()
    game.run(1.2)
    seen.update({"7": (2.0, 2.8), "9": (2.0, 2.0)})
    game.until(lambda: game.plans[-1]["tracks"] == {"track1": [2, 2.8], "track2": [2, 2]})


@pytest.mark.skipif(not HAS_VISION_MSGS, reason="vision_msgs is not installed")
def test_a_depth_cameras_box_in_pixels_is_not_taken_for_metres(stepped, write):
    from vision_msgs import msg  # noqa: PLC0415

    game = stepped(write(**watched_room(type="detection_3d_array")))
    publisher = game.node.create_publisher(msg.Detection3DArray, "tracker", 1)
    seen = msg.Detection3D(results=[msg.ObjectHypothesisWithPose()])
    box, place = seen.bbox, seen.results[0].pose.pose.position
    box.center.position.x, box.center.position.y = 208.0, 190.0
    box.size.x, box.size.y, box.size.z = 90.0, 300.0, 0.01
    game.node.create_timer(0.05, lambda: publisher.publish(msg.Detection3DArray(detections=[seen])))
    game.start("planner")
    game.run(1)  # the camera has no depth for it
    assert (game.plans[-1]["tracks"], game.plans[-1]["max_reaching"]) == ({}, 1)
    place.x, place.y = 2.0, 2.5
    game.until(lambda: game.plans[-1]["tracks"] == {"track1": [2, 2.5]})


@pytest.mark.parametrize(
    ("centre", "size", "hypothesis", "expected"),
    [
        ((2, 3, 1), (0.5, 0.5, 1.8), None, (2, 3)),
        ((2, 3, 0), (0, 0, 0), (0, 0, 0), (2, 3)),
        ((0, 0, 0), (0, 0, 0), (2, 3, 0), (2, 3)),
        ((208, 190, 0), (90, 300, 0.01), (2, 3, 4), (2, 3)),
        ((3, 2, 0), (6, 4, 0.01), (0, 0, 0), (math.nan, math.nan)),
    ],
)
def test_a_detections_place_is_its_hypothesis_or_else_its_box(centre, size, hypothesis, expected):
    def xyz(values):
        return Fields(**dict(zip("xyz", values, strict=True)))

    results = [Fields(pose=Fields(pose=Fields(position=xyz(hypothesis))))] if hypothesis else []
    box = Fields(center=Fields(position=xyz(centre)), size=xyz(size))
    places, _ = detections_in(Fields(detections=[Fields(id="", bbox=box, results=results)]))
    assert places[0, :2] == pytest.approx(expected, nan_ok=True)
