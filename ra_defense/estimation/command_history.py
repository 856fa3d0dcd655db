"""The command history: what a defender has been told to do, and where that should have taken it."""

import cmath
from collections import deque
from itertools import chain

import numpy as np

from ra_defense.util.arrays import Floats


class CommandHistory:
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

    def commands(self, now: float) -> Floats:
        """Rows of a time and a command. The last, for `now`, repeats the one before it."""
        numbers = chain(*self._commands, (now, *self._commands[-1][1:]))
        return np.fromiter(numbers, float).reshape(-1, 4)

    def reckon(self, pose: Floats, since: float, now: float) -> Floats:
        """Where the commands from `since` to `now` take a robot from that pose."""
        held = []
        for command in reversed(self._commands):
            held.append(command)
            if command[0] <= since:
                break
        held.reverse()
        place, heading = complex(pose.item(0), pose.item(1)), pose.item(2)
        for (start, forward, left, turn), (end, *_) in zip(held, [*held[1:], (now,)], strict=False):
            span = max(min(end, now) - max(start, since), 0.0)
            place += complex(forward, left) * span * cmath.exp(1j * (heading + turn * span / 2))
            heading += turn * span
        return np.array([place.real, place.imag, heading])
