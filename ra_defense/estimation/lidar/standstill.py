"""What has changed in a lidar's view since its robot came to stand where it is.

The background's cells are coarse, so somebody who steps out from behind a pillar is new to them
only a stride later. A guard stays in one place, and each of its returns can simply be compared with
the range that it first had in that direction.
"""

import math

import numpy as np

from ra_defense.estimation.lidar.beams import NOISE_SIGMAS, Beams, Met
from ra_defense.estimation.lidar.matching import ScanPose
from ra_defense.util.arrays import Flags, Floats, length

_SCANS = 3  # that the reference is made of
_LEEWAY = 0.12  # metres, within which a robot counts as standing, however it turns


class Standstill:
    """The reference ranges of a lidar that stays in one place. They start afresh when it leaves."""

    def __init__(self, noise: float) -> None:
        self._margin = NOISE_SIGMAS * noise
        self.forget()

    def forget(self) -> None:
        self._pose, self._first_angle, self._scans = ScanPose(*[math.nan] * 5), 0.0, 0
        self._least: Floats = np.empty(0)

    def changes(self, beams: Beams, free: Floats) -> tuple[Flags, Flags]:
        """Take a scan with these free ranges. Returns the beams that meet a thing where the
        reference was free, and those of them that the two poses' errors cannot explain.
        """
        pose, step, count = beams.pose, beams.sweep.step, len(free)
        first_angle = pose.heading + beams.sweep.angles.item(0)
        if not (math.dist(pose[:2], self._pose[:2]) <= _LEEWAY and count == len(self._least)):
            self._pose, self._first_angle = pose, first_angle
            self._least, self._scans = free, 0
        is_nearer, is_new = np.zeros((2, count), bool)
        if self._scans < _SCANS:
            turned = round((first_angle - self._first_angle) / step)
            self._least = np.minimum(self._least, np.roll(free, turned))
            self._scans += 1
        elif (things := np.flatnonzero(beams.met == Met.THING)).size:
            offsets = beams.points[things] - self._pose[:2]
            angles, ranges = np.arctan2(*offsets.T[::-1]) - self._first_angle, length(offsets)
            beam = np.rint(angles / step).astype(int)
            errors = pose.error_at(ranges) + self._pose.error_at(ranges)
            spans = np.ceil(np.arctan2(errors, ranges) / step)[:, None]
            aside = np.arange(-spans.max(), spans.max() + 1).clip(-spans, spans).astype(int)
            around = self._least[(beam[:, None] + aside) % count].min(axis=1)
            is_nearer[things] = ranges + self._margin < self._least[beam % count]
            is_new[things] = ranges + self._margin + errors < around
        return is_nearer, is_new
