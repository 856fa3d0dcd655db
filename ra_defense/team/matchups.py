"""The outcome of every defender against every attacker, in as few batches as possible."""

import numpy as np

from ra_defense.arrays import Floats, direction
from ra_defense.pairwise.strategies import StrategyFor
from ra_defense.pairwise.strategy import Outcomes
from ra_defense.world.robot import kinds
from ra_defense.world.scenario import Scenario


class Matchups:
    """`ceilings` is the value that each pair's defender can hold when the attacker gets close."""

    def __init__(self, scenario: Scenario, strategies: StrategyFor) -> None:
        attackers, defenders = scenario.attackers, scenario.defenders
        self._free = scenario.terrain.free
        self._shape = len(defenders), len(attackers)
        self._batches = [
            (
                strategies(defenders[rows[0]], attackers[columns[0]]),
                np.array(rows)[:, None],
                np.array([columns]),
            )
            for rows in kinds(defenders)
            for columns in kinds(attackers)
        ]
        lookahead = np.array([[defender.lookahead] for defender in defenders])
        self._lookahead = lookahead if lookahead.any() else None
        self.ceilings: Floats = scenario.capture_radius - lookahead + np.zeros(self._shape)
        for strategy, rows, columns in self._batches:
            if (ceiling := getattr(strategy, "ceiling", None)) is not None:
                self.ceilings[rows, columns] = ceiling

    def outcomes(self, poses: Floats) -> Outcomes:
        """Matrices with a row for each defender, from a pose for each of the scenario's robots."""
        count = self._shape[1]
        attackers, defenders = poses[:count, :2], self._control_points(poses[count:])
        if len(self._batches) == 1:
            return self._batches[0][0].outcomes(attackers[None], defenders[:, None])
        value, margin = np.empty((2, *self._shape))
        lost = np.empty(self._shape, bool)
        for strategy, rows, columns in self._batches:
            block = rows, columns
            value[block], margin[block], lost[block] = strategy.outcomes(
                attackers[columns], defenders[rows]
            )
        return Outcomes(value, margin, lost)

    def _control_points(self, poses: Floats) -> Floats:
        centres = poses[:, :2]
        if self._lookahead is None:
            return centres
        points = centres + self._lookahead * direction(poses[:, 2])
        # A point that pokes right through a thin wall would be judged from the wrong side.
        through = self._free.contains(points) & self._free.contains(centres)
        through[through] = ~self._free.sees(centres[through], points[through])
        points[through] = np.nan
        return points
