"""The game's time, from a clock that can step back."""

import logging
import math

from ra_defense.estimation.pose_age import TIMING_JITTER

LONGEST_CORRECTION = 1.0
"""Seconds by which a clock can step back without that being a restart."""

_ROUNDING = 1e-6  # seconds

_log = logging.getLogger(__name__)


class GameClock:
    """A clock whose time runs backwards only at a restart, which is how its users know of one.

    Through a step back of up to TIMING_JITTER the time is held. A longer step is a correction: it
    is added to `offset`, by which the game's time is ahead of the clock's. A step beyond
    LONGEST_CORRECTION, or back to the first reading, is a restart.

    `steps` counts corrections and restarts, and `last_step` has the readings on either side.
    """

    def __init__(self) -> None:
        self.offset = self._offset_before = 0.0
        self.steps = 0
        self.last_step = -math.inf, -math.inf
        self._first = self._reading = self._now = -math.inf

    def read(self, reading: float) -> float:
        """The game's time at this reading of the clock."""
        if self._first == -math.inf:
            self._first = reading
        back = self._reading - reading
        if back <= 0:
            self._reading, self._now = reading, max(reading + self.offset, self._now)
        elif back > TIMING_JITTER + _ROUNDING or reading <= self._first < self._reading:
            self._step_back(reading, back)
        return self._now

    def converted(self, stamp: float) -> float:
        """A stamp in the game's time. It may have been under way during a correction."""
        is_earlier = self._reading + TIMING_JITTER < stamp <= self.last_step[0]
        return stamp + (self._offset_before if is_earlier else self.offset)

    def _step_back(self, reading: float, back: float) -> None:
        self.steps += 1
        self.last_step, self._reading = (self._reading, reading), reading
        if reading > self._first and back <= LONGEST_CORRECTION + _ROUNDING:
            self._offset_before, self.offset = self.offset, self._now - reading
            _log.warning(f"the clock stepped back by {back:.3f} s; the game goes on")
            return
        _log.log(
            logging.INFO if reading == self._first else logging.WARNING,
            f"the clock jumped back by {back:.3f} s, which is a restart: the game starts afresh",
        )
        self.offset = self._offset_before = 0.0
        self._first = self._now = reading
