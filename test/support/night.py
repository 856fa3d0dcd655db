"""A night's watch round `ra.Defense`: people, bumps, jumps of a pose and reliefs, judged by truth.

It has its own judge of the seal, a flood fill on a grid, which shares nothing with the planner's.
"""

import math
import time
from collections import Counter, deque
from dataclasses import dataclass

import numpy as np
import shapely
from scipy import ndimage

import ra_defense as ra
from ra_defense.geometry.visibility_graph import arc_lengths, point_along, visibility_graph
from ra_defense.scenario.intruders import ways_in
from ra_defense.sim.dynamics import Bodies


class Room:
    """The floor as cells, to find whether discs shut every way from the entrances to the target."""

    def __init__(self, scenario, cell=None):
        cell = cell or scenario.capture_radius / 25
        free = scenario.terrain.outer(scenario.possible_attackers[0].radius).region
        xmin, ymin, xmax, ymax = free.bounds
        self._x, self._y = np.meshgrid(np.arange(xmin, xmax, cell), np.arange(ymin, ymax, cell))
        shapely.prepare(free)
        self._free, self._target, self._entrances = (
            shapely.intersects_xy(region, self._x, self._y)
            for region in (free, scenario.target, shapely.union_all(scenario.entrances))
        )
        self._known = None, 0.0

    def is_shut(self, centres, radius, slack=0.05):
        """Whether these discs shut it. A result for smaller discs serves while they stay close."""
        known, spare = self._known
        if known is not None and len(known) <= len(centres):
            moved = np.linalg.norm(known[:, None] - centres, axis=2).min(axis=1)
            if moved.max(initial=0) <= radius - spare:
                return True
        for smaller in (radius - 3 * slack, radius - slack, radius):
            if self._shuts(centres, smaller):
                needed = [
                    at
                    for at in range(len(centres))
                    if not self._shuts(np.delete(centres, at, axis=0), smaller)
                ]
                enough = self._shuts(centres[needed], smaller)
                self._known = centres[needed] if enough else centres.copy(), smaller
                return True
        return False

    def _shuts(self, centres, radius):
        free = self._free.copy()
        for x, y in centres:
            free &= (self._x - x) ** 2 + (self._y - y) ** 2 > radius**2
        rooms, _ = ndimage.label(free, np.ones((3, 3)))
        return not np.intersect1d(rooms[self._target & free], rooms[self._entrances & free]).size


@dataclass(eq=False)
class Person:
    """Somebody who walks a route, and is gone at its end or a while after being stopped."""

    route: np.ndarray
    speed: float
    walked: float = 0.0
    stopped_at: float = math.inf
    seen: bool = True

    @property
    def place(self):
        return point_along(self.route, self.walked)


