"""Whether something that has come into view is an attacker that went missing."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from ra_defense.estimation.tracking.association import paired
from ra_defense.estimation.tracking.track import SETTLING, Track
from ra_defense.scenario.scenario import Scenario

MEMORY = 5.0
"""Seconds for which a missing attacker is looked for."""


class Reidentification:
    """In doubt it is a newcomer, since the missing one then still counts."""

    def __init__(self, scenario: Scenario, noise: float, timeout: float) -> None:
        self._entrances = shapely.union_all(scenario.entrances)
        self._target, self._error = scenario.target, scenario.pose_error
        self._noise, self._timeout = noise, timeout

    def pairs(
        self, candidates: Sequence[Track], missing: Sequence[Track]
    ) -> Iterator[tuple[Track, Track, list[Track]]]:
        """Each candidate that is one of the missing, that one, and the others that it could be.

        Those out of play choose first: to take one for a live attacker would capture that.
        """
        for group in ([t for t in missing if t.is_out], [t for t in missing if t.is_live]):
            if not (group and candidates):
                continue
            allowed = np.array([[self._may_be(new, old) for old in group] for new in candidates])
            gaps = [
                [new.origin - old.gate(new.born, 0).expected for old in group] for new in candidates
            ]
            found = dict(paired(allowed, np.abs(gaps) ** 2))
            for at, index in found.items():
                others = [group[other] for other in np.flatnonzero(allowed[at]) if other != index]
                yield candidates[at], group[index], others
            candidates = [new for at, new in enumerate(candidates) if at not in found]

    def departures(
        self, candidates: Sequence[Track], missing: Sequence[Track]
    ) -> Iterator[tuple[Track, Track]]:
        """Each candidate that has come from the place of a captive as that went missing."""
        if candidates and (captives := [trail for trail in missing if trail.is_captive]):
            allowed = np.array([[self._has_left(n, old) for old in captives] for n in candidates])
            gaps = [[new.origin - old.place for old in captives] for new in candidates]
            for at, index in paired(allowed, np.abs(gaps) ** 2):
                yield candidates[at], captives[index]

    def passes_home(self, start: complex, end: complex) -> bool:
        way = shapely.LineString([(start.real, start.imag), (end.real, end.imag)])
        return self._is_home(end) or bool(shapely.dwithin(self._target, way, self._error))

    def has_strayed(self, new: Track) -> bool:
        """Whether a newcomer could have come by way of the target. Before the game is no matter."""
        if new.visited:
            return True
        run = 0.0 if self._entrances.is_empty else self._target.distance(self._entrances)
        run += self._target.distance(shapely.Point(new.origin.real, new.origin.imag))
        return bool(0 < new.unseen < np.inf and run <= new.speed * new.unseen + self._noise)

    def _is_home(self, place: complex) -> bool:
        return bool(
            shapely.dwithin(self._target, shapely.Point(place.real, place.imag), self._error)
        )

    def _has_left(self, new: Track, old: Track) -> bool:
        if old in new.neighbors or (new.label and old.label and new.label != old.label):
            return False
        gap = abs(new.born - old.seen)
        if abs(new.origin - old.place) > old.pace * (gap + old.lag) + self._noise:
            return False
        if new.label and old.label:
            return True
        interval = (new.seen - old.seen) / old.misses
        at_once = gap < (old.patience + 1.5) * interval
        return gap <= self._timeout and (at_once or not self._may_have_entered(new, gap))

    def _may_have_entered(self, new: Track, gap: float) -> bool:
        door = self._entrances.distance(shapely.Point(new.origin.real, new.origin.imag))
        return bool(door <= new.speed * min(gap, self._timeout) + self._noise)

    def _may_be(self, new: Track, old: Track) -> bool:
        gap, pace = new.born - old.seen, max(new.pace, old.pace)
        distance = abs(new.origin - old.place) - self._noise - old.speed * old.lag
        if gap <= 0 or distance > pace * gap:
            return False
        if new.label and old.label:
            return new.label == old.label
        swerve = self._noise + old.speed * (old.lag + gap / 3)
        on_course = abs(new.origin - old.gate(new.born, 0).expected) <= swerve
        is_due = old.is_live and on_course and gap <= self._timeout
        if not is_due and self._may_have_entered(new, gap):
            return False
        if old.is_out:
            settling = old.anchor is None and old.seen < old.out_at + SETTLING
            return settling and distance <= pace * SETTLING and not self._is_home(new.place)
        return gap <= MEMORY
