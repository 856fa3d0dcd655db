"""The writer of a record's MCAP files. A failure of the disk costs only the record."""

import json
import logging
import math
import uuid
from collections import deque
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple, cast

from mcap.data_stream import RecordBuilder
from mcap.records import DataEnd, Footer
from mcap.writer import MCAP0_MAGIC, Writer

from ra_defense.planning.plan import Plan
from ra_defense.recording import messages
from ra_defense.recording.files import Rotation, WholeFile
from ra_defense.recording.inputs import Call
from ra_defense.scenario.scenario import Scenario

LEAD_IN = 30 * 10**9
"""Nanoseconds of earlier poses that each file repeats, so that it can show any breach in it."""

_LONGEST = 3600 * 10**9  # nanoseconds in one file, whose index is kept in memory
_RETRY = 30 * 10**9  # nanoseconds
_HEADROOM = 1.25  # times a file's nominal size, for its last batch and its index

_log = logging.getLogger(__name__)
_to_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


class Batch(NamedTuple):
    """About a second of a game. Times are nanoseconds of the wall clock.

    number: how many batches came before it.
    plans:  each with its time, and with how many plans were made before it.
    """

    number: int
    time: int
    calls: Sequence[Call]
    plans: Sequence[tuple[int, int, Plan]]
    poses: Sequence[tuple[int, messages.Poses]]


class RecordWriter:
    """The writer of one record. Each of its files begins with the `setting`, and stands alone."""

    def __init__(
        self, destination: Path, megabytes: int, scenario: Scenario, setting: Mapping[str, Any]
    ) -> None:
        self._rotation, self._setting = Rotation(destination, megabytes), setting
        self._destination, self._frame, self._run = destination, scenario.frame, uuid.uuid4().hex
        self._map = messages.floor_plan(
            scenario.terrain.free.region, scenario.target, 0, self._frame
        )
        self._definitions = {topic: messages.definition(topic) for topic in messages.TOPICS}
        self._lead_in: deque[tuple[int, messages.Poses, bool | None, int]] = deque()
        self._state: tuple[bool | None, int] = None, 0
        self._open: tuple[WholeFile, Writer] | None = None
        self._channels: dict[str, int] = {}
        self._files = self._opened_at = self._preamble = 0
        self._failed_at = -math.inf
        messages.events((), 0, self._frame)  # rosbags builds each type's code on first use
        messages.poses({"": (0.0, 0.0, 0.0)}, 0, self._frame)

    def write(self, batch: Batch) -> None:
        """Add a batch, in a new file if it is time. One that cannot be written is dropped."""
        try:
            if self._open and self._is_full(self._open[0], batch.time):
                self._end_file()
            if not self._open and abs(batch.time - self._failed_at) >= _RETRY:
                self._begin_file(batch)
            if self._open:
                self._add(self._open[1], batch)
                if self._failed_at > -math.inf:
                    self._failed_at = -math.inf
                    _log.warning(f"the record goes on in {self._open[0].path}")
        except OSError as error:
            self._fail(error, batch.time)
        self._remember(batch)

    def close(self) -> None:
        try:
            self._end_file()
        except OSError as error:
            self._fail(error, 0)

    def _is_full(self, file: WholeFile, time: int) -> bool:
        is_old = abs(time - self._opened_at) >= _LONGEST
        return is_old or file.size - self._preamble >= self._rotation.most

    def _begin_file(self, batch: Batch) -> None:
        needed = int(_HEADROOM * self._rotation.most) + self._preamble
        file = WholeFile(self._rotation.next_path(needed), _ending())
        self._open = file, (writer := Writer(cast(IO[bytes], file)))
        writer.start(profile="ros2")
        marks = {"format": messages.FORMAT, "run": self._run, "file": self._files}
        writer.add_metadata(messages.METADATA, {key: str(value) for key, value in marks.items()})
        kinds = {messages.TOPICS[topic]: text for topic, text in self._definitions.items()}
        schemas = {
            kind: writer.register_schema(kind, "ros2msg", text) for kind, text in kinds.items()
        }
        self._channels = {
            topic: writer.register_channel(
                topic, "cdr", schemas[kind], {"offered_qos_profiles": ""}
            )
            for topic, kind in messages.TOPICS.items()
        }
        time = min(
            [batch.time, *(time for time, _, _ in batch.plans), *(t for t, _ in batch.poses)]
        )
        setting = _to_json({**self._setting, "lead_in": list(self._lead_in)})
        self._put(writer, "/setting", time, messages.plain("/setting", setting))
        self._put(writer, "/map", time, self._map)
        writer.flush()
        self._files, self._opened_at, self._preamble = self._files + 1, time, file.size

    def _add(self, writer: Writer, batch: Batch) -> None:
        found = [
            (t, "/poses", messages.poses(poses, t, self._frame), 0) for t, poses in batch.poses
        ]
        for time, number, plan in batch.plans:
            data = {
                "/game": _to_json(plan.to_json()),
                "/sealed": bool(plan.sealed),
                "/max_reaching": plan.max_reaching,
            }
            found += [(time, topic, messages.plain(topic, data[topic]), number) for topic in data]
            if plan.events:
                found.append((time, "/events", messages.events(plan.events, time, self._frame), 0))
        inputs = messages.plain("/inputs", _to_json(batch.calls))
        found.append((batch.time, "/inputs", inputs, batch.number))
        for time, topic, message, number in sorted(found, key=lambda entry: entry[0]):
            self._put(writer, topic, time, message, number)
        writer.flush()

    def _put(self, writer: Writer, topic: str, time: int, message: bytes, number: int = 0) -> None:
        writer.add_message(self._channels[topic], time, message, time, number % 2**32)

    def _remember(self, batch: Batch) -> None:
        for time, poses in batch.poses:
            for _, _, plan in (entry for entry in batch.plans if entry[0] <= time):
                self._state = plan.sealed, plan.max_reaching
            self._lead_in.append((time, poses, *self._state))
        while self._lead_in and not 0 <= batch.time - self._lead_in[0][0] <= LEAD_IN:
            self._lead_in.popleft()

    def _end_file(self) -> None:
        if self._open:
            file, writer = self._open
            writer.finish()
            file.flush(is_complete=True)
            self._open = None
            file.close()

    def _fail(self, error: OSError, time: int) -> None:
        if self._failed_at == -math.inf:
            _log.warning(
                f"{self._destination}: cannot be recorded to: {error.strerror or error}. "
                "The defense goes on, and so will the record when it can"
            )
        self._failed_at, opened, self._open = time, self._open, None
        if opened:
            opened[0].close()


def _ending() -> bytes:
    """The end of an MCAP file that has no index."""
    builder = RecordBuilder()
    DataEnd(data_section_crc=0).write(builder)
    Footer(summary_start=0, summary_offset_start=0, summary_crc=0).write(builder)
    return bytes(builder.end() + MCAP0_MAGIC)
