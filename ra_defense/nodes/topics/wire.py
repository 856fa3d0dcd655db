"""A reader of pose messages in their serialised form, which is plain CDR.

rclpy builds a Python object for every part of a message, so that a pose costs over ten times as
much as here, in each process that listens. Tests hold this code to rclpy's serialisation.
"""

import struct
from typing import NamedTuple

from ra_defense.estimation.pose_checks import largest_sigma
from ra_defense.scenario.robot import PoseType

_PLAIN_CDR = {b"\x00\x00": ">", b"\x00\x01": "<"}
_BODY = 4  # fields are aligned from here, past the encapsulation header


class WireError(Exception):
    """The error for bytes that are not a pose message. Its text says why."""


class SpatialPose(NamedTuple):
    """A stamped pose in three dimensions.

    stamp:       in nanoseconds.
    orientation: a quaternion as x, y, z, w.
    sigma:       the position's largest standard deviation in the plane, if the message gives one.
    """

    stamp: int
    frame: str
    position: tuple[float, ...]
    orientation: tuple[float, ...]
    sigma: float = 0.0


def read_pose(data: bytes, pose_type: PoseType) -> SpatialPose:
    """Read the header and the pose with which each of the stamped message types begins."""
    if (order := _PLAIN_CDR.get(data[:2])) is None:
        raise WireError("its poses are not encoded as plain CDR, which is what ROS 2 sends")
    try:
        seconds, nanoseconds, size = struct.unpack_from(order + "iII", data, _BODY)
        frame = data[16 : 16 + size].rstrip(b"\0").decode(errors="replace")
        end = 16 + size
        if pose_type is PoseType.ODOMETRY:  # pass over child_frame_id
            end += (_BODY - end) % 4
            end += 4 + struct.unpack_from(order + "I", data, end)[0]
        is_bare = pose_type is PoseType.POSE_STAMPED  # the others go on with a 6 by 6 covariance
        layout = order + ("7d" if is_bare else "9d40xd")
        numbers = struct.unpack_from(layout, data, end + (_BODY - end) % 8)
    except struct.error:
        raise WireError("its pose messages are cut short") from None
    sigma = 0.0 if is_bare else largest_sigma(*numbers[7:])
    return SpatialPose(seconds * 10**9 + nanoseconds, frame, numbers[:3], numbers[3:7], sigma)
