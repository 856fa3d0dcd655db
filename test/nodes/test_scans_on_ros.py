"""Lidars on ROS: scans stay on the robot, and the planner gets their reports."""

import math

import numpy as np
import pytest
import shapely

import ra_defense as ra
from ra_defense.recording.replay import replay
from support.lidars import cast, guard, night_watch, segments_of

pytest.importorskip("rclpy", reason="rclpy is not installed")

from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import serialize_message
from sensor_msgs.msg import LaserScan
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

WIRING = {"cmd_type": "twist", "pose_type": "pose_stamped"}
BEAMS = 720


class Lidars:
    """Best-effort drivers at 10 Hz, on the robots of a field. They see the map and the `things`."""

    def __init__(self, game, path):
        self.things, self.silent, self.sent = [], set(), 0
        self._game, self._rng = game, np.random.default_rng(0)
        self._free = ra.load_scenario(path).terrain.free.region
        self._publishers = {
            name: game.node.create_publisher(LaserScan, f"{name}/scan", qos_profile_sensor_data)
            for name in game.robots
        }
        game.node.create_timer(0.1, self._scan)

    def _scan(self):
        walls = segments_of(self._free.difference(shapely.union_all(self.things)))
        for name in self._publishers.keys() - self.silent:
            body, step = self._game[name], math.tau / BEAMS
            scan = LaserScan(angle_increment=step, angle_max=math.tau - step, range_max=12.0)
            scan.header.stamp = self._game.node.get_clock().now().to_msg()
            ranges = cast(walls, (body.x, body.y), body.heading + step * np.arange(BEAMS))
            scan.ranges.extend((ranges + self._rng.normal(0, 0.02, BEAMS)).tolist())
            self._publishers[name].publish(scan)
            self.sent = len(serialize_message(scan))


@pytest.fixture
def game(stepped, write, tmp_path):
    team = [guard("d1", 7.3, 1.45, 3.14, **WIRING), guard("d2", 7.3, 5.55, 3.14, **WIRING)]
    game = stepped(path := write(**night_watch(defenders=team)), step=0.05)
    game.lidars = Lidars(game, path)
    game.planner = game.start("planner", require_controllers=True, record=tmp_path / "nights")
    game.controllers = [game.controller(name) for name in game.robots]
    game.until(lambda: game.plans[-1]["unseen_can_reach"] is False)
    game.run(0.5)
    return game


def test_an_intruder_is_found_from_reports_that_are_far_smaller_than_scans(game, tmp_path):
    reports = []
    game.node.create_subscription(String, "d2/scan_report", reports.append, 10)
    for x in np.arange(4, 6.5, 0.1):
        game.lidars.things = [shapely.Point(x, 5.5).buffer(0.175)]
        game.run(0.1)
    game.until(lambda: game.plans[-1]["captured"] == ["track1"], within=1)
    assert game.node.count_subscribers("d2/scan") == 1
    assert max(len(serialize_message(report)) for report in reports) < game.lidars.sent / 4
    assert game.diagnostics["planner: unseen"].level == DiagnosticStatus.OK

    game.planner.finish()
    (file,) = (tmp_path / "nights").iterdir()
    assert replay(file, ra.load_scenario(game.scenario), ra.Strategies).difference == ""


def test_a_lidar_that_falls_silent_is_named(game):
    game.lidars.silent.add("d1")
    game.until(lambda: game.plans[-1]["unseen_can_reach"], within=1)
    game.run(2)
    assert f"its scan on {game.namespace}/d1/scan is stale" in game.plans[-1]["faults"]["d1"]
    assert game.diagnostics["planner: unseen"].level == DiagnosticStatus.WARN
    game.lidars.silent.clear()
    game.until(lambda: game.plans[-1]["sealed"], within=3)


@pytest.mark.parametrize("text", ["", "[]", '{"stamp": 1, "moment": 1, "report": [1, 2]}'])
def test_what_is_no_report_is_ignored(game, text):
    publisher = game.node.create_publisher(String, "d1/scan_report", 10)
    game.run(0.2)
    publisher.publish(String(data=text))
    game.until(lambda: "it is no report" in game.planner.output(), within=1)
    assert game.plans[-1]["sealed"]


def test_markers_shade_the_unseen_and_stay_small_at_rest(game):
    heard = []
    game.run(3)
    game.node.create_subscription(MarkerArray, "markers", heard.append, 1)
    game.run(10)
    shading = next(m for message in heard for m in message.markers if m.ns == "unseen")
    lines = shapely.linestrings(np.reshape([(p.x, p.y) for p in shading.points], (-1, 2, 2)))
    shaded = shapely.union_all(shapely.buffer(lines, shading.scale.x / 2))
    assert shapely.intersects_xy(shaded, [0.5, 5], [0.8, 5.5]).tolist() == [True, False]
    assert sum(len(serialize_message(message)) for message in heard[1:]) / 10 < 20_000
