"""Seeded random scenarios with the features that break guarantees, for tests and audits."""

from collections.abc import Callable, Iterator, Sequence
from enum import Enum
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
import yaml
from scipy import ndimage

from ra_defense.cordons.placement import find_seal
from ra_defense.geometry.free_space import scattered
from ra_defense.geometry.occupancy_map import read_map
from ra_defense.scenario.loading import load_scenario
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats, direction, length
from ra_defense.util.errors import InputError

Document = dict[str, Any]


class Layout(str, Enum):
    """A kind of random map on a 2 m square."""

    POLYGONS = "polygons"
    THIN_WALLS = "thin_walls"
    NARROW_DOORS = "narrow_doors"
    TWO_TARGETS = "two_targets"
    MAZE = "maze"
    NON_CONVEX = "non_convex"


def random_scenario(
    path: Path,
    seed: int,
    layout: Layout | Callable[[np.random.Generator], Document],
    *,
    pairs: int = 2,
    attackers: int | None = None,
    attacker: Document | None = None,
    defender: Document | None = None,
    **settings: object,
) -> Scenario:
    """Write a scenario on a 2 m square to `path` and load it.

    There are as many defenders as `pairs`, and as many `attackers` unless that is given.
    `attacker` and `defender` add keys to each robot of that team, and `settings` to the file.
    """
    teams = ("attackers", attackers or pairs, attacker), ("defenders", pairs, defender)
    rng, refusal = np.random.default_rng(seed), InputError(f"{path}: the teams are too large")
    for _ in range(1000):
        document = {
            "capture_radius": round(rng.uniform(0.1, 0.16), 3),
            **(_terrain(rng, layout) if isinstance(layout, Layout) else layout(rng)),
            **settings,
        }
        count = sum(size for _, size, _ in teams)
        places = _open_places(rng, document) if attackers else _places(rng, count)
        if len(places) < count:
            continue
        for team, size, keys in teams:
            document[team] = [
                {
                    "name": f"{team[0]}{number + 1}",
                    "start": places.pop(),
                    "speed": 1,
                    **(keys or {}),
                }
                for number in range(size)
            ]
        path.write_text(yaml.safe_dump(document, default_flow_style=None))
        try:
            return load_scenario(path)
        except InputError as error:  # a start or a target fell on an obstacle
            refusal = error
    raise refusal


def map_scenario(path: Path, map_file: Path, capture_radius: float, seed: int = 0) -> Scenario:
    """Write and load four against four on an occupancy map, in its largest open part.

    The robots' radius is a quarter of the capture radius. The defenders start nearer the target.
    """
    grid, rng = read_map(map_file), np.random.default_rng(seed)
    room = ndimage.distance_transform_edt(np.pad(grid.free, 1))[1:-1, 1:-1] * grid.resolution
    parts, _ = ndimage.label(room > capture_radius / 2)
    cells = np.argwhere(parts == np.bincount(parts[parts > 0]).argmax())[:, ::-1] + 0.5
    x, y, yaw = grid.origin
    places = (x, y) + grid.resolution * cells @ direction(np.array([yaw, yaw + np.pi / 2]))
    centre = places[length(places - np.quantile(places, 0.8, axis=0)).argmin()]
    places = places[length(places - centre).argsort()]
    document: Document = {
        "arena": {"map": str(map_file.absolute())},
        "target": [{"circle": {"center": centre.tolist(), "radius": capture_radius}}],
        "capture_radius": capture_radius,
    }
    for team, half in zip(("defenders", "attackers"), np.array_split(places, 2), strict=True):
        document[team] = [
            {
                "name": f"{team[0]}{number}",
                "start": rng.choice(band).tolist(),
                "speed": 1,
                "radius": capture_radius / 4,
            }
            for number, band in enumerate(np.array_split(half, 8)[1::2], 1)
        ]
    path.write_text(yaml.safe_dump(document, default_flow_style=None))
    return load_scenario(path)


def _terrain(rng: np.random.Generator, layout: Layout) -> Document:
    """The arena, obstacles and target of a random map."""
    arena: Document = {"box": [-1, -1, 1, 1]}
    if layout is Layout.NON_CONVEX:
        arena = _polygon(rng, np.zeros(2), (0.55, 1.1), 10)
    if layout is Layout.THIN_WALLS:
        obstacles = [_wall(rng, rng.uniform(0.002, 0.03)) for _ in range(3)]
    elif layout is Layout.NARROW_DOORS:
        obstacles = _partition(rng)
    elif layout is Layout.MAZE:  # in round numbers, so that its corners can lie on grid nodes
        obstacles = [
            {"box": [x, -1 if side else -length, round(x + 0.1, 1), length if side else 1]}
            for x, side, length in zip(
                (-0.6, -0.1, 0.4), (0, 1, 0), (rng.integers(0, 15, 3) / 20).tolist(), strict=True
            )
        ]
    else:
        count = 1 if layout is Layout.NON_CONVEX else rng.integers(1, 5)
        obstacles = [
            _polygon(rng, rng.uniform(-0.8, 0.8, 2), (0.08, 0.35), 5) for _ in range(count)
        ]
    targets = [_target(rng) for _ in range(2 if layout is Layout.TWO_TARGETS else 1)]
    return {"arena": arena, "obstacles": obstacles, "target": targets}


