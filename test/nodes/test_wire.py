"""Pose messages as bytes, against rclpy's own serialisation."""

import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ra_defense.scenario.robot import PoseType

pytest.importorskip("rclpy", reason="rclpy is not installed")

from rclpy.serialization import deserialize_message, serialize_message

from ra_defense.nodes.topics.wire import WireError, read_pose
from support.harness import POSE_TYPES

NUMBERS = st.floats(allow_nan=False)
FRAMES = st.text("map/_é1", max_size=20)


@pytest.mark.parametrize("kind", POSE_TYPES)
@given(st.integers(-(2**31), 2**31 - 1), FRAMES, FRAMES, st.tuples(*[NUMBERS] * 7))
def test_poses_are_read_as_rclpy_wrote_them(kind, seconds, frame, child, numbers):
    message = POSE_TYPES[kind]()
    message.header.frame_id = frame
    message.header.stamp.sec, message.header.stamp.nanosec = seconds, 999_999_999
    if kind == "odometry":
        message.child_frame_id = child
    pose = getattr(message.pose, "pose", message.pose)
    p, q = pose.position, pose.orientation
    p.x, p.y, p.z, q.x, q.y, q.z, q.w = numbers
    expected = ((seconds + 1) * 10**9 - 1, frame, numbers[:3], numbers[3:], 0.0)
    assert read_pose(serialize_message(message), PoseType(kind)) == expected


def test_a_big_endian_pose_is_read_as_rclpy_reads_it():
    data = struct.pack(">4xiII4s7d", 5, 6, 4, b"map", *range(7))
    message = deserialize_message(data, POSE_TYPES["pose_stamped"])
    pose = read_pose(data, PoseType.POSE_STAMPED)
    assert pose.position[1] == message.pose.position.y == 1
    assert pose.orientation[3] == message.pose.orientation.w == 6


def test_other_bytes_are_refused():
    data = serialize_message(POSE_TYPES["pose_stamped"]())
    for broken in (b"", data[:10], data[:-9], b"\x00\x07" + data[2:]):
        with pytest.raises(WireError):
            read_pose(broken, PoseType.POSE_STAMPED)
