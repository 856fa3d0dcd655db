"""Following a tracker's detections, and giving each attacker a name and a row among the poses.

Which detections are within the arena's outer wall.
"""

import logging
import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from ra_defense.estimation.pose_age import PoseHistory, dated
from ra_defense.estimation.pose_buffer import PoseBuffer
from ra_defense.estimation.pose_checks import position_noise
from ra_defense.estimation.tracking.association import Association
from ra_defense.estimation.tracking.initiation import TrackInitiation
from ra_defense.estimation.tracking.reidentification import MEMORY, Reidentification
from ra_defense.estimation.tracking.track import Detection, Gate, Track
from ra_defense.geometry.free_space import polygons
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.tracker import MAX_TRACKS, track_name
from ra_defense.util.arrays import Flags
from ra_defense.util.text import named

MAX_DETECTIONS = 4 * MAX_TRACKS

# What it takes to be believed. Beside a defender a false detection would be a false capture.
_HITS, _HITS_BESIDE_A_DEFENDER, _LEAST_AGE = 3, 6, 0.099
_HITS_IN_CLUTTER = 6  # where false detections may happen to line up
_MORE_GLIMPSES = 2  # than those hits, of something that is seen only now and then
# The same for one detection of an attacker that was missing: the chance of a false one so near.
_CHANCE, _CHANCE_BESIDE_A_DEFENDER = 5e-3, 1e-3
_MEMORY_IF_OUT = 3.0  # seconds

_OUT_OF_RANGE = 50  # times the arena's diagonal; no tracker sees that far

_log = logging.getLogger(__name__)


class IdentityDoubts(NamedTuple):
    """What has been uncertain since the last plan.

    muddled:  the rows whose detection may have been another's.
    mixed:    pairs of rows that may have changed places.
    strayed:  the rows that may have been to the target with no name, or under a wrong one.
    disowned: the names that have turned out to be listed robots.
    """

    muddled: set[int]
    swapped: set[tuple[int, int]]
    may_have_arrived: set[int]
    listed_robots: set[str]


class Perimeter:
    """A tracker also sees through windows and doors. What it sees there is no attacker."""

    def __init__(self, scenario: Scenario, noise: float) -> None:
        rooms = polygons(scenario.terrain.arena)
        self._inside = shapely.union_all([shapely.Polygon(room.exterior) for room in rooms])
        shapely.prepare(self._inside)
        xmin, ymin, xmax, ymax = self._inside.bounds
        self._range = _OUT_OF_RANGE * math.hypot(xmax - xmin, ymax - ymin)
        self._noise, self._has_warned = noise, False

    def sift(self, detections: Sequence[Detection]) -> tuple[list[Detection], int]:
        """Those that noise could put inside, and how many others look like millimetres."""
        places = np.array([detection[:2] for detection in detections]).reshape(-1, 2)
        within = shapely.intersects_xy(self._inside, *places.T)
        if within.all():
            return list(detections), 0
        gaps = np.zeros(len(places))
        gaps[~within] = shapely.distance(self._inside, shapely.points(places[~within]))
        outside = ~(gaps <= self._noise)
        if outside.any() and not self._has_warned:
            self._has_warned = True
            _log.warning(
                f"the tracker sees something at {named(places[outside][0])}, outside the arena; "
                "all such detections are ignored"
            )
        misscaled = shapely.intersects_xy(self._inside, *places[gaps > self._range].T / 1000)
        kept = [detection for detection, out in zip(detections, outside, strict=True) if not out]
        return kept, int(misscaled.sum())


