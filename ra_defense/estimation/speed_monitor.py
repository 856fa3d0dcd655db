"""The speed monitor, which checks the one assumption about the attackers: their speed."""

import numpy as np

from ra_defense.estimation.pose_age import TIMING_JITTER
from ra_defense.estimation.pose_checks import attacker_noise, position_noise
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats, length

_SPEED_WINDOW = 0.25  # seconds
_SPEED_TOLERANCE = 1.2


class SpeedMonitor:
    """A monitor that finds the attackers that are faster than declared, so that no guarantee holds.

    It takes two windows in a row, so that one jump of a localiser does not count.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._speeds = np.array([attacker.speed for attacker in scenario.attackers])
        self._noise = 2 * scenario.pose_error + (
            attacker_noise(scenario) - position_noise(scenario)
        )
        self._opened = -np.inf
        self._seen = np.full(len(self._speeds), np.nan)
        self._places = np.full((len(self._speeds), 2), np.nan)
        self._fast = np.zeros(len(self._speeds), bool)
        self.speeding: Flags = self._fast

    def forget(self, row: int) -> None:
        self._seen[row], self._fast[row], self.speeding[row] = np.nan, False, False

    def observe(self, now: float, seen: Floats, attackers: Floats, fresh: Flags) -> None:
        if now - self._opened < _SPEED_WINDOW:
            return
        seen = np.where(fresh, seen, np.nan)
        elapsed = seen - self._seen + self._scenario.latency + TIMING_JITTER
        allowed = _SPEED_TOLERANCE * self._speeds * elapsed + self._noise
        fast = length(attackers - self._places) > allowed
        unchanged = seen == self._seen  # a slow pose source has sent nothing in this window
        self.speeding = np.where(unchanged, self.speeding, fast & self._fast)
        self._fast = np.where(unchanged, self._fast, fast)
        self._opened, self._seen, self._places = now, seen, attackers.copy()
