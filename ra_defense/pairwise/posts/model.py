"""What standing still costs, and what getting to a post costs."""

import math

import numpy as np
import shapely

from ra_defense.geometry.free_space import Space, polygons
from ra_defense.geometry.visibility_graph import Goals, Roadmap, roadmap
from ra_defense.pairwise.game import FAR, NO_WAY, PairGame
from ra_defense.pairwise.strategy import Reading
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats, length

# Measured, not proved; benchmarks/races.py shows what they leave to spare.
_TURNING = 1.3  # lookaheads
_COASTING = 1.5  # coasts


def standing_costs(game: PairGame) -> dict[str, float]:
    """Of the three pose errors, one is the attacker's, one puts the defender beside its post, and
    one is in the pose by which the capture is judged. The attacker runs on until that is seen.
    """
    return {"delay": game.attacker_speed * game.delay, "pose error": 3 * game.pose_error}


def travel_routes(scenario: Scenario, defender: Robot, game: PairGame) -> Space:
    """Where a defender drives on its way to a post."""
    return game.terrain.inner(scenario.travel_clearance(defender) + game.standoff)


def start_lag(defender: Robot, game: PairGame) -> float:
    """How far a defender on its way may be behind one that is at full speed at once."""
    late = game.defender_speed * game.delay + 2 * game.pose_error
    return late + _TURNING * defender.lookahead + _COASTING * game.coast


class Terms:
    """A parked defender is sure to capture whatever comes within `reach` of its post.

    `pace` is how far the attacker gets while the defender drives a metre, and `exposed` is the
    part of the target in which noise can make it appear. `goal` is where it has to be for that.
    """

    def __init__(self, scenario: Scenario, defender: Robot, game: PairGame) -> None:
        self.game = game
        self.radius = scenario.capture_radius
        self.costs = standing_costs(game)
        self.margin = sum(self.costs.values())
        self.reach = self.radius - self.margin
        self.pace = 1 / game.speed_ratio
        self.lookahead = defender.lookahead
        # A moving defender goes on until a new command takes effect, and then coasts.
        self.overrun = game.defender_speed * game.delay + game.coast
        self.routes = travel_routes(scenario, defender, game)
        error = game.pose_error
        around = game.attacker_space.region.intersection(game.target.buffer(2 * error))
        seen = game.target.intersection(around.buffer(error))
        self.exposed = shapely.MultiPolygon(polygons(seen))
        fringe = self.exposed.difference(around).buffer(error)
        self.goal = shapely.MultiPolygon(polygons(around.intersection(seen.union(fringe))))

    @property
    def attacker_roads(self) -> Roadmap:
        return roadmap(self.game.attacker_space)

    @property
    def defender_roads(self) -> Roadmap:
        return roadmap(self.routes)

    def ways(self, defenders: Floats, posts: Goals) -> Floats:
        """From each defender to each post; NaN for one that cannot get onto the routes."""
        return self.game.ways(self.routes, defenders, posts)

    def wavering(self, defenders: Floats, posts: Goals) -> Floats | float:
        """What a new promise must allow for a defender whose way onto the routes is in doubt."""
        return self.pace * self.game.wavering(self.routes, defenders, posts)

    def lead(self, runs: Floats, ways: Floats, tolerance: Floats | float) -> Floats:
        """How much of its run the attacker has left when the defender has come its way."""
        return runs - self.pace * np.maximum(np.fmin(ways, NO_WAY) - tolerance, 0)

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
            "inertia": pace * _COASTING * game.coast,
        }

    def straying(
        self, defenders: Floats, posts: Goals, ways: Floats, tolerance: Floats | float
    ) -> Floats:
        """How far each defender's way to each post leads aside, such as round a wall.

        A disc that does its job from both ends of a way does so all along only if it is straight.
        A defender that is on the post, or has no way to it, stays where it is.
        """
        gaps = length(defenders[:, None] - posts.points)
        aside = np.where(ways < NO_WAY, np.maximum(ways - gaps, 0) / 2, 0.0)
        return np.where(np.maximum(gaps, aside) > tolerance + 2 * self.game.pose_error, aside, 0.0)

    def reading(
        self, lead: Floats, head_start: Floats, farthest: Floats, tolerance: Floats | float
    ) -> Reading:
        """Of a defender that leads its race, or is in place with this `farthest` point to cover."""
        hold = self.radius - farthest
        value = np.maximum(lead, hold).clip(-FAR, FAR)
        margin = value - np.maximum(lead - head_start, hold - self.margin).clip(-2 * FAR, FAR / 2)
        return Reading(value, margin, False, margin + tolerance)