def _polygon(
    rng: np.random.Generator, centre: Floats, radii: tuple[float, float], sides: int
) -> Document:
    angles = (np.arange(sides) + rng.uniform(0, 0.9, sides)) * 2 * np.pi / sides
    return {
        "polygon": (centre + rng.uniform(*radii, (sides, 1)) * direction(angles)).round(4).tolist()
    }


def _wall(rng: np.random.Generator, thickness: float, half_length: float = 0.5) -> Document:
    half = half_length * rng.uniform(0.4, 1) * direction(rng.uniform(0, np.pi))
    line = shapely.LineString(rng.uniform(-0.7, 0.7, 2) + np.array([half, -half]))
    outline = line.buffer(thickness / 2, cap_style="flat")
    return {"polygon": shapely.get_coordinates(outline)[:-1].round(5).tolist()}


def _partition(rng: np.random.Generator) -> list[Document]:
    """A wall across the arena with one door that is narrower than most cells, and a wider one."""
    x, thickness, low, high = rng.uniform((-0.3, 0.02, -0.8, 0.1), (0.3, 0.2, -0.1, 0.7)).tolist()
    narrow, wide = rng.uniform((0.005, 0.06), (0.04, 0.25)).tolist()
    spans = ((-1, low), (low + narrow, high), (high + wide, 1))
    return [{"box": [x, start, x + thickness, end]} for start, end in spans]


def _target(rng: np.random.Generator) -> Document:
    x, y = rng.uniform(-0.8, 0.7, 2).tolist()
    kind = rng.integers(5)
    if kind == 0:
        return _wall(rng, 0.005, 0.15)
    if kind <= 2:
        return {"circle": {"center": [x, y], "radius": float(rng.choice([0.01, 0.08, 0.15]))}}
    return {"box": [x, y, x + rng.uniform(0.1, 0.3), y + rng.uniform(0.1, 0.3)]}


def _open_places(rng: np.random.Generator, document: Document) -> list[list[float]]:
    """Grid points that are clear of the walls. By luck alone, a large team would never be."""

    def shape(entry: Document) -> shapely.Polygon:
        return shapely.box(*entry["box"]) if "box" in entry else shapely.Polygon(entry["polygon"])

    walls = shapely.union_all([shape(entry) for entry in document["obstacles"]])
    room = shape(document["arena"]).difference(walls).buffer(-0.05)
    return [place for place in _places(rng, 64) if shapely.contains_xy(room, *place)]


def _places(rng: np.random.Generator, count: int) -> list[list[float]]:
    """Distinct points of a coarse grid, so that bodies do not overlap."""
    cells = rng.choice(64, count, replace=False)
    return (np.column_stack(np.divmod(cells, 8)) * 0.23 - 0.805).round(3).tolist()


NARROW, SNUG, JUST_TOO_WIDE, FAR_TOO_WIDE = (0.55, 0.9), (0.9, 1.0), (1.0, 1.1), (1.4, 2.4)
"""Widths of doors, as shares of the span."""


class Building(NamedTuple):
    """A layout for `random_scenario`: a room round the target, free or against the outer walls.

    span:   the widest door that one disc seals.
    doors:  the least and the most, each in a wall of its own.
    widths: the ranges from which each door takes one.
    """

    span: float
    doors: tuple[int, int] = (1, 3)
    widths: Sequence[tuple[float, float]] = (NARROW, NARROW, SNUG, JUST_TOO_WIDE, FAR_TOO_WIDE)

    def __call__(self, rng: np.random.Generator) -> Document:
        count = int(rng.integers(self.doors[0], self.doors[1] + 1))
        size, thickness = rng.uniform(0.85, 1.1, 2), rng.uniform(0.02, 0.08)
        # The room has two walls of its own in a corner, three at a side and four in the middle.
        flush = np.arange(2) < rng.integers(min(3, 5 - count))
        low = np.where(flush, -1, -size / 2 + rng.uniform(-0.1, 0.1, 2))
        high = low + size
        walls = [(axis, high[axis]) for axis in (0, 1)]
        walls += [(axis, low[axis] - thickness) for axis in (0, 1) if not flush[axis]]
        boxes = []
        for index, (axis, at) in enumerate(rng.permutation(walls).tolist()):
            other = 1 - int(axis)
            ends = low[other] - thickness, high[other] + thickness
            for start, end in self._pieces(rng, *ends) if index < count else [ends]:
                box = [at, start, at + thickness, end]
                boxes.append(box if other else [box[i] for i in (1, 0, 3, 2)])
        middle, half = (low + high) / 2 + rng.uniform(-0.06, 0.06, 2), rng.uniform(0.12, 0.24, 2)
        return {
            "arena": {"box": [-1, -1, 1, 1]},
            "obstacles": [{"box": np.round(box, 4).tolist()} for box in boxes],
            "target": [{"box": np.append(middle - half, middle + half).round(4).tolist()}],
        }

    def _pieces(
        self, rng: np.random.Generator, start: float, end: float
    ) -> Iterator[tuple[float, float]]:
        """A wall's two parts, on either side of its door."""
        share = rng.uniform(*self.widths[int(rng.integers(len(self.widths)))])
        width = min(share * self.span, end - start - 0.2)
        door = rng.uniform(start + 0.1, end - 0.1 - width + 1e-9)
        yield start, door
        yield door + width, end


