"""A defender's measured travel beside its commanded travel, from each earlier pose to the last."""

import math
from typing import NamedTuple

import numpy as np

from ra_defense.arrays import Complexes, Floats
from ra_defense.compiled.kernels import helper, kernel
from ra_defense.compiled.types import Matrix, Vector

_MOVED_X, _MOVED_Y, _TOLD_X, _TOLD_Y, _DOUBT, _CHANGES, _MISS, _COS, _SIN = range(9)


class Travel(NamedTuple):
    """Of the control point. `told` is at the delay that fits best, and the headings between the
    poses leave it in `doubt`. `changes` is how much the commanded velocity has changed, either way.
    """

    moved: Complexes
    told: Complexes
    doubt: Floats
    changes: Floats


def travel(poses: Floats, commands: Floats, delays: Floats, lookahead: float) -> Travel:
    """Poses and commands are rows that begin with a time."""
    found, totals = np.empty((len(poses) - 1, _SIN + 1)), np.zeros((len(commands), 5))
    _compare(poses, commands, delays, lookahead, totals, found)
    moved, told = found[:, :_DOUBT].view(complex).T
    return Travel(moved, told, found[:, _DOUBT], found[:, _CHANGES])


@kernel
def _compare(
    poses: Matrix, commands: Matrix, delays: Vector, lookahead: float, totals: Matrix, found: Matrix
) -> None:
    _add_up(commands, lookahead, totals)
    last = len(poses) - 1
    end_x = poses[last, 1] + lookahead * math.cos(poses[last, 3])
    end_y = poses[last, 2] + lookahead * math.sin(poses[last, 3])
    for at in range(last):
        heading = poses[at, 3]
        found[at, _MOVED_X] = end_x - poses[at, 1] - lookahead * math.cos(heading)
        found[at, _MOVED_Y] = end_y - poses[at, 2] - lookahead * math.sin(heading)
        heading += ((poses[at + 1, 3] - heading + math.pi) % math.tau - math.pi) / 2
        found[at, _COS], found[at, _SIN] = math.cos(heading), math.sin(heading)
        found[at, _MISS] = math.inf
    all_changes = _total(totals, len(totals) - 1, poses[last, 0] - delays[0])[4]
    for delay in delays:
        later = _total(totals, len(totals) - 1, poses[last, 0] - delay)
        told_x = told_y = doubt = 0.0
        for back in range(last):
            at = last - 1 - back
            earlier = _total(totals, later[0], poses[at, 0] - delay)
            ahead, left, swerve = (
                later[1] - earlier[1],
                later[2] - earlier[2],
                later[3] - earlier[3],
            )
            told_x += ahead * found[at, _COS] - left * found[at, _SIN]
            told_y += ahead * found[at, _SIN] + left * found[at, _COS]
            doubt += min(swerve / 4, 2.0) * (math.sqrt(ahead**2 + left**2) + lookahead * swerve)
            miss = (found[at, _MOVED_X] - told_x) ** 2 + (found[at, _MOVED_Y] - told_y) ** 2
            if not miss >= found[at, _MISS]:
                found[at, _TOLD_X], found[at, _TOLD_Y] = told_x, told_y
                found[at, _DOUBT], found[at, _MISS] = doubt, miss
            found[at, _CHANGES], later = all_changes - earlier[4], earlier


@helper
def _add_up(commands: Matrix, lookahead: float, totals: Matrix) -> None:
    """By each command's time: travel forwards and to the left, turning, and changes of velocity."""
    totals[0, 0] = commands[0, 0]
    for at in range(1, len(commands)):
        span, forward = commands[at, 0] - commands[at - 1, 0], commands[at - 1, 1]
        left = commands[at - 1, 2] + lookahead * commands[at - 1, 3]
        next_left = commands[at, 2] + lookahead * commands[at, 3]
        change = math.sqrt((commands[at, 1] - forward) ** 2 + (next_left - left) ** 2)
        totals[at, 0] = commands[at, 0]
        totals[at, 1] = totals[at - 1, 1] + forward * span
        totals[at, 2] = totals[at - 1, 2] + left * span
        totals[at, 3] = totals[at - 1, 3] + abs(commands[at - 1, 3]) * span
        totals[at, 4] = totals[at - 1, 4] + change


@helper
def _total(totals: Matrix, at: int, time: float) -> tuple[int, float, float, float, float]:
    """The last row that is not after a time, looking back from `at`, and the totals then."""
    while at > 0 and totals[at, 0] > time:
        at -= 1
    following = min(at + 1, len(totals) - 1)
    span = totals[following, 0] - totals[at, 0]
    share = max(time - totals[at, 0], 0.0) / span if span > 0 else 0.0
    return (
        at,
        totals[at, 1] + share * (totals[following, 1] - totals[at, 1]),
        totals[at, 2] + share * (totals[following, 2] - totals[at, 2]),
        totals[at, 3] + share * (totals[following, 3] - totals[at, 3]),
        totals[at, 4] + share * (totals[following, 4] - totals[at, 4]),
    )
