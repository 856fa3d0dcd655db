"""A world round `ra.Defense` for robots with lidars, with ray casting of its own."""

import math
import time
from collections import deque
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
import shapely
import yaml

import ra_defense as ra
from ra_defense.geometry.visibility_graph import arc_lengths, point_along
from ra_defense.scenario.loading import find_scenario
from ra_defense.sim.dynamics import Bodies


def night_watch(**changes):
    """The shipped scenario as a document, with a coarse table."""
    document = yaml.safe_load(find_scenario("night_watch").read_text()) | {"grid": 13} | changes
    return {"attackers": None} | document


def guard(name, x, y, heading=0.0, **keys):
    robot = {"name": name, "start": [x, y, heading], "model": "turtlebot4", "lidar": {"range": 8}}
    return {key: value for key, value in (robot | keys).items() if value is not None}


def segments_of(geometry):
    rings = shapely.get_rings(shapely.get_parts(np.array(geometry, object)))
    points = [shapely.get_coordinates(ring) for ring in rings]
    return np.concatenate([np.empty((0, 2, 2)), *(np.stack([p[:-1], p[1:]], 1) for p in points)])


def cast(segments, origin, angles, limit=math.inf):
    """The range of each ray to the nearest of some segments, by brute force."""
    near = shapely.distance(shapely.linestrings(segments), shapely.Point(origin)) < limit
    start, end = (segments[near].reshape(-1, 2, 2) - origin).transpose(1, 0, 2) @ [1, 1j]
    rays, span = np.exp(1j * angles)[:, None], end - start
    with np.errstate(all="ignore"):
        ranges = (start.conj() * span).imag / (rays.conj() * span).imag
        along = (start.conj() * rays).imag / (rays.conj() * span).imag
    hits = (ranges >= 0) & (along >= 0) & (along <= 1)
    return np.where(hits, ranges, np.inf).min(axis=1, initial=np.inf)


def cast_in_cells(grid, origin, angles, limit):
    """The range of each ray to an occupancy map's first cell that is not free, to a centimetre."""
    x, y, yaw = grid.origin
    ranges = np.arange(0.005, limit, 0.01, np.float32)
    start = np.complex64((complex(*origin) - complex(x, y)) * np.exp(-1j * yaw) / grid.resolution)
    rays = (np.exp(1j * (angles - yaw)) / grid.resolution).astype(np.complex64)
    free = np.pad(grid.free, 1)
    found, left = np.full(len(angles), np.inf), np.arange(len(angles))
    for part in np.array_split(ranges, 8):
        points = start + rays[left, None] * part
        rows, columns = (
            (axis + 1).astype(np.int32).clip(0, size - 1)
            for axis, size in zip((points.imag, points.real), free.shape, strict=True)
        )
        is_free = free[rows, columns]
        ends = ~is_free.all(axis=1)
        found[left[ends]], left = part[is_free[ends].argmin(axis=1)], left[~ends]
    return found


@dataclass(eq=False)
class Walker:
    """Somebody who walks a route and stays at its end, or where a defender has stopped them."""

    route: np.ndarray
    speed: float
    radius: float
    legs: bool = False
    walked: float = 0.0
    stopped: bool = False

    @property
    def place(self):
        return point_along(self.route, self.walked)

    @property
    def has_arrived(self):
        return self.walked >= arc_lengths(self.route)[-1]

    def discs(self):
        if not self.legs:
            return [(*self.place, self.radius)]
        ahead = complex(*(self.route[-1] - self.route[0])) or 1
        foot = ahead / abs(ahead) * complex(0.25 * math.sin(5 * self.walked), 0.09)
        return [(*(self.place + side * np.array([foot.real, foot.imag])), 0.06) for side in (1, -1)]


