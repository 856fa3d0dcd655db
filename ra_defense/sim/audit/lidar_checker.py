"""The audit's rules for lidars: on intruders that nobody sees, and on unmapped things."""

from collections import Counter

import numpy as np
import shapely

from ra_defense.estimation.lidar.clusters import LEAST_SPACING
from ra_defense.planning.plan import Plan
from ra_defense.scenario.scenario import Scenario
from ra_defense.sim.audit.true_seal import TrueSeal
from ra_defense.sim.game import Tick
from ra_defense.util.arrays import length


class LidarChecker:
    """A monitor of one game with lidars, whose `scenario` lists every attacker."""

    def __init__(self, scenario: Scenario, seal: TrueSeal, tally: Counter[str]) -> None:
        self._scenario, self._seal, self._tally = scenario, seal, tally
        self._count = len(scenario.attackers)
        self._radii = np.array([[defender.radius] for defender in scenario.defenders])
        self._before: Plan | None = None
        self._were_inside: set[str] | None = None

    def check(self, tick: Tick) -> str | None:
        """Take the next period, and say which rule it breaks, if any."""
        if tick.plan.unseen_can_reach is None:
            return None
        cause = self._touches(tick) or self._unseen_arrivals(tick)
        self._before = tick.plan
        return cause

    def mix_ups(self, tick: Tick) -> int:
        """How many captives have just been said to move on, because somebody else came too near.

        The guarantee assumes that nobody does. Call this before `check`.
        """
        if not (before := self._before):
            return 0
        rows, places = self._scenario.rows, tick.poses[: self._count, :2]
        return sum(
            name not in before.captured
            or np.count_nonzero(length(places - before.tracks.get(name, np.nan)) < LEAST_SPACING)
            > np.isfinite(places[rows[name], 0])
            for name in set(tick.plan.moved_on).difference(before.moved_on)
        )

    def is_jostled(self, tick: Tick) -> bool:
        """Whether an intruder's body or leg can be touching a defender, and so cover its lidar."""
        theirs, ours = np.split(tick.poses[:, :2], [self._count])
        near = self._radii + 2 * self._scenario.attackers[-1].radius
        return self._scenario.has_lidars and bool((length(ours[:, None] - theirs) < near).any())

    def _touches(self, tick: Tick) -> str | None:
        """Check that no defender with a lidar touches an unmapped thing."""
        gaps = shapely.distance(shapely.points(tick.poses[self._count :, None, :2]), tick.things)
        for row in np.flatnonzero((gaps <= self._radii).any(axis=1)).tolist():
            if (defender := self._scenario.defenders[row]).lidar:
                return f"{defender.name} touched a thing that is not on the map"
        return None

    def _unseen_arrivals(self, tick: Tick) -> str | None:
        """Check that whoever arrives while no unseen intruder could has been in view.

        Those that were inside the first seal, and had never been seen, are assumed not to exist.
        """
        plan, before = tick.plan, self._before
        if self._were_inside is None and (plan.sealed or not plan.unseen_can_reach):
            guards = [row for row, a in enumerate(plan.assignments, self._count) if a.post]
            inside = self._seal.inside(tick.poses[guards, :2])
            flags = shapely.intersects_xy(inside, *tick.poses[: self._count, :2].T)
            names = (attacker.name for attacker in self._scenario.attackers)
            self._were_inside = {name for name, flag in zip(names, flags, strict=True) if flag}
            self._were_inside.difference_update(plan.in_play)
        if not before or before.unseen_can_reach:
            return None
        self._tally["cleared"] = 1
        for name in sorted(set(plan.reached).difference(before.reached, self._were_inside or ())):
            is_shown = name in before.in_play and name not in before.faults
            if not (is_shown or plan.unseen_can_reach):
                return f"{name} arrived unseen, while no unseen intruder could,"
        return None
