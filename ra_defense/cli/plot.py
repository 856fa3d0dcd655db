"""The `plot` command: a picture of the start, or an animation of the game."""

from argparse import Namespace

from ra_defense.cli.common import load
from ra_defense.sim.game import play
from ra_defense.sim.intruders import IntruderSchedule
from ra_defense.sim.policy import Policy
from ra_defense.tools.plotting.animation import write_gif
from ra_defense.tools.plotting.overview import overview
from ra_defense.util.errors import InputError
from ra_defense.util.progress import ProgressMeter
from ra_defense.util.storage import replacing


def run(arguments: Namespace) -> int:
    kind = arguments.output.suffix.lower().lstrip(".")
    if kind not in ("png", "svg", "gif"):
        raise InputError(f"{arguments.output}: the name must end in .png, .svg or .gif")
    with ProgressMeter("drawing"):
        strategies = load(arguments)
        scenario = strategies.scenario
        with replacing(arguments.output) as file:
            if kind == "gif":
                write_gif(
                    file,
                    IntruderSchedule(scenario, arguments.seed).scenario,
                    list(play(scenario, strategies, Policy(arguments.attackers), arguments.seed)),
                )
            else:
                overview(strategies).savefig(file, format=kind)
    print(f"written to {arguments.output}")
    return 0
