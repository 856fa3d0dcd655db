"""Scenarios, closed forms and runners that many tests use."""

import importlib.util
import os
import subprocess
import sys
from dataclasses import replace
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
import shapely
import yaml
from packaging.requirements import Requirement
from scipy import ndimage
from scipy.spatial.distance import cdist

from ra_defense import InputError, Strategies, load_scenario
from ra_defense.estimation.pose_buffer import PoseBuffer
from ra_defense.geometry.occupancy_map import read_map
from ra_defense.pairwise.selector import StrategySelector
from ra_defense.scenario.robot import default_lookahead
from ra_defense.util import palette
from support.random_scenarios import Building, Layout, random_scenario

ROOT = Path(__file__).parents[2]
CENTRE, RADIUS, CAPTURE = np.array([0.55, 0.3]), 0.18, 0.1


def robot(name, *start, **keys):
    return {"name": name, "start": list(start), "speed": 1, **keys}


OPEN_FIELD = {
    "arena": {"box": [-1, -1, 1, 1]},
    "target": [{"circle": {"center": CENTRE.tolist(), "radius": RADIUS}}],
    "capture_radius": CAPTURE,
    "grid": 41,
    "attackers": [robot("a1", -0.7, -0.4)],
    "defenders": [robot("d1", 0.2, -0.3)],
}
# Running straight, a1 is caught after about 2.2 s.
ROOM = {
    "arena": {"box": [0, 0, 6, 4]},
    "target": [{"circle": {"center": [5, 2], "radius": 0.4}}],
    "capture_radius": 0.3,
    "period": 0.02,
    "grid": 49,
    "attackers": [robot("a1", 0.5, 1.0)],
    "defenders": [robot("d1", 3.5, 3.4)],
}
# A motion-capture room, without its robots.
MOCAP_ROOM = {
    "arena": {"box": [-3, -2, 3, 2]},
    "target": [{"circle": {"center": [2, 0], "radius": 0.3}}],
    "capture_radius": 0.7,
    "period": 0.05,
    "latency": 0.15,
    "pose_error": 0.03,
    "grid": 21,
}
_WHEELED = {"speed": 0.5, "radius": 0.17, "drive": "differential", "turn_rate": 4}
# Bodies in front of a long target. From these starts, the defenders' tracks can cross.
GOAL_LINE = {
    "arena": {"box": [0, 0, 8, 6]},
    "target": [{"box": [7, 1, 8, 5]}],
    "capture_radius": 0.6,
    "period": 0.05,
    "attackers": [
        robot(f"a{number}", *start, speed=0.5, radius=0.17)
        for number, start in enumerate([(1.179, 0.995), (2.192, 1.705), (2.78, 0.267)], 1)
    ],
    "defenders": [
        robot("d1", 1.148, 2.739, -2.178, **_WHEELED),
        robot("d2", 2.746, 4.107, 0.382, **_WHEELED),
        robot("d3", 3.628, 4.032, -2.848, **_WHEELED),
    ],
}


def two_doors(width=0.8, thickness=0.2):
    """A wall at x = 6 with doors about y = 1.2 and 4.8, before a target too large to cover.

    Two slow defenders are inside, and five attackers far off.
    """
    edges = [0, 1.2 - width / 2, 1.2 + width / 2, 4.8 - width / 2, 4.8 + width / 2, 6]
    return {
        "arena": {"box": [0, 0, 10, 6]},
        "obstacles": [{"box": [6, edges[i], 6 + thickness, edges[i + 1]]} for i in (0, 2, 4)],
        "target": [{"box": [8.5, 1.5, 9.5, 4.5]}],
        "capture_radius": 0.5,
        "period": 0.04,
        "grid": 15,
        "attackers": [robot(f"a{i}", 0.5, i) for i in range(1, 6)],
        "defenders": [robot("d1", 7.2, 1.6, speed=0.5), robot("d2", 7.2, 4.4, speed=0.5)],
    }


