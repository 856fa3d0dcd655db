"""Steering an attacker that has inertia along a route, nearly as fast as its limits allow.

It never brakes for the route's end, since to cross the target's edge is to arrive.
"""

import cmath
import math
from itertools import pairwise

from ra_defense.geometry.visibility_graph import point_along
from ra_defense.scenario.kinematics import STOP, Command
from ra_defense.scenario.robot import Robot
from ra_defense.util.arrays import Floats

# Sideways speed is shed in this share of the time that is left, so that a point is really hit.
_HOMING = 1 / 3


def turning_distance(robot: Robot) -> float:
    """How far before a waypoint a robot at full speed has to begin its turn."""
    speed = robot.speed
    return speed**2 / (4 * robot.acceleration) + speed / (2 * math.sqrt(robot.spin_acceleration))


def holonomic(
    robot: Robot, pose: Floats, velocity: complex, route: Floats, foresight: float
) -> Command:
    """The command that keeps a holonomic robot on the route, given its velocity in the world."""
    offset = _aim(route, robot.speed * foresight) - complex(*pose[:2])
    if not offset:
        return STOP
    ahead, limit = offset / abs(offset), robot.acceleration
    speed, drift = (velocity / ahead).real, abs((velocity / ahead).imag)
    wanted = _speed_for_bends(robot, route, ahead)
    if drift and limit < math.inf:
        sprint = (math.sqrt(speed**2 + 2 * limit * abs(offset)) - speed) / limit
        spare = limit * max(_HOMING * max(sprint, abs(offset) / robot.speed), foresight)
        # The acceleration is shared in proportion to what is asked, so ask for less speed.
        wanted = min(wanted, max(speed, 0) + math.sqrt(max(spare**2 - drift**2, 0)))
    command = wanted * ahead * cmath.exp(-1j * pose[2])
    return Command(command.real, command.imag)


def differential(
    robot: Robot, pose: Floats, speed: float, turn: float, route: Floats, foresight: float
) -> Command:
    """The command that keeps a differential drive on the route, forwards or in reverse."""
    offset = _aim(route, robot.speed * foresight) - complex(*pose[:2])
    if not offset:
        return STOP
    errors = {gear: cmath.phase(gear * offset * cmath.exp(-1j * pose[2])) for gear in (1, -1)}
    gear = min(
        errors,
        key=lambda gear: (
            _turning_time(robot, abs(errors[gear])) / 2
            + (robot.speed - gear * speed) ** 2 / (2 * robot.acceleration * robot.speed)
        ),
    )
    error = errors[gear]
    # The fastest turn that can still be stopped on the bearing.
    left = max(abs(error) - turn * math.copysign(foresight, error), 0)
    rate = min(robot.spin_rate, abs(error) / (2 * foresight))
    if robot.spin_acceleration < math.inf:
        rate = min(rate, math.sqrt(2 * robot.spin_acceleration * left))
    wanted = min(
        _speed_for_bends(robot, route, offset / abs(offset)),
        robot.speed * max(math.cos(error), 0),
    )
    if error:  # any faster and it would circle the point
        room = max(abs(offset), robot.lookahead * (len(route) > 2))
        wanted = min(wanted, room / _turning_time(robot, abs(error)))
    return Command(gear * wanted, 0.0, math.copysign(rate, error))


def _aim(route: Floats, step: float) -> complex:
    """The first corner, or a step along the route if that is further."""
    return complex(*point_along(route, max(step, math.dist(route[0], route[1]))))


def _speed_for_bends(robot: Robot, route: Floats, ahead: complex) -> float:
    """The speed from which it can slow enough for each bend: not at all for a slight one, to half
    for a right angle, and to rest for a hairpin. That about minimises the time lost.
    """
    speed, distance = robot.speed, 0.0
    if robot.acceleration == math.inf:
        return speed
    for start, end in pairwise((route @ [1, 1j]).tolist()):
        braking = 2 * robot.acceleration * distance
        if braking > speed**2:
            break
        if distance and end != start:
            angle = abs(cmath.phase((end - start) / ahead))
            bend = robot.speed * math.cos(angle / 2) ** 2
            if robot.lookahead and angle:  # wheels turn it at no cost, given the room
                bend = max(bend, 2 * robot.lookahead / _turning_time(robot, angle))
            speed = min(speed, math.sqrt(bend**2 + braking))
        distance += abs(end - start)
    return speed


def _turning_time(robot: Robot, angle: float) -> float:
    """The seconds to turn by an angle, starting and ending with no turn rate."""
    rate, limit = robot.spin_rate, robot.spin_acceleration
    if limit < math.inf and angle * limit < rate**2:
        return 2 * math.sqrt(angle / limit)
    return angle / rate + rate / limit
