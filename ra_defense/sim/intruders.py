"""The attackers that come in during a simulated game with a tracker.

A tracker with the usual failings. Long gaps are among the `faults`.
"""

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

_FEWEST, _MOST = 3, 6
_TOGETHER = 0.25  # the chance of coming with the one before
_LINGERING = 2.0  # seconds, for those that are carried off once they are out of play


class IntruderSchedule:
    """`scenario` is the game as it truly is, with the intruders listed in the given `rows`.

    `span` is about how long they keep coming and running.
    """

    def __init__(self, scenario: Scenario, seed: int) -> None:
        listed = len(scenario.attackers)
        self.scenario, self.rows, self.span = scenario, range(listed, listed), 0.0
        self._enters, self._lingers = np.full(listed, -np.inf), np.full(listed, np.inf)
        if scenario.tracker:
            rng, ways = np.random.default_rng([seed, 4]), ways_in(scenario)
            count = int(rng.integers(_FEWEST, _MOST + 1))
            starts = [_point_in(ways[way], rng) for way in rng.integers(len(ways), size=count)]
            names = (f"intruder{number}" for number in range(1, count + 1))
            self.scenario = with_intruders(scenario, dict(zip(names, starts, strict=True)))
            self.rows = range(listed, listed + count)
            run = scenario.target.distance(shapely.multipoints(starts)) / scenario.tracker.speed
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

    def retire(self, now: float, out: Flags) -> None:
        self._leaves = np.minimum(self._leaves, np.where(out, now + self._lingers, np.inf))


def _point_in(region: BaseGeometry, rng: np.random.Generator) -> Floats:
    points = scattered(region, 200, rng)
    inside = points[shapely.contains_xy(region, *points.T)]
    return inside[0] if len(inside) else shapely.get_coordinates(region.point_on_surface())[0]


_GHOSTS, _GHOST_AGAIN = 0.1, 0.3  # the chances of a false detection, and of seeing it once more
_MISSES = 0.05


class SimulatedTracker:
    """Its order is always shuffled. The seed decides whether it sees the listed robots too, makes
    things up, and is `flaky`: misses one detection in twenty.

    `sources` has the row behind each detection of the last message, or None for a false one.
    """

    def __init__(self, raid: IntruderSchedule, kind: TrackerType, seed: int) -> None:
        self._raid, self._rng = raid, np.random.default_rng([seed, 5])
        self._sees_listed, self._haunted, self.flaky = self._rng.random(3) < (0.5, 0.6, 0.25)
        self._has_ids = kind is TrackerType.DETECTION_3D_ARRAY
        self._ghost: Sequence[float] | None = None
        self.sources: list[int | None] = []

    def message(self, measured: Mapping[int, Sequence[float]]) -> list[Detection]:
        """From the measured poses, by row, of all that is in view."""
        rng = self._rng
        seen: list[tuple[int | None, Sequence[float]]] = [
            (row, pose)
            for row, pose in measured.items()
            if (self._sees_listed or row in self._raid.rows)
            and not (self.flaky and rng.random() < _MISSES)
        ]
        if self._ghost is not None:
            seen.append((None, self._ghost))
            self._ghost = None
        elif self._haunted and rng.random() < _GHOSTS:
            for ghost in random_points(self._raid.scenario.terrain.free, rng)[:1].tolist():
                seen.append((None, ghost))
                self._ghost = ghost if rng.random() < _GHOST_AGAIN else None
        seen = [seen[index] for index in rng.permutation(len(seen))]
        self.sources = [row for row, _ in seen]
        return [Detection(pose[0], pose[1], self._label(row)) for row, pose in seen]

    def _label(self, row: int | None) -> str:
        return str(self._rng.integers(10**6, 10**9) if row is None else row) * self._has_ids
