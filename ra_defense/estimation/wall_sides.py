"""Which side of a thin wall each attacker is on, when its pose alone does not say."""

from typing import NamedTuple

import numpy as np
import shapely

from ra_defense.estimation.pose_age import TIMING_JITTER
from ra_defense.geometry.free_space import polygons
from ra_defense.geometry.target_points import target_goals
from ra_defense.geometry.terrain import thin_walls
from ra_defense.geometry.visibility_graph import visibility_graph
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats


class Placed(NamedTuple):
    """Every robot's pose, with each attacker on the side that is nearest to the target of those
    that it can be on. `elsewhere` has a row and a place for each of the others.
    """

    poses: Floats
    elsewhere: list[tuple[int, Floats]]


class WallSides:
    """An estimate of the sides of thin walls that each attacker can be on.

    A pose stands for every free place within the pose error. Where a wall splits those, the
    attacker can be only in the parts that it had time to get to from where it could last have been.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._walls = {
            row: walls
            for row, attacker in enumerate(scenario.attackers)
            if (walls := thin_walls(scenario.terrain, attacker.radius, scenario.pose_error))
        }
        self._known: dict[int, tuple[float, Floats]] = {}  # a time, and a place in each part

    def forget(self, row: int) -> None:
        self._known.pop(row, None)

    def observe(self, poses: Floats, seen: Floats, fresh: Flags) -> Placed:
        """Take the latest poses, with the time at which each was `seen`."""
        placed = Placed(poses.copy() if self._walls else poses, [])
        for row in self._walls:
            if fresh[row]:
                places = self._places(row, seen.item(row), poses[row, :2])
                self._known[row] = seen.item(row), places
                placed.poses[row, :2] = places[0]
                placed.elsewhere.extend((row, place) for place in places[1:])
        return placed

    def _places(self, row: int, seen: float, measured: Floats) -> Floats:
        scenario, attacker = self._scenario, self._scenario.attackers[row]
        point, error = shapely.Point(measured), scenario.pose_error
        if not self._walls[row].dwithin(point, error):
            return measured[None].copy()
        space = scenario.terrain.outer(attacker.radius)
        parts = polygons(space.region.intersection(point.buffer(1.01 * error)))
        if not parts:
            return measured[None].copy()
        places, _ = space.snap(shapely.get_coordinates(shapely.shortest_line(parts, point))[::2])
        graph = visibility_graph(space)
        if len(places) > 1 and row in self._known:
            time, before = self._known[row]
            reach = attacker.speed * (abs(seen - time) + scenario.latency + TIMING_JITTER)
            runs = graph.distances(space.snap(before)[0], graph.goals(places)).min(axis=0)
            possible = runs <= reach + 4 * error  # each place stands for a part that is so wide
            places = places[possible] if possible.any() else places
        if len(places) > 1:
            runs = graph.distances(places, target_goals(space, scenario.target))
            places = places[runs.min(axis=1, initial=np.inf).argsort()]
        return places
