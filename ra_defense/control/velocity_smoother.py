"""The velocity smoother, by which a heavy robot follows a point that turns at once.

The robot takes the mean of the point's velocities over the last 2 s / A seconds, where s is the top
speed and A the acceleration. That mean changes no faster than A. It puts the robot at the mean of
the point's places over the same time, which is at most s² / A from the point: its `tracking_error`.
"""

import math

import numpy as np

from ra_defense.scenario.kinematics import STOP, Command, attainable
from ra_defense.scenario.robot import Robot
from ra_defense.util.arrays import Floats


class VelocitySmoother:
    """A moving average of the wanted velocities, and a model of the twist that the robot has.

    Each period adds one velocity, by `smooth` or by `adopt`. Every command goes through `send`.
    """

    def __init__(self, robot: Robot, period: float) -> None:
        self._robot, self._period = robot, period
        taps = max(1, math.ceil(2 * robot.tracking_error / robot.point_speed / period))
        self._wanted = np.zeros((taps, 2))
        self._to_come = period * np.arange(taps - 1, -1, -1) / taps
        self._shares = np.full(taps, 1 / taps)
        self._twist = self._sent = STOP
        self._time = math.inf
        self._deadband = Deadband(robot)

    @property
    def lead(self) -> Floats:
        """The offset from the control point to the point that it follows."""
        return self._to_come @ self._wanted

    def smooth(self, velocity: Floats) -> Floats:
        """The control point's velocity, if the point that it follows takes this one."""
        self._wanted[1:] = self._wanted[:-1]
        self._wanted[0] = velocity
        return self._shares @ self._wanted

    def adopt(self, velocity: Floats) -> None:
        """Go on from a velocity that the control point has got in some other way."""
        self._wanted[:] = velocity

    def send(self, now: float, command: Command) -> Command:
        """Take a command, and return what the robot does in the next period."""
        elapsed = max(now - self._time, 0.0)
        self._twist = attainable(self._robot, self._twist, self._sent, elapsed)
        self._sent, self._time = self._deadband.pulsed(command), now
        twist = attainable(self._robot, self._twist, self._sent, self._period)
        self._deadband.record(twist)
        return twist


_ABOVE = 1.1  # times the least speed, so that no rounding in the base drops a pulse


def slowest_pulse(robot: Robot) -> float:
    """The least speed at which a wheel is sure to turn."""
    return min(_ABOVE * robot.min_wheel_speed, robot.speed) if robot.half_track else 0.0


class Deadband:
    """Compensation for a base whose wheels stand when they are told to turn slowly.

    Such a wheel is driven in pulses just above its `min_wheel_speed`, whose mean is the speed that
    is wanted. Without that, a defender stalls millimetres from its post, and seems not to obey.
    """

    def __init__(self, robot: Robot) -> None:
        self._arm, self._least = robot.half_track, robot.min_wheel_speed
        self._pulse = slowest_pulse(robot)
        self._owed = [0.0, 0.0]  # each wheel's missing travel, as a speed for one period

    def pulsed(self, command: Command) -> Command:
        """The command, with each wheel that is too slow either standing or in a pulse."""
        if not self._pulse:
            return command
        wanted, wheels = self._wheels(command), []
        for side, speed in enumerate(wanted):
            slow = 0 < abs(speed) < self._pulse
            self._owed[side] = self._owed[side] + speed if slow else 0.0
            pulse = math.copysign(self._pulse, speed)
            wheels.append((pulse if self._owed[side] / pulse >= 0.5 else 0.0) if slow else speed)
        if wheels == wanted:
            return command
        left, right = wheels
        return Command((left + right) / 2, 0.0, (right - left) / (2 * self._arm))

    def record(self, sent: Command) -> None:
        """Take what was really sent, which the accelerations may have kept short of a pulse."""
        if not self._pulse:
            return
        for side, speed in enumerate(self._wheels(sent)):
            if self._owed[side]:
                owed = self._owed[side] - (speed if abs(speed) >= self._least else 0.0)
                self._owed[side] = max(-self._pulse, min(self._pulse, owed))

    def _wheels(self, command: Command) -> list[float]:
        return [command.forward + side * command.turn * self._arm for side in (-1, 1)]
