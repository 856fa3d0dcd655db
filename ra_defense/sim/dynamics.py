"""The simulated robots' motion: limits of speed and acceleration, and collisions with walls."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from ra_defense.geometry.free_space import TOLERANCE, Space
from ra_defense.geometry.visibility_graph import arc_lengths, point_along, visibility_graph
from ra_defense.geometry.walls import Walls, encloses, is_clear, nearest
from ra_defense.scenario.kinematics import Command, advance, attainable, within_wheel_limits
from ra_defense.scenario.robot import Drive, Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats
from ra_defense.util.jit import Indices, Mask, Matrix, Out, Vector, kernel


def has_inertia(robot: Robot) -> bool:
    """Whether the robot has a finite limit on either acceleration."""
    return min(robot.acceleration, robot.turn_acceleration) < math.inf


class Momentum:
    """The velocities of the robots that have inertia, which lag behind their commands.

    `velocity` and `turn` are by row, and start at rest. A holonomic robot's velocity is x + iy in
    the world. A differential one's is its forward speed, since its wheels take that round with
    them.
    """

    def __init__(self, robots: Sequence[Robot]) -> None:
        self._robots = {row: robot for row, robot in enumerate(robots) if has_inertia(robot)}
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
        """Ramp the speed and the turn rate together, since they share the wheels' acceleration.

        Returns their mean.
        """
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


class Bodies:
    """The true state of every robot: its `pose` and its `momentum`.

    A robot keeps to its limits whatever it is commanded, and cannot pass a wall. Robots do not
    collide with each other.
    """

    def __init__(self, scenario: Scenario) -> None:
        robots = scenario.robots
        self.pose: Floats = scenario.starts
        self.momentum = Momentum(robots)
        self._scenario = scenario
        self._speeds = np.array([robot.speed for robot in robots])
        self._turn_rates = np.array([robot.turn_rate for robot in robots])
        self._sideways = np.array([robot.drive is Drive.HOLONOMIC for robot in robots])
        self._wheeled = {row: robot for row, robot in enumerate(robots) if robot.half_track}
        radii = np.array([robot.radius for robot in robots])
        self._sizes = [
            (radius, np.flatnonzero(radii == radius), scenario.terrain.outer(radius))
            for radius in sorted(set(radii.tolist()))
        ]
        self._free = scenario.terrain.free.fence, scenario.terrain.free.walls
        self._scraping: list[int] = []

    def step(self, commands: Floats, duration: float | None = None) -> list[str]:
        """Hold a body-frame command for each robot, by default for a period.

        Returns the names of the robots that met a wall.
        """
        duration = duration or self._scenario.period
        commands = np.array(commands, float)
        _limit(commands, self._speeds, self._turn_rates, self._sideways)
        for row, robot in self._wheeled.items():
            commands[row] = within_wheel_limits(robot, Command(*commands[row].tolist()))
        old = self.pose
        new = advance(old, self.momentum.follow(old[:, 2], commands, duration), duration)
        touching, scraping = [], []
        for radius, rows, space in self._sizes:
            if not _meets_a_wall(space.fence, *self._free, radius, rows, old, new):
                continue
            blocked = ~space.sees(old[rows, :2], new[rows, :2])
            touching += rows[blocked | ~self._scenario.terrain.fits(new[rows, :2], radius)].tolist()
            for row in rows[blocked].tolist():
                start, goal = old[row, :2], new[row, :2].copy()
                if row in self.momentum.velocity:
                    new[row, :2], wall = _glance(space, start, goal)
                    self._lose_speed(row, new.item(row, 2), wall)
                    scraping.append(row)
                else:
                    new[row, :2] = _slide(space, start, goal, self._speeds[row] * duration)
        self.pose, self._scraping = new, scraping
        return [self._scenario.robots[row].name for row in touching]

    def _lose_speed(self, row: int, heading: float, wall: complex) -> None:
        """Take away the velocity into a wall that lies in the given direction."""
        velocity = self.momentum.velocity[row]
        if self._sideways[row]:
            self.momentum.velocity[row] -= wall * max((velocity * wall.conjugate()).real, 0)
        elif velocity:
            facing = velocity / abs(velocity) * cmath.exp(1j * heading)
            into = min(max((facing * wall.conjugate()).real, 0), 1)
            # Its wheels still point at the wall after the blow. To charge for that again at every
            # step would make the friction depend on the period.
            before = self._speeds.item(row) if row in self._scraping else abs(velocity)
            self.momentum.velocity[row] *= min(before * (1 - into**2) ** 0.5 / abs(velocity), 1)


@kernel
def _limit(commands: Out[Matrix], speeds: Vector, turn_rates: Vector, sideways: Mask) -> None:
    """Clip each command to its robot's limits, in place. One that is not finite becomes a stop."""
    for row in range(len(commands)):
        forward, left, turn = commands[row, 0], commands[row, 1] * sideways[row], commands[row, 2]
        if not math.isfinite(forward + left + turn):
            forward = left = turn = 0.0
        share = speeds[row] / max(math.hypot(forward, left), speeds[row])
        commands[row, 0], commands[row, 1] = forward * share, left * share
        commands[row, 2] = min(max(turn, -turn_rates[row]), turn_rates[row])


@kernel
def _meets_a_wall(
    own: Walls, free: Walls, walls: Walls, radius: float, rows: Indices, old: Matrix, new: Matrix
) -> bool:
    """Whether any of these robots leaves its `own` space, or does not fit where it ends up."""
    for row in rows:
        x, y = new[row, 0], new[row, 1]
        if not (is_clear(own, old[row, 0], old[row, 1], x, y) and encloses(free, x, y)):
            return True
        if radius > 0 and nearest(walls, x, y, radius)[2] < radius:
            return True
    return False


def _slide(space: Space, start: Floats, goal: Floats, reach: float) -> Floats:
    """Where a blocked robot without inertia ends up: along the wall or round the corner if that is
    within `reach`, and otherwise where it was.
    """
    end, _ = space.snap(goal)
    route = visibility_graph(space).route(start, end)
    return end if route is not None and arc_lengths(route)[-1] <= reach * 1.001 else start


def _glance(space: Space, start: Floats, goal: Floats) -> tuple[Floats, complex]:
    """Where a blocked robot's momentum takes it, and the direction of the wall that it met."""
    end, depth = space.snap(goal)
    route, move = visibility_graph(space).route(start, end), complex(*(goal - start))
    if route is None:
        return start, _unit(move)
    if depth and arc_lengths(route)[-1] <= abs(move) * 1.001:
        return end, _unit(complex(*(goal - end)))
    # It would have cut a corner or crossed a thin wall, along which the way round begins.
    legs = (complex(*leg) for leg in np.diff(route, axis=0))
    along = _unit(next((leg for leg in legs if abs(leg) > TOLERANCE), 0j))
    travel = max((move * along.conjugate()).real, 0)
    return point_along(route, travel), _unit(move - travel * along)


def _unit(vector: complex) -> complex:
    return vector / abs(vector) if abs(vector) > 1e-12 else 0j
