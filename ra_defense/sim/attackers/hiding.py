"""The attacker that keeps out of the defenders' sight."""

import math

import numpy as np

from ra_defense.geometry.target_points import target_goals
from ra_defense.geometry.visibility_graph import visibility_graph
from ra_defense.sim.attackers.base import SimulatedAttacker
from ra_defense.util.arrays import Floats, compass, length

_LEGS = np.multiply.outer([0.7, 2.0], compass(16)).reshape(-1, 2)  # capture radii
_SHARES = np.linspace(0.25, 1, 4)
_EXPOSURE = 5.0  # metres that it would go round, for each metre in sight
_PROGRESS = 0.15  # of a leg's length
_LAST_DASH = 2.0  # capture radii
_LONGEST_WAIT, _LOOK = 5.0, 0.2  # seconds


class HidingAttacker(SimulatedAttacker):
    """An attacker that makes for the target by the legs that the lidars see least of.

    At the last place that is out of sight it waits a while for a guard to leave its post.
    """

    _patience = math.nan

    def decide(self, position: Floats, defenders: Floats) -> float:
        radius, (start, _) = self.scenario.capture_radius, self.space.snap(position)
        self.waypoints, distance = self.nearest_goal(self.space, position)
        if not _LAST_DASH * radius < distance < math.inf:
            return math.inf
        ends = start + radius * _LEGS
        ends = ends[self.space.sees(start, ends)]
        goals, legs = target_goals(self.space, self.scenario.target), length(ends - start)
        left = visibility_graph(self.space).distances(ends, goals).min(axis=1, initial=np.inf)
        exposed = self._in_sight(start + _SHARES[:, None, None] * (ends - start), defenders)
        costs = left + legs * (1 + _EXPOSURE * exposed.mean(axis=0))
        costs[left > distance - _PROGRESS * legs] = np.inf
        if not np.isfinite(costs).any():
            return radius
        best = int(costs.argmin())
        if math.isnan(self._patience):
            self._patience = self.rng.uniform(0, _LONGEST_WAIT)
        is_sealed = any(assignment.docks for assignment in self.assignments)
        is_hidden = not self._in_sight(start[None], defenders).item()
        if is_sealed and is_hidden and exposed[:, best].any() and self._patience > 0:
            self._patience, self.waypoints = self._patience - _LOOK, []
            return _LOOK * self.robot.speed
        self.waypoints.insert(0, ends[best])
        return 0.7 * legs.item(best)

    def _in_sight(self, places: Floats, defenders: Floats) -> Floats:
        """1 for each place that some defender has in sight, and in range if it has a lidar."""
        seen = np.zeros(places.shape[:-1], bool)
        for defender, pose in zip(self.scenario.defenders, defenders, strict=True):
            reach = defender.lidar.range if defender.lidar else math.inf
            in_range = length(places - pose[:2]) < reach + self.robot.radius
            seen |= in_range & self.scenario.terrain.free.sees(pose[:2], places)
        return seen.astype(float)
