"""The distances that each defender keeps from the other robots' bodies."""

import math
from functools import lru_cache

import numpy as np

from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats, length
from ra_defense.util.jit import helper

# Shares of the range. Within the first, a defender gives way to a teammate that outranks it, and
# within the second it slides past any.
_YIELDING, _SLIDING = 0.7, 1 / 3

UNMAPPED_SPACING = 0.15
"""The metres between the points by which an unmapped thing is known."""


class Separation:
    """A scenario's distances between bodies.

    Matrices have a row for each defender and a column for each robot, attackers first.

    solid:   the two can touch. Two point robots cannot.
    contact: with their centres closer than this, they may.
    range:   the gap beyond `contact` within which the defender reacts to the other.
    berth:   how far its control point keeps from the centre of one that has stopped.
    touch:   with their measured centres closer than this, they may touch even at rest. It is all
             that a defender keeps while it docks: creeps straight onto a post.

    post_gap: how far apart two teammates' posts, or the routes to them, must be. It has a column
             for each defender, and is negative for two that cannot touch.

    `matters` says that some pair is solid, and `among_defenders` that two teammates are.
    `docking_distance` is how close any two of those can park, or else zero.
    """

    def __init__(self, scenario: Scenario) -> None:
        defenders, count = scenario.defenders, len(scenario.attackers)
        radius = np.array([robot.radius for robot in scenario.robots])
        self.solid: Flags = radius[count:, None] + radius > 0
        self.solid[:, count:] &= ~np.eye(len(defenders), dtype=bool)
        self.matters = bool(self.solid.any())
        self.among_defenders = bool(self.solid[:, count:].any())
        doubt = [scenario.keep_off(defender) + defender.tracking_error for defender in defenders]
        body = 1.01 * radius + ([scenario.pose_error] * count + doubt)
        room = np.array(
            [
                max(3 * d.speed * scenario.period, scenario.capture_radius / 4) + d.lookahead / 2
                for d in defenders
            ]
        )
        self.contact: Floats = body[count:, None] + body
        self.range: Floats = room[:, None] + np.append(np.full(count, room.min()), room)
        self.berth: Floats = np.hypot(
            self.contact + self.range / 8, [[d.lookahead] for d in defenders]
        )
        self.post_gap: Floats = np.where(self.solid, self.contact + self.range, -1)[:, count:]
        self.touch: Floats = 1.01 * (radius[count:, None] + radius) + 2 * scenario.pose_error
        closest = self.touch[:, count:].max(where=self.solid[:, count:], initial=0.0)
        slack = max(1.5 * scenario.pose_error, scenario.capture_radius / 20)
        self.docking_distance = float(closest and closest + slack)
        self._count = count

    def shares(self, places: Floats, drift: Floats) -> Floats:
        """Each gap as a share of its range; infinite for a pair that cannot touch or is unseen.

        `drift` is how much further from its place each robot may be, because its pose is late.
        """
        gaps = length(places[self._count :, None] - places) - self.contact - drift
        return np.where(self.solid & ~np.isnan(gaps), gaps / self.range, np.inf)

    def discs(self, index: int, places: Floats, stopped: Flags, doubt: Floats | float) -> Floats:
        """A defender's obstacles, as rows of x, y and radius: the robots that have stopped.

        `doubt` is the uncertainty of their places, and adds to each radius.
        """
        discs = np.empty((len(places), 3))
        discs[:, :2], discs[:, 2] = places, self.berth[index] + doubt
        return discs.compress(stopped & self.solid[index] & ~np.isnan(places[:, 0]), axis=0)


@helper
def least_retreat(share: float, berth: float, yields: bool, has_stopped: bool) -> float:
    """How fast a defender must move away from a body, as a share of its speed.

    It is negative where it may approach. The gap is that `share` of the range, and the `berth` is a
    share of the distance from its control point.

    One that yields backs off from a teammate. Round one that has stopped it takes the tangent.
    """
    if has_stopped:
        return math.copysign(math.sqrt(abs(1 - min(berth, 1.3) ** 2)), berth - 1)
    share = max(share, 0.0)
    return max(0.9 - 1.9 * share / _YIELDING if yields else -share / _SLIDING, -1.0)


def unmapped_discs(points: Floats, clearance: float) -> Floats:
    """The discs that keep a route as clear of unmapped things as it is of the walls."""
    return np.column_stack([points, np.full(len(points), clearance + UNMAPPED_SPACING / 2)])


@lru_cache(maxsize=2)
def separation(scenario: Scenario) -> Separation:
    """The scenario's matrices, which all its controllers in one process share."""
    return Separation(scenario)
