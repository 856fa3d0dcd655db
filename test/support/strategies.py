"""Short ways to get a scenario's strategies, or only some of them, and a stub strategy."""

import numpy as np

from ra_defense import Strategies, load_scenario
from ra_defense.pairwise.selector import StrategySelector
from ra_defense.pairwise.strategy import Outcomes


def shipped(name, **options):
    """The strategies of a shipped scenario or a file, with these options."""
    return Strategies(load_scenario(name).with_options(**options))


def strategy_of(strategies):
    """The strategy of the scenario's first defender against its first attacker."""
    return strategies(strategies.scenario.defender(), strategies.scenario.attacker())


class Only:
    """A scenario's strategies, restricted to the named ones."""

    def __init__(self, strategies, *names):
        self.scenario, self.prepare = strategies.scenario, strategies.prepare
        self._strategies, self._names = strategies, names

    def __call__(self, defender, attacker):
        by_name = self._strategies(defender, attacker).by_name
        return StrategySelector({name: by_name[name] for name in self._names})


class StandingStill:
    """A strategy that never moves, and claims the given value in every state."""

    def __init__(self, value):
        self.value = value

    def outcomes(self, attackers, defenders):
        return Outcomes(self.value + 0 * (attackers + defenders)[..., 0], 0.0)

    def velocity(self, attacker, defender):
        return np.zeros(2)
