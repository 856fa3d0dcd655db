"""The `lure` policy, against a defender that stops several attackers in turn."""

import math

import numpy as np

from ra_defense.pairwise.registry import StrategyFor
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.sim.attackers.solo import RacingAttacker
from ra_defense.sim.attackers.steering import turning_distance
from ra_defense.util.arrays import Floats, compass, direction, length

_DIRECTIONS = compass(24)
_STALL, _SCATTER, _ZIGZAG, _DRAW_OFF = range(4)


class LuringAttacker(RacingAttacker):
    """An attacker that costs its defender time while others wait their turn, and otherwise races.

    It stalls, flees on a bearing of its own, zigzags, or draws the defender away from the target.
    """

    def __init__(
        self, scenario: Scenario, robot: Robot, strategies: StrategyFor, rng: np.random.Generator
    ) -> None:
        super().__init__(scenario, robot, strategies, rng)
        self._ruse = int(rng.choice(4, p=[0.1, 0.25, 0.2, 0.45]))
        self._aside = rng.uniform(-0.6 * math.pi, 0.6 * math.pi)  # of straight away
        self._weight = rng.uniform(0.3, 1.5)  # of the gap, against the distance from the target

    def decide(self, position: Floats, defenders: Floats) -> float:
        stride = max(self.scenario.capture_radius / 8, self.robot.speed * self.scenario.period)
        names = [a.defender for a in self.assignments if a.attacker == self.robot.name and a.then]
        if not names:
            super().decide(position, defenders)
            return 0.99 * stride
        chaser = defenders[self.scenario.rows[names[0]] - len(self.scenario.attackers), :2]
        start, _ = self.space.snap(position)
        reach = 3 * stride + 2 * turning_distance(self.robot)
        self.waypoints = [start if self._ruse == _STALL else self._refuge(start, chaser, reach)]
        return 0.99 * stride

    def _refuge(self, start: Floats, chaser: Floats, reach: float) -> Floats:
        """The place to flee to next, which is about so far away."""
        if self._ruse == _DRAW_OFF:
            places, _ = self.space.snap(start + reach * _DIRECTIONS)
            places = np.vstack([start, places[self.space.sees(start, places)]])
            runs = np.array([self.nearest_goal(self.space, place)[1] for place in places])
            return places[(runs + self._weight * length(places - chaser)).argmax()]
        if self._ruse == _ZIGZAG and self.rng.random() < 0.3:
            self._aside = -self._aside
        x, y = start - chaser
        return self.space.snap(start + reach * direction(math.atan2(y, x) + self._aside))[0]
