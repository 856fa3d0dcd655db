"""Re-identification: whether a tentative track is an attacker that went missing."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from ra_defense.estimation.tracking.association import best_pairs
from ra_defense.estimation.tracking.track import SETTLING_TIME, Track
from ra_defense.scenario.scenario import Scenario

SEARCH_TIME = 5.0
"""Seconds for which a missing attacker is looked for."""


class Reidentification:
    """The rules by which a tentative track takes over a missing one's name.

    In doubt it is a newcomer. That is the safe side, since the missing one then still counts.
    """

    def __init__(self, scenario: Scenario, noise: float, timeout: float) -> None:
        self._entrances = shapely.union_all(scenario.entrances)
        self._target, self._error = scenario.target, scenario.pose_error
        self._noise, self._timeout = noise, timeout

    def pairs(
        self, tentatives: Sequence[Track], missing: Sequence[Track]
    ) -> Iterator[tuple[Track, Track, list[Track]]]:
        """Each tentative track that is a missing one, that one, and the others that it could be.

        Those out of play choose first: to take one for a live attacker would capture that.
        """
        for group in ([t for t in missing if t.is_out], [t for t in missing if t.is_live]):
            if not (group and tentatives):
                continue
            allowed = np.array([[self._may_be(new, old) for old in group] for new in tentatives])
            gaps = [
                [new.origin - old.gate(new.first_seen, 0).expected for old in group]
                for new in tentatives
            ]
            found = dict(best_pairs(allowed, np.abs(gaps) ** 2))
            for at, index in found.items():
                others = [group[other] for other in np.flatnonzero(allowed[at]) if other != index]
                yield tentatives[at], group[index], others
            tentatives = [new for at, new in enumerate(tentatives) if at not in found]

    def departures(
        self, tentatives: Sequence[Track], missing: Sequence[Track]
    ) -> Iterator[tuple[Track, Track]]:
        """Each tentative track that came from a captive's place as that went missing, with it."""
        if tentatives and (captives := [track for track in missing if track.is_captive]):
            allowed = np.array([[self._has_left(n, old) for old in captives] for n in tentatives])
            gaps = [[new.origin - old.place for old in captives] for new in tentatives]
            for at, index in best_pairs(allowed, np.abs(gaps) ** 2):
                yield tentatives[at], captives[index]

    def passes_target(self, start: complex, end: complex) -> bool:
        """Whether the straight way between two positions comes within pose error of the target."""
        way = shapely.LineString([(start.real, start.imag), (end.real, end.imag)])
        return self._is_in_target(end) or bool(shapely.dwithin(self._target, way, self._error))

    def may_have_come_via_target(self, new: Track) -> bool:
        """Whether a newcomer may have been to the target. Time before the game does not count."""
        if new.may_have_arrived:
            return True
        distance = 0.0 if self._entrances.is_empty else self._target.distance(self._entrances)
        distance += self._target.distance(shapely.Point(new.origin.real, new.origin.imag))
        return bool(
            0 < new.silence_before < np.inf
            and distance <= new.speed * new.silence_before + self._noise
        )

    def _is_in_target(self, place: complex) -> bool:
        return bool(
            shapely.dwithin(self._target, shapely.Point(place.real, place.imag), self._error)
        )

    def _has_left(self, new: Track, old: Track) -> bool:
        """Whether `new` can be the captive `old`, moving off."""
        if old in new.seen_with or (new.label and old.label and new.label != old.label):
            return False
        gap = abs(new.first_seen - old.last_seen)
        if abs(new.origin - old.place) > old.max_speed * (gap + old.lag) + self._noise:
            return False
        if new.label and old.label:
            return True
        interval = (new.last_seen - old.last_seen) / old.misses
        at_once = gap < (old.allowed_misses + 1.5) * interval
        return gap <= self._timeout and (at_once or not self._may_have_entered(new, gap))

    def _may_have_entered(self, new: Track, gap: float) -> bool:
        """Whether it could have come in by an entrance within `gap` seconds."""
        to_entrance = self._entrances.distance(shapely.Point(new.origin.real, new.origin.imag))
        return bool(to_entrance <= new.speed * min(gap, self._timeout) + self._noise)

    def _may_be(self, new: Track, old: Track) -> bool:
        """Whether `new` can be the missing track `old`."""
        gap, max_speed = new.first_seen - old.last_seen, max(new.max_speed, old.max_speed)
        distance = abs(new.origin - old.place) - self._noise - old.speed * old.lag
        if gap <= 0 or distance > max_speed * gap:
            return False
        if new.label and old.label:
            return new.label == old.label
        swerve = self._noise + old.speed * (old.lag + gap / 3)
        on_course = abs(new.origin - old.gate(new.first_seen, 0).expected) <= swerve
        is_expected = old.is_live and on_course and gap <= self._timeout
        if not is_expected and self._may_have_entered(new, gap):
            return False
        if old.is_out:
            settling = old.anchor is None and old.last_seen < old.out_at + SETTLING_TIME
            # A lidar may first see a newcomer close by, which must not read as an arrival.
            way = old.place if new.error else new.place, new.place
            is_near = distance <= max_speed * SETTLING_TIME
            return settling and is_near and not self.passes_target(*way)
        return gap <= SEARCH_TIME
