"""The transforms of one tf topic and of its static counterpart."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

from rclpy.qos import QoSProfile
from rclpy.time import Time

from ra_defense.estimation.clock import GameClock
from ra_defense.estimation.pose_age import lead
from ra_defense.estimation.pose_checks import orientation_fault
from ra_defense.nodes.game_node import LATCHED, NEWEST, GameNode
from ra_defense.nodes.node_clock import DISCOVERY
from ra_defense.nodes.topics.pose_messages import nanoseconds, stamp_at

TRANSFORM_TIMEOUT = 2.0  # seconds; localisers publish theirs only now and then

_IN_FLIGHT = 1.0  # seconds after a jump of the clock in which older messages may still come
_DEPTH = 100  # many publishers share the topic
_UNIT_TOLERANCE = 0.01  # tf2's, for the square of a quaternion's length


class TfTree:
    """A tf2 buffer with its subscriptions, which also knows why a link is unusable.

    Making one raises ImportError without tf2. `listeners` are told which frames have just moved.

    tf2 is given the game's time, so that its links outlast a correction of the clock. The stamps
    that `lookup` takes and returns are the clock's.
    """

    def __init__(
        self, node: GameNode, topic: str, clock: GameClock, notice_time: Callable[[], None]
    ) -> None:
        import tf2_ros  # noqa: PLC0415 - optional
        from tf2_msgs.msg import TFMessage  # noqa: PLC0415

        self.listeners: list[Callable[[set[str]], None]] = []
        self._node, self._clock, self._notice_time = node, clock, notice_time
        self._buffer, self._failure = tf2_ros.Buffer(), tf2_ros.TransformException
        self._parents: dict[str, str] = {}
        self._fixed: dict[str, Any] = {}  # by child frame
        self._faults: dict[str, str] = {}  # by child frame, of its last link
        self._jump = -math.inf, -math.inf
        self._emptied = time.monotonic()
        moving = QoSProfile(depth=_DEPTH, reliability=NEWEST.reliability)
        fixed = QoSProfile(depth=_DEPTH, durability=LATCHED.durability)
        self.topic = node.create_subscription(TFMessage, topic, self._on_moving, moving).topic_name
        node.create_subscription(TFMessage, f"{topic}_static", self._on_fixed, fixed)

    @property
    def is_filling(self) -> bool:
        """Whether a transform that is missing may simply not have come yet."""
        return not self._node.time.settled or time.monotonic() - self._emptied < DISCOVERY

    def forget(self, before: float, now: float) -> None:
        """Empty the buffer after a restart of the clock, or tf2 would serve what came before."""
        self._jump, self._emptied = (before, now), time.monotonic()
        self._buffer.clear()
        for link in self._fixed.values():  # since Lyrical these go too, and they come only once
            self._buffer.set_transform_static(link, self.topic)

    def lookup(self, target: str, source: str, stamp: int = 0) -> Any:
        """Return the transform at that stamp, or else the latest. None if there is none."""
        when = Time(nanoseconds=self._in_game_time(stamp))
        try:
            found = self._buffer.lookup_transform_core(target, source, when)
        except self._failure:
            return None
        if self._clock.offset and (made := nanoseconds(found.header.stamp)):
            found.header.stamp = stamp_at(max(made - round(self._clock.offset * 1e9), 1))
        return found

    def fault(self, target: str, source: str) -> str | None:
        """Return what is wrong with a link between two frames, if its last transform was bad."""
        if not self._faults:
            return None
        between = set(self.ancestors(target)) ^ set(self.ancestors(source))
        return next((cause for child, cause in self._faults.items() if child in between), None)

    def ancestors(self, frame: str) -> Iterator[str]:
        """Yield a frame and all those above it."""
        seen = set()
        while frame and frame not in seen:
            yield frame
            seen.add(frame)
            frame = self._parents.get(frame, "")

    def _in_game_time(self, stamp: int) -> int:
        """Convert a stamp to the game's time. Zero means no time, and stays zero."""
        seconds = stamp * 1e-9
        return stamp and stamp + round((self._clock.converted(seconds) - seconds) * 1e9)

    def _on_moving(self, message: Any) -> None:
        self._notice_time()
        now, (left_at, landed_at) = self._node.time.reading(), self._jump

        def is_current(stamp: float) -> bool:
            is_old = lead(now, stamp) and stamp > left_at - TRANSFORM_TIMEOUT
            return not (is_old and now - landed_at < _IN_FLIGHT)

        links = [t for t in message.transforms if is_current(nanoseconds(t.header.stamp) * 1e-9)]
        if self._clock.offset:
            for link in links:
                link.header.stamp = stamp_at(self._in_game_time(nanoseconds(link.header.stamp)))
        self._add(links, is_fixed=False)

    def _on_fixed(self, message: Any) -> None:
        self._add(message.transforms, is_fixed=True)

    def _add(self, links: list[Any], *, is_fixed: bool) -> None:
        parents = {t.child_frame_id.lstrip("/"): t.header.frame_id.lstrip("/") for t in links}
        self._parents |= parents
        for link in links:
            child = link.child_frame_id.lstrip("/")
            if cause := _transform_fault(link.transform):
                self._faults[child] = f"from '{parents[child]}' to '{child}' on tf, {cause}"
                continue
            self._faults.pop(child, None)
            if is_fixed:
                self._fixed[child] = link
                self._buffer.set_transform_static(link, self.topic)
            else:
                self._fixed.pop(child, None)
                self._buffer.set_transform(link, self.topic)
        for listener in self.listeners:
            listener(set(parents))


def _transform_fault(transform: Any) -> str | None:
    """Return why tf2 would drop a transform, if so.

    It would log that each time, and go on serving the one before.
    """
    t, q = transform.translation, transform.rotation
    length = math.hypot(q.x, q.y, q.z, q.w)
    if not math.isfinite(t.x + t.y + t.z + length):
        return "its transform is not finite"
    if abs(length * length - 1) < _UNIT_TOLERANCE:
        return None
    return (
        orientation_fault((q.x, q.y, q.z, q.w))
        or f"its quaternion has a length of {length:.3f}, and tf2 takes only 1"
    )
