"""The order in which a table's rows are relaxed, until no cell moves.

A state's value mostly follows from states whose attacker is nearer to the target. So the rows are
started in that order, slowly enough that each finds those before it nearly settled. That takes
under a third of the steps that sweeping them all from the start does. Any row is woken again when a
neighbour moves, so the end is a steady state all the same.

Until a row starts it is a wall to its neighbours, beside which the scheme wears narrow ridges of V
down for good. Ridges are narrow round the target, so the rows there all start at once.

A limiter can keep a few cells rocking for ever. So once a row has long been calm, its values may
only fall. That must end, and it ends with no state from which the attacker can still lower V.
"""

import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from ra_defense.pairwise.hji import kernel
from ra_defense.util.arrays import Flags, Floats, Integers
from ra_defense.util.jit import packed
from ra_defense.util.progress import Meter

_PACE = 0.57  # of the speed at which the attacker's moves spread
_CALM = 8  # cells of that spread
_RACING_SHARE = 2e-3  # of a row's cells
_TILE = 4
_LEAST_SHARE = 500  # chunks, which take a few times as long as handing them over
_SETTLING = 20  # sweeps for which a moving chunk tends to go on; only the meter uses it
_NEAR, _FAR = [1, 2, 5, 6], [0, 3, 4, 7]  # among a row's neighbours


def converged(problem: kernel.Problem, nodes: Integers, waits: Floats, threads: int) -> Floats:
    """The values, from each row's node, and how many cells it is from those that start at once."""
    values = np.empty((len(nodes), problem.defender.shape[1]), np.float32)
    progress, spread = kernel.Progress.start(values, problem), kernel.REPEATS * float(problem.step)
    starts = np.ceil(waits / (_PACE * spread)).astype(int) + 1
    patience = starts + 4 * (problem.width + values.shape[1] // problem.width)
    moved, raced = np.zeros(len(nodes), int), starts.copy()
    neighbours, beside = problem.neighbours, problem.neighbours[:, _NEAR].T.copy()
    tiles, colours = _chequerboard(nodes, problem.attacker[:, 2] + waits)
    done = 1

    with ThreadPoolExecutor(threads) as pool, Meter("solving") as meter:
        everyone = np.array_split(np.arange(len(nodes)), threads)
        list(pool.map(lambda rows: kernel.fill(values, rows, problem), everyone))
        for sweep in itertools.count(1):
            if (new := np.flatnonzero(starts == sweep)).size:
                kernel.follow_on(values, new, problem, starts)
                problem = packed(problem._replace(neighbours=_among(neighbours, starts <= sweep)))
                progress.changed[new] = moved[new] = sweep
            progress.only_down[:] = (sweep - raced > _CALM / spread) | (sweep > patience)
            awake = (starts <= sweep) & (np.maximum(moved, moved[beside].max(axis=0)) >= sweep - 1)
            if sweep > starts.max() and not awake.any():
                break
            relax = partial(kernel.relax, values, problem, progress, sweep)
            for colour in colours:
                queue = iter(_shares(colour[awake[colour]], tiles, progress.moving, threads))
                tasks = pool.map(_drain, [queue] * (threads - 1), [relax] * (threads - 1))
                _drain(queue, relax)
                list(tasks)
            moved[awake & (progress.moving > 0)] = sweep
            raced[awake & (progress.racing > _RACING_SHARE * values.shape[1])] = sweep
            done += (moving := progress.moving[awake].sum())
            meter.show(float(np.mean(starts <= sweep) * done / (done + _SETTLING * moving)))
    return values


def _drain(queue: Iterator[Integers], relax: Callable[[Integers], None]) -> None:
    for rows in queue:
        relax(rows)


def _among(neighbours: Integers, started: Flags) -> Integers:
    """The neighbours, with a wall before each row that has not started."""
    itself = np.arange(len(neighbours))[:, None]
    known = np.where(started[neighbours], neighbours, itself)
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
    """Runs of whole tiles, ever smaller by the work that they had last time.

    Each thread takes the next when it is free, so they all finish at about the same time.
    """
    if not len(rows):
        return [rows]
    done = np.cumsum(work[rows] + 8)
    left = done[-1] * (1 - 1 / (threads + 1)) ** np.arange(1, 5 * threads)
    cuts = done.searchsorted(done[-1] - left[left > _LEAST_SHARE])
    return np.split(rows, np.unique(tiles[rows].searchsorted(tiles[rows[cuts]])))
