"""Solving one game's table to convergence.

V(a, d) > c means that the defender wins even with the capture radius smaller by c and the target
larger by c. Walls close edges of the lattices instead of clamping V, so V keeps its meaning right
up to a wall.
"""

import itertools
import math
import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry
from tqdm import tqdm

from ra_defense.arrays import Floats, Integers
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.hji import kernel
from ra_defense.pairwise.hji.lattice import Lattice, game_grid, lattices
from ra_defense.pairwise.hji.resolution import distortion
from ra_defense.pairwise.hji.table import PADDING, Table, value_floor
from ra_defense.pairwise.hji.thin_target import thin_parts, widened
from ra_defense.world.roadmap import jutting_corners

_COURANT = 0.5  # what Koren's limiter needs
_TOLERANCE = 2e-3  # cells a step; a quarter of this moves the paper's values by a millimetre
_SETTLED_SHARE = 2e-3
_TILE = 8
_CORNER_HASTE = 1.2


def solve(game: PairGame, points: int, threads: int | None = None) -> Table:
    """The game's table with `points` nodes along the longer side, the same on any thread count."""
    grid = game_grid(game, points)
    attacker, defender = lattices(game, grid)
    thin = thin_parts(game, grid.cell)
    problem = build_problem(game, attacker, defender, thin)
    values = initial_values(problem)
    _converge(values, problem, _tiles(attacker, problem), threads or len(os.sched_getaffinity(0)))
    handicap = distortion(attacker, defender).max(initial=0) + (not thin.is_empty) * 2 * grid.cell
    return Table(attacker, defender, values, float(handicap))


def build_problem(
    game: PairGame, attacker: Lattice, defender: Lattice, thin: BaseGeometry
) -> kernel.Problem:
    grid = attacker.grid
    floor = value_floor(game, grid)
    # From the grid's corner, so that float32 is enough for a map far from its frame's origin.
    local = grid.nodes - grid.origin
    nodes = shapely.points(grid.nodes[attacker.live])
    to_target = shapely.distance(game.target.boundary, nodes)
    to_target[shapely.contains(game.target, nodes)] *= -1
    to_target[widened(thin, attacker)] = floor
    # The scheme is slow round a corner, by a little each time, which in a maze would add up to
    # more than the margin. The attacker's lattice cuts most corners by more than that anyway.
    corners = shapely.multipoints(jutting_corners(game.attacker_space)[0])
    haste = np.where(shapely.dwithin(corners, nodes, grid.cell / 4), _CORNER_HASTE, 1)
    planes = np.stack([local[..., 0], local[..., 1], defender.live, *defender.open_edges])
    planes = np.pad(planes, ((0, 0), (PADDING, PADDING), (0, 0))).reshape(5, -1)
    return kernel.Problem(
        neighbours=_neighbours(attacker),
        attacker=np.column_stack([local[attacker.live], to_target, haste]).astype(np.float32),
        defender=planes.astype(np.float32),
        width=grid.shape[1],
        chunk=max(kernel.CHUNK, 2 * grid.shape[1]),
        capture_radius=np.float32(game.capture_radius),
        floor=np.float32(floor),
        speed_ratio=np.float32(game.speed_ratio),
        step=np.float32(_COURANT / (math.sqrt(2) * (1 + game.speed_ratio))),
        tolerance=np.float32(_TOLERANCE * grid.cell),
    )


def initial_values(problem: kernel.Problem) -> Floats:
    """An upper bound on V: the game's value if it ended now, but no more than the radius."""
    x, y = problem.defender[:2]
    values = np.empty((len(problem.attacker), len(x)), np.float32)
    for first in range(0, len(values), 32):
        ax, ay, to_target, _ = problem.attacker[first : first + 32].T[:, :, None]
        capture = problem.capture_radius - np.sqrt((x - ax) ** 2 + (y - ay) ** 2)
        ceiling = to_target.clip(problem.floor, problem.capture_radius)
        np.maximum(capture, ceiling, out=values[first : first + 32])
    return values


def _converge(
    values: Floats, problem: kernel.Problem, tiles: list[list[Integers]], threads: int
) -> None:
    """Sweep until no cell moves.

    At first values may go both ways, which lets them recover from overshoots. A limiter can keep
    a few cells rocking for ever, so once nearly all have settled, values may only fall. That
    must end, and it ends with no state from which the attacker can still lower V.
    """
    chunks = math.ceil((values.shape[1] - 2 * PADDING * problem.width) / problem.chunk)
    changed = np.zeros((len(values), chunks + 2), np.int32)
    patience = 4 * (problem.width + values.shape[1] // problem.width)
    peak, only_down = 1, False

    def relax(sweep: int, only_down: bool, rows: Integers) -> tuple[int, int]:
        return kernel.relax(values, rows, problem, changed, sweep, only_down)

    bar = tqdm(
        desc="solving", total=1.0, bar_format="{l_bar}{bar}| {elapsed}", leave=False, delay=1
    )
    with ThreadPoolExecutor(threads) as pool, bar:
        for sweep in itertools.count(1):
            task = partial(relax, sweep, only_down)
            counts = [count for colour in tiles for count in pool.map(task, colour)]
            moving, racing = np.sum(counts, axis=0)
            if moving == 0:
                return
            peak = max(peak, racing)
            only_down |= bool(racing <= _SETTLED_SHARE * peak or sweep >= patience)
            bar.update(max(0, 1 - (moving / (kernel.REPEATS * values.size)) ** 0.5 - bar.n))


def _tiles(attacker: Lattice, problem: kernel.Problem) -> list[list[Integers]]:
    """The table's rows in tiles of a chequerboard, black then white, nearest the target first.

    Tiles of one colour read nothing that another writes, so threads may take them in any order.
    """
    order = np.argsort(problem.attacker[:, 2], kind="stable")
    tile = np.argwhere(attacker.live)[order] // _TILE
    colours: list[list[Integers]] = [[], []]
    for key in np.unique(tile, axis=0):
        colours[key.sum() % 2].append(order[(tile == key).all(axis=1)])
    return colours


def _neighbours(attacker: Lattice) -> Integers:
    row_of = np.cumsum(attacker.live).reshape(attacker.live.shape) - 1
    itself = row_of[attacker.live]
    columns = []
    for axis, is_open in enumerate(attacker.open_edges):
        ahead = np.where(is_open, np.roll(row_of, -1, axis), row_of)[attacker.live]
        back = np.where(np.roll(is_open, 1, axis), np.roll(row_of, 1, axis), row_of)[attacker.live]
        far_back, far_ahead = (np.where(n[n] == n, itself, n[n]) for n in (back, ahead))
        columns += [far_back, back, ahead, far_ahead]
    return np.column_stack(columns)
