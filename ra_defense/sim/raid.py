"""The attackers that come in during a simulated game with a tracker."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.geometry.free_space import scattered
from ra_defense.scenario.intruders import ways_in, with_intruders
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats

_FEWEST, _MOST = 3, 6
_TOGETHER = 0.25  # the chance of coming with the one before
_LINGERING = 2.0  # seconds, for those that are carried off once they are out of play


class Raid:
    """`scenario` is the game as it truly is, with the intruders listed in the given `rows`.

    `span` is about how long they keep coming and running.
    """

    def __init__(self, scenario: Scenario, seed: int) -> None:
        listed = len(scenario.attackers)
        self.scenario, self.rows, self.span = scenario, range(listed, listed), 0.0
        self._enters, self._lingers = np.full(listed, -np.inf), np.full(listed, np.inf)
        if scenario.tracker:
            rng, ways = np.random.default_rng([seed, 4]), ways_in(scenario)
            count = int(rng.integers(_FEWEST, _MOST + 1))
            starts = [_point_in(ways[way], rng) for way in rng.integers(len(ways), size=count)]
            names = (f"intruder{number}" for number in range(1, count + 1))
            self.scenario = with_intruders(scenario, dict(zip(names, starts, strict=True)))
            self.rows = range(listed, listed + count)
            run = scenario.target.distance(shapely.multipoints(starts)) / scenario.tracker.speed
            times = (rng.exponential(run / 2, count) * (rng.random(count) > _TOGETHER)).cumsum()
            times *= scenario.time_limit / max(2 * times[-1], scenario.time_limit)
            lingers = np.where(rng.random(count) < 0.5, rng.uniform(0, _LINGERING, count), np.inf)
            self._enters = np.append(self._enters, times)
            self._lingers = np.append(self._lingers, lingers)
            self.span = times[-1] + run
        self._everyone = np.ones(listed, bool)
        self._leaves = np.full(len(self._enters), np.inf)

    def present(self, now: float) -> Flags:
        """Which attackers are in the arena."""
        if not self.rows:
            return self._everyone
        return (self._enters <= now) & (now < self._leaves)

    def retire(self, now: float, out: Flags) -> None:
        self._leaves = np.minimum(self._leaves, np.where(out, now + self._lingers, np.inf))


def _point_in(region: BaseGeometry, rng: np.random.Generator) -> Floats:
    points = scattered(region, 200, rng)
    inside = points[shapely.contains_xy(region, *points.T)]
    return inside[0] if len(inside) else shapely.get_coordinates(region.point_on_surface())[0]
