"""The work behind `ra-defense init`: from a saved map and a target to a scenario that runs."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import cKDTree

from ra_defense.cordons.placement import FAR_FROM_TARGET, Placement, find_seal
from ra_defense.geometry.free_space import Space, polygons
from ra_defense.geometry.occupancy_map import OccupancyMap, read_map
from ra_defense.geometry.visibility_graph import visibility_graph
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.posts.model import standing_costs
from ra_defense.scenario.lidar import Lidar
from ra_defense.scenario.loading import read_scenario
from ra_defense.scenario.map_terrain import map_terrain
from ra_defense.scenario.models import RobotModel
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.saving import seen_from
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.tracker import Intruders
from ra_defense.util.arrays import Floats, length
from ra_defense.util.errors import InputError
from ra_defense.util.parsing import parse_document

PERIOD = 0.05
DEFAULT_TARGET_RADIUS = 0.3

_LATENCY, _POSE_ERROR = 0.15, 0.05  # a robot that is localised by lidar, over Wi-Fi
_CAPTURE_RANGE = 0.6, 1.0
_PERSON = Intruders(speed=1.4, radius=0.175)
_TO_SPARE = 0.05  # metres

_TEMPLATE = """\
# Metres, seconds and radians, in the map's frame.
arena: {{map: {map}}}
target:
  - circle: {{center: {centre}, radius: {options.radius}}}

# An attacker is captured when its centre is this close to a defender's.
capture_radius: {options.capture_radius}

# The guarantee rests on these two. `ra-defense calibrate` measures them on your robots.
latency: {options.latency}  # from a pose being true until the robot obeys the command made from it
pose_error: {options.pose_error}  # the largest error of a measured position
period: {period}  # between updates

# `model` fills in the drive, sizes, speeds and accelerations. A key beside it overrides it.
# Each robot is heard on <name>/pose (PoseStamped) and commanded on <name>/cmd_vel (Twist).
# With Nav2 in a namespace for each robot, add:  pose_type: tf, tf_topic: /<name>/tf
# For a base that takes TwistStamped, add:  cmd_type: twist_stamped
{lidars}defenders:
{defenders}

# Where attackers may come from: here, anywhere outside a circle round the target. If you change
# this or the target, `ra-defense place` finds the defenders' posts again.
entrances:
  - outside: {{circle: {{center: {centre}, radius: {distance}}}}}

