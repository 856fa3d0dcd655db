"""Bringing poses from other frames into the scenario's, through tf2 where it is installed."""

import math
from typing import Any

from rclpy.time import Time

from ra_defense.nodes.game_node import GameNode
from ra_defense.nodes.topics.pose_messages import Planar, nanoseconds
from ra_defense.nodes.topics.wire import SpatialPose
from ra_defense.sensing.track import lead
from ra_defense.world.robot import Robot

_TRANSFORM_TIMEOUT = 2.0  # seconds; localisers publish theirs only now and then
_IN_FLIGHT = 1.0  # seconds after a jump of the clock in which older messages may still come


class FrameError(Exception):
    """A pose cannot be placed in the scenario's frame. The message says why."""


class Frames:
    def __init__(self, node: GameNode) -> None:
        self._node = node
        self._users: dict[str, set[str]] = {}
        self._tf2: Any = None
        self._buffer: Any = None
        self._listener: Any = None
        self._jump = -math.inf, -math.inf

    def forget(self, before: float, now: float) -> None:
        """The clock has jumped back. tf2 would go on serving the latest transform from before."""
        self._jump = before, now
        if self._buffer is not None:
            self._buffer.clear()

    def transform(self, robot: Robot, frame: str, pose: SpatialPose) -> Planar:
        wanted = self._node.scenario.frame
        problem = f"its poses are in the frame '{frame}', not '{wanted}', and"
        users = self._users.setdefault(frame, set())
        users.add(robot.name)
        if len(users) > 1 and frame.endswith("odom"):
            raise FrameError(
                f"{problem} {' and '.join(sorted(users))} each have their own frame of that name; "
                "give each a prefix, or set pose_offset"
            )
        if self._buffer is None and not self._listen():
            raise FrameError(
                f"{problem} tf2 is not installed; set the robot's pose_offset, or `frame`"
            )
        try:
            found = self._buffer.lookup_transform(wanted, frame, Time())
        except self._tf2.TransformException:
            raise FrameError(
                f"{problem} tf2 has no transform between them; publish one, or set the robot's "
                "pose_offset, or `frame`"
            ) from None
        stamp = nanoseconds(found.header.stamp) * 1e-9  # zero for a static transform
        now, (left_at, landed_at) = self._node.now(), self._jump
        is_old = lead(now, stamp) and stamp > left_at - _TRANSFORM_TIMEOUT
        if is_old and now - landed_at < _IN_FLIGHT:
            self._buffer.clear()
            raise FrameError(
                f"{problem} the transform between them is from before the clock jumped"
            )
        if stamp and now - stamp > _TRANSFORM_TIMEOUT:
            raise FrameError(f"{problem} the transform between them is no longer published")
        return _apply(found.transform, pose)

    def _listen(self) -> bool:
        """Start listening to tf. Most games never need to, and it is a busy topic."""
        if self._tf2 is None:
            try:
                import tf2_ros  # noqa: PLC0415 - optional
            except ImportError:
                self._tf2 = False
            else:
                self._tf2, self._buffer = tf2_ros, tf2_ros.Buffer()
                self._listener = tf2_ros.TransformListener(self._buffer, self._node)
        return bool(self._tf2)


def _apply(transform: Any, pose: SpatialPose) -> Planar:
    """In 3D, since a motion-capture frame may well have y up."""
    from scipy.spatial.transform import Rotation  # noqa: PLC0415 - slow import

    q = transform.rotation
    try:
        outer, inner = map(Rotation.from_quat, ([q.x, q.y, q.z, q.w], pose.orientation))
    except ValueError:
        return math.nan, math.nan, math.nan
    x, y, _ = outer.apply(pose.position)
    ahead = (outer * inner).apply([1, 0, 0])
    return x + transform.translation.x, y + transform.translation.y, math.atan2(ahead[1], ahead[0])
