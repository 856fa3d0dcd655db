"""Attackers that only a tracker reports, on real DDS."""

import importlib.util
import json

import pytest

from support.commands import command
from support.scenarios import ROOM, robot, watched_room

pytest.importorskip("rclpy", reason="rclpy is not installed")

from geometry_msgs.msg import PoseStamped
from visualization_msgs.msg import MarkerArray

from support.intruders import Intruders

HAS_VISION_MSGS = bool(importlib.util.find_spec("vision_msgs"))


def test_nameless_intruders_are_hunted_and_each_captured_once(field, write):
    tracker = {"topic": "tracker", "speed": 0.6}
    team = [robot("d1", 4.2, 1.4), robot("d2", 4.2, 2.6)]
    changes = {"attackers": None, "tracker": tracker, "defenders": team, "latency": 0.06}
    game, names = field(write(**ROOM | changes | {"capture_radius": 0.5, "grid": 25})), set()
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


def test_a_tracker_of_another_type_or_frame_is_named(field, write):
    game = field(write(**watched_room()))
    game.start("planner")
    wrong = game.node.create_publisher(PoseStamped, "tracker", 1)
    game.until(lambda: game.says("planner: tracker", "carries geometry_msgs/msg/PoseStamped"))
    game.node.destroy_publisher(wrong)
    Intruders(game, 0.5).frame = "camera"
    game.until(lambda: game.says("planner: tracker", "in the frame 'camera'"))
    assert game.plans[-1]["max_reaching"] == 1


def test_the_simulator_plays_intruders(write):
    near = {"entrances": [{"box": [4.2, 0, 4.6, 6]}], "time_limit": 5, "period": 0.025}
    result = json.loads(command("demo", write(**watched_room(speed=2) | near), "--json").stdout)
    assert len(result["captured"]) >= 3
    assert result["held"] == result["reached"] == []


@pytest.mark.skipif(HAS_VISION_MSGS, reason="vision_msgs is installed")
def test_detections_without_vision_msgs_are_one_error(field, write):
    game = field(write(**watched_room(type="detection_3d_array")))
    planner = game.start("planner")
    assert planner.wait(60) == 2
    assert "needs ROS's vision_msgs package" in planner.output()


@pytest.mark.skipif(not HAS_VISION_MSGS, reason="vision_msgs is not installed")
def test_ids_keep_a_name_across_a_gap(field, write):
    from vision_msgs.msg import Detection3D, Detection3DArray  # noqa: PLC0415

    game = field(write(**watched_room(type="detection_3d_array")))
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
