"""The robots' models: a hull, a drive with the scenario's limits, a pose publisher and a lidar."""

import math
from xml.etree.ElementTree import Element

from ra_defense.platforms.gazebo.bridge import command_topic, lidar_topic, pose_topic
from ra_defense.platforms.gazebo.sdf import add, add_link, add_plugin, add_solid, fill, set_friction
from ra_defense.scenario.lidar import Lidar
from ra_defense.scenario.robot import Drive, Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.palette import ATTACKER, DEFENDER, WALL, rgba

GRIP = 100.0
"""The friction between the floor and an omni wheel, which is never to be what limits it."""

# Times a ball's inertia, against tipping over. With more, a wheel that lifts would stay up.
_TILT_INERTIA_ON_WHEELS, _TILT_INERTIA_AFLOAT = 1e3, 1e6
_DEFENDERS_MASS = 100.0  # kg, to an attacker's 1; or a crowd would shove it off its post
_WHEELS_SHARE = 0.1  # of the body's mass, for each wheel
_AXLE = 0.6  # radii each way without a track width, so that the tyres stay under the hull
# A wheel that runs at exactly its joint's limit can stay there, whatever it is then commanded.
_OVERSPEED = 1.001
_ENDLESS = 1e16  # radians; SDF's limit for a joint that turns freely
_LIDAR_HEIGHT = 0.7  # of the walls' and the hulls'
_LIDAR_BEAMS, _LIDAR_RATE = 360, 10
_OMNI_WHEELS = {
    "front_left": (1, 1),
    "front_right": (1, -1),
    "back_left": (-1, 1),
    "back_right": (-1, -1),
}


def body_height(scenario: Scenario) -> float:
    """Return the one height of walls and hulls, since unequal hulls ride over each other."""
    return 2 * max(scenario.capture_radius / 4, *(robot.radius for robot in scenario.robots))


def add_robot(world: Element, scenario: Scenario, robot: Robot, namespace: str) -> None:
    """Add a robot's model, with the plugins that drive it and publish its pose."""
    model = _Model(world, scenario, robot)
    topic = command_topic(robot, namespace)
    if model.floats:
        fill(model.body, gravity="false")
        add_plugin(model.element, "VelocityControl", topic=topic)
    elif robot.drive is Drive.HOLONOMIC:
        _add_omni_drive(model, robot, topic)
    else:
        _add_differential_drive(model, robot, topic)
    if robot.lidar:
        height = _LIDAR_HEIGHT * body_height(scenario) - model.wheel_radius
        _add_lidar(model, robot.lidar, height, lidar_topic(robot, namespace))
    # A drive's own odometry starts at zero, so the world pose goes to a topic of its own.
    add_plugin(
        model.element,
        "OdometryPublisher",
        odom_topic=pose_topic(robot, namespace),
        odom_frame=scenario.frame,
        odom_publish_frequency=math.ceil(2 / scenario.period),
        dimensions=2,
    )


class _Model:
    """A robot's model with its hull, and the sizes by which a drive is built under that.

    floats:       it has no wheels, being holonomic with no limit on its acceleration.
    radius:       the hull's. A point robot is drawn with one too.
    axle:         from the centre to each wheel.
    wheel_radius: also the height of the model's origin.
    """

    def __init__(self, world: Element, scenario: Scenario, robot: Robot) -> None:
        self.floats = robot.drive is Drive.HOLONOMIC and math.isinf(robot.acceleration)
        self.radius = radius = robot.radius or scenario.capture_radius / 4
        self.axle = robot.half_track or _AXLE * radius
        # On a wide track the tyres are smaller, to stay under the hull if they can.
        self.wheel_radius = wheel = min(radius / 3, max(0.9 * (radius - self.axle), radius / 6))
        self.mass, colour = (
            (_DEFENDERS_MASS, DEFENDER) if robot in scenario.defenders else (1.0, ATTACKER)
        )
        x, y, heading = robot.start
        self.element = fill(add(world, "model", name=robot.name), pose=(x, y, wheel, 0, 0, heading))
        tilt = _TILT_INERTIA_AFLOAT if self.floats else _TILT_INERTIA_ON_WHEELS
        self.body = add_link(self.element, "body", self.mass, radius, tilt)
        height = body_height(scenario) - wheel / 2
        # A point robot is drawn but has no body, as in the game that was solved for it.
        add_solid(
            self.body,
            "hull",
            (0, 0, (height - wheel) / 2, 0, 0, 0),
            rgba(colour),
            "cylinder",
            collides=robot.radius > 0,
            radius=radius,
            length=height,
        )
        if robot.radius:
            set_friction(self.body, mu=0, mu2=0)

    def add_wheel(self, name: str, x: float, y: float, yaw: float, **limits: float) -> Element:
        """Add a wheel that rolls towards `yaw`, on the joint `name`_axle. Return its link."""
        link = add_link(self.element, f"{name}_wheel", _WHEELS_SHARE * self.mass, self.wheel_radius)
        fill(link, pose=(x, y, 0, 0, 0, yaw))
        # A cylinder would touch along a line, and turn the robot about its inner edge.
        add_solid(link, "tyre", (0, 0, 0, 0, 0, 0), rgba(WALL), "sphere", radius=self.wheel_radius)
        joint = add(self.element, "joint", name=f"{name}_axle", type="revolute")
        axis = fill(add(fill(joint, parent="body", child=f"{name}_wheel"), "axis"), xyz=(0, 1, 0))
        if limits:
            fill(add(axis, "limit"), lower=-_ENDLESS, upper=_ENDLESS, **limits)
        return link


