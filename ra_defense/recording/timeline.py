"""The timeline of one file of a record: what happened when, and the cause of each breach."""

from collections import deque
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from ra_defense.planning.commentary import releases
from ra_defense.planning.plan import Event, Plan
from ra_defense.recording import messages
from ra_defense.recording.reading import RecordFile
from ra_defense.recording.writer import LEAD_IN
from ra_defense.util.errors import InputError

_BEFORE = LEAD_IN * 1e-9  # seconds


class Moment(NamedTuple):
    """The robots' poses at one time of the wall clock, with the last plan's word on the game.

    Before the file's first plan, only whether all was `sealed` and the `bound` are known of that.
    """

    time: float
    poses: messages.Poses
    sealed: bool | None
    bound: int
    plan: Plan | None = None


class Breach(NamedTuple):
    """An attacker's arrival, at a time of the wall clock, and the half minute that led to it."""

    event: Event
    time: float
    moments: tuple[Moment, ...]


class Timeline(NamedTuple):
    """What one file tells. Times are the wall clock's.

    first: the plan that the file begins with, and in `span` when it begins and ends.
    notes: the operator's releases and recalls.
    last:  the file's last half minute.
    """

    setting: dict[str, Any]
    span: tuple[float, float]
    first: Plan
    events: list[tuple[float, Event]]
    notes: list[tuple[float, str]]
    breaches: list[Breach]
    last: tuple[Moment, ...]

    def to_json(self) -> dict[str, Any]:
        return {
            "events": [
                {**event._asdict(), "wall_time": clock_time(time).isoformat()}
                for time, event in self.events
            ],
            "breaches": [
                {
                    "attacker": event.subject,
                    "time": event.time,
                    "cause": event.cause,
                    "wall_time": clock_time(time).isoformat(),
                }
                for event, time, _ in self.breaches
            ],
        }


def clock_time(seconds: float) -> datetime:
    """A time of the wall clock, in this computer's zone."""
    return datetime.fromtimestamp(seconds).astimezone()


def read_timeline(path: Path) -> Timeline:
    """Read one file of a record. An attacker that may have arrived unseen is a breach too."""
    file = RecordFile(path)
    events: list[tuple[float, Event]] = []
    notes: list[tuple[float, str]] = []
    breaches: dict[tuple[int, str], Breach] = {}
    with file.checked():
        entries = file.entries()
        if not (head := next(entries, None)):
            raise InputError(f"{path}: the record is empty")
        setting, end = head.json(), head.time
        moments = deque(Moment(time * 1e-9, *rest) for time, *rest in setting["lead_in"])
        first: Plan | None = None
        plan: Plan | None = None
        for entry in entries:
            end = entry.time
            if entry.topic == "/poses":
                state = (plan.sealed, plan.max_reaching) if plan else (None, 0)
                moments.append(Moment(end, messages.poses_in(entry.data), *state, plan))
                while not 0 <= end - moments[0].time <= _BEFORE:
                    moments.popleft()
            elif entry.topic == "/game":
                before, plan = plan, entry.plan()
                first = first or plan
                if moments and moments[-1].time == end:
                    moments[-1] = Moment(
                        end, moments[-1].poses, plan.sealed, plan.max_reaching, plan
                    )
                events += [(end, event) for event in plan.events]
                notes += [(end, line) for line in releases(before or plan, plan)]
                for event in plan.events:
                    is_doubt = event.kind == "fault" and event.subject in plan.unaccounted
                    if event.kind == "reached" or is_doubt:
                        breaches[plan.resets, event.subject] = Breach(event, end, tuple(moments))
        if first is None:
            raise InputError(f"{path}: the record has no plan")
    found = sorted(breaches.values(), key=lambda breach: breach.time)
    return Timeline(setting, (head.time, end), first, events, notes, found, tuple(moments))
