"""Text in and out: reading files in any common encoding, and wording lists for messages."""

import codecs
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from ra_defense.util.errors import InputError

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_MOST_NAMES = 8


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text, whatever its encoding, with every line ending in a plain newline."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: the file is larger than the limit of {max_bytes >> 20} MiB")
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: damaged {error.encoding} text at byte {error.start}") from None
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _decode(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if data[:2].count(0) == 1:
        return data.decode("utf-16-le" if data[0] else "utf-16-be")
    try:
        return data.decode()
    except UnicodeDecodeError:
        # Keys and numbers are ASCII, so the wrong code page can only garble a comment, or a
        # path, which is then reported as missing.
        return data.decode("cp1252", errors="replace")


def parse_number(text: str) -> float | None:
    """The finite number that the text spells, or None."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if not _NUMBER.fullmatch(text):
        return None
    number = float(text)
    return number if math.isfinite(number) else None


def listed(names: Sequence[str]) -> str:
    """The names as a phrase: 'a1, a2 and a3', or 'none'."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]])) or "none"


def few(names: Sequence[str]) -> str:
    """The names as a phrase, with a long list cut short: 'a1, a2, ... a6 and 12 others'."""
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 2], f"{len(names) - _MOST_NAMES + 2} others"]
    return listed(names)


def each_once(causes: Iterable[str]) -> str:
    """The causes joined by semicolons, without repeats. A cause may itself be such a list."""
    return "; ".join(dict.fromkeys(part for cause in causes for part in cause.split("; ")))


def named(place: Iterable[float]) -> str:
    """A position as messages give it: '(1.000, 2.000)'."""
    x, y, *_ = place
    return f"({x:.3f}, {y:.3f})"


def in_order(names: Sequence[str]) -> str:
    """The names as in "a1, then a2, then a3"."""
    return ", then ".join(names)
