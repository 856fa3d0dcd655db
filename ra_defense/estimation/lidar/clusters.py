"""Clustering: from the returns of things that have moved to one detection for each intruder."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ra_defense.estimation.lidar.beams import Beams, beside
from ra_defense.estimation.tracking.track import Detection
from ra_defense.util.arrays import Flags, Integers, length

LEAST_SPACING = 1.0
"""The metres between two people at which a lidar is sure which legs are whose."""

_LEG = 0.25  # metres; what is wider is a whole body
_STRIDE = 0.35  # metres by which a walker's legs can be further apart than the body is wide
_THINNEST = 0.07  # metres; a return that is narrower is dust or the leg of a chair
_CENTRE_ERROR = 0.3  # radii, for a body that is seen whole
_CROWD_ERROR = 1.5  # radii, for two legs that may be of two people
_MOST_PARTS = 64


class Moved(NamedTuple):
    """The `segments` of beams that meet what has moved, and the beams of which that `is_sure`."""

    segments: list[Integers]
    is_sure: Flags


class _Part(NamedTuple):
    """The visible side of a body or of a leg, with the centre that is behind it."""

    centre: complex
    width: float
    beams: int
    is_whole: bool
    is_sure: bool
    is_pair: bool = False


def segments(beams: Beams, chosen: Integers, radius: float, noise: float) -> list[Integers]:
    """Some beams, split into runs whose returns are close enough to be of one surface."""
    if not chosen.size:
        return []
    points, spacing = beams.points[chosen], beams.sweep.ranges[chosen] * beams.sweep.step
    gaps = length(points - beside(points)[0])
    (breaks,) = np.nonzero(gaps > np.maximum(0.75 * radius + 2 * noise, 2.5 * spacing))
    first = breaks[0] if breaks.size else gaps.argmax()
    return np.split(np.roll(chosen, -first), breaks[1:] - first)


def detections_of(beams: Beams, moved: Moved, radius: float, doubt: float) -> list[Detection]:
    """A detection for each body that has moved. Two legs make one, and a row several.

    One that may yet be furniture has `doubt` added to its error, so that it is never a capture.
    """
    parts = [
        part
        for segment in moved.segments
        for part in _parts(beams, segment, radius, is_sure=moved.is_sure[segment].sum() > 1)
    ][:_MOST_PARTS]
    while pair := _of_one_body(parts, radius):
        one, other = pair
        parts = [part for part in parts if part is not one and part is not other]
        centre = (one.centre + other.centre) / 2
        if one.is_whole != other.is_whole:
            centre = (one if one.is_whole else other).centre
        width, count = one.width + other.width, one.beams + other.beams
        parts.append(_Part(centre, width, count, True, one.is_sure or other.is_sure, True))
    origin, detections = complex(beams.pose.x, beams.pose.y), []
    bodies = [part for part in parts if part.beams > 1 and part.width >= min(_THINNEST, radius)]
    for centre, _, _, is_whole, is_sure, is_pair in bodies:
        is_crowded = sum(abs(other.centre - centre) < LEAST_SPACING for other in bodies) > 1
        radii = _CROWD_ERROR if is_pair and is_crowded else _CENTRE_ERROR if is_whole else 1.0
        error = beams.pose.turn * abs(centre - origin) + radii * radius + doubt * (not is_sure)
        x, y = round(centre.real, 3), round(centre.imag, 3)
        detections.append(Detection(x, y, "", round(error, 3)))
    return detections


def _parts(beams: Beams, segment: Integers, radius: float, *, is_sure: bool) -> list[_Part]:
    origin, points = complex(beams.pose.x, beams.pose.y), beams.points[segment] @ [1, 1j]
    spacing = abs(points[0] - origin) * beams.sweep.step
    width = float(abs(points[-1] - points[0]) + spacing)
    count = min(max(int(width / (2 * radius) + 0.25), 1), len(points))
    width /= count
    is_whole = width >= min(max(1.4 * radius, _LEG), 1.7 * radius)
    parts = []
    for piece in np.array_split(points, count):
        front = complex(piece.mean()) - origin
        # Evenly spread beams meet a disc at π/4 of its radius before its centre, on average.
        centre = origin + front * (1 + math.pi / 8 * width / max(abs(front), 1e-9))
        parts.append(_Part(centre, width, len(piece), is_whole, is_sure))
    return parts


def _of_one_body(parts: Sequence[_Part], radius: float) -> tuple[_Part, _Part] | None:
    """The two closest parts that belong together, if any do."""
    most = 2 * radius + _STRIDE, 2 * radius + _THINNEST, 1.5 * radius  # by how many are whole
    pairs = [
        (gap, index, (one, other))
        for index, (one, other) in enumerate(combinations(parts, 2))
        if (gap := abs(one.centre - other.centre)) <= most[one.is_whole + other.is_whole]
    ]
    return min(pairs)[2] if pairs else None
