"""Velocities that follow their commands no faster than the robots' accelerations allow."""

import cmath
import math
from collections.abc import Sequence

from ra_defense.scenario.kinematics import Command, attainable
from ra_defense.scenario.robot import Drive, Robot
from ra_defense.util.arrays import Floats


def is_heavy(robot: Robot) -> bool:
    return min(robot.acceleration, robot.turn_acceleration) < math.inf


class Momentum:
    """The `velocity` and `turn` of each heavy robot, by row. All start at rest.

    A holonomic robot's velocity is x + iy in the world. A differential one's is its forward speed,
    since its wheels take that round with them.
    """

    def __init__(self, robots: Sequence[Robot]) -> None:
        self._robots = {row: robot for row, robot in enumerate(robots) if is_heavy(robot)}
        self.velocity = dict.fromkeys(self._robots, 0j)
        self.turn = dict.fromkeys(self._robots, 0.0)

    def follow(self, headings: Floats, commands: Floats, duration: float) -> Floats:
        """Hold body-frame commands for a time, and return the mean of what comes of each."""
        if not self._robots:
            return commands
        means = commands.copy()
        for row, robot in self._robots.items():
            forward, left, turn = commands[row].tolist()
            if robot.half_track:
                means[row] = self._follow_by_wheels(row, Command(forward, 0.0, turn), duration)
                continue
            reached, turned = _ramp(self.turn[row], turn, robot.turn_acceleration, duration)
            self.turn[row] = reached.real
            frame = 1 + 0j
            if robot.drive is Drive.HOLONOMIC:
                frame = cmath.exp(1j * (headings.item(row) + turned.real * duration / 2))
            self.velocity[row], mean = _ramp(
                self.velocity[row], complex(forward, left) * frame, robot.acceleration, duration
            )
            mean /= frame
            means[row] = mean.real, mean.imag, turned.real
        return means

    def _follow_by_wheels(self, row: int, command: Command, duration: float) -> Command:
        """Speed and turn rate share the wheels' acceleration, so they ramp together."""
        robot, start = self._robots[row], Command(self.velocity[row].real, 0.0, self.turn[row])
        end = attainable(robot, start, command, duration)
        self.velocity[row], self.turn[row] = complex(end.forward), end.turn
        faster, sharper = end.forward - start.forward, end.turn - start.turn
        needed = max(
            (abs(faster) + abs(sharper) * robot.half_track) / robot.acceleration,
            abs(sharper) / robot.turn_acceleration,
        )
        missed = needed / (2 * duration)
        return Command(end.forward - missed * faster, 0.0, end.turn - missed * sharper)

    def halt(self, row: int) -> None:
        """Stop a robot dead."""
        if row in self._robots:
            self.velocity[row], self.turn[row] = 0j, 0.0


def _ramp(start: complex, goal: complex, rate: float, duration: float) -> tuple[complex, complex]:
    """The last and the mean value of something that makes straight for a goal, and stays there."""
    needed = abs(goal - start) / rate
    if needed <= duration:
        return goal, goal + (start - goal) * needed / (2 * duration)
    change = (goal - start) * duration / needed
    return start + change, start + change / 2
