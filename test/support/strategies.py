"""Short ways to get a scenario's strategies, or only some of them."""

from ra_defense import Strategies, load_scenario
from ra_defense.pairwise.selector import StrategySelector


def shipped(name, **options):
    return Strategies(load_scenario(name).with_options(**options))


def strategy_of(strategies):
    return strategies(strategies.scenario.defender(), strategies.scenario.attacker())


class Only:
    """The strategies, with no tactics but the named ones."""

    def __init__(self, strategies, *names):
        self.scenario, self.prepare = strategies.scenario, strategies.prepare
        self._strategies, self._names = strategies, names

    def __call__(self, defender, attacker):
        tactics = self._strategies(defender, attacker).by_name
        return StrategySelector({name: tactics[name] for name in self._names})
