"""Which detection is of what, from one message to the next."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np
from scipy.optimize import linear_sum_assignment

from ra_defense.estimation.tracking.track import Gate, Track
from ra_defense.util.arrays import Complexes, Flags, Floats

_MOST_MISSES = 2  # in a row; after more than these or its patience, a trail is confirmed again


def paired(allowed: Flags, costs: Floats) -> Iterator[tuple[int, int]]:
    """As many allowed pairs as there can be, and of those the cheapest."""
    if allowed.any():
        costs = np.where(allowed, costs, 0)
        rows, columns = linear_sum_assignment(np.where(allowed, costs / (costs.sum() + 1) - 1, 0))
        kept = allowed[rows, columns]
        yield from zip(rows[kept].tolist(), columns[kept].tolist(), strict=True)


class Association:
    """Hands out one message's detections. Those with the better claim choose first:

    1. Attackers out of play that rest where they rested, so that none takes on a live one's name,
       unless the detection is much nearer to where a live one is expected.
    2. The listed robots and attackers that were seen lately, and candidates clear of robots.
    3. Attackers out of play that come back into view: where they stood, or else on their way.
    4. The other listed robots, since some trackers never show them. Then the other candidates.

    `found` has each trail's detection, `shown` the robots that have one, and `free` the rest.
    """

    def __init__(
        self, places: Complexes, labels: Sequence[str], moment: float, noise: float, timeout: float
    ) -> None:
        self.found: dict[Track, int] = {}
        self.shown: set[Gate] = set()
        self.free: Flags = np.ones(len(places), bool)
        self._places, self._labels = places, np.array(labels, object)
        self._moment, self._noise, self._timeout = moment, noise, timeout
        self._known: set[str] = set()

    def share(self, trails: Sequence[Track], robots: Sequence[Gate], seen: Sequence[bool]) -> None:
        """`seen` says of each robot whether the tracker has lately shown it."""
        moment, noise = self._moment, self._noise
        self._known = {trail.label for trail in trails} - {""}
        lately = [
            t for t in trails if t.misses <= max(t.patience, _MOST_MISSES) and self._is_recent(t)
        ]
        gates = {t: t.gate(moment, noise) for t in lately}
        passing = [gate.expected for t, gate in gates.items() if t.is_live and not t.rests]
        self._offer([(t, t.spot(noise)) for t in lately if t.is_out and t.rests], passing)
        moving = [
            (t, gate)
            for t, gate in gates.items()
            if t.is_live
            or (t.is_out and t.misses <= t.patience)
            or (t.row is None and t.hits > 1 and not any(r.holds(t.place) for r in robots))
        ]
        self._offer([*moving, *((None, gate) for gate in compress(robots, seen))])
        self._offer([(t, t.spot(noise)) for t in trails if t.is_out])
        self._offer([(t, gate) for t, gate in gates.items() if t.is_out])
        self._offer([(None, gate) for gate, shown in zip(robots, seen, strict=True) if not shown])
        self._offer([(t, gate) for t, gate in gates.items() if t.row is None])

    def rivals(
        self, trails: Sequence[Track], interval: float
    ) -> Iterator[tuple[Track, Track | None]]:
        """Each trail that may be in play, with the owner of another detection in its extent.

        One that is missing is included until the message at which it goes stale, which comes an
        `interval` after the last at which it was not.
        """
        owners = {index: trail for trail, index in self.found.items()}
        grace = interval if interval <= self._timeout else 0.0
        open_ = [
            t for t in trails if t.may_be_in_play and self._is_recent(t, grace * (t.misses > 0))
        ]
        within = self._within([trail.extent(self._moment, self._noise) for trail in open_])
        for at, index in np.argwhere(within).tolist():
            owner = owners.get(index)
            if owner is not open_[at] and (owner or self.free[index]):
                yield open_[at], owner

    def _is_recent(self, trail: Track, grace: float = 0.0) -> bool:
        return self._moment - trail.seen <= self._timeout + grace

    def _within(self, gates: Sequence[Gate]) -> Flags:
        centres, reaches = np.array([gate[:2] for gate in gates], complex).reshape(-1, 2).T
        return np.abs(self._places - centres[:, None]) <= reaches.real[:, None]

    def _offer(
        self, claims: Sequence[tuple[Track | None, Gate]], passing: Sequence[complex] = ()
    ) -> None:
        """A claim fails on a detection that is less than half as far from any of `passing`."""
        claims = [claim for claim in claims if claim[0] not in self.found]
        if not (claims and self.free.any()):
            return
        gates = [gate for _, gate in claims]
        allowed = self._within(gates) & self.free
        costs = np.abs(self._places - [[gate.expected] for gate in gates]) ** 2
        if passing:
            allowed &= costs <= 4 * np.abs(self._places - np.array(passing)[:, None]).min(0) ** 2
        labels = np.array([[gate.label] for gate in gates], object)
        # An id outweighs any distance. Trackers renumber, so a new one may follow on the old.
        strange = (labels != self._labels) & (labels != "")
        missed = np.array([[bool(t and t.is_live and t.misses > t.patience)] for t, _ in claims])
        allowed &= ~(strange & (missed | [label in self._known for label in self._labels]))
        for at, index in paired(allowed, costs + strange * (costs[allowed].sum() + 1)):
            self.free[index] = False
            if trail := claims[at][0]:
                self.found[trail] = index
            else:
                self.shown.add(gates[at])
