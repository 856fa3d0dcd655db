"""The planner's inputs, as a list of calls. It holds no clock, so they fix its plans."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from ra_defense.estimation.lidar.report import ScanReport
from ra_defense.estimation.pose_buffer import PoseBuffer
from ra_defense.estimation.tracking.track import Detection
from ra_defense.estimation.tracking.track_manager import TrackManager
from ra_defense.planning.controller_status import ControllerStatus
from ra_defense.planning.plan import Plan
from ra_defense.planning.planner import Planner

Call = Sequence[Any]
"""A call's name in the record, its arguments, and last its keywords if it has any."""

# By its name in the record, the part and the method of each call.
_CALLS = {
    "time": ("poses", "notice_time"),
    "pose": ("poses", "report"),
    "bad_pose": ("poses", "refuse"),
    "forgive": ("poses", "forgive"),
    "carry": ("poses", "allow_carrying"),
    "detections": ("tracks", "hear"),
    "bad_detections": ("tracks", "refuse"),
    "scan": ("planner", "hear_scan"),
    "reset": ("planner", "reset"),
    "release": ("planner", "release"),
    "recall": ("planner", "recall"),
}


class PlannerParts(NamedTuple):
    """A planner, and the two objects through which it is told of the world."""

    planner: Planner
    poses: PoseBuffer
    tracks: TrackManager | None


class InputLog:
    """A list of the `calls` that are made on a planner's parts from outside.

    It puts itself in front of their methods, so that a planner with no record pays nothing.
    `on_plan` is called with each plan.
    """

    def __init__(self, parts: PlannerParts, on_plan: Callable[[Plan], None]) -> None:
        self.calls: list[Call] = []
        self._planner, self._update, self._on_plan = parts.planner, parts.planner.update, on_plan
        self._is_inside = False
        self._switches: tuple[bool, str | None] | None = None
        self._statuses: Sequence[ControllerStatus] | None = None
        for name, (part, method) in _CALLS.items():
            if owner := getattr(parts, part):
                setattr(owner, method, self._logged(name, getattr(owner, method)))
        parts.planner.update = self._plan  # type: ignore[method-assign]

    def _logged(self, name: str, method: Callable[..., Any]) -> Callable[..., Any]:
        def logged(*arguments: Any, **keywords: Any) -> Any:
            if self._is_inside:
                return method(*arguments, **keywords)
            self._is_inside = True
            try:
                result = method(*arguments, **keywords)
            finally:
                self._is_inside = False
            if name == "release":
                self._log_switches()
            has_keywords = keywords and any(keywords.values())
            self.calls.append((name, *arguments, keywords) if has_keywords else (name, *arguments))
            return result

        return logged

    def _log_switches(self) -> None:
        if (switches := (self._planner.running, self._planner.outage)) != self._switches:
            self._switches = switches
            self.calls.append(("switches", *switches))

    def _plan(
        self,
        now: float,
        poses: PoseBuffer,
        statuses: Sequence[ControllerStatus] | None = None,
        stamp: float | None = None,
    ) -> Plan:
        self._log_switches()
        changed = None if statuses == self._statuses else statuses
        self._statuses = statuses
        self.calls.append(("plan", now, changed, None if stamp == now else stamp))
        self._is_inside = True
        try:
            plan = self._update(now, poses, statuses, stamp)
        finally:
            self._is_inside = False
        self._on_plan(plan)
        return plan


def make_calls(parts: PlannerParts, calls: Iterable[Call]) -> Iterator[Plan]:
    """Make some logged calls again, as JSON has given them back, and yield each plan."""
    planner = parts.planner
    for name, *arguments in calls:
        keywords = arguments.pop() if arguments and isinstance(arguments[-1], dict) else {}
        if name == "switches":
            planner.running, planner.outage = arguments
        elif name == "plan":
            now, statuses, stamp = arguments
            statuses = statuses and [ControllerStatus(*_as_tuples(status)) for status in statuses]
            yield planner.update(now, parts.poses, statuses, stamp)
        else:
            given = list(_as_tuples(arguments))
            if name == "detections":
                given[1] = [Detection(*detection) for detection in given[1]]
            elif name == "scan":
                given[3] = ScanReport.from_json(given[3])
            part, method = _CALLS[name]
            getattr(getattr(parts, part), method)(*given, **keywords)


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value
