"""A defender's scans, and the topic `<defender>/scan_report` by which the planner hears of them."""

import json
import math
from functools import partial
from typing import TYPE_CHECKING

from builtin_interfaces.msg import Time
from sensor_msgs.msg import LaserScan
from std_msgs.msg import String

from ra_defense.control.controller import Controller
from ra_defense.estimation.lidar.report import ScanReport
from ra_defense.estimation.lidar.scans import Scan
from ra_defense.estimation.pose_age import dated
from ra_defense.nodes.game_node import LATCHED, NEWEST, RELIABLE, GameNode
from ra_defense.nodes.topics.pose_feed import PoseFeed
from ra_defense.nodes.topics.pose_messages import nanoseconds, type_name
from ra_defense.scenario.robot import Robot

if TYPE_CHECKING:  # a controller starts sooner without it
    from ra_defense.planning.planner import Planner


def _report_topic(robot: Robot) -> str:
    return f"{robot.name}/scan_report"


class ScanFeed:
    """A controller's subscription to its lidar. It publishes each scan's report.

    In lockstep the planner has planned a step before its scans are read. So each report is stamped
    for the next step, and there is one for every step, even if it is empty.
    """

    def __init__(self, node: GameNode, feed: PoseFeed, controller: Controller) -> None:
        lidar = controller.robot.lidar
        assert controller.scans and lidar
        self._node, self._feed, self._controller = node, feed, controller
        self._reader = controller.scans
        self._reader.source = node.create_subscription(
            LaserScan, lidar.topic, self._on_scan, LATCHED if node.lockstep else NEWEST
        ).topic_name
        self._publisher = node.create_publisher(
            String, _report_topic(controller.robot), LATCHED if node.lockstep else RELIABLE
        )
        feed.expect(self._reader.source)
        node.every(1.0, self._inspect)
        if node.lockstep:
            self._publish(0, None)

    def _on_scan(self, message: LaserScan) -> None:
        hear = partial(self._hear, Scan.of(message))
        self._feed.deliver(self._reader.source, nanoseconds(message.header.stamp), hear)

    def _hear(self, scan: Scan, now: float, stamp: float | None, waited: float) -> None:
        feed, period, report = self._feed, self._node.scenario.period, None
        if not self._controller.is_released:
            report = self._reader.hear(now, scan, feed.poses, stamp, waited)
        if self._node.lockstep:
            self._publish(round((round(feed.stamp * 1e-9 / period) + 1) * period * 1e9), report)
        elif report:
            self._publish(round((now - feed.clock.offset) * 1e9), report)

    def _publish(self, stamp: int, report: ScanReport | None) -> None:
        moment = self._reader.moment - self._feed.clock.offset if report else None
        data = {"stamp": stamp, "moment": moment, "report": report}
        self._publisher.publish(String(data=json.dumps(data, separators=(",", ":"))))

    def _inspect(self) -> None:
        """Look for a wrong type on a topic that is silent, and log why the scans are of no use."""
        node, reader, name = self._node, self._reader, self._controller.robot.name
        if self._controller.is_released or not reader.fault(self._feed.now()):
            return
        types = {info.topic_type for info in node.get_publishers_info_by_topic(reader.source)}
        if types and type_name(LaserScan) not in types:
            reader.refuse(f"it is {min(types)}, not {type_name(LaserScan)}")
        if node.time.settled:
            node.warn(f"{name}/scan", f"{name}: {reader.fault(self._feed.now())}")


class ReportFeed:
    """The planner's subscription to one defender's reports."""

    def __init__(self, node: GameNode, feed: PoseFeed, robot: Robot, planner: "Planner") -> None:
        self._node, self._feed, self._name, self._planner = node, feed, robot.name, planner
        self._topic = node.create_subscription(
            String, _report_topic(robot), self._on_message, LATCHED if node.lockstep else NEWEST
        ).topic_name
        feed.expect(self._topic)

    def _on_message(self, message: String) -> None:
        try:
            data = json.loads(message.data)
            stamp = int(data["stamp"])
            report = data["report"] and ScanReport.from_json(data["report"])
            moment = float(data["moment"]) if report else math.nan
        except (ValueError, TypeError, LookupError, OverflowError):
            self._node.warn(self._topic, f"a message on {self._topic} is ignored: it is no report")
        else:
            self._feed.deliver(self._topic, stamp, partial(self._deliver, moment, report))

    def _deliver(
        self,
        moment: float,
        report: ScanReport | None,
        now: float,
        _stamp: float | None,
        waited: float,
    ) -> None:
        if report:
            moment = dated(now, self._feed.clock.converted(moment), waited)
            self._planner.hear_scan(self._name, now, moment, report)


def scan_message(scan: Scan, stamp: Time, frame: str) -> LaserScan:
    """Make the message of a scan, for the simulator."""
    message = LaserScan(
        angle_min=scan.angle_min,
        angle_max=scan.angle_min + scan.angle_increment * (len(scan.ranges) - 1),
        angle_increment=scan.angle_increment,
        range_min=scan.range_min,
        range_max=scan.range_max,
    )
    message.ranges.extend(scan.ranges.tolist())
    message.header.stamp, message.header.frame_id = stamp, frame
    return message
