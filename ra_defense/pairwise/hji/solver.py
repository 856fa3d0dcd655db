"""The HJI solver: it iterates one game's table of values V to a steady state.

V(a, d) > c means that the defender wins even with the capture radius smaller by c and the target
larger by c. Walls close edges of the lattices instead of clamping V, so V keeps its meaning right
up to a wall. kernel.py has the numerical scheme; this module sets it up and orders the sweeps.

The table has a row for each attacker node. A state's value mostly follows from states whose
attacker is nearer to the target. So the rows are started in that order, slowly enough that each
finds those before it nearly settled. That takes under a third of the steps that sweeping them all
from the start does. A row is swept again whenever a neighbor changes, so the end is a steady state
all the same.

Until a row starts it is a wall to its neighbors, beside which the scheme flattens narrow ridges of
V for good. Ridges are narrow round the target, so the rows there all start at once.

A limiter can keep a few cells oscillating for ever. So once a row has long been nearly still, its
values may only fall. That must end, and it ends with no state from which the attacker can still
lower V.
"""

import itertools
import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.geometry.visibility_graph import jutting_corners
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.hji import kernel
from ra_defense.pairwise.hji.lattice import Lattice, game_grid, lattices
from ra_defense.pairwise.hji.resolution import distortion
from ra_defense.pairwise.hji.table import PADDING, ValueTable, value_floor
from ra_defense.pairwise.hji.thin_target import thin_parts, widened
from ra_defense.util.arrays import Flags, Floats, Integers
from ra_defense.util.jit import load_kernels, packed
from ra_defense.util.progress import ProgressMeter

_COURANT = 0.5  # what Koren's limiter needs
_TOLERANCE = 2e-3  # cells a step; a quarter of this moves the paper's values by a millimetre
_CORNER_SPEED = 1.2

# The order of the sweeps.
_PACE = 0.57  # of the speed at which the attacker's moves spread
_CALM = 8  # cells of that spread
_UNSETTLED_SHARE = 2e-3  # of a row's cells
_TILE = 4
_LEAST_SHARE = 500  # chunks, which take a few times as long as handing them over
_SETTLING = 20  # sweeps for which a moving chunk tends to go on; only the meter uses it
_NEAR, _FAR = [1, 2, 5, 6], [0, 3, 4, 7]  # among a row's neighbors


def solve(game: PairGame, points: int, threads: int | None = None) -> ValueTable:
    """Solve a game with `points` nodes along the longer side. Any thread count gives one result."""
    grid = game_grid(game, points)
    attacker, defender = lattices(game, grid)
    thin = thin_parts(game, grid.cell)
    problem = build_problem(game, attacker, defender, thin)
    rows = np.argwhere(attacker.live), _waits(game, attacker, problem)
    values = converged(problem, *rows, threads or len(os.sched_getaffinity(0)))
    handicap = distortion(attacker, defender).max(initial=0) + (not thin.is_empty) * 2 * grid.cell
    return ValueTable(attacker, defender, values, float(handicap))


def build_problem(
    game: PairGame, attacker: Lattice, defender: Lattice, thin: BaseGeometry
) -> kernel.DiscreteGame:
    """Discretise a game for the kernel. `thin` are the parts of the target to widen."""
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
    speed = np.where(shapely.dwithin(corners, nodes, grid.cell / 4), _CORNER_SPEED, 1)
    planes = np.stack([local[..., 0], local[..., 1], defender.live, *defender.open_edges])
    planes = np.pad(planes, ((0, 0), (PADDING, PADDING), (0, 0))).reshape(5, -1)
    problem = kernel.DiscreteGame(
        neighbors=_neighbors(attacker),
        attacker=np.column_stack([local[attacker.live], to_target, speed]).astype(np.float32),
        defender=planes.astype(np.float32),
        width=grid.shape[1],
        chunk=min(kernel.CHUNK, math.prod(grid.shape)),
        cell=np.float32(grid.cell),
        capture_radius=np.float32(game.capture_radius),
        floor=np.float32(floor),
        speed_ratio=np.float32(game.speed_ratio),
        step=np.float32(_COURANT / (math.sqrt(2) * (1 + game.speed_ratio))),
        tolerance=np.float32(_TOLERANCE * grid.cell),
    )
    return packed(problem)


def _waits(game: PairGame, attacker: Lattice, problem: kernel.DiscreteGame) -> Floats:
    """How many cells each row's node is beyond the target's surroundings, if it has a way there.

    For a slower defender V has narrow ridges anywhere, so no row waits.
    """
    grid, (xmin, ymin, xmax, ymax) = attacker.grid, game.target.bounds
    level = np.ones(grid.shape)
    level[attacker.live] = problem.attacker[:, 2] - grid.cell / 2
    distances = grid.march(level, attacker.live)[attacker.live]
    distances -= game.capture_radius + math.hypot(xmax - xmin, ymax - ymin)
    distances[np.isinf(distances) | (game.speed_ratio < 1)] = 0
    return np.maximum(distances, 0) / grid.cell


