"""The files of a record: where they go, their rotation, and writing that can be cut short."""

import contextlib
import errno
import importlib.util
import itertools
import os
import re
import time
from pathlib import Path

from ra_defense.util.errors import InputError, path_of

DEFAULT_LIMIT = 1000
"""Megabytes of records that are kept."""

SUFFIX = ".mcap"

_FILES = 20  # that the limit is shared out over
_OURS = re.compile(r"ra_defense_\d{8}T\d{6}Z_\d{4,}\.mcap")


def require_libraries() -> None:
    """Raise an InputError that says what to install, unless records can be written and read."""
    if missing := [name for name in ("mcap", "rosbags") if not importlib.util.find_spec(name)]:
        raise InputError(
            f"a record needs {' and '.join(missing)}; install this package with its `record` "
            "extra: pip install '.[record]'"
        )


def check_destination(destination: str | Path, megabytes: int = DEFAULT_LIMIT) -> Path:
    """The absolute path of a record's first file or of its folder, which is made if need be.

    One that can never be written is an InputError. A disk that is only full is not.
    """
    require_libraries()
    if megabytes < 1:
        raise InputError("the limit of a record must be at least one megabyte")
    path = path_of(destination, "the record").absolute()
    is_file = path.suffix.lower() == SUFFIX
    try:
        if is_file and path.is_dir():
            raise IsADirectoryError(errno.EISDIR, "it is a folder")
        if not is_file:
            path.mkdir(parents=True, exist_ok=True)
        folder = path.parent if is_file else path
        if not folder.is_dir():
            raise FileNotFoundError(errno.ENOENT, "its folder does not exist")
        if not os.access(path if path.exists() else folder, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            cause = "it is not a folder" if error.errno == errno.EEXIST else error.strerror
            raise InputError(f"{path}: cannot be recorded to: {cause}") from None
    return path


class WholeFile:
    """A binary stream whose file has a valid `ending` after every `flush`.

    Each flush is one write, over the last one's ending. So a process that is killed leaves a whole
    file, and so does a write that fails.
    """

    def __init__(self, path: Path, ending: bytes) -> None:
        self.path, self.size, self._ending = path, 0, ending
        self._pending = bytearray()
        self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)

    def write(self, data: bytes) -> int:
        self._pending += data
        return len(data)

    def tell(self) -> int:
        return self.size + len(self._pending)

    def flush(self, *, is_complete: bool = False) -> None:
        """Write what is pending, and the ending unless that `is_complete` with one of its own."""
        data, done = memoryview(self._pending + (b"" if is_complete else self._ending)), 0
        try:
            while done < len(data):
                done += os.pwrite(self._descriptor, data[done:], self.size + done)
        except OSError:
            with contextlib.suppress(OSError):
                os.pwrite(self._descriptor, self._ending, self.size)
                os.ftruncate(self._descriptor, self.size + len(self._ending))
            raise
        self.size, self._pending = self.tell(), bytearray()

    def close(self) -> None:
        """Close the file. One that never got anything is removed."""
        os.close(self._descriptor)
        if not self.size and self.path.is_file() and not self.path.is_symlink():
            self.path.unlink()


class Rotation:
    """The names of one record's files, and the removal of the oldest to keep within a limit.

    In a folder, the files of earlier records count too. No file of another name is ever touched.

    most: the bytes after which a file is to be ended.
    """

    def __init__(self, destination: Path, megabytes: int) -> None:
        self._limit = megabytes * 10**6
        self.most = self._limit // _FILES
        self._first = destination if destination.suffix.lower() == SUFFIX else None
        self._folder = destination.parent if self._first else destination
        began = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        self._stem = destination.stem if self._first else f"ra_defense_{began}"
        self._numbers = itertools.count()
        self._written: list[Path] = []

    def next_path(self, needed: int) -> Path:
        """The path of the next file, which will take so many bytes at the most."""
        self._make_room(needed)
        while True:
            number = next(self._numbers)
            path = self._folder / f"{self._stem}_{number:04d}{SUFFIX}"
            if self._first and not number:
                path = self._first
            elif path.exists():
                continue
            self._written.append(path)
            return path

    def _make_room(self, needed: int) -> None:
        self._written = [path for path in self._written if path.is_file()]
        files = self._written
        if not self._first:
            self._folder.mkdir(parents=True, exist_ok=True)
            files = sorted(path for path in self._folder.iterdir() if _OURS.fullmatch(path.name))
        sizes = [path.stat().st_size for path in files]
        excess = sum(sizes) + needed - self._limit
        for path, size in zip(files, sizes, strict=True):
            if excess > 0:
                path.unlink(missing_ok=True)
                excess -= size
