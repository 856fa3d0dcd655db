"""A scenario as a Gazebo world and a ros_gz_bridge configuration, with nothing to download."""

import math
import shutil
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from ra_defense.geometry.free_space import Space, polygons
from ra_defense.scenario.robot import Drive, Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import length
from ra_defense.util.errors import InputError
from ra_defense.util.palette import ATTACKER, DEFENDER, FLOOR, TARGET, WALL, rgba

_WALL = rgba(WALL)
_LONGEST_STEP = 0.01  # seconds; /clock comes at every step, and each costs every node
# Times a ball's inertia, against tipping over. With more, a wheel that lifts would stay up.
_TILT_INERTIA = {Drive.HOLONOMIC: 1e6, Drive.DIFFERENTIAL: 1e3}
_DEFENDERS_MASS = 100.0  # kg, to an attacker's 1; or a crowd would shove it off its post
_AXLE = 0.6  # radii each way without a track width, so that the tyres stay under the hull
_ENDLESS = 1e16  # radians; SDF's limit for a joint that turns freely
_WORLD_SYSTEMS = ("Physics", "UserCommands", "SceneBroadcaster")


def world_sdf(scenario: Scenario, namespace: str = "") -> str:
    """Write the world in SDF 1.9: floor, walls, target and robots."""
    sdf = Element("sdf", version="1.9")
    world = _add(sdf, "world", name="ra_defense")
    _fill(
        _add(world, "physics", name="default", type="ignored"),
        max_step_size=scenario.period / math.ceil(scenario.period / _LONGEST_STEP - 1e-9),
        real_time_factor=1,
    )
    for system in _WORLD_SYSTEMS:
        _plugin(world, system)
    _fill(
        _add(world, "light", name="sun-light", type="directional"),
        direction=(-0.4, 0.2, -0.9),
        diffuse=(1, 1, 1, 1),
    )
    _ground(world, scenario)
    for robot in scenario.robots:
        _robot(world, scenario, robot, namespace)
    ElementTree.indent(sdf)
    return ElementTree.tostring(sdf, encoding="unicode", xml_declaration=True)


def bridge_config(scenario: Scenario, namespace: str = "") -> list[dict[str, str]]:
    """Return the entries of parameter_bridge's `config_file`. ROS names are relative."""
    routes = [("/clock", "/clock", "rosgraph_msgs/msg/Clock", "gz.msgs.Clock", "GZ_TO_ROS")]
    for robot in scenario.robots:
        pose, command = (_topic(namespace, robot, name) for name in ("world_pose", "cmd_vel"))
        routes += [
            (robot.pose_topic, pose, "nav_msgs/msg/Odometry", "gz.msgs.Odometry", "GZ_TO_ROS"),
            (robot.cmd_topic, command, "geometry_msgs/msg/Twist", "gz.msgs.Twist", "ROS_TO_GZ"),
        ]
    keys = ("ros_topic_name", "gz_topic_name", "ros_type_name", "gz_type_name", "direction")
    return [dict(zip(keys, route, strict=True)) for route in routes]


def gazebo_command() -> list[str]:
    """Return the command that runs Gazebo: Harmonic and later, or else Humble's Fortress."""
    for program, verb in (("gz", "sim"), ("ign", "gazebo")):
        if path := shutil.which(program):
            return [path, verb]
    raise InputError("this launch needs Gazebo's command `gz`; install the ROS package ros_gz_sim")


def _topic(namespace: str, robot: Robot, name: str) -> str:
    return "/" + "/".join(filter(None, [namespace.strip("/"), "model", robot.name, name]))


def _height(scenario: Scenario) -> float:
    """Return the one height of walls and hulls, since unequal hulls ride over each other."""
    return 2 * max(scenario.capture_radius / 4, *(robot.radius for robot in scenario.robots))


