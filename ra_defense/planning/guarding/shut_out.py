"""Which attackers the seal stops: those that were outside it, for as long as it has been shut.

A tracked attacker need not be in view for that, or even have a name yet. A listed one has to
report its pose, as for any other guarantee, since its silence is a fault.
"""

import math

import numpy as np

from ra_defense.cordons.catalogue import FormationCatalogue
from ra_defense.pairwise.guarantee import is_guaranteed
from ra_defense.pairwise.selector import Choice
from ra_defense.pairwise.strategy import CORDON, Evaluation, Outcomes, Post, Strategy
from ra_defense.planning.allocation import Coalition, Member, Withdrawal
from ra_defense.planning.guarding.roster import Roster, Watch
from ra_defense.planning.snapshot import Snapshot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats, compass, length, some

_AROUND = np.vstack([[0, 0], compass(6)])


class _OnPost(Strategy):
    """The strategy of a guard that holds its post. It is only named, and never evaluated."""

    parks = True

    def __init__(self, post: Post) -> None:
        self.posts, self.ceiling = (post,), 0.0

    def outcomes(self, attackers: Floats, defenders: Floats) -> Outcomes:
        return Outcomes(np.full(np.broadcast(attackers, defenders).shape[:-1], np.nan), math.inf)

    def velocity(self, attacker: Floats, defender: Floats) -> Floats:
        return np.zeros(2)


class ShutOut:
    """The attackers that are known to be outside the seal.

    outside: by row, those that were last seen outside, with every way shut ever since.
    is_shut: whether every way was shut in the last period.

    Without entrances nothing is said of a seal, and no attacker is ever outside.
    """

    def __init__(
        self, scenario: Scenario, catalogue: FormationCatalogue | None, roster: Roster
    ) -> None:
        self.outside: Flags = np.zeros(len(scenario.attackers), bool)
        self.is_shut = False
        self._scenario, self._roster = scenario, roster
        self._catalogue = catalogue if scenario.entrances else None
        self._is_listed = np.arange(len(scenario.attackers)) < scenario.slot_rows.start
        self._shut_since = math.inf
        self._members: tuple[object, tuple[Member, ...]] = None, ()

    def update(self, snapshot: Snapshot, watch: Watch, seen: Floats) -> Coalition | None:
        """Take one period, with the time of each robot's pose.

        Returns the guards as a coalition that covers those that are outside, if all is sealed.
        """
        catalogue = self._catalogue
        if not (catalogue and catalogue.home and watch.is_shut):
            self.forget()
            return None
        self.is_shut, self._shut_since = True, min(self._shut_since, snapshot.now)
        self.outside &= snapshot.in_play
        value = np.full(len(self.outside), np.nan)
        if some(in_view := snapshot.in_play & snapshot.in_view):
            places, moved = catalogue.ground.space.snap(snapshot.attackers[in_view])
            is_recent = (
                seen[: len(in_view)][in_view] >= self._shut_since - self._scenario.latency - 1e-6
            )
            is_placed = moved <= self._scenario.capture_radius / 2
            now_outside = is_placed & ~self._roster.is_inside(places)
            self.outside[in_view] = now_outside & (is_recent | self.outside[in_view])
            for column, place in snapshot.elsewhere:
                self.outside[column] &= not self._roster.is_inside(place[None]).item()
            guards = snapshot.centres[watch.holders]
            gaps = length(snapshot.attackers[in_view, None] - guards).min(axis=1, initial=np.inf)
            value[in_view] = (
                np.maximum(gaps, self._scenario.capture_radius) - catalogue.ground.reach
            )
        if not watch.is_sealed:
            return None
        covered = self.outside & (~snapshot.barred | snapshot.elusive)
        if some(covered & self._is_listed):
            covered &= ~self._is_listed | self._affords_its_age(snapshot, watch, value)
        members = self._members_of(watch)
        return Coalition(catalogue.home, members, covered, covered & in_view, value, is_seal=True)

    def forget(self) -> None:
        """Know nothing more of where the attackers are, since some way has not been shut."""
        self.outside[:], self.is_shut, self._shut_since = False, False, math.inf

    def holds_for(self, row: int, place: Floats) -> bool:
        """Whether an attacker that is now seen at that place has been outside all along."""
        return bool(self.outside[row]) and self.is_outside(place)

    def has_kept_out(self, place: Floats, since: float) -> bool:
        """Whether whoever is at that place has had no way to the target since that time."""
        return self._shut_since <= since + 1e-6 and self.is_outside(place)

    def is_outside(self, place: Floats) -> bool:
        """Whether something that is measured at that place is surely outside the seal."""
        assert self._catalogue and self._catalogue.home
        error = self._scenario.pose_error
        places, _ = self._catalogue.ground.space.snap(place + error * _AROUND)
        return not some(self._roster.is_inside(places))

    def _affords_its_age(self, snapshot: Snapshot, watch: Watch, value: Floats) -> Flags:
        """The attackers whose poses are recent enough for how far they are from every guard."""
        rows, slack = np.array(watch.guards), min(way.home.slack for way in self._roster.ways)
        evaluation = Evaluation(value, 0.0, False, slack)
        held = is_guaranteed(evaluation, snapshot.staleness.at(rows), held=True)
        return np.asarray((held & snapshot.usable[rows]).all(axis=0))

    def _members_of(self, watch: Watch) -> tuple[Member, ...]:
        """The guards as members. They are made anew only if they change, since they are keys."""
        posts = [(row, watch.orders[row].post) for row in watch.guards]
        if posts != self._members[0]:
            made = (Member(row, Choice(CORDON, _OnPost(post), 0), 0) for row, post in posts)
            self._members = posts, tuple(made)
        return self._members[1]


def seal_withdrawals(before: Coalition | None, after: Coalition | None) -> list[Withdrawal]:
    """The guarantees that one period's seal gave, and the next one's does not."""
    if not before:
        return []
    ended = before.covered & ~after.covered if after else before.covered
    return [
        Withdrawal(before.members[0].row, column, math.inf, by_seal=True)
        for column in np.flatnonzero(ended).tolist()
    ]
