"""What has changed in a lidar's view since its robot came to a standstill.

The background's cells have to allow for the error of two poses, so somebody who steps out from
behind a pillar is new to them only a stride later. A guard stands still, and each of its beams can
simply be compared with what that beam met before.
"""

import math

import numpy as np

from ra_defense.estimation.lidar.beams import Beams, Met
from ra_defense.estimation.lidar.matching import ScanPose
from ra_defense.estimation.lidar.view import eroded
from ra_defense.util.arrays import Flags, Floats

_SCANS = 3  # that the reference is made of


class Standstill:
    """The reference ranges of a lidar that stands still. They start afresh whenever it moves."""

    def __init__(self, noise: float) -> None:
        self._noise = noise
        self.forget()

    def forget(self) -> None:
        self._pose, self._scans = ScanPose(*[math.nan] * 5), 0
        self._least: Floats = np.empty(0)
        self._clear = self._least

    def changes(self, beams: Beams, free: Floats) -> tuple[Flags, Flags]:
        """Take a scan with these free ranges. Returns the beams that end sooner than they used to,
        and those of them that do so by more than the pose's error can explain.
        """
        pose, ranges, first = beams.pose, beams.sweep.ranges, self._pose
        has_stayed = math.dist(pose[:2], first[:2]) <= pose.shift and len(free) == len(self._least)
        if not (has_stayed and abs(math.remainder(pose[2] - first[2], math.tau)) <= pose.turn):
            self._pose, self._least, self._scans = pose, free, 0
        if self._scans == _SCANS:
            return ranges < self._least - 3 * self._noise, ranges < self._clear
        self._least, self._scans = np.minimum(self._least, free), self._scans + 1
        if self._scans == _SCANS:
            widths = (pose.error_at(self._least) + 3 * self._noise) * (beams.met != Met.UNKNOWN)
            self._clear = eroded(self._least, widths, beams.sweep.step)
        return (nothing := np.zeros(len(free), bool)), nothing
