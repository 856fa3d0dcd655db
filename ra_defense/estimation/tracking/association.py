"""Data association: which detection belongs to which track or listed robot."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np
from scipy.optimize import linear_sum_assignment

from ra_defense.estimation.tracking.track import Gate, Track
from ra_defense.util.arrays import Complexes, Flags, Floats

_MOST_MISSES = 2  # in a row; after more, and more than it usually skips, a track is confirmed again


def best_pairs(allowed: Flags, costs: Floats) -> Iterator[tuple[int, int]]:
    """The rows and columns of as many allowed pairs as there can be, at the least cost."""
    if allowed.any():
        costs = np.where(allowed, costs, 0)
        rows, columns = linear_sum_assignment(np.where(allowed, costs / (costs.sum() + 1) - 1, 0))
        kept = allowed[rows, columns]
        yield from zip(rows[kept].tolist(), columns[kept].tolist(), strict=True)


class Association:
    """The assignment of one message's detections, by gated nearest neighbor in order of priority.

    1. Attackers out of play that rest where they rested, so that none takes on a live one's name,
       unless the detection is much nearer to where a live one is expected.
    2. The listed robots and attackers that were seen lately, and tentative tracks clear of robots.
    3. Attackers out of play that come back into view: where they stood, or else on their way.
    4. The other listed robots, since some trackers never show them. Then other tentative tracks.

    detection_of:    the index of each track's detection.
    robots_detected: the gates of the listed robots that have one.
    free:            which detections nothing has taken.
    """

    def __init__(
        self, places: Complexes, labels: Sequence[str], moment: float, noise: float, timeout: float
    ) -> None:
        self.detection_of: dict[Track, int] = {}
        self.robots_detected: set[Gate] = set()
        self.free: Flags = np.ones(len(places), bool)
        self._places, self._labels = places, np.array(labels, object)
        self._moment, self._noise, self._timeout = moment, noise, timeout
        self._known_ids: set[str] = set()

    def associate(
        self, tracks: Sequence[Track], robots: Sequence[Gate], visible: Sequence[bool]
    ) -> None:
        """Assign the detections. `visible` says which robots the tracker has lately shown."""
        moment, noise = self._moment, self._noise
        self._known_ids = {track.label for track in tracks} - {""}
        recent = [
            t
            for t in tracks
            if t.misses <= max(t.allowed_misses, _MOST_MISSES) and self._is_recent(t)
        ]
        gates = {t: t.gate(moment, noise) for t in recent}
        passing = [gate.expected for t, gate in gates.items() if t.is_live and not t.at_rest]
        resting = [(t, t.resting_gate(noise)) for t in recent if t.is_out and t.at_rest]
        self._assign(resting, passing)
        moving = [
            (t, gate)
            for t, gate in gates.items()
            if t.is_live
            or (t.is_out and t.misses <= t.allowed_misses)
            or (t.row is None and t.hits > 1 and not any(r.contains(t.place) for r in robots))
        ]
        self._assign([*moving, *((None, gate) for gate in compress(robots, visible))])
        self._assign([(t, t.resting_gate(noise)) for t in tracks if t.is_out])
        self._assign([(t, gate) for t, gate in gates.items() if t.is_out])
        self._assign([(None, gate) for gate, v in zip(robots, visible, strict=True) if not v])
        self._assign([(t, gate) for t, gate in gates.items() if t.row is None])

    def ambiguities(
        self, tracks: Sequence[Track], interval: float
    ) -> Iterator[tuple[Track, Track | None]]:
        """Each track that may be in play and could have reached another detection, with its owner.

        A missing track is included until the message at which it goes stale, which comes an
        `interval` after the last at which it was not.
        """
        owners = {index: track for track, index in self.detection_of.items()}
        grace = interval if interval <= self._timeout else 0.0
        contested = [
            t for t in tracks if t.may_be_in_play and self._is_recent(t, grace * (t.misses > 0))
        ]
        within = self._within(
            [track.reachable_gate(self._moment, self._noise) for track in contested]
        )
        for at, index in np.argwhere(within).tolist():
            owner = owners.get(index)
            if owner is not contested[at] and (owner or self.free[index]):
                yield contested[at], owner

    def _is_recent(self, track: Track, grace: float = 0.0) -> bool:
        return self._moment - track.last_seen <= self._timeout + grace

    def _within(self, gates: Sequence[Gate]) -> Flags:
        """Whether each gate (a row) contains each detection (a column)."""
        centres, radii = np.array([gate[:2] for gate in gates], complex).reshape(-1, 2).T
        return np.abs(self._places - centres[:, None]) <= radii.real[:, None]

    def _assign(
        self, claims: Sequence[tuple[Track | None, Gate]], passing: Sequence[complex] = ()
    ) -> None:
        """Match the free detections to the gates of one priority. A robot's claim has no track.

        A claim fails on a detection that is less than half as far from any of `passing`.
        """
        claims = [claim for claim in claims if claim[0] not in self.detection_of]
        if not (claims and self.free.any()):
            return
        gates = [gate for _, gate in claims]
        allowed = self._within(gates) & self.free
        costs = np.abs(self._places - [[gate.expected] for gate in gates]) ** 2
        if passing:
            allowed &= costs <= 4 * np.abs(self._places - np.array(passing)[:, None]).min(0) ** 2
        labels = np.array([[gate.label] for gate in gates], object)
        # An id outweighs any distance. Trackers renumber, so a new one may follow on the old.
        other_id = (labels != self._labels) & (labels != "")
        missed = np.array(
            [[bool(t and t.is_live and t.misses > t.allowed_misses)] for t, _ in claims]
        )
        allowed &= ~(other_id & (missed | [label in self._known_ids for label in self._labels]))
        for at, index in best_pairs(allowed, costs + other_id * (costs[allowed].sum() + 1)):
            self.free[index] = False
            if track := claims[at][0]:
                self.detection_of[track] = index
            else:
                self.robots_detected.add(gates[at])
