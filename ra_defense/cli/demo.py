"""ra-defense demo"""

import importlib
import os
import sys
import time
from argparse import Namespace

from ra_defense.cli.common import load
from ra_defense.cli.narrator import Narrator
from ra_defense.errors import InputError
from ra_defense.nodes.starting.demo import PATIENCE, NodeDiedError, play_on_ros
from ra_defense.nodes.starting.isolation import require_isolation
from ra_defense.world.robot_entry import TOPIC
from ra_defense.world.scenario_file import find_scenario


def run(arguments: Namespace) -> int:
    strategies = load(arguments)
    scenario = strategies.scenario
    # In a namespace of its own, a demo disturbs neither another demo nor a robot on this machine.
    namespace = "/" + (arguments.namespace or f"demo_{os.getpid()}").strip("/")
    if namespace != "/" and not TOPIC.fullmatch(namespace):
        raise InputError(f"--namespace: '{arguments.namespace}' is not a legal ROS name")
    require_isolation(namespace, confined=True)
    try:
        importlib.import_module("ra_defense.nodes.spectator")
    except ImportError as error:
        raise InputError(
            f"demo needs ROS 2 ({error}). Source a ROS install, or without one install this "
            "package with its `ros` extra: pip install '.[ros]'. `simulate` plays without ROS"
        ) from None
    started = time.monotonic()
    strategies.prepare(scenario.defenders)
    # If the cache cannot be written, every node has that to do again.
    patience = PATIENCE + (time.monotonic() - started) * (len(scenario.defenders) + 2)
    parameters = {
        "scenario": str(find_scenario(arguments.scenario).absolute()),
        "grid": arguments.grid or 0,
        "policy": arguments.attackers,
        "seed": arguments.seed,
    }
    print(f"playing {scenario.name} on ROS 2 in the namespace {namespace}", file=sys.stderr)
    narrator = Narrator(scenario, as_json=arguments.json)
    try:
        narrator.conclude(play_on_ros(scenario, namespace, parameters, narrator.tell, patience))
    except NodeDiedError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0
