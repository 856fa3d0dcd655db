"""The safety filter's kernels: which bodies are in range, and the velocity that keeps off them."""

import math
from typing import NamedTuple

import numpy as np

from ra_defense.geometry.walls import Walls, is_clear
from ra_defense.scenario.separation import least_retreat
from ra_defense.util.arrays import Floats, Integers
from ra_defense.util.jit import Indices, Mask, Matrix, Vector, kernel

# What may replace a blocked velocity, as complex factors: its projections on other directions,
# then those slowed down, and at last nothing.
_ANGLES = np.radians([0, *(sign * angle for angle in range(5, 90, 8) for sign in (1, -1))])
_FACTORS = np.append(np.outer([1, 0.5, 0.2], np.cos(_ANGLES) * np.exp(1j * _ANGLES)), 0)


class Berths(NamedTuple):
    """One defender's row of the `Separation` matrices, and its `speed`.

    Closer than `caught`, an attacker is as good as caught, so braking costs no guarantee.
    """

    solid: Mask
    contact: Vector
    range: Vector
    berth: Vector
    caught: float
    speed: float


@kernel
def find_in_range(
    bodies: Berths, pose: Vector, places: Matrix, drift: Vector, in_play: Mask, horizon: float
) -> tuple[Integers, Floats]:
    """The rows of the robots in range, and for each the unit vector from it, the gap, and the speed
    at which that may be closed. Each of two robots may use a third of a gap.
    """
    rows, found, count = np.empty(len(places), np.int64), np.empty((len(places), 4)), 0
    for row in range(len(places)):
        dx, dy = pose[0] - places[row, 0], pose[1] - places[row, 1]
        distance = math.sqrt(dx * dx + dy * dy)
        gap = distance - bodies.contact[row] - drift[row]
        if not (bodies.solid[row] and gap < bodies.range[row]):
            continue
        closing = gap / (3 * horizon)
        if in_play[row]:
            gap = max(gap, distance - bodies.caught)
            closing = gap / horizon
        if closing < bodies.speed or not in_play[row]:
            distance = max(distance, 1e-12)
            found[count] = dx / distance, dy / distance, gap, max(closing, 0.0)
            rows[count], count = row, count + 1
    return rows[:count], found[:count]


@kernel
def steer_round(
    bodies: Berths,
    wanted: Vector,
    speed: float,
    point: Vector,
    places: Matrix,
    rows: Indices,
    gaps: Vector,
    yields: Mask,
    in_play: Mask,
    stopped: Mask,
) -> tuple[float, float]:
    """A control point's wanted velocity, turned aside for each robot in range, nearest last.

    `gaps` and `yields` have an entry for each of those `rows`, and the others for each robot.
    """
    vx, vy = wanted[0], wanted[1]
    for at in np.argsort(-gaps):
        row = rows[at]
        dx, dy = point[0] - places[row, 0], point[1] - places[row, 1]
        distance = max(math.sqrt(dx * dx + dy * dy), 1e-12)
        dx, dy = dx / distance, dy / distance
        share, berth = gaps[at] / bodies.range[row], bodies.berth[row] / distance
        least = speed * least_retreat(share, berth, yields[at], stopped[row])
        if vx * dx + vy * dy < least and not in_play[row]:
            sideways = math.copysign(math.sqrt(speed**2 - least**2), vy * dx - vx * dy)
            vx, vy = least * dx - sideways * dy, least * dy + sideways * dx
    return vx, vy


@kernel
def nearest_safe(
    fence: Walls,
    wanted: Vector,
    speed: float,
    sights: Matrix,
    rejoin: Vector,
    normals: Matrix,
    closing: Vector,
) -> Floats:
    """The wanted velocity if it is safe, or else the nearest of some others that is, or zero.

    The first row of `sights` is the place and a time, and each further one another place and time.
    Each of those places must see where the velocity leads from the first in its time. With `rejoin`
    added, it may not go against any of the `normals` by more than that one's `closing` speed.
    """
    best, least = np.zeros(2), math.inf
    for at in range(len(_FACTORS)):
        option = complex(wanted[0], wanted[1]) * _FACTORS[at]
        vx, vy, is_safe = option.real, option.imag, True
        for x, y, time in sights:
            to_x, to_y = sights[0, 0] + vx * time, sights[0, 1] + vy * time
            is_safe = is_safe and is_clear(fence, x, y, to_x, to_y)
        if rejoin[0] or rejoin[1]:
            vx, vy = vx + rejoin[0], vy + rejoin[1]
            share = speed / max(math.sqrt(vx * vx + vy * vy), speed)
            vx, vy = share * vx, share * vy
        for row in range(len(normals)):
            is_safe = is_safe and vx * normals[row, 0] + vy * normals[row, 1] >= -closing[row]
        miss = math.hypot(vx - wanted[0], vy - wanted[1])
        if is_safe and miss < least:
            best[0], best[1], least = vx, vy, miss
            if at == 0:
                break
    return best
