"""The planner's use of the lidars in each period: what it takes from them, and concludes."""

from collections.abc import Sequence

import numpy as np

from ra_defense.estimation.lidar.holes import Hole
from ra_defense.estimation.lidar.report import ScanReport
from ra_defense.estimation.pose_age import DEFAULT_POSE_TIMEOUT
from ra_defense.estimation.pose_buffer import PoseBuffer
from ra_defense.planning.controller_status import ControllerStatus
from ra_defense.planning.guarding.passages import Passage, Passages
from ra_defense.planning.guarding.roster import Roster, Watch
from ra_defense.planning.guarding.unseen import Unseen
from ra_defense.planning.plan import Plan
from ra_defense.planning.scan_reports import LidarReports
from ra_defense.planning.snapshot import Snapshot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags


class LidarStage:
    """The part of a planner that only a scenario with lidars has.

    unseen: the set of places where an unseen intruder could be.
    """

    def __init__(self, scenario: Scenario, roster: Roster) -> None:
        self._scenario, self._roster, home = scenario, roster, roster.home
        self._reports = LidarReports(scenario)
        self._judge = Passages(scenario, home.seal if home else None)
        self._passages: list[Passage] = []
        lag = max(robot.pose_timeout or DEFAULT_POSE_TIMEOUT for robot in scenario.robots)
        self.unseen = Unseen(scenario, home.inside if home else None, lag)
        self._was_in_view = np.zeros(len(scenario.attackers), bool)

    @property
    def holes(self) -> Sequence[Hole]:
        return self._reports.holes

    def forget(self) -> None:
        """Take the map to be right, and the inside of the next seal to be empty."""
        self._reports.forget()
        self.unseen.forget()
        self._was_in_view[:] = False

    def hear(self, row: int, moment: float, report: ScanReport) -> None:
        self._reports.hear(row, moment, report)
        if report.view:
            self.unseen.see(row, moment, report.view)

    def begin(
        self, now: float, poses: PoseBuffer, statuses: Sequence[ControllerStatus]
    ) -> tuple[ControllerStatus, ...]:
        """Tell the roster what the guards see and which holes are ways. Returns the statuses, with
        a fault for each defender whose reports are missing.
        """
        fresh = self._reports.fresh(now, poses.timeout[len(self._scenario.attackers) :])
        self._roster.sight.update(now, fresh)
        self._passages = self._judge.among(self._reports.holes)
        self._roster.set_holes([passage.way for passage in self._passages if passage.way])
        return self._reports.checked(now, fresh, statuses)

    def applied(self, snapshot: Snapshot, poses: PoseBuffer) -> Snapshot:
        """The snapshot with the unmapped things, and with the attackers that only the seal stops.

        Every other guarantee needs its attacker in view, which a lidar cannot ensure, and needs
        the map's walls to be there.
        """
        by_lidar = poses.lidar_error[: len(snapshot.barred)] > 0
        elusive = (by_lidar | bool(self._passages)) & ~snapshot.barred
        unmapped = self._reports.unmapped
        return snapshot._replace(
            barred=snapshot.barred | elusive, elusive=elusive, unmapped=unmapped
        )

    def update(self, snapshot: Snapshot, watch: Watch, outside: Flags) -> None:
        """Move the unseen on by a period. Attackers that are `outside` the seal are lost there."""
        is_lost = self._was_in_view & snapshot.in_play & ~snapshot.in_view
        for row in np.flatnonzero(is_lost).tolist():
            place = snapshot.attackers[row]
            if row in self._scenario.slot_rows and np.isfinite(place).all():
                self.unseen.lose(place, is_outside=outside.item(row))
        self._was_in_view = snapshot.in_view.copy()
        holes = [passage.way for passage in self._passages if passage.way]
        self.unseen.update(snapshot.now, is_shut=watch.is_shut, holes=holes)

    def suspend(self, now: float, *, is_stopped: bool) -> None:
        """Take a period in which no way is shut. After a stop, the defense starts afresh."""
        if is_stopped:
            self.forget()
        self.unseen.update(now, is_shut=False)

    def with_findings(self, plan: Plan, *, is_sealed: bool) -> Plan:
        """The plan with its `holes` and `unseen_can_reach`."""
        return plan._replace(
            holes=tuple([round(x, 3) for x in passage.hole.middle] for passage in self._passages),
            unseen_can_reach=not is_sealed or self.unseen.may_be_inside,
        )
