"""Making a heavy robot follow a point that turns at once.

The robot takes the mean of the point's velocities over the last 2 s / A seconds, where s is the top
speed and A the acceleration. That mean changes no faster than A. It puts the robot at the mean of
the point's places over the same time, which is at most s² / A from the point: its `coast`.
"""

import math

import numpy as np

from ra_defense.arrays import Floats
from ra_defense.motion.deadband import Deadband
from ra_defense.motion.drive import STOP, Command, attainable
from ra_defense.world.robot import Robot


class Inertia:
    """Call `smooth` or `adopt` once a period, and `send` with every command."""

    def __init__(self, robot: Robot, period: float) -> None:
        self._robot, self._period = robot, period
        taps = max(1, math.ceil(2 * robot.coast / robot.point_speed / period))
        self._wanted = np.zeros((taps, 2))
        self._to_come = period * np.arange(taps - 1, -1, -1) / taps
        self._shares = np.full(taps, 1 / taps)
        self._twist = self._sent = STOP
        self._time = math.inf
        self._deadband = Deadband(robot)

    @property
    def lead(self) -> Floats:
        """From the control point to the point that it follows."""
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
