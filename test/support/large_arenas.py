"""Generated arenas of any size, each with a game between robots that have bodies."""

import math

import numpy as np
import yaml
from PIL import Image

from support.scenarios import robot

RESOLUTION = 0.05


def game_in(arena, centre, corner, **more):
    """A scenario document with a target and the defenders at the centre, and attackers far off."""
    (x, y), (far_x, far_y), body = centre, corner, {"speed": 0.5, "radius": 0.15}
    return {
        "arena": arena,
        "target": [{"circle": {"center": [x, y], "radius": 0.5}}],
        "capture_radius": 0.6,
        "period": 0.05,
        "latency": 0.1,
        "pose_error": 0.03,
        "attackers": [robot(f"a{n}", far_x + 0.6 * n, far_y, **body) for n in (0, 1)],
        "defenders": [robot(f"d{n}", x + side, y, **body) for n, side in enumerate((-0.8, 0.8))],
        **more,
    }


def hall(boxes, *, in_rows=False):
    """A hall with a box of 0.8 m in every square of 3 m, either centred or at random."""
    side = math.isqrt(boxes) + 1
    middle = side // 2 * (side + 1)
    squares = np.delete(np.argwhere(np.ones((side, side))), middle, axis=0)[:boxes]
    shifts = np.random.default_rng(0).uniform(-0.5, 0.5, (boxes, 2)) * (not in_rows)
    centres = (3 * squares + 1.5 + shifts).round(3)
    obstacles = [
        {"box": box} for box in np.hstack([centres - 0.4, centres + 0.4]).round(3).tolist()
    ]
    centre = [3 * (side // 2) + 1.5] * 2
    return game_in({"box": [0, 0, 3 * side, 3 * side]}, centre, (0.3, 0.3), obstacles=obstacles)


def large_teams(seed):
    """Nine to twelve a side at random round a long target. Seeds mix speeds, drives and inertia."""
    document, rng, count = hall(30), np.random.default_rng(seed), 9 + seed % 4
    # Every place is on a line between the boxes' squares, which is always free.
    lines = [(3.0 * a, 0.75 * b) for a in range(1, 6) for b in range(1, 24)]
    places = rng.permutation(np.unique(lines + [line[::-1] for line in lines], axis=0))
    ranges = np.linalg.norm(places - 9, axis=1)
    defender = {"speed": (0.5, 0.5, 0.65, 0.4)[seed // 4 % 4], "radius": 0.15}
    if seed % 3:
        defender["acceleration"] = 2.5
    if seed % 3 == 2:
        defender |= {"drive": "differential", "turn_rate": 4}
    attackers, defenders = (places[near].tolist()[:count] for near in (ranges > 7, ranges < 5))
    return document | {
        "target": [{"box": [6.5, 8.7, 11.5, 9.3]}],
        "capture_radius": 0.8,
        "grid": 41,
        "time_limit": 30,
        "attackers": [
            robot(f"a{n}", *at, speed=0.5, radius=0.15) for n, at in enumerate(attackers)
        ],
        "defenders": [robot(f"d{n}", *at, **defender) for n, at in enumerate(defenders)],
    }


def rooms(folder, count):
    """A map of rooms of 4 m, each with a door of 1 m into every next one."""
    side, size, rng = math.isqrt(count - 1) + 1, round(4 / RESOLUTION), np.random.default_rng(0)
    free = np.zeros((side * size + 2,) * 2, bool)
    for room in range(count):
        row, column = (size * index for index in divmod(room, side))
        free[row + 2 : row + size, column + 2 : column + size] = True
        across, up = rng.integers(8, size - 28, 2)
        free[row : row + 2, column + across : column + across + 20] = row > 0
        free[row + up : row + up + 20, column : column + 2] = column > 0
    centre = [4 * (side // 2) + 2.0, 4 * (count // side // 2) + 2.0]
    return game_in(saved_map(folder, free), centre, (1.0, 1.0))


def outdoors(folder, things, side=100.0):
    """A SLAM map of open ground, with a ragged edge, and trees, bushes and specks all over it."""
    rng, size = np.random.default_rng(0), round(side / RESOLUTION)
    free = np.ones((size, size), bool)
    for edge in (free, free.T, free[::-1], free.T[::-1]):
        depths = 1 + np.abs(rng.normal(0, 6, size // 3 + 1)).astype(int).repeat(3)[:size]
        edge[np.arange(size)[:, None] < depths] = False
    for row, column in rng.integers(10, size - 10, (things, 2)):
        radius = rng.exponential(1.2)
        free[row - 8 : row + 9, column - 8 : column + 9] &= np.hypot(*np.ogrid[-8:9, -8:9]) > radius
    free[size // 2 - 40 : size // 2 + 40, size // 2 - 40 : size // 2 + 40] = True
    free[40:80, 40:80] = True
    return game_in(saved_map(folder, free), [side / 2] * 2, (2.6, 3.0))


def speckled(folder, spacing):
    """A map of 100 m with a speck every so many pixels, both along and across."""
    free = np.ones((2000, 2000), bool)
    free[::spacing, ::spacing] = False
    return game_in(saved_map(folder, free), (50.25, 50.25), (1.25, 1.25))


def saved_map(folder, free):
    """Save free cells as a Nav2 map, and return the scenario's `arena` for it."""
    Image.fromarray(free[::-1]).save(folder / "map.png")
    keys = {"image": "map.png", "resolution": RESOLUTION, "origin": [0, 0, 0], "negate": 0}
    limits = {"occupied_thresh": 0.65, "free_thresh": 0.196}
    (folder / "map.yaml").write_text(yaml.safe_dump(keys | limits))
    return {"map": str(folder / "map.yaml")}
