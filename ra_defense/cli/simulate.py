"""The `simulate` command: a game played without ROS."""

import json
from argparse import Namespace

from ra_defense.cli.common import load
from ra_defense.cli.narrator import Narrator
from ra_defense.planning.plan import Plan
from ra_defense.recording.files import check_destination
from ra_defense.sim.audit import without_margin
from ra_defense.sim.game import play
from ra_defense.sim.intruders import IntruderSchedule
from ra_defense.sim.policy import Policy
from ra_defense.util.errors import InputError
from ra_defense.util.progress import ProgressMeter


def run(arguments: Namespace) -> int:
    with ProgressMeter("simulating") as meter:
        narrator, last_plan = _play(arguments, meter)
    narrator.conclude(last_plan)
    return 0


def _play(arguments: Namespace, meter: ProgressMeter) -> tuple[Narrator, Plan]:
    strategies = load(arguments)
    if arguments.record:
        check_destination(arguments.record)  # before the wait for the tables
    scenario = strategies.scenario
    if arguments.start is not None:
        scenario = scenario.starting_from(_starts(arguments.start))
    chosen = without_margin(strategies) if arguments.no_margin else strategies
    narrator = Narrator(scenario, as_json=arguments.json)
    policy, raid, told = Policy(arguments.attackers), IntruderSchedule(scenario, arguments.seed), 0
    options = {"faults": arguments.faults, "requests": arguments.requests}
    for tick in play(scenario, chosen, policy, arguments.seed, **options, record=arguments.record):
        for fault in tick.faults[told:]:
            narrator.say(fault.start, f"fault: {fault.describe(raid.scenario)}")
        told = len(tick.faults)
        narrator.tell(tick.plan)
        meter.status = f"at t = {tick.plan.time:.1f} s"
    return narrator, tick.plan


def _starts(text: str) -> dict[str, list[float]]:
    try:
        return {
            name: [float(number) for number in start] for name, start in json.loads(text).items()
        }
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError):
        raise InputError(
            '--start: expected JSON like {"a1": [0, 0.5], "d1": [0.3, 0, 1.57]}'
        ) from None
