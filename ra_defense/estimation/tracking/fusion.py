"""Sensor fusion: one list of detections from the lidars and the tracker, with each object once."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ra_defense.estimation.tracking.association import best_pairs
from ra_defense.estimation.tracking.track import Detection
from ra_defense.scenario.tracker import TRACKER
from ra_defense.util.arrays import Complexes

_LONGEST_WAIT = 0.25  # seconds


class Frame(NamedTuple):
    """Some detections, none of which is older than the `moment`."""

    moment: float
    detections: Sequence[Detection]


class Fusion:
    """The collector of each sensor's latest message, until they make a frame together.

    A frame waits for the sensors that have lately seen something, and for no other. So an object is
    not missing from it only because its sensor has yet to speak, and nothing waits for long.
    """

    def __init__(self, speed: float, radius: float, timeout: float) -> None:
        self._speed, self._radius, self._timeout = speed, radius, timeout
        self.forget()

    def forget(self) -> None:
        self._pending: dict[str, Frame] = {}
        self._last_seen: dict[str, Frame] = {}  # each sensor's last message with a detection
        self._waiting_since, self._moment = math.inf, -math.inf

    def add(self, sensor: str, now: float, message: Frame) -> None:
        self._pending[sensor], self._waiting_since = message, min(self._waiting_since, now)
        if message.detections:
            self._last_seen[sensor] = message

    def frame(self, now: float) -> Frame | None:
        """The next frame, if it is complete."""
        recent = {s: m for s, m in self._last_seen.items() if now - m.moment <= self._timeout}
        awaited = recent.keys() - self._pending.keys()
        if not self._pending or (awaited and now < self._waiting_since + _LONGEST_WAIT):
            return None
        pending, self._pending, self._waiting_since = self._pending, {}, math.inf
        seeing = [message.moment for message in pending.values() if message.detections]
        moment = min(seeing or [message.moment for message in pending.values()])
        self._moment = min(max(moment, self._moment + 1e-3), now)
        # What the tracker follows is left to it, even in a message that lacks it.
        tracked = pending.pop(TRACKER, Frame(moment, ())).detections
        fused: list[Detection] = []
        for message in pending.values():
            skew = abs(message.moment - moment)
            new = list(message.detections)
            if TRACKER in recent:
                age = abs(message.moment - recent[TRACKER].moment)
                known = self._pairs(new, recent[TRACKER].detections, age)
                new = [detection for at, detection in enumerate(new) if at not in known]
            same = self._pairs(new, fused, max(skew, max(seeing, default=moment) - message.moment))
            for at, detection in enumerate(new):
                if at not in same:
                    fused.append(detection)
                elif detection.error < fused[same[at]].error:
                    fused[same[at]] = detection
        return Frame(self._moment, [*tracked, *fused])

    def _pairs(
        self, new: Sequence[Detection], old: Sequence[Detection], skew: float
    ) -> dict[int, int]:
        """For each new detection that is of the same object as an old one, that one's index."""
        if not (new and old):
            return {}
        gaps = np.abs(_places(new)[:, None] - _places(old))
        errors = np.add.outer([d.error for d in new], [d.error for d in old])
        return dict(best_pairs(gaps <= 2 * self._radius + errors + self._speed * skew, gaps**2))


def _places(detections: Sequence[Detection]) -> Complexes:
    return np.array([complex(detection.x, detection.y) for detection in detections])
