"""What a hole in a wall means for the seal: nothing, or one more way to the target."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from ra_defense.cordons.seal import Seal
from ra_defense.cordons.ways import Way, way_across
from ra_defense.estimation.lidar.holes import Hole
from ra_defense.scenario.intruders import worst_intruder
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats, length, limited

_PROBES = 5  # along a hole
_STEP = 0.05  # metres, into the wall
_DOUBT = 0.05  # metres, by which each end of a hole may be further out than it seems


class Passage(NamedTuple):
    """A hole that an intruder could go through, and its `way` if it leads inside the seal."""

    hole: Hole
    way: Way | None


class Passages:
    """The judge of holes. It keeps its verdicts, so a way stays the same while its hole does."""

    def __init__(self, scenario: Scenario, seal: Seal | None) -> None:
        self._scenario, self._seal = scenario, seal
        _, self._radius = worst_intruder(scenario)
        self._space = scenario.terrain.outer(min(a.radius for a in scenario.possible_attackers))
        self._known: dict[Hole, Passage | None] = {}
        if scenario.has_lidars:
            self._space.prepare()

    def among(self, holes: Sequence[Hole]) -> list[Passage]:
        """The passages among some holes. The others are mere recesses."""
        self._known = {h: self._known[h] if h in self._known else self._judged(h) for h in holes}
        return list(filter(None, self._known.values()))

    def _judged(self, hole: Hole) -> Passage | None:
        points, normal = hole.points(_PROBES), hole.normal
        near, _ = self._space.snap(points - _STEP * normal)
        depths = np.arange(_STEP, hole.depth + self._radius + _STEP / 2, _STEP)
        behind = points[:, None] + depths[:, None] * normal
        is_free = self._space.contains(behind)
        far = behind[np.arange(_PROBES), is_free.argmax(axis=1)]
        has_far = is_free.any(axis=1)
        leaves_the_map = not has_far.any() and hole.depth > 2 * (self._radius + _STEP)
        if not (has_far.any() or leaves_the_map):
            return None
        if not self._seal:
            return Passage(hole, None)
        (near_in, near_out), (far_in, far_out) = self._sides(near), self._sides(far)
        if (inwards := near_in & (has_far & far_out | leaves_the_map)).any():
            return Passage(hole, self._way(hole, near[inwards], 0.0))
        if (outwards := near_out & has_far & far_in).any():
            thickness = float(depths[is_free.argmax(axis=1)][outwards].min()) - self._radius
            return Passage(hole, self._way(hole, far[outwards], max(thickness, 0.0)))
        return Passage(hole, None)

    def _sides(self, places: Floats) -> tuple[np.ndarray, np.ndarray]:
        """Which places are inside the seal, and which outside. One in a guard's disc is neither."""
        assert self._seal
        inside = shapely.intersects_xy(self._seal.inside, *places.T)
        is_held = shapely.intersects_xy(self._seal.discs[:, None], *places.T).any(axis=0)
        return inside, ~inside & ~is_held

    def _way(self, hole: Hole, inside: Floats, thickness: float) -> Way:
        """The way through a hole. Its gate is where a centre can cross the wall's inner face."""
        assert self._seal
        middle, half = hole.middle + thickness * hole.normal, np.subtract(*hole.ends) / 2
        half = limited(half, max(hole.width / 2 - self._radius, 0) + _DOUBT)
        side = inside[length(inside - middle).argmin()]
        offset = (side - middle) @ hole.normal
        centred, moved = self._space.snap(
            middle + hole.normal * math.copysign(self._radius, offset)
        )
        gate = np.array([middle - half, middle + half])
        return way_across(
            self._scenario, self._seal.ground, gate, centred if moved < self._radius else side
        )
