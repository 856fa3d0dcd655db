"""The `stand` strategy: no move, where the capture disc covers the target or spans a doorway."""

import numpy as np

from ra_defense.pairwise.posts.door_search import Doorways
from ra_defense.pairwise.posts.model import PostModel
from ra_defense.pairwise.posts.parking import ParkingStrategy
from ra_defense.pairwise.strategy import STAND, Evaluation
from ra_defense.util.arrays import Floats, distinct, length


class Stand(ParkingStrategy):
    """The strategy of standing still. Its value is what the capture disc has to spare.

    `hull` is the target's, if a disc can hold it.
    """

    def __init__(self, model: PostModel, hull: Floats | None, doorways: Doorways) -> None:
        super().__init__(model, STAND)
        self.momentum = model.overrun
        self._hull, self._doorways, self._ends = hull, doorways, doorways.ends

    def judge(self, attackers: Floats, defenders: Floats, option: int | None) -> Evaluation:
        model = self.model
        places, defender_of = distinct(defenders)
        value = np.full(len(attackers), -model.radius)
        if self._hull is not None:
            spare = model.radius - length(places[:, None] - self._hull).max(axis=1)
            value = np.maximum(value, spare[defender_of])
        for index, place in enumerate(places if len(self._ends) else ()):
            spare = model.radius - length(self._ends - place).max(axis=1)
            if (spanned := spare > 0).any():
                rows = defender_of == index
                must_pass = self._doorways.only(spanned).must_pass(attackers[rows])
                held = np.where(must_pass, spare[spanned], -np.inf)
                value[rows] = np.maximum(value[rows], held.max(axis=1))
        return Evaluation(value, model.margin, False, value)
