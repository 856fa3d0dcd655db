"""What the tactics of posts share."""

from abc import abstractmethod

import numpy as np

from ra_defense.pairwise.posts.model import Terms
from ra_defense.pairwise.pursuit import velocity_towards
from ra_defense.pairwise.strategy import Outcomes, Reading, Tactic
from ra_defense.util.arrays import Floats, length, spread


class Parking(Tactic):
    """Subclasses judge rows of attackers that are in their space, and of defenders' centres."""

    parks = True

    def __init__(self, terms: Terms, name: str) -> None:
        self.terms = terms
        self.ceiling = terms.radius
        self.costs = terms.costs
        self.momentum = terms.overrun * max(terms.pace, 1)
        self.signature = f"{terms.game.digest}/{name}"

    @abstractmethod
    def judge(self, attackers: Floats, defenders: Floats, option: int | None) -> Reading: ...

    def outline(self, option: int) -> Floats:
        """The points that the disc must hold from one of the posts."""
        raise NotImplementedError

    def hold(self, defender: Floats, option: int) -> tuple[float, float]:
        farthest = length(self.outline(option) - defender).max()
        return self.terms.radius - float(farthest), self.terms.margin

    def read(self, attackers: Floats, defenders: Floats, option: int | None = None) -> Reading:
        game = self.terms.game
        if attackers.shape != defenders.shape:
            attackers, defenders = np.broadcast_arrays(attackers, defenders)
        shape, defenders = attackers.shape[:-1], defenders.reshape(-1, 2)
        attackers, moved = game.place(game.attacker_space, attackers.reshape(-1, 2))
        known = np.isfinite(defenders.sum(axis=1))
        reading = self.judge(attackers, np.where(known[:, None], defenders, 0), option)
        value = np.where(known, reading.value + 0 * moved, np.nan)  # NaN where a pose is of no use
        value, margin, ceiling, chosen = (
            spread(field, value.shape).reshape(shape)
            for field in (value, reading.margin, reading.ceiling, reading.option)
        )
        return Reading(value, margin, False, ceiling, chosen)

    def outcomes(self, attackers: Floats, defenders: Floats) -> Outcomes:
        return Outcomes(*self.read(attackers, defenders)[:3])

    def track(self, defender: Floats, option: int) -> Floats:
        if not self.posts:
            return super().track(defender, option)
        start, _ = self.terms.routes.snap(defender)
        end = np.array(self.posts[option][:2])
        route = self.terms.defender_roads.route(start, end)
        return np.vstack([defender, end if route is None else route])

    def velocity(self, attacker: Floats, defender: Floats) -> Floats:
        if not self.posts:
            return np.zeros(2)
        post = self.posts[int(self.read(attacker, defender).option)]
        terms = self.terms
        return velocity_towards(terms.game, terms.routes, defender, np.array(post[:2]), park=True)
