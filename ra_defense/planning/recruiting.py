"""Finding the defenders for a scheme, and the attackers that they would stop by it."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from ra_defense.cordons.formation import Scheme
from ra_defense.planning.coalitions import Assessment, Assessor, Coalition, Member, wards_of
from ra_defense.planning.deconfliction import Posting
from ra_defense.planning.snapshot import Scene
from ra_defense.util.arrays import Flags, Floats, Integers, length

_CANDIDATES = 8  # defenders for each duty, and attackers for a scheme that takes only one
_GROUPS = 32  # of attackers that the same defenders can stop


class Recruiter:
    def __init__(self, assessor: Assessor, posting: Posting) -> None:
        self._assessor, self._posting = assessor, posting

    def recruit(
        self, scene: Scene, scheme: Scheme, held: Sequence[Coalition], guaranteed: Flags
    ) -> Coalition | None:
        """The coalition that adds the most to the `held` ones and the guaranteed pairs."""
        (columns,) = np.nonzero(scene.in_play & ~scene.barred & scheme.faces(scene.attackers))
        costs = _distances(scene, scheme) ** 2
        nearest = costs.argsort(axis=1, kind="stable")[:, :_CANDIDATES]
        rows = np.intersect1d(nearest, np.flatnonzero(scene.present))
        if not scheme.crowd:
            rivals = guaranteed[:, columns].sum(axis=0) + sum(c.wards[columns] for c in held)
            columns = columns[rivals.argsort(kind="stable")[:_CANDIDATES]]
        found: list[Assessment] = []
        while columns.size and len(found) < len(scheme.duties) <= len(rows):
            found.append(self._assessor.assess(scene, scheme, len(found), rows, columns))
            hopeful = np.asarray((found[-1].spare > 0).any(axis=0))
            found = [duty.at(slice(None), hopeful) for duty in found]
            columns = columns[hopeful]
        if not (found and columns.size):
            return None
        wins = np.array([duty.spare > 0 for duty in found])
        best, most = None, -np.inf
        for group in [_crowd(wins)] if scheme.crowd else np.eye(len(columns), dtype=bool):
            wards = np.zeros(len(scene.in_play), bool)
            wards[columns[group]] = True
            others = _other_work(rows, wards, held, guaranteed)
            staff, worth = _staff(np.asarray(wins[..., group].all(axis=2)), costs[:, rows], others)
            if group.any() and worth > most:
                best, most = (group, staff), worth
        if best is None:
            return None
        group, staff = best
        chosen = [duty.at(at, group) for duty, at in zip(found, staff, strict=True)]
        return self._form(scene, scheme, rows[staff], columns[group], chosen, held)

    def with_stand_ins(
        self, scene: Scene, coalitions: Sequence[Coalition], busy: Flags
    ) -> list[Coalition]:
        """The coalitions, with the nearest spare defender on the duty of each member that has
        failed. Nothing is promised by that.
        """
        spare = set(np.flatnonzero(scene.present & ~busy).tolist())
        spare.difference_update(*(coalition.rows for coalition in coalitions))
        staffed = []
        for coalition in coalitions:
            scheme, members = coalition.scheme, list(coalition.members)
            column = int(coalition.charges.argmax())
            for duty in np.flatnonzero(~scene.present[coalition.rows]).tolist():
                rows = sorted(spare, key=_distances(scene, scheme)[duty].item)
                able = (self._assessor.member(scheme, duty, row, column, 0) for row in rows)
                members[duty] = next((m for m in able if m and not m.play.stands), members[duty])
                spare.discard(members[duty].row)
            staffed.append(coalition._replace(members=tuple(members)))
        return staffed

    def _form(
        self,
        scene: Scene,
        scheme: Scheme,
        rows: Integers,
        columns: Integers,
        found: Sequence[Assessment],
        held: Sequence[Coalition],
    ) -> Coalition | None:
        """Its wards are the attackers against which the members can afford their detours."""
        members: list[Member] = []
        for duty, row in enumerate(rows.tolist()):
            member = self._assessor.member(scheme, duty, row, columns[0], found[duty].plays.item(0))
            assert member is not None  # it has just won this duty
            members.append(member)
        wards, value = np.zeros(len(scene.in_play), bool), np.full(len(scene.in_play), np.nan)
        coalition = Coalition(scheme, tuple(members), wards, wards, value)
        others = {r: p for c in beside(coalition, held) for r, p in c.holders.items()}
        detours = self._posting.detours(scene, coalition.holders, others)
        plays = {r: p for c in (*beside(coalition, held), coalition) for r, p in c.plays.items()}
        if np.inf in detours.values() or self._posting.shut_in(
            scene, plays, {**others, **coalition.holders}
        ):
            return None
        members = [member._replace(detour=detours.get(member.row, 0.0)) for member in members]
        prices = (self._assessor.price(scene, member, columns) for member in members)
        affords = [duty.spare > price for duty, price in zip(found, prices, strict=True)]
        wards[columns] = np.all(affords, axis=0)
        value[columns] = np.min([duty.value for duty in found], axis=0)
        return coalition._replace(members=tuple(members)) if wards.any() else None


def beside(new: Coalition, held: Sequence[Coalition]) -> list[Coalition]:
    """What is left of some coalitions once another has taken its defenders and its attackers."""
    rest = (
        old.without(new.wards)
        for old in held
        if set(old.rows).isdisjoint(new.rows)
        and not (old.scheme is new.scheme and new.scheme.crowd)
    )
    return [old for old in rest if old.charges.any()]


def _distances(scene: Scene, scheme: Scheme) -> Floats:
    """From each duty's place to each defender. The absent come last."""
    places = np.array([duty.place for duty in scheme.duties])
    return np.where(scene.present, np.nan_to_num(length(places[:, None] - scene.centres)), np.inf)


