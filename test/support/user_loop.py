"""A user's own simulator round `ra.Defense`, with kinematics of its own and faults to order."""

import cmath
import math
from collections import deque

import numpy as np

import ra_defense as ra


class Loop:
    """A control loop as a user would write it, with its own model of the robots.

    Set these by name: an attacker's `velocity`, who is `unseen`, the `delay` of a robot's poses,
    and for a defender the complex `gain` of its drive, its `reaction` time and its `acceleration`.
    """

    def __init__(self, path, noise=0.0, **options):
        self.scenario = ra.load_scenario(path)
        self.defense = ra.Defense(ra.Strategies(self.scenario, **options))
        self.place = {robot.name: complex(*robot.start[:2]) for robot in self.scenario.robots}
        self.heading = {robot.name: robot.start[2] for robot in self.scenario.robots}
        self.velocity, self.delay, self.gain, self.reaction, self.acceleration = {}, {}, {}, {}, {}
        self.unseen = set()
        self.now, self.plans, self.commands = 0.0, [], {}
        self._noise, self._rng = noise, np.random.default_rng(0)
        self._under_way = {name: deque() for name in self.place}
        self._sent = {
            robot.name: deque([(-math.inf, (0, 0, 0))]) for robot in self.scenario.defenders
        }
        self._twist = dict.fromkeys(self._sent, np.zeros(3))

    @property
    def plan(self):
        return self.plans[-1]

    def gap(self, first, second):
        return abs(self.place[first] - self.place[second])

    def run(self, seconds):
        """Step for so many seconds, and return the plans of that time."""
        steps = round(seconds / self.scenario.period)
        for _ in range(steps):
            self.step()
        return self.plans[-steps:]

    def until(self, condition, limit=30):
        """Step until the condition holds, and return how long that took."""
        start = self.now
        while not (self.plans and condition()):
            assert self.now - start < limit, self.plan
            self.step()
        return self.now - start

    def step(self):
        period, poses, stamps = self.scenario.period, {}, {}
        for name, queue in self._under_way.items():
            if name not in self.unseen:
                place = self.place[name] + cmath.rect(self._noise, self._rng.uniform(0, math.tau))
                queue.append((self.now, (place.real, place.imag, self.heading[name])))
            while queue and queue[0][0] + self.delay.get(name, 0) <= self.now + 1e-9:
                stamps[name], poses[name] = queue.popleft()
        self.commands, plan = self.defense.step(self.now, poses, stamps)
        self.plans.append(plan)
        for name, velocity in self.velocity.items():
            self.place[name] += velocity * period
        for name, command in self.commands.items():
            forward, left, turn = self._respond(name, command)
            ahead = cmath.exp(1j * (self.heading[name] + turn * period / 2))
            self.place[name] += self.gain.get(name, 1) * complex(forward, left) * ahead * period
            self.heading[name] += abs(self.gain.get(name, 1)) * turn * period
        self.now += period

    def _respond(self, name, command):
        sent = self._sent[name]
        sent.append((self.now, command))
        while len(sent) > 1 and sent[1][0] + self.reaction.get(name, 0) <= self.now + 1e-9:
            sent.popleft()
        limit = np.array(self.acceleration.get(name, math.inf)) * self.scenario.period
        self._twist[name] = self._twist[name] + np.clip(
            sent[0][1] - self._twist[name], -limit, limit
        )
        return self._twist[name]
