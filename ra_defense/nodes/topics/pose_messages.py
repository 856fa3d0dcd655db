"""The message types that carry a robot's pose."""

import importlib
import math
from types import ModuleType
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry

from ra_defense.nodes.topics.wire import SpatialPose
from ra_defense.scenario.robot import PoseType
from ra_defense.util.errors import InputError

Planar = tuple[float, float, float]

_TYPES = {
    PoseType.POSE_STAMPED: PoseStamped,
    PoseType.ODOMETRY: Odometry,
    PoseType.POSE_WITH_COVARIANCE: PoseWithCovarianceStamped,
}


def turtlesim_interfaces(kind: str) -> ModuleType:
    """Import turtlesim's `msg` or `srv` module, which moved to a package of its own in Kilted."""
    for package in ("turtlesim_msgs", "turtlesim"):
        try:
            return importlib.import_module(f"{package}.{kind}")
        except ImportError:
            continue
    raise InputError(
        "the pose type 'turtlesim' needs ROS's turtlesim package, which is not installed"
    )


def message_type(pose_type: PoseType) -> Any:
    return _TYPES.get(pose_type) or turtlesim_interfaces("msg").Pose


def type_name(message_class: Any) -> str:
    """Return the name that the ROS graph uses, such as geometry_msgs/msg/Twist."""
    return f"{message_class.__module__.split('.')[0]}/msg/{message_class.__name__}"


def planar(pose: SpatialPose) -> Planar:
    """Return x, y and yaw. The quaternion need not be normalised; a NaN in it gives a NaN yaw."""
    x, y, z, w = pose.orientation
    yaw = math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    return pose.position[0], pose.position[1], yaw if math.isfinite(x + y + z + w) else math.nan


def composed(frame: Planar, pose: Planar) -> Planar:
    """Compose planar transforms: return a pose that is given in a frame, in that frame's parent."""
    cos, sin = math.cos(frame[2]), math.sin(frame[2])
    x, y, yaw = pose
    return frame[0] + cos * x - sin * y, frame[1] + sin * x + cos * y, frame[2] + yaw


def inverse(frame: Planar) -> Planar:
    """Invert a planar transform."""
    return composed((0.0, 0.0, -frame[2]), (-frame[0], -frame[1], 0.0))


def pose_message(pose_type: PoseType, pose: Planar, stamp: Time, frame: str) -> Any:
    message = message_type(pose_type)()
    if pose_type is PoseType.TURTLESIM:
        message.x, message.y, message.theta = pose
        return message
    message.header.stamp, message.header.frame_id = stamp, frame
    inner = message.pose if pose_type is PoseType.POSE_STAMPED else message.pose.pose
    inner.position.x, inner.position.y, yaw = pose
    inner.orientation.z, inner.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return message


def nanoseconds(stamp: Time) -> int:
    return int(stamp.sec * 10**9 + stamp.nanosec)


def stamp_at(time_ns: int) -> Time:
    return Time(sec=time_ns // 10**9, nanosec=time_ns % 10**9)
