"""A YAML reader that checks types, with errors that name the file, the line and the key.

Scalars stay text until the caller asks for a type. That is why `1e-1` and `"0.1"` are numbers
here while a robot called `no` is not a boolean, all of which YAML 1.1 would get wrong.
"""

from __future__ import annotations

import difflib
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import TypeVar

import yaml

from ra_defense.util.errors import InputError
from ra_defense.util.text import parse_number, read_text

MAX_BYTES = 2 << 20
MAX_DEPTH = 16
MAX_ALIASES = 2000
MAX_MAGNITUDE = 1e6
MAX_COORDINATE = 2.1e7  # half way round the Earth; UTM's northings go up to 1e7

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULL = "tag:yaml.org,2002:null"
_MERGE = "tag:yaml.org,2002:merge"

_Enum = TypeVar("_Enum", bound=Enum)


def read_document(path: Path) -> Entry:
    """Read a YAML file, and return its top-level entry."""
    text = read_text(path, MAX_BYTES).replace("\N{NO-BREAK SPACE}", " ")  # from web pages
    return parse_document(path, text)


def parse_document(path: Path, text: str) -> Entry:
    """Parse YAML text, and return its top-level entry. `path` is what errors call the text."""
    try:
        _check_limits(path, text)
        root = yaml.compose(text, Loader=_LOADER)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cause = ", ".join(filter(None, [error.context, error.problem]))
        if "\t" in "".join(text.split("\n")[line - 1 : line]):
            cause += " (YAML is indented with spaces, not tabs)"
        raise InputError(f"{path}:{line}: not valid YAML: {cause}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
    if root is None:
        raise InputError(f"{path}: the file is empty")
    return Entry(path, "", root)


def _check_limits(path: Path, text: str) -> None:
    depth = aliases = 0
    for event in yaml.parse(text, Loader=_LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        aliases += isinstance(event, yaml.AliasEvent)
        if depth > MAX_DEPTH:
            raise InputError(f"{path}: nested deeper than the limit of {MAX_DEPTH} levels")
        if aliases > MAX_ALIASES:
            raise InputError(f"{path}: more than the limit of {MAX_ALIASES} aliases")


def suggestion(word: str, known: Collection[str]) -> str:
    """The tail of an error about an unknown word: the nearest known one, or all of them."""
    close = difflib.get_close_matches(word, list(known), n=1)
    return f"did you mean '{close[0]}'?" if close else f"expected one of: {', '.join(known)}"


@dataclass(frozen=True)
class Entry:
    """One value in a YAML document, with its file, line and key for error messages.

    Its methods return the value as some type, or raise an InputError.
    """

    file: Path
    key: str
    node: yaml.Node

    def error(self, cause: str) -> InputError:
        """An error about this value, for the caller to raise."""
        key = f" {self.key}:" if self.key else ""
        return InputError(f"{self.file}:{self.node.start_mark.line + 1}:{key} {cause}")

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.node, yaml.MappingNode)

    @property
    def is_list(self) -> bool:
        return isinstance(self.node, yaml.SequenceNode)

    @property
    def is_scalar(self) -> bool:
        return isinstance(self.node, yaml.ScalarNode)

    def mapping(
        self, required: Collection[str], optional: Collection[str] = (), *, strict: bool = True
    ) -> dict[str, Entry]:
        """The entries of a mapping, by lower-case key. If `strict`, an unknown key is an error."""
        known = [*required, *optional]
        entries = {}
        for name, key, value in self._pairs(set(), 0):
            if name not in known:
                if strict:
                    raise key.error(f"unknown key '{key.text()}'; {suggestion(name, known)}")
            elif name not in entries:
                path = f"{self.key}.{name}" if self.key else name
                entries[name] = Entry(self.file, path, value)
        for name in required:
            if name not in entries:
                raise self.error(f"missing key '{name}'")
        return entries

    def _pairs(self, merged: set[int], depth: int) -> Iterator[tuple[str, Entry, yaml.Node]]:
        """The mapping's own pairs, then those that `<<` merges in, which they override."""
        if not self.is_mapping:
            raise self.error("expected a mapping of 'key: value' pairs")
        if depth > MAX_DEPTH:
            raise self.error(f"merges are nested deeper than the limit of {MAX_DEPTH} levels")
        merged.add(id(self.node))
        names = set()
        sources: list[yaml.Node] = []
        for key_node, value in self.node.value:
            key = Entry(self.file, self.key, key_node)
            name = key.text().lower()
            if name in names:
                raise key.error(f"duplicate key '{key.text()}'")
            names.add(name)
            if key_node.tag == _MERGE:
                sources = value.value if isinstance(value, yaml.SequenceNode) else [value]
            else:
                yield name, key, value
        for source in sources:
            if id(source) not in merged:
                yield from Entry(self.file, self.key, source)._pairs(merged, depth + 1)

    def items(self, limit: int) -> list[Entry]:
        """The entries of a list that is no longer than `limit`. A null is an empty list."""
        if self.node.tag == _NULL:
            return []
        if not isinstance(self.node, yaml.SequenceNode):
            raise self.error("expected a list")
        if len(self.node.value) > limit:
            raise self.error(f"{len(self.node.value)} entries are more than the limit of {limit}")
        return [
            Entry(self.file, f"{self.key}[{index}]", node)
            for index, node in enumerate(self.node.value)
        ]

    def text(self) -> str:
        if not isinstance(self.node, yaml.ScalarNode):
            raise self.error("expected a single value, not a list or a mapping")
        if not (text := str(self.node.value).strip()):
            raise self.error("the value is missing")
        return text

    def number(self, limit: float = MAX_MAGNITUDE) -> float:
        text = self.text()
        number = parse_number(text)
        if number is None:
            hint = " (write decimals with a point)" if "," in text else ""
            raise self.error(f"expected a finite number, not '{text}'{hint}")
        if abs(number) > limit:
            raise self.error(f"{text} is beyond the limit of {limit:g}")
        return number

    def positive(self) -> float:
        number = self.number()
        if number < 1 / MAX_MAGNITUDE:
            raise self.error(f"must be positive (at least {1 / MAX_MAGNITUDE:g}), not {number:g}")
        return number

    def non_negative(self) -> float:
        number = self.number()
        if number < 0:
            raise self.error(f"must not be negative, but is {number:g}")
        return number

    def integer(self, low: int, high: int) -> int:
        number = self.number()
        if not (number.is_integer() and low <= number <= high):
            raise self.error(f"must be a whole number from {low} to {high}, not {self.text()}")
        return int(number)

    def numbers(self, *forms: str) -> tuple[float, ...]:
        """A list of coordinates as long as one of the `forms`, such as "x, y"."""
        lengths = [form.count(",") + 1 for form in forms]
        if not isinstance(self.node, yaml.SequenceNode) or len(self.node.value) not in lengths:
            raise self.error("expected " + " or ".join(f"[{form}]" for form in forms))
        return tuple(item.number(MAX_COORDINATE) for item in self.items(max(lengths)))

    def flag(self) -> bool:
        word = self.text().lower()
        if word in ("true", "yes", "on", "false", "no", "off"):
            return word in ("true", "yes", "on")
        return bool(self.integer(0, 1))

    def choice(self, options: type[_Enum]) -> _Enum:
        word = self.text().lower()
        known = [option.value for option in options]
        if word not in known:
            raise self.error(f"unknown value '{self.text()}'; {suggestion(word, known)}")
        return options(word)
