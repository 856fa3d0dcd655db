"""The check of a user's ROS parameter file, since ROS silently ignores what it cannot place."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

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


class ParamsFile:
    """A ROS parameter file, as the nodes of one game will read it.

    Sections for other programs, and for games in other namespaces, are left alone.
    """

    def __init__(self, path: Path, namespace: str) -> None:
        self.path = path
        self._prefix = f"/{namespace.strip('/')}".rstrip("/")
        self._sections = list(_sections(read_document(path), ""))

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
        """Return a parameter from the last section for that node, or for any of the game's."""
        for section in reversed(self._sections):
            own = node or section.pattern.rpartition("/")[2].replace("*", "planner")
            if name in section.keys and section.reaches(self._full(own)):
                value = section.keys[name][1]
                return value.text() if value.node.value else ""
        return None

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
