"""A robot's pose as a transform."""

from collections.abc import Callable
from itertools import chain

from ra_defense.nodes.topics.frames import Frames
from ra_defense.nodes.topics.pose_messages import nanoseconds
from ra_defense.nodes.topics.wire import SpatialPose
from ra_defense.scenario.robot import Robot
from ra_defense.util.errors import InputError


class TfPose:
    """Calls `take` with each new pose, stamped with the latest time that all its links have.

    While a link is unusable, `refuse` is called instead, with the cause.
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
        """What is missing from tf, if anything is."""
        what = "transform from '{}' to '{}' on {}".format(*self._ends, self.topic)
        if cause := self._tree.fault(*self._ends):
            return cause
        if self._tree.is_filling:
            return None
        if not (found := self._tree.lookup(*self._ends)):
            top, own = (list(self._tree.lineage(end))[-1] for end in self._ends)
            if own == self._ends[1]:
                return f"tf2 has no {what}; check the robot's base_frame and tf_topic"
            if top != own:
                return f"tf2 has no {what}, but only from '{own}'; is the robot localised?"
            return f"the links of the {what} have no time in common"
        if not nanoseconds(found.header.stamp):
            return f"the {what} is static or has no stamp, so it does not say where the robot is"
        return None

    def _on_moved(self, frames: set[str]) -> None:
        if frames.isdisjoint(chain(*map(self._tree.lineage, self._ends))):
            return
        if cause := self._tree.fault(*self._ends):
            self._refuse(cause)
            return
        found = self._tree.lookup(*self._ends)
        if found and (stamp := nanoseconds(found.header.stamp)) not in (0, self._stamp):
            self._stamp, t, q = stamp, found.transform.translation, found.transform.rotation
            self._take(SpatialPose(stamp, "", (t.x, t.y, t.z), (q.x, q.y, q.z, q.w)))
