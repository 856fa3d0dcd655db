"""One robot's recent poses, and the rules by which each is dated."""

import math
from collections import deque

TIMING_JITTER = 0.05
"""Seconds by which clocks and deliveries may be out without anything being wrong."""

# A stamp further from now than this is from another clock altogether, such as a simulator's.
_OTHER_CLOCK = 365 * 86400.0
_MEMORY = 2.0  # seconds of places, at the most
_PEAKS = 12


class Track:
    """`moment` is when the newest pose was true, `arrived` when it came, and `stamped` whether its
    stamp said so. `usual_age` is how old poses have lately got before the next one replaced them.
    """

    def __init__(self, timeout: float) -> None:
        self.moment = self.arrived = -math.inf
        self.stamped = False
        self.usual_age = 0.0
        self._timeout = timeout
        self._stamp = math.nan
        self._places: deque[tuple[float, float, float]] = deque()
        self._peaks = deque([0.0, 0.0], maxlen=_PEAKS)

    def is_outdated(self, moment: float, stamp: float | None) -> bool:
        """Whether a pose was overtaken on its way. Even another clock's stamps can tell that."""
        overtaken = stamp is not None and 0 < self._stamp - stamp < self._timeout
        return overtaken or moment < self.moment

    def add(self, now: float, moment: float, stamp: float | None, x: float, y: float) -> None:
        if moment > self.moment:
            if self._places:
                self._peaks.append(min(now - self.moment, self._timeout))
                self.usual_age = sorted(self._peaks)[-2]  # one gap is no habit
            self.moment, self.arrived = moment, now
        else:  # a repeat, or a clock that has not moved on
            self._places.pop()
        self.stamped = stamp is not None and abs(stamp - moment) <= TIMING_JITTER
        self._stamp = math.nan if stamp is None else stamp
        self._places.append((moment, x, y))
        # One more than that, or another robot's oldest fresh pose would be set beside a later one.
        while len(self._places) > 1 and self._places[1][0] < moment - min(self._timeout, _MEMORY):
            self._places.popleft()

    def __bool__(self) -> bool:
        return bool(self._places)

    def nearest(self, moment: float) -> tuple[float, float, float]:
        """The time, x and y of the pose that is closest to that moment."""
        return min(self._places, key=lambda place: abs(place[0] - moment))


def dated(now: float, stamp: float | None, waited: float = 0.0) -> float:
    """When a pose was true: at its stamp, or on arrival if that is missing or cannot be right.

    `waited` is how long it may have lain in a queue before `now`.
    """
    return stamp if stamp is not None and 0 <= now - stamp < _OTHER_CLOCK else now - waited


def lead(now: float, stamp: float | None) -> float:
    """How far a stamp of this same clock lies in the future, beyond what jitter explains."""
    ahead = 0.0 if stamp is None else stamp - now
    return ahead if TIMING_JITTER < ahead < _OTHER_CLOCK else 0.0
