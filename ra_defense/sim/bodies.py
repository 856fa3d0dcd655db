"""Robots as ideal kinematic bodies that obey their limits and cannot pass walls."""

import numpy as np

from ra_defense.arrays import Floats, length
from ra_defense.motion.drive import advance
from ra_defense.world.roadmap import arc_lengths, roadmap
from ra_defense.world.robot import Drive
from ra_defense.world.scenario import Scenario
from ra_defense.world.space import Space


class Bodies:
    def __init__(self, scenario: Scenario) -> None:
        robots = scenario.robots
        self.pose: Floats = scenario.starts
        self._scenario = scenario
        self._speeds = np.array([robot.speed for robot in robots])
        self._turn_rates = np.array([robot.turn_rate for robot in robots])
        self._sideways = np.array([robot.drive is Drive.HOLONOMIC for robot in robots])
        radii = np.array([robot.radius for robot in robots])
        self._sizes = [
            (float(radius), np.flatnonzero(radii == radius)) for radius in np.unique(radii)
        ]

    def step(self, commands: Floats) -> list[str]:
        """Hold a body-frame command for each robot for one period. Returns who met a wall."""
        commands = np.where(np.isfinite(commands).all(axis=1, keepdims=True), commands, 0)
        commands[:, 1] *= self._sideways
        commands[:, :2] *= (self._speeds / np.maximum(length(commands), self._speeds))[:, None]
        commands[:, 2] = np.minimum(np.maximum(commands[:, 2], -self._turn_rates), self._turn_rates)
        old, new = self.pose, advance(self.pose, commands, self._scenario.period)
        terrain = self._scenario.terrain
        touching = []
        for radius, rows in self._sizes:
            space = terrain.outer(radius)
            blocked = ~space.sees(old[rows, :2], new[rows, :2])
            touching += rows[blocked | ~terrain.fits(new[rows, :2], radius)].tolist()
            for row in rows[blocked]:
                new[row, :2] = self._slide(space, old[row, :2], new[row, :2], self._speeds[row])
        self.pose = new
        return [self._scenario.robots[row].name for row in touching]

    def _slide(self, space: Space, start: Floats, goal: Floats, speed: float) -> Floats:
        """A blocked robot slides along the wall or round the corner, if it has the time."""
        end, _ = space.snap(goal)
        route = roadmap(space).route(start, end)
        in_time = (
            route is not None and arc_lengths(route)[-1] <= speed * self._scenario.period * 1.001
        )
        return end if in_time else start
