"""A night's watch on ROS: the seal and its alarms, relief, requests, markers and the record."""

import contextlib
import json
import subprocess
import sys
from collections import defaultdict

import jsonschema
import numpy as np
import pytest

import ra_defense as ra
from ra_defense.recording.replay import replay
from ra_defense.recording.timeline import read_timeline
from support.environment import ROOT
from support.night import Room
from support.processes import refusal
from support.releases import python_in
from support.scenarios import ward

pytest.importorskip("rclpy", reason="rclpy is not installed")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Twist, TwistStamped
from rclpy.serialization import serialize_message
from std_msgs.msg import Bool, String, UInt32
from std_srvs.srv import SetBool
from visualization_msgs.msg import Marker, MarkerArray

from support.intruders import Intruders


def document(**spare):
    team = [d | {"cmd_type": "twist", "pose_type": "pose_stamped"} for d in ward()["defenders"]]
    return ward() | {"defenders": [*team[:2], team[2] | spare]}


def on_watch(make, path, **parameters):
    """A field with a planner, controllers and a tracker, once it is sealed. Its `heard` has all
    that default subscribers have got, by topic.
    """
    game = make(path, step=0.05)
    game.intruders, game.heard = Intruders(game, 1.0, lingering=1), defaultdict(list)
    for topic, kind in (
        ("sealed", Bool),
        ("max_reaching", UInt32),
        ("events", DiagnosticArray),
        ("controllers", DiagnosticArray),
        ("assignments", DiagnosticArray),
        ("tracks", String),
    ):
        game.node.create_subscription(kind, topic, game.heard[topic].append, 10)
    game.planner = game.start("planner", require_controllers=True, **parameters)
    game.controller("*")
    game.until(lambda: game.heard["sealed"][-1].data and not game.plans[-1]["faults"])
    return game


def events_of(game):
    return [(s.name, s.hardware_id) for message in game.heard["events"] for s in message.status]


def test_each_event_comes_once_and_any_default_subscriber_hears_all(stepped, write):
    game = on_watch(stepped, write(**document()))
    told, plans = len(events_of(game)), len(game.plans)
    game.intruders.enter(0.3 + 0.6j, 2 + 3j, 1.3)
    game.run(3)
    assert events_of(game)[told:] == [("seen", "track1"), ("captured", "track1")]
    in_game = [(e["kind"], e["subject"]) for plan in game.plans[plans:] for e in plan["events"]]
    assert in_game == events_of(game)[told:]
    assert all(game.heard.values())
    assert {message.data for message in game.heard["max_reaching"][-3:]} == {0}

    count = len(game.heard["sealed"])
    game.run(5)
    assert len(game.heard["sealed"]) - count == 5
    schema = json.loads((ROOT / "config" / "game.schema.json").read_text("utf-8"))
    jsonschema.validate(game.plans[-1], schema)
    now = game.node.get_clock().now().nanoseconds * 1e-9
    assert game.plans[-1]["stamp"] == pytest.approx(now, abs=0.2)


def test_an_open_seal_shows_everywhere_and_closes_with_nobody_there(stepped, write):
    game, markers = on_watch(stepped, write(**document())), {}
    game.node.create_subscription(
        MarkerArray, "markers", lambda m: markers.update({k.ns: k for k in m.markers}), 1
    )
    game.run(1.5)
    game["d1"].x += 0.25
    game.until(
        lambda: markers["gaps"].action == Marker.ADD and "NOT SEALED" in markers["bound"].text, 1
    )
    assert not game.heard["sealed"][-1].data
    assert game.diagnostics["planner: seal"].level == DiagnosticStatus.ERROR
    assert game.says("planner: seal", "the way at (2.00, 3.15) is open")
    assert "[WARNING] t = " in game.planner.output()
    game.until(lambda: markers["gaps"].action == Marker.DELETE, 15)
    assert game.heard["sealed"][-1].data
    game.call("stop")
    assert not game.heard["sealed"][-1].data


def test_a_relief_never_opens_the_door(stepped, write):
    game = on_watch(stepped, path := write(**document()))
    room, since = Room(ra.load_scenario(path)), len(game.heard["sealed"])
    answer = game.call("d1/release", SetBool, data=True)
    assert (answer.success, answer.message) == (True, "d1 is released once d3 has taken over")

    def is_released():
        on_duty = [
            (b.x, b.y) for n, b in game.robots.items() if n not in game.plans[-1]["released"]
        ]
        assert room.is_shut(np.array(on_duty), 0.7)
        return game.plans[-1]["released"] == ["d1"]

    game.until(is_released)
    game.run(0.2)
    assert game["d1"].told_to_stop
    game["d1"].last_message, game["d1"].silent = None, True  # it is switched off
    game.run(2)
    assert (game["d1"].last_message, game.plans[-1]["faults"]) == (None, {})
    assert game.says("planner: d1", "released")

    answer = game.call("d2/release", SetBool, data=True)
    assert not answer.success
    assert "nobody can take over from d2" in answer.message
    game["d1"].x, game["d1"].y, game["d1"].silent = 7.0, 5.0, False
    game.run(0.5)
    assert game.call("d1/release", SetBool, data=False).success
    game.until(lambda: game["d1"].moving, 3)
    assert all(message.data for message in game.heard["sealed"][since:])
    assert "fault" not in dict(events_of(game))
    assert game.call("d2/force_release").success
    game.until(lambda: not game.heard["sealed"][-1].data, 0.2)


