"""The nodes against attackers that only a tracker reports."""

import importlib.util

import pytest

from support.scenarios import ROOM, robot, watched_room

pytest.importorskip("rclpy", reason="rclpy is not installed")

from visualization_msgs.msg import MarkerArray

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