def real_robots(path, seed, **settings):
    """A random map with bodies, inertia, delay and noise. Seeds mix drives and speeds."""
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


def outnumbered(path, seed):
    """Two faster defenders against five on a random map.

    In turn, they are points, points that are late and noisy, bodies, and heavy bodies that are late
    and noisy. Every other of the last has wheels.
    """
    attacker, defender = {}, {"speed": (1.5, 2, 1.3, 3, 1.7)[seed % 5]}
    settings = {"period": 0.008, "grid": 41, "time_limit": 3}
    if seed % 2:
        settings |= {"latency": 0.008, "pose_error": 0.003, "capture_radius": 0.16}
    if seed % 4 >= 2:
        attacker, defender = {"radius": 0.025}, defender | {"radius": 0.025}
    if seed % 4 == 3:
        defender["acceleration"] = 60 * defender["speed"] ** 2
        settings["capture_radius"] = 0.2
    if seed % 8 == 7:
        defender |= {"drive": "differential", "turn_rate": 80, "turn_acceleration": 6000}
    layout = Building(0.42, (2, 3)) if seed % 7 == 6 else list(Layout)[seed % 7]
    keys = {"pairs": 2, "attackers": 5, "attacker": attacker, "defender": defender}
    scenario = random_scenario(path, seed, layout, **keys, **settings)
    if shapely.minimum_bounding_radius(scenario.target) < scenario.capture_radius:
        return outnumbered(path, seed + 28_000)  # one defender on the target would stop them all
    return scenario


