"""A base with a known reaction time and accelerations, and a sensor with a known noise."""

import cmath
import math
import random
from collections import deque


class Base:
    """A robot base that reacts late and accelerates within limits. `power` scales its commands."""

    def __init__(
        self, start, reaction, acceleration, turn_acceleration=math.inf, noise=0.0, seed=0
    ):
        self.place, self.heading = complex(*start[:2]), start[2]
        self.velocity, self.turn, self.power = 0j, 0.0, 1.0
        self._reaction, self._limits, self._noise = (
            reaction,
            (acceleration, turn_acceleration),
            noise,
        )
        self._commands, self._rng = deque([(-math.inf, (0, 0, 0))]), random.Random(seed)

    def tell(self, now, command):
        self._commands.append((now + self._reaction, command))

    def advance(self, start, end):
        steps = max(math.ceil((end - start) / 0.002), 1)
        duration = (end - start) / steps
        for step in range(steps):
            while (
                len(self._commands) > 1 and self._commands[1][0] <= start + (step + 0.5) * duration
            ):
                self._commands.popleft()
            forward, left, turn = (self.power * part for part in self._commands[0][1])
            self.velocity = _towards(
                self.velocity, complex(forward, left), self._limits[0] * duration
            )
            self.turn = _towards(self.turn, turn, self._limits[1] * duration)
            self.place += self.velocity * cmath.exp(1j * self.heading) * duration
            self.heading += self.turn * duration

    def measured(self):
        """Its pose as a sensor gives it: anywhere within the noise of the true one."""
        rng = self._rng
        place = self.place + cmath.rect(self._noise * rng.random() ** 0.5, rng.uniform(0, math.tau))
        return place.real, place.imag, self.heading + rng.uniform(-1, 1) * self._noise


def _towards(value, wanted, most):
    return (
        wanted
        if abs(wanted - value) <= most
        else value + most * (wanted - value) / abs(wanted - value)
    )