{attackers}
"""

_ATTACKERS = """\
# These make a first game. For intruders that publish no pose, put this in their place:
# tracker: {{topic: /tracker, type: pose_array, speed: {keys[speed]}, radius: {keys[radius]}}}
attackers:
{attackers}"""

_LIDARS = """\
# Each lidar is heard on <name>/scan, and trusted up to its `range`. If it is not at the robot's
# centre and facing ahead, add to it:  offset: [x, y, yaw]
"""

_INTRUDERS = """\
# Whom the lidars are to find: the top speed and the least radius of a person who walks.
intruders: {{speed: {person.speed}, radius: {person.radius}}}"""

_LONGEST_RUN = 15.0  # metres; further off, a game only takes longer
_CANDIDATES = 400
_ROOM = 0.15  # metres about a robot at its start


@dataclass(frozen=True)
class InitOptions:
    """What the user gave for a first scenario. For each None, a property has the assumed figure."""

    map_file: Path
    centre: tuple[float, float]
    given_radius: float | None = None
    given_model: RobotModel | None = None
    given_capture_radius: float | None = None
    given_latency: float | None = None
    given_pose_error: float | None = None
    has_lidars: bool = False

    @property
    def radius(self) -> float:
        return self.given_radius or DEFAULT_TARGET_RADIUS

    @property
    def model(self) -> RobotModel:
        return self.given_model or RobotModel.TURTLEBOT3_BURGER

    @property
    def latency(self) -> float:
        return _LATENCY if self.given_latency is None else self.given_latency

    @property
    def pose_error(self) -> float:
        return _POSE_ERROR if self.given_pose_error is None else self.given_pose_error

    @property
    def capture_radius(self) -> float:
        """The given one, or else enough for one defender to cover the target, within reason."""
        speed = _PERSON.speed if self.has_lidars else self.model.keys["speed"]
        delay = speed * (PERIOD + self.latency)
        covering = math.ceil(10 * (self.radius + delay + 5 * self.pose_error + _TO_SPARE)) / 10
        least, most = _CAPTURE_RANGE
        bodies = math.ceil(10 * (2 * self.model.keys["radius"] + 0.3)) / 10
        return self.given_capture_radius or min(max(covering, least, bodies), most)

    def assumptions(self) -> Iterator[str]:
        """What was assumed, in words, each with the flag that changes it."""
        keys, who = self.model.keys, "with a lidar" if self.has_lidars else "attackers too"
        yield (
            f"every robot is a {self.model.value}, {who}: {keys['speed']:g} m/s a wheel, "
            f"{keys['turn_rate']:g} rad/s, radius {keys['radius']:g} m, "
            f"track width {keys['track_width']:g} m (--robot)"
        )
        if self.has_lidars:
            yield f"the intruders are people: {_PERSON.speed:g} m/s, radius {_PERSON.radius:g} m"
        for given, words in (
            (self.given_radius, f"the target's radius is {self.radius:g} m (--target X Y RADIUS)"),
            (
                self.given_capture_radius,
                f"an attacker is captured within {self.capture_radius:g} m (--capture-radius)",
            ),
            (self.given_latency, f"the latency is at most {self.latency:g} s (--latency)"),
            (self.given_pose_error, f"poses are within {self.pose_error:g} m (--pose-error)"),
        ):
            if given is None:
                yield words


class ScenarioDraft(NamedTuple):
    """A first scenario, with the text of its file.

    The `placement` seals the target from anywhere further than `distance` from its centre. Without
    one, nothing does, and one of the `warnings` says why.
    """

    text: str
    scenario: Scenario
    distance: float
    placement: Placement | None
    warnings: list[str]


def draft_scenario(options: InitOptions, path: Path) -> ScenarioDraft:
    """A scenario with defenders on posts that seal its target. Nothing is written to `path`."""
    defenders, attackers, distance = _rough_starts(options)
    map_name = seen_from(path, options.map_file)

    def with_defenders(starts: Floats) -> tuple[str, Scenario]:
        text = _scenario_text(options, map_name, starts, attackers, distance)
        return text, read_scenario(parse_document(path, text))

    text, scenario = with_defenders(defenders)
    warnings = list(_warnings(scenario))
    try:
        seal = find_seal(scenario)
    except InputError as error:
        cause = str(error).removeprefix(f"{scenario.name}: ")
        warning = f"against attackers from over {distance:g} m away, {cause}"
        return ScenarioDraft(text, scenario, distance, None, [*warnings, warning])
    if len(seal.posts):
        # To millimetres, unless the discs have less than that to spare.
        posts = seal.posts.round(3 if seal.ground.widest - seal.radius > 1e-3 else 9)
        text, scenario = with_defenders(_facing(posts, attackers[0, :2]))
    return ScenarioDraft(text, scenario, distance, Placement(scenario, seal, 0), warnings)


def _warnings(scenario: Scenario) -> Iterator[str]:
    """Warnings about figures that leave little to guarantee."""
    defender, attacker = scenario.defender(), scenario.possible_attackers[0]
    radius = scenario.capture_radius
    costs = standing_costs(PairGame.between(scenario, defender, attacker))
    if (lost := sum(costs.values())) > radius / 2:
        yield (
            f"these figures leave little to guarantee: delay takes {costs['delay']:.2f} m and pose "
            f"error {costs['pose error']:.2f} m of the capture radius of {radius:g} m, even from a "
            f"defender that stands still; it should be at least {2 * lost:.2f} m"
        )
    if defender.radius + attacker.radius >= radius:
        yield "the robots' bodies collide before they are within the capture radius"


def _scenario_text(
    options: InitOptions, map_name: str, defenders: Floats, attackers: Floats, distance: float
) -> str:
    """The text of the scenario file. The starts are rows of x, y and heading."""

    def team(prefix: str, starts: Floats, more: str = "") -> str:
        return "\n".join(
            f"  - {{name: {prefix}{number}, model: {options.model.value}, start: {start}{more}}}"
            for number, start in enumerate((starts + 0.0).tolist(), 1)
        )

    lidar = f", lidar: {{range: {max(Lidar.range, 2 * options.capture_radius):g}}}"
    opponents = _INTRUDERS if options.has_lidars else _ATTACKERS
    return _TEMPLATE.format(
        options=options,
        map=json.dumps(map_name, ensure_ascii=False),
        centre=list(options.centre),
        period=PERIOD,
        lidars=_LIDARS * options.has_lidars,
        defenders=team("d", defenders, lidar * options.has_lidars),
        attackers=opponents.format(
            keys=options.model.keys, attackers=team("a", attackers), person=_PERSON
        ),
        distance=distance,
    )


def _rough_starts(options: InitOptions) -> tuple[Floats, Floats, float]:
    """The starts of one defender and of an attacker or two, and the distance to guard against.

    The defender is at the target, and the attackers are further than that distance from its centre.
    """
    radius, centre = options.model.keys["radius"], np.array(options.centre)
    grid = read_map(options.map_file)
    near = _free_cells_in_target(options, grid)
    probes = [Robot("", (x, y, 0.0), 1.0, 0.0) for x, y in near.tolist()]
    terrain = map_terrain(grid, [], probes)
    target = shapely.Point(centre).buffer(options.radius)
    rooms = [r for r in polygons(terrain.inner(radius + 0.01).region) if r.intersects(target)]
    if not rooms:
        raise InputError(
            f"{options.map_file}: no {options.model.value} fits into the target at "
            f"{_in_words(centre)}; move it away from the walls, or make it larger"
        )
    space = Space(max(rooms, key=lambda room: room.area))
    at_target, _ = Space(space.region.buffer(-0.002)).snap(centre)
    places = _spread_over(space.region.buffer(-_ROOM), centre)
    if grid.grey.any():
        to_grey, _ = cKDTree(grid.centres(grid.grey)).query(places)
        places = places[to_grey > radius + grid.resolution]
    distance = _distance_to_guard(options, length(places - centre).max(initial=0))
    places = places[length(places - centre) > distance]
    graph = visibility_graph(space)
    runs = graph.distances(places, graph.goals(at_target[None]))[:, 0] - options.radius
    places, runs = places[np.isfinite(runs)], runs[np.isfinite(runs)]
    if not len(places):
        raise InputError(
            f"{options.map_file}: round the target at {_in_words(centre)} there is no room for an "
            f"attacker to start {2 * options.capture_radius:g} m away from it"
            + ", but on grey cells, which are unknown"
            * bool(grid.grey.any())
        )
    misfit = np.abs(runs - min(runs.max(), _LONGEST_RUN))
    first, far = places[misfit.argmin()], places[misfit <= misfit.min() + runs[misfit.argmin()] / 4]
    second = far[length(far - first).argmax()]
    chosen = np.array([first, second][: 1 + int(math.dist(first, second) > 1)])
    return _facing(at_target[None].round(3), first), _facing(chosen, centre), distance


def _distance_to_guard(options: InitOptions, farthest: float) -> float:
    """`FAR_FROM_TARGET`, or on a small map half of the way to its farthest place.

    It leaves room for posts between the target and an attacker.
    """
    least = math.ceil(10 * (options.radius + 2 * options.capture_radius) - 1e-6) / 10
    return max(min(FAR_FROM_TARGET, math.floor(10 * farthest / 2) / 10), least)


def _facing(places: Floats, point: Floats) -> Floats:
    """Poses at these places that face the point."""
    dx, dy = (point - places).T
    return np.column_stack([places, np.arctan2(dy, dx).round(2)])


def _free_cells_in_target(options: InitOptions, grid: OccupancyMap) -> Floats:
    """The centres of a sample of the map's free cells in the target."""
    cells = grid.centres(grid.free)
    if not len(cells):
        raise InputError(f"{options.map_file}: the map has no free cell")
    centre = np.array(options.centre)
    gaps = length(cells - centre)
    if not (inside := cells[gaps <= options.radius + grid.resolution]).size:
        (xmin, ymin), (xmax, ymax) = cells.min(axis=0), cells.max(axis=0)
        raise InputError(
            f"{options.map_file}: the target at {_in_words(centre)} is not on free "
            f"ground, which spans x from {xmin:.1f} to {xmax:.1f} and y from {ymin:.1f} to "
            f"{ymax:.1f}; the nearest is at {_in_words(cells[gaps.argmin()])}"
        )
    return inside[:: math.ceil(len(inside) / _CANDIDATES)]


def _spread_over(region: shapely.Geometry, centre: Floats) -> Floats:
    """Points on a grid, in round numbers, over as much of the region as may be wanted."""
    region = region.intersection(shapely.Point(centre).buffer(3 * _LONGEST_RUN))
    if region.is_empty:
        return np.empty((0, 2))
    step = max(round(math.sqrt(region.area / _CANDIDATES), 1), 0.1)
    xmin, ymin, xmax, ymax = region.bounds
    mesh = np.meshgrid(np.arange(xmin, xmax + step, step), np.arange(ymin, ymax + step, step))
    points = np.column_stack([axis.ravel() for axis in mesh]).round(1)
    return points[shapely.contains_xy(region, *points.T)]


def _in_words(point: Floats) -> str:
    return f"({point[0]:.2f}, {point[1]:.2f})"
