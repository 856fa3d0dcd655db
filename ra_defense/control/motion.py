"""From what a defender wants to the command that it gets: bodies, walls, inertia and the drive."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ra_defense.control.parking import Parking, Travel
from ra_defense.control.routes import Diversion
from ra_defense.control.safety_filter import Company, Guard
from ra_defense.control.velocity_smoother import Inertia
from ra_defense.geometry.visibility_graph import point_along
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.strategy import Post
from ra_defense.scenario.kinematics import (
    STOP,
    Command,
    attainable,
    command_for,
    control_point,
    point_velocity,
)
from ra_defense.scenario.robot import Drive, Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats


class View(NamedTuple):
    """The defender's pose, the other robots, and how long a command must be safe for.

    If the pose is reckoned from a late one, that is `last_seen`.
    """

    pose: Floats
    company: Company
    horizon: float
    last_seen: Floats | None


class Pilot:
    """Strategies and the guard steer a point that turns at once, and `inertia` follows that."""

    def __init__(self, scenario: Scenario, robot: Robot, game: PairGame) -> None:
        self.guard = Guard(scenario, robot, scenario.planning_clearance(robot))
        self.inertia = Inertia(robot, scenario.period)
        self._scenario, self._robot = scenario, robot
        self._parking = Parking(scenario, robot, game)
        self._diversion = Diversion(self.guard.space, game.capture_radius / 2)
        self._backwards = False
        self._twist = STOP

    def prepare(self) -> None:
        """Build now the spaces that a differential drive needs near a wall or a post."""
        if self._robot.drive is Drive.DIFFERENTIAL:
            start = np.array(self._robot.start[:2])
            for space in (self.guard.axle_space, self._travel_guard.space):
                space.snap(start)

    def point(self, pose: Floats) -> Floats:
        """The point that a strategy steers."""
        self._lead_with(pose, backwards=False)
        point = control_point(self._robot, pose)
        return point + self.inertia.lead if self._robot.coast else point

    def steer(self, velocity: Floats, view: View) -> Command:
        return self._follow(self.guard, Travel(velocity, False), view)

    def chase(
        self, velocity: Floats, place: Floats, goal: Callable[[], Floats], view: View
    ) -> Command:
        """Steer as a strategy wants from that place. It knows nothing of the robots that have
        stopped, so go round those that are on its way to the goal.
        """
        discs, period = self.guard.obstacles(view.company), self._scenario.period
        route = self._diversion.route(place, velocity, goal(), discs) if len(discs) else None
        if route is not None:
            velocity = (point_along(route, self._robot.point_speed * period) - place) / period
        return self.steer(velocity, view)

    def park(self, post: Post, view: View) -> Command:
        move = self._parking.step(
            post, view.pose, self.inertia.lead, self.guard.obstacles(view.company)
        )
        if self._parking.parked:  # it makes way for nobody, or a crowd could push it off its post
            view = view._replace(company=view.company._replace(live=view.company.live | True))
        if isinstance(move, Travel):
            return self._follow(self._travel_guard, move, view)
        command = self._travel_guard.straight(move, view.pose, view.company, view.horizon)
        return self._braked(command, view, followed=False)

    def stand(self, view: View) -> Command:
        return self._braked(STOP, view, followed=False)

    def send(self, now: float, command: Command) -> Command:
        """What the robot will make of a command."""
        self._twist = self.inertia.send(now, command)
        return self._twist

    def halt(self, now: float, heading: float) -> Command:
        """The same of a zero command. The robot starts again from what is left of its speed."""
        twist = self.send(now, STOP)
        if self._robot.coast and math.isfinite(heading):
            self.inertia.adopt(self._point_velocity(np.array([0, 0, heading]), twist))
        return twist

    @cached_property
    def _travel_guard(self) -> Guard:
        return Guard(self._scenario, self._robot, self._scenario.travel_clearance(self._robot))

    def _follow(self, guard: Guard, travel: Travel, view: View) -> Command:
        robot, (velocity, backwards) = self._robot, travel
        self._lead_with(view.pose, backwards=backwards)
        pose, last_seen = view.pose, view.last_seen
        if robot.coast or backwards:
            shift = np.array([*self.inertia.lead.tolist(), math.pi * backwards])
            pose, last_seen = pose + shift, None if last_seen is None else last_seen + shift
        command = guard.command(velocity, pose, view.company, view.horizon, last_seen)
        if robot.coast:
            velocity = self.inertia.smooth(point_velocity(robot, float(pose[2]), command))
            command = command_for(robot, float(pose[2]), velocity, self._scenario.period)
        command = command._replace(forward=-command.forward) if backwards else command
        return self._braked(command, view, followed=True)

    def _braked(self, command: Command, view: View, *, followed: bool) -> Command:
        """The command, or only its turn if the body itself has no room. Unless that has `followed`
        from the point's velocity, the point starts afresh from it.
        """
        robot, period, guard = self._robot, self._scenario.period, self.guard
        twist = attainable(robot, self._twist, command, period)
        clear = robot.drive is Drive.HOLONOMIC or guard.axle_clears(twist, view.pose, view.horizon)
        if not (clear and guard.stops_short(twist, view.pose, view.company, view.horizon)):
            command, followed = Command(turn=command.turn), False
            twist = attainable(robot, self._twist, command, period)
        if not followed:
            self.inertia.adopt(self._point_velocity(view.pose, twist))
        return command

    def _lead_with(self, pose: Floats, *, backwards: bool) -> None:
        if backwards != self._backwards:
            self._backwards = backwards
            self.inertia.adopt(self._point_velocity(pose, self._twist))

    def _point_velocity(self, pose: Floats, command: Command) -> Floats:
        if self._backwards:
            command = command._replace(turn=-command.turn)
        return point_velocity(self._robot, float(pose[2]), command)
