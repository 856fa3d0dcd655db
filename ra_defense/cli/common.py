"""What several commands share."""

import json
from argparse import Namespace

from ra_defense.pairwise.registry import Strategies
from ra_defense.scenario.loading import load_scenario


def load(arguments: Namespace) -> Strategies:
    """The scenario as the options leave it. Nothing is solved yet."""
    scenario = load_scenario(arguments.scenario).with_options(
        method=arguments.method, grid=arguments.grid
    )
    return Strategies(scenario, arguments.table)


def print_json(data: object) -> None:
    print(json.dumps(data, allow_nan=False))
