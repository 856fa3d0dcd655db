"""The scenario file's reader: it finds a file by path or shipped name, and checks all of it.

docs/scenario.md describes the keys. Nothing here runs compiled code, so a bad file fails at once.
"""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.geometry.free_space import polygons
from ra_defense.geometry.terrain import Terrain
from ra_defense.scenario.robot import PoseType, Robot
from ra_defense.scenario.robot_entry import read_robot, read_topic
from ra_defense.scenario.scenario import GRID_RANGE, Distances, Scenario, default_period
from ra_defense.scenario.shapes import SHAPE_KEYS, read_shape, read_shapes
from ra_defense.scenario.tracker import (
    TRACKER,
    Intruders,
    Tracker,
    TrackerType,
    slot_of,
    track_name,
    unlisted_attackers,
)
from ra_defense.util.errors import InputError, path_of
from ra_defense.util.parsing import Entry, read_document, suggestion
from ra_defense.util.progress import ProgressMeter

MAX_TEAM = 1000
ANCHOR_RANGE = (2, 5000)

_MOST_HEADING_ERROR = 0.3
_REQUIRED = ("arena", "target", "capture_radius", "defenders")
_OPTIONAL = ("attackers", "tracker", "intruders", "obstacles", "entrances", "attackers_to_win")
_SETTINGS: dict[str, Callable[[Entry], Any]] = {
    "period": Entry.positive,
    "time_limit": Entry.positive,
    "latency": Entry.non_negative,
    "pose_error": Entry.non_negative,
    "heading_error": Entry.non_negative,
    "grid": lambda entry: entry.integer(*GRID_RANGE),
    "anchors": lambda entry: entry.integer(*ANCHOR_RANGE),
    "distances": lambda entry: entry.choice(Distances),
    "frame": lambda entry: entry.text().lstrip("/"),
}
_TRACKER: dict[str, Callable[[Entry], Any]] = {
    "topic": read_topic,
    "tf_topic": read_topic,
    "speed": Entry.positive,
    "radius": Entry.non_negative,
    "type": lambda entry: entry.choice(TrackerType),
    "pose_timeout": Entry.positive,
}


def shipped_scenarios() -> dict[str, Path]:
    """The files of the scenarios that come with the package, by name."""
    return {path.stem: path for path in sorted(config_directory().glob("*.yaml"))}


def find_scenario(scenario: str | Path) -> Path:
    """The file that a path, or the name of a shipped scenario, stands for."""
    path = path_of(scenario, "the scenario")
    shipped = shipped_scenarios()
    name = str(scenario).lower().removesuffix(".yaml")
    try:
        if name in shipped and not path.is_file():
            return shipped[name]
        if path.exists():
            return path
    except OSError as error:
        raise InputError(f"{scenario}: cannot be read: {error.strerror}") from None
    raise InputError(f"{scenario}: no such file or shipped scenario; {suggestion(name, shipped)}")


def load_scenario(scenario: str | Path) -> Scenario:
    """Read a scenario by path or shipped name. Anything wrong with it is an InputError."""
    with ProgressMeter("reading the scenario"):
        return read_scenario(read_document(find_scenario(scenario)))


