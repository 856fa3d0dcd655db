"""What becomes of each attacker, judged from poses alone."""

import numpy as np
import shapely

from ra_defense.arrays import Flags, Floats, length
from ra_defense.sensing.poses import Poses
from ra_defense.sensing.track import TIMING_JITTER
from ra_defense.world.scenario import Scenario


class Referee:
    """Decides captures and arrivals, and who may have arrived unseen. All three are final."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._speeds = np.array([attacker.speed for attacker in scenario.attackers])
        self._usual = scenario.latency + scenario.period + TIMING_JITTER
        count = len(scenario.attackers)
        self.captured: Flags = np.zeros(count, bool)
        self.reached: Flags = np.zeros(count, bool)
        self.unaccounted: Flags = np.zeros(count, bool)
        self._taken = np.arange(count) < scenario.seat_rows.start
        self._watched = np.zeros(count, bool)
        self._last = np.full((count, 2), np.nan)
        self._last_seen = np.full(count, -np.inf)
        xmin, ymin, xmax, ymax = scenario.target.bounds
        self._target_centre = np.array([xmin + xmax, ymin + ymax]) / 2
        self._target_reach = float(np.hypot(xmax - xmin, ymax - ymin)) / 2

    @property
    def in_play(self) -> Flags:
        return self._taken & ~(self.captured | self.reached)

    def has_seen(self, index: int) -> bool:
        return bool(self._last_seen[index] > -np.inf)

    def seat(self, index: int, *, taken: bool) -> None:
        """A tracked attacker has come to this row, or left it."""
        for flags in (self.captured, self.reached, self.unaccounted, self._watched):
            flags[index] = False
        self._taken[index], self._last[index], self._last_seen[index] = taken, np.nan, -np.inf

    def confuse(self, index: int, other: int, seen: float, position: Floats) -> None:
        """The attacker that is now seen at that position may really be the other."""
        unseen = self._watched[other] and seen > self._last_seen[other] + self._usual
        if self.unaccounted[[index, other]].any():
            self.unaccounted[[index, other]] |= self.in_play[[index, other]]
        elif unseen and self.in_play[index]:
            self.unaccounted[index] = self._had_time(other, seen, position)

    def look_away(self) -> None:
        """The game is suspended. What happens until each attacker's next pose is no part of it."""
        self._watched[:] = False

    def observe(
        self,
        seen: Floats,
        attackers: Floats,
        fresh: Flags,
        in_reach: Flags,
        promised: Flags | bool = True,
    ) -> None:
        """Take the attackers' positions, with when each was `seen`, and which are within reach.

        An attacker that is both caught and in the target may have arrived first, so it counts as
        arrived, unless it is a listed one that starts so. One that only the noise may have kept out
        of the target is unaccounted for, unless it has been `promised` never to get there.
        """
        judged = fresh & self.in_play
        moved = length(attackers - self._last)
        from_target = length(attackers - self._target_centre) - self._target_reach
        for index in np.flatnonzero(judged & (from_target <= np.fmax(moved, 0))).tolist():
            starts = np.isnan(moved[index]) and index not in self._scenario.seat_rows
            if not (starts and in_reach[index]):
                self.reached[index] = self._arrived(
                    index, seen[index], attackers[index], moved[index]
                )
        error = self._scenario.pose_error
        grazing = judged & self._watched & np.logical_not(promised) & (from_target <= error)
        for index in np.flatnonzero(grazing).tolist() if error else ():
            place = shapely.Point(attackers[index])
            self.unaccounted[index] |= self._scenario.target.dwithin(place, error)
        back = judged & self._watched & (seen > self._last_seen + self._usual)
        for index in np.flatnonzero(back).tolist():
            self.unaccounted[index] |= self._had_time(index, seen[index], attackers[index])
        self.unaccounted &= ~self.reached
        self._watched |= fresh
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

    def _had_time(self, index: int, seen: float, position: Floats) -> bool:
        """Whether it could have gone by way of the target since it was last seen.

        One that is found where it vanished is taken to have stood there.
        """
        scenario, last = self._scenario, self._last[index]
        noise = 2 * scenario.pose_error
        if length(position - last) <= noise + scenario.capture_radius / 100:
            return False
        detour = shapely.distance(scenario.target, shapely.points([last, position])).sum()
        return bool(detour <= self._speeds[index] * (seen - self._last_seen[index]) + noise)


class Captures:
    """A capture needs a pose of each robot from one moment. A last known place will not do."""

    def __init__(self, scenario: Scenario) -> None:
        self._count = len(scenario.attackers)
        self._radius = scenario.capture_radius
        self._fastest = max(robot.speed for robot in scenario.robots)
        self._noise = 2 * scenario.pose_error

    def in_reach(self, poses: Poses, fresh: Flags, in_play: Flags, gaps: Floats) -> Flags:
        """Which attackers were within reach. `gaps` are between the newest poses, by defender."""
        count, seen = self._count, poses.seen[fresh]
        spread = seen.max() - seen.min() if seen.size else 0.0
        reach = self._radius + (self._noise + self._fastest * spread if spread else 0)
        near = (gaps <= reach) & fresh[count:, None] & (fresh[:count] & in_play)
        found = np.zeros(count, bool)
        for row, column in np.argwhere(near).tolist() if near.any() else ():
            found[column] = found[column] or poses.widest_gap(count + row, column) <= self._radius
        return found


def caught(scenario: Scenario, gaps: Floats) -> Flags:
    """Which attackers are within reach, from their distances to each defender, one to a row."""
    return gaps.min(axis=0, initial=np.inf) <= scenario.capture_radius
