"""What the planner keeps of the lidars' reports: the latest of each, and what they add up to."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ra_defense.estimation.lidar.holes import Hole, merged
from ra_defense.estimation.lidar.report import ScanReport
from ra_defense.planning.controller_status import ControllerStatus
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import NO_POINTS, Floats


class LidarReports:
    """The reports of all the defenders' lidars. Defenders are rows.

    holes:    all that any lidar knows of. They are kept while it is silent.
    unmapped: the points of all the unmapped things that stand still.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._rows = [row for row, defender in enumerate(scenario.defenders) if defender.lidar]
        self._latest: dict[int, tuple[float, ScanReport]] = {}
        self.forget()

    def forget(self) -> None:
        """Take the map to be right again."""
        self._holes: dict[int, tuple[Hole, ...]] = {}
        self._unmapped: dict[int, Floats] = {}
        self.holes: list[Hole] = []
        self.unmapped = NO_POINTS

    def hear(self, row: int, moment: float, report: ScanReport) -> None:
        """Take the report of a scan that was taken at that moment."""
        self._latest[row] = moment, report
        if report.holes != self._holes.get(row, ()):
            self._holes[row] = report.holes
            self.holes = merged(hole for holes in self._holes.values() for hole in holes)
        if report.unmapped is not None:
            self._unmapped[row] = np.reshape(report.unmapped, (-1, 2))
            self.unmapped = np.vstack(list(self._unmapped.values()))

    def fresh(self, now: float, timeouts: Floats) -> dict[int, ScanReport]:
        """The reports that are no older than their defenders' time-outs."""
        return {
            row: report
            for row, (moment, report) in self._latest.items()
            if 0 <= now - moment <= timeouts[row]
        }

    def checked(
        self, now: float, fresh: Mapping[int, ScanReport], statuses: Sequence[ControllerStatus]
    ) -> tuple[ControllerStatus, ...]:
        """The controllers' statuses, with a fault for each whose reports do not get here."""
        checked = list(statuses)
        for row in self._rows:
            if row not in fresh and checked[row].fault is None:
                has_spoken = math.isfinite(now - self._latest.get(row, (-math.inf,))[0])
                words = "have stopped" if has_spoken else "do not come"
                fault = f"the reports of its scans {words}"
                checked[row] = checked[row]._replace(fault=fault)
        return tuple(checked)
