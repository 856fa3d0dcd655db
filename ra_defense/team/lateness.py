"""The price of poses that are older than the margin pays for."""

import numpy as np

from ra_defense.arrays import Floats
from ra_defense.pairwise.strategy import Outcomes
from ra_defense.sensing.poses import Sight
from ra_defense.team.crew import Crew
from ra_defense.world.scenario import Scenario


class Lateness:
    """A robot is somewhere in a disc round its last pose, which grows as the pose ages.

    Neither robot can change a pair's value faster than the faster of the two moves. `ceilings` is
    the value that each pair's defender can hold on to when the attacker gets close.
    """

    def __init__(self, scenario: Scenario, ceilings: Floats) -> None:
        self._count = len(scenario.attackers)
        self._ceilings = ceilings
        self._rates = np.maximum.outer(
            [defender.point_speed for defender in scenario.defenders],
            [attacker.speed for attacker in scenario.attackers],
        )

    def charge(
        self, outcomes: Outcomes, sight: Sight, crew: Crew
    ) -> tuple[Outcomes, Floats | float]:
        """The outcomes with the price in their margins, and the value that keeps an old promise.

        A promise may sink into the margin only while all is as the margin assumes. Once a pose is
        late, it has to be earned afresh.
        """
        count, overdue, late = self._count, sight.overdue, sight.late
        if not (overdue.any() or crew.any_late):
            return outcomes, 0.0
        price = self._rates * np.maximum(overdue[count:, None] + overdue[:count], crew.overdue)
        if not (late.any() or crew.any_late):
            return outcomes._replace(margin=outcomes.margin + price), price
        # However wide a lead is now, poses that stay late must still do for the final approach.
        lasting = late * sight.lasting
        toll = self._rates * np.maximum(lasting[count:, None] + lasting[:count], crew.lasting)
        hopeless = (toll > 0) & (self._ceilings - toll <= outcomes.margin)
        margin = np.where(hopeless, np.inf, outcomes.margin + price)
        shaken = late[count:, None] | late[:count] | (crew.overdue > 0)
        return outcomes._replace(margin=margin, lost=False), np.where(shaken, np.inf, price)
