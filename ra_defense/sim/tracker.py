"""A tracker with the usual failings. Long gaps are among the `faults`."""

from collections.abc import Mapping, Sequence

import numpy as np

from ra_defense.estimation.tracking.track import Detection
from ra_defense.scenario.tracker import TrackerType
from ra_defense.sim.raid import Raid
from ra_defense.sim.starts import random_points

_GHOSTS, _GHOST_AGAIN = 0.1, 0.3  # the chances of a false detection, and of seeing it once more
_MISSES = 0.05


class SimulatedTracker:
    """Its order is always shuffled. The seed decides whether it sees the listed robots too, makes
    things up, and is `flaky`: misses one detection in twenty.

    `sources` has the row behind each detection of the last message, or None for a false one.
    """

    def __init__(self, raid: Raid, kind: TrackerType, seed: int) -> None:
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
