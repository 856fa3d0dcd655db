"""The topics of the generated world, and the ros_gz_bridge configuration that carries them."""

from ra_defense.platforms.wiring import with_opponents
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario

WORLD = "ra_defense"


def bridge_config(scenario: Scenario, namespace: str = "") -> list[dict[str, str]]:
    """Return the entries of parameter_bridge's `config_file`. ROS names are relative."""
    # Gazebo's own /clock belongs to whichever server started first, which may be another one.
    clock = f"/world/{WORLD}/clock"
    routes = [("/clock", clock, "rosgraph_msgs/msg/Clock", "gz.msgs.Clock", "GZ_TO_ROS")]
    for robot in with_opponents(scenario).robots:
        pose, command = pose_topic(robot, namespace), command_topic(robot, namespace)
        routes += [
            (robot.pose_topic, pose, "nav_msgs/msg/Odometry", "gz.msgs.Odometry", "GZ_TO_ROS"),
            (robot.cmd_topic, command, "geometry_msgs/msg/Twist", "gz.msgs.Twist", "ROS_TO_GZ"),
        ]
        if robot.lidar:
            types = "sensor_msgs/msg/LaserScan", "gz.msgs.LaserScan"
            routes.append((robot.lidar.topic, lidar_topic(robot, namespace), *types, "GZ_TO_ROS"))
    keys = ("ros_topic_name", "gz_topic_name", "ros_type_name", "gz_type_name", "direction")
    return [dict(zip(keys, route, strict=True)) for route in routes]


def pose_topic(robot: Robot, namespace: str) -> str:
    """The Gazebo topic of a robot's pose in the world."""
    return _topic(namespace, robot, "world_pose")


def command_topic(robot: Robot, namespace: str) -> str:
    """The Gazebo topic of a robot's twists."""
    return _topic(namespace, robot, "cmd_vel")


def lidar_topic(robot: Robot, namespace: str) -> str:
    """The Gazebo topic of a robot's scans."""
    return _topic(namespace, robot, "scan")


def _topic(namespace: str, robot: Robot, name: str) -> str:
    return "/" + "/".join(filter(None, [namespace.strip("/"), "model", robot.name, name]))
