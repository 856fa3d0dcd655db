"""Track initiation for objects that a tracker shows only now and then, and the clutter density.

A fragment is a tentative track that went missing before it was confirmed. Fragments are linked into
chains, each with a likelihood ratio: of one moving object, against as many false detections as
there have lately been. Independent false detections reach a ratio of K once in K times at the most.
Ids are no help, since a tracker may number such an object anew each time.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ra_defense.estimation.tracking.reidentification import Reidentification
from ra_defense.estimation.tracking.track import LIKELY_SPEED_FACTOR, MAX_SPEED_FACTOR, Track
from ra_defense.scenario.scenario import Scenario

_TO_COUNT, _TO_CONFIRM = 1e3, 1e6  # likelihood ratios
# Times the declared speed, and how likely each is.
_SPEED_HYPOTHESES = (LIKELY_SPEED_FACTOR, 0.9), (MAX_SPEED_FACTOR, 0.1)
_MEMORY = 5  # pose time-outs over which false detections are counted
_PRIOR = 10  # messages, with one false detection, that are assumed to have gone before
_NEIGHBORHOODS = np.array([1, 2, 3])  # gate radii within which false detections count as local
_MOST_KEPT = 256
_CLUTTER = 3  # false detections within that memory


class _Chain(NamedTuple):
    """The hypothesis that a tentative track continues some fragments.

    earlier:          the fragments, the oldest first.
    ratio:            the likelihood ratio so far.
    skipped:          how many messages there were between the last of them and the track.
    max_speed:        the highest speed that any link needs.
    may_have_arrived: it may have been to the target.
    """

    earlier: tuple[Track, ...] = ()
    ratio: float = 1.0
    skipped: int = 0
    max_speed: float = 0.0
    may_have_arrived: bool = False


_NO_CHAIN = _Chain()


class TrackInitiation:
    """The chains of fragments, and the recent detections that no attacker explains.

    For each message call `advance`, then `keep_fragment` with each tentative track that is dropped,
    then `link` with the new ones.
    """

    def __init__(
        self, scenario: Scenario, reidentification: Reidentification, noise: float, timeout: float
    ) -> None:
        self._area = scenario.terrain.free.region.area
        self._reidentification, self._noise, self._timeout = reidentification, noise, timeout
        self.forget()

    def forget(self) -> None:
        self._fragments: list[Track] = []
        self._chains: dict[Track, _Chain] = {}
        self._unexplained: dict[Track, None] = {}
        self._moments: deque[float] = deque()
        self._origins = np.zeros(0, complex)

    def advance(self, moment: float) -> None:
        """Begin a message, and forget the fragments and false detections that are too old."""
        for track in self._fragments:
            track.misses += 1
        while self._fragments and (
            moment - self._fragments[0].last_seen > self._timeout
            or len(self._fragments) > _MOST_KEPT
        ):
            self._chains.pop(self._fragments.pop(0), None)
        since = moment - _MEMORY * self._timeout
        self._moments.append(moment)
        while self._moments[0] < since:
            self._moments.popleft()
        while self._unexplained and (oldest := next(iter(self._unexplained))).first_seen < since:
            del self._unexplained[oldest]

    def keep_fragment(self, tentative: Track) -> None:
        self._fragments.append(tentative)

    def link(self, tentatives: Sequence[Track]) -> None:
        """Let each new tentative track continue the chain that it makes the likeliest, if any."""
        if not tentatives:
            return
        self._unexplained |= dict.fromkeys(tentatives)
        self._origins = np.array([track.origin for track in self._unexplained])
        options = [
            (chain, new)
            for new in tentatives
            for old in self._fragments
            if (chain := self._continued(old, new)).ratio > 1
        ]
        for chain, new in sorted(options, key=lambda option: -option[0].ratio):
            if new not in self._chains and (old := chain.earlier[-1]) in self._fragments:
                self._fragments.remove(old)
                self._chains.pop(old, None)
                may_have_arrived = (
                    chain.may_have_arrived
                    or self._reidentification.may_have_come_via_target(old)
                    or self._reidentification.passes_target(old.place, new.place)
                )
                self._chains[new] = chain._replace(may_have_arrived=may_have_arrived)

    def has_clutter(self) -> bool:
        """Whether the tracker has lately shown several things that came to nothing."""
        return sum(track.misses > 1 for track in self._unexplained) >= _CLUTTER

    def likely(self) -> set[Track]:
        """The latest fragment of each chain that is to be counted as an attacker."""
        return {track for track, chain in self._chains.items() if chain.ratio >= _TO_COUNT}

    def confirms(self, tentative: Track, fragments: int) -> bool:
        """Whether it ends a chain that is likely enough, of at least that many fragments."""
        chain = self._chains.get(tentative, _NO_CHAIN)
        return chain.ratio >= _TO_CONFIRM and len(chain.earlier) + 1 >= fragments

    def explain(self, tentative: Track) -> None:
        """Stop counting a track as clutter, and its chain too if that is likely."""
        chain = self._chains.pop(tentative, _NO_CHAIN)
        for track in (tentative, *(chain.earlier if chain.ratio >= _TO_COUNT else ())):
            self._unexplained.pop(track, None)

    def inherit(self, tentative: Track) -> None:
        """Give a track that is being confirmed what is known of its chain, if that is likely."""
        if (chain := self._chains.get(tentative, _NO_CHAIN)).ratio < _TO_COUNT:
            return
        first, last = chain.earlier[0], chain.earlier[-1]
        tentative.origin, tentative.first_seen = first.origin, first.first_seen
        tentative.seen_with.update(*(track.seen_with for track in chain.earlier))
        tentative.may_have_arrived |= chain.may_have_arrived
        tentative.allowed_misses = max(track.misses - 1 for track in chain.earlier)
        if tentative.hits == 1:
            elapsed = tentative.last_seen - last.last_seen
            tentative.velocity = (tentative.place - last.place) / elapsed
            tentative.max_speed = chain.max_speed

    def false_detections(self, new: Track, radius: float, own: Sequence[Track] = ()) -> float:
        """How many false detections to expect in one message within that radius of a new track.

        They may be denser there than in the whole arena. Neither it nor its `own` count as false.
        """
        radii = radius * _NEIGHBORHOODS[:, None]
        known = np.array([t.origin for t in (new, *own) if t in self._unexplained], complex)
        near = (np.abs(self._origins - new.origin) <= radii).sum(axis=1)
        near -= (np.abs(known - new.origin) <= radii).sum(axis=1)
        everywhere = (len(self._origins) - len(known) + 1) * math.pi * radius**2 / self._area
        return float(max(everywhere, *near / _NEIGHBORHOODS**2) / (len(self._moments) + _PRIOR))

    def _continued(self, old: Track, new: Track) -> _Chain:
        """The chain in which `new` follows `old`, or none if it is too far away.

        Half of the likelihood goes to skipping as many messages as the last time.
        """
        elapsed, distance = new.last_seen - old.last_seen, abs(new.place - old.place)
        if elapsed <= 0:
            return _NO_CHAIN
        for factor, prior in _SPEED_HYPOTHESES:
            max_speed = factor * old.speed
            if distance <= (radius := max_speed * elapsed + old.speed * old.lag + self._noise):
                chain, skipped = self._chains.get(old, _NO_CHAIN), old.misses - 1
                timing = 1 / (skipped * (skipped + 1))
                timing = (timing + (skipped == chain.skipped)) / 2 if chain.earlier else timing
                earlier = (*chain.earlier, old)
                ratio = chain.ratio * prior * timing / self.false_detections(new, radius, earlier)
                return _Chain(
                    earlier, ratio, skipped, max(max_speed, chain.max_speed), chain.may_have_arrived
                )
        return _NO_CHAIN
