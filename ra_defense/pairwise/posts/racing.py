"""The inner loops of the race to a covering post."""

import math
from typing import NamedTuple

from ra_defense.compiled.kernels import helper, kernel
from ra_defense.compiled.types import Indices, Mask, Matrix, Vector


class Finish(NamedTuple):
    """A post, with points of the target's `edge` as offsets from it.

    A route that is within `doubt` of the shortest may be taken instead.
    """

    place: Vector
    edge: Matrix
    reach: float
    doubt: float


class Approaches(NamedTuple):
    """Each defender's way to the post, and how far short of it each point of the edge is covered:
    `early` on the shortest route, and `least` on the worst that it might take.
    """

    ways: Vector
    early: Matrix
    least: Matrix


@helper
def _entry(finish: Finish, dx: float, dy: float, point: int) -> float:
    """On a last leg from this offset, how far from the post a point enters the disc."""
    x, y, leg = finish.edge[point, 0], finish.edge[point, 1], math.sqrt(dx * dx + dy * dy)
    along, span = (dx * x + dy * y) / max(leg, 1e-12), math.sqrt(x * x + y * y)
    entry = along + math.sqrt(max(finish.reach**2 - span**2, 0.0) + along**2)
    return max(min(entry, leg), finish.reach - span)


@kernel
def approach(
    finish: Finish,
    starts: Matrix,
    straight: Mask,
    corners: Matrix,
    by_corner: Matrix,
    found: Approaches,
) -> None:
    """The last leg is from the start if that is `straight`, or from one of the `corners`."""
    x, y = finish.place[0], finish.place[1]
    for row in range(len(starts)):
        dx, dy = starts[row, 0] - x, starts[row, 1] - y
        direct = math.sqrt(dx * dx + dy * dy) if straight[row] else math.inf
        shortest, best_x, best_y = direct, dx, dy
        for corner in range(len(corners)):
            if by_corner[row, corner] < shortest:
                shortest = by_corner[row, corner]
                best_x, best_y = corners[corner, 0] - x, corners[corner, 1] - y
        found.ways[row], longest = shortest, shortest + finish.doubt
        for point in range(len(finish.edge)):
            found.early[row, point] = least = _entry(finish, best_x, best_y, point)
            if direct <= longest:
                least = min(least, _entry(finish, dx, dy, point))
            found.least[row, point] = least
        for corner in range(len(corners)):
            for point in range(len(finish.edge) if by_corner[row, corner] <= longest else 0):
                entry = _entry(finish, corners[corner, 0] - x, corners[corner, 1] - y, point)
                found.least[row, point] = min(found.least[row, point], entry)


@kernel
def find_leads(
    runs: Matrix, runner: Indices, found: Approaches, chaser: Indices, pace: float, leads: Matrix
) -> None:
    """For each pair, the least of its run that the attacker has left when a point is covered: in
    the first row of `leads` by the defender's shortest route, and in the second by its worst.
    """
    for pair in range(len(runner)):
        row, lead, sure = chaser[pair], math.inf, math.inf
        for point in range(runs.shape[1]):
            run, way = runs[runner[pair], point], found.ways[row]
            lead = min(lead, run - pace * max(way - found.early[row, point], 0.0))
            sure = min(sure, run - pace * max(way - found.least[row, point], 0.0))
        leads[0, pair], leads[1, pair] = lead, sure
