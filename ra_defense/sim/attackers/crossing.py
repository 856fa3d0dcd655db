"""Attackers that cross each other's tracks, so that their defenders must cross too."""

import numpy as np
import shapely

from ra_defense.geometry.target_points import target_goals
from ra_defense.geometry.visibility_graph import visibility_graph
from ra_defense.sim.attackers.solo import SafeRouteAttacker
from ra_defense.util.arrays import Floats, cross, length

_TEAMMATES = 5  # the nearest, whose tracks it sees through before it finishes
_WIDTH = 0.9  # of the target as it is seen; a track to its very edge would only graze it
_ALONE = 0.75  # of a track that crosses none is run before the finish


class CrossingAttacker(SafeRouteAttacker):
    """Runs for the part of the target on its teammates' side, and dashes once past their tracks.

    With nobody to cross, it runs for the further side of the target.
    """

    _track: shapely.LineString | None = None
    _crossed_at = 0.0

    def decide(self, position: Floats, defenders: Floats) -> float:
        if self._track is None:
            self._lay_track(position)
        if self._track and self._track.project(shapely.Point(position)) < self._crossed_at:
            self.waypoints = [np.array(self._track.coords[-1])]
            return self.scenario.capture_radius / 2
        self._crossed_at = 0.0
        return super().decide(position, defenders)

    def _lay_track(self, position: Floats) -> None:
        team = np.vstack([position, self.teammates])
        self._track = track = self._track_of(team[0], team)
        if not track:
            return
        nearest = team[np.argsort(length(team - position))[1 : _TEAMMATES + 1]]
        crossings = shapely.get_coordinates(
            [track.intersection(self._track_of(place, team)) for place in nearest]
        )
        self._crossed_at = _ALONE * track.length
        if len(crossings):
            last = shapely.line_locate_point(track, shapely.points(crossings)).max()
            self._crossed_at = min(last + self.scenario.capture_radius, track.length)

    def _track_of(self, place: Floats, team: Floats) -> shapely.LineString:
        """The leftmost attacker takes the target's right end, and so on across the team."""
        ways, edge = visibility_graph(self.space), target_goals(self.space, self.scenario.target)
        nearest, _ = self.nearest_goal(self.space, place)
        start, _ = self.space.snap(place)
        if not nearest or (direct := ways.route(start, nearest[0])) is None:
            return shapely.LineString()
        distances = ways.distances(start[None], edge)[0]
        goals, distances = edge.points[distances < np.inf], distances[distances < np.inf]
        middle, corner = goals.mean(axis=0), direct[-2]
        bearings = np.arctan2(
            cross(middle - corner, goals - corner), (goals - corner) @ (middle - corner)
        )
        sides = np.sign(cross(middle - place, team - place))
        if sides.any():
            side = sides[sides != 0].mean()
        else:
            side = 1 if distances[bearings.argmax()] > distances[bearings.argmin()] else -1
        wanted = np.interp(_WIDTH * side, (-1, 1), (bearings.min(), bearings.max()))
        return shapely.LineString(ways.route(start, goals[np.abs(bearings - wanted).argmin()]))
