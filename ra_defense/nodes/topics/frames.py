"""Poses and points in other frames, brought into the scenario's through tf2."""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from ra_defense.estimation.clock import GameClock
from ra_defense.nodes.game_node import GameNode
from ra_defense.nodes.topics.pose_messages import nanoseconds
from ra_defense.nodes.topics.tf_tree import TRANSFORM_TIMEOUT, TfTree
from ra_defense.nodes.topics.wire import SpatialPose
from ra_defense.scenario.robot import Robot
from ra_defense.util.arrays import Floats
from ra_defense.util.errors import InputError


class FrameError(Exception):
    """The error for a pose that cannot be put in the scenario's frame. Its text says why."""


class TooEarlyError(FrameError):
    """A `FrameError` from when tf2 has only begun to listen, so that nothing need be wrong."""


class Frames:
    """The transforms into the scenario's frame, with a `TfTree` for each tf topic in use.

    All is done in 3D, since a motion-capture frame may well have y up.
    """

    def __init__(self, node: GameNode, clock: GameClock, notice_time: Callable[[], None]) -> None:
        self._node, self._clock, self._notice_time = node, clock, notice_time
        self._users: dict[tuple[str, str], set[str]] = {}
        self._trees: dict[str, TfTree | None] = {}

    def tree(self, topic: str) -> TfTree | None:
        """Return the tree of a tf topic, or None without tf2.

        Listening starts at the first call, since most games never need it and tf is busy.
        """
        if topic not in self._trees:
            try:
                self._trees[topic] = TfTree(self._node, topic, self._clock, self._notice_time)
            except ImportError:
                self._trees[topic] = None
        return self._trees[topic]

    def is_filling(self, topic: str) -> bool:
        """Whether a transform that is missing from that topic may simply not have come yet."""
        return bool((tree := self._trees.get(topic)) and tree.is_filling)

    def forget(self, before: float, now: float) -> None:
        """Drop the moving transforms, since the clock has restarted."""
        for tree in filter(None, self._trees.values()):
            tree.forget(before, now)

    def transform(self, robot: Robot, frame: str, pose: SpatialPose) -> SpatialPose:
        """Return a robot's pose in the scenario's frame, or raise FrameError."""
        users = self._users.setdefault((robot.tf_topic, frame), set())
        users.add(robot.name)
        if len(users) > 1 and frame.endswith("odom"):
            raise FrameError(
                f"{self._problem(frame)} {' and '.join(sorted(users))} each have their own frame "
                "of that name; give each a prefix or a tf_topic, or set pose_offset"
            )
        link = self._link(robot.tf_topic, frame, 0, "set the robot's pose_offset, or `frame`")
        return pose._replace(
            position=tuple(_moved(link, np.array(pose.position)).tolist()),
            orientation=_product(_quaternion(link), pose.orientation),
        )

    def transform_points(self, topic: str, frame: str, stamp: int, points: Floats) -> Floats:
        """Return points in the scenario's frame. They were seen at `stamp`, perhaps on the move."""
        return _moved(self._link(topic, frame, stamp, "set `frame`"), points)

    def _problem(self, frame: str) -> str:
        return f"its poses are in the frame '{frame}', not '{self._node.scenario.frame}', and"

    def _link(self, topic: str, frame: str, stamp: int, remedy: str) -> Any:
        """Return the transform from a frame to the scenario's, or raise FrameError."""
        problem, wanted = self._problem(frame), self._node.scenario.frame
        if not (tree := self.tree(topic)):
            raise FrameError(f"{problem} tf2 is not installed; {remedy}")
        if cause := tree.fault(wanted, frame):
            raise FrameError(f"{problem} {cause}")
        found = (stamp > 0 and tree.lookup(wanted, frame, stamp)) or tree.lookup(wanted, frame)
        if not found:
            raise (TooEarlyError if tree.is_filling else FrameError)(
                f"{problem} tf2 has no transform between them on {tree.topic}; publish one, or "
                f"{remedy}"
            )
        made = nanoseconds(found.header.stamp) * 1e-9  # zero for a static transform
        if made and self._node.time.reading() - made > TRANSFORM_TIMEOUT:
            raise FrameError(f"{problem} the transform between them is no longer published")
        return found.transform


def _moved(link: Any, points: Floats) -> Floats:
    shift = link.translation
    return rotated(_quaternion(link), points) + np.array([shift.x, shift.y, shift.z])


def _quaternion(link: Any) -> tuple[float, ...]:
    q = link.rotation
    return q.x, q.y, q.z, q.w


def _product(first: Sequence[float], second: Sequence[float]) -> tuple[float, ...]:
    """Multiply two quaternions. Neither is normalised, so one of zeros gives zeros."""
    (a, b, c, d), (x, y, z, w) = first, second
    return (
        d * x + a * w + b * z - c * y,
        d * y - a * z + b * w + c * x,
        d * z + a * y - b * x + c * w,
        d * w - a * x - b * y - c * z,
    )


def rotated(quaternion: Sequence[float], vectors: Floats) -> Floats:
    """Rotate vectors by a quaternion of any length. One that is no rotation gives NaN.

    scipy can do this, but importing it at a robot's first pose would stall the node.
    """
    with np.errstate(all="ignore"):
        unit = np.divide(quaternion, np.linalg.norm(quaternion))
        twice = 2 * np.cross(unit[:3], vectors)
        return vectors + unit[3] * twice + np.cross(unit[:3], twice)


class TfPose:
    """The pose source of a robot whose `pose_type` is tf.

    It calls `take` with each new pose, stamped with the latest time that all its links have. While
    a link is unusable, it calls `refuse` instead, with the cause.
    """

    def __init__(
        self,
        frames: Frames,
        frame: str,
        robot: Robot,
        take: Callable[[SpatialPose], None],
        refuse: Callable[[str], None],
    ) -> None:
        if not (tree := frames.tree(robot.tf_topic)):
            raise InputError(
                f"{robot.name}: the pose type 'tf' needs ROS's tf2_ros_py package, which is not "
                "installed"
            )
        self.topic = tree.topic
        self._tree, self._ends = tree, (frame, robot.base_frame)
        self._take, self._refuse = take, refuse
        self._stamp = 0
        tree.listeners.append(self._on_moved)

    def fault(self) -> str | None:
        """Return what is missing from tf, if anything is."""
        what = "transform from '{}' to '{}' on {}".format(*self._ends, self.topic)
        if cause := self._tree.fault(*self._ends):
            return cause
        if self._tree.is_filling:
            return None
        if not (found := self._tree.lookup(*self._ends)):
            top, own = (list(self._tree.ancestors(end))[-1] for end in self._ends)
            if own == self._ends[1]:
                return f"tf2 has no {what}; check the robot's base_frame and tf_topic"
            if top != own:
                return f"tf2 has no {what}, but only from '{own}'; is the robot localised?"
            return f"the links of the {what} have no time in common"
        if not nanoseconds(found.header.stamp):
            return f"the {what} is static or has no stamp, so it does not say where the robot is"
        return None

    def _on_moved(self, frames: set[str]) -> None:
        if frames.isdisjoint(chain(*map(self._tree.ancestors, self._ends))):
            return
        if cause := self._tree.fault(*self._ends):
            self._refuse(cause)
            return
        found = self._tree.lookup(*self._ends)
        if found and (stamp := nanoseconds(found.header.stamp)) not in (0, self._stamp):
            self._stamp, t, q = stamp, found.transform.translation, found.transform.rotation
            self._take(SpatialPose(stamp, "", (t.x, t.y, t.z), (q.x, q.y, q.z, q.w)))