def read_scenario(document: Entry) -> Scenario:
    """Build a scenario from a parsed YAML document, and fill in the defaults."""
    path = document.file
    keys = document.mapping(_REQUIRED, (*_OPTIONAL, *_SETTINGS))
    capture_radius = keys["capture_radius"].positive()
    tracker = _read_tracker(keys["tracker"]) if "tracker" in keys else None
    intruders = _read_intruders(keys["intruders"]) if "intruders" in keys else None
    unlisted = unlisted_attackers(tracker, intruders)
    if not (unlisted or "attackers" in keys):
        raise document.error("missing key 'attackers', or else 'tracker' or 'intruders'")
    attackers = []
    if not unlisted or ("attackers" in keys and keys["attackers"].items(MAX_TEAM)):
        attackers = _read_team(keys["attackers"], capture_radius, is_defender=False)
    defenders = _read_team(keys["defenders"], capture_radius, is_defender=True)
    entries, robots = zip(*attackers, *defenders, strict=True)
    _check_unique(attackers + defenders, tracker, has_tracks=bool(unlisted))
    _check_lidars(keys, robots)
    settings = {key: read(keys[key]) for key, read in _SETTINGS.items() if key in keys}
    if "attackers_to_win" in keys:
        most = MAX_TEAM if unlisted else len(attackers)
        settings["attackers_to_win"] = keys["attackers_to_win"].integer(1, most)

    # Wherever a tracked attacker comes from, it can matter only if it can get to a defender's room.
    tracked = (unlisted.robot(track_name(1), robots[-1].start),) if unlisted else ()
    terrain = _read_terrain(keys, robots + tracked)
    for entry, robot in zip(entries, robots, strict=True):
        _check_start(entry, robot, terrain)
    attacking, defending = robots[: len(attackers)], robots[len(attackers) :]
    target, settings["target_shapes"] = _read_target(keys["target"], terrain)
    if not unlisted:
        _check_way(keys["target"], target, terrain, attacking)
    if "entrances" in keys:
        settings["entrances"] = _read_entrances(keys["entrances"], terrain, target)

    fastest = max(robot.speed for robot in robots + tracked)
    settings.setdefault("period", default_period(capture_radius, fastest))
    xmin, ymin, xmax, ymax = terrain.free.region.bounds
    slowest = min(attacker.point_speed for attacker in attacking + tracked)
    crossing = math.hypot(xmax - xmin, ymax - ymin) / slowest
    settings.setdefault("time_limit", float(math.ceil(5 * crossing)))
    settings |= {"tracker": tracker, "intruders": intruders}
    return Scenario(path.stem, terrain, target, capture_radius, attacking, defending, **settings)


def _read_tracker(entry: Entry) -> Tracker:
    keys = entry.mapping(("topic", "speed"), _TRACKER)
    return Tracker(**{key: _TRACKER[key](value) for key, value in keys.items()})


def _read_intruders(entry: Entry) -> Intruders:
    keys = entry.mapping(("speed", "radius"))
    return Intruders(keys["speed"].positive(), keys["radius"].positive())


def _check_lidars(keys: dict[str, Entry], robots: tuple[Robot, ...]) -> None:
    """Refuse the keys that mean nothing without a lidar, and a heading error in degrees."""
    for key in ("intruders", "heading_error"):
        if key in keys and not any(robot.lidar for robot in robots):
            raise keys[key].error("would be ignored, as no defender has a `lidar`")
    if "heading_error" in keys and keys["heading_error"].non_negative() > _MOST_HEADING_ERROR:
        raise keys["heading_error"].error(f"must be at most {_MOST_HEADING_ERROR:g}, in radians")


def _read_team(
    entry: Entry, capture_radius: float, *, is_defender: bool
) -> list[tuple[Entry, Robot]]:
    items = entry.items(MAX_TEAM)
    if not items:
        raise entry.error("needs at least one robot")
    return [(item, read_robot(item, capture_radius, is_defender=is_defender)) for item in items]


def _check_unique(
    robots: list[tuple[Entry, Robot]], tracker: Tracker | None, *, has_tracks: bool
) -> None:
    """Refuse two robots that share a name, a topic or a tf frame."""
    names: set[str] = set()
    topics = {tracker.topic} if tracker else set()
    frames: dict[tuple[str, str], str] = {}
    for entry, robot in robots:
        if robot.name in names:
            raise entry.error(f"duplicate robot name '{robot.name}'")
        if has_tracks and (robot.name == TRACKER or slot_of(robot.name) is not None):
            raise entry.error(f"the name '{robot.name}' is kept for the tracker")
        names.add(robot.name)
        if robot.pose_type is PoseType.TF:
            owner = frames.setdefault((robot.tf_topic, robot.base_frame), robot.name)
            if owner != robot.name:
                raise entry.error(
                    f"'{robot.base_frame}' on {robot.tf_topic} is {owner}'s frame too; give each "
                    "robot its own base_frame or tf_topic"
                )
        scans = robot.lidar.topic if robot.lidar else ""
        for topic in filter(None, (robot.pose_topic, robot.cmd_topic, robot.request_topic, scans)):
            if topic in topics:
                raise entry.error(f"the topic '{topic}' is used twice")
            topics.add(topic)


