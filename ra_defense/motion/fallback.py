"""Where a defender stands when it cannot see its attacker."""

import numpy as np
import shapely

from ra_defense.arrays import Floats, length, limited
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.pursuit import step_towards
from ra_defense.world.goals import target_goals
from ra_defense.world.roadmap import Goals, roadmap
from ra_defense.world.space import polygons

_DEPTH = 0.7  # of the capture radius


class Fallback:
    """Covers the target if the capture disc can, and else the side nearest the attacker's last
    known place. Nothing is promised for it.
    """

    def __init__(self, game: PairGame) -> None:
        self._game = game
        self._last_seen = b""
        self._post: Floats = np.full(2, np.nan)

    def prepare(self) -> Goals:
        """The points of the target's edge that can be driven to, found on first need."""
        return target_goals(self._game.defender_space, self._game.target)

    def velocity(self, attacker: Floats, defender: Floats, horizon: float) -> Floats:
        """It parks the more gently, the longer the `horizon` in which a command shows."""
        game = self._game
        if attacker.tobytes() != self._last_seen:
            self._last_seen = attacker.tobytes()
            self._post = self._choose(attacker if np.isfinite(attacker).all() else defender)
        distance = float(length(self._post - defender))
        if not distance > 2 * game.pose_error + game.capture_radius / 100:
            return np.zeros(2)
        speed = min(game.defender_speed, distance / (2 * horizon))
        end = step_towards(game.defender_space, defender, self._post, speed * game.period)
        return (end - defender) / game.period

    def _choose(self, threat: Floats) -> Floats:
        game, space = self._game, self._game.defender_space
        start, _ = space.snap(threat)
        entry = shapely.get_coordinates(shapely.shortest_line(game.target, shapely.Point(threat)))[
            0
        ]
        goals = self.prepare()
        if len(goals.points) and np.isfinite(start).all():
            distances = roadmap(space).distances(start[None], goals)[0]
            if distances.min() < np.inf:
                entry = goals.points[distances.argmin()]
        part = min(polygons(game.target), key=shapely.Point(entry).distance)
        centre = shapely.get_coordinates(shapely.minimum_bounding_circle(part).centroid)[0]
        if shapely.minimum_bounding_radius(part) > game.capture_radius:
            centre = entry + limited(centre - entry, _DEPTH * game.capture_radius)
        return space.snap(centre)[0]
