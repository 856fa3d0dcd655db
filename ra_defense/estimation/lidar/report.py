"""A scan's report: all that the planner is told of it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from ra_defense.estimation.lidar.holes import Hole
from ra_defense.estimation.lidar.view import SECTORS, LidarView, Shadow
from ra_defense.estimation.tracking.track import Detection


class ScanReport(NamedTuple):
    """What one scan has shown, in the map's frame.

    view:     where it shows that no intruder is, if anywhere.
    shadows:  what it cannot see within the capture radius.
    holes:    all that its lidar knows of.
    unmapped: the points of the unmapped things that stand still, or None if they are as before.
    """

    detections: tuple[Detection, ...]
    view: LidarView | None
    shadows: tuple[Shadow, ...]
    holes: tuple[Hole, ...]
    unmapped: tuple[tuple[float, float], ...] | None

    @staticmethod
    def from_json(data: Sequence[Any]) -> ScanReport:
        """The report that JSON has made lists of. Anything else is a TypeError or a ValueError."""
        detections, view, shadows, holes, unmapped = data
        report = ScanReport(
            tuple(Detection._make([*_finite(x, y), "", *_finite(e)]) for x, y, _, e in detections),
            view and LidarView._make([*_finite(*view[:-1]), view[-1]]),
            tuple((a, b, c) for a, b, c in (_finite(*shadow) for shadow in shadows)),
            tuple(Hole._make(_finite(*hole)) for hole in holes),
            None if unmapped is None else tuple((x, y) for x, y in (_finite(*p) for p in unmapped)),
        )
        if report.view and len(report.view.ranges) != SECTORS:
            raise ValueError("the view has the wrong length")
        if not all(0 <= first < last < math.tau + 0.01 for first, last, _ in report.shadows):
            raise ValueError("a shadow is no sector")
        if not all(hole.width for hole in report.holes):
            raise ValueError("a hole has no width")
        return report


def _finite(*given: Any) -> Any:
    numbers = tuple(map(float, given))
    if not all(map(math.isfinite, numbers)):
        raise ValueError("a number is not finite")
    return numbers
