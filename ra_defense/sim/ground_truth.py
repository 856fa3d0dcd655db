"""The link between a simulated game and its `Defense`.

The defense sees only what is measured, and names intruders by track. This module passes it the
measurements, and restates each plan in terms of the true attackers.
"""

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np
import shapely

from ra_defense.defense import Defense, Step
from ra_defense.estimation.lidar.clusters import LEAST_SPACING
from ra_defense.estimation.lidar.scans import Scan
from ra_defense.estimation.tracking.track import Detection
from ra_defense.planning.attacker_states import AttackerStates
from ra_defense.planning.plan import Cordon, Event, Phase, Plan
from ra_defense.scenario.kinematics import Command
from ra_defense.scenario.lidar import scan_topic
from ra_defense.scenario.tracker import TRACKER, slot_of, with_tracks_renamed
from ra_defense.sim.faults import Received
from ra_defense.sim.intruders import IntruderSchedule, SimulatedTracker
from ra_defense.util.arrays import Flags, Floats, every, length

TIME_TO_NAME, MESSAGES_TO_NAME = 0.1, 7
"""How long an intruder can be in plain view before the plan has to know of it."""

_LIDAR_DELAY, _LIDAR_ERROR = 0.4, 0.1  # seconds and metres, between a track and its intruder
_HIDDEN_FOR_GOOD = 3.0  # seconds
_NONE: Mapping[str, Any] = MappingProxyType({})


