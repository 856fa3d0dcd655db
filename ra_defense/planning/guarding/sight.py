"""Sight: whether a guard can see across its way, past furniture and its lidar's blind sectors."""

import math
from collections.abc import Mapping

import numpy as np
import shapely

from ra_defense.cordons.ground import Ground
from ra_defense.cordons.ways import GuardPost, Way
from ra_defense.estimation.lidar.report import ScanReport
from ra_defense.estimation.lidar.view import Shadow
from ra_defense.scenario.intruders import worst_intruder
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats, direction

_REVIEW = 0.3  # seconds between two checks of one guard's shadows
_ARC = 0.2  # radians between the corners of a shadow's polygon


class Sight:
    """What each defender can see in one game. Without lidars, every defender sees all of its disc.

    can_guard: the defenders that have a lidar, or need none since something else shows attackers.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._overhang = worst_intruder(scenario)[1] / 2  # a centre so far in a shadow still shows
        needs_lidar = bool(scenario.intruders and not scenario.tracker)
        self.can_guard: Flags = np.array(
            [bool(d.lidar or not needs_lidar) for d in scenario.defenders]
        )
        self._reports: Mapping[int, ScanReport] = {}
        self._now = -math.inf
        self._checked: dict[int, tuple[float, GuardPost, tuple[Shadow, ...], bool]] = {}

    def update(self, now: float, fresh: Mapping[int, ScanReport]) -> None:
        """Take the lidars' fresh reports, by row."""
        self._now, self._reports = now, fresh

    def sees_across(self, row: int, way: Way, post: GuardPost, ground: Ground) -> bool:
        """Whether what a defender on that post can see of its disc is enough to shut the way."""
        if not self._scenario.defenders[row].lidar:
            return self.can_guard.item(row)
        if row not in self._reports:
            return False
        shadows = self._reports[row].shadows
        if not (shadows and way.surroundings):
            return True
        time, its_post, its_shadows, answer = self._checked.get(row, (-math.inf, None, (), False))
        if its_post is not post or (its_shadows != shadows and not 0 <= self._now - time < _REVIEW):
            (disc,) = ground.discs(
                post.place[None], ground.reach + max(post.slack - post.post.tolerance, 0)
            )
            hidden = shapely.union_all(
                [self._polygon(row, post.place, shadow) for shadow in shadows]
            )
            seen = disc.difference(hidden).buffer(self._overhang, quad_segs=2).intersection(disc)
            answer = way.surroundings.sealed_by(seen) is not None
            self._checked[row] = self._now, post, shadows, answer
        return answer

    def _polygon(self, row: int, centre: Floats, shadow: Shadow) -> shapely.Polygon:
        """A shadow, but for where an intruder would touch the guard."""
        scenario, (first, last, start) = self._scenario, shadow
        contact = scenario.defenders[row].radius + worst_intruder(scenario)[1]
        start = max(start, contact - self._overhang)
        ways = direction(
            np.linspace(first - 1e-3, last + 1e-3, math.ceil((last - first) / _ARC) + 1)
        )
        outline = np.vstack([start * ways, (start + 2 * scenario.capture_radius) * ways[::-1]])
        return shapely.Polygon(centre + outline).buffer(0)
