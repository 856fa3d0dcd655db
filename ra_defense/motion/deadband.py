"""Deadband compensation, for a base whose wheels stand when they are told to turn slowly.

Such a wheel is driven in pulses just above its `min_wheel_speed`, whose mean is the speed that is
wanted. Without that, a defender stalls millimetres from its post, and seems not to obey.
"""

import math

from ra_defense.motion.drive import Command
from ra_defense.world.robot import Robot

_ABOVE = 1.1  # times the least speed, so that no rounding in the base drops a pulse


def slowest_pulse(robot: Robot) -> float:
    """The least speed at which a wheel is sure to turn."""
    return min(_ABOVE * robot.min_wheel_speed, robot.speed) if robot.half_track else 0.0


class Deadband:
    """Call `pulsed` and then `record` once a period."""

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