def _read_terrain(keys: dict[str, Entry], robots: tuple[Robot, ...]) -> Terrain:
    listed = read_shapes(keys["obstacles"]) if "obstacles" in keys else []
    obstacles = [shape for _, shape in listed]
    arena = keys["arena"].mapping((), (*SHAPE_KEYS, "map"))
    if "map" not in arena:
        return Terrain(read_shape(keys["arena"], inscribed=True), obstacles)
    if len(arena) > 1:
        raise keys["arena"].error("expected a map or a shape, not both")
    from ra_defense.geometry.occupancy_map import read_map, relative_path  # noqa: PLC0415
    from ra_defense.scenario.map_terrain import map_terrain  # noqa: PLC0415 - slow imports

    return map_terrain(read_map(relative_path(arena["map"])), obstacles, robots)


def _check_start(entry: Entry, robot: Robot, terrain: Terrain) -> None:
    x, y, _ = robot.start
    if terrain.holds(point := shapely.Point(x, y), robot.radius):
        return
    if any(obstacle.intersects(point) for obstacle in terrain.obstacles):
        cause = "is inside an obstacle"
    elif terrain.arena.intersects(point):
        cause = f"is closer to a wall or an obstacle than its radius of {robot.radius:g}"
    elif terrain.detail:
        cause = "is not on a free cell of the map"
    else:
        cause = "is outside the arena"
    raise entry.error(f"the start of {robot.name}, ({x:.12g}, {y:.12g}), {cause}")


def _read_target(entry: Entry, terrain: Terrain) -> tuple[BaseGeometry, tuple[BaseGeometry, ...]]:
    """The target, and the shapes that make it up."""
    shapes = read_shapes(entry)
    if not shapes:
        raise entry.error("the target is empty; list at least one shape")
    for item, shape in shapes:
        if not polygons(shape.intersection(terrain.free.region)):
            raise item.error(
                "the target is unreachable: it lies in an obstacle or outside the arena"
            )
    pieces = tuple(shape for _, shape in shapes)
    target = shapely.union_all(pieces)
    shapely.prepare(target)
    return target, pieces


def _check_way(
    entry: Entry, target: BaseGeometry, terrain: Terrain, attackers: tuple[Robot, ...]
) -> None:
    """Refuse a target that no attacker can reach from its start."""
    for radius in {attacker.radius for attacker in attackers}:
        starts = shapely.MultiPoint([a.start[:2] for a in attackers if a.radius == radius])
        for part in polygons(terrain.outer(radius).region):
            if part.intersects(starts) and part.intersects(target):
                return
    raise entry.error("the target is unreachable: no attacker has a way to it")


def _read_entrances(
    entry: Entry, terrain: Terrain, target: BaseGeometry
) -> tuple[BaseGeometry, ...]:
    shapes = read_shapes(entry, within=terrain.arena.bounds)
    for item, shape in shapes:
        if not polygons(shape.intersection(terrain.free.region)):
            where = "in an obstacle or outside the arena"
            if terrain.detail:
                where = "on no free cell of the map that a robot can get to from its start"
            raise item.error(f"the entrance lies {where}")
        if polygons(shape.intersection(target)):
            raise item.error("the entrance overlaps the target")
    return tuple(shape for _, shape in shapes)


def config_directory() -> Path:
    """The shipped `config` folder: in a checkout, or under the install prefix's `share`."""
    package = Path(__file__).absolute().parents[1]
    if (package.parent / "package.xml").is_file():
        return package.parent / "config"
    for prefix in package.parents:
        if (directory := prefix / "share" / "ra_defense" / "config").is_dir():
            return directory
    return package.resolve().parent / "config"
