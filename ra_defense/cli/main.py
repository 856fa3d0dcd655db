"""The entry point of `ra-defense`: its arguments, its log messages and its exit status."""

import argparse
import importlib
import logging
import os
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from ra_defense import __version__
from ra_defense.scenario.loading import shipped_scenarios
from ra_defense.scenario.models import RobotModel
from ra_defense.scenario.robot import Method
from ra_defense.scenario.scenario import GRID_RANGE
from ra_defense.sim.policy import Policy
from ra_defense.util.errors import InputError
from ra_defense.util.parsing import MAX_COORDINATE
from ra_defense.util.progress import bar_hidden
from ra_defense.util.signals import INTERRUPTED, heeded_signals, interruptibly
from ra_defense.util.text import parse_number


def _whole_number(low: int, high: int) -> Callable[[str], int]:
    """An argparse type for a whole number in this range."""

    def parse(text: str) -> int:
        if not (text.isdecimal() and len(text) < 20 and low <= int(text) <= high):
            raise argparse.ArgumentTypeError(
                f"must be a whole number from {low} to {high}, not '{text}'"
            )
        return int(text)

    return parse


def _number(text: str) -> float:
    if (number := parse_number(text)) is None or abs(number) > MAX_COORDINATE:
        raise argparse.ArgumentTypeError(f"must be a number up to {MAX_COORDINATE:g}, not '{text}'")
    return number


def _choice_of(choices: type[Method] | type[RobotModel] | type[Policy]) -> dict[str, Any]:
    """The argparse settings for one of an enum's values, in any case and with - for _."""
    return {
        "type": lambda text: text.lower().replace("-", "_"),
        "choices": [c.value for c in choices],
    }


_OPTIONS: dict[str, dict[str, Any]] = {
    "--method": {**_choice_of(Method), "help": "for every defender, in place of the file's"},
    "--grid": {
        "type": _whole_number(*GRID_RANGE),
        "metavar": "N",
        "help": "table points along the longer side",
    },
    "--table": {
        "type": Path,
        "metavar": "FILE",
        "help": "tables from `solve -o`, in place of the cache",
    },
    "--attackers": {
        **_choice_of(Policy),
        "default": Policy.SHORTEST.value,
        "help": "how the attackers play",
    },
    "--seed": {
        "type": _whole_number(0, 2**63 - 1),
        "default": 0,
        "metavar": "N",
        "help": "for all random choices",
    },
    "--lidar": {
        "action": "store_true",
        "help": "guard against people, with nothing but the robots' own lidars",
    },
    "--json": {"action": "store_true", "help": "print the result as JSON"},
    "--no-margin": {
        "action": "store_true",
        "help": "guarantee every positive value, which is unsafe",
    },
    "--faults": {
        "action": "store_true",
        "help": "let poses and drives fail, beyond what the scenario states",
    },
    "--requests": {
        "action": "store_true",
        "help": "request random and hostile twists of the defenders",
    },
    "--record": {
        "type": Path,
        "metavar": "FILE.mcap",
        "help": "also record the game, for `explain`, rosbag2 and Foxglove",
    },
    "--breach": {
        "type": _whole_number(1, 10**9),
        "metavar": "N",
        "help": "with -o: which one to draw (default: the first)",
    },
    "record": {"type": Path, "metavar": "FILE.mcap", "help": "a file of a record"},
    "--start": {
        "metavar": "JSON",
        "help": 'play only these robots, from {"name": [x, y, heading], ...}',
    },
    "--games": {
        "type": _whole_number(1, 10**7),
        "default": 200,
        "metavar": "N",
        "help": "how many (default 200)",
    },
    "--plot": {"type": Path, "metavar": "FILE", "help": "also draw the result (PNG, SVG)"},
    "--namespace": {
        "metavar": "NAME",
        "help": "for the topics (demo's default: its own)",
    },
    "--attacker": {"metavar": "NAME", "help": "by default the first"},
    "--defender": {"metavar": "NAME", "help": "by default the first"},
    "states": {"type": Path, "metavar": "STATES.csv", "help": "with the columns ax,ay,dx,dy"},
    "map": {"type": Path, "metavar": "MAP.yaml", "help": "a map saved by Nav2"},
    "--target": {
        "type": _number,
        "nargs": "+",
        "required": True,
        "metavar": ("X Y", "RADIUS"),
        "help": "the circle to guard, in the map's frame",
    },
    "--robot": {**_choice_of(RobotModel), "help": "for both teams (default: the first)"},
    "--capture-radius": {"type": _number, "metavar": "M", "help": "between the robots' centres"},
    "--latency": {"type": _number, "metavar": "S", "help": "from a pose to obeying its command"},
    "--pose-error": {"type": _number, "metavar": "M", "help": "the largest error of a position"},
    "--seconds": {
        "type": _number,
        "default": 10.0,
        "metavar": "S",
        "help": "how long to listen (default 10)",
    },
    "--drive": {"action": "store_true", "help": "also move each defender a little, after asking"},
    "--yes": {"action": "store_true", "help": "with --drive: do not ask"},
    "--use-sim-time": {"action": "store_true", "help": "follow /clock"},
}

