"""Simulated lidars, and the unmapped things that stand in a simulated game."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
import shapely
from shapely import affinity

from ra_defense.estimation.lidar.scans import Scan
from ra_defense.geometry.free_space import Space
from ra_defense.scenario.scenario import Scenario
from ra_defense.sim.starts import random_points
from ra_defense.util.arrays import Floats, cross, direction, length

SCAN_INTERVAL = 0.1  # seconds

_BEAMS, _RANGE_MIN = 720, 0.05
_DROPOUTS = 0.0, 0.01, 0.05  # of the beams
_MOST_THINGS, _THING_SIZES = 4, (0.15, 0.6)  # metres across
_LEAST_WALKER = 0.15  # metres of radius; smaller intruders have no legs
_LEG, _HIP, _SWING = 0.36, 0.5, 1.2  # radii: a leg's own, and how far it is aside, and ahead
_STRIDE = 7.0  # radii, for both legs to take a step


def unmapped_things(scenario: Scenario, posts: Floats, seed: int) -> list[shapely.Polygon]:
    """Some boxes and drums, about the defenders' ways and clear of the starts and the `posts`."""
    rng = np.random.default_rng([seed, 9])
    starts = np.array([defender.start[:2] for defender in scenario.defenders])
    goals = np.vstack([posts, shapely.get_coordinates(scenario.target.centroid)])
    things: list[shapely.Polygon] = []
    for _ in range(rng.integers(_MOST_THINGS + 1) * scenario.has_lidars):
        start, goal = starts[rng.integers(len(starts))], goals[rng.integers(len(goals))]
        place = start + rng.random() * (goal - start) + rng.normal(0, 0.3, 2)
        if rng.random() < 0.3 or not scenario.terrain.free.contains(place):
            place = np.vstack([random_points(scenario.terrain.free, rng), place])[0]
        half = rng.uniform(*_THING_SIZES, 2) / 2
        thing = shapely.Point(place).buffer(half[0], quad_segs=4)
        if rng.random() < 0.7:
            thing = affinity.rotate(
                shapely.box(*(place - half), *(place + half)), rng.uniform(0, 90)
            )
        room = [robot.radius + scenario.planning_clearance(robot) for robot in scenario.robots]
        is_clear = (thing.distance(shapely.points(scenario.starts[:, :2])) > room).all()
        if is_clear and (thing.distance(shapely.points(posts)) > scenario.capture_radius).all():
            things.append(thing)
    return things


def ranges_to_discs(origin: Floats, angles: Floats, discs: Floats) -> Floats:
    """How far each ray goes before it meets one of the discs, which are rows of x, y and radius."""
    rays, offsets = direction(angles)[:, None], discs[:, :2] - origin
    along, inside = (rays * offsets).sum(axis=-1), discs[:, 2] ** 2 - cross(rays, offsets) ** 2
    ranges = along - np.sqrt(inside.clip(min=0))
    return np.where((inside > 0) & (ranges > 0), ranges, np.inf).min(axis=1, initial=np.inf)