def watched_room(**tracker):
    """`two_doors`, with its defenders in the doors and a tracker in place of the attackers."""
    return two_doors() | {
        "attackers": None,
        "tracker": {"topic": "tracker", "speed": 1, **tracker},
        "entrances": [{"box": [0, 0, 1, 6]}],
        "defenders": [robot("d1", 6.1, 1.2, speed=0.5), robot("d2", 6.1, 4.8, speed=0.5)],
    }


def guard_room(*doors):
    """A hall with a small target, and below it a room whose doors span these ranges of x."""
    edges = [13, *(x for door in doors for x in door), 20]
    walls = [[edges[i], 3, edges[i + 1], 3.2] for i in range(0, len(edges), 2)]
    return {
        "arena": {"box": [0, 0, 20, 10]},
        "obstacles": [{"box": box} for box in ([13, 0, 13.2, 3.2], *walls)],
        "target": [{"circle": {"center": [16, 8.5], "radius": 0.3}}],
        "capture_radius": 0.6,
        "period": 0.05,
        "grid": 15,
    }


def behind_a_rack():
    """From the x axis, the ways round either end of a rack to the target are equally long."""
    return {
        "arena": {"box": [0, -3, 10, 3]},
        "obstacles": [{"box": [3, -1.8, 3.3, 1.8]}],
        "target": [{"circle": {"center": [4.5, 0], "radius": 0.3}}],
        "capture_radius": 1,
        "period": 0.05,
        "pose_error": 0.1,
        "grid": 15,
    }


UTM = 388_000.25, 9_949_000.5
CRAWL = 0.01  # a speed at which a game lasts longer than any test
DIFFERENTIAL = {"drive": "differential", "turn_rate": 25}


