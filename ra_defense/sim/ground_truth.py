"""What the defense is told of a simulated game, and what truly comes of its plans.

Which intruder each of the planner's tracks truly is.
"""

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from typing import TypeVar

import numpy as np
import shapely

from ra_defense.defense import Defense, Step
from ra_defense.estimation.tracking.track import Detection
from ra_defense.planning.attacker_states import AttackerStates
from ra_defense.planning.plan import Cordon, Phase, Plan
from ra_defense.scenario.tracker import TRACKER, slot_of
from ra_defense.sim.faults import Received
from ra_defense.sim.intruders import IntruderSchedule, SimulatedTracker
from ra_defense.util.arrays import Flags, Floats, every, length

TIME_TO_NAME, MESSAGES_TO_NAME = 0.1, 7
"""How long an intruder can be in plain view before the plan has to know of it."""


class GroundTruth:
    """`out` are the attackers that have been captured or have arrived, and `falsehood` says what
    the last plan got wrong about who there is, if anything.
    """

    def __init__(self, defense: Defense, raid: IntruderSchedule, seed: int, *, exact: bool) -> None:
        self._defense, self._raid, tracker = defense, raid, defense.scenario.tracker
        self._names = [attacker.name for attacker in raid.scenario.attackers]
        self.out: Flags = np.zeros(len(self._names), bool)
        self.falsehood = ""
        self.tracker = SimulatedTracker(raid, tracker.type, seed) if tracker else None
        self._identities = TrackLabels(raid)
        self._truth = None if exact and not tracker else AttackerStates(raid.scenario)
        self._in_view = np.zeros(len(self._names), int)
        self._walking = np.zeros(len(self._names), bool)
        self._known = np.zeros(len(self._names), bool)
        self._last_places = np.full((len(self._names), 2), np.nan)

    def step(self, now: float, stamp: float, heard: Received, poses: Floats) -> Step:
        """The plan comes back under the attackers' true names, and with their true arrivals."""
        robots, intruders = self._raid.scenario.robots, self._raid.rows
        listed = {robots[row].name: sent for row, sent in heard.items() if row not in intruders}
        stamps = {name: sent for name, (sent, _) in listed.items()}
        detections = self._detect(stamp, heard, poses)
        if detections is not None:
            stamps[TRACKER] = stamp
        reported = {name: pose for name, (_, pose) in listed.items()}
        orders, plan = self._defense.step(now, reported, stamps, detections)
        if self.tracker:
            plan = self._identities.retold(plan, poses)
            self.falsehood = self._identities.falsehood
        for name in set(plan.moved_on).intersection(plan.in_play, reported).difference(plan.faults):
            is_new = stamps[name] == stamp
            if is_new and shapely.contains_xy(self._defense.scenario.target, *reported[name][:2]):
                self.falsehood = (
                    f"{name} was seen to walk on into the target, but had not reached it"
                )
        if self._truth:
            plan = self._with_true_arrivals(plan, self._truth, now, poses)
        self.out = np.array([name in plan.captured or name in plan.reached for name in self._names])
        return Step(orders, plan._replace(phase=Phase.OVER) if every(self.out) else plan)

    def walks_on(self, row: int) -> None:
        """That attacker no longer stops when it is captured."""
        if self._truth and not self._walking[row]:
            self._truth.release(row, arrived=False)
        self._walking[row] = True

    def _detect(self, stamp: float, heard: Received, poses: Floats) -> list[Detection] | None:
        """The tracker is silent if it has lost sight of every intruder at once."""
        if not self.tracker or not any(row in heard for row in self._raid.rows):
            self._in_view[:] = 0
            return None
        absent = np.flatnonzero(~self._raid.present(stamp)).tolist()
        view = {row: pose for row, (sent, pose) in heard.items() if sent == stamp}
        message = self.tracker.message({row: view[row] for row in view if row not in absent})
        self._identities.hear(message, self.tracker.sources)
        seen = [row in self.tracker.sources for row in range(len(self._names))]
        self._in_view = (self._in_view + 1) * seen * self._is_apart(poses)
        enough = MESSAGES_TO_NAME + math.ceil(TIME_TO_NAME / self._raid.scenario.period)
        self._known |= self._in_view >= enough
        return message

    def _is_apart(self, poses: Floats) -> Flags:
        """Which attackers can be told from a defender, and from one that has left their spot."""
        scenario, count = self._raid.scenario, len(self._names)
        blur = 4 * scenario.pose_error + scenario.capture_radius / 10
        sizes = [d.radius + blur + d.speed * scenario.latency for d in scenario.defenders]
        places, absent = poses[:count, :2], np.isnan(poses[:count, 0])
        self._last_places[~absent] = places[~absent]
        vacated = length(places[:, None] - self._last_places[absent]) <= blur
        return np.all(length(places[:, None] - poses[count:, :2]) > sizes, axis=1) & ~vacated.any(1)

    def _with_true_arrivals(
        self, plan: Plan, truth: AttackerStates, now: float, poses: Floats
    ) -> Plan:
        """Late or noisy poses can hide an arrival from the planner. It counts all the same."""
        names, count = self._names, len(self._names)
        caught = np.array([name in plan.captured for name in names]) & ~self._walking
        truth.observe(np.full(count, now), poses[:count, :2], self._raid.present(now), caught)
        reached = tuple(
            n
            for n, arrived in zip(names, truth.reached, strict=True)
            if arrived or n in plan.reached
        )
        unnamed = set(reached).difference(plan.in_play, plan.captured, plan.reached)
        # The judge holds each of the covered to its own guarantee, which a fault may excuse.
        home = (
            len(set(compress(names, truth.reached & self._known)) - plan.covered) if unnamed else 0
        )
        if home > plan.max_reaching:
            self.falsehood = f"{home} had arrived, while the bound was {plan.max_reaching},"
        return plan._replace(
            in_play=tuple(name for name in plan.in_play if name not in reached),
            captured=tuple(name for name in plan.captured if name not in reached),
            reached=reached,
        )


