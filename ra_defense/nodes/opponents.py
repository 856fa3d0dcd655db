"""The base class of the two nodes that play the attackers: `attackers` and `simulator`."""

from dataclasses import replace

from ra_defense.nodes.game_node import GameNode
from ra_defense.nodes.topics.plan_messages import follow_plan
from ra_defense.planning.plan import Phase, Plan
from ra_defense.platforms.wiring import Platform, with_opponents
from ra_defense.scenario.scenario import Scenario
from ra_defense.sim.attackers.team import AttackerTeam
from ra_defense.sim.policy import Policy


class OpponentsNode(GameNode):
    """A node that plays the attackers by a policy. `plan` is the planner's latest."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.plan: Plan | None = None
        self.seed = self.whole_number("seed", 0)
        self._policy = self.choice("policy", Policy.SHORTEST)
        self._exit_when_over = self.flag("exit_when_over", False)
        if self._policy is Policy.BEST_RESPONSE:
            self.strategies.prepare(self.scenario.defenders)
        follow_plan(self, self.on_plan)

    def view_of(self, scenario: Scenario) -> Scenario:
        if self.platform is Platform.GAZEBO:
            return with_opponents(scenario)
        return replace(scenario, tracker=None, intruders=None)

    def new_team(self, foresight: float = 0.0) -> AttackerTeam:
        """Make the attackers for a new game, with the policy and the seed of the parameters."""
        return AttackerTeam(self.scenario, self.strategies, self._policy, self.seed, foresight)

    def on_plan(self, plan: Plan) -> None:
        """Take a new plan, and exit if it ends the game and `exit_when_over` is set."""
        self.plan = plan
        self.done |= self._exit_when_over and plan.phase is Phase.OVER
