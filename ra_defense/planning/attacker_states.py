"""The state of each attacker: in play, captured or arrived, judged from its poses alone."""

import math
from collections.abc import Callable

import numpy as np
import shapely

from ra_defense.estimation.pose_age import TIMING_JITTER
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats, length
from ra_defense.util.jit import Mask, Matrix, Out, Vector, kernel


class AttackerStates:
    """What has become of each attacker. Each array has an entry for each.

    in_play:     it is neither captured nor at the target.
    captured:    that lasts until `release`.
    moved_on:    it was released, and has not been captured again.
    reached:     it has been seen to get to the target, which is final.
    unaccounted: it may have been there unseen, which is final too.

    `kept_out` says of an attacker and its position whether a seal has kept it from the target ever
    since its last one.
    """

    def __init__(
        self, scenario: Scenario, kept_out: Callable[[int, Floats], bool] = lambda *_: False
    ) -> None:
        self._scenario, self._kept_out = scenario, kept_out
        self._speeds = np.array([attacker.speed for attacker in scenario.attackers])
        self._usual = scenario.latency + scenario.period + TIMING_JITTER
        count = len(scenario.attackers)
        self.captured: Flags = np.zeros(count, bool)
        self.reached: Flags = np.zeros(count, bool)
        self.unaccounted: Flags = np.zeros(count, bool)
        self.moved_on: Flags = np.zeros(count, bool)
        self.in_play: Flags = np.arange(count) < scenario.slot_rows.start
        self._watched = np.zeros(count, bool)
        self._last = np.full((count, 2), np.nan)
        self._last_seen = np.full(count, -np.inf)
        xmin, ymin, xmax, ymax = scenario.target.bounds
        reach = math.hypot(xmax - xmin, ymax - ymin) / 2
        # A disc outside which no attacker can be in the target.
        self._disc = np.array([(xmin + xmax) / 2, (ymin + ymax) / 2, reach + scenario.pose_error])

    def has_seen(self, index: int) -> bool:
        return bool(self._last_seen[index] > -np.inf)

    def reassign(self, index: int, *, taken: bool) -> None:
        """Forget the attacker in a track slot, which another has `taken` or which is vacant."""
        for flags in (self.captured, self.reached, self.unaccounted, self.moved_on, self._watched):
            flags[index] = False
        self.in_play = self.in_play.copy()
        self.in_play[index], self._last[index], self._last_seen[index] = taken, np.nan, -np.inf

    def release(self, index: int, *, arrived: bool) -> None:
        """Put a captive that has moved on in play again, unless it has been to the target."""
        self.captured[index], self.moved_on[index], self.reached[index] = False, True, arrived
        self.unaccounted[index] &= not arrived
        self.in_play = self.in_play.copy()
        self.in_play[index] = not arrived

    def confuse(self, index: int, other: int, seen: float, position: Floats) -> None:
        """Note that the attacker that is now seen at that position may really be the other."""
        unseen = self._watched[other] and seen > self._last_seen[other] + self._usual
        if self.unaccounted[[index, other]].any():
            self.unaccounted[[index, other]] |= self.in_play[[index, other]]
        elif unseen and self.in_play[index]:
            self.unaccounted[index] = self._had_time(other, seen, position)

    def suspend(self) -> None:
        """Leave out of the game whatever happens until each attacker's next pose."""
        self._watched[:] = False

    def observe(
        self,
        seen: Floats,
        attackers: Floats,
        fresh: Flags,
        in_reach: Flags,
        covered: Flags | bool = True,
    ) -> None:
        """Take the attackers' positions, with when each was `seen`, and which are within reach.

        An attacker that is both caught and in the target may have arrived first, so it counts as
        arrived, unless it is a listed one that starts so. One that only the noise may have kept out
        of the target is unaccounted for, unless it is `covered` by a guarantee.
        """
        notable, judged = np.empty(len(fresh), bool), fresh & self.in_play
        last = self._last, self._last_seen, self._watched
        if _mark_notable(
            *last, self._usual, self._disc, seen, attackers, judged, in_reach, notable
        ):
            for index in np.flatnonzero(notable).tolist():
                safe = covered if isinstance(covered, bool) else covered.item(index)
                self._decide(index, seen.item(index), attackers[index], in_reach.item(index), safe)
            self.in_play = self.in_play & ~(self.captured | self.reached)
        _remember(*last, seen, attackers, fresh)

    def _decide(
        self, index: int, seen: float, position: Floats, in_reach: bool, covered: bool
    ) -> None:
        scenario = self._scenario
        starts = not self.has_seen(index) and index not in scenario.slot_rows
        if not (starts and in_reach) and self.has_arrived(index, seen, position):
            self.reached[index], self.unaccounted[index] = True, False
            return
        self.captured[index] = in_reach
        self.moved_on[index] &= not in_reach
        if self._watched[index]:
            if scenario.pose_error and not covered:
                place = shapely.points(position)
                self.unaccounted[index] |= scenario.target.dwithin(place, scenario.pose_error)
            if seen > self._last_seen[index] + self._usual:
                self.unaccounted[index] |= self._had_time(index, seen, position)

    def has_arrived(self, index: int, seen: float, position: Floats) -> bool:
        """Whether it is in the target or has crossed it. One that was carried has not crossed."""
        scenario, moved = self._scenario, math.dist(position, self._last[index])
        elapsed = seen - self._last_seen[index] + scenario.latency + TIMING_JITTER
        if 0 < moved <= 2 * (self._speeds[index] * elapsed + scenario.pose_error):
            crosses = scenario.target.intersects(shapely.linestrings([self._last[index], position]))
            return bool(crosses) and not self._kept_out(index, position)
        return bool(shapely.intersects_xy(scenario.target, *position))

    def _had_time(self, index: int, seen: float, position: Floats) -> bool:
        """Whether it could have gone by way of the target since it was last seen.

        One that is found where it vanished is taken to have stood there.
        """
        scenario, last = self._scenario, self._last[index]
        noise = 2 * scenario.pose_error
        has_stood = length(position - last) <= noise + scenario.capture_radius / 100
        if has_stood or self._kept_out(index, position):
            return False
        detour = shapely.distance(scenario.target, shapely.points([last, position])).sum()
        return bool(detour <= self._speeds[index] * (seen - self._last_seen[index]) + noise)


@kernel
def _mark_notable(
    last: Matrix,
    last_seen: Vector,
    watched: Mask,
    usual_gap: float,
    disc: Vector,
    seen: Vector,
    places: Matrix,
    judged: Mask,
    in_reach: Mask,
    notable: Out[Mask],
) -> bool:
    """Mark those that are within reach, by the target, or back from a gap. Are there any?"""
    found = False
    for at in range(len(seen)):
        x, y = places[at, 0], places[at, 1]
        moved = math.hypot(x - last[at, 0], y - last[at, 1])
        near = math.hypot(x - disc[0], y - disc[1]) - disc[2] <= (moved if moved > 0 else 0)
        back = watched[at] and seen[at] > last_seen[at] + usual_gap
        notable[at] = judged[at] and (in_reach[at] or near or back)
        found = found or notable[at]
    return found


@kernel
def _remember(
    last: Out[Matrix],
    last_seen: Out[Vector],
    watched: Out[Mask],
    seen: Vector,
    places: Matrix,
    fresh: Mask,
) -> None:
    for at in range(len(seen)):
        if fresh[at]:
            last[at, 0], last[at, 1] = places[at, 0], places[at, 1]
            last_seen[at], watched[at] = seen[at], True
