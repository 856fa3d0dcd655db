"""The world file: the physics, the floor, the walls and the target, with the robots on them."""

import math
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from ra_defense.geometry.free_space import Space, polygons
from ra_defense.platforms.gazebo.bridge import WORLD
from ra_defense.platforms.gazebo.robots import GRIP, add_robot, body_height
from ra_defense.platforms.gazebo.sdf import add, add_plugin, add_solid, fill, set_friction
from ra_defense.platforms.wiring import with_opponents
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import length
from ra_defense.util.palette import FLOOR, TARGET, WALL, rgba

_LONGEST_STEP = 0.01  # seconds; /clock comes at every step, and each costs every node
_WORLD_SYSTEMS = ("Physics", "UserCommands", "SceneBroadcaster")


def world_sdf(scenario: Scenario, namespace: str = "") -> str:
    """Write the world in SDF 1.9: floor, walls, target and robots."""
    scenario = with_opponents(scenario)
    sdf = Element("sdf", version="1.9")
    world = add(sdf, "world", name=WORLD)
    fill(
        add(world, "physics", name="default", type="ignored"),
        max_step_size=scenario.period / math.ceil(scenario.period / _LONGEST_STEP - 1e-9),
        real_time_factor=1,
    )
    for system in _WORLD_SYSTEMS:
        add_plugin(world, system)
    if scenario.has_lidars:
        add_plugin(world, "Sensors", render_engine="ogre2")
    fill(
        add(world, "light", name="sun-light", type="directional"),
        direction=(-0.4, 0.2, -0.9),
        diffuse=(1, 1, 1, 1),
    )
    _ground(world, scenario)
    for robot in scenario.robots:
        add_robot(world, scenario, robot, namespace)
    ElementTree.indent(sdf)
    return ElementTree.tostring(sdf, encoding="unicode", xml_declaration=True)


def _ground(world: Element, scenario: Scenario) -> None:
    """Add the floor, the walls and the target, as one static model."""
    # A hyphen keeps this name apart from every legal robot name.
    model = fill(add(world, "model", name="the-arena"), static="true")
    link = add(model, "link", name="ground")
    xmin, ymin, xmax, ymax = scenario.terrain.free.region.bounds
    size, height = scenario.capture_radius, body_height(scenario)
    floor = ((xmin + xmax) / 2, (ymin + ymax) / 2, -size / 2, 0, 0, 0)
    add_solid(
        link,
        "floor",
        floor,
        rgba(FLOOR),
        "box",
        size=(xmax - xmin + 4 * size, ymax - ymin + 4 * size, size),
    )
    set_friction(link, mu=GRIP, mu2=GRIP)
    # Walls are thin boxes just outside the free space, which every physics engine can collide.
    thickness = size / 10
    outline = Space(scenario.terrain.free.region.simplify(4 * scenario.terrain.detail))
    for number, ring in enumerate(outline.rings):
        for side, (start, end) in enumerate(zip(ring, np.roll(ring, -1, axis=0), strict=True)):
            span = end - start
            x, y = (start + end) / 2 + np.array([span[1], -span[0]]) / length(span) * thickness / 2
            pose = (x, y, height / 2, 0, 0, math.atan2(span[1], span[0]))
            add_solid(
                link,
                f"wall_{number}_{side}",
                pose,
                rgba(WALL),
                "box",
                size=(float(length(span)), thickness, height),
            )
    for number, part in enumerate(polygons(scenario.target)):
        visual = add(link, "visual", name=f"target_{number}")
        polyline = fill(add(add(visual, "geometry"), "polyline"), height=size / 50)
        for point in shapely.get_coordinates(part.exterior):
            fill(polyline, point=tuple(point))
        fill(add(visual, "material"), ambient=rgba(TARGET), diffuse=rgba(TARGET))
