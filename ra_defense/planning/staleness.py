"""The price of poses that are older than the margin pays for."""

from typing import NamedTuple

import numpy as np
import shapely

from ra_defense.estimation.pose_age import TIMING_JITTER
from ra_defense.estimation.pose_buffer import Sight
from ra_defense.pairwise.strategy import Outcomes, Reading
from ra_defense.planning.controller_status import Crew
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats, Integers, some

_JITTER_MEMORY = 1.0  # seconds


class Tolls(NamedTuple):
    """For each pair, in metres: what a `new` promise must pay, what an `old` one must, and what
    poses cost that are late as a rule. A pair is `shaken` while one of its poses is late.
    """

    new: Floats | float = 0.0
    old: Floats | float = 0.0
    lasting: Floats | float = 0.0
    shaken: Flags | None = None

    def among(self, rows: Integers, columns: Integers) -> "Tolls":
        """Those of some defenders against some attackers."""
        if self is NO_TOLLS:
            return self
        cells = rows[:, None], columns
        return Tolls._make(f[cells] if isinstance(f, np.ndarray) else f for f in self)

    def firm(self, calm: Flags) -> Flags:
        """Where a promise may sink into the margin, given where no body is in its way."""
        return calm if self.shaken is None else calm & ~self.shaken

    def charge(self, reading: Reading) -> tuple[Outcomes, Floats | float]:
        """The outcomes with the price in their margins, and the value that keeps an old promise.

        A promise may sink into the margin only while all is as the margin assumes.
        """
        value, margin, lost, ceiling, _ = reading
        if self.shaken is None:
            return Outcomes(
                value, margin if self is NO_TOLLS else margin + self.new, lost
            ), self.old
        # However wide a lead is now, poses that stay late must still do for the final approach.
        hopeless = (self.lasting > 0) & (ceiling - self.lasting <= margin)
        floor = self.old + np.where(self.shaken, margin, 0)
        return Outcomes(value, np.where(hopeless, np.inf, margin + self.new)), floor


NO_TOLLS = Tolls()


class Lateness:
    """A robot is somewhere in a disc round its last pose, which grows as the pose ages.

    Neither robot can change a pair's value faster than the faster of the two moves.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._count = scenario, len(scenario.attackers)
        self._jitter, self._peaked = np.zeros((2, len(scenario.robots)))
        self._rates = np.maximum.outer(
            [defender.point_speed for defender in scenario.defenders],
            [attacker.speed for attacker in scenario.attackers],
        )

    def tolls(self, sight: Sight, crew: Crew, attackers: Floats, gaps: Floats) -> Tolls:
        """A new promise must also afford the recent jitter, or it would come and go with it."""
        overdue, late = sight.overdue, sight.late
        if np.count_nonzero(overdue):
            higher = sight.fresh & (np.minimum(overdue, TIMING_JITTER) >= self._jitter)
            self._jitter[higher] = np.minimum(overdue[higher], TIMING_JITTER)
            self._peaked[higher] = sight.now
        elif not (crew.any_late or np.count_nonzero(self._jitter)):
            return NO_TOLLS
        self._jitter[sight.now - self._peaked > _JITTER_MEMORY] = 0
        new = self._price(np.maximum(overdue, self._jitter), crew.overdue)
        old = self._price(overdue, crew.overdue)
        if not (some(late) or crew.any_late):
            return Tolls(new, old)
        shaken = late[self._count :, None] | late[: self._count] | (crew.overdue > 0)
        lasting = self._price(late * sight.lasting, crew.lasting)
        lasting[shaken & self._may_slip_through(old, attackers, gaps)] = np.inf
        return Tolls(new, old, lasting, shaken)

    def _may_slip_through(self, tolls: Floats, attackers: Floats, gaps: Floats) -> Flags:
        """The pairs that may be within reach, with the attacker perhaps a period from the target.

        A value counts that as a win. But a late pose can hide the capture, and the attacker then
        runs on.
        """
        scenario = self._scenario
        doubt = tolls + self._rates * (scenario.latency + scenario.period) + scenario.pose_error
        close = gaps <= scenario.capture_radius + 2 * doubt
        (columns,) = np.nonzero(close.any(axis=0))
        runs = shapely.distance(scenario.target, shapely.points(attackers[columns]))
        close[:, columns] &= runs <= doubt[:, columns]
        return close

    def _price(self, seconds: Floats, at_controllers: Floats) -> Floats:
        """For each pair, from each robot's seconds here and each pair's at its controller."""
        here = seconds[self._count :, None] + seconds[: self._count]
        return self._rates * np.maximum(here, at_controllers)
