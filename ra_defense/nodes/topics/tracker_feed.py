"""Subscribing to the tracker."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Protocol

from ra_defense.estimation.tracking.track import Detection
from ra_defense.nodes.game_node import LATCHED, NEWEST, GameNode
from ra_defense.nodes.topics.detections import detections_in, detections_type
from ra_defense.nodes.topics.frames import FrameError, TooEarlyError
from ra_defense.nodes.topics.pose_feed import PoseFeed
from ra_defense.nodes.topics.pose_messages import nanoseconds, type_name
from ra_defense.scenario.tracker import TRACKER, Tracker


class Follower(Protocol):
    source: str

    def hear(
        self, now: float, detections: Sequence[Detection], stamp: float | None, waited: float
    ) -> None: ...

    def refuse(self, cause: str) -> None: ...


class TrackerFeed:
    """Gives the `follower` each message in the scenario's frame, and then calls `on_heard`."""

    def __init__(
        self,
        node: GameNode,
        feed: PoseFeed,
        tracker: Tracker,
        follower: Follower,
        on_heard: Callable[[], None] = lambda: None,
    ) -> None:
        self._node, self._feed, self._tracker = node, feed, tracker
        self._follower, self._on_heard = follower, on_heard
        self._type = detections_type(tracker.type)
        follower.source = node.create_subscription(
            self._type, tracker.topic, self._on_message, LATCHED if node.lockstep else NEWEST
        ).topic_name
        feed.expect(TRACKER)
        node.every(1.0, self._inspect_publishers)

    def _on_message(self, message: Any) -> None:
        stamp, frame = nanoseconds(message.header.stamp), message.header.frame_id.lstrip("/")
        points, labels = detections_in(message)
        if frame not in ("", self._node.scenario.frame):
            self._feed.notice_time(self._feed.now())
            try:
                points = self._feed.frames.places(self._tracker.tf_topic, frame, stamp, points)
            except TooEarlyError:
                return
            except FrameError as error:
                self._follower.refuse(str(error))
                return
        places = points[:, :2].tolist()
        found = [Detection(x, y, label) for (x, y), label in zip(places, labels, strict=True)]
        self._feed.deliver(TRACKER, stamp, partial(self._hear, found))

    def _hear(self, found: list[Detection], now: float, stamp: float | None, waited: float) -> None:
        self._follower.hear(now, found, stamp, waited)
        self._on_heard()

    def _inspect_publishers(self) -> None:
        topic, expected = self._follower.source, type_name(self._type)
        types = {info.topic_type for info in self._node.get_publishers_info_by_topic(topic)}
        if types and expected not in types:
            self._follower.refuse(
                f"{topic} carries {min(types)}, not {expected}; set the tracker's type"
            )
