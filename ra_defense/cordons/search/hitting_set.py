"""Hitting sets: few columns of a Boolean matrix that have a True in every row."""

import math

import numpy as np
from scipy.optimize import linprog

from ra_defense.util.arrays import Flags, Floats, Integers

_SWAPS = 40
_MOST_NODES = 3000
_ROUNDING = 1e-6


class UndecidedError(Exception):
    """The end of a search's budget, before it found a hitting set or proved that there is none."""


def by_swapping(hits: Flags, most: int, chosen: list[int]) -> list[int] | None:
    """A hitting set of at most `most` columns, if a local search from `chosen` finds one.

    A row weighs more the longer it has been missed.
    """
    weights, chosen = np.ones(len(hits), np.float32), chosen[:most]
    for _ in range(most + _SWAPS):
        counts = hits[:, chosen].sum(axis=1)
        if counts.all():
            return chosen
        weights[counts == 0] += 1
        if len(chosen) == most:
            losses = (weights * (counts == 1)) @ hits[:, chosen[:-1] or chosen]
            counts -= hits[:, chosen.pop(int(losses.argmin()))]
        chosen.append(int((weights[counts == 0] @ hits[counts == 0]).argmax()))
    return None


class BranchAndBound:
    """An exact search for a hitting set of a given size.

    least:   a lower bound on the size, from the linear relaxation.
    weights: one for each row. They solve the relaxation's dual, by which that bound is checked.
    """

    def __init__(self, hits: Flags) -> None:
        self._columns = _maximal(hits)
        self._hits = hits[:, self._columns]
        self.weights = np.ones(len(hits))
        self._nodes = 0
        self.least = math.inf if len(hits) else 0
        if len(hits) and hits.any(axis=1).all():
            packing = linprog(-self.weights, self._hits.T, np.ones(len(self._columns)))
            if packing.success:
                self.weights = packing.x.clip(0)
            heaviest = (self.weights @ self._hits).max()
            self.least = math.ceil(self.weights.sum() / heaviest - _ROUNDING)

    def within(self, most: int) -> list[int] | None:
        """A hitting set of at most that size, or None if there is none."""
        if most < self.least:
            return None
        return self._search(self._hits, self.weights, self._columns, most)

    def _search(
        self, hits: Flags, weights: Floats, columns: Integers, most: int
    ) -> list[int] | None:
        if not len(hits):
            return []
        self._nodes += 1
        if self._nodes > _MOST_NODES:
            raise UndecidedError
        gains = weights @ hits
        useful = gains >= weights.sum() - (most - 1) * gains.max(initial=0) - _ROUNDING
        hits, columns = hits[:, useful], columns[useful]
        if (whole := hits.all(axis=0)).any():
            return [int(columns[whole.argmax()])]
        if most == 1:
            return None
        options = np.flatnonzero(hits[hits.sum(axis=1).argmin()])
        if most == 2:
            misses = (~hits).astype(np.float32)
            pairs = np.argwhere(misses[:, options].T @ misses == 0)
            return columns[[options[pairs[0, 0]], pairs[0, 1]]].tolist() if len(pairs) else None
        untried = np.ones(len(columns), bool)
        for option in options[_maximal(hits[:, options])]:
            untried[option], left = False, ~hits[:, option]
            rest = self._search(hits[left][:, untried], weights[left], columns[untried], most - 1)
            if rest is not None:
                return [int(columns[option]), *rest]
        return None


def _maximal(hits: Flags) -> Integers:
    """The columns that no other dominates, the fullest first, and one of those that are equal."""
    left = np.argsort(-hits.sum(axis=0), kind="stable")
    packed = np.packbits(np.pad(hits, ((0, -len(hits) % 64), (0, 0))), axis=0)
    words = np.ascontiguousarray(packed.T[left]).view(np.uint64).T
    kept = []
    while len(left):
        kept.append(left[0])
        more = (words & ~words[:, :1]).any(axis=0)
        left, words = left[more], words.compress(more, axis=1)
    return np.array(kept, int)
