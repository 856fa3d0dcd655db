"""What a guarantee is worth by the true poses."""

from collections.abc import Iterator

import numpy as np

from ra_defense.cordons.catalogue import catalogue_of
from ra_defense.pairwise.registry import StrategyFor
from ra_defense.pairwise.selector import PairStates, StrategySelector
from ra_defense.planning.outcomes import PairEvaluator
from ra_defense.planning.plan import Assignment
from ra_defense.scenario.kinematics import control_point
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats, length


class Hindsight:
    def __init__(self, scenario: Scenario, strategies: StrategyFor) -> None:
        self._scenario, self._evaluator = scenario, PairEvaluator(scenario, strategies)
        self._catalogue = catalogue_of(strategies)

    def value(self, assignment: Assignment, attacker: str, poses: Floats) -> float:
        """A pair's value, or for a member of a coalition that of its duty.

        It is NaN in a cordon that was made up during the game, from where the defenders stood or
        beside a failed one, since the plan does not say which lines its posts hold.
        """
        scenario = self._scenario
        row, column = scenario.rows[assignment.defender], scenario.rows[attacker]
        if assignment.cordon is None:
            return self._evaluator.values_at_rest(poses).item(row - len(scenario.attackers), column)
        defender = scenario.robots[row]
        point = control_point(poses[row], defender.lookahead)
        states = PairStates(poses[[column], :2], point[None], poses[[row], :2])
        values = [
            selector.evaluate(play.strategy, states, option=play.option).value.item()
            for selector in self._repertoires(assignment, defender, scenario.robots[column])
            for play in selector.choices
            if (play.name, play.post) == (assignment.strategy, assignment.post) and not play.stands
        ]
        # Just over a line, an attacker has lost all the same if it is within a defender's reach.
        gaps = length(poses[len(scenario.attackers) :, :2] - poses[column, :2])
        depth = scenario.capture_radius - float(gaps.min())
        return max(*values, depth) if values else np.nan

    def _repertoires(self, assignment: Assignment, *pair: Robot) -> Iterator[StrategySelector]:
        """All that the member's play could be from. A lone post is one of the pair's own."""
        share = assignment.part, assignment.line
        if share == (None, None):
            yield self._evaluator.selector(*pair)
        for formation in self._catalogue.formations if self._catalogue else ():
            for role in formation.roles:
                if (role.part, role.line) == share and (selector := role(*pair)):
                    yield selector
