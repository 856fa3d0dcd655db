"""Events: the things that have happened between two plans, once each.

| Kind        | Subject              | When                                                       |
|-------------|----------------------|------------------------------------------------------------|
| `seen`      | an attacker          | It is named, or its pose is first heard.                   |
| `captured`  | an attacker          |                                                            |
| `moved_on`  | an attacker          | It has not stayed put after its capture.                   |
| `reached`   | an attacker          | It is at the target.                                       |
| `lost`      | a tracked attacker   | Its track is given up while it is in play.                 |
| `sealed`    |                      |                                                            |
| `unsealed`  |                      |                                                            |
| `fault`     | a robot, the tracker | It gets a fault. A track that is out of view has none.     |
| `recovered` | a robot, the tracker | It has none any more.                                      |
| both        | the map              | Beams pass through one of its walls, or do so no more.     |
| `bound`     |                      | `max_reaching` changes.                                    |
"""

import math
from collections.abc import Collection, Iterator, Mapping

from ra_defense.estimation.pose_buffer import PoseBuffer
from ra_defense.planning.plan import Event, Phase, Plan, hole_in_words
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.tracker import TRACKER, slot_of
from ra_defense.util.text import each_once, few, named

KINDS = (
    "seen",
    "captured",
    "moved_on",
    "reached",
    "lost",
    "sealed",
    "unsealed",
    "fault",
    "recovered",
    "bound",
)

MAP = "map"
"""The subject of an event about a hole in a wall."""

_STARTING = 4.0  # seconds, in which a robot that has never been sound may still be starting
_NO_PLAN = Plan(0.0, Phase.RUNNING, (), ())

_Found = tuple[str, str, str, str]
"""An event's kind, subject, text and cause."""


class EventLog:
    """The finder of one planner's events. It remembers the last plan, and what it has reported."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._last: Plan | None = None
        self._began = math.nan
        self._unheard = {robot.name for robot in scenario.attackers[: scenario.slot_rows.start]}
        self._starting = {*(robot.name for robot in scenario.listed), TRACKER}
        self._faults: set[str] = set()
        self._uncovered: dict[str, str] = {}  # why each attacker that appeared was not stopped
        self._opening: dict[str, str] = {}  # why the seal was last opened while each was there
        self._bound = 0

    def stamped(self, plan: Plan, stamp: float, poses: PoseBuffer) -> Plan:
        """The next plan, with its stamp and its events."""
        before, self._last = self._last, plan
        self._began = min(stamp, self._began) if before else stamp
        faults = list(self._fault_changes(plan, stamp))
        if plan.why_open and ((plan.faults and faults) or (before and before.sealed)):
            self._opening |= dict.fromkeys(self._uncovered, plan.why_open)
        found = [
            *self._sightings(before or _NO_PLAN, plan, poses),
            *faults,
            *self._outcomes(before or _NO_PLAN, plan),
            *_seal_changes(before or _NO_PLAN, plan),
            *self._bound_changes(before, plan),
        ]
        events = (
            Event(kind, subject, stamp, self._place(kind, subject, before, poses), text, cause)
            for kind, subject, text, cause in found
        )
        holes = _hole_changes(before or _NO_PLAN, plan, stamp)
        return plan._replace(stamp=stamp, events=(*holes, *events))

    def _sightings(self, before: Plan, plan: Plan, poses: PoseBuffer) -> Iterator[_Found]:
        rows = self._scenario.rows
        heard = sorted(n for n in self._unheard if math.isfinite(poses.pose.item(rows[n], 0)))
        self._unheard.difference_update(heard)
        for name in (*heard, *_newcomers(before, plan)):
            x, y, _ = poses.pose[rows[name]].tolist()
            yield "seen", name, f"{name} appears at ({x:.2f}, {y:.2f})", ""
            self._uncovered[name] = _why_uncovered(name, plan)
        for name in before.tracks:
            if name not in plan.tracks:
                self._uncovered.pop(name, None)
                self._opening.pop(name, None)
                if name in plan.in_play:
                    where = " outside the seal" * (name in plan.covered)
                    yield "lost", name, f"{name} is lost from view{where}", ""

    def _outcomes(self, before: Plan, plan: Plan) -> Iterator[_Found]:
        for name in _added(before.captured, plan.captured):
            yield "captured", name, f"{name} is captured", ""
        for name in _added(before.moved_on, plan.moved_on):
            text = f"{name} has moved on after its capture, so it counts again"
            yield "moved_on", name, text, ""
        for name in _added(before.reached, plan.reached):
            withdrawn = before.causes.get(name) or plan.causes.get(name, "")
            causes = withdrawn or self._uncovered.get(name), self._opening.get(name)
            cause = each_once(filter(None, causes)) or _why_uncovered(name, plan)
            yield "reached", name, f"{name} reaches the target: {cause}", cause

    def _fault_changes(self, plan: Plan, stamp: float) -> Iterator[_Found]:
        if self._starting:
            is_early = stamp < self._began + _STARTING
            self._starting = {n for n in self._starting if is_early and n in plan.faults}
        if not (plan.faults or self._faults):
            return
        faults = {name for name in plan.faults if _is_fault(name, plan)} - self._starting
        for name in sorted(faults - self._faults):
            yield "fault", name, f"{name}: {plan.faults[name]}", plan.faults[name]
        for name in sorted(self._faults - faults):
            is_gone = name in plan.released or (
                slot_of(name) is not None and name not in plan.tracks
            )
            if not (is_gone or name in plan.reached):
                yield "recovered", name, f"{name} has recovered", ""
        self._faults = faults

    def _bound_changes(self, before: Plan | None, plan: Plan) -> Iterator[_Found]:
        old, self._bound = self._bound, plan.max_reaching
        if before and self._bound > old:
            cause = rise(before, plan)
            yield "bound", "", f"the bound rises to {self._bound}: {cause}", cause
        elif before and self._bound < old:
            yield "bound", "", f"the bound falls to {self._bound}", ""
        elif not before and self._bound:
            cause = "the game begins with no guarantee against every attacker"
            yield "bound", "", f"the bound is {self._bound}: {cause}", cause

    def _place(
        self, kind: str, subject: str, before: Plan | None, poses: PoseBuffer
    ) -> tuple[float, float] | None:
        """Where the subject was last seen, or else the gap that the event is about."""
        assert self._last
        places = {**(before.tracks if before else {}), **self._last.tracks}
        gaps = before.gaps if kind == "sealed" and before else self._last.gaps
        if subject in places:
            x, y = places[subject]
        elif subject and subject != TRACKER and slot_of(subject) is None:
            x, y, _ = poses.pose[self._scenario.rows[subject]].tolist()
        else:
            x, y = gaps[0] if gaps and not subject else (math.nan, math.nan)
        return (x, y) if math.isfinite(x) else None


def level(event: Event) -> int:
    """How grave an event is, as ROS's diagnostics have it: 0 is OK, 1 a warning, 2 an error."""
    if event.kind in ("reached", "unsealed"):
        return 2
    return int(event.kind in ("moved_on", "fault") or (event.kind == "bound" and bool(event.cause)))


