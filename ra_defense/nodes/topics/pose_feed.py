"""Subscribing to robots' poses."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy

from ra_defense.nodes.game_node import LATCHED, NEWEST, GameNode
from ra_defense.nodes.topics.frames import FrameError, Frames, TooEarlyError
from ra_defense.nodes.topics.pose_messages import Planar, composed, message_type, planar, type_name
from ra_defense.nodes.topics.tf_pose import TfPose
from ra_defense.nodes.topics.wire import WireError, read_pose
from ra_defense.sensing.poses import DEFAULT_POSE_TIMEOUT, Poses, too_old
from ra_defense.sensing.track import TIMING_JITTER, lead
from ra_defense.world.robot import PoseType, Robot

_TOLERATED_LEAD = 0.2  # seconds; /clock may come seldom

Report = Callable[[float, float | None, float], None]
"""Takes the time, a message's stamp if it has one, and how long it may have waited unread."""


class PoseFeed:
    """Hands the given robots' poses to `poses`, and logs what is wrong with them.

    In lockstep, poses are held back until every source has sent one with the new `stamp`, so that
    none lies in the game's future. Then `on_complete` is called.

    `on_pose` sees every pose, even one that is too old to be used.
    """

    def __init__(
        self,
        node: GameNode,
        robots: Iterable[Robot],
        on_complete: Callable[[], None] = lambda: None,
        on_pose: Callable[[str, float, Planar, float | None, float], None] | None = None,
    ) -> None:
        self.poses = Poses(node.scenario, node.seconds("pose_timeout", DEFAULT_POSE_TIMEOUT))
        self.stamp = -1
        self._node = node
        self._robots = list(robots)
        self._on_complete, self._on_pose = on_complete, on_pose
        self.frames = Frames(node, lambda: self.notice_time(self.now()))
        self._held: dict[str, tuple[int, Report] | None] = {}
        self._on_tf: dict[str, TfPose] = {}
        self._latched: set[str] = set()
        self._leads: dict[int, float] = {}  # the least since the last inspection
        self._last_time = 0.0
        for robot in self._robots:
            self.expect(robot.name)
            if robot.pose_type is PoseType.TF:
                self._follow_tf(robot)
            else:
                self._subscribe(robot, LATCHED if node.lockstep else NEWEST)
        if not node.lockstep:
            node.every(0.5, self._inspect)

    def notice_time(self, now: float) -> None:
        if self.poses.notice_time(now):
            self.frames.forget(self._last_time, now)
        self._last_time = now

    def now(self) -> float:
        """The time by which poses age: in lockstep the game's, and otherwise the node's."""
        return self.stamp * 1e-9 if self._node.lockstep else self._node.now()

    def expect(self, source: str) -> None:
        self._held[source] = None

    def deliver(self, source: str, stamp: int, report: Report) -> None:
        """Call `report` now, or in lockstep once all is in, in the order of `expect`."""
        seconds = stamp * 1e-9 if stamp else None
        if not self._node.lockstep:
            self.notice_time(now := self.now())
            report(now, seconds, self._node.time.waited())
            return
        self._held[source] = stamp, report
        due = [held[1] for held in self._held.values() if held and held[0] == stamp]
        if stamp != self.stamp and len(due) == len(self._held):
            self.stamp = stamp
            self.notice_time(now := self.now())
            for each in due:
                each(now, seconds, 0.0)
            self._on_complete()

    def _follow_tf(self, robot: Robot) -> None:
        scenario = self._node.scenario
        take = partial(self._take, robot, row := scenario.rows[robot.name])
        self._on_tf[robot.name] = TfPose(self.frames, scenario.frame, robot, take)
        self.poses.sources[row] = self._on_tf[robot.name].topic

    def _subscribe(self, robot: Robot, qos: Any) -> None:
        is_raw = robot.pose_type is not PoseType.TURTLESIM
        row = self._node.scenario.rows[robot.name]
        callback = partial(self._on_bytes if is_raw else self._on_turtle, robot, row)
        self.poses.sources[row] = self._node.create_subscription(
            message_type(robot.pose_type), robot.pose_topic, callback, qos, raw=is_raw
        ).topic_name

    def _on_turtle(self, robot: Robot, row: int, message: Any) -> None:
        self._take(robot, row, 0, (message.x, message.y, message.theta))

    def _on_bytes(self, robot: Robot, row: int, data: bytes) -> None:
        try:
            pose = read_pose(data, robot.pose_type)
            frame = pose.frame.lstrip("/")
            if frame in ("", self._node.scenario.frame) or robot.pose_offset:
                place = planar(pose)
            else:
                self.notice_time(self.now())
                place = self.frames.transform(robot, frame, pose)
        except TooEarlyError:
            pass
        except (WireError, FrameError) as error:
            self._ignore(robot, self.poses.refuse(row, str(error)))
        else:
            self._take(robot, row, pose.stamp, place)

    def _take(self, robot: Robot, row: int, stamp: int, pose: Planar) -> None:
        if robot.pose_offset:
            pose = composed(robot.pose_offset, pose)
        self.deliver(robot.name, stamp, partial(self._report, row, pose))

    def _report(
        self, row: int, pose: Planar, now: float, stamp: float | None, waited: float
    ) -> None:
        if self._on_pose:
            self._on_pose(self.poses.names[row], now, pose, stamp, waited)
        if cause := self.poses.report(row, now, pose, stamp, waited):
            self._ignore(self._node.scenario.robots[row], cause)
        # A wrong clock puts every stamp ahead. A /clock that is read late does so to a few.
        self._leads[row] = min(lead(now, stamp), self._leads.get(row, math.inf))

    def _ignore(self, robot: Robot, cause: str) -> None:
        self._node.warn(f"{robot.name}/pose", f"{robot.name} is ignored: {cause}")

    def _inspect(self) -> None:
        node, poses = self._node, self.poses
        now = node.now()
        fresh, timeless = poses.fresh(now), node.outage() or node.time.waited()
        leads, self._leads = self._leads, {}
        for robot in self._robots:
            row = node.scenario.rows[robot.name]
            if not fresh[row]:
                self._inspect_publishers(robot, row)
                early = not node.time.settled or self.frames.is_filling(robot.tf_topic)
                if not (early or timeless or poses.is_refused(row)):
                    node.warn(f"{robot.name}/silent", f"{robot.name}: {poses.fault(row, now)}")
            elif timeless:
                continue
            elif (overdue := poses.lasting.item(row)) > TIMING_JITTER:
                node.warn(
                    f"{robot.name}/late",
                    f"{robot.name}: {too_old(node.scenario.latency + overdue, node.scenario)}, "
                    "so less is promised; state a longer latency, or synchronise the clocks",
                )
            elif (ahead := leads.get(row, 0.0)) > _TOLERATED_LEAD:
                node.warn(
                    f"{robot.name}/ahead",
                    f"{robot.name}: its stamps are {ahead:.2f} s in the future, so its poses are "
                    "timed by their arrival; synchronise the clocks",
                )

    def _inspect_publishers(self, robot: Robot, row: int) -> None:
        """For a robot that is silent, look for a latched pose, another type or a gap in tf."""
        if robot.name in self._on_tf:
            if cause := self._on_tf[robot.name].fault():
                self._ignore(robot, self.poses.refuse(row, cause))
            return
        expected = type_name(message_type(robot.pose_type))
        for info in self._node.get_publishers_info_by_topic(self.poses.sources[row]):
            if info.topic_type != expected:
                cause = (
                    f"{robot.pose_topic} carries {info.topic_type}, not {expected}; "
                    "set the robot's pose_type"
                )
                self._ignore(robot, self.poses.refuse(row, cause))
            elif (
                info.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
                and info.qos_profile.reliability == LATCHED.reliability
                and robot.name not in self._latched
            ):
                self._latched.add(robot.name)
                self._subscribe(robot, LATCHED)
