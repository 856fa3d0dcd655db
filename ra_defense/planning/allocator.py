"""One allocation of the defenders, over pairs, shared work and cordons.

It starts from what is being played, and takes a change only if that stops more attackers. So the
count never falls by its own doing, and there is no going back and forth.
"""

from collections.abc import Sequence
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np

from ra_defense.cordons.catalogue import Library
from ra_defense.planning.coalitions import Assessor, Coalition, Lapse, wards_of
from ra_defense.planning.deconfliction import Edges, Holders, Match, Posting
from ra_defense.planning.incremental_matching import NOBODY
from ra_defense.planning.outcomes import Matchups
from ra_defense.planning.recruiting import Recruiter, beside
from ra_defense.planning.schedule import Agenda
from ra_defense.planning.snapshot import Scene
from ra_defense.planning.traffic import RightOfWay
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.separation import traffic
from ra_defense.util.arrays import Flags, Integers, every, length, some


class Share(NamedTuple):
    """Coalitions, and a matching of the rest. `covered` are the attackers that either promises."""

    coalitions: Sequence[Coalition]
    matching: Integers
    holders: Holders
    covered: Flags


class Allocation:
    """Call `review` and then `settle` in each period."""

    def __init__(
        self,
        scenario: Scenario,
        matchups: Matchups,
        right_of_way: RightOfWay,
        library: Library | None,
    ) -> None:
        self.coalitions: Sequence[Coalition] = []
        self.posting = Posting(scenario, matchups)
        self._assessor = Assessor(scenario, matchups, self.posting, right_of_way)
        self._recruiter = Recruiter(self._assessor, self.posting)
        self._agenda = Agenda(scenario, matchups, library)
        self._home = library.home if library else None
        self._holders: Holders = {}
        self._berth = (
            traffic(scenario).berth[:, len(scenario.attackers) :] + 2 * scenario.pose_error
        )
        self._shape = len(scenario.defenders), len(scenario.attackers)

    @property
    def wards(self) -> Flags:
        """The attackers that coalitions promise to stop."""
        return self._wards(self.coalitions)

    @property
    def is_thorough(self) -> bool:
        """Whether every choice is tried in this period."""
        return self._agenda.thorough

    def review(self, scene: Scene) -> list[Lapse]:
        """Bring the coalitions up to date, and return the promises that they could not keep."""
        self._agenda.begin(scene)
        if not self.coalitions:
            return []
        reviewed, lapses = list(self.coalitions), []
        for index, coalition in enumerate(self.coalitions):
            self._mend(scene, coalition)
            taken = self._wards(reviewed) & ~coalition.wards
            reviewed[index], ended = self._assessor.review(scene, coalition.without(taken), taken)
            lapses += ended
        self.coalitions = [coalition for coalition in reviewed if some(coalition.charges)]
        return lapses

    def asked(self, scene: Scene) -> Flags:
        """The pairs whose own outcomes could matter."""
        most = min(np.count_nonzero(scene.present), np.count_nonzero(scene.in_play))
        if not self.coalitions or np.count_nonzero(self.wards) < most:
            return scene.usable
        return scene.usable & ~self._struck(self.coalitions)

    def settle(self, scene: Scene, edges: Edges, match: Match) -> Share:
        best = self._try(scene, edges, match, self.coalitions, self._holders)
        while (better := self._improve(scene, edges, match, best)) is not best:
            best = better
            if not self._agenda.thorough:
                break
        if not all(every(scene.present[coalition.rows]) for coalition in best.coalitions):
            busy = (best.matching != NOBODY) & best.covered[best.matching]
            staffed = self._recruiter.with_stand_ins(scene, best.coalitions, busy)
            best = self._try(scene, edges, match, staffed, best.holders)
        self.coalitions, self._holders = best.coalitions, best.holders
        return best

    def _improve(self, scene: Scene, edges: Edges, match: Match, best: Share) -> Share:
        """Try the schemes that have lost their promises, those whose turn it is, and then doing
        without coalitions, in case the paper's matching would stop more.
        """
        wanted = scene.opposed & ~scene.barred
        if self._is_final(best, wanted):
            return best
        broken = [coalition.scheme for coalition in best.coalitions if not coalition.wards.any()]
        for scheme in chain(broken, self._agenda.due(scene, edges)):
            if new := self._recruiter.recruit(scene, scheme, best.coalitions, edges.guaranteed):
                kept = self.posting.clear_of(scene, best.holders, new.holders)
                rival = self._try(scene, edges, match, [*beside(new, best.coalitions), new], kept)
                best = rival if self._is_better(rival, best) else best
            if self._is_final(best, wanted):
                return best
        if (held := best.coalitions) and best.covered.sum() < scene.present.sum():
            for rest in (*combinations(held, len(held) - 1), *[()] * (len(held) > 1)):
                rival = self._try(scene, edges, match, rest, best.holders)
                best = rival if self._is_better(rival, best) else best
        return best

    def _is_better(self, new: Share, old: Share) -> bool:
        """Where attackers may yet appear, the same promises are better kept by the home cordon."""
        if self._is_home(new) and not self._is_home(old) and new.covered[old.covered].all():
            return True
        return bool(new.covered.sum() > old.covered.sum())

    def _is_final(self, share: Share, wanted: Flags) -> bool:
        settled = not (self._home and some(wanted)) or self._is_home(share)
        return settled and every(share.covered[wanted])

    def _is_home(self, share: Share) -> bool:
        return any(c.scheme is self._home and c.wards.any() for c in share.coalitions)

    def _mend(self, scene: Scene, coalition: Coalition) -> None:
        """If a member has just failed on its post, its body keeps any other from standing there."""
        for duty, row in enumerate(coalition.rows):
            if not scene.present[row] and coalition.wards.any():
                gap = self._berth[:, row].max() + scene.drift[row]
                if length(scene.centres[row] - coalition.scheme.duties[duty].place) < gap:
                    self._agenda.mend(scene, coalition, duty, 1.05 * gap)

    def _try(
        self,
        scene: Scene,
        edges: Edges,
        match: Match,
        coalitions: Sequence[Coalition],
        kept: Holders,
    ) -> Share:
        members = {row: play for c in coalitions for row, play in c.plays.items()}
        struck = self._struck(coalitions)
        matching, holders = self.posting.settle(scene, edges, struck, match, kept, members)
        covered = self._wards(coalitions)
        for row, column in enumerate(matching.tolist()):
            if column != NOBODY:
                covered[column] = edges.guaranteed.item(row, column)
        return Share(coalitions, matching, holders, covered)

    def _wards(self, coalitions: Sequence[Coalition]) -> Flags:
        return wards_of(coalitions, self._shape[1])

    def _struck(self, coalitions: Sequence[Coalition]) -> Flags:
        """The pairs of which the coalitions have the defender or the attacker."""
        struck = np.zeros(self._shape, bool)
        for coalition in coalitions:
            struck[coalition.rows] = struck[:, coalition.wards] = True
        return struck