def outnumbered_models(path, seed, map_file=None, centre=None):
    """Two TurtleBots against four that are half or a third as fast, with real delay and noise.

    They are in a hall with pillars and a room or, with a map, in that building. The target's
    `centre` may then be given.
    """
    name = ("turtlebot3_burger", "turtlebot4", "turtlebot3_waffle")[seed % 3]
    if map_file:
        map_scenario(path, map_file, 1.0, seed)
        document = yaml.safe_load(path.read_text())
        circle = document["target"][0]["circle"]
        circle |= {"radius": 1.1, "center": centre or circle["center"]}
    else:
        layout = Building(0.42, (2, 3)) if seed % 2 else Layout.MAZE
        random_scenario(path, seed, layout, pairs=2, attackers=4)
        document = yaml.safe_load(path.read_text())
        for shape in (document["arena"], *document["obstacles"]):
            shape["box"] = [6 * value for value in shape["box"]]
        x, y = 6 * np.array(load_scenario(path).target.centroid.coords[0])
        document["target"] = [{"circle": {"center": [float(x), float(y)], "radius": 1.1}}]
        for one in document["attackers"] + document["defenders"]:
            one["start"] = [6 * value for value in one["start"]]
    slow = {"speed": (0.08, 0.06)[seed // 2 % 2], "radius": 0.12}
    for team, count, keys in (("attackers", 4, slow), ("defenders", 2, {"model": name})):
        document[team] = [
            {"name": one["name"], "start": one["start"], **keys} for one in document[team][:count]
        ]
    settings = {"capture_radius": 1, "period": 0.1, "latency": 0.15, "pose_error": 0.02}
    path.write_text(yaml.safe_dump(document | settings | {"time_limit": 120}))
    try:
        return load_scenario(path)
    except InputError:  # a start is too near a wall for this model
        return outnumbered_models(path, seed + 30_000, map_file, centre)


def on_posts_with_lidars(path, document, rng):
    """Write and load a short game against lidars, with a guard on each post and at times a spare.

    Returns None if that takes no posts or more than four, or if intruders would appear on one.
    """
    model = str(rng.choice(["turtlebot3_burger", "turtlebot4", "turtlebot3_waffle"]))
    lidar = {"range": float(rng.choice([3.5, 6, 8])), "upside_down": bool(rng.random() < 0.2)}
    lidar["offset"] = [float(rng.choice([0, -0.04])), 0, float(rng.choice([0, 1.57]))]
    settings = {"capture_radius": 1, "period": 0.1, "latency": 0.15, "pose_error": 0.05}
    people = {
        "speed": float(rng.choice([0.8, 1.2, 1.4])),
        "radius": float(rng.choice([0.175, 0.2])),
    }
    document = document | settings | {"grid": 13, "time_limit": 9, "intruders": people}

    def with_team(starts):
        team = [
            {"name": f"d{n}", "start": [x, y, rng.uniform(-3, 3)], "model": model, "lidar": lidar}
            for n, (x, y) in enumerate(starts, 1)
        ]
        path.write_text(yaml.safe_dump(document | {"defenders": team}))
        return load_scenario(path)

    try:
        spare = document["defenders"][0]["start"][:2]
        posts = find_seal(alone := with_team([spare])).posts
        if shapely.union_all(alone.entrances).distance(shapely.multipoints(posts)) < 1.1:
            return None
        has_spare = rng.random() < 0.3 and bool((length(posts - spare) > 1).all())
        return with_team(posts.tolist() + [spare] * has_spare) if 0 < len(posts) <= 4 else None
    except InputError:
        return None


def room_with_lidars(path, seed):
    """A room of `with_models`, in a larger square that has entrances in some of its corners."""
    with_models(path, seed)
    document, rng = yaml.safe_load(path.read_text()), np.random.default_rng(seed)
    corners = rng.choice([-3.2, 3.2], (len(document.pop("attackers")), 2)).tolist()
    document["arena"] = {"box": [-3.7, -3.7, 3.7, 3.7]}
    document["entrances"] = [{"circle": {"center": place, "radius": 0.3}} for place in corners]
    found = on_posts_with_lidars(path, document, rng)
    return found or room_with_lidars(path, seed + 30_000)


def map_with_lidars(path, map_file, seed):
    """A target anywhere on a map, with three entrances that are some 4 m from it."""
    rng = np.random.default_rng(seed)
    centre = list(map(float, open_spot(map_file, seed, known=True)))
    grid = read_map(map_file)
    room = ndimage.distance_transform_edt(grid.free & ~grid.grey) * grid.resolution
    places = grid.centres(room > 0.3)
    gaps = length(places - centre)
    places = places[np.abs(gaps - min(4, 0.9 * gaps.max())) < 0.3].round(2)
    document = {
        "arena": {"map": str(map_file.absolute())},
        "target": [{"circle": {"center": centre, "radius": float(rng.uniform(0.3, 0.9))}}],
        "entrances": [
            {"circle": {"center": place, "radius": 0.3}} for place in rng.choice(places, 3).tolist()
        ],
        "defenders": [{"start": centre}],
    }
    return on_posts_with_lidars(path, document, rng) or map_with_lidars(path, map_file, seed + 1000)


def open_spot(map_file, seed=0, *, known=False):
    """A random place in a map's largest part, 0.4 m or more from the walls, if there is one.

    With `known`, grey cells count as walls even where they are free.
    """
    grid = read_map(map_file)
    free = grid.free & ~(grid.grey & known)
    room = ndimage.distance_transform_edt(np.pad(free, 1))[1:-1, 1:-1] * grid.resolution
    parts, count = ndimage.label(room > 0.4)
    if not count:
        return None
    cells = np.argwhere(parts == np.bincount(parts[parts > 0]).argmax())
    row, column = np.random.default_rng(seed).choice(cells) + 0.5
    x, y, yaw = grid.origin
    place = complex(x, y) + grid.resolution * complex(column, row) * np.exp(1j * yaw)
    return round(float(place.real), 2), round(float(place.imag), 2)


def with_attackers_elsewhere(path, count, seed=0):
    """The scenario that `init` wrote, with attackers all over the ground that it says it guards.

    Half of them are within half a metre of that ground's inner edge.
    """
    document, scenario = yaml.safe_load(path.read_text()), load_scenario(path)
    circle = document["entrances"][0]["outside"]["circle"]
    places = scattered(scenario.terrain.free.region, 50_000, np.random.default_rng(seed))
    places = places[scenario.terrain.fits(places, scenario.attacker().radius + 0.001)]
    beyond = np.linalg.norm(places - circle["center"], axis=1) - circle["radius"]
    near, far = places[(beyond > 0) & (beyond <= 0.5)][: count // 2], places[beyond > 0.5]
    document["attackers"] = [
        document["attackers"][0] | {"name": f"a{number}", "start": place}
        for number, place in enumerate(np.vstack([near, far])[:count].tolist(), 1)
    ]
    (moved := path.with_stem(f"{path.stem}_moved")).write_text(yaml.safe_dump(document))
    return moved