def _crowd(wins: Flags) -> Flags:
    """From wins by duty, defender and attacker: many attackers that one set of defenders stops.

    The easiest are taken first, and each further one if the duties can still be shared out.
    """
    patterns, which = np.unique(wins.reshape(-1, wins.shape[2]), axis=1, return_inverse=True)
    allowed = np.ones(wins.shape[:2], bool)
    sizes = np.bincount(which.ravel())
    for index in np.lexsort((-patterns.sum(axis=0), -sizes))[:_GROUPS]:
        fewer = allowed & patterns[:, index].reshape(allowed.shape)
        if fewer[linear_sum_assignment(fewer, maximize=True)].all():
            allowed = fewer
    staff = linear_sum_assignment(allowed, maximize=True)
    return np.asarray(wins[staff].all(axis=0))


def _other_work(
    rows: Integers, wards: Flags, held: Sequence[Coalition], guaranteed: Flags
) -> Floats:
    """How many attackers each of these defenders would stop by each other choice."""
    taken = wards | wards_of(held, len(wards))
    staying = np.zeros(len(guaranteed))
    for coalition in held:
        staying[coalition.rows] = (coalition.wards & ~wards).sum()
    return np.hstack([guaranteed[rows][:, ~taken], np.diag(staying[rows])])


def _staff(allowed: Flags, costs: Floats, others: Floats) -> tuple[Integers, float]:
    """A defender for each duty, and the most that the rest can then stop; minus infinity if the
    duties cannot be filled. The least sum of squared distances keeps tracks from crossing.
    """
    duties, must = len(allowed), others.sum() + 2
    weights = np.where(allowed, must - costs / (costs.sum() + 1), 0)
    work, chosen = linear_sum_assignment(np.vstack([weights, others.T]), maximize=True)
    staff = chosen[:duties]
    if work[duties - 1] != duties - 1 or not allowed[np.arange(duties), staff].all():
        return staff, -np.inf
    return staff, float(others[chosen[duties:], work[duties:] - duties].sum())
