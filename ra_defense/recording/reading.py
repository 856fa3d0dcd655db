"""Reading one file of a record. Anything wrong with it is an InputError that says what."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from mcap.exceptions import EndOfFile
from mcap.records import Channel, McapRecord, Message, Metadata
from mcap.stream_reader import StreamReader
from mcap.writer import MCAP0_MAGIC

from ra_defense.planning.plan import Plan
from ra_defense.recording import messages
from ra_defense.util.errors import InputError

_log = logging.getLogger(__name__)


class RecordEntry(NamedTuple):
    """One message of a record. `time` is the wall clock's, in seconds."""

    topic: str
    time: float
    number: int
    data: bytes

    def json(self) -> Any:
        return json.loads(messages.plain_in(self.topic, self.data))

    def plan(self) -> Plan:
        return Plan.from_json(self.json())


class RecordFile:
    """One file of a record.

    run:    what all files of that record share, and no other has.
    number: how many of them came before this one.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        with self.checked():
            marks = self._marks()
            if not marks.get("format", "").isdecimal():
                raise InputError(f"{path}: it is an MCAP file, but no record of ra_defense")
            if (version := int(marks["format"])) > messages.FORMAT:
                raise InputError(
                    f"{path}: the record has format {version}, and this release reads up to "
                    f"{messages.FORMAT}"
                )
            self.run, self.number = marks["run"], int(marks["file"])

    def entries(self) -> Iterator[RecordEntry]:
        """Its messages in order, of which the first is the setting. Use it within `checked`.

        A file that ends too soon, as after a power cut, is read as far as it goes, with a warning.
        """
        topics: dict[int, str] = {}
        has_plans = False
        try:
            for record in self._records():
                if isinstance(record, Channel):
                    topics[record.id] = record.topic
                elif isinstance(record, Message):
                    topic = topics[record.channel_id]
                    has_plans |= topic == "/game"
                    yield RecordEntry(topic, record.log_time * 1e-9, record.sequence, record.data)
        except _CutShortError:
            if not has_plans:
                raise
            _log.warning(f"{self.path}: the record is cut short, so only its beginning is used")

    @contextmanager
    def checked(self) -> Iterator[None]:
        """Turn whatever the file's contents make a reader raise into one InputError."""
        try:
            yield
        except InputError:
            raise
        except _CutShortError:
            raise InputError(
                f"{self.path}: the record is cut short before its first plan"
            ) from None
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {error.strerror or error}") from None
        except Exception as error:  # each library has its own, and any byte may be wrong
            detail = " ".join(f"{type(error).__name__}: {error}".split())[:100]
            raise InputError(f"{self.path}: the record is damaged ({detail})") from None

    def _marks(self) -> dict[str, str]:
        for record in self._records():
            if isinstance(record, Metadata) and record.name == messages.METADATA:
                return dict(record.metadata)
            if isinstance(record, Message):
                break
        return {}

    def _records(self) -> Iterator[McapRecord]:
        with self.path.open("rb") as file:
            if file.read(len(MCAP0_MAGIC)) != MCAP0_MAGIC:
                raise InputError(f"{self.path}: not an MCAP file")
            size = file.seek(0, 2)
            file.seek(size - len(MCAP0_MAGIC))
            is_whole = size > len(MCAP0_MAGIC) and file.read() == MCAP0_MAGIC
            file.seek(0)
            try:
                limit = max(size, 2**26)
                yield from StreamReader(file, validate_crcs=True, record_size_limit=limit).records
            except Exception as error:
                if not is_whole and (isinstance(error, EndOfFile) or file.tell() >= size):
                    raise _CutShortError from None
                raise


class _CutShortError(Exception):
    """The error for a file that stops in the middle of its data."""
