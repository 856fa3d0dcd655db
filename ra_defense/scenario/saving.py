"""The writer of a scenario file's copy in which the defenders start elsewhere.

It works on YAML's nodes, so that every other value is written as it was read.
"""

import itertools
import os
from collections.abc import Iterator
from pathlib import Path

import yaml
from yaml.constructor import SafeConstructor

from ra_defense.scenario.loading import MAX_TEAM
from ra_defense.scenario.robot import PoseType, default_topics
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats
from ra_defense.util.errors import InputError
from ra_defense.util.parsing import Entry, read_document
from ra_defense.util.storage import replacing

_DECIMALS = 6
# The keys that are one robot's own.
_WIRING = ("pose_topic", "cmd_topic", "request_topic", "pose_offset", "tf_topic", "base_frame")


def write_with_defenders(scenario: Scenario, source: Path, path: Path, starts: Floats) -> list[str]:
    """Write the scenario's file `source` to `path`, with a defender on each of the starts.

    Starts beyond the team get copies of its last defender, whose names are returned.
    """
    if len(starts) > MAX_TEAM:
        raise InputError(f"{path}: {len(starts)} defenders are more than the limit of {MAX_TEAM}")
    root = _copied(read_document(source).node)
    keys = Entry(source, "", root).mapping(("arena", "defenders"), strict=False)
    if image := keys["arena"].mapping((), ("map",), strict=False).get("map"):
        _change(keys["arena"].node, map=_renamed(path, image))

    team = keys["defenders"].node.value
    names = list(itertools.islice(_new_names(scenario), len(starts) - len(team)))
    for name in names:
        team.append(_copied(team[-1]))
        _change(team[-1], name=name, **dict.fromkeys(_WIRING))
        for key, value in team[-1].value:
            if _name(key) == "lidar":
                _change(value, topic=None)
        if scenario.defenders[-1].pose_type is PoseType.TF:  # one frame cannot be two robots'
            _change(team[-1], pose_type=None)
    robots = itertools.chain(scenario.defenders, itertools.repeat(scenario.defenders[-1]))
    for node, robot, start in zip(team, robots, starts, strict=False):
        if tuple(start) != robot.start[:2]:
            heading = [robot.start[2]] if robot.start[2] else []
            _change(node, start=[*start.round(_DECIMALS).tolist(), *heading])
    with replacing(path) as file:
        file.write(yaml.serialize(root, allow_unicode=True, width=100).encode())
    return names


def _copied(node: yaml.Node) -> yaml.Node:
    """A deep copy with aliases and merges spelt out, so that one robot can be changed alone."""
    if isinstance(node, yaml.MappingNode):
        SafeConstructor().flatten_mapping(node)
        pairs = {_name(key): (_copied(key), _copied(value)) for key, value in node.value}
        return yaml.MappingNode(node.tag, list(pairs.values()), flow_style=node.flow_style)
    if isinstance(node, yaml.SequenceNode):
        return yaml.SequenceNode(node.tag, [*map(_copied, node.value)], flow_style=node.flow_style)
    return yaml.ScalarNode(node.tag, node.value)


def _change(mapping: yaml.Node, **values: object) -> None:
    """Give keys that the mapping has new values, or with None remove them."""
    pairs = []
    for key, value in mapping.value:
        if _name(key) not in values:
            pairs.append((key, value))
        elif (new := values[_name(key)]) is not None:
            pairs.append((key, yaml.compose(yaml.safe_dump(new, default_flow_style=True))))
    mapping.value = pairs


def _name(key: yaml.Node) -> str:
    return str(key.value).strip().lower()


def _renamed(path: Path, entry: Entry) -> str:
    """The file that the entry names, as a document at `path` has to name it."""
    from ra_defense.geometry.occupancy_map import relative_path  # noqa: PLC0415 - slow import

    return seen_from(path, relative_path(entry), absolute=entry.text().startswith(("/", "~")))


def seen_from(path: Path, file: Path, *, absolute: bool = False) -> str:
    """The name of a file in a document at `path`. It is relative if the two are related."""
    file, folder = file.parent.resolve() / file.name, path.parent.resolve()
    related = file.parts[:2] == folder.parts[:2] and not absolute
    return os.path.relpath(file, folder) if related else str(file)


def _new_names(scenario: Scenario) -> Iterator[str]:
    topics = {t.lstrip("/") for r in scenario.robots for t in (r.pose_topic, r.cmd_topic)}
    for number in itertools.count(len(scenario.defenders) + 1):
        name = f"d{number}"
        if name not in scenario.rows and topics.isdisjoint(default_topics(name).values()):
            yield name
