"""The paper's two-player game, set up so that a defender's win in it holds for the real robots."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.geometry.free_space import Space, polygons
from ra_defense.geometry.outlines import union_digest
from ra_defense.geometry.terrain import Terrain, thin_walls, without_thin_walls
from ra_defense.geometry.visibility_graph import Goals, visibility_graph
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats, Integers, compass, every, some
from ra_defense.util.cache import fingerprint

FAR = 1e4
"""Metres. It stands for an attacker's run to a place that it cannot reach."""

NO_WAY = 100 * FAR
"""Metres. It stands for a defender's run to such a place, and loses to FAR at any speed."""

_PROBES = np.vstack([[0, 0], compass(6)])


def is_length(value: Any) -> Any:
    """Whether each value is a true length: not NaN, and not one that rests on FAR or NO_WAY."""
    return abs(value) < FAR / 2


def reported(value: Any, capture_radius: float) -> Any:
    """Values as users are shown them. One that is no length is ± the capture radius, NaN minus."""
    return np.where(is_length(value), value, np.where(value > 0, capture_radius, -capture_radius))


@dataclass(frozen=True, eq=False)
class PairGame:
    """The game of one defender against one attacker, reduced to two points that move freely.

    The points are the attacker's centre and the defender's control point. Where that differs from
    the robots, it favours the attacker.

    attacker_clearance, defender_clearance: how far each point stays from the walls.
    is_literal:         the points are just like the robots, so an attacker's win carries over too.
    ignores_thin_walls: the attacker can pass through the walls that its reported pose can.
    """

    terrain: Terrain
    target: BaseGeometry
    capture_radius: float
    attacker_speed: float
    defender_speed: float
    attacker_clearance: float
    defender_clearance: float
    period: float
    latency: float
    pose_error: float
    is_literal: bool
    target_shapes: tuple[BaseGeometry, ...] = ()
    coast: float = 0.0  # the released name of `tracking_error`
    defender_radius: float = 0.0
    ignores_thin_walls: bool = False

    @staticmethod
    def between(scenario: Scenario, defender: Robot, attacker: Robot) -> PairGame:
        """The game between two robots of a scenario."""
        return PairGame(
            terrain=scenario.terrain,
            target=scenario.target,
            capture_radius=scenario.capture_radius - defender.lookahead,
            attacker_speed=attacker.speed,
            defender_speed=defender.point_speed,
            attacker_clearance=attacker.radius,
            defender_clearance=scenario.planning_clearance(defender),
            period=scenario.period,
            latency=scenario.latency,
            pose_error=scenario.pose_error,
            is_literal=defender.lookahead == attacker.lookahead == attacker.tracking_error == 0,
            target_shapes=scenario.target_shapes,
            coast=defender.tracking_error,
            defender_radius=defender.radius,
        )

    @property
    def tracking_error(self) -> float:
        """How far inertia can leave the defender from the point that it plays with."""
        return self.coast

    @property
    def has_thin_walls(self) -> bool:
        """Whether there are walls at which a pose does not say which side the attacker is on."""
        return bool(thin_walls(self.terrain, self.attacker_clearance, self.pose_error))

    @cached_property
    def as_chase(self) -> PairGame:
        """The game for a defender that steers by the attacker's pose.

        Such a defender has to beat the attacker on either side of a thin wall.
        """
        return (
            replace(self, ignores_thin_walls=True, is_literal=False)
            if self.has_thin_walls
            else self
        )

    @property
    def has_old_tables(self) -> bool:
        """Whether the first release could have saved a table of this game."""
        return not self.ignores_thin_walls

    @cached_property
    def speed_ratio(self) -> float:
        """The defender's speed over the attacker's, free of rounding noise around 1."""
        return float(f"{self.defender_speed / self.attacker_speed:.12g}")

    @property
    def step(self) -> float:
        """How far the defender moves in a period."""
        return self.defender_speed * self.period

    @property
    def standoff(self) -> float:
        """Routes keep this much further off walls, so a step can cut a corner and lose nothing."""
        return min(self.step / 2, self.capture_radius / 4)

    @property
    def delay(self) -> float:
        """The age of the poses that the defender's motion rests on, at its worst."""
        return self.period + self.latency

    @property
    def settling(self) -> float:
        """The time constant with which the defender can close on a place without swinging."""
        return self.latency + 1.5 * self.period

    @cached_property
    def attacker_space(self) -> Space:
        """Where the attacker's point may move in this game."""
        return self.whole_attacker_space

    @property
    def whole_attacker_space(self) -> Space:
        """The attacker's space in the whole arena, even for a game that is cut down to a part."""
        if self.ignores_thin_walls:
            return without_thin_walls(self.terrain, self.attacker_clearance, self.pose_error)
        return self.terrain.outer(self.attacker_clearance)

    @cached_property
    def defender_space(self) -> Space:
        """Where the defender's point may move in this game."""
        return self.terrain.inner(self.defender_clearance)

    @cached_property
    def body_space(self) -> Space:
        """Where the defender's centre can be driven straight, if with little to spare."""
        return self.terrain.inner(self.defender_radius + self.pose_error)

    @cached_property
    def digest(self) -> str:
        """A hash that is equal for games with the same solution. Speeds count only as a ratio."""
        return fingerprint(
            self.terrain.digest,
            union_digest(self.target, self.target_shapes),
            (self.capture_radius, self.speed_ratio),
            (self.attacker_clearance, self.defender_clearance),
            *[self.pose_error] * self.ignores_thin_walls,
        )

    def place(self, space: Space, points: Floats) -> tuple[Floats, Floats]:
        """Measured points moved into a space, and how far each was moved.

        A pose slightly inside a wall is ordinary. For one that is far off, or that would have to
        pass through a wall, the distance is NaN and the point a harmless stand-in.
        """
        placed, moved = space.snap(points)
        if placed is points:
            return placed, moved
        free = self.terrain.free
        usable = np.array(moved <= self.capture_radius / 2 + self.defender_clearance)
        doubtful = usable & (moved > 2 * self.terrain.detail + 1e-4) & free.contains(points)
        usable[doubtful] = free.sees(points[doubtful], placed[doubtful])
        placed[~usable] = space.rings[0][0] if space.rings else 0.0
        return placed, np.where(usable, moved, np.nan)

    def enter(self, space: Space, defenders: Floats) -> tuple[Floats, Floats]:
        """Move defenders into a space as `place` does, but not through too narrow a gap."""
        placed, moved = self.place(space, defenders)
        if self.defender_radius and some(far := moved > self.standoff + self.terrain.detail):
            starts, _ = self.body_space.snap(defenders[far])
            moved[far] += np.where(self.body_space.sees(starts, placed[far]), 0, np.nan)
        return placed, moved

    def ways(self, space: Space, defenders: Floats, goals: Goals) -> Floats:
        """The route length from each defender to each goal; NaN if it cannot enter the space."""
        starts, moved = self.enter(space, defenders)
        return np.minimum(visibility_graph(space).distances(starts, goals), NO_WAY) + moved[:, None]

    def wavering(self, space: Space, defenders: Floats, goals: Goals) -> Floats | float:
        """How much longer each defender's `ways` could turn out because of pose error.

        A defender just outside the space may enter it elsewhere in each period, and so switch
        between routes. Between two parts of the space, that can go on for ever.
        """
        rows, probes = self._near_the_edge(space, defenders)
        if not rows.size:
            return 0.0
        found = self.ways(space, probes.reshape(-1, 2), goals)
        found = found.reshape(len(rows), len(_PROBES), -1)
        longest = np.where(np.isnan(found), NO_WAY, found).max(axis=1)
        extra = np.zeros((len(defenders), found.shape[2]))
        extra[rows] = np.fmax(longest - found[:, 0] - 4 * self.pose_error, 0)  # margins pay that
        return extra

    def chase_wavering(self, space: Space, defenders: Floats) -> Floats | float:
        """The cost of switching between routes for a defender that has no fixed goal.

        It is FAR where pose error can have a defender enter the space on either side of something,
        such as a door that is too narrow, and otherwise zero.
        """
        rows, probes = self._near_the_edge(space, defenders.reshape(-1, 2))
        if not rows.size:
            return 0.0
        starts, moved = self.enter(space, probes.reshape(-1, 2))
        starts = starts.reshape(probes.shape)
        in_doubt = np.isnan(moved.reshape(len(rows), -1).sum(axis=1))
        for at in np.flatnonzero(~(in_doubt | space.sees(starts[:, :1], starts).all(axis=1))):
            in_doubt[at] = not _are_joined_nearby(space, starts[at])
        extra = np.zeros(defenders.shape[:-1])
        extra.flat[rows[in_doubt]] = FAR
        return extra

    def _near_the_edge(self, space: Space, defenders: Floats) -> tuple[Integers, Floats]:
        """The rows of those whose next pose may be outside the space, and where it may be."""
        if self.pose_error:
            probes = defenders[:, None] + 2 * self.pose_error * _PROBES
            if not every(inside := space.contains(probes)):
                (rows,) = np.nonzero(~inside.all(axis=1))
                return rows, probes[rows]
        return np.empty(0, int), np.empty((0, len(_PROBES), 2))


def _are_joined_nearby(space: Space, points: Floats) -> bool:
    """Whether the space connects the points without going further off than they are apart."""
    spread = np.ptp(points, axis=0).max()
    nearby = shapely.box(*(points.min(axis=0) - spread), *(points.max(axis=0) + spread))
    parts = polygons(space.region.intersection(nearby))
    return any(shapely.dwithin(part, shapely.points(points), 1e-6).all() for part in parts)