@pytest.mark.parametrize("stamped", [False, True])
def test_a_spare_follows_its_request_topic_until_that_lapses(stepped, write, stamped):
    spare = {"request_topic": "nav", "cmd_type": "twist_stamped" if stamped else "twist"}
    game = on_watch(stepped, write(**document(**spare)))
    publisher = game.node.create_publisher(TwistStamped if stamped else Twist, "nav", 1)

    def request(age=0):
        message = TwistStamped()
        message.twist.linear.x, message.twist.angular.z = 0.2, 0.1
        message.header.stamp = game.node.get_clock().now().to_msg()
        message.header.stamp.sec -= age
        publisher.publish(message if stamped else message.twist)
        game.run(0.1)

    for _ in range(20):
        request()
    assert game["d3"].velocity == pytest.approx((0.2, 0, 0.1))
    assert game.assignments["d3"][1]["free"] == "true"
    game.run(0.8)
    assert game["d3"].told_to_stop
    for _ in range(5 * stamped):
        request(age=2)
        assert game["d3"].told_to_stop


def test_markers_send_the_terrain_once_to_each_subscriber_and_little_at_rest(stepped, write):
    game, first, second = on_watch(stepped, write(**document())), [], []

    def terrains(messages):
        return sum(marker.ns == "arena" for message in messages for marker in message.markers)

    game.node.create_subscription(MarkerArray, "markers", first.append, 1)
    game.run(10)
    assert terrains(first) == 1
    assert sum(len(serialize_message(message)) for message in first[1:]) / 10 < 20_000
    game.node.create_subscription(MarkerArray, "markers", second.append, 1)
    game.run(3)
    assert terrains(second) == 1


def test_the_planners_record_replays(stepped, write, tmp_path):
    game = on_watch(stepped, path := write(**document()), record=tmp_path / "nights")
    game.intruders.enter(1 + 5j, 1 + 7.4j, 1.3)
    game.call("d1/release", SetBool, data=True)
    game.run(3)
    game["d2"].silent = True
    game.run(1)
    for service in ("stop", "reset", "start"):
        game.call(service)
        game.run(0.3)
    game.planner.finish()
    (file,) = (tmp_path / "nights").iterdir()
    result = replay(file, ra.load_scenario(path), ra.Strategies)
    assert (result.difference, result.plans > 100, result.compared > 10) == ("", True, True)
    assert read_timeline(file).breaches[0].event.subject == "track1"


def test_a_record_that_can_never_be_written_is_refused(write, tmp_path):
    (tmp_path / "file").touch()
    said = refusal("planner", scenario=write(**document()), record=tmp_path / "file")
    assert "cannot be recorded to: it is not a folder" in said


@pytest.mark.long
def test_the_manuals_alarm_node_and_the_record_of_a_killed_planner(field, write, tmp_path):
    code = python_in(ROOT / "docs" / "night.md")
    assert len(code.strip().splitlines()) <= 20
    game = field(write(**document()))
    game.hold_still()
    game.intruders = Intruders(game, 1.0)
    planner = game.start("planner", record=tmp_path / "nights", pose_timeout=30)
    log, words = tmp_path / "alarm.log", ["--ros-args", "-r", f"__ns:={game.namespace}"]
    with log.open("w") as output:
        alarm = subprocess.Popen([sys.executable, "-c", code, *words], stdout=output)
    game.processes.append(alarm)
    alarm.output = log.read_text

    def is_alarmed():
        """Open the seal afresh until the alarm has heard it, however long discovery takes."""
        game["d1"].y = 3.4 if game.plans[-1]["sealed"] else 3.15
        return "ALARM: the target is not sealed: the way at (2.00, 3.15)" in log.read_text()

    game.until(is_alarmed)

    def has_it_on_disk():
        """The file is being written, so a read may meet half of a write."""
        with contextlib.suppress(ra.InputError):
            return "unsealed" in kinds_recorded()

    def kinds_recorded():
        files = (tmp_path / "nights").iterdir()
        return {event.kind for file in files for _, event in read_timeline(file).events}

    game.until(has_it_on_disk)
    silences = log.read_text().count("silent")
    planner.kill()
    planner.wait()
    game.until(lambda: log.read_text().count("ALARM: the planner is silent") > silences)
    assert "unsealed" in kinds_recorded()
