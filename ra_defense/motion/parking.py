"""Driving to a post, and parking the centre on it."""

import math
from typing import NamedTuple

import numpy as np

from ra_defense.arrays import Floats, direction, length
from ra_defense.motion.drive import STOP, Command, control_point
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.pursuit import velocity_towards
from ra_defense.pairwise.tactic import Post
from ra_defense.world.roadmap import arc_lengths, roadmap
from ra_defense.world.robot import Drive, Robot
from ra_defense.world.scenario import Scenario

_PARKED = 0.5  # of the tolerance; it moves again beyond all of it
_HALF_TURN = np.array([0, 0, math.pi])


class Travel(NamedTuple):
    """The velocity of the control point, which is behind the axle if `backwards`."""

    velocity: Floats
    backwards: bool


class Parking:
    """A differential drive leads with its front or its back, whichever is nearer the post, and
    covers the last stretch with its centre.
    """

    def __init__(self, scenario: Scenario, robot: Robot, game: PairGame) -> None:
        self._scenario, self._robot, self._game = scenario, robot, game
        self._clearance = scenario.travel_clearance(robot) + game.standoff
        self._last_stretch = robot.lookahead + robot.coast + robot.point_speed * game.settling
        self._post: Post | None = None
        self._parked = self._backwards = False

    def step(self, post: Post, pose: Floats, lead: Floats) -> Travel | Command:
        """What to do next. `lead` is how far inertia will yet carry the control point."""
        if post != self._post:
            self._post, self._parked, self._backwards = post, False, False
        goal = np.array(post[:2])
        offset = goal - pose[:2]
        if self._robot.drive is Drive.HOLONOMIC:
            offset -= lead
        distance = float(length(offset))
        self._parked = distance <= post.tolerance * (1 if self._parked else _PARKED)
        if self._robot.drive is Drive.HOLONOMIC:
            return Travel(
                np.zeros(2) if self._parked else self._towards(goal, goal - offset), False
            )
        if self._parked:
            return STOP
        if distance <= self._last_stretch and self._has_room(pose[:2], goal):
            return self._dock(offset, float(pose[2]))
        return self._travel(goal, pose, lead)

    def _travel(self, goal: Floats, pose: Floats, lead: Floats) -> Travel:
        ends = [control_point(self._robot, pose + turn * _HALF_TURN) + lead for turn in (0, 1)]
        ahead = direction(float(pose[2]) + math.pi * self._backwards)
        velocity = self._towards(goal, ends[self._backwards])
        if velocity @ ahead <= 0:
            here, other = (
                self._way(ends[end], goal) for end in (self._backwards, not self._backwards)
            )
            if other < here - self._robot.lookahead / 5:
                self._backwards = not self._backwards
                velocity = self._towards(goal, ends[self._backwards])
        return Travel(velocity, self._backwards)

    def _dock(self, offset: Floats, heading: float) -> Command:
        """Each limit leaves half of the acceleration in hand."""
        robot, settling = self._robot, self._game.settling
        bearing = math.atan2(offset[1], offset[0]) - heading
        error = math.remainder(bearing, math.pi)
        ahead = float(length(offset)) * math.cos(bearing)
        speed = _closing(abs(ahead), robot.speed, robot.acceleration, settling)
        turn = _closing(abs(error), robot.turn_rate, robot.turn_acceleration, settling)
        forward = math.copysign(speed * math.cos(error) ** 2, ahead)
        return Command(forward, 0.0, math.copysign(turn, error))

    def _towards(self, goal: Floats, point: Floats) -> Floats:
        routes = self._scenario.terrain.inner(self._clearance)
        return velocity_towards(self._game, routes, point, goal, park=True)

    def _way(self, point: Floats, goal: Floats) -> float:
        routes = self._scenario.terrain.inner(self._clearance)
        start, moved = self._game.place(routes, point)
        route = None if math.isnan(moved) else roadmap(routes).route(start, routes.snap(goal)[0])
        return math.inf if route is None else float(moved + arc_lengths(route)[-1])

    def _has_room(self, centre: Floats, goal: Floats) -> bool:
        space = self._scenario.terrain.inner(self._robot.radius + self._scenario.pose_error)
        return bool(space.sees(space.snap(centre)[0], goal))


def _closing(gap: float, top: float, acceleration: float, settling: float) -> float:
    return min(top, gap / settling, math.sqrt(acceleration * gap)) if gap else 0.0