class Night:
    """The defenders with their inertia, the whole latency and noisy poses, and people round them.

    Set these by name: a `request`, the `offset` of a pose from the truth, and who is `dead`.
    Every step checks that no defender touches anything, and that `sealed` is true of the room.
    """

    def __init__(self, scenario, seed=0, strategies=None, **options):
        self.scenario = scenario = ra.load_scenario(scenario)
        self.defense = ra.Defense(strategies or ra.Strategies(scenario), **options)
        self.names = [defender.name for defender in scenario.defenders]
        self.bodies, self.room = Bodies(scenario), Room(scenario)
        self.rng = np.random.default_rng(seed)
        self.people, self.events, self.requests, self.offset, self.dead = [], [], {}, {}, set()
        self.steps, self.plan, self.commands, self.slowest = 0, None, {}, 0.0
        self.arrivals = 0
        self._sent = deque(maxlen=round(scenario.latency / scenario.period) + 1)
        self._walks = visibility_graph(scenario.terrain.inner(scenario.tracker.radius + 0.02))
        self.entrances = [np.array(way.point_on_surface().coords[0]) for way in ways_in(scenario)]
        self.centre = np.array(scenario.target.point_on_surface().coords[0])

    @property
    def now(self):
        return self.steps * self.scenario.period

    def pose(self, name):
        """A defender's true pose, which may be changed in place."""
        return self.bodies.pose[self.names.index(name)]

    def kinds(self, since=0):
        return [event.kind for event in self.events[since:]]

    def walk(self, start, end):
        """Have somebody walk the shortest route between two places."""
        route = self._walks.route(np.array(start, float), np.array(end, float))
        self.people.append(Person(route, 0.96 * self.scenario.tracker.speed))
        return self.people[-1]

    def run(self, seconds, each=lambda: True):
        for _ in range(round(seconds / self.scenario.period)):
            self.step()
            assert each(), (self.now, self.plan)

    def until(self, condition, within=120, each=lambda: True):
        """Step until the condition holds, and return how long that took."""
        start = self.now
        while not (self.plan and condition()):
            assert self.now - start < within, (self.plan, self.bodies.pose)
            self.run(self.scenario.period, each)
        return self.now - start

    def step(self):
        scenario, now = self.scenario, self.now
        true = self.bodies.pose
        self._sent.append((true.copy(), [one.place for one in self.people if one.seen]))
        old, places = self._sent[0]
        poses = {
            name: (*(self._noisy(pose[:2]) + self.offset.get(name, 0)), pose[2])
            for name, pose in zip(self.names, old, strict=True)
        }
        detections = [self._noisy(place) for place in places]
        began = time.thread_time()
        self.commands, self.plan = self.defense.step(
            now, poses, detections=detections, requests=self.requests
        )
        self.slowest = max(self.slowest, time.thread_time() - began)
        self.events += self.plan.events
        if self.plan.sealed:
            guards = [a.post is not None and not a.released for a in self.plan.assignments]
            # A shove cannot be known of until its poses have come.
            moments = (poses[guards, :2] for poses in (true, old))
            assert any(self.room.is_shut(m, scenario.capture_radius) for m in moments), (now, true)
        twists = [
            self.commands.get(n, (0, 0, 0)) if n not in self.dead else (0, 0, 0) for n in self.names
        ]
        assert not self.bodies.step(twists), f"a wall was touched at {now}"
        gaps = [math.dist(a[:2], b[:2]) for at, a in enumerate(true) for b in true[:at]]
        assert min(gaps, default=9) >= 2 * scenario.defenders[0].radius, (now, true)
        self._move_people(true)
        self.steps += 1

    def _move_people(self, defenders):
        """One that is well within a defender's reach stops, and is led away a little later."""
        scenario = self.scenario
        on_duty = defenders[[name not in self.plan.released for name in self.names], :2]
        for one in list(self.people):
            if one.stopped_at == math.inf:
                one.walked += one.speed * scenario.period
                gap = np.linalg.norm(on_duty - one.place, axis=1).min(initial=np.inf)
                is_in = shapely.contains_xy(scenario.target, *one.place)
                if is_in and one.walked >= arc_lengths(one.route)[-1]:
                    one.stopped_at, self.arrivals = self.now, self.arrivals + 1
                elif gap < scenario.capture_radius - 3 * scenario.pose_error:
                    one.stopped_at = self.now
                elif one.walked >= arc_lengths(one.route)[-1]:
                    self.people.remove(one)
            elif self.now > one.stopped_at + 5:
                self.people.remove(one)

    def _noisy(self, place):
        angle, size = self.rng.uniform(0, math.tau), math.sqrt(self.rng.random())
        return place + size * self.scenario.pose_error * np.array(
            [math.cos(angle), math.sin(angle)]
        )