def _neighbors(attacker: Lattice) -> Integers:
    """For each row of the table, the rows of the two nodes each way along x and along y."""
    row_of = np.cumsum(attacker.live).reshape(attacker.live.shape) - 1
    itself = row_of[attacker.live]
    columns = []
    for axis, is_open in enumerate(attacker.open_edges):
        ahead = np.where(is_open, np.roll(row_of, -1, axis), row_of)[attacker.live]
        back = np.where(np.roll(is_open, 1, axis), np.roll(row_of, 1, axis), row_of)[attacker.live]
        far_back, far_ahead = (np.where(n[n] == n, itself, n[n]) for n in (back, ahead))
        columns += [far_back, back, ahead, far_ahead]
    return np.column_stack(columns)


def converged(problem: kernel.DiscreteGame, nodes: Integers, waits: Floats, threads: int) -> Floats:
    """Sweep the table until no cell changes, and return its values.

    `nodes` is each row's grid index, and `waits` its distance in cells from those that start first.
    """
    values = np.empty((len(nodes), problem.defender.shape[1]), np.float32)
    progress, spread = (
        kernel.Convergence.start(values, problem),
        kernel.REPEATS * float(problem.step),
    )
    starts = np.ceil(waits / (_PACE * spread)).astype(int) + 1
    deadline = starts + 4 * (problem.width + values.shape[1] // problem.width)
    moved, last_unsettled = np.zeros(len(nodes), int), starts.copy()
    neighbors, beside = problem.neighbors, problem.neighbors[:, _NEAR].T.copy()
    tiles, colours = _chequerboard(nodes, problem.attacker[:, 2] + waits)
    done = 1

    load_kernels(bulk=True)
    with ThreadPoolExecutor(threads) as pool, ProgressMeter("solving") as meter:
        everyone = np.array_split(np.arange(len(nodes)), threads)
        list(pool.map(lambda rows: kernel.fill(values, rows, problem), everyone))
        for sweep in itertools.count(1):
            if (new := np.flatnonzero(starts == sweep)).size:
                kernel.start_rows(values, new, problem, starts)
                problem = packed(problem._replace(neighbors=_among(neighbors, starts <= sweep)))
                progress.changed[new] = moved[new] = sweep
            progress.only_down[:] = (sweep - last_unsettled > _CALM / spread) | (sweep > deadline)
            active = (starts <= sweep) & (np.maximum(moved, moved[beside].max(axis=0)) >= sweep - 1)
            if sweep > starts.max() and not active.any():
                break
            relax = partial(kernel.relax, values, problem, progress, sweep)
            for colour in colours:
                queue = iter(_shares(colour[active[colour]], tiles, progress.moving, threads))
                tasks = pool.map(_drain, [queue] * (threads - 1), [relax] * (threads - 1))
                _drain(queue, relax)
                list(tasks)
            moved[active & (progress.moving > 0)] = sweep
            last_unsettled[active & (progress.unsettled > _UNSETTLED_SHARE * values.shape[1])] = (
                sweep
            )
            done += (moving := progress.moving[active].sum())
            meter.show(float(np.mean(starts <= sweep) * done / (done + _SETTLING * moving)))
    return values


def _drain(queue: Iterator[Integers], relax: Callable[[Integers], None]) -> None:
    for rows in queue:
        relax(rows)


def _among(neighbors: Integers, started: Flags) -> Integers:
    """The neighbors, with a wall before each row that has not started."""
    itself = np.arange(len(neighbors))[:, None]
    known = np.where(started[neighbors], neighbors, itself)
    known[:, _FAR] = np.where(known[:, _NEAR] == itself, itself, known[:, _FAR])
    return known


def _chequerboard(nodes: Integers, distances: Floats) -> tuple[Integers, list[Integers]]:
    """Each row's tile, and the rows of the black tiles and of the white, nearest the target first.

    Tiles of one colour read nothing that another writes, so threads may take them in any order.
    """
    x, y = (nodes // _TILE).T
    tiles = x * (y.max() + 1) + y
    order = np.lexsort((distances, tiles))
    return tiles, [order[(x + y)[order] % 2 == colour] for colour in (0, 1)]


def _shares(rows: Integers, tiles: Integers, work: Integers, threads: int) -> list[Integers]:
    """Split rows into batches of whole tiles, ever smaller by the work that they took last time.

    Each thread takes the next when it is free, so they all finish at about the same time.
    """
    if not len(rows):
        return [rows]
    done = np.cumsum(work[rows] + 8)
    left = done[-1] * (1 - 1 / (threads + 1)) ** np.arange(1, 5 * threads)
    cuts = done.searchsorted(done[-1] - left[left > _LEAST_SHARE])
    return np.split(rows, np.unique(tiles[rows].searchsorted(tiles[rows[cuts]])))
