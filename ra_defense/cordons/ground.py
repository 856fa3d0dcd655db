"""The geometry that a cordon has to seal, for the worst case over the robots of each team."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.geometry.free_space import Space, polygons
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.posts.model import PostModel
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats
from ra_defense.util.cache import fingerprint

_LEAST_TOLERANCE = 0.005  # of the capture radius
_CHORDS = 16  # to a quarter of a disc


def capture_discs(centres: Floats, radius: float) -> np.ndarray:
    """A polygon within each of these discs."""
    return np.asarray(shapely.buffer(shapely.points(centres), radius, quad_segs=_CHORDS))


@dataclass(frozen=True, eq=False)
class Ground:
    """The free space and goal that a cordon has to seal, and the limits on its discs and posts.

    space:  wherever any attacker's centre can be.
    goal:   the part of that in which an attacker has arrived, or can seem to have.
    reach:  a parked defender is sure to capture whatever comes this near to it.
    widest: the radius of the largest disc to count on, which leaves some tolerance in parking.
    stands: where any of the defenders can drive to and park.
    apart:  the least distance between two posts, for bodies not to be in each other's way.
    digest: a cache key, equal for two grounds that are the same.
    sight:  with lidars, the free space. A post then holds only what it can see in that.
    """

    space: Space
    goal: BaseGeometry
    reach: float
    widest: float
    stands: Space
    apart: float
    digest: str
    sight: Space | None = None

    @staticmethod
    def of(scenario: Scenario, defenders: Sequence[Robot]) -> Ground:
        """The ground for the bulkiest of these defenders, and the fastest and smallest attacker."""

        def clearance(defender: Robot) -> float:
            game = PairGame.between(scenario, defender, scenario.possible_attackers[0])
            return scenario.travel_clearance(defender) + game.standoff

        bulkiest = max(defenders, key=clearance)
        fastest = max(scenario.possible_attackers, key=lambda attacker: attacker.speed)
        model = PostModel(scenario, bulkiest, game_between(scenario, bulkiest, fastest))
        body = max(
            d.radius and d.radius + scenario.keep_off(d) + d.tracking_error for d in defenders
        )
        apart = body and 2 * body + scenario.capture_radius / 4
        widest = model.reach - _LEAST_TOLERANCE * scenario.capture_radius
        figures = widest, clearance(bulkiest), apart, scenario.pose_error
        sight = scenario.terrain.free if scenario.has_lidars else None
        digest = fingerprint(model.game.digest, figures, *["sight"] * scenario.has_lidars)
        space = model.game.attacker_space
        return Ground(space, model.goal, model.reach, widest, model.routes, apart, digest, sight)

    def discs(self, posts: Floats, radius: float) -> np.ndarray:
        """A polygon within what a disc of that radius holds, about each of these posts."""
        if not self.sight:
            return capture_discs(posts, radius)
        return np.array([self.sight.in_sight(post, radius) for post in posts], object)

    def inside(self, barrier: BaseGeometry) -> BaseGeometry:
        """The goal, and all from where it can be reached without touching the barrier.

        It holds the points on its walls too, whichever way they were rounded.
        """
        rooms = polygons(self.space.padded.difference(barrier))
        inside = shapely.union_all([self.goal, *(r for r in rooms if r.intersects(self.goal))])
        shapely.prepare(inside)
        return inside


def game_between(scenario: Scenario, defender: Robot, attacker: Robot) -> PairGame:
    """The pair's game, with the attacker as small as the smallest, so that all share one ground."""
    smallest = min(robot.radius for robot in scenario.possible_attackers)
    return replace(PairGame.between(scenario, defender, attacker), attacker_clearance=smallest)
