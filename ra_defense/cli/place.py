"""The `place` command: the fewest posts that seal the target."""

import logging
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from ra_defense.cli.common import print_json
from ra_defense.cordons.placement import Placement, place
from ra_defense.scenario.loading import find_scenario, load_scenario
from ra_defense.scenario.saving import write_with_defenders
from ra_defense.util.errors import InputError
from ra_defense.util.progress import ProgressMeter
from ra_defense.util.storage import replacing, require_writable
from ra_defense.util.text import listed, named

_log = logging.getLogger(__name__)


def run(arguments: Namespace) -> int:
    if arguments.plot and arguments.plot.suffix.lower() not in (".png", ".svg"):
        raise InputError(f"{arguments.plot}: the name must end in .png or .svg")
    for path in filter(None, [arguments.plot, arguments.output]):
        require_writable(path)
    with ProgressMeter("placing the posts"):
        placement = place(load_scenario(arguments.scenario))
        if (start := placement.unguarded_start) is not None:
            _log.warning(
                "these posts hold only against attackers that start where the listed ones do: one "
                "from %s would get through. Add `entrances` for wherever attackers may come from",
                named(start),
            )
        if arguments.plot:
            _plot(placement, arguments.plot)
        if arguments.output:
            _write(placement, find_scenario(arguments.scenario), arguments.output)
    if arguments.json:
        print_json(placement.to_json())
    else:
        print("\n".join(_summary(placement)))
    return 0


def _plot(placement: Placement, path: Path) -> None:
    from ra_defense.tools.plotting.placement import placement_figure  # noqa: PLC0415 - slow import

    with replacing(path) as file:
        placement_figure(placement).savefig(file, format=path.suffix.lower().lstrip("."))
    _log.info("picture written to %s", path)


def _write(placement: Placement, source: Path, path: Path) -> None:
    scenario = placement.scenario
    if added := write_with_defenders(scenario, source, path, placement.starts()):
        like = scenario.defenders[-1].name
        _log.info("added %s, like %s but with the default topics", listed(added), like)
    _log.info("scenario written to %s", path)


def _summary(placement: Placement) -> Iterator[str]:
    team, needed = placement.scenario.defenders, placement.defenders_needed
    for index, post in enumerate(placement.posts):
        name = team[placement.manned[index]].name if index in placement.manned else "unmanned"
        yield f"Post {index + 1}: {named(post)}, {name}"
    yield f"Defenders needed to seal the target: {needed}. The team has {len(team)}."
    if placement.fewest_possible == needed:
        yield "No fewer can do it."
    else:
        yield f"Even perfect robots would need at least {placement.fewest_possible}."
    if needed:
        slack = placement.seal.ground.reach - placement.seal.radius
        yield f"Each may stand {slack:.2g} m off its post."
    if placement.coverage:
        yield f"Each holds only what it can see. From there, {placement.coverage.in_words()}."
    if gaps := [named(gap) for gap in placement.gaps]:
        missing = "1 defender is" if len(gaps) == 1 else f"{len(gaps)} defenders are"
        yield f"{missing} missing, which leaves a gap at {listed(gaps)}."
