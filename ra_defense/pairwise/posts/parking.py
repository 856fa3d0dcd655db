"""The bases of the strategies that end with the defender parked, with or without a race."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from ra_defense.pairwise.game import FAR
from ra_defense.pairwise.posts.model import PostModel
from ra_defense.pairwise.pursuit import velocity_towards
from ra_defense.pairwise.race import Race
from ra_defense.pairwise.strategy import Evaluation, Outcomes, Post, Strategy
from ra_defense.util.arrays import Floats, Integers, broadcast, length, spread


class ParkingStrategy(Strategy):
    """A strategy that ends with the defender standing still. Subclasses write `judge`."""

    parks = True

    def __init__(self, model: PostModel, name: str) -> None:
        self.model = model
        self.ceiling = model.radius
        self.costs = model.costs
        self.momentum = model.overrun * max(model.pace, 1)
        self.signature = f"{model.game.digest}/{name}"

    @abstractmethod
    def judge(self, attackers: Floats, defenders: Floats, option: int | None) -> Evaluation:
        """Evaluate rows of attackers that are in their space, and of defenders' centres."""

    def evaluate(
        self, attackers: Floats, defenders: Floats, option: int | None = None
    ) -> Evaluation:
        game = self.model.game
        if attackers.shape != defenders.shape:
            attackers, defenders = broadcast(attackers, defenders)
        shape, defenders = attackers.shape[:-1], defenders.reshape(-1, 2)
        attackers, moved = game.place(game.attacker_space, attackers.reshape(-1, 2))
        known = np.isfinite(defenders.sum(axis=1))
        found = self.judge(attackers, np.where(known[:, None], defenders, 0), option)
        value = np.where(known, found.value + 0 * moved, np.nan)  # NaN where a pose is of no use
        value, margin, ceiling, chosen = (
            spread(field, value.shape).reshape(shape)
            for field in (value, found.margin, found.ceiling, found.option)
        )
        return Evaluation(value, margin, False, ceiling, chosen)

    def outcomes(self, attackers: Floats, defenders: Floats) -> Outcomes:
        return Outcomes(*self.evaluate(attackers, defenders)[:3])

    def velocity(self, attacker: Floats, defender: Floats) -> Floats:
        return np.zeros(2)


class PostStrategy(ParkingStrategy):
    """A strategy that races to a post. It wins if it leads the race by a head start, or if its
    capture disc already holds the post's outline and will do so all the way there.

    outlines: for each post, the points that the disc must hold from it.
    sampling: by how much a lead can be overstated, since a line is raced for only at some points.
    """

    def __init__(
        self,
        model: PostModel,
        name: str,
        posts: Sequence[Post],
        outlines: Floats,
        race: Race,
        sampling: float,
    ) -> None:
        super().__init__(model, name)
        self.posts, self._outlines, self._race = tuple(posts), outlines, race
        self._places, self._tolerances = np.array(posts)[:, :2], np.array(posts)[:, 2]
        head_starts = [sum(model.head_start(post.tolerance).values()) for post in posts]
        self._head_starts = sampling + np.array(head_starts)

    def race_for(self, among: Integers, attackers: Floats, defenders: Floats) -> Evaluation:
        """Evaluate rows of states, each by the best of these posts."""
        model, tolerances = self.model, self._tolerances[among]
        lead, sure, lengths = self._race.leads(attackers, defenders, among)
        farthest = length(self._outlines[among] - defenders[:, None, None]).max(axis=2)
        gaps = length(defenders[:, None] - self._places[among])
        farthest += model.straying(gaps, lengths, tolerances)
        standing = model.radius - farthest
        value = np.maximum(lead, standing).clip(-FAR, FAR)
        surplus = np.maximum(sure - self._head_starts[among], standing - model.margin)
        margin = value - surplus.clip(-2 * FAR, FAR / 2)
        best = (value - margin).argmax(axis=1)
        value, margin = (field[np.arange(len(best)), best] for field in (value, margin))
        return Evaluation(value, margin, False, margin + tolerances[best], among[best])

    def standing(self, defender: Floats, option: int) -> tuple[float, float]:
        farthest = length(self._outlines[option] - defender).max()
        return self.model.radius - float(farthest), self.model.margin

    def route(self, defender: Floats, option: int) -> Floats:
        start, _ = self.model.routes.snap(defender)
        route = self.model.defender_graph.route(start, end := self._places[option])
        return np.vstack([defender, end if route is None else route])

    def velocity(self, attacker: Floats, defender: Floats) -> Floats:
        place, model = self._places[int(self.evaluate(attacker, defender).option)], self.model
        return velocity_towards(model.game, model.routes, defender, place, park=True)


ONLY_POST: Integers = np.zeros(1, int)
"""The posts to race for, where there is only one."""
