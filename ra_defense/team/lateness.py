"""The price of poses that are older than the margin pays for."""

import numpy as np

from ra_defense.arrays import Floats
from ra_defense.pairwise.strategy import Outcomes
from ra_defense.sensing.poses import Sight
from ra_defense.sensing.track import TIMING_JITTER
from ra_defense.team.crew import Crew
from ra_defense.world.scenario import Scenario

_JITTER_MEMORY = 1.0  # seconds


class Lateness:
    """A robot is somewhere in a disc round its last pose, which grows as the pose ages.

    Neither robot can change a pair's value faster than the faster of the two moves. `ceilings` is
    the value that each pair's defender can hold on to when the attacker gets close.
    """

    def __init__(self, scenario: Scenario, ceilings: Floats) -> None:
        self._count = len(scenario.attackers)
        self._ceilings = ceilings
        self._jitter, self._peaked = np.zeros((2, len(scenario.robots)))
        self._rates = np.maximum.outer(
            [defender.point_speed for defender in scenario.defenders],
            [attacker.speed for attacker in scenario.attackers],
        )

    def charge(
        self, outcomes: Outcomes, sight: Sight, crew: Crew
    ) -> tuple[Outcomes, Floats | float]:
        """The outcomes with the price in their margins, and the value that keeps an old promise.

        A promise may sink into the margin only while all is as the margin assumes, so not while a
        pose is late. A new one must also afford the recent jitter, or it would come and go with it.
        """
        overdue, late = sight.overdue, sight.late
        if overdue.any():
            higher = sight.fresh & (np.minimum(overdue, TIMING_JITTER) >= self._jitter)
            self._jitter[higher] = np.minimum(overdue[higher], TIMING_JITTER)
            self._peaked[higher] = sight.now
        elif not (crew.any_late or self._jitter.any()):
            return outcomes, 0.0
        self._jitter[sight.now - self._peaked > _JITTER_MEMORY] = 0
        price = self._price(overdue, crew.overdue)
        margin = outcomes.margin + self._price(np.maximum(overdue, self._jitter), crew.overdue)
        if not (late.any() or crew.any_late):
            return outcomes._replace(margin=margin), price
        # However wide a lead is now, poses that stay late must still do for the final approach.
        toll = self._price(late * sight.lasting, crew.lasting)
        hopeless = (toll > 0) & (self._ceilings - toll <= outcomes.margin)
        shaken = late[self._count :, None] | late[: self._count] | (crew.overdue > 0)
        floor = price + np.where(shaken, outcomes.margin, 0)
        return outcomes._replace(margin=np.where(hopeless, np.inf, margin), lost=False), floor

    def _price(self, seconds: Floats, at_controllers: Floats) -> Floats:
        """For each pair, from each robot's seconds here and each pair's at its controller."""
        here = seconds[self._count :, None] + seconds[: self._count]
        return self._rates * np.maximum(here, at_controllers)