class Shift:
    """A script for a night: something happens every minute or two, and nobody is there to help.

    `counts` has how often each thing happened, and `open_for` how long each fault left a way open.
    """

    def __init__(self, night, charger, strolls):
        self.night, self._charger, self._strolls = night, charger, strolls
        self.counts, self.open_for = Counter(), []

    def play(self, seconds, reliefs):
        """Play on until that time, with so many reliefs on the way."""
        night, rng = self.night, self.night.rng
        night.until(self._is_sealed)
        due = [night.now + (seconds - night.now) * (n + 0.5) / reliefs for n in range(reliefs)]
        things = self.passer_by, self.intruder, self.bump, self.jump, self.bump_with_intruder
        while night.now < seconds or due:
            thing = things[rng.choice(len(things), p=[0.5, 0.2, 0.1, 0.1, 0.1])]
            if due and night.now >= due[0]:
                thing, due = self.relief, due[1:]
            self.counts[thing.__name__] += 1
            thing()
            self._quietly(lambda: not night.people and not night.plan.tracks)
            night.run(rng.uniform(0, min(seconds / 100, 90)), self._is_sealed)

    def passer_by(self):
        night = self.night
        night.walk(*self._strolls[night.rng.integers(len(self._strolls))])
        told = len(night.events)
        self._quietly(lambda: "lost" in night.kinds(told))
        assert night.kinds(told) == ["seen", "lost"], night.events[told:]

    def intruder(self):
        told = len(self.night.events)
        self._break_in()
        self._quietly(lambda: not self.night.people)
        assert self.night.kinds(told) == ["seen", "captured"], self.night.events[told:]

    def bump(self):
        self.night.pose(self._a_guard())[:2] += self._shove(0.25)
        self._recover()

    def jump(self):
        """A guard's pose is wrong for a second, by an amount that may or may not be believed."""
        night = self.night
        night.offset[self._a_guard()] = self._shove(night.rng.choice([0.25, 2.5]))
        night.run(1)
        night.offset.clear()
        self._recover()

    def bump_with_intruder(self):
        """A guard is shoved right out of its door, just as somebody comes to it."""
        night, told, arrivals = self.night, len(self.night.events), self.night.arrivals
        person = self._break_in()

        def nearest():
            return min(self._guards(), key=lambda guard: math.dist(guard[:2], person.place))

        self._quietly(lambda: math.dist(nearest()[:2], person.place) < 2.5)
        guard, room = nearest(), night.scenario.terrain.inner(0.5)
        ahead = point_along(person.route, person.walked + 4)
        places = guard[:2] + night.rng.uniform(-3, 3, (400, 2))
        way = shapely.LineString(person.route)
        others = np.array([pose[:2] for pose in night.bodies.pose])
        fits = [
            place
            for place in places[room.contains(places)]
            if way.distance(shapely.Point(place)) > 1.1 * night.scenario.capture_radius
            and room.sees(room.snap(ahead)[0], place)
            and np.linalg.norm(others - place, axis=1).min() > 1
        ]
        guard[:2] = fits[0] if fits else guard[:2]
        self._recover()
        night.until(lambda: not night.people)
        breaches = night.arrivals - arrivals
        self.counts["breach"] += breaches
        assert night.kinds(told).count("reached") == breaches, night.events[told:]

    def relief(self):
        """A guard is released, is taken to the charger for a while, and is recalled."""
        night, name = self.night, self._a_guard()
        answer = night.defense.release(name)
        assert answer, (answer, night.plan)
        self._quietly(lambda: name in night.plan.released)
        assert name not in night.commands
        night.pose(name)[:2] = self._charger
        night.run(20, self._is_sealed)
        assert night.defense.recall(name)
        night.run(5, self._is_sealed)

    def _break_in(self):
        night = self.night
        return night.walk(night.entrances[night.rng.integers(len(night.entrances))], night.centre)

    def _guards(self):
        return [self.night.pose(a.defender) for a in self.night.plan.assignments if a.docks]

    def _a_guard(self):
        return str(
            self.night.rng.choice([a.defender for a in self.night.plan.assignments if a.docks])
        )

    def _shove(self, size):
        angle = self.night.rng.uniform(0, math.tau)
        return (
            size * self.night.scenario.capture_radius * np.array([math.cos(angle), math.sin(angle)])
        )

    def _is_sealed(self):
        return self.night.plan.sealed

    def _quietly(self, condition):
        """Play until the condition holds, sealed all the while and with no rise of the bound."""
        night, bound = self.night, self.night.plan.max_reaching
        night.until(condition, 200, lambda: night.plan.sealed and night.plan.max_reaching <= bound)

    def _recover(self):
        night, start = self.night, self.night.now
        night.run(4)
        night.until(
            lambda: night.plan.sealed and not night.plan.faults.keys() & set(night.names), 200
        )
        self.open_for.append(night.now - start)
        night.run(3, self._is_sealed)
