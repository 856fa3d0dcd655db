"""The region that a set of capture discs seals off.

It is exact, but that each disc is drawn as a polygon inside it, which errs on the safe side.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.cordons.ground import Ground
from ra_defense.geometry.free_space import TOLERANCE
from ra_defense.util.arrays import Floats

_HALVINGS = 5


class Seal:
    """Discs of one `radius` about some `posts`, and the region `inside` that they seal off.

    An attacker that is not `inside` cannot get to the target without entering a disc.
    """

    def __init__(self, ground: Ground, posts: Floats, radius: float) -> None:
        self.ground, self.posts, self.radius = ground, posts, radius
        self.discs = ground.discs(posts, radius)
        self._barrier = shapely.union_all(self.discs)
        self.inside = ground.inside(self._barrier)

    def shuts_out(self, sources: BaseGeometry) -> bool:
        """Whether no attacker has a way to the target from any point of the geometry."""
        return not self.inside.intersects(sources.difference(self._padded))

    @cached_property
    def gates(self) -> list[BaseGeometry]:
        """For each disc, the lines in it that an attacker has to cross to get inside."""
        return list(self.inside.boundary.intersection(shapely.buffer(self.discs, TOLERANCE)))

    def pruned(self, sources: BaseGeometry) -> tuple[Seal, list[int]]:
        """The seal without the posts that it can spare, and the indices of those that are left."""
        kept = np.flatnonzero(~shapely.is_empty(self.gates)).tolist()
        for index in kept[::-1]:
            fewer = [other for other in kept if other != index]
            if fewer and Seal(self.ground, self.posts[fewer], self.radius).shuts_out(sources):
                kept = fewer
        same = len(kept) == len(self.posts)
        return self if same else Seal(self.ground, self.posts[kept], self.radius), kept

    def tightened(self, sources: BaseGeometry) -> Seal:
        """The seal with about the smallest discs that will do, and so the most tolerance."""
        best, low = self, self.radius / 2
        for _ in range(_HALVINGS):
            seal = Seal(self.ground, self.posts, (low + best.radius) / 2)
            best, low = (seal, low) if seal.shuts_out(sources) else (best, seal.radius)
        return best

    @cached_property
    def _padded(self) -> BaseGeometry:
        """The union of the discs, grown by the rounding tolerance."""
        return self._barrier.buffer(TOLERANCE, join_style="mitre")