def _ground(world: Element, scenario: Scenario) -> None:
    """Add the floor, the walls and the target, as one static model."""
    # A hyphen keeps this name apart from every legal robot name.
    model = _fill(_add(world, "model", name="the-arena"), static="true")
    link = _add(model, "link", name="ground")
    xmin, ymin, xmax, ymax = scenario.terrain.free.region.bounds
    size, height = scenario.capture_radius, _height(scenario)
    floor = ((xmin + xmax) / 2, (ymin + ymax) / 2, -size / 2, 0, 0, 0)
    _solid(
        link,
        "floor",
        floor,
        rgba(FLOOR),
        "box",
        size=(xmax - xmin + 4 * size, ymax - ymin + 4 * size, size),
    )
    # Walls are thin boxes just outside the free space, which every physics engine can collide.
    thickness = size / 10
    outline = Space(scenario.terrain.free.region.simplify(4 * scenario.terrain.detail))
    for number, ring in enumerate(outline.rings):
        for side, (start, end) in enumerate(zip(ring, np.roll(ring, -1, axis=0), strict=True)):
            span = end - start
            x, y = (start + end) / 2 + np.array([span[1], -span[0]]) / length(span) * thickness / 2
            pose = (x, y, height / 2, 0, 0, math.atan2(span[1], span[0]))
            _solid(
                link,
                f"wall_{number}_{side}",
                pose,
                _WALL,
                "box",
                size=(float(length(span)), thickness, height),
            )
    for number, part in enumerate(polygons(scenario.target)):
        visual = _add(link, "visual", name=f"target_{number}")
        polyline = _fill(_add(_add(visual, "geometry"), "polyline"), height=size / 50)
        for point in shapely.get_coordinates(part.exterior):
            _fill(polyline, point=tuple(point))
        _fill(_add(visual, "material"), ambient=rgba(TARGET), diffuse=rgba(TARGET))


def _robot(world: Element, scenario: Scenario, robot: Robot, namespace: str) -> None:
    """Add a robot's model, with the plugins that drive it and publish its pose."""
    radius = robot.radius or scenario.capture_radius / 4
    axle = robot.half_track or _AXLE * radius
    # On a wide track the tyres are smaller, to stay under the hull if they can.
    wheel = min(radius / 3, max(0.9 * (radius - axle), radius / 6))
    x, y, heading = robot.start
    model = _fill(_add(world, "model", name=robot.name), pose=(x, y, wheel, 0, 0, heading))
    mass, colour = (_DEFENDERS_MASS, DEFENDER) if robot in scenario.defenders else (1.0, ATTACKER)
    body = _link(model, "body", mass, radius, _TILT_INERTIA[robot.drive])
    height = _height(scenario) - wheel / 2
    pose = (0, 0, (height - wheel) / 2, 0, 0, 0)
    # A point robot is drawn but has no body, as in the game that was solved for it.
    _solid(
        body,
        "hull",
        pose,
        rgba(colour),
        "cylinder",
        collides=robot.radius > 0,
        radius=radius,
        length=height,
    )
    if robot.radius:
        _slippery(body)
    command_topic = _topic(namespace, robot, "cmd_vel")
    if robot.drive is Drive.HOLONOMIC:
        _fill(body, gravity="false")
        _plugin(model, "VelocityControl", topic=command_topic)
    else:
        _undercarriage(model, body, radius, axle=axle, wheel=wheel, mass=mass)
        if robot.half_track:  # DiffDrive limits only the twist, so the joints limit the wheels
            for axis in model.findall("joint/axis"):
                _fill(
                    _add(axis, "limit"),
                    lower=-_ENDLESS,
                    upper=_ENDLESS,
                    velocity=robot.speed / wheel,
                )
        _plugin(
            model,
            "DiffDrive",
            topic=command_topic,
            left_joint="left_axle",
            right_joint="right_axle",
            wheel_separation=2 * axle,
            wheel_radius=wheel,
            min_linear_velocity=-robot.speed,
            max_linear_velocity=robot.speed,
            min_angular_velocity=-robot.spin_rate,
            max_angular_velocity=robot.spin_rate,
            **{
                f"{end}_{kind}_acceleration": sign * limit
                for kind, limit in (
                    ("linear", robot.acceleration),
                    ("angular", robot.spin_acceleration),
                )
                for end, sign in (("min", -1), ("max", 1))
                if limit < math.inf
            },
        )
    # DiffDrive's own odometry starts at zero, so the world pose goes to a topic of its own.
    _plugin(
        model,
        "OdometryPublisher",
        odom_topic=_topic(namespace, robot, "world_pose"),
        odom_frame=scenario.frame,
        odom_publish_frequency=math.ceil(2 / scenario.period),
        dimensions=2,
    )


