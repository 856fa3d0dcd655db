"""One tf topic and its static twin, kept by tf2."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

from rclpy.qos import QoSProfile
from rclpy.time import Time

from ra_defense.nodes.game_node import LATCHED, NEWEST, GameNode
from ra_defense.nodes.timekeeper import DISCOVERY
from ra_defense.nodes.topics.pose_messages import nanoseconds
from ra_defense.sensing.track import lead

TRANSFORM_TIMEOUT = 2.0  # seconds; localisers publish theirs only now and then

_IN_FLIGHT = 1.0  # seconds after a jump of the clock in which older messages may still come
_DEPTH = 100  # many publishers share the topic


class TfTree:
    """Raises ImportError without tf2. `listeners` are told which frames have just moved."""

    def __init__(self, node: GameNode, topic: str, notice_time: Callable[[], None]) -> None:
        import tf2_ros  # noqa: PLC0415 - optional
        from tf2_msgs.msg import TFMessage  # noqa: PLC0415

        self.listeners: list[Callable[[set[str]], None]] = []
        self._node, self._notice_time = node, notice_time
        self._buffer, self._failure = tf2_ros.Buffer(), tf2_ros.TransformException
        self._parents: dict[str, str] = {}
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
        """The clock has jumped back. tf2 would go on serving the latest transform from before."""
        self._jump, self._emptied = (before, now), time.monotonic()
        self._buffer.clear()

    def lookup(self, target: str, source: str, stamp: int = 0) -> Any:
        """At that stamp, or at the latest time that all links have. None if there is none."""
        try:
            return self._buffer.lookup_transform_core(target, source, Time(nanoseconds=stamp))
        except self._failure:
            return None

    def lineage(self, frame: str) -> Iterator[str]:
        """A frame and all those above it."""
        seen = set()
        while frame and frame not in seen:
            yield frame
            seen.add(frame)
            frame = self._parents.get(frame, "")

    def _on_moving(self, message: Any) -> None:
        self._notice_time()
        now, (left_at, landed_at) = self._node.time.reading(), self._jump

        def is_current(stamp: float) -> bool:
            is_old = lead(now, stamp) and stamp > left_at - TRANSFORM_TIMEOUT
            return not (is_old and now - landed_at < _IN_FLIGHT)

        links = [t for t in message.transforms if is_current(nanoseconds(t.header.stamp) * 1e-9)]
        self._add(links, self._buffer.set_transform)

    def _on_fixed(self, message: Any) -> None:
        self._add(message.transforms, self._buffer.set_transform_static)

    def _add(self, links: list[Any], store: Callable[[Any, str], None]) -> None:
        parents = {t.child_frame_id.lstrip("/"): t.header.frame_id.lstrip("/") for t in links}
        self._parents |= parents
        for link in links:
            store(link, self.topic)
        for listener in self.listeners:
            listener(set(parents))
