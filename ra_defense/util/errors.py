"""The one exception that users are meant to see, and the argument checks that raise it.

Each check takes an argument of the Python API and its name, and returns the converted value.
"""

import math
import numbers
import os
from enum import Enum
from pathlib import Path
from typing import Any, TypeVar

_Enum = TypeVar("_Enum", bound=Enum)
_Kind = TypeVar("_Kind")


class InputError(ValueError):
    """An error in the user's input. Its message names the cause, and needs no traceback."""


def chosen(options: type[_Enum], value: Any, name: str) -> _Enum:
    """The member of an enumeration that has this value."""
    try:
        return options(value)
    except ValueError:
        known = ", ".join(option.value for option in options)
        raise InputError(f"{name} must be one of {known}, not {value!r}") from None


def whole(value: Any, name: str, low: int = 0, high: float = math.inf) -> int:
    """The value as an integer from `low` to `high`."""
    if not (_is_number(value) and low <= value <= high and value % 1 == 0):
        limits = f"from {low} to {high}" if high < math.inf else f"{low} or more"
        raise InputError(f"{name} must be {limits}, and a whole number, not {value!r}")
    return int(value)


def positive(value: Any, name: str) -> float:
    """The value as a finite float above zero."""
    if not (_is_number(value) and 0 < value < math.inf):
        raise InputError(f"{name} must be a positive number, not {value!r}")
    return float(value)


def of_kind(kind: type[_Kind], value: Any, name: str) -> _Kind:
    """The value itself, which must be an instance of `kind`."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not a {type(value).__name__}")
    return value


def path_of(value: Any, name: str) -> Path:
    """The value as a path, with `~` expanded."""
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise InputError(f"{name} must be a name or a path, not {value!r}")
    return Path(os.path.expanduser(value))  # noqa: PTH111 - pathlib's raises for an unknown user


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