class SimulatedLidars:
    """The lidars of one game, whose `scenario` lists every attacker.

    Ranges have each lidar's noise. The seed decides how many beams drop out, what a driver writes
    for no return, which way the angles run, and whether the `walkers` show as two legs. Each
    heading is wrong by the whole of `heading_error`: always to one side, or to either in turn.
    Scans come `delay` seconds late.
    """

    def __init__(
        self,
        scenario: Scenario,
        walkers: range,
        things: Sequence[shapely.Polygon],
        seed: int,
        delay: float = 0.0,
    ) -> None:
        self._scenario, self._rng = scenario, np.random.default_rng([seed, 10])
        rng = self._rng
        self._rows = [row for row, robot in enumerate(scenario.robots) if robot.lidar]
        box = scenario.terrain.free.region.envelope.buffer(1.0)
        self._things = Space(box.difference(shapely.union_all(things))) if things else None
        self._dropouts = rng.choice(_DROPOUTS)
        self._no_return = rng.choice([np.inf, np.inf, 0, np.nan])
        self._step = float(rng.choice([1, -1])) * math.tau / _BEAMS
        self._radii = np.array([robot.radius for robot in scenario.robots])
        is_walker = np.isin(np.arange(len(self._radii)), walkers) & (self._radii >= _LEAST_WALKER)
        self._has_legs = is_walker & (rng.random() < 0.5)
        self._walked, self._facing = np.zeros(len(self._radii)), np.zeros(len(self._radii))
        self._signs = rng.choice([1.0, -1.0], len(self._rows))
        self._flips = rng.choice([0, 0.05, 1])  # the chance that a heading's error changes side
        self._every = max(round(SCAN_INTERVAL / scenario.period), 1)
        self._phases = {row: int(rng.integers(self._every)) for row in self._rows}
        self._history: deque[Floats] = deque(maxlen=int(delay / scenario.period + 1e-9) + 1)
        self._is_stamped, self._ticks = rng.random() < 0.7, -1

    def with_heading_errors(self, measured: Floats) -> Floats:
        """The measured poses, with the headings of the defenders that have lidars wrong."""
        self._signs[self._rng.random(len(self._signs)) < self._flips] *= -1
        measured = measured.copy()
        measured[self._rows, 2] += self._scenario.heading_error * self._signs
        return measured

    def scans(
        self, now: float, poses: Floats, *, due: bool = False
    ) -> dict[str, tuple[float, Scan]]:
        """Take this period's true poses. Returns the stamp and the scan of each lidar that has one.

        If they are `due`, every lidar has.
        """
        self._ticks += 1
        if self._history:
            steps = np.nan_to_num(poses[:, :2] - self._history[-1][:, :2])
            self._walked += length(steps)
            self._facing = np.where(steps.any(axis=1), np.arctan2(*steps.T[::-1]), self._facing)
        self._history.append(poses)
        stamp = now - self._is_stamped * (len(self._history) - 1) * self._scenario.period
        return {
            self._scenario.robots[row].name: (stamp, self._scan(row, self._history[0]))
            for row, phase in self._phases.items()
            if due or not self._ticks or self._ticks % self._every == phase
        }

    def _scan(self, row: int, poses: Floats) -> Scan:
        lidar, rng = self._scenario.robots[row].lidar, self._rng
        assert lidar
        first, sign = -math.copysign(math.pi, self._step), -1 if lidar.upside_down else 1
        angles = poses[row, 2] + lidar.offset[2] + sign * (first + self._step * np.arange(_BEAMS))
        origin, most = np.array(lidar.origin(*poses[row].tolist())), 1.5 * lidar.range
        ranges = self._scenario.terrain.free.ranges(origin, angles, most)
        if self._things:
            ranges = np.minimum(ranges, self._things.ranges(origin, angles, most))
        ranges = np.minimum(ranges, ranges_to_discs(origin, angles, self._bodies(row, poses)))
        ranges += rng.normal(0, lidar.noise, _BEAMS)
        ranges[(ranges > most) | (rng.random(_BEAMS) < self._dropouts)] = self._no_return
        return Scan(first, self._step, _RANGE_MIN, most, ranges)

    def _bodies(self, own: int, poses: Floats) -> Floats:
        """The discs of the other robots that are in the arena, or of their legs."""
        is_there = np.isfinite(poses[:, 0]) & (np.arange(len(poses)) != own)
        discs = [np.column_stack([poses[:, :2], self._radii])[is_there & ~self._has_legs]]
        if (walks := is_there & self._has_legs).any():
            radii, ahead = self._radii[walks, None], direction(self._facing[walks])
            swing = _SWING * np.sin(math.tau * self._walked[walks, None] / (_STRIDE * radii))
            foot = radii * (swing * ahead + _HIP * ahead[:, ::-1] * (-1, 1))
            discs += [np.hstack([poses[walks, :2] + side * foot, _LEG * radii]) for side in (1, -1)]
        return np.vstack(discs)