_Value = TypeVar("_Value")


class TrackLabels:
    """Tells a plan again under the intruders' own names, so that it can be judged like any other.

    `falsehood` says how a capture was of nobody at all, if one was.
    """

    def __init__(self, raid: IntruderSchedule) -> None:
        self.falsehood = ""
        self._raid = raid
        self._message: dict[tuple[float, float], list[int]] = {}
        self._recent: deque[Floats] = deque(maxlen=round(1 / raid.scenario.period) + 1)
        self._captured: dict[str, int] = {}
        self._others: dict[str, int] = {}
        self._released: dict[str, int] = {}
        self._carried_off: set[int] = set()

    def hear(self, detections: Sequence[Detection], sources: Sequence[int | None]) -> None:
        self._message = {}
        for (x, y, _), row in zip(detections, sources, strict=True):
            if row is not None and row in self._raid.rows:
                self._message.setdefault((x, y), []).append(row)

    def retold(self, plan: Plan, poses: Floats) -> Plan:
        """A track that is of no intruder, or of one that has another, is counted as `unknown`."""
        self._recent.append(poses[:, :2])
        for name in self._captured.keys() & plan.moved_on:
            row = self._released[name] = self._captured.pop(name)
            if np.isnan(poses[row, 0]):  # it was carried off, and a newcomer has taken its name
                self._carried_off.add(row)
            else:
                self._others[name] = row
        for name in plan.captured:
            if name in plan.tracks and name not in self._captured:
                self._capture(name, plan.tracks[name])
        self._follow(plan)
        robots = self._raid.scenario.robots
        names = {n: robots[row].name for n, row in (self._others | self._captured).items()}

        def own(name: str | None) -> str | None:
            return name if name is None or slot_of(name) is None else names.get(name)

        def each(given: Iterable[str]) -> tuple[str, ...]:
            return tuple(filter(None, map(own, given)))

        def keyed(given: Mapping[str, _Value]) -> dict[str, _Value]:
            return {true: value for name, value in given.items() if (true := own(name))}

        former = {
            robots[r].name: plan.causes[n] for n, r in self._released.items() if n in plan.causes
        }
        lists = ("in_play", "captured", "reached", "speeding", "unaccounted", "moved_on")
        told = plan._replace(
            **{key: each(getattr(plan, key)) for key in lists},  # type: ignore[arg-type]
            assignments=tuple(a._replace(attacker=own(a.attacker)) for a in plan.assignments),
            cordons=tuple(Cordon(c.defenders, each(c.attackers)) for c in plan.cordons),
            muddled=tuple(own(name) or name for name in plan.muddled),
            faults=keyed(plan.faults),
            late=keyed(plan.late),
            causes=former | keyed(plan.causes),
            tracks=keyed(plan.tracks),
        )
        gone = (robots[row].name for row in sorted(self._carried_off))
        told = told._replace(captured=(*told.captured, *gone))
        return told._replace(unknown=plan.unknown + plan.max_reaching - told.max_reaching)

    @property
    def _out(self) -> set[int]:
        return self._carried_off.union(self._captured.values())

    def _capture(self, name: str, place: Sequence[float]) -> None:
        """It is of the nearest intruder that is still free. The judge checks that one's gap."""
        gaps = np.fmin.reduce(length(np.array(self._recent) - place), axis=0)
        free = [r for r in self._raid.rows if r not in self._out and gaps[r] >= 0]
        if free:
            here, now = self._at(place), np.nan_to_num(length(self._recent[-1] - place), nan=1e3)
            self._captured[name] = min(free, key=lambda r: (r not in here, gaps[r] + now[r] / 10))
        else:
            self.falsehood = f"{name} was said to be captured, but was no attacker in play"

    def _follow(self, plan: Plan) -> None:
        """Tracks in the last message choose first, and keep their intruder if they can."""
        before, taken = self._others, self._out
        self._others = {}
        names = [n for n in (*plan.in_play, *plan.reached) if slot_of(n) is not None]
        shown = {name: self._at(plan.tracks.get(name, (np.nan, np.nan))) for name in names}
        claims = [(name, before[name]) for name in names if before.get(name) in shown[name]]
        claims += [(name, row) for name in names for row in shown[name]]
        claims += [(name, before[name]) for name in names if name in before]
        for name, row in claims:
            if name not in self._others and row not in taken:
                self._others[name] = row
                taken.add(row)

    def _at(self, place: Sequence[float]) -> list[int]:
        return self._message.get((place[0], place[1]), [])
