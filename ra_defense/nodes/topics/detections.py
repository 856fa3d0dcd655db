"""The message types that carry a tracker's detections."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, PoseArray

from ra_defense.estimation.tracking.track import Detection
from ra_defense.scenario.tracker import TrackerType
from ra_defense.util.arrays import Floats
from ra_defense.util.errors import InputError


def detections_type(kind: TrackerType) -> Any:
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
    """A row of x, y and z for each, and their ids."""
    if isinstance(message, PoseArray):
        found = [(pose.position, "") for pose in message.poses]
    else:
        found = [(_centre(detection), str(detection.id)) for detection in message.detections]
    return np.reshape([(p.x, p.y, p.z) for p, _ in found], (-1, 3)), [label for _, label in found]


def _centre(detection: Any) -> Any:
    """Some trackers leave the box blank, and give the place with their first hypothesis."""
    is_blank = detection.bbox == type(detection.bbox)()
    if is_blank and detection.results:
        return detection.results[0].pose.pose.position
    return detection.bbox.center.position


def pose_array(detections: Iterable[Detection], stamp: Time, frame: str) -> PoseArray:
    message = PoseArray(poses=[Pose(position=Point(x=x, y=y)) for x, y, _ in detections])
    message.header.stamp, message.header.frame_id = stamp, frame
    return message
