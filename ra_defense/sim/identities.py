"""Which intruder each of the planner's tracks truly is."""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from ra_defense.estimation.tracking.track import Detection
from ra_defense.planning.plan import Cordon, Plan
from ra_defense.scenario.tracker import slot_of
from ra_defense.sim.raid import Raid
from ra_defense.util.arrays import Floats, length

_Value = TypeVar("_Value")


class Identities:
    """Tells a plan again under the intruders' own names, so that it can be judged like any other.

    `falsehood` says how a capture was of nobody at all, if one was.
    """

    def __init__(self, raid: Raid) -> None:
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
