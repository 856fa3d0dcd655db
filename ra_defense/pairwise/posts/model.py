"""The model of a defender on a post: what its capture disc is sure of, and what parking costs."""

import math

import numpy as np
import shapely

from ra_defense.geometry.free_space import Space, polygons
from ra_defense.geometry.visibility_graph import VisibilityGraph, visibility_graph
from ra_defense.pairwise.game import NO_WAY, PairGame
from ra_defense.pairwise.strategy import parking_radius
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats

# Measured, not proved; benchmarks/races.py shows what they leave to spare.
_TURNING = 1.3  # lookaheads
_COASTING = 1.5  # tracking errors


def standing_costs(game: PairGame) -> dict[str, float]:
    """The parts of a parked defender's margin.

    Of the three pose errors, one is the attacker's, one puts the defender beside its post, and
    one is in the pose by which the capture is judged. The attacker runs on until that is seen.
    """
    return {"delay": game.attacker_speed * game.delay, "pose error": 3 * game.pose_error}


def travel_routes(scenario: Scenario, defender: Robot, game: PairGame) -> Space:
    """Where a defender drives on its way to a post."""
    return game.terrain.inner(scenario.travel_clearance(defender) + game.standoff)


def start_lag(defender: Robot, game: PairGame) -> float:
    """How far a defender on its way may be behind one that is at full speed at once."""
    late = game.defender_speed * game.delay + 2 * game.pose_error
    return late + _TURNING * defender.lookahead + _COASTING * game.tracking_error


class PostModel:
    """What one kind of pair's posts rest on. Lengths are in metres.

    radius:  the capture radius.
    margin:  what delay and pose error take from that; `costs` has the parts.
    reach:   the rest. A parked defender is sure to capture whatever comes this near to its post.
    pace:    how far the attacker gets while the defender drives a metre.
    overrun: how far a moving defender goes on, once it is told to stop.
    routes:  the space in which the defender drives to a post.
    exposed: the part of the target in which pose error can make the attacker appear.
    goal:    where the attacker has to be for that.
    """

    def __init__(self, scenario: Scenario, defender: Robot, game: PairGame) -> None:
        self.game = game
        self.radius = scenario.capture_radius
        self.costs = standing_costs(game)
        self.margin = sum(self.costs.values())
        self.reach = self.radius - self.margin
        self.pace = 1 / game.speed_ratio
        self.lookahead = defender.lookahead
        self.overrun = game.defender_speed * game.delay + game.tracking_error
        self.routes = travel_routes(scenario, defender, game)
        error = game.pose_error
        around = game.attacker_space.region.intersection(game.target.buffer(2 * error))
        seen = game.target.intersection(around.buffer(error))
        self.exposed = shapely.MultiPolygon(polygons(seen))
        fringe = self.exposed.difference(around).buffer(error)
        self.goal = shapely.MultiPolygon(polygons(around.intersection(seen.union(fringe))))

    @property
    def attacker_graph(self) -> VisibilityGraph:
        return visibility_graph(self.game.attacker_space)

    @property
    def defender_graph(self) -> VisibilityGraph:
        return visibility_graph(self.routes)

    def head_start(self, tolerance: float) -> dict[str, float]:
        """By how much the defender must lead the race to a post, in metres of the attacker's.

        It starts one delay late, must be in place another before the attacker, and slows down to
        park. Its way is longer by its errors, by turning from the worst heading and by inertia.
        """
        game, pace = self.game, self.pace
        slowing = game.defender_speed * game.settling
        parking = slowing * math.log1p(2 * slowing / tolerance)
        return {
            "delay": 2 * self.costs["delay"] + pace * parking,
            "pose error": (1 + 2 * pace) * game.pose_error,
            "the lookahead": pace * _TURNING * self.lookahead,
            "inertia": pace * _COASTING * game.tracking_error,
        }

    def straying(self, gaps: Floats, lengths: Floats, tolerance: Floats) -> Floats:
        """How far routes of these `lengths` lead aside, between ends that are these `gaps` apart.

        A disc that does its job from both ends of a route does so all along only if it is straight.
        A defender that is parked, or has no route, stays where it is.
        """
        aside = np.where(lengths < NO_WAY, np.maximum(lengths - gaps, 0) / 2, 0.0)
        parked = np.maximum(gaps, aside) <= parking_radius(tolerance, self.game.pose_error)
        return np.where(parked, 0.0, aside)
