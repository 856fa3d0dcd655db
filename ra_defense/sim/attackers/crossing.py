"""The `cross` policy: attackers that cross each other's paths, so that their defenders must too."""

import numpy as np
import shapely

from ra_defense.geometry.target_points import target_goals
from ra_defense.geometry.visibility_graph import visibility_graph
from ra_defense.sim.attackers.solo import SafeRouteAttacker
from ra_defense.util.arrays import Floats, cross, length

_TEAMMATES = 5  # the nearest, whose paths it crosses before it turns for the target
_WIDTH = 0.9  # of the target as it is seen; a path to its very edge would only graze it
_ALONE = 0.75  # the share of its path that it runs if that crosses none


class CrossingAttacker(SafeRouteAttacker):
    """An attacker that runs for the part of the target on its teammates' side.

    Once past their paths, it looks for a safe route. With nobody to cross, it runs for the further
    side of the target.
    """

    _path: shapely.LineString | None = None
    _crossed_at = 0.0

    def decide(self, position: Floats, defenders: Floats) -> float:
        if self._path is None:
            self._plan_path(position)
        if self._path and self._path.project(shapely.Point(position)) < self._crossed_at:
            self.waypoints = [np.array(self._path.coords[-1])]
            return self.scenario.capture_radius / 2
        self._crossed_at = 0.0
        return super().decide(position, defenders)

    def _plan_path(self, position: Floats) -> None:
        team = np.vstack([position, self.teammates])
        self._path = path = self._path_of(team[0], team)
        if not path:
            return
        nearest = team[np.argsort(length(team - position))[1 : _TEAMMATES + 1]]
        crossings = shapely.get_coordinates(
            [path.intersection(self._path_of(place, team)) for place in nearest]
        )
        self._crossed_at = _ALONE * path.length
        if len(crossings):
            last = shapely.line_locate_point(path, shapely.points(crossings)).max()
            self._crossed_at = min(last + self.scenario.capture_radius, path.length)

    def _path_of(self, place: Floats, team: Floats) -> shapely.LineString:
        """The path of the attacker at `place`: the leftmost takes the target's right end, and so
        on.
        """
        graph, edge = visibility_graph(self.space), target_goals(self.space, self.scenario.target)
        nearest, _ = self.nearest_goal(self.space, place)
        start, _ = self.space.snap(place)
        if not nearest or (direct := graph.route(start, nearest[0])) is None:
            return shapely.LineString()
        distances = graph.distances(start[None], edge)[0]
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
        return shapely.LineString(graph.route(start, goals[np.abs(bearings - wanted).argmin()]))
