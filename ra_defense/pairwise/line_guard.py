"""The `sentry` strategy: guarding a straight line against one attacker, by moving along it.

With u and w the attacker's distances to the ends of a line of length L, its *image* is the point
(u - w + L) / 2 along the line, and it is (u + w - L) / 2 *short* of the line. The two together
change no faster than it moves, and on the line it is at its image. The defender heads for its
*station*: the image, drawn towards the middle by the speed ratio if that is under one.
"""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.geometry.free_space import Space
from ra_defense.geometry.visibility_graph import visibility_graph
from ra_defense.pairwise.game import FAR, NO_WAY, PairGame
from ra_defense.pairwise.pursuit import velocity_towards
from ra_defense.pairwise.strategy import Outcomes, Strategy
from ra_defense.util.arrays import Floats, broadcast, distinct, length

_NOWHERE = shapely.Polygon()


def line_guard_space(game: PairGame) -> Space:
    """Where a defender drives to guard a line."""
    return game.terrain.inner(game.defender_clearance + game.standoff)


class LineGuard(Strategy):
    """The strategy of keeping an attacker from crossing a line, unless it is `inside` already.

    The `ceiling` is what the capture radius has to spare where the station is furthest from the
    image. It is negative if the defender cannot drive along the line, or if a thin wall can
    leave the attacker's distances in doubt.
    """

    def __init__(self, game: PairGame, ends: Floats, inside: BaseGeometry = _NOWHERE) -> None:
        self._game, self._inside, self._routes = game, inside, line_guard_space(game)
        ends, _ = game.attacker_space.snap(ends)
        self._ends, self._width = ends, float(length(ends[1] - ends[0]))
        self._goals = visibility_graph(game.attacker_space).goals(ends)
        line = shapely.LineString(ends)
        stretch = max(shapely.get_parts(line.intersection(self._routes.region)), key=shapely.length)
        along = shapely.line_locate_point(line, shapely.points(shapely.get_coordinates(stretch)))
        self.ceiling, self._stretch = -FAR, (0.0, self._width)
        if along.size and not game.has_thin_walls:
            self._stretch = along.min(), along.max()
            first, last = self._station(np.array([0, self._width]))
            self.ceiling = game.capture_radius - max(first, self._width - last)
            self.defended = shapely.LineString(line.interpolate([first, last]))
        faster = max(game.speed_ratio, 1)
        self.costs = {
            "delay": (game.defender_speed + faster * game.attacker_speed) * game.delay,
            "pose error": 2 * (1 + faster) * game.pose_error,
            "inertia": game.tracking_error,
        }
        self.margin = sum(self.costs.values())
        self.momentum = game.tracking_error

    def outcomes(self, attackers: Floats, defenders: Floats) -> Outcomes:
        game, graph = self._game, visibility_graph(self._routes)
        attackers, defenders = broadcast(attackers, defenders)
        shape = attackers.shape[:-1]
        attackers, attacker_moved = game.place(game.attacker_space, attackers.reshape(-1, 2))
        defenders, defender_moved = game.enter(self._routes, defenders.reshape(-1, 2))
        their_places, attacker_of = distinct(attackers)
        our_places, defender_of = distinct(defenders)
        stations, short = self._stations(their_places)
        limits = np.full(len(defenders), FAR)
        ways = graph.paired_distances(
            defenders, graph.to_corners(our_places)[defender_of], stations[attacker_of], limits
        )
        value = self.ceiling + game.speed_ratio * short[attacker_of] - np.minimum(ways, NO_WAY)
        value[shapely.intersects_xy(self._inside, *attackers.T)] = -FAR
        value = value.clip(-FAR, FAR) - defender_moved + 0 * attacker_moved
        margin = self.margin + game.speed_ratio * attacker_moved
        return Outcomes(value.reshape(shape), margin.reshape(shape))

    def wavering(self, defenders: Floats) -> Floats | float:
        return self._game.chase_wavering(self._routes, defenders)

    def velocity(self, attacker: Floats, defender: Floats) -> Floats:
        if (station := self.station(attacker, defender)) is None:
            return np.zeros(2)
        return velocity_towards(self._game, self._routes, defender, station)

    def station(self, attacker: Floats, defender: Floats) -> Floats | None:
        attacker, misplaced = self._game.place(self._game.attacker_space, attacker)
        return None if np.isnan(misplaced) else self._stations(attacker[None])[0][0]

    def _stations(self, attackers: Floats) -> tuple[Floats, Floats]:
        """The station against each attacker, and how far short of the line that is."""
        distances = visibility_graph(self._game.attacker_space).distances(attackers, self._goals)
        first, last = np.minimum(distances, FAR).T
        shares = self._station((first - last + self._width) / 2) / max(self._width, 1e-12)
        stations = self._ends[0] + shares[:, None] * (self._ends[1] - self._ends[0])
        return stations, (first + last - self._width) / 2

    def _station(self, image: Floats) -> Floats:
        middle = self._width / 2
        return np.clip(middle + min(self._game.speed_ratio, 1) * (image - middle), *self._stretch)
