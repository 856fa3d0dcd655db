"""Body-frame commands for holonomic and differential drives."""

import math
from typing import NamedTuple

import numpy as np

from ra_defense.arrays import Floats, limited
from ra_defense.world.robot import Drive, Robot


class Command(NamedTuple):
    """A Twist's linear.x, linear.y and angular.z."""

    forward: float = 0.0
    left: float = 0.0
    turn: float = 0.0


STOP = Command()


def control_point(robot: Robot, pose: Floats) -> Floats:
    x, y, heading = pose.tolist()
    return np.array(
        [x + robot.lookahead * math.cos(heading), y + robot.lookahead * math.sin(heading)]
    )


def command_for(robot: Robot, heading: float, velocity: Floats, period: float) -> Command:
    """The command that gives the control point this world-frame velocity over one period."""
    vx, vy = limited(velocity, robot.point_speed).tolist()
    if not math.isfinite(vx + vy):
        return STOP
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
    change = np.subtract(command, twist)
    change[:2] = limited(change[:2], robot.acceleration * duration)
    most = robot.turn_acceleration * duration
    change[2] = max(-most, min(most, change[2]))
    return Command(*(change + twist).tolist())


def advance(poses: Floats, commands: Floats, duration: float) -> Floats:
    """Where constant body-frame commands take robots: along exact arcs."""
    turned = commands[..., 2] * duration
    chord = (commands[..., 0] + 1j * commands[..., 1]) * duration * np.sinc(turned / (2 * np.pi))
    moved = chord * np.exp(1j * (poses[..., 2] + turned / 2))
    return poses + np.stack([moved.real, moved.imag, turned], axis=-1)


def _in_frame(vx: float, vy: float, heading: float) -> tuple[float, float]:
    cos, sin = math.cos(heading), math.sin(heading)
    return cos * vx + sin * vy, cos * vy - sin * vx
