"""Simulated intruders: attackers that the scenario does not list, and their tracker."""

from collections.abc import Mapping, Sequence

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.estimation.tracking.track import Detection
from ra_defense.geometry.free_space import scattered
from ra_defense.scenario.intruders import ways_in, with_intruders
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.tracker import TrackerType
from ra_defense.sim.starts import random_points
from ra_defense.util.arrays import Flags, Floats

MOST_INTRUDERS = 6
"""In one game."""

_FEWEST = 3
_TOGETHER = 0.25  # the chance of coming with the one before
_LINGERING = 2.0  # seconds, for those that are carried off once they are out of play


class IntruderSchedule:
    """The intruders of one seeded game, and when each enters and leaves the arena.

    A scenario without a tracker has none.

    scenario: the game as it truly is, with the intruders listed as attackers.
    rows:     the intruders' rows in that scenario.
    span:     for about how many seconds they keep coming and running.
    """

    def __init__(self, scenario: Scenario, seed: int) -> None:
        listed = len(scenario.attackers)
        self.scenario, self.rows, self.span = scenario, range(listed, listed), 0.0
        self._enters, self._lingers = np.full(listed, -np.inf), np.full(listed, np.inf)
        if scenario.unlisted:
            rng, entrances = np.random.default_rng([seed, 4]), ways_in(scenario)
            count = int(rng.integers(_FEWEST, MOST_INTRUDERS + 1))
            starts = [
                _point_in(entrances[entrance], rng)
                for entrance in rng.integers(len(entrances), size=count)
            ]
            names = (f"intruder{number}" for number in range(1, count + 1))
            self.scenario = with_intruders(scenario, dict(zip(names, starts, strict=True)))
            self.rows = range(listed, listed + count)
            run = scenario.target.distance(shapely.multipoints(starts)) / scenario.unlisted.speed
            times = (rng.exponential(run / 2, count) * (rng.random(count) > _TOGETHER)).cumsum()
            times *= scenario.time_limit / max(2 * times[-1], scenario.time_limit)
            lingers = np.where(rng.random(count) < 0.5, rng.uniform(0, _LINGERING, count), np.inf)
            self._enters = np.append(self._enters, times)
            self._lingers = np.append(self._lingers, lingers)
            self.span = times[-1] + run
        self._everyone = np.ones(listed, bool)
        self._leaves = np.full(len(self._enters), np.inf)

    def present(self, now: float) -> Flags:
        """Which attackers are in the arena."""
        if not self.rows:
            return self._everyone
        return (self._enters <= now) & (now < self._leaves)

    def remove_later(self, now: float, out: Flags) -> None:
        """Set the time at which each attacker that is `out` of play is carried off, if ever."""
        self._leaves = np.minimum(self._leaves, np.where(out, now + self._lingers, np.inf))


def _point_in(region: BaseGeometry, rng: np.random.Generator) -> Floats:
    points = scattered(region, 200, rng)
    inside = points[shapely.contains_xy(region, *points.T)]
    return inside[0] if len(inside) else shapely.get_coordinates(region.point_on_surface())[0]


_FALSE_ALARM, _REPEATED_ALARM = (
    0.1,
    0.3,
)  # the chances of a false detection, and of seeing it once more
_MISS = 0.05


class SimulatedTracker:
    """A source of detections with the usual failings. Long gaps come from sim/faults.py.

    Its order is always shuffled. The seed decides whether it sees the listed robots too, raises
    false alarms, and is `flaky`: misses one detection in twenty.

    `sources` has the row behind each detection of the last message, or None for a false one.
    """

    def __init__(self, intruders: IntruderSchedule, kind: TrackerType, seed: int) -> None:
        self._intruders, self._rng = intruders, np.random.default_rng([seed, 5])
        self._sees_listed, self._has_clutter, self.flaky = self._rng.random(3) < (0.5, 0.6, 0.25)
        self._has_ids = kind is TrackerType.DETECTION_3D_ARRAY
        self._false_alarm: Sequence[float] | None = None
        self.sources: list[int | None] = []

    def message(self, measured: Mapping[int, Sequence[float]]) -> list[Detection]:
        """The detections of one message, given the measured pose of each row that is in view."""
        rng = self._rng
        seen: list[tuple[int | None, Sequence[float]]] = [
            (row, pose)
            for row, pose in measured.items()
            if (self._sees_listed or row in self._intruders.rows)
            and not (self.flaky and rng.random() < _MISS)
        ]
        if self._false_alarm is not None:
            seen.append((None, self._false_alarm))
            self._false_alarm = None
        elif self._has_clutter and rng.random() < _FALSE_ALARM:
            for place in random_points(self._intruders.scenario.terrain.free, rng)[:1].tolist():
                seen.append((None, place))
                self._false_alarm = place if rng.random() < _REPEATED_ALARM else None
        seen = [seen[index] for index in rng.permutation(len(seen))]
        self.sources = [row for row, _ in seen]
        return [Detection(pose[0], pose[1], self._label(row)) for row, pose in seen]

    def _label(self, row: int | None) -> str:
        return str(self._rng.integers(10**6, 10**9) if row is None else row) * self._has_ids
