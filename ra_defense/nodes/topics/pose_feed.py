"""Subscribing to robots' poses, and deciding which to believe."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy

from ra_defense.nodes.game_node import LATCHED, NEWEST, GameNode
from ra_defense.nodes.topics.frames import FrameError, Frames
from ra_defense.nodes.topics.pose_messages import Planar, composed, message_type, planar, type_name
from ra_defense.nodes.topics.wire import WireError, read_pose
from ra_defense.world.poses import DEFAULT_POSE_TIMEOUT, Poses
from ra_defense.world.robot import PoseType, Robot

# A stamp further from now than this is from another clock altogether, such as a simulator's.
_OTHER_CLOCK = 365 * 86400.0


class PoseFeed:
    """Keeps `poses` up to date for the given robots, and `faults` with why one is being refused.

    In lockstep, `on_complete` is called once every robot has a pose with the new `stamp`.
    """

    def __init__(
        self,
        node: GameNode,
        robots: Iterable[Robot],
        on_complete: Callable[[], None] = lambda: None,
    ) -> None:
        timeout = node.seconds(
            "pose_timeout", DEFAULT_POSE_TIMEOUT, "Seconds until a pose is stale"
        )
        self.poses = Poses(node.scenario, timeout)
        self.faults: dict[str, str] = {}
        self.stamp = -1
        self._node = node
        self._robots = list(robots)
        self._on_complete = on_complete
        self._frames = Frames(node)
        self._stamps = {robot.name: -1 for robot in self._robots}
        self._latched: set[str] = set()
        self._last_time = node.now()
        for robot in self._robots:
            self._subscribe(robot, LATCHED if node.lockstep else NEWEST)
        if not node.lockstep:
            node.every(0.5, self._inspect_publishers)

    def notice_time(self, now: float) -> None:
        """Forget all poses if the clock has jumped back, or they would turn fresh again."""
        if now < self._last_time:
            self.poses.lose()
        self._last_time = now

    def now(self) -> float:
        """The time by which poses age: in lockstep the game's, and otherwise the node's."""
        return self.stamp * 1e-9 if self._node.lockstep else self._node.now()

    def _subscribe(self, robot: Robot, qos: Any) -> None:
        is_raw = robot.pose_type is not PoseType.TURTLESIM
        row = self._node.scenario.rows[robot.name]
        callback = partial(self._on_bytes if is_raw else self._on_turtle, robot, row)
        self._node.create_subscription(
            message_type(robot.pose_type), robot.pose_topic, callback, qos, raw=is_raw
        )

    def _on_turtle(self, robot: Robot, row: int, message: Any) -> None:
        self._take(robot, row, 0, (message.x, message.y, message.theta))

    def _on_bytes(self, robot: Robot, row: int, data: bytes) -> None:
        try:
            pose = read_pose(data, robot.pose_type)
            frame = pose.frame.lstrip("/")
            if frame in ("", self._node.scenario.frame) or robot.pose_offset:
                place = planar(pose)
            else:
                place = self._frames.transform(robot, frame, pose)
        except (WireError, FrameError) as error:
            self.poses.lose(row)
            self._refuse(robot, str(error))
        else:
            self._take(robot, row, pose.stamp, place)

    def _take(self, robot: Robot, row: int, stamp: int, pose: Planar) -> None:
        node = self._node
        now = stamp * 1e-9 if node.lockstep else node.now()
        age = now - stamp * 1e-9 if stamp else 0.0
        if self.poses.timeout[row] < age < _OTHER_CLOCK:
            self._refuse(
                robot,
                f"its poses are {age:.1f} s old on arrival; synchronise the clocks, "
                "or raise the robot's pose_timeout",
            )
            return
        if robot.pose_offset:
            pose = composed(robot.pose_offset, pose)
        if self.poses.report(row, now, *pose):
            self.faults.pop(robot.name, None)
        else:
            self._refuse(robot, "its pose is not finite")
        if node.lockstep:
            self._stamps[robot.name] = stamp
            if stamp != self.stamp and all(other == stamp for other in self._stamps.values()):
                self.stamp = stamp
                self._on_complete()

    def _refuse(self, robot: Robot, cause: str) -> None:
        self.faults[robot.name] = cause
        self._node.warn(f"{robot.name}/pose", f"{robot.name} is ignored: {cause}")

    def _inspect_publishers(self) -> None:
        """For a robot that is silent, look for a latched pose or a publisher of another type."""
        node = self._node
        fresh = self.poses.fresh(node.now())
        for robot in self._robots:
            if fresh[node.scenario.rows[robot.name]]:
                continue
            expected = type_name(message_type(robot.pose_type))
            for info in node.get_publishers_info_by_topic(
                node.resolve_topic_name(robot.pose_topic)
            ):
                if info.topic_type != expected:
                    self._refuse(
                        robot,
                        f"{robot.pose_topic} carries {info.topic_type}, not {expected}; "
                        "set the robot's pose_type",
                    )
                elif (
                    info.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
                    and info.qos_profile.reliability == LATCHED.reliability
                    and robot.name not in self._latched
                ):
                    self._latched.add(robot.name)
                    self._subscribe(robot, LATCHED)
