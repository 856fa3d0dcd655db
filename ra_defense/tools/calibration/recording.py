"""Recordings of pose sources and trackers, and their interval, delay and noise."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ra_defense.estimation.pose_age import dated, lead
from ra_defense.estimation.pose_buffer import PoseBuffer
from ra_defense.estimation.tracking.track import Detection
from ra_defense.estimation.tracking.track_manager import TrackManager
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats, length

FEWEST_POSES = 10

_AGE_PERCENTILE = 95  # percent of the poses; the planner pays for the others as they come
_HEADROOM = 1.05  # the next error may be larger than any so far
_LEAST_MOTION = 0.15  # metres; a robot that seems to move less is taken to stand
_WINDOWS = 0.3, 0.6, 1.2, 2.4  # seconds each way, over which a moving robot's track may be smooth
_AS_SMOOTH = 1.15  # a short window follows the noise, and so hides about this much of it


class Sample(NamedTuple):
    """One recorded pose. `moment` is when it was true, as far as its stamp tells."""

    arrived: float
    moment: float
    x: float
    y: float
    heading: float


class SourceStatistics(NamedTuple):
    """What was measured of one pose source or tracker, in seconds and metres.

    poses:       how many came.
    interval:    the median time between two.
    longest_gap: the longest wait for one.
    delay:       the median age on arrival, or None without stamps.
    age:         how old a pose gets until the next replaces it.
    noise:       the largest error, or None if a tracker followed nobody.
    moving:      whether the robot moved, which hides a slow drift.
    """

    poses: int
    interval: float
    longest_gap: float
    delay: float | None
    age: float
    noise: float | None
    moving: bool


class PoseRecording:
    """The poses heard from one source. `lead` is the most that a stamp lay in the future."""

    def __init__(self) -> None:
        self.samples: list[Sample] = []
        self.not_finite = self._unstamped = 0
        self.lead = 0.0

    def add(
        self, now: float, pose: tuple[float, float, float], stamp: float | None, waited: float = 0.0
    ) -> None:
        moment = dated(now, stamp, waited)
        self.lead = max(self.lead, lead(now, stamp))
        if not math.isfinite(sum(pose)):
            self.not_finite += 1
        elif not self.samples or moment > self.samples[-1].moment:
            self._unstamped += stamp is None or bool(moment != stamp and abs(stamp - now) > 0.05)
            self.samples.append(Sample(now, moment, *pose))

    def since(self, time: float) -> Floats:
        """The samples that arrived from that time on, as rows."""
        return np.array([s for s in self.samples if s.arrived >= time]).reshape(-1, 5)

    def source(self, start: float, end: float) -> SourceStatistics | None:
        """The statistics between two times, or None if too little was heard."""
        if len(rows := self.since(start)) < FEWEST_POSES:
            return None
        arrived, moments = rows[:, 0], rows[:, 1]
        stamped = self._unstamped < len(self.samples) / 2
        return SourceStatistics(
            len(rows),
            float(np.median(np.diff(moments))),
            float(np.diff(arrived, append=end).max()),
            float(np.median(arrived - moments)) if stamped else None,
            float(np.percentile(arrived[1:] - moments[:-1], _AGE_PERCENTILE)),
            *noise(moments, rows[:, 2:4]),
        )


def noise(times: Floats, places: Floats) -> tuple[float, bool]:
    """The largest error of the places, and whether the robot moved, which hides a slow drift."""
    errors = length(places - places.mean(axis=0))
    jitter = float(np.median(length(np.diff(places, axis=0))))
    if moving := bool(errors.max() > max(_LEAST_MOTION, 4 * jitter)):
        fits = [np.array(list(_residuals(times, places, window))) for window in _WINDOWS]
        sizes = np.linalg.norm(fits, axis=1)
        errors = fits[np.flatnonzero(sizes <= _AS_SMOOTH * sizes[0])[-1]]
    standard_error = math.sqrt(
        (errors**2).mean() / len(errors)
    )  # the mean is no more exact than this
    return _HEADROOM * float(errors.max()) + standard_error, moving


def _residuals(times: Floats, places: Floats, window: float) -> Iterator[float]:
    """The distance of each place from a quadratic fitted to those within `window` seconds."""
    half = max(round(window / np.median(np.diff(times))), 4)
    for index, (time, place) in enumerate(zip(times, places, strict=True)):
        near = slice(
            first := max(min(index - half, len(times) - 2 * half - 1), 0), first + 2 * half + 1
        )
        yield math.dist(place, np.polyfit(times[near] - time, places[near], 2)[-1])


class TrackerRecording:
    """A tracker's messages, and the tracks made of them, along which alone its noise shows."""

    def __init__(self, scenario: Scenario, poses: PoseBuffer) -> None:
        self.source = self.refusal = ""
        self.messages = PoseRecording()
        self._scenario, self._poses = scenario, poses
        self._manager = TrackManager(scenario, poses)
        self._tracks: dict[str, dict[float, list[float]]] = defaultdict(dict)

    def hear(
        self, now: float, detections: Sequence[Detection], stamp: float | None, waited: float
    ) -> None:
        self.messages.add(now, (0.0, 0.0, 0.0), stamp, waited)
        self._manager.hear(now, detections, stamp, waited)
        self._manager.before_plan(now, np.zeros(len(self._scenario.attackers), bool))
        for name, (x, y, seen) in self._poses.sightings().items():
            self._tracks[name][seen] = [x, y]

    def refuse(self, cause: str) -> None:
        self.refusal = cause

    def measured(self, start: float, end: float) -> SourceStatistics | None:
        """The statistics between two times. The noise is None if no track was long enough."""
        found = [
            noise(np.array(list(track)), np.array(list(track.values())))
            for track in self._tracks.values()
            if len(track) >= 2 * FEWEST_POSES
        ]
        error, moving = max(found) if found else (None, False)
        source = self.messages.source(start, end)
        return source and source._replace(noise=error, moving=moving)
