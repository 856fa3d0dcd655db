"""What becomes of each attacker, judged from poses alone."""

import numpy as np
import shapely

from ra_defense.arrays import Flags, Floats, length
from ra_defense.world.scenario import Scenario

TIMING_JITTER = 0.05
"""Seconds by which the gap between two poses may differ from that between their arrivals."""


class Referee:
    """Decides captures and arrivals. Both are final."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._speeds = np.array([attacker.speed for attacker in scenario.attackers])
        count = len(scenario.attackers)
        self.captured: Flags = np.zeros(count, bool)
        self.reached: Flags = np.zeros(count, bool)
        self._last = np.full((count, 2), np.nan)
        self._last_seen = np.full(count, -np.inf)
        xmin, ymin, xmax, ymax = scenario.target.bounds
        self._target_centre = np.array([xmin + xmax, ymin + ymax]) / 2
        self._target_reach = float(np.hypot(xmax - xmin, ymax - ymin)) / 2

    @property
    def in_play(self) -> Flags:
        return ~(self.captured | self.reached)

    def observe(self, seen: Floats, attackers: Floats, fresh: Flags, in_reach: Flags) -> None:
        """Take the attackers' positions, with when each was `seen`, and which are within reach.

        An attacker that is both caught and in the target may have arrived first, so it counts as
        arrived, unless this is the first that is seen of it.
        """
        judged = fresh & self.in_play
        moved = length(attackers - self._last)
        from_target = length(attackers - self._target_centre) - self._target_reach
        for index in np.flatnonzero(judged & (from_target <= np.fmax(moved, 0))).tolist():
            first_sight = np.isnan(moved[index])
            if not (first_sight and in_reach[index]):
                self.reached[index] = self._arrived(
                    index, seen[index], attackers[index], moved[index]
                )
        self.captured |= judged & in_reach & ~self.reached
        np.copyto(self._last, attackers, where=fresh[:, None])
        np.copyto(self._last_seen, seen, where=fresh)

    def _arrived(self, index: int, seen: float, position: Floats, moved: float) -> bool:
        """Whether it is in the target or has crossed it. One that was carried has not crossed."""
        scenario = self._scenario
        elapsed = seen - self._last_seen[index] + scenario.latency + TIMING_JITTER
        if 0 < moved <= 2 * (self._speeds[index] * elapsed + scenario.pose_error):
            return bool(
                scenario.target.intersects(shapely.linestrings([self._last[index], position]))
            )
        return bool(shapely.intersects_xy(scenario.target, *position))


def caught(scenario: Scenario, gaps: Floats) -> Flags:
    """Which attackers are within reach, from their distances to each defender, one to a row."""
    return gaps.min(axis=0, initial=np.inf) <= scenario.capture_radius
