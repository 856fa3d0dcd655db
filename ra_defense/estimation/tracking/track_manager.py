"""Track management: confirming, naming and deleting the tracks made of a tracker's detections."""

import logging
import math
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from ra_defense.estimation.pose_age import PoseHistory, dated
from ra_defense.estimation.pose_buffer import PoseBuffer
from ra_defense.estimation.pose_checks import track_noise
from ra_defense.estimation.tracking.association import Association
from ra_defense.estimation.tracking.fusion import Frame, Fusion
from ra_defense.estimation.tracking.initiation import TrackInitiation
from ra_defense.estimation.tracking.reidentification import SEARCH_TIME, Reidentification
from ra_defense.estimation.tracking.track import Detection, Gate, Track
from ra_defense.geometry.free_space import polygons
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.tracker import MAX_TRACKS, TRACKER, track_name
from ra_defense.util.arrays import Flags, Floats
from ra_defense.util.text import named

MAX_DETECTIONS = 4 * MAX_TRACKS

# What confirms a track. Beside a defender a false detection would be a false capture.
_HITS, _HITS_BESIDE_A_DEFENDER, _LEAST_AGE = 3, 6, 0.099
_HITS_IN_CLUTTER = 6  # where false detections may happen to line up
_EXTRA_IF_INTERMITTENT = 2  # more hits, for something that is seen only now and then
# One detection finds a missing attacker again if a false one so near is at most this likely.
_CHANCE, _CHANCE_BESIDE_A_DEFENDER = 5e-3, 1e-3
_SEARCH_TIME_IF_OUT = 3.0  # seconds

_OUT_OF_RANGE = 50  # times the arena's diagonal; no tracker sees that far

_log = logging.getLogger(__name__)


class IdentityDoubts(NamedTuple):
    """What has been uncertain about the tracks' identities since the last plan.

    muddled:          the rows whose detection may have been another's.
    swapped:          pairs of rows that may have changed places.
    may_have_arrived: the rows that may have been to the target with no name, or under a wrong one.
    had_time:         the newcomers' rows that could have come by way of the target while the
                      tracker was silent, each with when that silence began.
    listed_robots:    the names that have turned out to be listed robots.
    """

    muddled: set[int]
    swapped: set[tuple[int, int]]
    may_have_arrived: set[int]
    had_time: dict[int, float]
    listed_robots: set[str]


