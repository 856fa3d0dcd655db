"""Replay: giving a record's inputs to a new planner, and comparing the plans."""

import contextlib
import json
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ra_defense.estimation.pose_buffer import PoseBuffer
from ra_defense.pairwise.registry import StrategyFor
from ra_defense.planning.planner import Planner
from ra_defense.platforms.wiring import Platform, on_platform
from ra_defense.recording.files import SUFFIX
from ra_defense.recording.inputs import PlannerParts, make_calls
from ra_defense.recording.reading import RecordFile
from ra_defense.scenario.robot import Method
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.errors import InputError


class Replay(NamedTuple):
    """The result of a replay: how many plans were made, and how many of those had been recorded.

    It ends at the first `difference`, which is blank if there was none.
    """

    files: int
    plans: int
    compared: int
    difference: str


def replay(path: Path, scenario: Scenario, solve: Callable[[Scenario], StrategyFor]) -> Replay:
    """Replay the record that begins with this file, through all its files in the same folder.

    `solve` gives the strategies of the scenario, once that has the record's settings.
    """
    files = _files_from(path)
    with files[0].checked():
        setting = next(files[0].entries()).json()
    parts = _planner_for(path, scenario, setting, solve)
    plans = compared = batches = 0
    recorded: dict[int, Any] = {}
    for count, file in enumerate(files, 1):
        for topic, number, content in _contents(file):
            if topic == "/game":
                recorded[number] = content
                continue
            if number != batches:
                raise InputError(f"{file.path}: part of the record is missing before this point")
            batches += 1
            for plan in make_calls(parts, content):
                plans += 1
                if (theirs := recorded.pop(plans - 1, None)) is not None:
                    compared += 1
                    ours = json.loads(json.dumps(plan.to_json()))
                    if keys := [key for key in theirs if ours.get(key) != theirs[key]]:
                        how = f"at t = {plan.time:g} s the plans differ in {', '.join(keys)}"
                        return Replay(count, plans, compared, how)
    return Replay(len(files), plans, compared, "")


def _contents(file: RecordFile) -> Iterator[tuple[str, int, Any]]:
    """The topic, number and JSON of each plan and each batch of inputs."""
    entries = (entry for entry in file.entries() if entry.topic in ("/game", "/inputs"))
    while True:
        with file.checked():
            entry = next(entries, None)
            content = entry.json() if entry else None
        if not entry:
            return
        yield entry.topic, entry.number, content


def _files_from(path: Path) -> list[RecordFile]:
    first = RecordFile(path)
    if first.number:
        raise InputError(
            f"{path}: a replay has to begin with a record's first file, and {first.number} came "
            "before this one; `explain` reads any"
        )
    files = {0: first}
    for other in sorted(path.parent.glob(f"*{SUFFIX}")):
        try:
            if (file := RecordFile(other)).run == first.run:
                files.setdefault(file.number, file)
        except InputError:
            continue  # somebody else's
    return [files[number] for number in sorted(files)]


def _planner_for(
    path: Path,
    scenario: Scenario,
    setting: Mapping[str, Any],
    solve: Callable[[Scenario], StrategyFor],
) -> PlannerParts:
    """A planner like the one that was recorded."""
    scenario = on_platform(scenario, Platform(setting.get("platform", Platform.ROBOTS)))
    methods, starts = setting["methods"], setting["starts"]
    team = tuple(
        replace(d, method=Method(methods.get(d.name, d.method))) for d in scenario.defenders
    )
    scenario = replace(scenario, defenders=team, period=setting["period"], grid=setting["grid"])
    played = scenario
    if starts != {robot.name: list(robot.start) for robot in scenario.listed}:
        with contextlib.suppress(InputError):  # then it is another scenario, as the digest says
            played = scenario.starting_from(starts)
    if played.digest != setting["digest"]:
        raise InputError(
            f"{path}: it was recorded with a scenario called {setting['name']}, which differs from "
            f"this {scenario.name}"
        )
    planner = Planner(played, solve(scenario), setting["time_limit"] or math.inf)
    poses = PoseBuffer(played, setting["pose_timeout"])
    poses.sources = dict(setting["sources"])
    if tracks := planner.follow_tracker(poses) if played.unlisted else None:
        tracks.source = setting["tracker"]
    return PlannerParts(planner, poses, tracks)
