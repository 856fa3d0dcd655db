"""What each defender's past orders say of its motion."""

from collections.abc import Sequence

import numpy as np

from ra_defense.arrays import Flags, Floats
from ra_defense.team.plan import Assignment
from ra_defense.world.scenario import Scenario


class Underway:
    """An order has taken full effect once the defender has heard it and had time to brake."""

    def __init__(self, scenario: Scenario) -> None:
        count = len(scenario.defenders)
        braking = np.array([2 * d.coast / d.point_speed for d in scenario.defenders])
        self._stopping = braking + scenario.latency + 2 * scenario.period
        self._told_to_move, self._redirected = np.full((2, count), -np.inf)
        self._posts: Floats = np.full((count, 2), np.nan)
        self._orders: object = None
        self._driving, self._any_post = np.zeros(count, bool), False

    def note(self, now: float, assignments: Sequence[Assignment]) -> None:
        orders = [(a.post, bool(a.attacker or a.post) and not a.stands) for a in assignments]
        if orders != self._orders:
            self._orders, self._driving = orders, np.array([drives for _, drives in orders])
            posts = np.array([post[:2] if post else (np.nan, np.nan) for post, _ in orders])
            self._redirected[(posts != self._posts).any(axis=1)] = now
            self._posts, self._any_post = posts, any(post for post, _ in orders)
        self._told_to_move[self._driving] = now

    def moving(self, now: float) -> Flags:
        return np.abs(now - self._told_to_move) <= self._stopping

    def bound_for(self, now: float) -> Floats:
        """The post of each one whose motion is all towards that, or else NaN."""
        if not self._any_post:
            return self._posts
        return np.where((now - self._redirected > self._stopping)[:, None], self._posts, np.nan)
