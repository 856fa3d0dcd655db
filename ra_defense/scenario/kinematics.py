"""The kinematics of holonomic and differential drives: commands, their limits and their effect."""

import math
from typing import NamedTuple

import numpy as np

from ra_defense.scenario.robot import Drive, Robot
from ra_defense.util.arrays import Floats, direction, shortening
from ra_defense.util.jit import Matrix, Out, kernel

_HUGE = 1e100  # whose square is still finite


class Command(NamedTuple):
    """A body-frame velocity command: a Twist's linear.x, linear.y and angular.z."""

    forward: float = 0.0
    left: float = 0.0
    turn: float = 0.0

    @property
    def is_finite(self) -> bool:
        return all(map(math.isfinite, self))


STOP = Command()

COMMAND_TIMEOUT = 0.5
"""Seconds after which a command or a request that has come as a message lapses."""


def control_point(poses: Floats, lookahead: Floats | float) -> Floats:
    """The point `lookahead` ahead of each pose of x, y and heading, along the last axis."""
    if isinstance(lookahead, float) and not lookahead:
        return poses[..., :2]
    return poses[..., :2] + lookahead * direction(poses[..., 2])


def command_for(robot: Robot, heading: float, velocity: Floats, period: float) -> Command:
    """The command that gives the control point this world-frame velocity over one period."""
    vx, vy = velocity.tolist()
    if not math.isfinite(speed := math.hypot(vx, vy)):
        return STOP
    share = shortening(speed, robot.point_speed)
    vx, vy = share * vx, share * vy
    if robot.drive is Drive.HOLONOMIC:
        return Command(*_in_frame(vx, vy, heading))
    # The robot turns during the period, so resolve the velocity along its heading at mid-period.
    turn = forward = 0.0
    for _ in range(3):
        forward, left = _in_frame(vx, vy, heading + max(-0.5, min(0.5, turn * period / 2)))
        turn = left / robot.lookahead
    return Command(forward, 0.0, _clipped(turn, robot.turn_rate))


def point_velocity(robot: Robot, heading: float, command: Command) -> Floats:
    """The world-frame velocity that a command gives the control point."""
    left = command.left + robot.lookahead * command.turn
    return np.array(_in_frame(command.forward, left, -heading))


def within_wheel_limits(robot: Robot, command: Command) -> Command:
    """The command, slowed along the same arc to respect the turn rate and each wheel's speed.

    A robot without a track width gets it as it is.
    """
    if not robot.half_track:
        return command
    forward, _, turn = command
    if not math.isfinite(wheel := abs(forward) + abs(turn) * robot.half_track):
        return STOP
    share = min(shortening(wheel, robot.speed), shortening(abs(turn), robot.turn_rate))
    return Command(
        _clipped(share * forward, robot.speed), 0.0, _clipped(share * turn, robot.spin_rate)
    )


def within_limits(robot: Robot, command: Command) -> Command:
    """Any finite twist, slowed along the same arc to one that the robot can hold."""
    forward, left, turn = (_clipped(part, _HUGE) for part in command)
    left *= robot.drive is Drive.HOLONOMIC
    share = shortening(math.hypot(forward, left), robot.speed)
    share = min(share, shortening(abs(turn), robot.turn_rate))
    return within_wheel_limits(robot, Command(share * forward, share * left, share * turn))


def attainable(robot: Robot, twist: Command, command: Command, duration: float) -> Command:
    """The twist nearest to a command that the robot can reach from `twist` in that time."""
    command = within_wheel_limits(robot, command)
    if not robot.tracking_error:
        return command
    if duration <= 0:
        return twist
    if robot.half_track:
        return _attainable_by_wheels(robot, twist, command, duration)
    forward, left, turn = command[0] - twist[0], command[1] - twist[1], command[2] - twist[2]
    share = shortening(math.hypot(forward, left), robot.acceleration * duration)
    turn = _clipped(turn, robot.turn_acceleration * duration)
    return Command(twist.forward + share * forward, twist.left + share * left, twist.turn + turn)


def _attainable_by_wheels(
    robot: Robot, twist: Command, command: Command, duration: float
) -> Command:
    """The attainable twist when driving and turning share each wheel's acceleration.

    Braking comes first, so that a turn does not lengthen the stopping distance.
    """
    arm, most = robot.half_track, robot.acceleration * duration
    faster = _clipped(command.forward - twist.forward, most)
    sharper = _clipped(command.turn - twist.turn, robot.spin_acceleration * duration)
    braking = math.copysign(min(abs(faster), abs(twist.forward)), faster) * (
        faster * twist.forward < 0
    )
    share = 1.0
    if (rest := abs(faster - braking) + abs(sharper) * arm) > most - abs(braking):
        share = (most - abs(braking)) / rest
    forward, turn = (
        twist.forward + braking + share * (faster - braking),
        twist.turn + share * sharper,
    )
    # One of the two may grow before the other has shrunk, and has to wait for it.
    if abs(forward) > abs(twist.forward):
        forward = _clipped(forward, max(robot.speed - abs(turn) * arm, 0.0))
    else:
        turn = _clipped(turn, max(robot.speed - abs(forward), 0.0) / arm)
    return Command(forward, 0.0, turn)


def advance(poses: Floats, commands: Floats, duration: float) -> Floats:
    """The pose, or each row of poses, after a constant command: integrated along exact arcs."""
    moved = np.array(poses, float)
    _advance(moved.reshape(-1, 3), commands.reshape(-1, 3), duration)
    return moved


@kernel
def _advance(poses: Out[Matrix], commands: Matrix, duration: float) -> None:
    for row in range(len(poses)):
        half = commands[row, 2] * duration / 2
        time = duration * (math.sin(half) / half if half else 1.0)
        cos, sin = math.cos(poses[row, 2] + half), math.sin(poses[row, 2] + half)
        poses[row, 0] += (commands[row, 0] * cos - commands[row, 1] * sin) * time
        poses[row, 1] += (commands[row, 0] * sin + commands[row, 1] * cos) * time
        poses[row, 2] += 2 * half


def _clipped(value: float, limit: float) -> float:
    return max(-limit, min(limit, value))


def _in_frame(vx: float, vy: float, heading: float) -> tuple[float, float]:
    cos, sin = math.cos(heading), math.sin(heading)
    return cos * vx + sin * vy, cos * vy - sin * vx
