"""A base that drives each wheel by itself, and a game on it."""

import cmath
import math
from collections import deque

import numpy as np

import ra_defense as ra


def wheel_speeds(track_width, command):
    forward, _, turn = command
    return forward + np.array([-1, 1]) * turn * track_width / 2


class WheeledBase:
    """A differential drive whose wheels each keep to the robot's speed and acceleration.

    A wheel stands still below `deadband`.
    """

    def __init__(self, body, deadband):
        self.place, self.heading = complex(*body.start[:2]), body.start[2]
        self._body, self._deadband, self._wheels = body, deadband, np.zeros(2)

    @property
    def pose(self):
        return self.place.real, self.place.imag, self.heading

    def drive(self, command, duration):
        body, step = self._body, duration / 5
        wanted = wheel_speeds(body.track_width, command).clip(-body.speed, body.speed)
        wanted[abs(wanted) < self._deadband] = 0
        for _ in range(5):
            most = body.acceleration * step
            self._wheels += (wanted - self._wheels).clip(-most, most)
            left, right = self._wheels
            turned = (right - left) / body.track_width * step
            self.place += cmath.rect((left + right) / 2 * step, self.heading + turned / 2)
            self.heading += turned


def play(strategies, scenario, seconds, deadband=0.0, velocity=0j):
    """Play one against one, with commands late by the whole latency and a steady attacker.

    Returns each period's plan, command and place of the defender.
    """
    attacker, defender = scenario.attacker(), scenario.defender()
    defense, base = ra.Defense(strategies, scenario=scenario), WheeledBase(defender, deadband)
    under_way = deque([(0, 0, 0)] * math.floor(scenario.latency / scenario.period + 1e-9))
    plans, commands, places = [], [], []
    for now in np.arange(0, seconds, scenario.period).tolist():
        place = complex(*attacker.start[:2]) + velocity * now
        poses = {attacker.name: (place.real, place.imag, 0), defender.name: base.pose}
        sent, plan = defense.step(now, poses)
        under_way.append(sent[defender.name])
        base.drive(under_way.popleft(), scenario.period)
        plans.append(plan)
        commands.append(sent[defender.name])
        places.append(base.place)
        if not plan.in_play:
            break
    return plans, np.array(commands), np.array(places)
