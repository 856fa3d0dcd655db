"""The search for fewer posts, which is also the proof that there are none.

Posts that meet all the witnesses so far are tried, and each path that slips past them becomes a
witness. If no few squares can meet all the witnesses, then no few posts can seal.
"""

import contextlib

import numpy as np

from ra_defense.cordons.search.cells import Cells
from ra_defense.cordons.search.hitting_set import Exact, UndecidedError, by_swapping
from ra_defense.cordons.search.paths import Paths
from ra_defense.util.arrays import Flags, Floats, Integers, length

# The budgets are counts, so that a busy machine gives the same answer.
_MOST_ROUNDS = 200
_MOST_WORK = 2e8  # entries of the matrix, over all rounds
_MOST_EXACT = 20
_REFINEMENTS = 8
_MOST_ENTRIES = 2e7


class Hunt:
    def __init__(self, paths: list[Paths], cells: Cells) -> None:
        self._paths, self._cells = paths, cells
        self._posts = np.empty((0, 2))
        self._rounds = self._exact = self._proved = 0
        self._work = 0.0

    def fewer_than(self, count: int) -> Floats | None:
        """Posts that seal, or all but do. None if there are none, or the budget is spent."""
        cells = self._cells
        while self._rounds < _MOST_ROUNDS and self._work < _MOST_WORK:
            self._rounds += 1
            self._work += cells.gaps.size * max(count / 4, 1)
            if (chosen := self._hitting_set(count - 1)) is None:
                break
            chosen = self._centred(chosen)
            self._posts = cells.posts[chosen]
            found = [w for paths in self._paths for w in paths.escapes(self._posts, count)]
            if not found:
                return self._posts
            cells.add(found)
            # The posts miss these paths, so a square that may meet one is too coarse.
            seeming = cells.hits[-len(found) :, chosen]
            coarse = self._like(np.compress(seeming.any(axis=0), chosen))
            if not cells.split(coarse) and seeming.any(axis=1).all():
                return self._posts
        return None

    def forbid(self, post: Floats) -> None:
        """Search on without the places near this one. That spoils the proof."""
        self._cells.drop(length(self._cells.posts - post) < self._cells.radius / 8)

    def least(self, count: int) -> int:
        """A number of posts, at most `count`, that any seal has."""
        cells, least = self._cells, self._proved
        for _ in range(_REFINEMENTS):
            if least >= count:
                return count
            exact = Exact(cells.hits)
            least = int(min(max(exact.least, least), count))
            shares = exact.weights @ cells.hits / exact.weights.sum()
            if cells.gaps.size > _MOST_ENTRIES or not cells.split(shares * least >= 1 - 1e-6):
                break
        with contextlib.suppress(UndecidedError):
            while least < count and exact.within(least) is None:
                least += 1
        return least

    def _hitting_set(self, most: int) -> list[int] | None:
        cells, hits = self._cells, self._cells.hits
        if most < self._proved or not len(cells.posts):
            return None
        last = [int(length(cells.posts - post).argmin()) for post in self._posts]
        if most and (chosen := by_swapping(hits, most, last)) is not None:
            return chosen
        self._exact += 1
        with contextlib.suppress(UndecidedError):
            if self._exact <= _MOST_EXACT:
                if (chosen := Exact(hits).within(most)) is None:
                    self._proved = most + 1
                return chosen
        return None

    def _centred(self, chosen: list[int]) -> list[int]:
        """Each square swapped for the one that best meets the witnesses left to it alone."""
        cells, hits, chosen = self._cells, self._cells.hits, list(chosen)
        for index in range(len(chosen)):
            own = ~hits[:, np.delete(chosen, index)].any(axis=1)
            if own.any():
                able = np.flatnonzero(hits[own].all(axis=0))
                farthest = cells.gaps[np.ix_(own, able)].max(axis=0)
                moved = length(cells.posts[able] - cells.centres[able])
                chosen[index] = int(able[(farthest + moved).argmin()])
        return chosen

    def _like(self, squares: Integers) -> Flags:
        """All that could stand in for one of these squares, and are at least as large."""
        hits, spans = self._cells.hits, self._cells.spans
        like = np.zeros(len(spans), bool)
        for square in squares:
            like |= hits[hits[:, square]].all(axis=0) & (spans >= spans[square])
        return like
