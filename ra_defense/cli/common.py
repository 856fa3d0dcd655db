"""What several commands share: loading the scenario, printing JSON, and the checks for ROS."""

import importlib
import json
from argparse import Namespace

from ra_defense.pairwise.registry import Strategies
from ra_defense.scenario.loading import load_scenario
from ra_defense.scenario.robot_entry import TOPIC
from ra_defense.util.errors import InputError


def load(arguments: Namespace) -> Strategies:
    """The strategies of the scenario, as the options change it. Nothing is solved yet."""
    scenario = load_scenario(arguments.scenario).with_options(
        method=arguments.method, grid=arguments.grid
    )
    return Strategies(scenario, arguments.table)


def print_json(data: object) -> None:
    print(json.dumps(data, allow_nan=False))


def namespace_of(text: str) -> str:
    """The absolute ROS namespace that `--namespace` names."""
    namespace = "/" + text.strip("/")
    if namespace != "/" and not TOPIC.fullmatch(namespace):
        raise InputError(f"--namespace: '{text}' is not a legal ROS name")
    return namespace


def require_ros(command: str, otherwise: str = "") -> None:
    """Raise an InputError that says what to install, unless ROS can be imported."""
    try:
        importlib.import_module("ra_defense.nodes.spectator")
    except ImportError as error:
        raise InputError(
            f"{command} needs ROS 2 ({error}). Source a ROS install, or without one install this "
            f"package with its `ros` extra: pip install '.[ros]'{otherwise}"
        ) from None
