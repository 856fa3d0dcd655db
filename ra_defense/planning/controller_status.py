"""What each controller says of itself, as the planner keeps it.

Nothing is guaranteed for a defender whose controller could not keep the guarantee.
control/readiness.py works the statuses out.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.tracker import TRACKER
from ra_defense.util.arrays import Flags, every

SILENCE_LIMIT = 0.6  # seconds


class ControllerStatus(NamedTuple):
    """One controller's report. Its view of the poses can be worse than the planner's.

    fault:  why nothing can be guaranteed for it, if so.
    able:   whether it can drive. One that can, but has a fault, plays on with no guarantee.
    unseen: the attackers of which it has no fresh pose, or the tracker for all of that one's.
    late:   for each robot whose pose is late there, how overdue that is now, and as a rule.
    asking: whether somebody requests a twist of it.
    """

    fault: str | None = None
    able: bool = True
    unseen: tuple[str, ...] = ()
    late: tuple[tuple[str, float, float], ...] = ()
    asking: bool = False


READY = ControllerStatus()

_SILENT = ControllerStatus("its controller has fallen silent", able=False)


class StatusTable:
    """Every controller's status as arrays, with a row for each defender.

    able, faultless: whether it can drive, and whether it has no fault.
    asking:          whether it has a request.
    sees:            for each attacker, whether the controller has a fresh pose of it.
    overdue:         for each attacker, the seconds by which that one's pose and the defender's own
                     are overdue there, added together. `usually_overdue` is the same as a rule.
    """

    def __init__(self, scenario: Scenario, statuses: Sequence[ControllerStatus]) -> None:
        rows, count = scenario.rows, len(scenario.attackers)
        self.statuses = tuple(statuses)
        self.able: Flags = np.array([status.able for status in statuses])
        self.faultless: Flags = np.array([status.fault is None for status in statuses])
        self.asking: Flags = np.array([status.asking for status in statuses])
        self.sees: Flags = np.ones((len(statuses), count), bool)
        self.overdue, self.usually_overdue = seconds = np.zeros((2, *self.sees.shape))
        self.any_late = any(status.late for status in statuses)
        for index, status in enumerate(statuses):
            for name in status.unseen:
                if name == TRACKER:
                    self.sees[index, scenario.slot_rows] = False
                elif (row := rows.get(name, count)) < count:
                    self.sees[index, row] = False
            for name, now, usually in status.late:
                if (row := rows.get(name, len(scenario.robots))) < count:
                    seconds[:, index, row] += now, usually
                elif row == count + index:
                    seconds[:, index] += [[now], [usually]]

    @property
    def is_complete(self) -> bool:
        """Whether every controller could play every attacker."""
        return every(self.able) and every(self.sees)


class StatusInbox:
    """The latest status of each controller, where those come as messages that may stop coming.

    A controller that has never been heard has the `initial` one.
    """

    def __init__(self, scenario: Scenario, initial: ControllerStatus = READY) -> None:
        self._period = scenario.period
        self._statuses = [initial] * len(scenario.defenders)
        self._heard_at = [math.nan] * len(scenario.defenders)

    def hear(self, index: int, time: float, status: ControllerStatus, period: float) -> None:
        """Take the status of the controller of that defender, which runs at this period."""
        if period > 1.001 * self._period:
            fault = "its controller's period is longer than the margin pays for"
            status = ControllerStatus(fault, able=False)
        self._statuses[index], self._heard_at[index] = status, time

    def statuses(self, now: float) -> list[ControllerStatus]:
        """The status of each controller. One that has fallen silent stays so until it is heard."""
        for index, heard_at in enumerate(self._heard_at):
            if abs(now - heard_at) > SILENCE_LIMIT:
                self._statuses[index] = _SILENT
        return list(self._statuses)