class TrackManager:
    """`hear` takes each message, and `before_plan` is called before each plan."""

    def __init__(self, scenario: Scenario, poses: PoseBuffer) -> None:
        self.source = ""
        self._scenario, self._poses = scenario, poses
        self._rows = scenario.slot_rows
        self._speed = scenario.attackers[-1].speed
        self._timeout = poses.timeout.item(self._rows.start)
        self._noise = position_noise(scenario)
        self._reunion = Reidentification(scenario, self._noise, self._timeout)
        self._glimpses = TrackInitiation(scenario, self._reunion, self._noise, self._timeout)
        self._perimeter = Perimeter(scenario, self._noise)
        self._listed = [scenario.rows[robot.name] for robot in scenario.listed]
        self._shown = np.full(len(self._listed), -np.inf)  # when each last had a detection
        self._trails: list[Track] = []
        self._doubts = IdentityDoubts(set(), set(), set(), set())
        self._vacated: set[int] = set()
        self._number = self._unread = self._misscaled = 0
        self._messages, self._refusal = PoseHistory(self._timeout), ""

    def hear(
        self,
        now: float,
        detections: Sequence[Detection],
        stamp: float | None = None,
        waited: float = 0.0,
    ) -> None:
        """Take one message: all that the tracker saw at one time."""
        self._notice_time(now)
        moment, before = dated(now, stamp, waited), self._messages.moment
        if stamp is not None and not math.isfinite(stamp):
            self.refuse("its stamp is not finite")
        elif now - moment > self._timeout:
            if not waited:
                self.refuse(
                    f"its messages are {now - moment:.2f} s old on arrival; synchronise the "
                    "clocks, or raise its pose_timeout"
                )
        elif not self._messages.is_outdated(moment, stamp):
            self._messages.add(now, moment, stamp, 0.0, 0.0)
            finite = [d for d in detections if math.isfinite(d.x + d.y)]
            inside, self._misscaled = self._perimeter.sift(finite)
            sound = inside[:MAX_DETECTIONS]
            self._unread = len(detections) - len(finite) + len(inside) - len(sound)
            self._refusal = ""
            self._follow(now, moment, sound, moment - before)
            for trail in self._trails:
                if trail.row is not None and not trail.misses:
                    place = trail.spot(0.0).centre if trail.is_captive else trail.place
                    pose = place.real, place.imag, 0.0
                    self._poses.report(trail.row, now, pose, stamp, waited)

    def refuse(self, cause: str) -> None:
        """A message has come that cannot be used."""
        self._refusal = cause

    def before_plan(self, now: float, out: Flags, arrived: Flags | None = None) -> IdentityDoubts:
        """Learn which rows are out of play, and which of those are not captives but have arrived.

        A row that was vacated is free from now on.
        """
        self._notice_time(now)
        fresh = self._poses.fresh(now)
        for trail in [trail for trail in self._trails if trail.row is not None]:
            if trail.row not in self._vacated and out[trail.row]:
                trail.out_at = min(trail.out_at, trail.seen)
                trail.is_captive = arrived is None or not arrived[trail.row]
            for row in [row for row in trail.suspects if fresh[row]]:
                trail.suspects.remove(row)
                if trail.row is not None and self._gate(row, now, trail.seen).holds(trail.place):
                    self._doubts.listed_robots.add(self._poses.names[trail.row])
                    self._drop(trail)
        doubts, self._doubts, self._vacated = (
            self._doubts,
            IdentityDoubts(set(), set(), set(), set()),
            set(),
        )
        return doubts

    def release(self, rows: Collection[int]) -> list[int]:
        """The captives in these rows have moved on, and are in play again.

        Returns those that may instead have been swapped with an attacker in play.
        """
        doubted = []
        for trail in self._trails:
            if trail.row is not None and trail.row in rows:
                if trail.doubted:
                    doubted.append(trail.row)
                trail.put_in_play()
        return doubted

    def reset(self) -> None:
        """Every attacker in view is in play again, and the others are forgotten."""
        for trail in list(self._trails):
            trail.put_in_play()
            if self._messages.moment - trail.seen > self._timeout:
                self._drop(trail)

    def unknown(self, now: float) -> tuple[int, str]:
        """How many attackers to count that have no name, and the tracker's fault, if any."""
        source, age = f" on {self.source}" * bool(self.source), now - self._messages.moment
        candidates = {t for t in self._trails if t.row is None and (t.hits > 1 or t.unseen > 0)}
        waiting = len(candidates | self._glimpses.likely())
        loose = sum(trail.is_loose for trail in self._trails)
        if self._refusal or age > self._timeout:
            silence = f"nothing has been heard{source}" + f" for {age:.2f} s" * (age < math.inf)
            return max(waiting + loose, 1), self._refusal or silence
        fault = ""
        if self._unread:
            fault = f"{self._unread} of its detections are not finite, or beyond {MAX_DETECTIONS}"
        elif self._misscaled:
            fault = (
                f"{self._misscaled} of its detections are far off the map: are they millimetres?"
            )
        elif waiting and all(self._poses.names[row] for row in self._rows):
            fault = f"it reports more than the limit of {MAX_TRACKS} attackers"
        return waiting + loose + self._unread + self._misscaled, fault

    def _notice_time(self, now: float) -> None:
        if now < self._messages.arrived:
            self._messages = PoseHistory(self._timeout)
            for trail in list(self._trails):
                self._drop(trail)
            self._glimpses.forget()
            self._shown[:] = -np.inf

    def _follow(
        self, now: float, moment: float, detections: Sequence[Detection], interval: float
    ) -> None:
        places = np.array([complex(x, y) for x, y, _ in detections], complex)
        labels = [detection.label for detection in detections]
        robots = [self._gate(row, now, moment) for row in self._listed]
        lag = max(self._scenario.latency - (now - moment), 0.0)
        self._count_silence(interval)
        self._glimpses.advance(moment)
        association = Association(places, labels, moment, self._noise, self._timeout)
        association.share(self._trails, robots, (moment - self._shown <= self._timeout).tolist())
        self._shown[[gate in association.shown for gate in robots]] = moment
        for trail, rival in association.rivals(self._trails, interval):
            self._confuse(trail, rival)
        for trail in list(self._trails):
            if (index := association.found.get(trail)) is None:
                self._miss(trail, interval, robots)
            else:
                self._note_visit(trail, places.item(index))
                trail.extend(places.item(index), moment, labels[index], self._noise)
                trail.lag = lag
        born = []
        for index in np.flatnonzero(association.free).tolist():
            new = Track(places.item(index), moment, self._speed, labels[index], lag=lag)
            new.unseen = interval if interval > self._timeout else 0.0
            born.append(new)
        self._glimpses.link(born)
        self._trails += born
        named = [trail for trail in association.found if trail.is_captive]
        for trail in self._trails if named else ():
            if trail.row is None and not trail.misses:
                trail.neighbors.update(named)
        self._admit(now, robots[-len(self._scenario.defenders) :])

    def _count_silence(self, interval: float) -> None:
        """In clutter, the messages that never came count as misses. A gate has grown meanwhile, and
        a false detection in it could be a false capture.
        """
        usual = self._messages.usual_age
        if 0 < 2 * usual < interval < math.inf and self._glimpses.has_clutter():
            for trail in self._trails:
                trail.misses += trail.is_live * (int(interval / usual) - 1)

    def _note_visit(self, trail: Track, place: complex) -> None:
        """The referee sees neither a candidate arrive, nor one under a captured attacker's name."""
        if (trail.row is None or trail.is_loose) and not trail.visited:
            trail.visited = self._reunion.passes_home(trail.place, place)
            if trail.visited and trail.row is not None:
                self._doubts.may_have_arrived.add(trail.row)
                self._doubts.muddled.add(trail.row)

    def _miss(self, trail: Track, interval: float, robots: Sequence[Gate]) -> None:
        trail.miss()
        if not (trail.is_out and any(gate.holds(trail.place) for gate in robots)):  # merely hidden
            trail.absence += min(interval, self._timeout)
        if trail.row is None:
            if trail.misses > 1:
                self._drop(trail)
                self._glimpses.keep(trail)
        elif trail.absence > (_MEMORY_IF_OUT if trail.is_out else MEMORY):
            self._drop(trail)

    def _confuse(self, trail: Track, rival: Track | None) -> None:
        if trail.row is not None:
            self._doubts.muddled.add(trail.row)
        if rival and rival.is_out:
            rival.doubted = True
        elif rival and rival.row is not None:
            self._doubts.muddled.add(rival.row)
            if trail.row is not None:
                self._doubts.swapped.add((rival.row, trail.row))

    def _admit(self, now: float, defenders: Sequence[Gate]) -> None:
        """Candidates that can be believed are attackers found again, or else new ones."""
        missing = [trail for trail in self._trails if trail.row is not None and trail.misses]
        labels = {trail.label for trail in missing if trail.label}
        seen = [trail for trail in self._trails if trail.row is None and not trail.misses]
        believed = [trail for trail in seen if self._is_believed(trail, defenders)]
        for trail in believed:
            self._glimpses.inherit(trail)
        expected = [(n, old) for n in seen for old in missing if self._is_due(n, old, defenders)]
        likely = {*believed, *(new for new, _ in expected)}
        known = [trail for trail in seen if trail in likely or trail.label in labels]
        for new, trail, others in self._reunion.pairs(known, missing):
            if (
                new in believed
                or (new, trail) in expected
                or (new.label and new.label == trail.label)
            ):
                self._glimpses.explain(new)
                self._trails.remove(new)
                if (new, trail) in expected:
                    gap = new.seen - trail.seen
                    new.velocity, new.patience = (new.place - trail.place) / gap, trail.misses
                trail.resume(new)
                for other in others if trail.is_live else ():
                    self._confuse(other, trail)
        believed = [trail for trail in believed if trail in self._trails]
        for new, trail in self._reunion.departures(believed, [t for t in missing if t.misses]):
            self._glimpses.explain(new)
            self._trails.remove(new)
            trail.depart(new)
        for trail in believed:
            if trail in self._trails:
                self._glimpses.explain(trail)
                self._name(trail, now)

    def _is_beside(self, trail: Track, defenders: Sequence[Gate]) -> bool:
        near = 1.5 * self._scenario.capture_radius + self._noise
        return any(abs(trail.place - gate.centre) < near for gate in defenders)

    def _is_believed(self, trail: Track, defenders: Sequence[Gate]) -> bool:
        hits = _HITS_BESIDE_A_DEFENDER if self._is_beside(trail, defenders) else _HITS
        steady = trail.hits >= hits and trail.seen - trail.born >= _LEAST_AGE
        if steady and trail.hits < _HITS_IN_CLUTTER + _MORE_GLIMPSES * trail.has_skipped:
            steady = not self._glimpses.has_clutter()
        return steady or self._glimpses.confirms(trail, hits + _MORE_GLIMPSES)

    def _is_due(self, new: Track, old: Track, defenders: Sequence[Gate]) -> bool:
        """Whether one detection will do, because an attacker that was just seen should be there."""
        if not (old.is_live and old.seen < new.born == new.seen <= old.seen + self._timeout):
            return False
        gate = old.gate(new.seen, self._noise)
        if not gate.holds(new.place):
            return False
        radius = max(abs(new.place - gate.expected), self._noise)
        most = _CHANCE_BESIDE_A_DEFENDER if self._is_beside(new, defenders) else _CHANCE
        return old.misses * self._glimpses.false_detections(new, radius) <= most

    def _name(self, trail: Track, now: float) -> None:
        names = self._poses.names
        for number in range(self._number, self._number + MAX_TRACKS):
            row = self._rows[number % MAX_TRACKS]
            if not (names[row] or row in self._vacated):
                self._number, trail.row = number + 1, row
                self._poses.assign_slot(row, track_name(self._number))
                if self._reunion.has_strayed(trail):
                    self._doubts.may_have_arrived.add(row)
                trail.visited = False
                trail.neighbors.clear()
                fresh = self._poses.fresh(now)
                trail.suspects = [listed for listed in self._listed if not fresh[listed]]
                return
        longest = max(self._trails, key=lambda other: (other.row is not None) * other.absence)
        if longest.absence > self._timeout and not self._vacated:
            self._drop(longest)

    def _drop(self, trail: Track) -> None:
        self._trails.remove(trail)
        if trail.row is not None:
            self._poses.assign_slot(trail.row, "")
            self._vacated.add(trail.row)
            trail.row = None

    def _gate(self, row: int, now: float, moment: float) -> Gate:
        """Where a tracker can see a listed robot. One that was never heard may be at its start."""
        robot = self._scenario.robots[row]
        time, x, y = self._poses.nearest(row, moment) or (now, *robot.start[:2])
        skew = min(abs(moment - time), 2 * self._timeout) + self._scenario.latency
        return Gate(complex(x, y), self._noise + robot.radius + robot.speed * skew, complex(x, y))
