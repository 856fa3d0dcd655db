"""The `demo` command: a game played on ROS 2 with the real nodes."""

import os
import sys
import time
from argparse import Namespace

from ra_defense.cli.common import load, namespace_of, require_ros
from ra_defense.cli.narrator import Narrator
from ra_defense.nodes.starting.demo import PATIENCE, NodeDiedError, play_on_ros
from ra_defense.nodes.starting.isolation import require_isolation
from ra_defense.pairwise.registry import Strategies
from ra_defense.recording.files import check_destination
from ra_defense.scenario.loading import find_scenario
from ra_defense.util.cache import some_cache
from ra_defense.util.progress import ProgressMeter


def run(arguments: Namespace) -> int:
    strategies = load(arguments)
    # In a namespace of its own, a demo disturbs neither another demo nor a robot on this machine.
    namespace = namespace_of(arguments.namespace or f"demo_{os.getpid()}")
    require_isolation(namespace, confined=True)
    require_ros("demo", ". `simulate` plays without ROS")
    arguments.record = arguments.record and check_destination(arguments.record)
    with some_cache():  # or every node would solve and compile for itself
        return _play(arguments, strategies, namespace)


def _play(arguments: Namespace, strategies: Strategies, namespace: str) -> int:
    scenario, started = strategies.scenario, time.monotonic()
    with ProgressMeter("solving"):
        strategies.prepare(scenario.defenders)
    # A scenario that is slow to solve is also slow for each node to load.
    patience = PATIENCE + (time.monotonic() - started) * (len(scenario.defenders) + 2)
    parameters = {
        "scenario": str(find_scenario(arguments.scenario).absolute()),
        "grid": arguments.grid or 0,
        "policy": arguments.attackers,
        "seed": arguments.seed,
        "record": str(arguments.record or ""),
    }
    print(f"playing {scenario.name} on ROS 2 in the namespace {namespace}", file=sys.stderr)
    narrator = Narrator(scenario, as_json=arguments.json)
    try:
        narrator.conclude(play_on_ros(scenario, namespace, parameters, narrator.tell, patience))
    except NodeDiedError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0
