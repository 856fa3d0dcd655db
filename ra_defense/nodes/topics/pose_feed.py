"""The subscriptions to the robots' poses."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy

from ra_defense.estimation.clock import GameClock
from ra_defense.estimation.pose_age import (
    DEFAULT_POSE_TIMEOUT,
    TIMING_JITTER,
    late_pose_fault,
    lead,
)
from ra_defense.estimation.pose_buffer import PoseBuffer, kind_of
from ra_defense.estimation.pose_checks import UprightCheck, covariance_fault, orientation_fault
from ra_defense.nodes.game_node import LATCHED, NEWEST, GameNode
from ra_defense.nodes.topics.frames import FrameError, Frames, TfPose, TooEarlyError
from ra_defense.nodes.topics.pose_messages import Planar, composed, message_type, planar, type_name
from ra_defense.nodes.topics.wire import SpatialPose, WireError, read_pose
from ra_defense.scenario.robot import PoseType, Robot

_TOLERATED_LEAD = 0.2  # seconds; /clock may come seldom
_NO_POSE = math.nan, math.nan, math.nan

Delivery = Callable[[float, float | None, float], None]
"""A call that hands one message over, given the time, its stamp if any, and its wait unread."""


class PoseFeed:
    """A node's subscriptions to some robots' poses. It fills `poses`, and logs what is wrong.

    In lockstep, poses are held back until every source has sent one with the new `stamp`, so that
    none lies in the game's future. Then `on_complete` is called.

    `on_pose` sees every pose, even one that is too old to be used. It is for measuring a source
    whose noise is not yet known, so with it no pose is refused as implausible.
    """

    def __init__(
        self,
        node: GameNode,
        robots: Iterable[Robot],
        on_complete: Callable[[], None] = lambda: None,
        on_pose: Callable[[str, float, Planar, float | None, float], None] | None = None,
    ) -> None:
        timeout = node.seconds("pose_timeout", DEFAULT_POSE_TIMEOUT)
        self.poses = PoseBuffer(node.scenario, timeout, screened=on_pose is None)
        self.clock = GameClock() if node.lockstep else node.time.clock
        self.stamp = -1
        self._node = node
        self._robots = list(robots)
        self._on_complete, self._on_pose = on_complete, on_pose
        self.frames = Frames(node, self.clock, lambda: self.notice_time(self.now()))
        self._held: dict[str, tuple[int, Delivery] | None] = {}
        self._on_tf: dict[str, TfPose] = {}
        self._latched: set[str] = set()
        self._leads: dict[int, float] = {}  # the least since the last inspection
        self._levels = {robot.name: UprightCheck(node.scenario) for robot in self._robots}
        self._clock_steps = self._resets = 0
        for robot in self._robots:
            self.expect(robot.name)
            if robot.pose_type is PoseType.TF:
                self._follow_tf(robot)
            else:
                self._subscribe(robot, LATCHED if node.lockstep else NEWEST)
        if not node.lockstep:
            node.every(0.5, self._inspect)

    def notice_time(self, now: float) -> None:
        """Tell the buffer the time, and drop what a step of the clock has made invalid."""
        if restarted := self.poses.notice_time(now):
            self.forgive()
        if self.clock.steps != self._clock_steps:
            self._clock_steps = self.clock.steps
            if restarted or not self.clock.offset:  # a correction leaves an offset
                self.frames.forget(*self.clock.last_step)

    def forgive(self) -> None:
        """Accept each robot's next pose wherever it is, since the robot may have been moved."""
        self.poses.forgive()
        for level in self._levels.values():
            level.forget()

    def follow_game(self, *, running: bool, resets: int) -> bool:
        """Take the game's phase from the planner, and return whether it has just been reset.

        While it is not running, robots may be carried about. A released one may be at any time.
        """
        self.poses.carried[:] = not running
        self.poses.carried[[self._node.scenario.rows[name] for name in self._node.released]] = True
        if is_reset := resets != self._resets:
            self._resets = resets
            self.forgive()
        return is_reset

    def now(self) -> float:
        """Return the time by which poses age: in lockstep the game's, and otherwise the node's."""
        if not self._node.lockstep:
            return self._node.now()
        return self.clock.read(self.stamp * 1e-9) if self.stamp >= 0 else self.stamp * 1e-9

    def expect(self, source: str) -> None:
        """Add a source that each step waits for in lockstep."""
        self._held[source] = None

    def deliver(self, source: str, stamp: int, report: Delivery) -> None:
        """Call `report` now, or in lockstep once all is in, in the order of `expect`."""
        if not self._node.lockstep:
            self.notice_time(now := self.now())
            report(now, self._seconds(stamp), self._node.time.waited())
            return
        self._held[source] = stamp, report
        due = [held[1] for held in self._held.values() if held and held[0] == stamp]
        if stamp != self.stamp and len(due) == len(self._held):
            self.stamp = stamp
            self.notice_time(now := self.now())
            for each in due:
                each(now, self._seconds(stamp), 0.0)
            self._on_complete()

    def _seconds(self, stamp: int) -> float | None:
        return self.clock.converted(stamp * 1e-9) if stamp else None

    def _follow_tf(self, robot: Robot) -> None:
        scenario = self._node.scenario
        take = partial(self._take_spatial, robot, row := scenario.rows[robot.name])

        def refuse(cause: str) -> None:
            self.deliver(robot.name, 0, partial(self._refuse, row, cause))

        self._on_tf[robot.name] = TfPose(self.frames, scenario.frame, robot, take, refuse)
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
            if not (frame in ("", self._node.scenario.frame) or robot.pose_offset):
                self.notice_time(self.now())
                pose = self.frames.transform(robot, frame, pose)
        except TooEarlyError:
            pass
        except (WireError, FrameError) as error:
            self._ignore(robot, self.poses.refuse(row, str(error)))
        else:
            self._take_spatial(robot, row, pose)

    def _take_spatial(self, robot: Robot, row: int, pose: SpatialPose) -> None:
        """Check a 3D pose in the scenario's frame, and pass it on as a planar one or refuse it."""
        level = self._levels[robot.name]
        if self.poses.carried[row]:
            level.forget()
        cause = orientation_fault(pose.orientation) or level.fault(pose.position, pose.orientation)
        if cause:
            self.deliver(robot.name, pose.stamp, partial(self._refuse, row, cause))
        else:
            doubt = covariance_fault(pose.sigma, self._node.scenario)
            self._take(robot, row, pose.stamp, planar(pose), doubt)

    def _take(self, robot: Robot, row: int, stamp: int, pose: Planar, doubt: str = "") -> None:
        if robot.pose_offset:
            pose = composed(robot.pose_offset, pose)
        self.deliver(robot.name, stamp, partial(self._report, row, pose, doubt))

    def _refuse(self, row: int, cause: str, now: float, stamp: float | None, waited: float) -> None:
        if self._on_pose:
            self._on_pose(self.poses.names[row], now, _NO_POSE, stamp, waited)
        self._ignore(self._node.scenario.robots[row], self.poses.refuse(row, cause))

    def _report(
        self, row: int, pose: Planar, doubt: str, now: float, stamp: float | None, waited: float
    ) -> None:
        """Put a pose in the buffer, and log why if that refuses or doubts it."""
        if self._on_pose:
            self._on_pose(self.poses.names[row], now, pose, stamp, waited)
        robot, poses = self._node.scenario.robots[row], self.poses
        if cause := poses.report(row, now, pose, stamp, waited, doubt=doubt):
            if poses.is_implausible(row) and (count := self._publishers(robot, row)) > 1:
                cause = poses.refuse(row, f"{cause} ({poses.sources[row]} has {count} publishers)")
            self._ignore(robot, cause)
        elif doubt and not self._on_pose:
            self._node.warn(
                f"{robot.name}/doubt", f"{robot.name} counts for no guarantee or capture: {doubt}"
            )
        # A wrong clock puts every stamp ahead. A /clock that is read late does so to a few.
        self._leads[row] = min(lead(now, stamp), self._leads.get(row, math.inf))

    def _publishers(self, robot: Robot, row: int) -> int:
        """Count the publishers of a robot's poses. On tf, which all robots share, return 0."""
        is_shared = robot.name in self._on_tf
        return 0 if is_shared else int(self._node.count_publishers(self.poses.sources[row]))

    def _ignore(self, robot: Robot, cause: str) -> None:
        self._node.warn(f"{robot.name}/pose/{kind_of(cause)}", f"{robot.name} is ignored: {cause}")

    def _inspect(self) -> None:
        """Warn of robots whose poses are missing, late or stamped in the future."""
        node, poses = self._node, self.poses
        now = node.now()
        fresh, clock_is_unusable = poses.fresh(now), node.outage() or node.time.waited()
        leads, self._leads = self._leads, {}
        for robot in (robot for robot in self._robots if robot.name not in node.released):
            row = node.scenario.rows[robot.name]
            if not fresh[row]:
                self._inspect_publishers(robot, row)
                early = not node.time.settled or self.frames.is_filling(robot.tf_topic)
                if not (early or clock_is_unusable or poses.is_refused(row)):
                    node.warn(f"{robot.name}/silent", f"{robot.name}: {poses.fault(row, now)}")
            elif clock_is_unusable:
                continue
            elif (overdue := poses.usually_overdue.item(row)) > TIMING_JITTER:
                fault = late_pose_fault(node.scenario.latency + overdue, node.scenario)
                node.warn(
                    f"{robot.name}/late",
                    f"{robot.name}: {fault}, so less is guaranteed; "
                    "state a longer latency, or synchronise the clocks",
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