class _ArenaFilter:
    """The filter that drops detections beyond the arena's outer wall, as through a window."""

    def __init__(self, scenario: Scenario, noise: float) -> None:
        rooms = polygons(scenario.terrain.arena)
        self._inside = shapely.union_all([shapely.Polygon(room.exterior) for room in rooms])
        shapely.prepare(self._inside)
        xmin, ymin, xmax, ymax = self._inside.bounds
        self._range = _OUT_OF_RANGE * math.hypot(xmax - xmin, ymax - ymin)
        self._noise, self._has_warned = noise, False

    def split(self, detections: Sequence[Detection]) -> tuple[list[Detection], int]:
        """The detections that noise could put inside, and how many others look like millimetres."""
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
    """The tracks of a tracker and of lidars. A confirmed one gets a name and a slot in `poses`.

    `hear` takes each message of the tracker, `hear_lidar` each of a lidar, and `before_plan` is
    called before each plan. `source` is the tracker's topic, to name in a fault.

    updates: how many frames the tracks have had: the tracker's messages, or with lidars fused ones.
    """

    def __init__(self, scenario: Scenario, poses: PoseBuffer) -> None:
        self.source = ""
        self._scenario, self._poses = scenario, poses
        self._rows = scenario.slot_rows
        self._speed = scenario.attackers[-1].speed
        self._timeout = poses.timeout.item(self._rows.start)
        self._noise = track_noise(scenario)
        self._reidentification = Reidentification(scenario, self._noise, self._timeout)
        self._initiation = TrackInitiation(
            scenario, self._reidentification, self._noise, self._timeout
        )
        self._arena_filter = _ArenaFilter(scenario, self._noise)
        self._listed = [scenario.rows[robot.name] for robot in scenario.listed]
        self._shown = np.full(len(self._listed), -np.inf)  # when each last had a detection
        self._tracks: list[Track] = []
        self._doubts = IdentityDoubts(set(), set(), set(), {}, set())
        self._vacated: set[int] = set()
        self._number = self._unusable = self._misscaled = 0
        self._messages, self._refusal = PoseHistory(self._timeout), ""
        self._frames, self.updates = PoseHistory(self._timeout), 0
        self._fusion = None
        if scenario.has_lidars:
            self._fusion = Fusion(self._speed, scenario.attackers[-1].radius, self._timeout)

    def hear(
        self,
        now: float,
        detections: Sequence[Detection],
        stamp: float | None = None,
        waited: float = 0.0,
    ) -> None:
        """Take one message: all that the tracker saw at one time."""
        self._notice_time(now)
        moment = dated(now, stamp, waited)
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
            inside, self._misscaled = self._arena_filter.split(finite)
            usable = inside[:MAX_DETECTIONS]
            self._unusable = len(detections) - len(finite) + len(inside) - len(usable)
            self._refusal = ""
            if self._fusion:
                self._fusion.add(TRACKER, now, Frame(moment, usable))
            else:
                self._take(now, Frame(moment, usable), stamp, waited)

    def hear_lidar(self, defender: str, now: float, message: Frame) -> None:
        """Take the detections of one scan."""
        assert self._fusion
        self._notice_time(now)
        inside, _ = self._arena_filter.split(message.detections) if message.detections else ((), 0)
        self._fusion.add(defender, now, message._replace(detections=inside))

    def refuse(self, cause: str) -> None:
        """Note why a message that has come cannot be used."""
        self._refusal = cause

    def before_plan(self, now: float, out: Flags, arrived: Flags | None = None) -> IdentityDoubts:
        """Learn which rows are `out` of play and which of those have `arrived`; return the doubts.

        A row that was vacated is free from now on.
        """
        self._notice_time(now)
        if self._fusion and (frame := self._fusion.frame(now)):
            self._take(
                now, frame._replace(detections=frame.detections[:MAX_DETECTIONS]), frame.moment
            )
        fresh = self._poses.fresh(now)
        for track in [track for track in self._tracks if track.row is not None]:
            if track.row not in self._vacated and out[track.row]:
                track.out_at = min(track.out_at, track.last_seen)
                track.is_captive = arrived is None or not arrived[track.row]
            for row in [row for row in track.may_be_robots if fresh[row]]:
                track.may_be_robots.remove(row)
                gate = self._gate(row, now, track.last_seen)
                if track.row is not None and gate.contains(track.place):
                    self._doubts.listed_robots.add(self._poses.names[track.row])
                    self._drop(track)
        doubts, self._doubts = self._doubts, IdentityDoubts(set(), set(), set(), {}, set())
        self._vacated = set()
        return doubts

    def release(self, rows: Collection[int]) -> list[int]:
        """Put the captives in these rows in play again, since they have moved on.

        Returns those that may instead have been swapped with an attacker in play.
        """
        maybe_swapped = []
        for track in self._tracks:
            if track.row is not None and track.row in rows:
                if track.maybe_swapped:
                    maybe_swapped.append(track.row)
                track.put_in_play()
        return maybe_swapped

    def reset(self) -> None:
        """Put every attacker in view in play again, and forget the others.

        To the lidars, whatever is in view is furniture from now on.
        """
        if self._fusion:
            self._fusion.forget()
        for track in list(self._tracks):
            track.put_in_play()
            if track.error or self._frames.moment - track.last_seen > self._timeout:
                self._drop(track)

    def unknown(
        self, now: float, is_stopped: Callable[[Floats], bool] = lambda _: False
    ) -> tuple[int, str]:
        """How many attackers to count that have no name, and the tracker's fault, if any.

        One that is yet to be named is left out at a place where any attacker `is_stopped`.
        """
        source, age = f" on {self.source}" * bool(self.source), now - self._messages.moment
        if not self._scenario.tracker:
            source, age = " from any lidar", now - self._frames.arrived
        tentatives = {
            t for t in self._tracks if t.row is None and (t.hits > 1 or t.silence_before > 0)
        }
        is_full = all(self._poses.names[row] for row in self._rows)
        unnamed = sum(
            is_full or t.may_have_arrived or not is_stopped(np.array([t.place.real, t.place.imag]))
            for t in tentatives | self._initiation.likely()
        )
        uncertain = sum(track.may_be_another for track in self._tracks)
        if self._refusal or age > self._timeout:
            silence = f"nothing has been heard{source}" + f" for {age:.2f} s" * (age < math.inf)
            return max(unnamed + uncertain, 1), self._refusal or silence
        fault = ""
        if self._unusable:
            fault = f"{self._unusable} of its detections are not finite, or beyond {MAX_DETECTIONS}"
        elif self._misscaled:
            fault = (
                f"{self._misscaled} of its detections are far off the map: are they millimetres?"
            )
        elif unnamed and is_full:
            fault = f"it reports more than the limit of {MAX_TRACKS} attackers"
        return unnamed + uncertain + self._unusable + self._misscaled, fault

    def _notice_time(self, now: float) -> None:
        """Forget everything if the clock has jumped back."""
        if now < max(self._messages.arrived, self._frames.arrived):
            self._messages, self._frames = PoseHistory(self._timeout), PoseHistory(self._timeout)
            if self._fusion:
                self._fusion.forget()
            for track in list(self._tracks):
                self._drop(track)
            self._initiation.forget()
            self._shown[:] = -np.inf

    def _take(self, now: float, frame: Frame, stamp: float | None, waited: float = 0.0) -> None:
        """Update the tracks by one frame, and put those that it shows among the poses."""
        interval = frame.moment - self._frames.moment
        self._frames.add(now, frame.moment, stamp, 0.0, 0.0)
        self._update_tracks(now, *frame, interval)
        self.updates += 1
        for track in self._tracks:
            if track.row is not None and not track.misses:
                place = track.resting_gate(0.0).centre if track.is_captive else track.place
                self._poses.report(track.row, now, (place.real, place.imag, 0.0), stamp, waited)
                self._poses.lidar_error[track.row] = track.error

    def _update_tracks(
        self, now: float, moment: float, detections: Sequence[Detection], interval: float
    ) -> None:
        """Run one cycle: associate, update or coast each track, start new ones, and confirm."""
        places = np.array([complex(detection.x, detection.y) for detection in detections], complex)
        labels = [detection.label for detection in detections]
        robots = [self._gate(row, now, moment) for row in self._listed]
        lag = max(self._scenario.latency - (now - moment), 0.0)
        self._count_silence(interval)
        self._initiation.advance(moment)
        association = Association(places, labels, moment, self._noise, self._timeout)
        visible = (moment - self._shown <= self._timeout).tolist()
        association.associate(self._tracks, robots, visible)
        self._shown[[gate in association.robots_detected for gate in robots]] = moment
        for track, rival in association.ambiguities(self._tracks, interval):
            self._note_ambiguity(track, rival)
        for track in list(self._tracks):
            if (index := association.detection_of.get(track)) is None:
                self._miss(track, interval, robots)
            else:
                self._note_arrival(track, places.item(index))
                track.update(places.item(index), moment, labels[index], self._noise)
                track.lag, track.error = lag, detections[index].error
        new_tracks = []
        for index in np.flatnonzero(association.free).tolist():
            new = Track(places.item(index), moment, self._speed, labels[index], lag=lag)
            new.error = detections[index].error
            new.silence_before = interval if interval > self._timeout else 0.0
            new_tracks.append(new)
        self._initiation.link(new_tracks)
        self._tracks += new_tracks
        captives = [track for track in association.detection_of if track.is_captive]
        for track in self._tracks if captives else ():
            if track.row is None and not track.misses:
                track.seen_with.update(captives)
        self._confirm(now, robots[-len(self._scenario.defenders) :])

    def _count_silence(self, interval: float) -> None:
        """In clutter, count the messages that never came as misses.

        A gate has grown meanwhile, and a false detection in it could be a false capture.
        """
        usual = self._frames.usual_age
        if 0 < 2 * usual < interval < math.inf and self._initiation.has_clutter():
            for track in self._tracks:
                track.misses += track.is_live * (int(interval / usual) - 1)

    def _note_arrival(self, track: Track, place: complex) -> None:
        """Note a tentative or misnamed track in the target, where the referee cannot see it."""
        if (track.row is None or track.may_be_another) and not track.may_have_arrived:
            track.may_have_arrived = self._reidentification.passes_target(track.place, place)
            if track.may_have_arrived and track.row is not None:
                self._doubts.may_have_arrived.add(track.row)
                self._doubts.muddled.add(track.row)

    def _miss(self, track: Track, interval: float, robots: Sequence[Gate]) -> None:
        """Let a track with no detection coast, and delete it once it has been missing too long."""
        track.miss()
        is_occluded = track.is_out and any(gate.contains(track.place) for gate in robots)
        if not is_occluded:
            track.absence += min(interval, self._timeout)
        if track.row is None:
            if track.misses > 1:
                self._drop(track)
                self._initiation.keep_fragment(track)
        elif track.absence > (_SEARCH_TIME_IF_OUT if track.is_out else SEARCH_TIME):
            self._drop(track)

    def _note_ambiguity(self, track: Track, rival: Track | None) -> None:
        """Record that a track could have had its rival's detection, or else a free one."""
        if track.row is not None:
            self._doubts.muddled.add(track.row)
        if rival and rival.is_out:
            rival.maybe_swapped = True
        elif rival and rival.row is not None:
            self._doubts.muddled.add(rival.row)
            if track.row is not None:
                self._doubts.swapped.add((rival.row, track.row))

    def _confirm(self, now: float, defenders: Sequence[Gate]) -> None:
        """Confirm tentative tracks: as attackers found again, departing captives or newcomers."""
        missing = [track for track in self._tracks if track.row is not None and track.misses]
        labels = {track.label for track in missing if track.label}
        detected = [track for track in self._tracks if track.row is None and not track.misses]
        confirmed = [track for track in detected if self._is_confirmed(track, defenders)]
        for track in confirmed:
            self._initiation.inherit(track)
        expected = [
            (n, old) for n in detected for old in missing if self._is_expected(n, old, defenders)
        ]
        likely = {*confirmed, *(new for new, _ in expected)}
        known = [track for track in detected if track in likely or track.label in labels]
        for new, track, others in self._reidentification.pairs(known, missing):
            if (
                new in confirmed
                or (new, track) in expected
                or (new.label and new.label == track.label)
            ):
                self._initiation.explain(new)
                self._tracks.remove(new)
                if (new, track) in expected:
                    gap = new.last_seen - track.last_seen
                    new.velocity, new.allowed_misses = (new.place - track.place) / gap, track.misses
                track.resume(new)
                for other in others if track.is_live else ():
                    self._note_ambiguity(other, track)
        confirmed = [track for track in confirmed if track in self._tracks]
        missing = [track for track in missing if track.misses]
        for new, track in self._reidentification.departures(confirmed, missing):
            self._initiation.explain(new)
            self._tracks.remove(new)
            track.depart(new)
        for track in confirmed:
            if track in self._tracks:
                self._initiation.explain(track)
                self._name(track, now)

    def _is_beside(self, track: Track, defenders: Sequence[Gate]) -> bool:
        near = 1.5 * self._scenario.capture_radius + self._noise
        return any(abs(track.place - gate.centre) < near for gate in defenders)

    def _is_confirmed(self, track: Track, defenders: Sequence[Gate]) -> bool:
        """Whether a tentative track has had enough detections, in a row or in a chain."""
        is_doubtful = self._is_beside(track, defenders) and not track.error  # a lidar is sure there
        hits = _HITS_BESIDE_A_DEFENDER if is_doubtful else _HITS
        steady = track.hits >= hits and track.last_seen - track.first_seen >= _LEAST_AGE
        if steady and track.hits < _HITS_IN_CLUTTER + _EXTRA_IF_INTERMITTENT * track.has_skipped:
            steady = not self._initiation.has_clutter()
        return steady or self._initiation.confirms(track, hits + _EXTRA_IF_INTERMITTENT)

    def _is_expected(self, new: Track, old: Track, defenders: Sequence[Gate]) -> bool:
        """Whether one detection will do, because an attacker that was just seen should be there."""
        if not (
            old.is_live
            and old.last_seen < new.first_seen == new.last_seen <= old.last_seen + self._timeout
        ):
            return False
        gate = old.gate(new.last_seen, self._noise)
        if not gate.contains(new.place):
            return False
        radius = max(abs(new.place - gate.expected), self._noise)
        most = _CHANCE_BESIDE_A_DEFENDER if self._is_beside(new, defenders) else _CHANCE
        return old.misses * self._initiation.false_detections(new, radius) <= most

    def _name(self, track: Track, now: float) -> None:
        """Give a track the next free slot. If none is free, drop the one missing the longest."""
        names = self._poses.names
        for number in range(self._number, self._number + MAX_TRACKS):
            row = self._rows[number % MAX_TRACKS]
            if not (names[row] or row in self._vacated):
                self._number, track.row = number + 1, row
                self._poses.assign_slot(row, track_name(self._number))
                if track.may_have_arrived:
                    self._doubts.may_have_arrived.add(row)
                elif self._reidentification.may_have_come_via_target(track):
                    self._doubts.had_time[row] = track.first_seen - track.silence_before
                track.may_have_arrived = False
                track.seen_with.clear()
                fresh = self._poses.fresh(now)
                track.may_be_robots = [listed for listed in self._listed if not fresh[listed]]
                return
        longest = max(self._tracks, key=lambda other: (other.row is not None) * other.absence)
        if longest.absence > self._timeout and not self._vacated:
            self._drop(longest)

    def _drop(self, track: Track) -> None:
        self._tracks.remove(track)
        if track.row is not None:
            self._poses.assign_slot(track.row, "")
            self._vacated.add(track.row)
            track.row = None

    def _gate(self, row: int, now: float, moment: float) -> Gate:
        """Where a tracker can see a listed robot. One that was never heard may be at its start."""
        robot = self._scenario.robots[row]
        time, x, y = self._poses.nearest(row, moment) or (now, *robot.start[:2])
        skew = min(abs(moment - time), 2 * self._timeout) + self._scenario.latency
        return Gate(complex(x, y), self._noise + robot.radius + robot.speed * skew, complex(x, y))
