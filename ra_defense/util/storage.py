"""Atomic file writes, and the file format of tables and cached arrays.

A file holds named arrays under one checksum. Processes map it into memory, and so share it.

    8 bytes   the signature
    4 bytes   the format version, little-endian like all that follows
    4 bytes   the length of the index
    4 bytes   the CRC-32 of everything after these 20 bytes
    index     JSON: a list of {"name", "dtype", "shape"}
    arrays    in the order of the index, C order, each starting at a multiple of 64 bytes

There is no pickle, so opening a file runs no code from it.
"""

import json
import math
import mmap
import secrets
import struct
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ra_defense.util.errors import InputError

FORMAT_VERSION = 1

_SIGNATURE = b"RADEFTBL"
_HEADER = struct.Struct("<8sIII")
_ALIGNMENT = 64

Arrays = Mapping[str, NDArray[Any]]


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a temporary file that replaces `path` once the block has succeeded."""
    with _draft_for(path) as draft:
        with draft.open("wb") as file:
            yield file
        draft.replace(path)


def require_writable(path: Path) -> None:
    """Raise an InputError if the path cannot be written, so that it fails before a long wait."""
    with _draft_for(path):
        pass


@contextmanager
def _draft_for(path: Path) -> Iterator[Path]:
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: cannot be written: it is not a regular file")
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        draft.touch(exist_ok=False)
        try:
            yield draft
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def write_arrays(file: BinaryIO, arrays: Arrays) -> None:
    """Write named arrays in the format above."""
    stored = {
        name: np.asarray(array, array.dtype.newbyteorder("<"), order="C")
        for name, array in arrays.items()
    }
    index = json.dumps(
        [{"name": name, "dtype": a.dtype.str, "shape": a.shape} for name, a in stored.items()]
    ).encode()
    pieces = [memoryview(index)]
    end = _HEADER.size + len(index)
    for array in stored.values():
        padding = -end % _ALIGNMENT
        pieces += [memoryview(bytes(padding)), array.reshape(-1).view(np.uint8).data]
        end += padding + array.nbytes
    checksum = 0
    for piece in pieces:
        checksum = zlib.crc32(piece, checksum)
    file.write(_HEADER.pack(_SIGNATURE, FORMAT_VERSION, len(index), checksum))
    file.writelines(pieces)


def read_arrays(path: Path, *, checked: bool = True) -> Arrays:
    """The file's arrays, read-only and memory-mapped. Any damage is an InputError.

    Unless they are `checked`, only the index is read, which is enough to see their names.
    """
    try:
        with path.open("rb") as file:
            header = file.read(_HEADER.size)
            if not header.startswith(_SIGNATURE[: len(header)]):
                raise InputError(f"{path}: not a table file")
            if len(header) < _HEADER.size:
                raise InputError(f"{path}: the table file is cut short")
            data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    _, version, index_length, checksum = _HEADER.unpack(header)
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path}: the table file has format {version}, and this release reads {FORMAT_VERSION}"
        )
    if checked and zlib.crc32(memoryview(data)[_HEADER.size :]) != checksum:
        raise InputError(f"{path}: the table file is cut short or damaged (wrong checksum)")
    end = _HEADER.size + index_length
    arrays = {}
    try:
        for entry in json.loads(data[_HEADER.size : end]):
            end += -end % _ALIGNMENT
            array = np.frombuffer(data, entry["dtype"], math.prod(entry["shape"]), end)
            arrays[entry["name"]] = array.reshape(entry["shape"])
            end += array.nbytes
    except (ValueError, TypeError, KeyError):
        raise InputError(f"{path}: the table file is damaged (unreadable index)") from None
    return arrays
