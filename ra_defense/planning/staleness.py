"""The staleness margin: what it costs, in metres, that poses are older than the margin pays for."""

import numpy as np
import shapely

from ra_defense.estimation.pose_age import PoseAges, RecentJitter
from ra_defense.pairwise.guarantee import NO_STALENESS, Staleness
from ra_defense.planning.controller_status import StatusTable
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats, some


class StalenessModel:
    """The model that turns overdue seconds into each pair's staleness margins.

    A robot is somewhere in a disc round its last pose, which grows as the pose ages. Neither robot
    can change a pair's value faster than the faster of the two moves.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._count = scenario, len(scenario.attackers)
        self._jitter = RecentJitter(len(scenario.robots))
        self._rates = np.maximum.outer(
            [defender.point_speed for defender in scenario.defenders],
            [attacker.speed for attacker in scenario.attackers],
        )

    def margins(
        self, ages: PoseAges, controllers: StatusTable, attackers: Floats, gaps: Floats
    ) -> Staleness:
        """The margins in this period, from the ages here and at the controllers.

        A new guarantee must also afford the recent jitter, or it would come and go with it.
        """
        overdue, late, jitter = ages.overdue, ages.late, self._jitter.update(ages)
        if jitter is None and not controllers.any_late:
            return NO_STALENESS
        held = self._cost(overdue, controllers.overdue)
        new = (
            held if jitter is None else self._cost(np.maximum(overdue, jitter), controllers.overdue)
        )
        if not (some(late) or controllers.any_late):
            return Staleness(new, held)
        late_pairs = late[self._count :, None] | late[: self._count] | (controllers.overdue > 0)
        persistent = self._cost(late * ages.usually_overdue, controllers.usually_overdue)
        persistent[late_pairs & self._may_slip_through(held, attackers, gaps)] = np.inf
        return Staleness(new, held, persistent, late_pairs)

    def _may_slip_through(self, margins: Floats, attackers: Floats, gaps: Floats) -> Flags:
        """The pairs that may be within reach, with the attacker perhaps a period from the target.

        A value counts that as a win. But a late pose can hide the capture, and the attacker then
        runs on.
        """
        scenario = self._scenario
        doubt = margins + self._rates * (scenario.latency + scenario.period) + scenario.pose_error
        close = gaps <= scenario.capture_radius + 2 * doubt
        (columns,) = np.nonzero(close.any(axis=0))
        runs = shapely.distance(scenario.target, shapely.points(attackers[columns]))
        close[:, columns] &= runs <= doubt[:, columns]
        return close

    def _cost(self, seconds: Floats, at_controllers: Floats) -> Floats:
        """Each pair's metres, from each robot's seconds here and each pair's at its controller."""
        here = seconds[self._count :, None] + seconds[: self._count]
        return self._rates * np.maximum(here, at_controllers)
