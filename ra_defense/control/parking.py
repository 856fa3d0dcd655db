"""Driving to a post, and parking the centre on it."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ra_defense.control.routes import CommittedRoute
from ra_defense.geometry.detours import avoids
from ra_defense.geometry.free_space import Space
from ra_defense.geometry.visibility_graph import NO_DISCS, point_along, visibility_graph
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.posts.model import travel_routes
from ra_defense.pairwise.pursuit import velocity_towards
from ra_defense.pairwise.strategy import Post, is_parked
from ra_defense.scenario.kinematics import STOP, Command, command_for, control_point
from ra_defense.scenario.robot import Drive, Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats, direction, length

_PARKED = 0.5  # of the tolerance, within which it stops; it moves again beyond all of it
_ALIGNED = math.cos(0.4)
_HALF_TURN = np.array([0, 0, math.pi])


class PointVelocity(NamedTuple):
    """The velocity of the control point, which is behind the axle if `backwards`."""

    velocity: Floats
    backwards: bool


class Parking:
    """The behavior of driving to a post and parking on it.

    A differential drive leads with its front or its back, whichever is nearer the post, and covers
    the last stretch with its centre.
    """

    def __init__(self, scenario: Scenario, robot: Robot, game: PairGame) -> None:
        self._scenario, self._robot, self._game = scenario, robot, game
        self._tolerated = scenario.pose_error + game.standoff + robot.lookahead / 4
        self._last_stretch = (
            robot.lookahead + robot.tracking_error + robot.point_speed * game.settling
        )
        self._spare = np.array([0, 0, robot.lookahead / 4])  # a centre may pass a body closer
        self._post: Post | None = None
        self._discs = NO_DISCS
        self.parked = self._backwards = self._aligning = False

    def prepare(self) -> None:
        """Build now what a route would call for, so that no period waits."""
        visibility_graph(self.routes)

    def step(
        self, post: Post, pose: Floats, lead: Floats, discs: Floats
    ) -> PointVelocity | Command:
        """What to do next. `lead` is how far inertia will yet carry the control point, and `discs`
        are the robots that have stopped.
        """
        self._discs = discs
        goal = np.array(post[:2])
        offset = goal - pose[:2]
        if self._robot.drive is Drive.HOLONOMIC:
            offset -= lead
        distance = float(length(offset))
        self._note_place(post, goal - offset)
        if self._robot.drive is Drive.HOLONOMIC:
            return PointVelocity(
                np.zeros(2) if self.parked else self._towards(goal, goal - offset), False
            )
        if self.parked:
            return STOP
        if distance <= self._last_stretch and self._has_room(pose[:2], goal, discs):
            return self._head_for(goal, pose, stop=True)
        return self._travel(goal, pose, lead)

    def dock(self, post: Post, pose: Floats) -> Command:
        """The command that takes the centre straight to a post, with no regard for bodies."""
        robot, goal = self._robot, np.array(post[:2])
        self._note_place(post, pose[:2])
        if self.parked or not self._has_room(pose[:2], goal, NO_DISCS):
            return STOP
        if robot.drive is Drive.HOLONOMIC:
            distance = float(length(offset := goal - pose[:2]))
            speed = _closing(distance, robot.speed, robot.acceleration, 2 * self._game.settling)
            return command_for(robot, pose.item(2), offset * speed / distance, self._game.period)
        command = self._head_for(goal, pose, stop=True)
        is_aligned = abs(direction(pose.item(2)) @ (goal - pose[:2])) >= _ALIGNED * length(
            goal - pose[:2]
        )
        return command if is_aligned else command._replace(forward=0.0)

    def _note_place(self, post: Post, centre: Floats) -> None:
        """Find whether the robot is `parked`."""
        if post != self._post:
            self._post, self.parked = post, False
        aim = post if self.parked else post._replace(tolerance=_PARKED * post.tolerance)
        self.parked = is_parked(aim, centre, pose_error=0.0)

    def _travel(self, goal: Floats, pose: Floats, lead: Floats) -> PointVelocity | Command:
        """Follow the leading end, unless that is astray or would have to go backwards."""
        robot, turned = self._robot, pose + self._backwards * _HALF_TURN
        point = control_point(turned, robot.lookahead) + lead
        _, astray = self.routes.snap(point)
        if not self._aligning and astray <= self._tolerated:
            velocity = self._towards(goal, point)
            if velocity @ direction(float(turned[2])) > 0:
                return PointVelocity(velocity, self._backwards)
        start, _ = self.routes.snap(pose[:2])
        aim = self._along(start, goal, robot.lookahead)
        if not self._has_room(pose[:2], aim, self._discs):
            aim = start
        ahead = (aim - pose[:2]) @ direction(float(pose[2]))
        self._backwards = bool(ahead < 0)
        self._aligning = bool(abs(ahead) < _ALIGNED * length(aim - pose[:2]))
        return self._head_for(aim, pose, stop=False)

    def _head_for(self, aim: Floats, pose: Floats, *, stop: bool) -> Command:
        """Turn the nearer end towards a place, and drive the centre at it as that comes round."""
        robot, settling = self._robot, self._game.settling
        x, y = (aim - pose[:2]).tolist()
        bearing = math.atan2(y, x) - float(pose[2])
        error, ahead = math.remainder(bearing, math.pi), math.hypot(x, y) * math.cos(bearing)
        speed = robot.point_speed
        if stop:
            speed = _closing(abs(ahead), speed, robot.acceleration, settling)
        turn = _closing(abs(error), robot.turn_rate, robot.turn_acceleration, settling)
        forward = math.copysign(speed * math.cos(error) ** 2, ahead)
        return Command(forward, 0.0, math.copysign(turn, error))

    def _towards(self, goal: Floats, point: Floats) -> Floats:
        return velocity_towards(self._game, self.routes, point, goal, park=True, along=self._along)

    def _along(self, start: Floats, goal: Floats, distance: float) -> Floats:
        route = self._committed.route(start, goal, self._discs)
        return start if route is None else point_along(route, distance)

    def _has_room(self, centre: Floats, goal: Floats, discs: Floats) -> bool:
        room = self._game.body_space
        is_free = avoids(np.array([centre, goal]), discs - self._spare)
        return is_free and bool(room.sees(*room.snap(np.array([centre, goal]))[0]))

    @cached_property
    def _committed(self) -> CommittedRoute:
        """A differential drive asks for its route both from its centre and from its leading end."""
        scenario, robot = self._scenario, self._robot
        doubt = 4 * scenario.pose_error + 2 * robot.point_speed * scenario.latency
        return CommittedRoute(self.routes, doubt + 2 * robot.lookahead, scenario.pose_error)

    @cached_property
    def routes(self) -> Space:
        """Where the robot drives on its way to a post."""
        return travel_routes(self._scenario, self._robot, self._game)


def _closing(gap: float, top: float, acceleration: float, settling: float) -> float:
    """The rate at which to close a gap. It leaves half of the acceleration in hand."""
    return min(top, gap / settling, math.sqrt(acceleration * gap)) if gap else 0.0