def real_robots(path, seed, **settings):
    """A random map with late, noisy, heavy robots that have bodies. Seeds mix drives and speeds."""
    body = {"radius": 0.03, "acceleration": (20, 12, 40)[seed // 2 % 3]}
    wheels = {"drive": "differential", "turn_rate": 22, "turn_acceleration": 500}
    return random_scenario(
        path,
        seed,
        list(Layout)[seed // 2 % len(Layout)],
        pairs=3,
        attacker=body | wheels if seed % 3 == 0 else {"radius": 0.03},
        defender=body | (wheels if seed % 2 else {}) | {"speed": (1, 0.7, 1.2, 1, 0.9)[seed % 5]},
        **{
            "capture_radius": (0.27, 0.3, 0.38, 0.34)[seed // 3 % 4],
            "period": 0.015,
            "latency": (0.015, 0.03, 0.008)[seed // 4 % 3],
            "pose_error": (0.004, 0.01)[seed // 5 % 2],
            "grid": 41,
            **settings,
        },
    )


def with_bodies(path, seed):
    """Three against four on a random map, mostly a room with doors that one or two bodies fill.

    Seeds mix speeds, drives, inertia, delay and noise.
    """
    body = {"radius": (0.03, 0.045)[seed // 7 % 2]}
    defender = body | {"speed": (1, 0.7, 1.3)[seed // 2 % 3]}
    settings = {"capture_radius": (0.2, 0.26)[seed // 3 % 2], "period": 0.025}
    if seed % 2:
        defender |= {"acceleration": (20, 40)[seed // 8 % 2]}
        settings = {"capture_radius": 0.32, "period": 0.02, "latency": 0.02, "pose_error": 0.008}
    if seed % 4 == 3:
        defender |= {"drive": "differential", "turn_rate": 22, "turn_acceleration": 500}
    layout = list(Layout)[seed // 11 % len(Layout)] if seed % 7 < 2 else Building(0.42, (2, 3))
    keys = {"pairs": 3, "attackers": 4, "attacker": body, "defender": defender}
    return random_scenario(path, seed, layout, grid=25, time_limit=4, **keys, **settings)


def with_models(path, seed):
    """Two TurtleBots against three, in a 6 m square with a room of two or three doors."""
    name = ("turtlebot3_burger", "turtlebot4", "turtlebot3_waffle")[seed // 5 % 3]
    random_scenario(path, seed, Building(0.42, (2, 3)), pairs=2, attackers=3)
    document = yaml.safe_load(path.read_text())
    for shape in (document["arena"], *document["obstacles"], *document["target"]):
        shape["box"] = [3 * value for value in shape["box"]]
    for team in ("attackers", "defenders"):
        document[team] = [
            {"name": one["name"], "start": [3 * value for value in one["start"]], "model": name}
            for one in document[team]
        ]
    error = (0.02, 0.05)[seed // 15 % 2]
    settings = {"capture_radius": 1, "period": 0.1, "latency": 0.15, "pose_error": error}
    path.write_text(yaml.safe_dump(document | settings | {"grid": 21, "time_limit": 30}))
    try:
        return load_scenario(path)
    except InputError:  # a start is too near a wall for this model
        return with_models(path, seed + 30_000)


def with_inertia(scenario, acceleration=2.5, turn_acceleration=3.2):
    """The scenario with these limits on every robot; by default, Nav2's."""

    def heavy(member):
        limits = (scenario.capture_radius, acceleration, turn_acceleration)
        lookahead = member.lookahead and default_lookahead(member.speed, member.turn_rate, *limits)
        return replace(
            member,
            acceleration=acceleration,
            turn_acceleration=turn_acceleration,
            lookahead=lookahead,
        )

    attackers, defenders = (tuple(map(heavy, t)) for t in (scenario.attackers, scenario.defenders))
    return replace(scenario, attackers=attackers, defenders=defenders)


def shipped(name, **options):
    return Strategies(load_scenario(name).with_options(**options))


class Only:
    """The strategies, with no tactics but the named ones."""

    def __init__(self, strategies, *names):
        self.scenario, self.prepare = strategies.scenario, strategies.prepare
        self._strategies, self._names = strategies, names

    def __call__(self, defender, attacker):
        tactics = self._strategies(defender, attacker).by_name
        return StrategySelector({name: tactics[name] for name in self._names})


def strategy_of(strategies):
    return strategies(strategies.scenario.defender(), strategies.scenario.attacker())


def random_states(count, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (count, 4))


def valid_states(scenario, count, seed=0):
    """Uniformly random rows of ax, ay, dx, dy, in which the first pair's bodies fit."""
    rng, terrain, places = np.random.default_rng(seed), scenario.terrain, []
    low, high = np.reshape(terrain.free.region.bounds, (2, 2))
    for member in (scenario.attacker(), scenario.defender()):
        found = np.empty((0, 2))
        while len(found) < count:
            points = rng.uniform(low, high, (4 * count, 2))
            found = np.vstack([found, points[terrain.fits(points, member.radius)]])
        places.append(found[:count])
    return np.hstack(places)


def race_lead(points, states, ratio=1.0):
    """How far off the defender is, at the most, when the attacker gets to one of the points."""
    return (cdist(states[:, 2:], points) - ratio * cdist(states[:, :2], points)).max(axis=1)


def open_field_slack(states, ratio=1.0):
    """Positive exactly where the defender wins the open field, if it is at least as fast."""
    angles = np.linspace(0, 2 * np.pi, 720)
    edge = CENTRE + RADIUS * np.column_stack([np.cos(angles), np.sin(angles)])
    attackers, defenders = states[:, :2], states[:, 2:]
    lead = race_lead(edge, states, ratio)
    inside = np.linalg.norm(attackers - CENTRE, axis=1) <= RADIUS
    gap = np.linalg.norm(attackers - defenders, axis=1)
    return CAPTURE - np.where(inside, np.maximum(lead, gap), lead)


def poses_at(scenario, time, **places):
    """The starts, seen at that time, but for the robots placed elsewhere or (None) unseen."""
    poses = PoseBuffer(scenario)
    for row, member in enumerate(scenario.robots):
        if (place := places.get(member.name, member.start)) is not None:
            poses.report(row, time, (*place, 0.0)[:3])
    return poses


def crawlers(**places):
    """Defenders that follow their commands, and yet get nowhere."""
    return [robot(name, *place, speed=CRAWL) for name, place in places.items()]


def command(*arguments, **options):
    """Run ra-defense as a user would."""
    words = [sys.executable, "-m", "ra_defense", *map(str, arguments)]
    return subprocess.run(
        words, capture_output=True, text=True, timeout=300, check=False, **options
    )


def has_colour(image, colour):
    wanted = 255 * np.array(palette.rgba(colour)[:3])
    return (np.abs(np.asarray(image.convert("RGB")) - wanted).max(axis=2) < 12).sum() > 20


def public_map(name):
    if not (folder := os.environ.get("RA_DEFENSE_TEST_MAPS")):
        pytest.skip("RA_DEFENSE_TEST_MAPS does not name a folder of public maps")
    return next(Path(folder, name).glob("*.yaml"))


def hospital_room():
    """Three against three. Two defenders stand in a room's doors, and one on the target in it."""
    teams = {"a": [(-1, 12), (3, 9), (-5, 9)], "d": [(4.2, -27.15), (-3.7, -33.1), (0, -30)]}
    attackers, defenders = (
        [robot(f"{team}{n}", *at, speed=0.5, radius=0.15) for n, at in enumerate(starts, 1)]
        for team, starts in teams.items()
    )
    return {
        "arena": {"map": str(public_map("hospital"))},
        "target": [{"circle": {"center": [0, -30], "radius": 0.5}}],
        "capture_radius": 0.6,
        "attackers": attackers,
        "defenders": defenders,
    }


def open_spot(map_file, seed=0):
    """A random place in a map's largest part, 0.4 m or more from the walls, if there is one."""
    grid = read_map(map_file)
    room = ndimage.distance_transform_edt(np.pad(grid.free, 1))[1:-1, 1:-1] * grid.resolution
    parts, count = ndimage.label(room > 0.4)
    if not count:
        return None
    cells = np.argwhere(parts == np.bincount(parts[parts > 0]).argmax())
    row, column = np.random.default_rng(seed).choice(cells) + 0.5
    x, y, yaw = grid.origin
    place = complex(x, y) + grid.resolution * complex(column, row) * np.exp(1j * yaw)
    return round(place.real, 2), round(place.imag, 2)


def need_dart():
    """Skip the calling module, but only where the `test` extra cannot have brought dartpy."""
    is_installable = sys.prefix != sys.base_prefix and any(
        need.name == "dartpy" and need.marker.evaluate({"extra": "test"})
        for need in map(Requirement, metadata.requires("ra_defense"))
    )
    if not (importlib.util.find_spec("dartpy") or is_installable):
        pytest.skip(
            "dartpy needs a virtual environment, and a wheel for it", allow_module_level=True
        )


def moved(value, shift, key=None):
    """A scenario document, with all its shapes and starts moved."""
    if isinstance(value, dict):
        return {key: moved(item, shift, key) for key, item in value.items()}
    if key in ("box", "center", "start", "polygon"):
        places = np.array(value, float)
        count = 2 if key == "start" else places.size
        places.flat[:count] += np.resize(shift, count)
        return places.tolist()
    return [moved(item, shift) for item in value] if isinstance(value, list) else value


def with_tracker(path, *, ids):
    """The scenario in that file, with entrances and a tracker in place of its attackers."""
    listed, document = load_scenario(path), yaml.safe_load(path.read_text())
    size = (listed.terrain.free.region.bounds[2] - listed.terrain.free.region.bounds[0]) / 50
    document["entrances"] = [
        {"circle": {"center": a["start"][:2], "radius": size}}
        for a in document.pop("attackers")
        if listed.target.distance(shapely.Point(a["start"][:2])) > 1.25 * size
    ]
    document["tracker"] = {
        "topic": "tracker",
        "type": "detection_3d_array" if ids else "pose_array",
        "speed": listed.attacker().speed,
        "radius": listed.attacker().radius,
    }
    path.write_text(yaml.safe_dump(document))
    return load_scenario(path)
