"""Body-frame commands for holonomic and differential drives."""

import math
from typing import NamedTuple

import numpy as np

from ra_defense.arrays import Floats, shortening
from ra_defense.compiled.kernels import kernel
from ra_defense.compiled.types import Matrix
from ra_defense.world.robot import Drive, Robot


class Command(NamedTuple):
    """A Twist's linear.x, linear.y and angular.z."""

    forward: float = 0.0
    left: float = 0.0
    turn: float = 0.0


STOP = Command()


def control_point(robot: Robot, pose: Floats) -> Floats:
    if not robot.lookahead:
        return pose[:2]
    x, y, heading = pose.tolist()
    return np.array(
        [x + robot.lookahead * math.cos(heading), y + robot.lookahead * math.sin(heading)]
    )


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
    return Command(forward, 0.0, max(-robot.turn_rate, min(robot.turn_rate, turn)))


def point_velocity(robot: Robot, heading: float, command: Command) -> Floats:
    """The world-frame velocity that a command gives the control point."""
    left = command.left + robot.lookahead * command.turn
    return np.array(_in_frame(command.forward, left, -heading))


def attainable(robot: Robot, twist: Command, command: Command, duration: float) -> Command:
    """How near to a command the robot's accelerations let it get, from a twist, in that time."""
    if not robot.coast:
        return command
    if duration <= 0:
        return twist
    forward, left, turn = command[0] - twist[0], command[1] - twist[1], command[2] - twist[2]
    share = shortening(math.hypot(forward, left), robot.acceleration * duration)
    most_turn = robot.turn_acceleration * duration
    turn = max(-most_turn, min(most_turn, turn))
    return Command(twist.forward + share * forward, twist.left + share * left, twist.turn + turn)


def advance(poses: Floats, commands: Floats, duration: float) -> Floats:
    """Where constant body-frame commands take one robot, or one in each row: along exact arcs."""
    moved = np.array(poses, float)
    _advance(moved.reshape(-1, 3), commands.reshape(-1, 3), duration)
    return moved


@kernel
def _advance(poses: Matrix, commands: Matrix, duration: float) -> None:
    for row in range(len(poses)):
        half = commands[row, 2] * duration / 2
        time = duration * (math.sin(half) / half if half else 1.0)
        cos, sin = math.cos(poses[row, 2] + half), math.sin(poses[row, 2] + half)
        poses[row, 0] += (commands[row, 0] * cos - commands[row, 1] * sin) * time
        poses[row, 1] += (commands[row, 0] * sin + commands[row, 1] * cos) * time
        poses[row, 2] += 2 * half


def _in_frame(vx: float, vy: float, heading: float) -> tuple[float, float]:
    cos, sin = math.cos(heading), math.sin(heading)
    return cos * vx + sin * vy, cos * vy - sin * vx
