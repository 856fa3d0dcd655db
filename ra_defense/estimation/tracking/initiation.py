"""Track initiation for things that a tracker shows only now and then.

A glimpse is a candidate that went missing before it was believed. Glimpses are linked into chains,
each with a likelihood ratio: of one moving thing, against as many false detections as there have
lately been. Independent false detections reach a ratio of K once in K times at the most.
Ids are no help, since a tracker may number such a thing anew each time.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ra_defense.estimation.tracking.reidentification import Reidentification
from ra_defense.estimation.tracking.track import FASTER, FASTEST, Track
from ra_defense.scenario.scenario import Scenario

_TO_COUNT, _TO_BELIEVE = 1e3, 1e6  # likelihood ratios
_PACES = (FASTER, 0.9), (FASTEST, 0.1)  # times the declared speed, and how likely each is
_MEMORY = 5  # pose time-outs over which false detections are counted
_PRIOR = 10  # messages, with one false detection, that are assumed to have gone before
_NEIGHBOURHOODS = np.array([1, 2, 3])  # gate radii within which false detections count as local
_MOST_KEPT = 256
_CLUTTER = 3  # false detections within that memory


class _Chain(NamedTuple):
    """The `earlier` glimpses, the last of them `skipped` messages before, and the `ratio` so far.

    `pace` is the most that it has needed.
    """

    earlier: tuple[Track, ...] = ()
    ratio: float = 1.0
    skipped: int = 0
    pace: float = 0.0
    may_have_arrived: bool = False


_NO_CHAIN = _Chain()


class TrackInitiation:
    """For each message: `advance`, `keep` the candidates that are dropped, `link` the new ones."""

    def __init__(
        self, scenario: Scenario, reunion: Reidentification, noise: float, timeout: float
    ) -> None:
        self._area = scenario.terrain.free.region.area
        self._reunion, self._noise, self._timeout = reunion, noise, timeout
        self.forget()

    def forget(self) -> None:
        self._kept: list[Track] = []
        self._chains: dict[Track, _Chain] = {}
        self._unexplained: dict[Track, None] = {}
        self._moments: deque[float] = deque()
        self._origins = np.zeros(0, complex)

    def advance(self, moment: float) -> None:
        for trail in self._kept:
            trail.misses += 1
        while self._kept and (
            moment - self._kept[0].seen > self._timeout or len(self._kept) > _MOST_KEPT
        ):
            self._chains.pop(self._kept.pop(0), None)
        since = moment - _MEMORY * self._timeout
        self._moments.append(moment)
        while self._moments[0] < since:
            self._moments.popleft()
        while self._unexplained and (oldest := next(iter(self._unexplained))).born < since:
            del self._unexplained[oldest]

    def keep(self, candidate: Track) -> None:
        self._kept.append(candidate)

    def link(self, candidates: Sequence[Track]) -> None:
        """Let each new candidate continue the chain that it makes the likeliest, if any."""
        if not candidates:
            return
        self._unexplained |= dict.fromkeys(candidates)
        self._origins = np.array([trail.origin for trail in self._unexplained])
        options = [
            (chain, new)
            for new in candidates
            for old in self._kept
            if (chain := self._continued(old, new)).ratio > 1
        ]
        for chain, new in sorted(options, key=lambda option: -option[0].ratio):
            if new not in self._chains and (old := chain.earlier[-1]) in self._kept:
                self._kept.remove(old)
                self._chains.pop(old, None)
                may_have_arrived = self._reunion.has_strayed(old) or self._reunion.passes_home(
                    old.place, new.place
                )
                self._chains[new] = chain._replace(
                    may_have_arrived=chain.may_have_arrived or may_have_arrived
                )

    def has_clutter(self) -> bool:
        """Whether the tracker has lately shown several things that came to nothing."""
        return sum(trail.misses > 1 for trail in self._unexplained) >= _CLUTTER

    def likely(self) -> set[Track]:
        """The latest glimpse of each chain that is to be counted as an attacker."""
        return {trail for trail, chain in self._chains.items() if chain.ratio >= _TO_COUNT}

    def confirms(self, candidate: Track, glimpses: int) -> bool:
        """Whether it ends a chain that can be believed, of at least that many."""
        chain = self._chains.get(candidate, _NO_CHAIN)
        return chain.ratio >= _TO_BELIEVE and len(chain.earlier) + 1 >= glimpses

    def explain(self, candidate: Track) -> None:
        """It has turned out to be an attacker, and so has its chain if that is likely."""
        chain = self._chains.pop(candidate, _NO_CHAIN)
        for trail in (candidate, *(chain.earlier if chain.ratio >= _TO_COUNT else ())):
            self._unexplained.pop(trail, None)

    def inherit(self, candidate: Track) -> None:
        """Give a candidate that is believed what is known of its chain, if that is likely."""
        if (chain := self._chains.get(candidate, _NO_CHAIN)).ratio < _TO_COUNT:
            return
        candidate.origin, candidate.born = chain.earlier[0].origin, chain.earlier[0].born
        candidate.neighbors.update(*(trail.neighbors for trail in chain.earlier))
        candidate.visited |= chain.may_have_arrived
        candidate.patience = max(trail.misses - 1 for trail in chain.earlier)
        if candidate.hits == 1:
            last = chain.earlier[-1]
            candidate.velocity = (candidate.place - last.place) / (candidate.seen - last.seen)
            candidate.pace = chain.pace

    def false_detections(self, new: Track, radius: float, own: Sequence[Track] = ()) -> float:
        """How many to expect in one message within that radius of a candidate of this message.

        They may be denser there than in the whole arena. Neither it nor its `own` count as false.
        """
        radii = radius * _NEIGHBOURHOODS[:, None]
        known = np.array([t.origin for t in (new, *own) if t in self._unexplained], complex)
        near = (np.abs(self._origins - new.origin) <= radii).sum(axis=1)
        near -= (np.abs(known - new.origin) <= radii).sum(axis=1)
        everywhere = (len(self._origins) - len(known) + 1) * math.pi * radius**2 / self._area
        return float(max(everywhere, *near / _NEIGHBOURHOODS**2) / (len(self._moments) + _PRIOR))

    def _continued(self, old: Track, new: Track) -> _Chain:
        """Half of the likelihood goes to skipping as many messages as the last time."""
        elapsed, distance = new.seen - old.seen, abs(new.place - old.place)
        if elapsed <= 0:
            return _NO_CHAIN
        for factor, share in _PACES:
            pace = factor * old.speed
            if distance <= (reach := pace * elapsed + old.speed * old.lag + self._noise):
                chain, skipped = self._chains.get(old, _NO_CHAIN), old.misses - 1
                timing = 1 / (skipped * (skipped + 1))
                timing = (timing + (skipped == chain.skipped)) / 2 if chain.earlier else timing
                earlier = (*chain.earlier, old)
                ratio = chain.ratio * share * timing / self.false_detections(new, reach, earlier)
                return _Chain(
                    earlier, ratio, skipped, max(pace, chain.pace), chain.may_have_arrived
                )
        return _NO_CHAIN
