"""What a defender does in place of its strategy: the fallback, and the recovery behavior."""

import math

import numpy as np
import shapely

from ra_defense.estimation.command_monitor import CommandMonitor
from ra_defense.geometry.free_space import Space, polygons
from ra_defense.geometry.target_points import target_goals
from ra_defense.geometry.visibility_graph import Goals, visibility_graph
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.pursuit import step_towards
from ra_defense.pairwise.strategy import PairStrategy, Post
from ra_defense.util.arrays import Floats, compass, length, limited

_DEPTH = 0.7  # of the capture radius


class FallbackBehavior:
    """The behavior of a defender that cannot see its attacker. Nothing is guaranteed for it.

    It covers the target if the capture disc can, and else the side nearest to the attacker's last
    known place.
    """

    def __init__(self, game: PairGame) -> None:
        self._game = game
        self._last_seen = b""
        self._post: Floats = np.full(2, np.nan)

    def prepare(self) -> Goals:
        """The points of the target's edge that can be driven to, found on first need."""
        return target_goals(self._game.defender_space, self._game.target)

    def velocity(self, attacker: Floats, defender: Floats, horizon: float) -> Floats:
        """The velocity to its place. It parks the more gently, the longer the `horizon`."""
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
            distances = visibility_graph(space).distances(start[None], goals)[0]
            if distances.min() < np.inf:
                entry = goals.points[distances.argmin()]
        part = min(polygons(game.target), key=shapely.Point(entry).distance)
        centre = shapely.get_coordinates(shapely.minimum_bounding_circle(part).centroid)[0]
        if shapely.minimum_bounding_radius(part) > game.capture_radius:
            centre = entry + limited(centre - entry, _DEPTH * game.capture_radius)
        return space.snap(centre)[0]


_DIRECTIONS = compass(16)
_RUN = 1.4  # times the travel that clears it
_FURTHER = 1.2  # times that, for a run that ends by parking
_CAUTION = 0.3  # seconds
_FIRST_PAUSE, _LAST_PAUSE = 2.0, 16.0  # seconds


class RecoveryBehavior:
    """The behavior of a defender that has not been following its commands.

    It plays on, since only good travel can clear it, but is kept from the walls that it would
    really hit. If play has it stand still, it makes a short test run. One that has no attacker
    makes that run from its post, and tries less often the longer it fails.
    """

    def __init__(self, game: PairGame, monitor: CommandMonitor) -> None:
        self._game, self._monitor = game, monitor
        self._length = _RUN * monitor.evidence
        self._duration = self._length / game.defender_speed
        self._started = -math.inf
        self._run: Floats | None = None
        self._away: Post | None = None
        self._due, self._pause = math.nan, _FIRST_PAUSE

    def test_run(
        self, now: float, strategy: PairStrategy, attacker: Floats, place: Floats
    ) -> Floats | None:
        """The velocity of a test run, if one is due and would end where the defender still wins."""
        if not self._monitor.fault:
            return None
        pause = 2 * self._duration + self._game.delay
        if self._monitor.untested_for(now) > pause and not 0 <= now - self._started < pause:
            runs = self._length * _DIRECTIONS
            ends = place + runs
            space = self._game.defender_space
            clear = space.sees(place, ends) & space.sees(place, place + self._really(runs))
            outcomes = strategy.outcomes(attacker[None], ends)
            merit = np.where(clear & outcomes.won, outcomes.value, -np.inf)
            self._started = now
            self._run = runs[merit.argmax()] / self._duration if merit.max() > -np.inf else None
        return self._run if 0 <= now - self._started < self._duration else None

    def test_post(self, now: float, centre: Floats, routes: Space, bodies: Floats) -> Post | None:
        """Where a defender with no attacker is to drive for a test run, if one is due.

        It is as clear of the walls as it can be, and no nearer to any of the `bodies` close by. Of
        the two sides of a door it is the target's, from which a guard still covers that door.
        """
        if not self._monitor.fault:
            self._away, self._due, self._pause = None, math.nan, _FIRST_PAUSE
            return None
        if not abs(now - self._due) < 2 * _LAST_PAUSE:
            self._away, self._due = None, now + self._pause
        if now >= self._due and self._away:
            self._pause = min(2 * self._pause, _LAST_PAUSE)
            self._away, self._due = None, now + self._duration + self._pause
        elif now >= self._due:
            self._away = self._end_of_run(centre, routes, bodies)
            self._due = now + (2 * self._duration if self._away else 0) + _FIRST_PAUSE
        return self._away

    def _end_of_run(self, centre: Floats, routes: Space, bodies: Floats) -> Post | None:
        game, (start, _) = self._game, routes.snap(centre)
        runs = _FURTHER * self._length * _DIRECTIONS
        near = bodies[length(bodies - centre) < 3 * self._length + 4 * game.defender_radius]
        distances = length(near - centre)
        is_away = length(near - (centre + runs / 4)[:, None]) >= distances
        is_far = length(near - (centre + runs)[:, None]) >= 2 * game.capture_radius
        ends = (start + runs)[routes.sees(start, start + runs) & (is_away | is_far).all(axis=1)]
        if not len(ends):
            return None
        nearer = shapely.distance(game.target, shapely.points([centre, *ends]))
        room = [routes.room_at(start + (end - start) / 2, self._length) for end in ends]
        x, y = ends[(np.array(room) + self._length * (nearer[1:] < nearer[0])).argmax()].tolist()
        return Post(x, y, self._length / 10)

    def allows(self, velocity: Floats, place: Floats, horizon: float) -> bool:
        """Whether a robot that veers would stay off the walls, if told to take this velocity."""
        reach = self._really(velocity) * (horizon + _CAUTION)
        return bool(self._game.defender_space.sees(place, place + reach))

    def _really(self, vectors: Floats) -> Floats:
        gain = self._monitor.gain if self._monitor.veers else 1 + 0j
        return vectors @ np.array([[gain.real, gain.imag], [-gain.imag, gain.real]])
