"""The subscription to an outside tracker, and the message types that carry its detections."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, PoseArray

from ra_defense.estimation.tracking.track import Detection
from ra_defense.nodes.game_node import LATCHED, NEWEST, GameNode
from ra_defense.nodes.topics.frames import FrameError, TooEarlyError
from ra_defense.nodes.topics.pose_feed import PoseFeed
from ra_defense.nodes.topics.pose_messages import nanoseconds, type_name
from ra_defense.scenario.tracker import TRACKER, Tracker, TrackerType
from ra_defense.util.arrays import Floats
from ra_defense.util.errors import InputError

_FLAT, _WIDEST_INTRUDER = 0.01, 5.0  # metres; a box that is so flat and wider is in pixels


class DetectionSink(Protocol):
    """The receiver of a tracker's detections: the planner's tracking, or the calibrator."""

    source: str

    def hear(
        self, now: float, detections: Sequence[Detection], stamp: float | None, waited: float
    ) -> None: ...

    def refuse(self, cause: str) -> None: ...


class TrackerFeed:
    """A node's subscription to the tracker.

    It gives the `sink` each message in the scenario's frame, and then calls `on_heard`.
    """

    def __init__(
        self,
        node: GameNode,
        feed: PoseFeed,
        tracker: Tracker,
        sink: DetectionSink,
        on_heard: Callable[[], None] = lambda: None,
    ) -> None:
        self._node, self._feed, self._tracker = node, feed, tracker
        self._sink, self._on_heard = sink, on_heard
        self._type = detections_type(tracker.type)
        sink.source = node.create_subscription(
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
                points = self._feed.frames.transform_points(
                    self._tracker.tf_topic, frame, stamp, points
                )
            except TooEarlyError:
                return
            except FrameError as error:
                self._sink.refuse(str(error))
                return
        places = points[:, :2].tolist()
        found = [Detection(x, y, label) for (x, y), label in zip(places, labels, strict=True)]
        self._feed.deliver(TRACKER, stamp, partial(self._hear, found))

    def _hear(self, found: list[Detection], now: float, stamp: float | None, waited: float) -> None:
        self._sink.hear(now, found, stamp, waited)
        self._on_heard()

    def _inspect_publishers(self) -> None:
        topic, expected = self._sink.source, type_name(self._type)
        types = {info.topic_type for info in self._node.get_publishers_info_by_topic(topic)}
        if types and expected not in types:
            self._sink.refuse(
                f"{topic} carries {min(types)}, not {expected}; set the tracker's type"
            )


def detections_type(kind: TrackerType) -> Any:
    """Return the message class of a type of tracker."""
    if kind is TrackerType.POSE_ARRAY:
        return PoseArray
    try:
        from vision_msgs.msg import Detection3DArray  # noqa: PLC0415 - optional
    except ImportError:
        raise InputError(
            f"the tracker's type '{kind.value}' needs ROS's vision_msgs package, which is not "
            "installed"
        ) from None
    return Detection3DArray


def detections_in(message: Any) -> tuple[Floats, list[str]]:
    """Read a message's detections: a row of x, y and z for each, and their ids."""
    if isinstance(message, PoseArray):
        found = [(pose.position, "") for pose in message.poses]
    else:
        found = [(_centre(detection), str(detection.id)) for detection in message.detections]
    return np.reshape([(p.x, p.y, p.z) for p, _ in found], (-1, 3)), [label for _, label in found]


def _centre(detection: Any) -> Any:
    """Return a detection's position: its first hypothesis's if that is set, or else its box's.

    depthai-ros gives the box in pixels, and leaves the hypothesis at zero where it has no depth.
    Such a detection is somebody whose place is unknown, so it is NaN.
    """
    for result in detection.results[:1]:
        place = result.pose.pose.position
        if place.x or place.y or place.z:
            return place
    size = detection.bbox.size
    if size.z <= _FLAT and max(size.x, size.y) > _WIDEST_INTRUDER:
        return Point(x=math.nan, y=math.nan)
    return detection.bbox.center.position


def pose_array(detections: Iterable[Detection], stamp: Time, frame: str) -> PoseArray:
    """Make a tracker's message from detections, for the simulator."""
    message = PoseArray(poses=[Pose(position=Point(x=x, y=y)) for x, y, *_ in detections])
    message.header.stamp, message.header.frame_id = stamp, frame
    return message