def _undercarriage(
    model: Element, body: Element, radius: float, *, axle: float, wheel: float, mass: float
) -> None:
    """Add a differential robot's two wheels and two casters."""
    for side, offset in (("left", axle), ("right", -axle)):
        link = _fill(_link(model, f"{side}_wheel", mass / 10, wheel), pose=(0, offset, 0, 0, 0, 0))
        # A cylinder would touch along a line, and turn the robot about its inner edge.
        _solid(link, "tyre", (0, 0, 0, 0, 0, 0), _WALL, "sphere", radius=wheel)
        joint = _fill(
            _add(model, "joint", name=f"{side}_axle", type="revolute"),
            parent="body",
            child=f"{side}_wheel",
        )
        _fill(_add(joint, "axis"), xyz=(0, 1, 0))
    for end, offset in (("front", 0.7 * radius), ("rear", -0.7 * radius)):
        _solid(
            body,
            f"{end}_caster",
            (offset, 0, -0.49 * wheel, 0, 0, 0),
            _WALL,
            "sphere",
            radius=wheel / 2,
        )
        _slippery(body)


def _slippery(link: Element) -> None:
    """Remove the friction from a link's last solid."""
    solid = link.findall("collision")[-1]
    _fill(_add(_add(_add(solid, "surface"), "friction"), "ode"), mu=0, mu2=0)


def _link(
    model: Element, name: str, mass: float, radius: float, tilt_factor: float = 1.0
) -> Element:
    """Add a link with a ball's inertia, multiplied by `tilt_factor` about the horizontal axes."""
    link = _add(model, "link", name=name)
    moment = 0.4 * mass * radius**2
    _fill(
        _add(_fill(_add(link, "inertial"), mass=mass), "inertia"),
        ixx=tilt_factor * moment,
        iyy=tilt_factor * moment,
        izz=moment,
    )
    return link


def _solid(
    link: Element,
    name: str,
    pose: tuple[float, ...],
    colour: tuple[float, ...],
    shape: str,
    *,
    collides: bool = True,
    **dimensions: object,
) -> None:
    """Add a shape to a link: visible, and with collisions unless told otherwise."""
    for kind in ("visual", "collision")[: 1 + collides]:
        element = _fill(_add(link, kind, name=f"{name}_{kind}"), pose=pose)
        _fill(_add(_add(element, "geometry"), shape), **dimensions)
        if kind == "visual":
            _fill(_add(element, "material"), ambient=colour, diffuse=colour)


def _plugin(parent: Element, system: str, **settings: object) -> None:
    library_suffix = "".join(
        f"-{letter.lower()}" if letter.isupper() else letter for letter in system
    )
    plugin = _add(
        parent,
        "plugin",
        filename=f"gz-sim{library_suffix}-system",
        name=f"gz::sim::systems::{system}",
    )
    _fill(plugin, **settings)


def _add(parent: Element, tag: str, **attributes: str) -> Element:
    return ElementTree.SubElement(parent, tag, attributes)


def _fill(element: Element, **children: object) -> Element:
    """Give the element a child with text for each keyword, and return it."""
    for tag, value in children.items():
        values = value if isinstance(value, tuple) else (value,)
        _add(element, tag).text = " ".join(
            f"{v:.13g}" if isinstance(v, float) else str(v) for v in values
        )
    return element
