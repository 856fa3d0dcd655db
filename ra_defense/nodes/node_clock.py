"""A node's clock, and the two ways in which it fails: time stops, or the process stalls."""

import time

from rclpy.node import Node

from ra_defense.estimation.clock import GameClock

DISCOVERY = 4.0  # seconds; Fast DDS can take three to connect two processes

_CLOCK_SILENCE = 0.5  # seconds
_STALL = 0.3  # seconds
_BACKLOG = 0.1  # seconds to read what has queued up


class NodeClock:
    """A node's source of time, which notices a paused `/clock` and a stall of the process.

    `waited` must be called several times a second, or the process counts as having stalled.
    """

    def __init__(self, node: Node) -> None:
        self.is_simulated = bool(node.get_parameter("use_sim_time").value)
        self.clock = GameClock()
        self._source = node.get_clock()
        self._reading = 0.0
        self._advanced = self._stall_began = self._stall_ended = -_BACKLOG
        self._first_call: float | None = None
        self._last_call = 0.0

    def now(self) -> float:
        """Return the game's time, which `clock` keeps from stepping back."""
        return self.clock.read(self.reading())

    def reading(self) -> float:
        """Return ROS's time in seconds. The system's is read directly, which is cheaper."""
        return self._source.now().nanoseconds * 1e-9 if self.is_simulated else time.time()

    @property
    def settled(self) -> bool:
        """Whether the node has been listening for long enough that silence means something."""
        return self._first_call is not None and self._last_call - self._first_call > DISCOVERY

    def waited(self) -> float:
        """Return how long a message that is read now may have lain unread during a stall."""
        wall = time.monotonic()
        if self._first_call is None:
            self._first_call = wall
        elif wall - self._last_call > _STALL:
            self._stall_began, self._stall_ended = self._last_call, wall
        self._last_call = wall
        return wall - self._stall_began if wall - self._stall_ended < _BACKLOG else 0.0

    def outage(self) -> str | None:
        """Return why simulated time cannot be trusted, if so. The robots may be moving still."""
        if not self.is_simulated:
            return None
        if (now := self.reading()) != self._reading:
            self._reading, self._advanced = now, time.monotonic()
        if not now:
            return "use_sim_time is set, but no time has come on /clock"
        if self.waited():
            return "the node has stalled, and is catching up with /clock"
        if time.monotonic() - self._advanced > _CLOCK_SILENCE:
            return "/clock is paused or no longer published"
        return None


class Stopwatch:
    """A timer of the wall time and the CPU time that have passed since it was made."""

    def __init__(self) -> None:
        self._wall, self._work = time.monotonic(), time.thread_time()

    @property
    def age(self) -> float:
        """Seconds of wall time since it was made."""
        return time.monotonic() - self._wall

    @property
    def has_stalled(self) -> bool:
        """Whether this thread has since been frozen or blocked, as against merely busy."""
        return self.age - (time.thread_time() - self._work) > _STALL
