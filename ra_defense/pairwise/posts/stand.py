"""Standing still, wherever the capture disc already covers the target or spans a door."""

import numpy as np

from ra_defense.pairwise.posts.door_search import Chords
from ra_defense.pairwise.posts.model import Terms
from ra_defense.pairwise.posts.race import Parking
from ra_defense.pairwise.strategy import STAND, Reading
from ra_defense.util.arrays import Floats, distinct, length


class Stand(Parking):
    """The value is what the disc has to spare. `hull` is the target's, if a disc can hold it."""

    def __init__(self, terms: Terms, hull: Floats | None, chords: Chords) -> None:
        super().__init__(terms, STAND)
        self.momentum = terms.overrun
        self._hull, self._chords, self._ends = hull, chords, chords.ends

    def judge(self, attackers: Floats, defenders: Floats, option: int | None) -> Reading:
        terms, chords = self.terms, self._chords
        chasers, chaser = distinct(defenders)
        value = np.full(len(attackers), -terms.radius)
        if self._hull is not None:
            spare = terms.radius - length(chasers[:, None] - self._hull).max(axis=1)
            value = np.maximum(value, spare[chaser])
        for index, place in enumerate(chasers if len(self._ends) else ()):
            spare = terms.radius - length(self._ends - place).max(axis=1)
            if (spanned := spare > 0).any():
                near = Chords(chords.walls, chords.spans[spanned], chords.inside[spanned])
                rows = chaser == index
                held = np.where(near.shield(attackers[rows]), spare[spanned], -np.inf)
                value[rows] = np.maximum(value[rows], held.max(axis=1))
        return Reading(value, terms.margin, False, value)
