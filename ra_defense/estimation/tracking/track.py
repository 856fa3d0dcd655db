"""Detections, gates and tracks. Positions and velocities are complex numbers, x + iy."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

SETTLING_TIME = 1.0
"""Seconds in which an attacker that is out of play may still be coming to rest."""

LIKELY_SPEED_FACTOR, MAX_SPEED_FACTOR = 1.25, 3.0
"""Times the declared speed: what is followed at once, and what is followed at all."""

_SMOOTHING = 0.2  # seconds
_STEADY = 20  # messages in a row, after which something is no longer intermittent


class Detection(NamedTuple):
    """One position in a tracker's message, or from a lidar.

    label: the tracker's own id for it, if any.
    error: from a lidar, how much further off it may be than that lidar's own position. Else zero.
    """

    x: float
    y: float
    label: str = ""
    error: float = 0.0


class Gate(NamedTuple):
    """A validation gate: the disc in which an object's next detection has to lie.

    `expected` is the predicted position, and `label` the id that the detection should have.
    """

    centre: complex
    radius: float
    expected: complex
    label: str = ""

    def contains(self, place: complex) -> bool:
        return abs(place - self.centre) <= self.radius


@dataclass(eq=False)
class Track:
    """The estimated state of one object that the tracker keeps reporting.

    It is tentative until it is confirmed, and so gets a `row` among the poses.

    place, last_seen:   the position and time of its last detection.
    origin, first_seen: those of its first.
    speed:              the attackers' declared speed.
    max_speed:          the speed that its gate grows at, which may be more.
    lag:                by how much its last detection may be older than `last_seen`.
    error:              that of its last detection.
    hits:               how many messages have had it.
    misses, absence:    how many messages in a row have lacked it, and how long those took.
    allowed_misses:     how many it is known to skip, if it is seen only now and then.
    has_skipped:        whether any message has ever lacked it.
    out_at:             when it was captured or arrived. `is_captive` says which.
    silence_before:     for how long the tracker had been silent when it was first seen.
    maybe_swapped:      since `out_at`, it could have been swapped with an attacker in play.
    at_rest:            it has lately stayed within the noise of one position.
    may_have_arrived:   it may have been in the target while tentative, or under a wrong name.
    anchor:             a fixed centre for its gate. One that is out of play may get one, so that
                        its name cannot wander off with a live attacker.
    may_be_robots:      the rows of listed robots that had no fresh pose when it was named.
    seen_with:          the captives that were in a message with it while it was tentative.
    """

    place: complex
    last_seen: float
    speed: float
    label: str = ""
    row: int | None = None
    velocity: complex = 0j
    lag: float = 0.0
    error: float = 0.0
    hits: int = 1
    misses: int = 0
    allowed_misses: int = 0
    has_skipped: bool = False
    absence: float = 0.0
    out_at: float = math.inf
    is_captive: bool = False
    silence_before: float = 0.0
    maybe_swapped: bool = False
    at_rest: bool = False
    may_have_arrived: bool = False
    anchor: complex | None = None
    may_be_robots: list[int] = field(default_factory=list)
    seen_with: set[Track] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.origin, self.first_seen = self.place, self.last_seen
        self.max_speed = MAX_SPEED_FACTOR * self.speed
        self._rest_place, self._rest_since, self._streak = self.place, self.last_seen, 0

    @property
    def is_out(self) -> bool:
        """Whether it is out of play: captured or arrived."""
        return self.out_at < math.inf

    @property
    def is_live(self) -> bool:
        """Whether it is confirmed and in play."""
        return self.row is not None and not self.is_out

    @property
    def may_be_another(self) -> bool:
        """Whether it has the name of one that is out of play, but moves and may be a live one."""
        if not self.maybe_swapped or self.at_rest:
            return False
        return self.misses <= max(self.allowed_misses, 1)

    @property
    def may_be_in_play(self) -> bool:
        return self.may_be_another if self.is_out else self.hits > 1

    def gate(self, moment: float, noise: float) -> Gate:
        """Where to look for it at that time: at its anchor, or else wherever it can be."""
        if self.anchor is None:
            return self.reachable_gate(moment, noise)
        return self.resting_gate(noise)

    def reachable_gate(self, moment: float, noise: float) -> Gate:
        """Wherever it can be at that time. One that is out of play is expected to stop."""
        elapsed = moment - self.last_seen
        expected = self.place + self.velocity * min(elapsed, SETTLING_TIME) * (not self.is_out)
        radius = self.max_speed * elapsed + self.speed * self.lag + noise
        return Gate(self.place, radius, expected, self.label)

    def resting_gate(self, noise: float) -> Gate:
        """Where it is if it has not moved."""
        centre = self.place if self.anchor is None else self.anchor
        return Gate(centre, noise, centre, self.label)

    def update(self, place: complex, moment: float, label: str, noise: float) -> None:
        """Take the detection that was associated with it."""
        usual = max(_SMOOTHING, moment - self.last_seen + self.lag)
        leapt = abs(place - self.place) > noise + self.speed * usual / (1 + self.at_rest)
        unsure = (self.misses > self.allowed_misses or leapt) and not label
        self.maybe_swapped |= self.is_out and (label != self.label or unsure)
        if (
            self.maybe_swapped
            and self.anchor is None
            and (self.at_rest or moment > self.out_at + SETTLING_TIME)
        ):
            self.anchor = self.place
        if abs(place - self._rest_place) > noise:
            self._rest_place, self._rest_since = place, moment
        self.at_rest = moment - self._rest_since > max(2 * noise / self.speed, _SMOOTHING)
        if (elapsed := moment - self.last_seen) > 0:
            velocity = (place - self.place) / elapsed
            self.velocity += (velocity - self.velocity) * min(elapsed / _SMOOTHING, 1)
            self.velocity *= self.max_speed / max(abs(self.velocity), self.max_speed)
            self.hits += 1
        if self.row is None and moment > self.first_seen:
            shown = (abs(place - self.origin) - noise / 2) / (moment - self.first_seen)
            self.max_speed = min(
                LIKELY_SPEED_FACTOR * max(shown, self.speed), MAX_SPEED_FACTOR * self.speed
            )
        self.place, self.last_seen = place, moment
        self.label = self.label if self.maybe_swapped else label
        if not (self._streak or self.is_out):  # a single gap does not make it intermittent
            self.allowed_misses = max(self.allowed_misses, self.misses)
        self._streak = 0 if self.misses else self._streak + 1
        self.allowed_misses *= self._streak < _STEADY
        self.misses, self.absence = 0, 0.0

    def miss(self) -> None:
        """Count a message that lacks it.

        A captive at rest is anchored, so whatever then shows up beside it has to be confirmed.
        """
        self.misses, self.has_skipped = self.misses + 1, True
        if self.is_captive and self.at_rest and self.anchor is None:
            self.anchor = self.place

    def put_in_play(self) -> None:
        """Forget that it was out of play."""
        self.out_at, self.anchor = math.inf, None
        self.is_captive = self.maybe_swapped = self.may_have_arrived = False

    def depart(self, tentative: Track) -> None:
        """Continue this captive with a tentative track that was found leaving its place."""
        self.resume(tentative)
        self.out_at, self.anchor, self.at_rest = self.last_seen, None, False
        self._rest_place, self._rest_since = self.place, self.last_seen

    def resume(self, tentative: Track) -> None:
        """Continue this missing track with the tentative one that was re-identified as it."""
        self.maybe_swapped = self.is_out and not (self.label and self.label == tentative.label)
        self.anchor = tentative.place if self.maybe_swapped else None
        self.place, self.last_seen = tentative.place, tentative.last_seen
        self.label = tentative.label
        self.misses, self.absence, self._streak = 0, 0.0, 0
        self.velocity, self.lag, self.error = tentative.velocity, tentative.lag, tentative.error
        self.allowed_misses = max(self.allowed_misses, tentative.allowed_misses)
        if tentative.hits > 1:
            self.max_speed = max(self.max_speed, tentative.max_speed)