def _add_differential_drive(model: _Model, robot: Robot, topic: str) -> None:
    """Add two wheels under DiffDrive, and two casters."""
    wheel = model.wheel_radius
    # DiffDrive limits only the twist, so the joints limit the wheels.
    limits = {"velocity": _OVERSPEED * robot.speed / wheel} if robot.half_track else {}
    for name, side in (("left", 1), ("right", -1)):
        model.add_wheel(name, 0, side * model.axle, 0, **limits)
    for name, end in (("front", 1), ("rear", -1)):
        pose = (0.7 * end * model.radius, 0, -0.49 * wheel, 0, 0, 0)
        add_solid(model.body, f"{name}_caster", pose, rgba(WALL), "sphere", radius=wheel / 2)
        set_friction(model.body, mu=0, mu2=0)
    add_plugin(
        model.element,
        "DiffDrive",
        topic=topic,
        left_joint="left_axle",
        right_joint="right_axle",
        wheel_separation=2 * model.axle,
        wheel_radius=wheel,
        **_either_way(
            linear_velocity=robot.speed,
            angular_velocity=robot.spin_rate,
            linear_acceleration=robot.acceleration,
            angular_acceleration=robot.spin_acceleration,
        ),
    )


def _add_omni_drive(model: _Model, robot: Robot, topic: str) -> None:
    """Add four omni wheels in an X under MecanumDrive, whose kinematics they share.

    The plugin limits the acceleration forwards and sideways separately, which would allow √2 times
    as much on a diagonal. The wheels roll along the diagonals, so their torque limits it there.
    """
    corner, wheel = model.axle / math.sqrt(2), model.wheel_radius
    # Along a diagonal, two wheels push the body and all four wheels, and spin themselves up.
    inertia = model.mass * (1 + _WHEELS_SHARE * (4 + 2 * 0.4))
    torque = inertia * robot.acceleration * wheel / 2
    for name, (end, side) in _OMNI_WHEELS.items():
        yaw = -end * side * math.pi / 4
        link = model.add_wheel(name, end * corner, side * corner, yaw, effort=torque)
        set_friction(link, mu=0, mu2=GRIP, fdir1=(0, 1, 0))  # it slides freely along its axle
    add_plugin(
        model.element,
        "MecanumDrive",
        topic=topic,
        **{f"{name}_joint": f"{name}_axle" for name in _OMNI_WHEELS},
        wheel_separation=2 * corner,
        wheelbase=2 * corner,
        wheel_radius=math.sqrt(2) * wheel,  # a mecanum wheel that rolls as far forwards in a turn
        **_either_way(acceleration=robot.acceleration),
    )


def _add_lidar(model: _Model, lidar: Lidar, height: float, topic: str) -> None:
    """Add a lidar within the hull. It measures only from beyond that."""
    x, y, yaw = lidar.offset
    sensor = add(model.body, "sensor", name="lidar", type="gpu_lidar")
    pose = x, y, height, math.pi * lidar.upside_down, 0, yaw
    beams = add(
        fill(sensor, pose=pose, topic=topic, update_rate=_LIDAR_RATE, always_on="true"), "lidar"
    )
    last = math.pi - math.tau / _LIDAR_BEAMS
    fill(
        add(add(beams, "scan"), "horizontal"),
        samples=_LIDAR_BEAMS,
        min_angle=-math.pi,
        max_angle=last,
    )
    fill(add(beams, "range"), min=model.radius + math.hypot(x, y) + 0.01, max=1.5 * lidar.range)
    fill(add(beams, "noise"), type="gaussian", mean=0, stddev=lidar.noise)


def _either_way(**limits: float) -> dict[str, float]:
    """A drive plugin's `min_` and `max_` settings for each of these limits that is finite."""
    return {
        f"{end}_{name}": sign * limit
        for name, limit in limits.items()
        for end, sign in (("min", -1), ("max", 1))
        if limit < math.inf
    }
