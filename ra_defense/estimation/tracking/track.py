"""One thing that a tracker keeps reporting. Places and velocities are complex numbers."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

SETTLING = 1.0
"""Seconds in which an attacker that is out of play may still be coming to rest."""

FASTER, FASTEST = 1.25, 3.0
"""Times the declared speed: what is followed at once, and what is followed at all."""

_SMOOTHING = 0.2  # seconds
_STEADY = 20  # messages in a row, after which something is no longer intermittent


class Detection(NamedTuple):
    """`label` is the tracker's own id for it, if it has one."""

    x: float
    y: float
    label: str = ""


class Gate(NamedTuple):
    """Something is within `reach` of `centre`, and most likely at `expected`."""

    centre: complex
    reach: float
    expected: complex
    label: str = ""

    def holds(self, place: complex) -> bool:
        return abs(place - self.centre) <= self.reach


@dataclass(eq=False)
class Track:
    """It is a mere candidate until it has a `row` among the poses.

    speed:    the declared one. `pace` is the most that it is followed at, which may be more.
    lag:      by how much its last detection may be older than `seen`, within the latency.
    misses:   how many messages in a row have lacked it, and `absence` how long those took.
    patience: how many it is known to skip, if it is seen only now and then.
    out_at:   when it was captured or arrived. `is_captive` says which.
    doubted:  since then it could have been swapped with one in play, so it gets an `anchor`.
    unseen:   for how long the tracker had been silent when it was first seen.
    visited:  it may have been in the target while it was a candidate, or loose.
    suspects: the rows of listed robots that were unseen when it was named, and that it may be.
    company:  the named trails that were in a message with it, while it was a candidate.
    """

    place: complex
    seen: float
    speed: float
    label: str = ""
    row: int | None = None
    velocity: complex = 0j
    lag: float = 0.0
    hits: int = 1
    misses: int = 0
    patience: int = 0
    has_skipped: bool = False
    absence: float = 0.0
    out_at: float = math.inf
    is_captive: bool = False
    unseen: float = 0.0
    doubted: bool = False
    rests: bool = False
    visited: bool = False
    anchor: complex | None = None
    suspects: list[int] = field(default_factory=list)
    neighbors: set[Track] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.origin, self.born, self.pace = self.place, self.seen, FASTEST * self.speed
        self._spot, self._there_since, self._streak = self.place, self.seen, 0

    @property
    def is_out(self) -> bool:
        return self.out_at < math.inf

    @property
    def is_live(self) -> bool:
        return self.row is not None and not self.is_out

    @property
    def is_loose(self) -> bool:
        """Whether it goes by the name of one that is out, but moves, and could be another."""
        return self.doubted and not self.rests and self.misses <= max(self.patience, 1)

    @property
    def may_be_in_play(self) -> bool:
        return self.is_loose if self.is_out else self.hits > 1

    def gate(self, moment: float, noise: float) -> Gate:
        """Where to look for it by then: at its anchor, or else wherever it can be."""
        return self.extent(moment, noise) if self.anchor is None else self.spot(noise)

    def extent(self, moment: float, noise: float) -> Gate:
        """Wherever it can be by then. One that is out of play is expected to stop."""
        elapsed = moment - self.seen
        expected = self.place + self.velocity * min(elapsed, SETTLING) * (not self.is_out)
        reach = self.pace * elapsed + self.speed * self.lag + noise
        return Gate(self.place, reach, expected, self.label)

    def spot(self, noise: float) -> Gate:
        """Where it is if it has not moved."""
        centre = self.place if self.anchor is None else self.anchor
        return Gate(centre, noise, centre, self.label)

    def extend(self, place: complex, moment: float, label: str, noise: float) -> None:
        usual = max(_SMOOTHING, moment - self.seen + self.lag)
        leapt = abs(place - self.place) > noise + self.speed * usual / (1 + self.rests)
        unsure = (self.misses > self.patience or leapt) and not label
        self.doubted |= self.is_out and (label != self.label or unsure)
        if self.doubted and self.anchor is None and (self.rests or moment > self.out_at + SETTLING):
            self.anchor = self.place
        if abs(place - self._spot) > noise:
            self._spot, self._there_since = place, moment
        self.rests = moment - self._there_since > max(2 * noise / self.speed, _SMOOTHING)
        if (elapsed := moment - self.seen) > 0:
            velocity = (place - self.place) / elapsed
            self.velocity += (velocity - self.velocity) * min(elapsed / _SMOOTHING, 1)
            self.velocity *= self.pace / max(abs(self.velocity), self.pace)
            self.hits += 1
        if self.row is None and moment > self.born:
            shown = (abs(place - self.origin) - noise / 2) / (moment - self.born)
            self.pace = min(FASTER * max(shown, self.speed), FASTEST * self.speed)
        self.place, self.seen = place, moment
        self.label = self.label if self.doubted else label
        if not (self._streak or self.is_out):  # one gap is no habit
            self.patience = max(self.patience, self.misses)
        self._streak = 0 if self.misses else self._streak + 1
        self.patience *= self._streak < _STEADY
        self.misses, self.absence = 0, 0.0

    def miss(self) -> None:
        """A message lacks it. Whatever then shows up beside one that rested has to be confirmed."""
        self.misses, self.has_skipped = self.misses + 1, True
        if self.is_captive and self.rests and self.anchor is None:
            self.anchor = self.place

    def put_in_play(self) -> None:
        self.out_at, self.anchor = math.inf, None
        self.is_captive = self.doubted = self.visited = False

    def depart(self, candidate: Track) -> None:
        """It is a captive that has been found leaving its place."""
        self.resume(candidate)
        self.out_at, self.anchor, self.rests = self.seen, None, False
        self._spot, self._there_since = self.place, self.seen

    def resume(self, candidate: Track) -> None:
        """It has been found again."""
        self.doubted = self.is_out and not (self.label and self.label == candidate.label)
        self.anchor = candidate.place if self.doubted else None
        self.place, self.seen, self.label = candidate.place, candidate.seen, candidate.label
        self.misses, self.absence, self._streak = 0, 0.0, 0
        self.velocity, self.lag = candidate.velocity, candidate.lag
        self.patience = max(self.patience, candidate.patience)
        self.pace = max(self.pace, candidate.pace) if candidate.hits > 1 else self.pace
