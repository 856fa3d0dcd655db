"""The `block` policy: attackers that give up their own run, to stand in a defender's way."""

import math
from dataclasses import dataclass, field

import numpy as np

from ra_defense.geometry.visibility_graph import arc_lengths, visibility_graph
from ra_defense.scenario.separation import separation
from ra_defense.sim.attackers.solo import RacingAttacker
from ra_defense.sim.defender_routes import DefenderRoutes, points_along
from ra_defense.util.arrays import Floats, compass, length

_BLOCKS = 0.9  # the chance of blocking, for one that can
_RETREAT_WITHIN = 2.5  # capture radii
_DIRECTIONS = compass(12)
_OVERLAP = 0.6  # berths, from a route towards the open side: enough to leave no way between
_TIGHTEST = 0.7  # the chance of taking the place with the least room, rather than any


@dataclass
class BlockingPlan:
    """What the blocking attackers of a team share.

    retreat: how far they first back away from the defenders, in capture radii.
    claimed: the spots that have been chosen to park on.
    """

    retreat: float
    claimed: list[Floats] = field(default_factory=list)

    @staticmethod
    def drawn(seed: int) -> "BlockingPlan":
        return BlockingPlan(max(np.random.default_rng([seed, 9]).uniform(-12, 8), 0.0))


class BlockingAttacker(RacingAttacker):
    """An attacker that parks on the route of a teammate's defender, if it can get there first.

    It parks in the narrowest gap or on the post. It races for the target once the defender is
    overdue, or if it cannot block.

    Each blocks the route that the earlier ones leave, so that they fill a wide door together, or
    shut one door after another. Before all that, the team may lure the defenders away.
    """

    shared_plan: BlockingPlan
    _spot: Floats | None = None
    _decisions_left: int | None = None
    _retreated = 0.0

    def decide(self, position: Floats, defenders: Floats) -> float:
        robot = self.robot
        stride = max(self.scenario.capture_radius / 8, robot.speed * self.scenario.period)
        if self._retreated < self.shared_plan.retreat * self.scenario.capture_radius:
            self._retreated += stride
            self.waypoints = self._away(position, defenders)
            return stride
        if self._decisions_left is None:
            self._decisions_left = 0
            if self.rng.random() < _BLOCKS and (found := self._choose(position, defenders)):
                self._spot, seconds = found
                self.shared_plan.claimed.append(self._spot)
                self._decisions_left = math.ceil(2 * seconds * robot.speed / stride) + 8
        if self._spot is None or not self._decisions_left:
            return super().decide(position, defenders)
        self._decisions_left -= 1
        braking = robot.speed**2 / (2 * robot.acceleration)
        has_arrived = bool(braking) and math.dist(position, self._spot) <= braking + stride / 2
        self.waypoints = [] if has_arrived else [self._spot]
        return stride

    def _away(self, position: Floats, defenders: Floats) -> list[Floats]:
        """A waypoint further from the defenders, if one of them is near."""
        radius = self.scenario.capture_radius
        options, _ = self.space.snap(position + radius * _DIRECTIONS)
        if not length(defenders[:, :2] - position).min() < _RETREAT_WITHIN * radius:
            return []
        return [options[length(options[:, None] - defenders[:, :2]).min(axis=1).argmax()]]

    def _choose(self, position: Floats, defenders: Floats) -> tuple[Floats, float] | None:
        """A place to park, and the seconds in which the defender should be there."""
        scenario, graph = self.scenario, visibility_graph(self.space)
        start, _ = self.space.snap(position)
        found = []
        for row, assignment in enumerate(self.assignments):
            defender, pose = scenario.defenders[row], defenders[row]
            is_mine = assignment.attacker == self.robot.name and assignment.cordon is None
            if is_mine or assignment.stands or not assignment.committed:
                continue
            berth = separation(scenario).berth[row, scenario.rows[self.robot.name]]
            discs = np.reshape([(*spot, berth) for spot in self.shared_plan.claimed], (-1, 3))
            if (
                route := DefenderRoutes(scenario, defender).route(pose[:2], assignment, discs)
            ) is None:
                continue
            points, widths = points_along(scenario, route)
            spots, _ = self.space.snap(points + _OVERLAP * berth * self._outwards(points, berth))
            if assignment.post:
                spots[-1], widths[-1] = points[-1], 0
            for spot in self.shared_plan.claimed:
                widths = np.minimum(widths, length(points - spot))
            seconds = arc_lengths(points) / defender.point_speed
            runs = graph.distances_from(start, spots) - self.robot.radius
            for at in np.flatnonzero(runs < self.robot.speed * seconds).tolist():
                found.append((widths.item(at), seconds.item(at), spots[at]))
        if not found:
            return None
        found.sort(key=lambda choice: choice[:2])
        any_one = self.rng.integers(len(found))
        _, due, spot = found[0 if self.rng.random() < _TIGHTEST else any_one]
        return spot, due

    def _outwards(self, points: Floats, berth: float) -> Floats:
        """Unit vectors away from a wall or a spot that is close by each point, or else zero."""
        vectors = np.zeros_like(points)
        for at, point in enumerate(points):
            walls = self.scenario.terrain.free.wall_points(point, berth)
            offsets = point - np.vstack([walls, *self.shared_plan.claimed, point + 9 * berth])
            gaps = length(offsets)
            if 0 < gaps.min() < 1.2 * berth:
                vectors[at] = offsets[gaps.argmin()] / gaps.min()
        return vectors
