"""Scan matching: the pose near a robot's own at which its scan lies on the map's walls.

A heading that is 2° off moves a return 6 m away by 21 cm, which is more than tells a person from
the wall behind. So the heading is first searched in steps, and the pose then refined by
point-to-line ICP. Where the walls in range do not fix the pose, it stays as it was.
"""

import math
from typing import NamedTuple

import numpy as np

from ra_defense.geometry.walls import Walls, nearest
from ra_defense.util.arrays import Floats
from ra_defense.util.jit import Matrix, Out, Vector, kernel

_POINTS, _POINTS_TO_SEARCH = 120, 40
_SEARCH_STEP, _MOST_STEPS = math.radians(2), 20  # each way
_FIRST_GATE, _NARROWING, _ROUNDS = 0.3, 0.65, 6  # metres; and its factor from round to round
_LEAST_SHIFT, _LEAST_TURN = 0.015, 0.005  # what is left of the errors after the best match
_INFLATION = 3.0  # standard deviations of the fit


class ScanPose(NamedTuple):
    """A lidar's position and its robot's heading, and by how much each may be wrong."""

    x: float
    y: float
    heading: float
    shift: float
    turn: float

    def error_at(self, ranges: Floats) -> Floats:
        """How far a point at each of these ranges may be from where it seems."""
        return self.shift + self.turn * ranges

    def points(self, angles: Floats, ranges: Floats) -> Floats:
        """The ends of beams at these angles from the heading, in the map's frame."""
        angles = angles + self.heading
        return np.column_stack([self.x + ranges * np.cos(angles), self.y + ranges * np.sin(angles)])


def matched(
    walls: Walls, angles: Floats, ranges: Floats, prior: ScanPose, noise: float
) -> ScanPose:
    """The best pose for some beams, of which those with a finite range count."""
    (returns,) = np.nonzero(np.isfinite(ranges))
    returns = returns[:: len(returns) // _POINTS + 1]
    angles, ranges = angles[returns], ranges[returns]
    start = np.array(prior[:3])
    pose, gate = start.copy(), max(_FIRST_GATE, 2 * prior.shift)
    if steps := min(round(prior.turn / _SEARCH_STEP), _MOST_STEPS):
        turns = np.linspace(-prior.turn, prior.turn, 2 * steps + 1)
        few = slice(None, None, len(returns) // _POINTS_TO_SEARCH + 1)
        pose[2] += _best_turn(walls, angles[few], ranges[few], pose, turns, gate)
    sigma = max(noise, 0.01)
    spreads = np.maximum([prior.shift, prior.shift, prior.turn], 1e-3)
    belief, system = np.diag(spreads**-2), np.empty((3, 4))
    for _ in range(_ROUNDS):
        _normal_equations(walls, angles, ranges, pose, gate, system)
        information = system[:, :3] / sigma**2 + belief
        pose -= np.linalg.solve(information, system[:, 3] / sigma**2 + belief @ (pose - start))
        gate = max(_NARROWING * gate, 3 * sigma)
    covariance = np.linalg.inv(information)
    shift = _LEAST_SHIFT + _INFLATION * math.sqrt(covariance[0, 0] + covariance[1, 1])
    turn = _LEAST_TURN + _INFLATION * math.sqrt(covariance[2, 2])
    x, y, heading = pose.tolist()
    moved, turned = math.dist((x, y), prior[:2]), abs(heading - prior.heading)
    return ScanPose(x, y, heading, min(shift, prior.shift + moved), min(turn, prior.turn + turned))


@kernel
def _best_turn(
    walls: Walls, angles: Vector, ranges: Vector, pose: Vector, turns: Vector, gate: float
) -> float:
    """The turn that brings the returns nearest to the walls. Of equally good ones, the least."""
    best, least = 0.0, math.inf
    for turn in turns:
        cost = gate * abs(turn)
        for at in range(len(angles)):
            angle = pose[2] + turn + angles[at]
            x, y = pose[0] + ranges[at] * math.cos(angle), pose[1] + ranges[at] * math.sin(angle)
            cost += nearest(walls, x, y, gate)[2]
        if cost < least:
            best, least = turn, cost
    return best


@kernel
def _normal_equations(
    walls: Walls, angles: Vector, ranges: Vector, pose: Vector, gate: float, system: Out[Matrix]
) -> None:
    """Fill in [JᵀWJ | JᵀWr] for the returns' distances r from the walls, with Tukey's weights.

    Each wall is looked for from a little short of its return. That finds the face that the lidar
    sees, and gives a normal even for a return that is exactly on it.
    """
    system[:] = 0.0
    for at in range(len(angles)):
        dx, dy = math.cos(pose[2] + angles[at]), math.sin(pose[2] + angles[at])
        x, y = pose[0] + ranges[at] * dx, pose[1] + ranges[at] * dy
        from_x, from_y = x - gate * dx, y - gate * dy
        wall_x, wall_y, gap = nearest(walls, from_x, from_y, 2 * gate)
        if math.isnan(wall_x) or gap < 1e-9:
            continue
        nx, ny = (from_x - wall_x) / gap, (from_y - wall_y) / gap
        residual = nx * (x - wall_x) + ny * (y - wall_y)
        weight = max(1 - (residual / gate) ** 2, 0.0) ** 2
        row = nx, ny, ranges[at] * (ny * dx - nx * dy), residual
        for i in range(3):
            for j in range(4):
                system[i, j] += weight * row[i] * row[j]
