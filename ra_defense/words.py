"""Names, places and causes, as messages give them."""

from collections.abc import Iterable, Sequence

_MOST_NAMES = 8


def listed(names: Sequence[str]) -> str:
    """'a1, a2 and a3', or 'none'."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]])) or "none"


def few(names: Sequence[str]) -> str:
    """The same, but of a long list only the first few 'and 12 others'."""
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 2], f"{len(names) - _MOST_NAMES + 2} others"]
    return listed(names)


def each_once(causes: Iterable[str]) -> str:
    """The causes in one line. Each may be several, and a robot's fault is often in many."""
    return "; ".join(dict.fromkeys(part for cause in causes for part in cause.split("; ")))


def named(place: Iterable[float]) -> str:
    x, y, *_ = place
    return f"({x:.3f}, {y:.3f})"
