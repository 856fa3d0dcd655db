"""The `init` command: a first scenario file for a saved map."""

import itertools
import logging
import os
import shlex
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from ra_defense.scenario.models import RobotModel
from ra_defense.tools.init import InitOptions, ScenarioDraft, draft_scenario
from ra_defense.tools.plotting.placement import sketch_figure
from ra_defense.util.errors import InputError
from ra_defense.util.progress import ProgressMeter
from ra_defense.util.storage import replacing
from ra_defense.util.text import listed, named

_log = logging.getLogger(__name__)


def run(arguments: Namespace) -> int:
    options, path = _options(arguments), arguments.output
    _check_free(path)
    with ProgressMeter("drafting the scenario"):
        found = draft_scenario(options, path)
        picture = next(name for name in _picture_names(path) if not os.path.lexists(name))
        with replacing(path) as file, replacing(picture) as image:
            file.write(found.text.encode())
            sketch_figure(found.scenario, found.placement).savefig(image, format="png")
            _check_free(path)
    for warning in found.warnings:
        _log.warning(warning)
    print("\n".join(_summary(options, found, path, picture)))
    return 0


def _options(arguments: Namespace) -> InitOptions:
    if len(target := arguments.target) not in (2, 3):
        raise InputError("--target: expected X Y, or X Y RADIUS")
    radius = target[2] if len(target) == 3 else None
    for name, value in (("--target", radius), ("--capture-radius", arguments.capture_radius)):
        if value is not None and value <= 0:
            raise InputError(f"{name}: the radius must be positive, not {value:g}")
    for name, value in (("--latency", arguments.latency), ("--pose-error", arguments.pose_error)):
        if value is not None and value < 0:
            raise InputError(f"{name}: must not be negative, but is {value:g}")
    return InitOptions(
        arguments.map,
        (target[0], target[1]),
        radius,
        RobotModel(arguments.robot) if arguments.robot else None,
        arguments.capture_radius,
        arguments.latency,
        arguments.pose_error,
        arguments.lidar,
    )


def _check_free(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path}: exists already, and is left as it is; choose another name")
    if not path.parent.is_dir():
        raise InputError(f"{path}: cannot be written: there is no folder {path.parent}")


def _picture_names(path: Path) -> Iterator[Path]:
    """Names for the picture. None is simply the scenario's with .png, as a map's image may be."""
    endings = itertools.chain([""], (f"_{number}" for number in itertools.count(2)))
    return (path.with_name(f"{path.stem}_sketch{ending}.png") for ending in endings)


def _summary(
    options: InitOptions, found: ScenarioDraft, path: Path, picture: Path
) -> Iterator[str]:
    defenders, attackers = (
        listed([f"{robot.name} at {named(robot.start[:2])}" for robot in team])
        for team in (found.scenario.defenders, found.scenario.attackers)
    )
    yield f"Wrote {path}, and a picture of it in {picture}."
    yield "Assumed:"
    yield from (f"  {assumption}" for assumption in options.assumptions())
    if found.scenario.attackers:
        yield f"Attackers: {attackers}."
    yield f"Defenders: {defenders}."
    who = "They seal" if found.placement else "No posts were found that seal"
    yield f"{who} the target from anywhere more than {found.distance:g} m from its centre."
    yield f"Next: ra-defense simulate {shlex.quote(str(path))}"
