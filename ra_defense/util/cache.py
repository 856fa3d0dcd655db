"""The disk cache: results that are computed once and shared by every process of the user."""

import fcntl
import hashlib
import json
import logging
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ra_defense.util.errors import InputError, path_of
from ra_defense.util.progress import ProgressMeter
from ra_defense.util.storage import Arrays, read_arrays, replacing, write_arrays

_NO_HOME = Path(os.devnull)  # no folder can be made in it

_log = logging.getLogger(__name__)


def fingerprint(*parts: object) -> str:
    """A digest of JSON-like parts. Floats count to twelve digits, so 0.3 / 0.2 is 1.5."""

    def canonical(part: object) -> object:
        if isinstance(part, list | tuple | np.ndarray):
            return [canonical(item) for item in part]
        if isinstance(part, float | int) and not isinstance(part, bool):
            return f"{part + 0.0:.12g}"
        return part

    return hashlib.sha256(json.dumps(canonical(parts)).encode()).hexdigest()[:24]


def content_hash(*parts: bytes | NDArray[Any]) -> str:
    """A digest of exact bytes. It is quick for large arrays, but rounding changes it."""
    digest = hashlib.sha256()
    for part in parts:
        digest.update(hashlib.sha256(part if isinstance(part, bytes) else part.tobytes()).digest())
    return digest.hexdigest()[:24]


def cache_directory() -> Path:
    """The cache's folder, which may not exist yet. For a user with no home, it cannot be made."""
    home = path_of("~", "the home folder")
    default = home / ".cache" if home.is_absolute() else _NO_HOME
    return Path(os.environ.get("XDG_CACHE_HOME") or default) / "ra_defense"


def cached(
    name: str,
    compute: Callable[[], Arrays],
    outdated: Callable[[Arrays], bool] = lambda _: False,
    *,
    task: str = "preparing",
) -> Arrays:
    """The arrays stored under `name`, computed first if they are missing, damaged or outdated.

    Processes that ask together wait on one lock, so only the first computes. The name is stored
    in the file too, so that a file copied over another is not mistaken for it. `task` is what
    the progress reports call the work.
    """
    path = cache_directory() / name
    if (arrays := _load(path)) is not None and not outdated(arrays):
        return arrays
    with ProgressMeter(task), locked(path) as failure:
        if failure:
            _warn_of_no_cache(path.parent, failure.strerror)
            return compute()
        if (arrays := _load(path)) is not None and not outdated(arrays):
            return arrays
        if arrays is None and path.exists():
            _log.warning("%s is damaged or belongs to another game; computing it again", path)
        for draft in path.parent.glob(f".{name}.*.part"):  # left by a process that was killed
            draft.unlink(missing_ok=True)
        arrays = compute()
        try:
            with replacing(path) as file:
                write_arrays(file, {**arrays, "name": np.array(name.encode())})
        except InputError as error:
            _log.warning("%s; going on without the cache", error)
            return arrays
        return _load(path) or arrays


@contextmanager
def locked(path: Path) -> Iterator[OSError | None]:
    """Wait for the lock on a path in a cache. Yields the error if its folder cannot be written."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = path.with_name(f".{path.name}.lock").open("w")
    except OSError as error:
        yield error
        return
    with lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield None


@contextmanager
def some_cache() -> Iterator[None]:
    """Give this process and its children a temporary cache, if the user's cannot be written."""
    with locked(cache_directory() / "probe") as failure:
        pass
    if not failure:
        yield
        return
    _warn_of_no_cache(cache_directory(), failure.strerror)
    before = os.environ.get("XDG_CACHE_HOME", "")
    with tempfile.TemporaryDirectory(prefix="ra_defense-") as folder:
        os.environ["XDG_CACHE_HOME"] = folder
        try:
            yield
        finally:
            os.environ["XDG_CACHE_HOME"] = before


@cache
def _warn_of_no_cache(folder: Path, cause: str | None) -> None:
    what = f"{folder} cannot be used as a cache: {cause}"
    if folder.parent == _NO_HOME:
        what = "this user has no home folder, and so no cache"
    _log.warning(
        "%s. Every start solves the game again, unless XDG_CACHE_HOME names a folder to write to",
        what,
    )


def _load(path: Path) -> Arrays | None:
    try:
        arrays = dict(read_arrays(path))
    except InputError:
        return None
    name = arrays.pop("name", None)
    return arrays if name is not None and name.tobytes() == path.name.encode() else None
