"""Motion control: from a wanted velocity or a post to a twist that is safe and can be followed."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ra_defense.control.collision_check import first_met
from ra_defense.control.parking import Parking, PointVelocity
from ra_defense.control.routes import ChaseDetour
from ra_defense.control.safety_filter import Neighbors, SafetyFilter
from ra_defense.control.velocity_smoother import VelocitySmoother
from ra_defense.geometry.free_space import Space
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
    within_limits,
)
from ra_defense.scenario.robot import Drive, Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats, length, shortening

_SLOWER = 1.0, 0.5, 0.25


class View(NamedTuple):
    """What a command rests on: the defender's pose, its neighbors, and how long it must be safe.

    If the pose is reckoned from a late one, that is `last_seen`.
    """

    pose: Floats
    neighbors: Neighbors
    horizon: float
    last_seen: Floats | None


class MotionControl:
    """The stages between a strategy and the drive: the safety filter, then the velocity smoother.

    Strategies and the filter steer a point that turns at once, and the smoother follows that.

    hindrance: the point of an unmapped thing that has changed this period's command, if any has.
    """

    def __init__(self, scenario: Scenario, robot: Robot, game: PairGame) -> None:
        self.safety = SafetyFilter(scenario, robot, scenario.planning_clearance(robot))
        self.smoother = VelocitySmoother(robot, scenario.period)
        self._scenario, self._robot = scenario, robot
        self.parking = Parking(scenario, robot, game)
        self._detour = ChaseDetour(self.safety.space, game.capture_radius / 2, scenario.period)
        self._backwards = False
        self._twist = STOP
        self.hindrance: Floats | None = None

    def prepare(self) -> None:
        """Build now the spaces that are needed near a wall or a post."""
        spaces = [self._travel_safety.space]
        if self._robot.drive is Drive.DIFFERENTIAL:
            spaces.append(self.safety.axle_space)
        if self._robot.request_topic or self._scenario.is_open:
            spaces.append(self._room_for_requests(committed=False))
        if self._robot.request_topic:
            spaces.append(self._room_for_requests(committed=True))
        for space in spaces:
            space.prepare()
        if self._scenario.is_open:
            self.parking.prepare()

    def point(self, pose: Floats) -> Floats:
        """The point that a strategy steers."""
        self._lead_with(pose, backwards=False)
        point = control_point(pose, self._robot.lookahead)
        return point + self.smoother.lead if self._robot.tracking_error else point

    def steer(self, velocity: Floats, view: View) -> Command:
        """The command for a wanted velocity of that point."""
        return self._follow(self.safety, PointVelocity(velocity, False), view)

    def chase(
        self,
        velocity: Floats,
        place: Floats,
        goal: Callable[[], Floats],
        is_known: Callable[[Floats], bool],
        view: View,
    ) -> Command:
        """Steer as a strategy wants from that place. It knows nothing of the robots that have
        stopped, so go round those that are on its way to the goal. But do not leave the places
        that it knows for that.
        """
        discs, period = self.safety.obstacles(view.neighbors), self._scenario.period
        route = self._detour.route(place, velocity, goal(), discs) if len(discs) else None
        if route is not None:
            ahead = point_along(route, self._robot.point_speed * period)
            if is_known(ahead) or not is_known(place):
                velocity = (ahead - place) / period
            else:
                self._detour.give_up()
        return self.steer(velocity, view)

    def park(self, post: Post | None, view: View) -> Command:
        """The command that takes the robot to a post or, with none, stops it where it is."""
        if post is None:
            return self._braked(STOP, view, followed=False)
        discs = self._travel_safety.obstacles(view.neighbors)
        move = self.parking.step(post, view.pose, self.smoother.lead, discs)
        if self.parking.parked:  # it makes way for nobody, or a crowd could push it off its post
            view = view._replace(
                neighbors=view.neighbors._replace(in_play=view.neighbors.in_play | True)
            )
        if isinstance(move, PointVelocity):
            return self._follow(self._travel_safety, move, view)
        command = self._travel_safety.straight(move, view.pose, view.neighbors, view.horizon)
        return self._braked(command, view, followed=False)

    def dock(self, post: Post, view: View) -> Command:
        """The command that creeps straight onto a post, up to where bodies would touch."""
        command = self.parking.dock(post, view.pose)
        way = point_velocity(self._robot, view.pose.item(2), command._replace(turn=0.0))
        if speed := float(length(way)):
            speed = self.safety.docking_speed(way / speed, view.pose, view.neighbors)
        return self.slowed(command, speed, view)

    def slowed(self, command: Command, speed: float, view: View) -> Command:
        """The command with its turn, and no more than that speed."""
        share = shortening(math.hypot(command.forward, command.left), speed)
        return self._adopted(
            Command(share * command.forward, share * command.left, command.turn), view
        )

    def follow(self, request: Command, view: View, *, committed: bool) -> Command:
        """The command for a request: that twist within the robot's limits, or slower along the same
        arc if a wall or a body is ahead, or else only its turn.
        """
        robot, room = self._robot, self._room_for_requests(committed=committed)
        request = within_limits(robot, request)
        for share in _SLOWER:
            command = Command(*(share * part for part in request))
            twist = attainable(robot, self._twist, command, self._scenario.period)
            if self.safety.allows(twist, view.pose, view.neighbors, view.horizon, room):
                return self._adopted(command, view)
        is_at_rest = not (self._twist.forward or self._twist.left)
        return self._adopted(Command(turn=request.turn) if is_at_rest else STOP, view)

    def clear_of(self, hazards: Floats, pose: Floats, command: Command, view: View) -> Command:
        """The command, or slower or only its turn if the body could not stop short of a hazard.

        `pose` is the robot's in the frame of the scan that has shown those points.
        """
        robot, period = self._robot, self._scenario.period
        reaction = view.horizon + self._scenario.latency
        for share in _SLOWER:
            slower = Command(share * command.forward, share * command.left, command.turn)
            twist = attainable(robot, self._twist, slower, period)
            if (met := first_met(robot, pose, twist, reaction, hazards)) is None:
                return command if share == 1 else self._adopted(slower, view)
            self.hindrance = met
        return self._adopted(Command(turn=command.turn), view)

    def send(self, now: float, command: Command) -> Command:
        """Record a command as sent. Returns the twist that the robot will make of it."""
        self._twist = self.smoother.send(now, command)
        return self._twist

    def halt(self, now: float, heading: float) -> Command:
        """Record a zero command as sent. Returns what is left of the robot's twist.

        The robot starts again from that.
        """
        twist = self.send(now, STOP)
        if self._robot.tracking_error and math.isfinite(heading):
            self.smoother.adopt(self._point_velocity(np.array([0, 0, heading]), twist))
        return twist

    @cached_property
    def _travel_safety(self) -> SafetyFilter:
        return SafetyFilter(
            self._scenario, self._robot, self._scenario.travel_clearance(self._robot)
        )

    def _room_for_requests(self, *, committed: bool) -> Space:
        """Where a request may take the centre. A guarantee needs the room to turn and play."""
        robot, scenario = self._robot, self._scenario
        if committed:
            return scenario.terrain.inner(scenario.planning_clearance(robot) + robot.lookahead)
        return scenario.terrain.inner(robot.radius + scenario.keep_off(robot))

    def _adopted(self, command: Command, view: View) -> Command:
        """A command that no point's velocity has given. The point starts afresh from it."""
        twist = attainable(self._robot, self._twist, command, self._scenario.period)
        self.smoother.adopt(self._point_velocity(view.pose, twist))
        return command

    def _follow(self, safety: SafetyFilter, travel: PointVelocity, view: View) -> Command:
        robot, (velocity, backwards) = self._robot, travel
        self._lead_with(view.pose, backwards=backwards)
        pose, last_seen = view.pose, view.last_seen
        if robot.tracking_error or backwards:
            shift = np.array([*self.smoother.lead.tolist(), math.pi * backwards])
            pose, last_seen = pose + shift, None if last_seen is None else last_seen + shift
        if len(view.neighbors.unmapped):
            self.hindrance = safety.thing_in_the_way(velocity, pose, view.neighbors, view.horizon)
        command = safety.command(velocity, pose, view.neighbors, view.horizon, last_seen)
        if robot.tracking_error:
            velocity = self.smoother.smooth(point_velocity(robot, float(pose[2]), command))
            command = command_for(robot, float(pose[2]), velocity, self._scenario.period)
        command = command._replace(forward=-command.forward) if backwards else command
        return self._braked(command, view, followed=True)

    def _braked(self, command: Command, view: View, *, followed: bool) -> Command:
        """The command, or only its turn if the body itself has no room. Unless that has `followed`
        from the point's velocity, the point starts afresh from it.
        """
        robot, period, safety = self._robot, self._scenario.period, self.safety
        twist = attainable(robot, self._twist, command, period)
        clear = robot.drive is Drive.HOLONOMIC or safety.axle_clears(twist, view.pose, view.horizon)
        if not (clear and safety.stops_short(twist, view.pose, view.neighbors, view.horizon)):
            command, followed = Command(turn=command.turn), False
        return command if followed else self._adopted(command, view)

    def _lead_with(self, pose: Floats, *, backwards: bool) -> None:
        if backwards != self._backwards:
            self._backwards = backwards
            self.smoother.adopt(self._point_velocity(pose, self._twist))

    def _point_velocity(self, pose: Floats, command: Command) -> Floats:
        if self._backwards:
            command = command._replace(turn=-command.turn)
        return point_velocity(self._robot, float(pose[2]), command)
