"""The `calibrate` command: the latency and pose error of live robots."""

import json
import logging
import sys
from argparse import Namespace

from ra_defense.cli.common import namespace_of, print_json, require_ros
from ra_defense.scenario.loading import find_scenario, load_scenario
from ra_defense.scenario.scenario import Scenario
from ra_defense.tools.calibration.trial import LONGEST_LEG
from ra_defense.util.errors import InputError
from ra_defense.util.text import listed

_SECONDS = 1, 3600


def run(arguments: Namespace) -> int:
    scenario, namespace = load_scenario(arguments.scenario), namespace_of(arguments.namespace or "")
    if not _SECONDS[0] <= arguments.seconds <= _SECONDS[1]:
        raise InputError("--seconds: must be from {} to {}".format(*_SECONDS))
    require_ros("calibrate")
    from ra_defense.nodes.calibrator import calibrate  # noqa: PLC0415 - needs ROS

    drive = arguments.drive and (arguments.yes or _may_drive(scenario))
    path = json.dumps(str(find_scenario(arguments.scenario).absolute()), ensure_ascii=False)
    words = ["--ros-args", "--log-level", "warn", "-r", f"__ns:={namespace}"]
    words += ["-p", f"scenario:={path}", "-p", f"use_sim_time:={arguments.use_sim_time}"]
    logging.disable(logging.WARNING)  # the scenario's warnings have been given already
    try:
        status, findings = calibrate(words, arguments.seconds, _say, drive=drive)
    finally:
        logging.disable(logging.NOTSET)
    if not findings:
        if not status:
            raise KeyboardInterrupt
        return status
    for name, fault in findings.faults.items():
        _say(f"warning: {name}: {fault}")
    if arguments.json:
        print_json(findings.to_json())
        _say("\n".join(findings.notes()))
    else:
        print("\n".join(findings.lines()))
    return int(not findings.is_complete)


def _may_drive(scenario: Scenario) -> bool:
    """Ask the user whether the defenders may move."""
    names = listed([defender.name for defender in scenario.defenders])
    farthest = LONGEST_LEG * max(defender.speed for defender in scenario.defenders)
    print(
        f"{names} will move, one at a time: turning on the spot, and up to {farthest:.1f} m to and "
        "fro at full speed, where the map is free. Ctrl-C stops it. Go ahead? [y/N] ",
        end="",
        file=sys.stderr,
        flush=True,
    )
    if not (agreed := sys.stdin.readline().strip().lower() in ("y", "yes")):
        _say("nothing will be moved")
    return agreed


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
