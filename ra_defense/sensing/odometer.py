"""What a defender has been told to do, and where that should have taken it."""

import cmath
from collections import deque
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ra_defense.arrays import Floats

Complexes = NDArray[np.complex128]


class Totals(NamedTuple):
    """Travel in the body's frame, turning either way, and changes of velocity either way."""

    travel: Complexes
    swerving: Floats
    changes: Floats


class Odometer:
    """The commands of the last `memory` seconds, each held until the next.

    Planar vectors are complex numbers here, and a velocity is `forward + 1j * left`.
    """

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self._commands: deque[tuple[float, float, float, float]] = deque()

    def record(self, now: float, command: tuple[float, float, float]) -> None:
        commands = self._commands
        if commands and now < commands[-1][0]:
            commands.clear()
        if commands and now == commands[-1][0]:
            commands.pop()
        commands.append((now, *command))
        while len(commands) > 1 and commands[1][0] < now - self._memory:
            commands.popleft()

    def knows(self, time: float) -> bool:
        """Whether the record goes back that far. Before it, the robot may have done anything."""
        return bool(self._commands) and self._commands[0][0] <= time

    def totals(self, now: float, times: Floats, lookahead: float) -> Totals:
        """What the commands add up to by each time, for the point that far ahead of the centre."""
        numbers = chain(*self._commands, (now, *self._commands[-1][1:]))
        starts, forward, left, turn = np.fromiter(numbers, float).reshape(-1, 4).T
        velocity, spans = forward + 1j * (left + lookahead * turn), np.diff(starts)
        steps = velocity[:-1] * spans, np.abs(turn[:-1]) * spans, np.abs(np.diff(velocity))
        return Totals(*(np.interp(times, starts, np.append(0, np.cumsum(s))) for s in steps))

    def reckon(self, pose: Floats, since: float, now: float) -> Floats:
        """Where the commands from `since` to `now` take a robot from that pose."""
        held = []
        for command in reversed(self._commands):
            held.append(command)
            if command[0] <= since:
                break
        held.reverse()
        place, heading = complex(pose[0], pose[1]), float(pose[2])
        for (start, forward, left, turn), (end, *_) in zip(held, [*held[1:], (now,)], strict=False):
            span = max(min(end, now) - max(start, since), 0.0)
            place += complex(forward, left) * span * cmath.exp(1j * (heading + turn * span / 2))
            heading += turn * span
        return np.array([place.real, place.imag, heading])