@dataclass(eq=False)
class World:
    """Defenders that obey with the scenario's inertia, and whose poses are late and wrong in full.

    things: shapes that are not on the map.
    grid:   an occupancy map, whose own cells the beams then meet in place of the scenario's walls.
    holes:  shapes that are free, whatever the map says.
    spoil:  by defender, a function that is given each scan and returns what is sent, or None.
    holds:  whether a walker stops within a defender's reach.
    tracked: whether the tracker, if there is one, covers a place.
    """

    strategies: ra.Strategies
    seed: int = 0
    beams: int = 720
    dropouts: float = 0.0
    no_return: float = math.inf
    jitter: bool = True
    holds: bool = True
    tracked: object = lambda _: False
    record: object = None
    grid: object = None
    things: list = field(default_factory=list)
    holes: list = field(default_factory=list)
    walkers: list = field(default_factory=list)
    spoil: dict = field(default_factory=dict)
    requests: dict = field(default_factory=dict)
    offsets: dict = field(default_factory=dict)

    def __post_init__(self):
        self.scenario = scenario = self.strategies.scenario
        self.defense = ra.Defense(self.strategies, record=self.record)
        self.bodies, self.rng = Bodies(scenario), np.random.default_rng(self.seed)
        self.steps, self.plan, self.commands, self.events, self.spent = 0, None, {}, [], []
        self.least_gap = math.inf
        self._sent = deque(maxlen=round(scenario.latency / scenario.period * 2 / 3) + 1)
        self._errors, self._walls, self._static = None, (None, None), {}

    @property
    def now(self):
        return self.steps * self.scenario.period

    def pose(self, name):
        return self.bodies.pose[self.scenario.rows[name]]

    def walk(self, *route, speed=None, legs=False):
        kind = self.scenario.possible_attackers[-1]
        self.walkers.append(Walker(np.array(route, float), speed or kind.speed, kind.radius, legs))
        return self.walkers[-1]

    def kinds(self, since=0):
        return [event.kind for event in self.events[since:]]

    def run(self, seconds, each=lambda: True):
        for _ in range(round(seconds / self.scenario.period)):
            self.step()
            assert each(), (self.now, self.plan)

    def until(self, condition, within=60, each=lambda: True):
        """Step until the condition holds, and return how long that took."""
        start = self.now
        while not (self.plan and condition()):
            assert self.now - start < within, (self.plan, self.bodies.pose)
            self.run(self.scenario.period, each)
        return self.now - start

    def is_quiet(self):
        plan = self.plan
        return plan.sealed and plan.unseen_can_reach is False and not plan.max_reaching

    def settle(self):
        self.until(self.is_quiet)
        self.run(1, self.is_quiet)
        return self

    def redraw_errors(self):
        scenario, count = self.scenario, len(self.scenario.robots)
        angles, signs = self.rng.uniform(0, math.tau, count), self.rng.choice([-1, 1], count)
        shifts = scenario.pose_error * np.column_stack([np.cos(angles), np.sin(angles)])
        self._errors = np.column_stack([shifts, scenario.heading_error * signs])

    def step(self):
        scenario, true = self.scenario, self.bodies.pose.copy()
        self._sent.append(true)
        if self.jitter or self._errors is None:
            self.redraw_errors()
        measured = self._sent[0] + self._errors
        poses = {
            r.name: measured[at] + self.offsets.get(r.name, 0)
            for at, r in enumerate(scenario.robots)
        }
        every = max(round(0.1 / scenario.period), 1)
        scans = {
            robot.name: self.spoil.get(robot.name, lambda scan: scan)(self.scan(robot, true))
            for row, robot in enumerate(scenario.robots)
            if robot.lidar and not (self.steps and (self.steps + row) % every)
        }
        seen = [one.place for one in self.walkers if self.tracked(one.place)]
        began = time.thread_time()
        self.commands, self.plan = self.defense.step(
            self.now,
            poses,
            None,
            seen if scenario.tracker else None,
            scans=scans,
            requests=self.requests,
        )
        self.spent.append(time.thread_time() - began)
        self.events += self.plan.events
        twists = [
            self.commands.get(robot.name, self.requests.get(robot.name, (0, 0, 0)))
            for robot in scenario.robots
        ]
        assert not self.bodies.step(twists), f"a wall was touched at {self.now}"
        centres = self.bodies.pose[len(scenario.attackers) :, :2]
        if self.things:
            gaps = shapely.distance(shapely.points(centres), shapely.union_all(self.things))
            self.least_gap = min(self.least_gap, *(gaps - [d.radius for d in scenario.defenders]))
            assert self.least_gap > 0, f"a thing was touched at {self.now}"
        for one in self.walkers:
            gap = np.linalg.norm(centres - one.place, axis=1).min()
            one.stopped |= (
                self.holds and gap < scenario.capture_radius - 3 * scenario.pose_error - 0.1
            )
            one.walked += one.speed * scenario.period * (not one.stopped and not one.has_arrived)
        self.steps += 1

    def scan(self, robot, poses):
        lidar, row = robot.lidar, self.scenario.rows[robot.name]
        (x, y, heading), (ahead, left, yaw) = poses[row], lidar.offset
        origin = complex(x, y) + complex(ahead, left) * np.exp(1j * heading)
        step, most = math.tau / self.beams, 12.0
        angles = (
            heading
            + yaw
            + (-1 if lidar.upside_down else 1) * (step * np.arange(self.beams) - math.pi)
        )
        key = tuple(poses[row]), *self.things, None, *self.holes
        if self._static.get(row, (None,))[0] != key:
            self._static[row] = key, self._ranges((origin.real, origin.imag), angles, most)
        ranges = self._static[row][1].copy()
        others = [
            (*p[:2], r.radius)
            for p, r in zip(poses, self.scenario.robots, strict=True)
            if r is not robot
        ]
        for *centre, radius in (*others, *(disc for one in self.walkers for disc in one.discs())):
            seen = (complex(*centre) - origin) * np.exp(-1j * angles)
            hit = (abs(seen.imag) < radius) & (seen.real > 0)
            ranges[hit] = np.minimum(
                ranges[hit], seen.real[hit] - np.sqrt(radius**2 - seen.imag[hit] ** 2)
            )
        ranges += self.rng.normal(0, lidar.noise, self.beams)
        ranges[(ranges > most) | (self.rng.random(self.beams) < self.dropouts)] = self.no_return
        return SimpleNamespace(
            angle_min=-math.pi, angle_increment=step, range_min=0.1, range_max=most, ranges=ranges
        )

    def _ranges(self, origin, angles, most):
        if not self.grid:
            return cast(self._segments(), origin, angles, most)
        walls = cast_in_cells(self.grid, origin, angles, most)
        return np.minimum(walls, cast(segments_of(self.things), origin, angles, most))

    def _segments(self):
        if self._walls[0] != (key := (*self.things, None, *self.holes)):
            free = shapely.union_all([self.scenario.terrain.free.region, *self.holes])
            self._walls = key, segments_of(free.difference(shapely.union_all(self.things)))
        return self._walls[1]
