"""The command history: what a defender has been told to do, and where that should have taken it."""

import math
from array import array

import numpy as np

from ra_defense.util.arrays import Floats
from ra_defense.util.jit import Vector, kernel

_WIDTH = 4  # numbers to a command: its time, forward, left and turn


class CommandHistory:
    """The commands of the last `memory` seconds, each held until the next."""

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self._commands = array("d")

    def record(self, now: float, command: tuple[float, float, float]) -> None:
        commands = self._commands
        if commands and now < commands[-_WIDTH]:
            del commands[:]
        if commands and now == commands[-_WIDTH]:
            del commands[-_WIDTH:]
        commands.extend((now, *command))
        while len(commands) > _WIDTH and commands[_WIDTH] < now - self._memory:
            del commands[:_WIDTH]

    def knows(self, time: float) -> bool:
        """Whether the record goes back that far. Before it, the robot may have done anything."""
        return bool(self._commands) and self._commands[0] <= time

    def commands(self, now: float) -> Floats:
        """Rows of a time and a command. The last, for `now`, repeats the one before it."""
        rows = np.array(self._commands + self._commands[-_WIDTH:]).reshape(-1, _WIDTH)
        rows[-1, 0] = now
        return rows

    def reckon(self, pose: Floats, since: float, now: float) -> Floats:
        """Where the commands from `since` to `now` take a robot from that pose."""
        return _reckon(np.array(self._commands), pose, since, now)


@kernel
def _reckon(commands: Vector, pose: Vector, since: float, now: float) -> Floats:
    x, y, heading = pose[0], pose[1], pose[2]
    for at in range(0, len(commands), _WIDTH):
        end = min(commands[at + _WIDTH], now) if at + _WIDTH < len(commands) else now
        span = end - max(commands[at], since)
        if span > 0:
            forward, left, turn = commands[at + 1], commands[at + 2], commands[at + 3]
            cos, sin = math.cos(heading + turn * span / 2), math.sin(heading + turn * span / 2)
            x += span * (forward * cos - left * sin)
            y += span * (forward * sin + left * cos)
            heading += turn * span
    return np.array([x, y, heading])