_COMMANDS = {
    "init": (
        "write a first scenario for a saved map",
        "map --target --robot --lidar --capture-radius --latency --pose-error",
    ),
    "calibrate": (
        "measure the latency and the pose error of live robots",
        "--seconds --drive --yes --namespace --use-sim-time --json",
    ),
    "demo": (
        "play the game on ROS 2 with the real nodes",
        "--grid --attackers --seed --namespace --record --json",
    ),
    "solve": ("compute the tables", "--method --grid"),
    "analyze": (
        "pair outcomes, the matching and the bounds at the starts",
        "--method --grid --table --json",
    ),
    "place": ("the fewest posts from which standing defenders seal the target", "--json --plot"),
    "query": (
        "outcomes of many states of one pair",
        "states --method --grid --table --attacker --defender",
    ),
    "simulate": (
        "play the game without ROS",
        "--method --grid --table --attackers --seed --start --no-margin --faults --requests "
        "--record --json",
    ),
    "audit": (
        "try to break the guarantee",
        "--method --grid --table --games --seed --no-margin --faults --requests --json",
    ),
    "plot": (
        "draw the start (PNG, SVG) or the game (GIF)",
        "--method --grid --table --attackers --seed",
    ),
    "explain": ("tell what happened, from one file of a record", "record --breach --json"),
    "replay": (
        "check that a record's inputs give its plans again",
        "record --table --no-margin --json",
    ),
}
_OUTPUTS = {
    "init": "the scenario file, which must not exist yet",
    "solve": "where to write",
    "place": "write the scenario with the defenders on the posts",
    "plot": "where to write",
    "explain": "also draw the half minute before a breach (GIF)",
}


class _Parser(argparse.ArgumentParser):
    """An argument parser whose errors are one line, with no usage text."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message} (see `{self.prog} --help`)\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="ra-defense", description="Guard a target against a team of attackers.")
    parser.add_argument("--version", action="version", version=__version__)
    parser.set_defaults(method=None, table=None)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (summary, options) in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name not in ("init", "explain"):
            command.add_argument(
                "scenario",
                metavar="SCENARIO",
                nargs="?" if name == "demo" else None,
                default="paper_4v4",
                help=f"a file, or one of: {', '.join(shipped_scenarios())}",
            )
        for option in options.split():
            command.add_argument(option, **_OPTIONS[option])
        if name in _OUTPUTS:
            command.add_argument(
                "-o",
                "--output",
                type=Path,
                metavar="FILE",
                required=name in ("init", "plot"),
                help=_OUTPUTS[name],
            )
    return parser


class _LogHandler(logging.StreamHandler):  # type: ignore[type-arg]
    """A log handler that prints each warning once, however often a file is read."""

    def __init__(self) -> None:
        super().__init__()
        self._given: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() not in self._given:
            with bar_hidden():
                super().emit(record)
        if record.levelno >= logging.WARNING:
            self._given.add(record.getMessage())

    def format(self, record: logging.LogRecord) -> str:
        return "warning: " * (record.levelno >= logging.WARNING) + record.getMessage()


def _run(arguments: argparse.Namespace) -> int:
    # Each command is imported alone, since most of a quick one's time goes on imports.
    status = importlib.import_module(f"ra_defense.cli.{arguments.command}").run(arguments)
    sys.stdout.flush()
    return int(status)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    arguments = _parser().parse_args(argv)
    handler = _LogHandler()
    log = logging.getLogger("ra_defense")
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        # A signal unwinds the command, so that children are stopped and drafts removed.
        return interruptibly(lambda: _run(arguments), heeded_signals())
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:  # as in `ra-defense query ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    finally:
        log.removeHandler(handler)
