"""The race to one post of a cordon."""

import math

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.pairwise.game import FAR
from ra_defense.pairwise.posts.model import Terms
from ra_defense.pairwise.posts.race import Parking
from ra_defense.pairwise.strategy import Post, Reading
from ra_defense.util.arrays import Floats, distinct, length

_SPACING = 1 / 3  # of the disc's reach, between the points of a gate that are measured to


class Gate(Parking):
    """A defender's win is that no attacker from outside crosses the `lines`, which its disc holds.

    If the post cannot be driven to, only a defender that is there already can hold it, by standing.
    """

    def __init__(self, terms: Terms, post: Post, lines: BaseGeometry, inside: BaseGeometry) -> None:
        super().__init__(terms, "gate")
        self._inside, self._tolerance = inside, post.tolerance
        self._hull = shapely.get_coordinates(lines.convex_hull)
        place = np.array([post[:2]])
        if terms.routes.contains(place).all():
            self.posts = (post,)
            spacing = _SPACING * terms.reach
            self._place = terms.defender_roads.goals(place)
            points, _ = terms.game.attacker_space.snap(_samples(lines, spacing))
            self._points = terms.attacker_roads.goals(points)
            self._head_start = spacing / 2 + sum(terms.head_start(post.tolerance).values())

    def outline(self, option: int) -> Floats:
        return self._hull

    def judge(self, attackers: Floats, defenders: Floats, option: int | None) -> Reading:
        terms = self.terms
        runners, runner = distinct(attackers)
        chasers, chaser = distinct(defenders)
        lead, head_start = np.full(len(attackers), -FAR), np.zeros(len(attackers))
        farthest = length(chasers[:, None] - self._hull).max(axis=1)
        if self.posts:
            runs = terms.attacker_roads.distances(runners, self._points).min(axis=1, initial=FAR)
            ways = terms.ways(chasers, self._place)
            lead = terms.lead(runs[runner], ways[chaser, 0], self._tolerance)
            wavering = terms.wavering(chasers, self._place) + np.zeros(ways.shape)
            head_start = self._head_start + wavering[chaser, 0]
            farthest += terms.straying(chasers, self._place, ways, self._tolerance)[:, 0]
        reading = terms.reading(lead, head_start, farthest[chaser], self._tolerance)
        past = shapely.intersects_xy(self._inside, *attackers.T)
        return reading._replace(value=np.where(past, -FAR, reading.value))


def _samples(lines: BaseGeometry, spacing: float) -> Floats:
    """Points of the lines, such that no other is more than half the spacing along from one."""
    parts = shapely.get_parts(lines)
    curves = shapely.get_parts(shapely.line_merge(shapely.GeometryCollection(list(parts))))
    points = [part for part in parts if not part.length]
    for curve in curves:
        count = math.ceil(curve.length / spacing)
        points.extend(curve.interpolate((np.arange(count) + 0.5) / count, normalized=True))
    return shapely.get_coordinates(points)
