"""The routes that an adversary expects the defenders to take, and how wide they are."""

from collections.abc import Iterator

import numpy as np
import shapely

from ra_defense.geometry.detours import route_past
from ra_defense.geometry.free_space import Space
from ra_defense.geometry.visibility_graph import NO_DISCS, arc_lengths, point_along
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.posts.model import travel_routes
from ra_defense.planning.plan import Assignment
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats, length


class DefenderRoutes:
    """One defender's shortest routes: to its post if it has one, and otherwise to the target."""

    def __init__(self, scenario: Scenario, defender: Robot) -> None:
        game = PairGame.between(scenario, defender, scenario.possible_attackers[0])
        self.space = travel_routes(scenario, defender, game)
        self._target = shapely.get_coordinates(scenario.target.representative_point())[0]

    def route(
        self, place: Floats, assignment: Assignment | None = None, discs: Floats = NO_DISCS
    ) -> Floats | None:
        """The waypoints from that place and past the discs, or None if there is no way."""
        goal = np.array(assignment.post[:2]) if assignment and assignment.post else self._target
        (start, end), _ = self.space.snap(np.array([place, goal]))
        return route_past(self.space, discs, start, end)


def points_along(scenario: Scenario, route: Floats) -> tuple[Floats, Floats]:
    """Closely spaced points of a route, its ends among them, and the free width at each."""
    radius = scenario.capture_radius
    total = arc_lengths(route)[-1]
    arcs = np.linspace(0, total, 2 + int(4 * total / radius))
    points = np.array([point_along(route, arc) for arc in arcs.tolist()])
    return points, widths_at(scenario.terrain.free, points, 4 * radius)


def widths_at(space: Space, points: Floats, limit: float) -> Floats:
    """How wide the space is at each point, from wall to wall, up to the limit."""
    widths = np.full(len(points), limit)
    for at, point in enumerate(points):
        if space.room_at(point, limit) < limit / 2:
            sides = [length(offset) for _, offset in nearest_walls(space, point, limit)]
            widths[at] = min(sum(sides), limit) if len(sides) == 2 else limit
    return widths


def nearest_walls(space: Space, point: Floats, distance: float) -> Iterator[tuple[Floats, Floats]]:
    """Yield the nearest wall point and the nearest on the other side, each with its offset.

    In a door, these are its two jambs.
    """
    offsets = space.wall_points(point, distance) - point
    for _ in range(2):
        if len(offsets):
            nearest = offsets[length(offsets).argmin()]
            yield point + nearest, nearest
            offsets = offsets[offsets @ nearest < 0]