def details(event: Event) -> dict[str, str]:
    """The `values` of an event's status in a diagnostics message."""
    position = ",".join(map(repr, event.position or ()))
    return {"time": repr(event.time), "position": position, "cause": event.cause}


def rise(before: Plan, after: Plan) -> str:
    """Why the bound is higher in one plan than in the last, or nothing if it is not."""
    if after.max_reaching <= before.max_reaching:
        return ""
    were_covered, covered = before.covered, after.covered
    causes = [cause for name, cause in after.causes.items() if name in were_covered]
    causes += [f"{name} has appeared" for name in _newcomers(before, after) if name not in covered]
    if after.unknown > before.unknown:
        fault = after.faults.get(TRACKER)
        causes.append(f"{TRACKER}: {fault}" if fault else "something new has been detected")
    if before.sealed or not causes:
        causes.append(after.why_open)
    if causes := [cause for cause in causes if cause]:
        return each_once(causes)
    if after.resets != before.resets:
        return "the game was reset"
    return f"nothing is guaranteed against {few(sorted(were_covered - covered))} any more"


def _seal_changes(before: Plan, plan: Plan) -> Iterator[_Found]:
    if plan.sealed and not before.sealed:
        yield "sealed", "", "the target is sealed", ""
    elif plan.sealed is False and before.sealed is not False:
        yield "unsealed", "", f"the target is not sealed: {plan.why_open}", plan.why_open


def _hole_changes(before: Plan, plan: Plan, stamp: float) -> Iterator[Event]:
    """A hole's middle moves as more of it is seen, so only a change in their number is an event."""
    is_more = len(plan.holes) > len(before.holes)
    more, fewer = (plan.holes, before.holes) if is_more else (before.holes, plan.holes)
    changed = sorted(more, key=lambda hole: -min((math.dist(hole, h) for h in fewer), default=0))
    for x, y in changed[: len(more) - len(fewer)]:
        if is_more:
            cause = hole_in_words((x, y))
            yield Event("fault", MAP, stamp, (x, y), f"the map is wrong: {cause}", cause)
        else:
            yield Event(
                "recovered", MAP, stamp, (x, y), f"the wall at {named((x, y))} counts again"
            )


def _why_uncovered(name: str, plan: Plan) -> str:
    """Why nothing stops an attacker that has just appeared. Blank if something does."""
    if name in plan.covered:
        return ""
    if plan.sealed:
        return f"{name} was inside the seal when it was first seen"
    return each_once(filter(None, [plan.why_open, f"no defender was sure to stop {name}"]))


def _is_fault(name: str, plan: Plan) -> bool:
    """Whether an entry of `faults` is a failure that has no other event."""
    if name in plan.speeding or name in plan.unaccounted:
        return True
    return slot_of(name) is None and name not in plan.moved_on


def _newcomers(before: Plan, after: Plan) -> list[str]:
    return _added(before.tracks, after.tracks)


def _added(before: Collection[str] | Mapping[str, object], after: Collection[str]) -> list[str]:
    return [] if before == after else [name for name in after if name not in before]
