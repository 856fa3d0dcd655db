"""Solving one game's table to convergence.

V(a, d) > c means that the defender wins even with the capture radius smaller by c and the target
larger by c. Walls close edges of the lattices instead of clamping V, so V keeps its meaning right
up to a wall.
"""

import math
import os

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.geometry.visibility_graph import jutting_corners
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.hji import kernel
from ra_defense.pairwise.hji.lattice import Lattice, game_grid, lattices
from ra_defense.pairwise.hji.resolution import distortion
from ra_defense.pairwise.hji.sweeping import converged
from ra_defense.pairwise.hji.table import PADDING, Table, value_floor
from ra_defense.pairwise.hji.thin_target import thin_parts, widened
from ra_defense.util.arrays import Floats, Integers
from ra_defense.util.jit import packed

_COURANT = 0.5  # what Koren's limiter needs
_TOLERANCE = 2e-3  # cells a step; a quarter of this moves the paper's values by a millimetre
_CORNER_HASTE = 1.2


def solve(game: PairGame, points: int, threads: int | None = None) -> Table:
    """The game's table with `points` nodes along the longer side, the same on any thread count."""
    grid = game_grid(game, points)
    attacker, defender = lattices(game, grid)
    thin = thin_parts(game, grid.cell)
    problem = build_problem(game, attacker, defender, thin)
    rows = np.argwhere(attacker.live), _waits(game, attacker, problem)
    values = converged(problem, *rows, threads or len(os.sched_getaffinity(0)))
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
    problem = kernel.Problem(
        neighbours=_neighbours(attacker),
        attacker=np.column_stack([local[attacker.live], to_target, haste]).astype(np.float32),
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


def _waits(game: PairGame, attacker: Lattice, problem: kernel.Problem) -> Floats:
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
