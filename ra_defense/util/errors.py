"""The one exception that users are meant to see.

Checking the arguments of the Python API, so that any bad one is an InputError.
"""

import math
import numbers
import os
from enum import Enum
from pathlib import Path
from typing import Any, TypeVar


class InputError(ValueError):
    """Bad input. The message names the cause and reads well without a traceback."""


_Enum = TypeVar("_Enum", bound=Enum)
_Kind = TypeVar("_Kind")


def chosen(options: type[_Enum], value: Any, name: str) -> _Enum:
    try:
        return options(value)
    except ValueError:
        known = ", ".join(option.value for option in options)
        raise InputError(f"{name} must be one of {known}, not {value!r}") from None


def whole(value: Any, name: str, low: int = 0, high: float = math.inf) -> int:
    if not (_is_number(value) and low <= value <= high and value % 1 == 0):
        limits = f"from {low} to {high}" if high < math.inf else f"{low} or more"
        raise InputError(f"{name} must be {limits}, and a whole number, not {value!r}")
    return int(value)


def positive(value: Any, name: str) -> float:
    if not (_is_number(value) and 0 < value < math.inf):
        raise InputError(f"{name} must be a positive number, not {value!r}")
    return float(value)


def of_kind(kind: type[_Kind], value: Any, name: str) -> _Kind:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not a {type(value).__name__}")
    return value


def path_of(value: Any, name: str) -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise InputError(f"{name} must be a name or a path, not {value!r}")
    return Path(os.path.expanduser(value))  # noqa: PTH111 - pathlib's raises for an unknown user


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
