"""Recording a tracker, whose noise shows only along the tracks that are made of its messages."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ra_defense.estimation.pose_buffer import PoseBuffer
from ra_defense.estimation.tracking.track import Detection
from ra_defense.estimation.tracking.track_manager import TrackManager
from ra_defense.scenario.scenario import Scenario
from ra_defense.tools.calibration.listening import FEWEST_POSES, Recording, Source, noise


class Sightings:
    def __init__(self, scenario: Scenario, poses: PoseBuffer) -> None:
        self.source = self.refusal = ""
        self.messages = Recording()
        self._scenario, self._poses = scenario, poses
        self._tracking = TrackManager(scenario, poses)
        self._tracks: dict[str, dict[float, list[float]]] = defaultdict(dict)

    def hear(
        self, now: float, detections: Sequence[Detection], stamp: float | None, waited: float
    ) -> None:
        self.messages.add(now, (0.0, 0.0, 0.0), stamp, waited)
        self._tracking.hear(now, detections, stamp, waited)
        self._tracking.settle(now, np.zeros(len(self._scenario.attackers), bool))
        for name, (x, y, seen) in self._poses.sightings().items():
            self._tracks[name][seen] = [x, y]

    def refuse(self, cause: str) -> None:
        self.refusal = cause

    def measured(self, start: float, end: float) -> Source | None:
        """Its noise is None if it has followed nobody for long enough."""
        found = [
            noise(np.array(list(track)), np.array(list(track.values())))
            for track in self._tracks.values()
            if len(track) >= 2 * FEWEST_POSES
        ]
        error, moving = max(found) if found else (None, False)
        source = self.messages.source(start, end)
        return source and source._replace(noise=error, moving=moving)
