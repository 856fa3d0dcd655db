"""Stand-ins for the attackers that no file lists, for analysis and simulation."""

from collections.abc import Mapping
from dataclasses import replace

import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.geometry.free_space import Space, polygons
from ra_defense.scenario.robot import default_topics
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats
from ra_defense.util.errors import InputError

_FAR = 0.7  # of the greatest distance from the target
_LEAST_RADIUS = 0.05  # metres; no lidar would see a point


def worst_intruder(scenario: Scenario) -> tuple[float, float]:
    """The speed and the radius to assume of an attacker that the lidars are to see."""
    attackers = scenario.possible_attackers
    return max(a.speed for a in attackers), max(min(a.radius for a in attackers), _LEAST_RADIUS)


def rooms_with(goal: BaseGeometry, space: Space) -> BaseGeometry:
    """The parts of the space from which there is a way to the goal."""
    return shapely.MultiPolygon([room for room in polygons(space.region) if room.intersects(goal)])


def entrances_to(rooms: BaseGeometry, scenario: Scenario, body: float) -> list[BaseGeometry]:
    """Each entrance's part in the rooms. One drawn too thin along a wall still lets a body in."""
    shapes = (s if polygons(s.intersection(rooms)) else s.buffer(body) for s in scenario.entrances)
    return [way for shape in shapes if (way := shape.intersection(rooms)).area]


def ways_in(scenario: Scenario) -> list[BaseGeometry]:
    """Where a tracked attacker can start: in each entrance, or without any far from the target."""
    space = scenario.terrain.inner(scenario.possible_attackers[-1].radius)
    room = rooms_with(scenario.target, space)
    if room.is_empty:
        raise InputError(f"{scenario.name}: the target is unreachable for the tracked attackers")
    if not scenario.entrances:
        corners = shapely.points(shapely.get_coordinates(room))
        farthest = shapely.distance(scenario.target, corners).max()
        return [room.difference(scenario.target.buffer(_FAR * farthest))]
    body = (
        scenario.terrain.gap(scenario.possible_attackers[-1].radius, 0)
        + scenario.possible_attackers[-1].radius
    )
    if ways := entrances_to(room, scenario, body):
        return ways
    raise InputError(f"{scenario.name}: no entrance has a way to the target")


def with_intruders(scenario: Scenario, starts: Mapping[str, Floats]) -> Scenario:
    """A copy of the scenario with these attackers, by name and start, in place of the unlisted."""
    added = []
    for name, (x, y) in starts.items():
        free = name
        while free in scenario.rows:
            free += "x"
        start = float(x), float(y), 0.0
        added.append(
            replace(scenario.possible_attackers[-1], name=free, start=start, **default_topics(free))
        )
    return replace(scenario, attackers=(*scenario.attackers, *added), tracker=None, intruders=None)


def with_stand_ins(scenario: Scenario) -> Scenario:
    """The scenario with attackers to analyse.

    If it lists none, there is one at each of `ways_in`, as near to the target as that allows.
    """
    if scenario.attackers:
        return scenario
    lines = shapely.shortest_line(ways_in(scenario), scenario.target)
    starts = shapely.get_coordinates(lines)[::2]
    return with_intruders(scenario, {f"intruder{n}": xy for n, xy in enumerate(starts, 1)})
