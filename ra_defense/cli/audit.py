"""The `audit` command: random games that try to break the guarantee."""

import json
import logging
import shlex
from argparse import Namespace

from ra_defense.cli.common import load, print_json
from ra_defense.sim.audit import Report, Violation, audit
from ra_defense.util.progress import ProgressMeter

_log = logging.getLogger(__name__)


def run(arguments: Namespace) -> int:
    report = Report()
    try:
        with ProgressMeter("auditing"):
            audit(
                load(arguments),
                arguments.games,
                arguments.seed,
                margin=not arguments.no_margin,
                faults=arguments.faults,
                requests=arguments.requests,
                report=report,
            )
    except KeyboardInterrupt:
        _log.warning("interrupted after %d of %d games", report.games, arguments.games)
        if report.games:
            _print(arguments, report)
        raise
    _print(arguments, report)
    return 1 if report.violations else 0


def _print(arguments: Namespace, report: Report) -> None:
    if not report.promised:
        _log.warning("no start with a guarantee was found, so no guarantee was put to the test")
    if arguments.json:
        print_json(report.to_json())
    else:
        for violation in report.violations:
            print(f"{violation.cause}. Replay it with:\n  {_replay(arguments, violation)}")
        print(
            f"{len(report.violations)} violations in {report.games} games, "
            f"{report.promised} of them with a guarantee."
        )
        if report.strategies:
            tested = (f"{name} {count}" for name, count in report.strategies.most_common())
            print(f"Games by the strategy that guaranteed: {', '.join(tested)}.")
        if report.cordons or report.shared:
            print(f"A cordon guaranteed in {report.cordons}, and shared work in {report.shared}.")
        if report.sequences:
            print(f"One defender was guaranteed against several in turn in {report.sequences}.")
        if report.sealed:
            print(f"The target was sealed in {report.sealed}.")
        if report.cleared:
            print(f"No unseen intruder could reach the target in {report.cleared}.")
        if arguments.requests:
            print(f"A defender with a guarantee followed a request in {report.followed}.")
        if report.withdrawn:
            print(f"In {report.withdrawn} of them a guarantee was withdrawn because robots met.")
        if faults := report.faults:
            print(
                f"Of {faults['faulty']} games with a fault, the bound rose in {faults['shaken']}, "
                f"and fell again in {faults['regained']} of those."
            )


def _replay(arguments: Namespace, violation: Violation) -> str:
    """The `simulate` command line that plays a violation again."""
    words = ["ra-defense", "simulate", arguments.scenario, *["--no-margin"] * arguments.no_margin]
    words += ["--faults"] * arguments.faults + ["--requests"] * arguments.requests
    for option in ("method", "grid", "table"):
        if value := getattr(arguments, option):
            words += [f"--{option}", str(value)]
    words += ["--attackers", violation.policy.value, "--seed", str(violation.seed)]
    return shlex.join([*words, "--start", json.dumps(violation.start)])
