"""The real nodes against a real Gazebo, in lockstep, so that a busy machine changes no game.

The topics are carried by ros_gz_bridge where that is installed, and otherwise by a `Relay`. Both
take their routes from the generated bridge configuration.
"""

import contextlib
import functools
import importlib
from pathlib import Path

import psutil
import yaml
from ament_index_python.packages import get_package_prefix
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan

from support.gazebo import Gazebo, end, fields, twist
from support.stepped import SteppedField


class GazeboField(SteppedField):
    """A `SteppedField` whose robots and /clock are Gazebo's. Each step is one of its physics.

    `file` is the nodes' scenario, and `world` the `Scenario` that Gazebo's is generated from.

    track: the true poses of all the world's robots, at each step.
    """

    def __init__(self, scheduler, file, world, folder, edit=None):
        self._stack, self.track = contextlib.ExitStack(), []
        self._folder, self._program = folder, installed_bridge()
        super().__init__(scheduler, file, robots=False, step=0.01)
        self.gazebo = Gazebo(world, folder, self.namespace, edit=edit, bridged=bool(self._program))
        self._stack.callback(self.gazebo.close)

    def connect(self):
        """Wait until the topics flow both ways. Call this before starting any node."""
        assert self.gazebo.connect().step_size == self.step
        if self._program:
            self.bridge = RosGzBridge(self, self._program, self._folder)
            self._stack.callback(self.bridge.close)
            self.bridge.connect()
        else:
            self.bridge = Relay(self)
        return self

    def start(self, module, name=None, **parameters):
        return super().start(module, name, **{"use_sim_time": True} | parameters)

    def stamp_of(self, robot):
        """The time of a robot's latest true pose."""
        return _time(self.gazebo.odometry(robot.name)["header"]["stamp"])

    def close(self):
        self._stack.close()

    def _step(self):
        self.bridge.step()
        self.track.append(self.gazebo.poses())


def installed_bridge():
    """The path of ros_gz_bridge's program, or None."""
    with contextlib.suppress(LookupError, OSError):
        return Path(get_package_prefix("ros_gz_bridge"), "lib/ros_gz_bridge/parameter_bridge")
    return None


def ros_type(route):
    module, _, name = route["ros_type_name"].replace("/", ".").rpartition(".")
    return getattr(importlib.import_module(module), name)


def _time(time):
    return Time(sec=int(fields(time)["sec"]), nanosec=fields(time)["nsec"])


def _clock(message):
    return Clock(clock=_time(message["sim"]))


def _odometry(message):
    made = Odometry()
    made.header.stamp = _time(message["header"]["stamp"])
    extras = {entry["key"]: entry["value"][0] for entry in message["header"]["data"]}
    made.header.frame_id, made.child_frame_id = extras["frame_id"], extras["child_frame_id"]
    for part in ("position", "orientation"):
        for axis in (into := getattr(made.pose.pose, part)).get_fields_and_field_types():
            setattr(into, axis, float(fields(message["pose"].get(part))[axis]))
    return made


def _scan(message):
    figures = ("angleMin", "angleMax", "angleStep", "rangeMin", "rangeMax")
    names = ("angle_min", "angle_max", "angle_increment", "range_min", "range_max")
    made = LaserScan(**{n: float(message[f]) for n, f in zip(names, figures, strict=True)})
    made.header.stamp = _time(message["header"].get("stamp"))
    made.ranges.extend(map(float, message["ranges"]))
    return made


def _twist(message):
    return twist(message.linear.x, message.linear.y, message.angular.z)


_CONVERSIONS = {
    ("GZ_TO_ROS", "gz.msgs.Clock", Clock): _clock,
    ("GZ_TO_ROS", "gz.msgs.Odometry", Odometry): _odometry,
    ("GZ_TO_ROS", "gz.msgs.LaserScan", LaserScan): _scan,
    ("ROS_TO_GZ", "gz.msgs.Twist", Twist): _twist,
}


def conversion(route):
    return _CONVERSIONS[route["direction"], route["gz_type_name"], ros_type(route)]


