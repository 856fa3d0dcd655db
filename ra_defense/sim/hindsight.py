"""What a promise is worth by the true poses."""

from collections.abc import Iterator

import numpy as np

from ra_defense.cordons.catalogue import library_of
from ra_defense.pairwise.registry import StrategyFor
from ra_defense.pairwise.selector import Repertoire, States
from ra_defense.planning.outcomes import Matchups
from ra_defense.planning.plan import Assignment
from ra_defense.scenario.kinematics import control_point
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats, length


class Hindsight:
    def __init__(self, scenario: Scenario, strategies: StrategyFor) -> None:
        self._scenario, self._matchups = scenario, Matchups(scenario, strategies)
        self._library = library_of(strategies)

    def value(self, assignment: Assignment, attacker: str, poses: Floats) -> float:
        """A pair's value, or for a member of a coalition that of its duty.

        It is NaN in a cordon that was made up during the game, from where the defenders stood or
        beside a failed one, since the plan does not say which lines its posts hold.
        """
        scenario = self._scenario
        row, column = scenario.rows[assignment.defender], scenario.rows[attacker]
        if assignment.cordon is None:
            return self._matchups.outcomes(poses).value.item(row - len(scenario.attackers), column)
        defender = scenario.robots[row]
        point = control_point(defender, poses[row])
        states = States(poses[[column], :2], point[None], poses[[row], :2])
        values = [
            repertoire.read(play.tactic, states, option=play.option).value.item()
            for repertoire in self._repertoires(assignment, defender, scenario.robots[column])
            for play in repertoire.plays
            if (play.name, play.post) == (assignment.strategy, assignment.post) and not play.stands
        ]
        # Just over a line, an attacker has lost all the same if it is within a defender's reach.
        gaps = length(poses[len(scenario.attackers) :, :2] - poses[column, :2])
        depth = scenario.capture_radius - float(gaps.min())
        return max(*values, depth) if values else np.nan

    def _repertoires(self, assignment: Assignment, *pair: Robot) -> Iterator[Repertoire]:
        """All that the member's play could be from. A lone post is one of the pair's own."""
        share = assignment.part, assignment.line
        if share == (None, None):
            yield self._matchups.repertoire(*pair)
        for scheme in self._library.schemes if self._library else ():
            for duty in scheme.duties:
                if (duty.part, duty.line) == share and (repertoire := duty(*pair)):
                    yield repertoire