class GroundTruth:
    """A wrapper of a `Defense` that corrects its plans by what has truly happened.

    out:       the attackers that have been captured or have arrived.
    halted:    the intruders that have walked unseen into the reach of a guard, and stopped there.
    misreport: what the last plan had wrong about which attackers there are, if anything.
    tracker:   the simulated tracker, if the scenario has one.
    """

    def __init__(
        self, defense: Defense, intruders: IntruderSchedule, seed: int, *, exact: bool
    ) -> None:
        self._defense, self._intruders, tracker = defense, intruders, defense.scenario.tracker
        self._names = [attacker.name for attacker in intruders.scenario.attackers]
        self.out: Flags = np.zeros(len(self._names), bool)
        self.halted: Flags = np.zeros(len(self._names), bool)
        self._halted_at = np.full(len(self._names), np.inf)
        self.misreport = ""
        self.tracker = SimulatedTracker(intruders, tracker.type, seed) if tracker else None
        self._labels = TrackLabels(intruders)
        self._states = None if exact and not intruders.rows else AttackerStates(intruders.scenario)
        self._in_view = np.zeros(len(self._names), int)
        self._moving_on = np.zeros(len(self._names), bool)
        self._known = np.zeros(len(self._names), bool)
        self._last_places = np.full((len(self._names), 2), np.nan)
        self._told: set[str] = set()  # whose arrival has had its event

    def step(
        self,
        now: float,
        stamp: float,
        received: Received,
        poses: Floats,
        requests: Mapping[str, Command] | None = None,
        scans: Mapping[str, tuple[float, Scan]] = _NONE,
    ) -> Step:
        """Run the defense for a period on the `received` poses, given the true `poses`.

        The plan comes back under the attackers' true names, and with their true arrivals.
        """
        robots, unlisted = self._intruders.scenario.robots, self._intruders.rows
        listed = {robots[row].name: sent for row, sent in received.items() if row not in unlisted}
        stamps = {name: sent for name, (sent, _) in listed.items()}
        detections = self._detect(stamp, received, poses)
        if detections is not None:
            stamps[TRACKER] = stamp
        reported = {name: pose for name, (_, pose) in listed.items()}
        stamps |= {scan_topic(name): taken for name, (taken, _) in scans.items()}
        latest = {name: scan for name, (_, scan) in scans.items()}
        commands, plan = self._defense.step(
            now, reported, stamps, detections, scans=latest, requests=requests
        )
        if unlisted:
            plan = self._labels.relabelled(plan, poses)
            self.misreport = self._labels.misreport
            self._halt_unseen(plan, poses)
        for name in set(plan.moved_on).intersection(plan.in_play, reported).difference(plan.faults):
            is_new = stamps[name] == stamp
            if is_new and shapely.contains_xy(self._defense.scenario.target, *reported[name][:2]):
                self.misreport = (
                    f"{name} was seen to walk on into the target, but had not reached it"
                )
        if self._states:
            plan = self._with_true_arrivals(plan, self._states, now, poses)
        self.out = np.array([name in plan.captured or name in plan.reached for name in self._names])
        return Step(commands, self._ended(now, plan))

    def mark_moving_on(self, row: int) -> None:
        """Note that this attacker no longer stops when it is captured."""
        if self._states and not self._moving_on[row]:
            self._states.release(row, arrived=False)
        self._moving_on[row] = True

    def _ended(self, now: float, plan: Plan) -> Plan:
        """The plan, over if nobody is left in play. Some may stand where a captive hides them."""
        self._halted_at = np.where(self.halted, np.minimum(self._halted_at, now), np.inf)
        is_hidden = (now - self._halted_at > _HIDDEN_FOR_GOOD) & ~self.out
        if not every(self.out | is_hidden & self._intruders.scenario.has_lidars):
            return plan
        hidden = tuple(compress(self._names, is_hidden))
        in_play = tuple(name for name in plan.in_play if name not in hidden)
        return plan._replace(phase=Phase.OVER, in_play=in_play, captured=plan.captured + hidden)

    def _halt_unseen(self, plan: Plan, poses: Floats) -> None:
        """Stop each intruder that a guard captures while the planner cannot see it.

        The seal's guarantee is about where attackers truly are. One that is in view is left to the
        planner to call captured, which is later, and so the harder test. A lidar has no clear view
        of somebody in a crowd.
        """
        scenario, count = self._intruders.scenario, len(self._names)
        guards = [count + row for row, a in enumerate(plan.assignments) if a.docks]
        places, centres = poses[:count, None, :2], poses[guards, :2]
        is_near = length(places - centres) <= scenario.capture_radius - 2 * scenario.pose_error
        unseen = np.array(
            [n not in plan.tracks or n in plan.faults or n in plan.late for n in self._names]
        )
        if scenario.has_lidars and is_near.any():
            is_near &= scenario.terrain.free.sees(places, centres)
            unseen |= (length(places - poses[:count, :2]) < LEAST_SPACING).sum(axis=1) > 1
        is_in_reach = is_near.any(axis=1)
        is_intruder = np.arange(count) >= self._intruders.rows.start
        self.halted = is_in_reach & (self.halted | is_intruder & unseen) & ~self._moving_on

    def _detect(
        self, stamp: float, received: Received, poses: Floats
    ) -> list[tuple[float, float, str]] | None:
        """This period's detections, or None if the tracker has lost sight of every intruder at
        once.
        """
        if not self.tracker or not any(row in received for row in self._intruders.rows):
            self._in_view[:] = 0
            return None
        absent = np.flatnonzero(~self._intruders.present(stamp)).tolist()
        view = {row: pose for row, (sent, pose) in received.items() if sent == stamp}
        message = self.tracker.message({row: view[row] for row in view if row not in absent})
        self._labels.record(message, self.tracker.sources)
        seen = [row in self.tracker.sources for row in range(len(self._names))]
        self._in_view = (self._in_view + 1) * seen * self._is_apart(poses)
        enough = MESSAGES_TO_NAME + math.ceil(TIME_TO_NAME / self._intruders.scenario.period)
        self._known |= self._in_view >= enough
        return [detection[:3] for detection in message]

    def _is_apart(self, poses: Floats) -> Flags:
        """Which attackers can be told from a defender, and from one that has left their spot."""
        scenario, count = self._intruders.scenario, len(self._names)
        blur = 4 * scenario.pose_error + scenario.capture_radius / 10
        sizes = [d.radius + blur + d.speed * scenario.latency for d in scenario.defenders]
        places, absent = poses[:count, :2], np.isnan(poses[:count, 0])
        self._last_places[~absent] = places[~absent]
        vacated = length(places[:, None] - self._last_places[absent]) <= blur
        return np.all(length(places[:, None] - poses[count:, :2]) > sizes, axis=1) & ~vacated.any(1)

    def _with_true_arrivals(
        self, plan: Plan, states: AttackerStates, now: float, poses: Floats
    ) -> Plan:
        """The plan with every true arrival, even one that late or noisy poses have hidden."""
        names, count = self._names, len(self._names)
        caught = np.array([name in plan.captured for name in names]) & ~self._moving_on
        states.observe(np.full(count, now), poses[:count, :2], self._intruders.present(now), caught)
        reached = tuple(
            n
            for n, arrived in zip(names, states.reached, strict=True)
            if arrived or n in plan.reached
        )
        unnamed = set(reached).difference(plan.in_play, plan.captured, plan.reached)
        # The audit checks each covered attacker by its own guarantee, which a fault may excuse.
        arrived_count = (
            len(set(compress(names, states.reached & self._known)) - plan.covered) if unnamed else 0
        )
        if arrived_count > plan.max_reaching:
            self.misreport = (
                f"{arrived_count} had arrived, while the bound was {plan.max_reaching},"
            )
        events = [e for e in plan.events if not (e.kind == "reached" and e.subject in self._told)]
        self._told.update(event.subject for event in events if event.kind == "reached")
        for name in (name for name in reached if name not in self._told):
            self._told.add(name)
            x, y, _ = poses[names.index(name)].tolist()
            events.append(Event("reached", name, plan.stamp, (x, y), f"{name} reaches the target"))
        return plan._replace(
            events=tuple(events),
            in_play=tuple(name for name in plan.in_play if name not in reached),
            captured=tuple(name for name in plan.captured if name not in reached),
            reached=reached,
        )