class Relay:
    """The carrier of each route's messages between the field's node and its Gazebo."""

    name = "the tests' relay"

    def __init__(self, field):
        self._field, self._commands, self._last, self._outputs = field, {}, {}, []
        for route in field.gazebo.routes:
            kind, topic, convert = ros_type(route), route["gz_topic_name"], conversion(route)
            if route["direction"] == "GZ_TO_ROS":
                publisher = field.node.create_publisher(kind, route["ros_topic_name"], 10)
                self._outputs.append((topic, convert, publisher))
            else:
                keep = functools.partial(self._keep, topic, convert)
                field.node.create_subscription(kind, route["ros_topic_name"], keep, 10)

    def step(self):
        """Give Gazebo the commands that have come, step it, and publish what is new."""
        gazebo, commands, self._commands = self._field.gazebo, self._commands, {}
        gazebo.exchange(commands, gazebo.step_size)
        for topic, convert, publisher in self._outputs:
            if gazebo.heard[topic] != self._last.get(topic):
                publisher.publish(convert(gazebo.heard[topic]))
        self._last = gazebo.heard

    def _keep(self, topic, convert, message):
        self._commands[topic] = convert(message)


class RosGzBridge:
    """ros_gz_bridge as a process. A step waits until it has carried the latest of every topic."""

    name = "ros_gz_bridge"

    def __init__(self, field, program, folder):
        self._field, self._on_ros = field, {}
        self._routes = field.gazebo.routes
        (file := folder / "bridge.yaml").write_text(yaml.safe_dump(self._routes))
        arguments = ["--ros-args", "-r", f"__ns:={field.namespace}", "-p", f"config_file:={file}"]
        domain = {"ROS_DOMAIN_ID": str(field.scheduler.context.get_domain_id())}
        self._process = psutil.Popen([program, *arguments], env=field.gazebo.environment | domain)
        for route in self._routes:
            keep = functools.partial(self._on_ros.__setitem__, route["gz_topic_name"])
            field.node.create_subscription(ros_type(route), route["ros_topic_name"], keep, 1)

    def connect(self):
        """Step, and tell the robots to stand, until every route has carried something."""
        node, gazebo = self._field.node, self._field.gazebo
        commanded = [r["ros_topic_name"] for r in self._routes if r["direction"] == "ROS_TO_GZ"]
        publishers = [node.create_publisher(Twist, topic, 1) for topic in commanded]

        def has_carried_all():
            for publisher in publishers:
                publisher.publish(Twist())
            gazebo.exchange({}, gazebo.step_size)
            self._field.scheduler.settle()
            topics = {route["gz_topic_name"] for route in self._routes}
            return topics <= gazebo.heard.keys() & self._on_ros.keys()

        self._field.scheduler.spin_until(has_carried_all)

    def step(self):
        field = self._field
        field.scheduler.spin_until(lambda: self._has_carried("ROS_TO_GZ"))
        field.gazebo.exchange({}, field.step)
        field.scheduler.spin_until(lambda: self._has_carried("GZ_TO_ROS") and self._clocks_agree())

    def close(self):
        end(self._process)

    def _has_carried(self, direction):
        gazebo = self._field.gazebo
        gazebo.exchange({})
        for route in (route for route in self._routes if route["direction"] == direction):
            in_gazebo, on_ros = (h[route["gz_topic_name"]] for h in (gazebo.heard, self._on_ros))
            if _gist(on_ros) != _gist(_in_ros(route, in_gazebo)):
                return False
        return True

    def _clocks_agree(self):
        (clock,) = (m.clock for m in self._on_ros.values() if isinstance(m, Clock))
        return all(node.get_clock().now().to_msg() == clock for node in self._field.processes)


def _in_ros(route, message):
    if route["direction"] == "GZ_TO_ROS":
        return conversion(route)(message)
    made, linear, angular = Twist(), fields(message.get("linear")), fields(message.get("angular"))
    made.linear.x, made.linear.y, made.angular.z = map(
        float, (linear["x"], linear["y"], angular["z"])
    )
    return made


def _gist(message):
    """What tells a message from the one before it."""
    return message.header.stamp if isinstance(message, Odometry | LaserScan) else message
