"""A user's ROS parameter file: its check, and each node's values.

ROS silently ignores what it cannot place. It also applies sections in the order in which it first
meets their names, so under launch a `/**` would override a node's own section.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import yaml

from ra_defense.nodes.parameters import NODES, PARAMETERS, why_unread
from ra_defense.util.errors import InputError
from ra_defense.util.parsing import Entry, read_document, suggestion

_MARK = "ros__parameters"
_CONTROLLER = re.compile(r"controllers?_\w+")


class _Section(NamedTuple):
    """The parameters under one node's name or pattern, each with the entries of key and value."""

    pattern: str
    place: Entry
    keys: dict[str, tuple[Entry, Entry]]

    def reaches(self, node: str) -> bool:
        """Whether the section applies to the node with this full name."""
        wildcards = {"**": r"(/\w+)*", "*": r"/\w+"}
        tokens = (wildcards.get(t, "/" + re.escape(t)) for t in self.pattern.split("/") if t)
        return bool(re.fullmatch("".join(tokens), node))

    def specificity(self) -> tuple[bool, int, int]:
        """A key by which a section that names a node, or more of its namespace, sorts later."""
        tokens = self.pattern.split("/")
        return "*" not in tokens[-1], sum("*" not in t for t in tokens), -tokens.count("**")


class ParamsFile:
    """A ROS parameter file, as the nodes of one game will read it.

    The most specific section that reaches a node has the last word, and of equal ones the last.
    Sections for other programs, and for games in other namespaces, are left alone.
    """

    def __init__(self, path: Path, namespace: str) -> None:
        self.path = path
        self._prefix = f"/{namespace.strip('/')}".rstrip("/")
        self._sections = sorted(_sections(read_document(path), ""), key=_Section.specificity)

    def check(self, controllers: list[str]) -> None:
        """Refuse what no node would read, given all the names that this game's controllers take."""
        kinds = {node: node for node in NODES if node != "controller"}
        kinds |= dict.fromkeys(controllers, "controller")
        used = False
        for section in self._sections:
            readers = {kind for name, kind in kinds.items() if section.reaches(self._full(name))}
            used |= bool(readers)
            if not readers:
                self._check_name(section, list(kinds))
            for name, (key, _) in section.keys.items() if readers else ():
                if cause := why_unread(name, readers):
                    raise key.error(cause)
        if not used and any(_is_ours(section) for section in self._sections):
            raise InputError(f"{self.path}: no section is for a node in '{self._prefix or '/'}'")

    def text(self, name: str, node: str | None = None) -> str | None:
        """Return a parameter as that node gets it, or else as any of the game's does."""
        for section in reversed(self._sections):
            own = node or section.pattern.rpartition("/")[2].replace("*", "planner")
            if name in section.keys and section.reaches(self._full(own)):
                value = section.keys[name][1]
                return value.text() if value.node.value else ""
        return None

    def values(self, node: str) -> dict[str, str]:
        """Return all of a node's parameters, each as YAML for ROS's `-p name:=value`."""
        return dict(
            setting
            for section in self._sections
            if section.reaches(self._full(node))
            for name, (_, value) in section.keys.items()
            for setting in _flattened(name, value.node)
        )

    def _full(self, node: str) -> str:
        return f"{self._prefix}/{node}"

    def _check_name(self, section: _Section, nodes: list[str]) -> None:
        """Refuse a section that reaches no node, if it seems to be meant for one of this game."""
        namespace, _, name = section.pattern.rpartition("/")
        if not _is_ours(section):
            return
        if name in nodes or name == "*":
            if not namespace:
                raise section.place.error(
                    f"'{name}' is outside the namespace '{self._prefix}'; write '/**/{name}'"
                )
        elif not namespace or section.reaches(self._full(name)):
            hint = (
                "controllers are named controller_<defender>; put what they share under '/**'"
                if name == "controller" or _CONTROLLER.fullmatch(name)
                else suggestion(name, nodes)
            )
            raise section.place.error(f"this game has no node '{name}'; {hint}")


def _is_ours(section: _Section) -> bool:
    """Whether a section has parameters of this package, and no others."""
    names = section.keys.keys() - {"use_sim_time"}
    return bool(names) and names <= PARAMETERS.keys()


def _flattened(name: str, node: yaml.Node) -> Iterator[tuple[str, str]]:
    """Yield the names and values in a parameter, which ROS joins with dots if they are nested."""
    if isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            yield from _flattened(f"{name}.{key.value}", value)
    else:
        yield name, _on_one_line(node)


def _on_one_line(node: yaml.Node) -> str:
    """A value as it was written, quoted or not, so that ROS gives it the same type."""
    if isinstance(node, yaml.ScalarNode):
        return (
            node.value
            if node.value and not node.style
            else json.dumps(node.value, ensure_ascii=False)
        )
    return f"[{', '.join(map(_on_one_line, node.value))}]"


def _sections(entry: Entry, pattern: str) -> Iterator[_Section]:
    for name, key, value in _members(entry):
        if name == _MARK and pattern:
            yield _Section(pattern, key, {n: (k, v) for n, k, v in _members(value)})
        elif name == _MARK:
            raise key.error(f"'{_MARK}' needs a node's name or '/**' above it")
        elif value.is_mapping:
            yield from _sections(value, f"{pattern}/{name.strip('/')}")
        else:
            raise key.error(f"'{name}' must stand under a node's name and then '{_MARK}'")


def _members(entry: Entry) -> Iterator[tuple[str, Entry, Entry]]:
    """Yield a mapping's names, keys and values. Unlike in a scenario, case matters."""
    if not entry.is_mapping:
        raise entry.error("expected a mapping of 'key: value' pairs")
    for nodes in entry.node.value:
        key, value = (Entry(entry.file, "", node) for node in nodes)
        yield key.text(), key, value
