"""The captive monitor, which checks that captured attackers stay put."""

import numpy as np
import shapely

from ra_defense.estimation.pose_age import TIMING_JITTER
from ra_defense.estimation.pose_checks import attacker_noise
from ra_defense.planning.attacker_states import AttackerStates
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats, length, some

_LEAST_REACTION = 0.25  # seconds
_TRACKED_BRAKING = 2.0  # m/s²; a tracker's attackers declare none, and a walker manages this
_LEAST_REST = 1.0  # seconds


def reaction_time(scenario: Scenario) -> float:
    """The seconds from a capture until the attacker's poses have to show it braking."""
    return max(2 * (scenario.latency + scenario.period) + TIMING_JITTER, _LEAST_REACTION)


def braking_times(scenario: Scenario) -> Floats:
    """The seconds that each attacker may take from full speed to rest."""
    return np.array(
        [
            a.speed / (_TRACKED_BRAKING if row in scenario.slot_rows else a.acceleration)
            for row, a in enumerate(scenario.attackers)
        ]
    )


class CaptiveMonitor:
    """A monitor that releases each captive that has moved on, into the attackers' states.

    Each captive has a spot, and a leeway round it beyond which it has moved on.

    While it has time to react and brake, those are where it was captured and its stopping
    distance. After that they are its next position and the noise. One that has moved on can be
    captured again only at rest, and has to rest twice as long for each further time.
    """

    def __init__(self, scenario: Scenario, states: AttackerStates) -> None:
        count = len(scenario.attackers)
        self._scenario, self._states = scenario, states
        self._noise = attacker_noise(scenario)
        self._speeds = np.array([attacker.speed for attacker in scenario.attackers])
        self._reaction, self._braking = reaction_time(scenario), braking_times(scenario)
        self._rest_times = np.maximum(2 * self._noise / self._speeds, _LEAST_REST)
        self._spots = np.full((count, 2), np.nan)
        self._leeway, self._due, self._escapes = np.zeros((3, count))
        self._held, self._stopping, self._visited, self._carried = np.zeros((4, count), bool)

    def forget(self, row: int) -> None:
        self._held[row], self._escapes[row] = False, 0

    def allow_carrying(self) -> None:
        """Let each captive's spot be wherever it is seen next, since the defense is stopped."""
        self._carried[:] = self._held

    def review(self, seen: Floats, places: Floats, fresh: Flags) -> list[int]:
        """Release the captives that these poses show to have moved on. Returns their rows."""
        if not (some(self._held) or some(self._states.moved_on)):
            return []
        watched = fresh & (self._held | (self._states.moved_on & self._states.in_play))
        strayed, released = length(places - self._spots) > self._leeway, []
        for row in np.flatnonzero(watched & (strayed | self._stopping | self._carried)).tolist():
            if not self._held[row]:
                self._await_rest(row, seen.item(row), places[row])
            elif self._moves_on(row, seen.item(row), places[row], strayed.item(row)):
                self._states.release(row, arrived=self._visited.item(row))
                self._held[row] = self._stopping[row] = False
                self._escapes[row] += 1
                self._await_rest(row, seen.item(row), places[row])
                released.append(row)
        return released

    def restless(self, seen: Floats) -> Flags:
        """Those that have moved on, and have not been at rest for long enough since."""
        return self._states.moved_on & (seen < self._due)

    def admit(self, now: float, seen: Floats, places: Floats) -> None:
        """Begin to watch those that have just been captured."""
        (rows,) = (self._states.captured > self._held).nonzero()
        for row in rows.tolist():
            self._held[row], self._visited[row], self._carried[row] = True, False, False
            self._spots[row], self._leeway[row] = places[row], self._noise[row]
            self._stopping[row] = not self._escapes[row]
            if self._stopping[row]:
                self._due[row] = now + self._reaction + self._braking[row]
                running = now - seen[row] + self._reaction + self._braking[row] / 2
                self._leeway[row] += self._speeds[row] * running

    def _moves_on(self, row: int, seen: float, place: Floats, strayed: bool) -> bool:
        if self._carried[row]:
            self._carried[row], self._spots[row] = False, place
            self._visited[row] = shapely.intersects_xy(self._scenario.target, *place)
            return strayed and self._visited.item(row)
        self._visited[row] |= self._states.has_arrived(row, seen, place)
        if not strayed and seen >= self._due[row]:
            self._spots[row], self._leeway[row] = place, self._noise[row]
            self._stopping[row] = False
        return strayed

    def _await_rest(self, row: int, seen: float, place: Floats) -> None:
        self._spots[row], self._leeway[row] = place, self._noise[row]
        self._due[row] = seen + self._rest_times[row] * 2 ** (self._escapes[row] - 1)