_Value = TypeVar("_Value")


class TrackLabels:
    """The true intruder behind each of the planner's tracks.

    With these, a plan can be checked like one against listed attackers. `misreport` describes a
    capture that was of no attacker at all, if there was one.
    """

    def __init__(self, intruders: IntruderSchedule) -> None:
        self.misreport = ""
        self._intruders = intruders
        self._message: dict[tuple[float, float], list[int]] = {}
        self._recent: deque[Floats] = deque(maxlen=round(1 / intruders.scenario.period) + 1)
        self._captured: dict[str, int] = {}
        self._uncaptured: dict[str, int] = {}
        self._released: dict[str, int] = {}
        self._carried_off: set[int] = set()
        self._again: set[str] = set()  # captives that were lost from a lidar's view, and found anew

    def record(self, detections: Sequence[Detection], sources: Sequence[int | None]) -> None:
        """Note which intruders are behind the detections of the latest message."""
        self._message = {}
        for (x, y, *_), row in zip(detections, sources, strict=True):
            if row is not None and row in self._intruders.rows:
                self._message.setdefault((x, y), []).append(row)

    def relabelled(self, plan: Plan, poses: Floats) -> Plan:
        """The plan with the intruders' true names in place of the tracks' names.

        A track that is of no intruder, or of one that has another, is counted as `unknown`.
        """
        self._recent.append(poses[:, :2])
        for name in self._captured.keys() & plan.moved_on:
            row = self._released[name] = self._captured.pop(name)
            if np.isnan(poses[row, 0]):  # it was carried off, and a newcomer has taken its name
                self._carried_off.add(row)
            else:
                self._uncaptured[name] = row
        for name in plan.captured:
            if name in plan.tracks and not (name in self._captured or name in self._again):
                self._label_capture(name, plan.tracks[name])
        self._label_tracks(plan)
        robots = self._intruders.scenario.robots
        names = {n: robots[row].name for n, row in (self._uncaptured | self._captured).items()}
        known = {name: robots[row].name for name, row in self._released.items()} | names

        def true_name(name: str | None) -> str | None:
            return name if name is None or slot_of(name) is None else names.get(name)

        def each(given: Iterable[str]) -> tuple[str, ...]:
            return tuple(filter(None, map(true_name, given)))

        def keyed(given: Mapping[str, _Value]) -> dict[str, _Value]:
            return {true: value for name, value in given.items() if (true := true_name(name))}

        def told(text: str) -> str:
            return with_tracks_renamed(text, lambda track: known.get(track, "a false track"))

        def reworded(texts: Mapping[str, str]) -> dict[str, str]:
            return {name: told(text) for name, text in texts.items()}

        former = {
            robots[r].name: plan.causes[n] for n, r in self._released.items() if n in plan.causes
        }
        lists = ("in_play", "captured", "reached", "speeding", "unaccounted", "moved_on")
        relabelled = plan._replace(
            **{key: each(getattr(plan, key)) for key in lists},  # type: ignore[arg-type]
            assignments=tuple(
                a._replace(
                    attacker=true_name(a.attacker),
                    then=each(a.then),
                    diversion=true_name(a.diversion),
                )
                for a in plan.assignments
            ),
            cordons=tuple(Cordon(c.defenders, each(c.attackers)) for c in plan.cordons),
            muddled=tuple(true_name(name) or name for name in plan.muddled),
            faults=reworded(keyed(plan.faults)),
            late=keyed(plan.late),
            causes=reworded(former | keyed(plan.causes)),
            tracks=keyed(plan.tracks),
            events=tuple(
                e._replace(subject=told(e.subject), text=told(e.text), cause=told(e.cause))
                for e in plan.events
            ),
        )
        gone = (robots[row].name for row in sorted(self._carried_off))
        relabelled = relabelled._replace(captured=(*relabelled.captured, *gone))
        return relabelled._replace(
            unknown=plan.unknown + plan.max_reaching - relabelled.max_reaching
        )

    @property
    def _out(self) -> set[int]:
        return self._carried_off.union(self._captured.values())

    def _label_capture(self, name: str, place: Sequence[float]) -> None:
        """Put a capture down to the nearest uncaptured intruder. The audit checks its gap."""
        gaps = np.fmin.reduce(length(np.array(self._recent) - place), axis=0)
        free = [r for r in self._intruders.rows if r not in self._out and gaps[r] >= 0]
        here = self._detected_at(place)
        if self._intruders.scenario.has_lidars and here and here[0] in self._out:
            self._again.add(name)
        elif free:
            now = np.nan_to_num(length(self._recent[-1] - place), nan=1e3)
            self._captured[name] = min(free, key=lambda r: (r not in here, gaps[r] + now[r] / 10))
        else:
            self.misreport = f"{name} was said to be captured, but was no attacker in play"

    def _label_tracks(self, plan: Plan) -> None:
        """Give each track that is not captured an intruder.

        Tracks in the last message choose first, and keep their intruder if they can.
        """
        before, taken = self._uncaptured, self._out
        self._uncaptured = {}
        names = [n for n in (*plan.in_play, *plan.reached) if slot_of(n) is not None]
        shown = {name: self._detected_at(plan.tracks.get(name, (np.nan, np.nan))) for name in names}
        claims = [(name, before[name]) for name in names if before.get(name) in shown[name]]
        claims += [(name, row) for name in names for row in shown[name]]
        claims += [(name, before[name]) for name in names if name in before]
        for name, row in claims:
            if name not in self._uncaptured and row not in taken:
                self._uncaptured[name] = row
                taken.add(row)

    def _detected_at(self, place: Sequence[float]) -> list[int]:
        """The intruders that a track at that place can be of. A lidar's is near its intruder."""
        scenario = self._intruders.scenario
        if (rows := self._message.get((place[0], place[1]), [])) or not scenario.has_lidars:
            return rows
        lately = list(self._recent)[-math.ceil(_LIDAR_DELAY / scenario.period) :]
        gaps = np.fmin.reduce(length(np.array(lately) - place), axis=0)
        near = (
            r
            for r in self._intruders.rows
            if gaps[r] <= 2 * scenario.robots[r].radius + _LIDAR_ERROR
        )
        return sorted(near, key=gaps.item)
