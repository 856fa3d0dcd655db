"""Recruiting: finding the defenders for a formation, and the attackers that they would stop."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from ra_defense.cordons.formation import Formation
from ra_defense.planning.allocation import Coalition, Member, covered_by
from ra_defense.planning.coalitions import CoalitionEvaluator, RoleOutcomes
from ra_defense.planning.deconfliction import Deconfliction
from ra_defense.planning.snapshot import Snapshot
from ra_defense.planning.turn import Turn
from ra_defense.util.arrays import Flags, Floats, Integers, length

_CANDIDATES = 8  # defenders for each role, and attackers for a formation that takes only one
_IN_TURNS = 2  # defenders for each role, in a team that takes turns
_GROUPS = 32  # of attackers that the same defenders can stop


class Recruiter(NamedTuple):
    """The recruiter of coalitions in one period."""

    snapshot: Snapshot
    evaluator: CoalitionEvaluator
    deconfliction: Deconfliction
    turn: Turn

    def recruit(
        self, formation: Formation, existing: Sequence[Coalition], guaranteed: Flags
    ) -> Coalition | None:
        """The coalition that adds the most to the existing ones and the guaranteed pairs."""
        snapshot = self.snapshot
        faced = snapshot.in_play & ~snapshot.barred & formation.faces(snapshot.attackers)
        costs = _distances(snapshot, formation) ** 2
        rivals = guaranteed.sum(axis=0) + sum(c.covered for c in existing)
        rows, asked = self._candidates(formation, costs, guaranteed)
        columns: Integers = np.flatnonzero(faced)
        if self.turn.cycle:  # it must stop a new attacker first; the others can join later
            columns = self.turn.few(faced & (rivals == 0))
            if columns.size and formation.stationary:
                _, columns = self._outcomes(formation, rows, asked, columns)
                theirs = faced & guaranteed[rows].any(axis=0) & bool(columns.size)
                columns = np.union1d(columns, np.flatnonzero(theirs))
        if not formation.stationary:
            columns = columns[rivals[columns].argsort(kind="stable")[:_CANDIDATES]]
        found, columns = self._outcomes(formation, rows, asked, columns)
        if not columns.size:
            return None
        wins = np.array([role.surplus > 0 for role in found])
        groups = (
            [_largest_group(wins)] if formation.stationary else np.eye(len(columns), dtype=bool)
        )
        best, most = None, -np.inf
        for group in groups:
            covered = np.zeros(len(faced), bool)
            covered[columns[group]] = True
            others = _other_work(rows, covered, existing, guaranteed)
            allowed = np.asarray(wins[..., group].all(axis=2))
            staff, worth = _fill_roles(allowed, costs[:, rows], others)
            if group.any() and worth > most:
                best, most = (group, staff), worth
        if best is None:
            return None
        group, staff = best
        chosen = [role.at(at, group) for role, at in zip(found, staff, strict=True)]
        return self._form(formation, rows[staff], columns[group], chosen, existing)

    def with_substitutes(self, coalitions: Sequence[Coalition], busy: Flags) -> list[Coalition]:
        """The coalitions, with the nearest spare defender in the role of each member that has
        failed. Nothing is guaranteed by that.
        """
        snapshot = self.snapshot
        spare = set(np.flatnonzero(snapshot.present & ~busy).tolist())
        spare.difference_update(*(coalition.rows for coalition in coalitions))
        staffed = []
        for coalition in coalitions:
            formation, members = coalition.formation, list(coalition.members)
            column = int(coalition.assigned.argmax())
            for role in np.flatnonzero(~snapshot.present[coalition.rows]).tolist():
                rows = sorted(spare, key=_distances(snapshot, formation)[role].item)
                able = (self.evaluator.member(formation, role, row, column, 0) for row in rows)
                members[role] = next((m for m in able if m and not m.choice.stands), members[role])
                spare.discard(members[role].row)
            staffed.append(coalition._replace(members=tuple(members)))
        return staffed

    def _candidates(
        self, formation: Formation, costs: Floats, guaranteed: Flags
    ) -> tuple[Integers, Flags]:
        """The defenders that are near some role, and for each role which of those to try in it.

        A team that takes turns tries fewer, and takes no guaranteed one to stop a single attacker.
        """
        is_able, count = self.snapshot.present, _CANDIDATES
        if self.turn.cycle:
            is_able, count = is_able & (formation.stationary | ~guaranteed.any(axis=1)), _IN_TURNS
        nearest = np.where(is_able, costs, np.inf).argsort(axis=1, kind="stable")[:, :count]
        rows = np.intersect1d(nearest, np.flatnonzero(is_able))
        return rows, (nearest[:, :, None] == rows).any(axis=1) | (not self.turn.cycle)

    def _outcomes(
        self, formation: Formation, rows: Integers, asked: Flags, columns: Integers
    ) -> tuple[list[RoleOutcomes], Integers]:
        """Each role's outcomes, and their attackers: those that somebody beats in every role."""
        found: list[RoleOutcomes] = []
        while columns.size and len(found) < len(asked) <= len(rows):
            tried = asked[len(found)]
            outcomes = self.evaluator.role_outcomes(formation, len(found), rows[tried], columns)
            found.append(outcomes.among(tried))
            can_be_stopped = np.asarray((outcomes.surplus > 0).any(axis=0))
            found = [role.at(slice(None), can_be_stopped) for role in found]
            columns = columns[can_be_stopped]
        return found, columns if found else columns[:0]

    def _form(
        self,
        formation: Formation,
        rows: Integers,
        columns: Integers,
        found: Sequence[RoleOutcomes],
        existing: Sequence[Coalition],
    ) -> Coalition | None:
        """The coalition of these defenders, if their ways to their posts are clear.

        It covers the attackers against which the members can afford their detours.
        """
        members: list[Member] = []
        for role, row in enumerate(rows.tolist()):
            option = found[role].options.item(0)
            member = self.evaluator.member(formation, role, row, columns[0], option)
            assert member is not None  # it has just won this role
            members.append(member)
        count = len(self.snapshot.in_play)
        covered, value = np.zeros(count, bool), np.full(count, np.nan)
        coalition = Coalition(formation, tuple(members), covered, covered, value)
        rest = left_beside(coalition, existing)
        others = {row: choice for c in rest for row, choice in c.holders.items()}
        choices = {row: choice for c in (*rest, coalition) for row, choice in c.choices.items()}
        detours = self.deconfliction.detours(coalition.holders, others)
        if np.inf in detours.values():
            return None
        if self.deconfliction.shut_in(choices, {**others, **coalition.holders}):
            return None
        members = [member._replace(detour=detours.get(member.row, 0.0)) for member in members]
        costs = (self.evaluator.detour_cost(member, columns) for member in members)
        affords = [role.surplus > cost for role, cost in zip(found, costs, strict=True)]
        covered[columns] = np.all(affords, axis=0)
        value[columns] = np.min([role.value for role in found], axis=0)
        return coalition._replace(members=tuple(members)) if covered.any() else None


def left_beside(new: Coalition, existing: Sequence[Coalition]) -> list[Coalition]:
    """What is left of some coalitions once another has taken its defenders and its attackers."""
    rest = (
        old.without(new.covered)
        for old in existing
        if set(old.rows).isdisjoint(new.rows)
        and not (old.formation is new.formation and new.formation.stationary)
    )
    return [old for old in rest if old.assigned.any() or old.is_seal]


def _distances(snapshot: Snapshot, formation: Formation) -> Floats:
    """The distance from each role's place to each defender; infinite for one that is absent."""
    places = np.array([role.place for role in formation.roles])
    distances = np.nan_to_num(length(places[:, None] - snapshot.centres))
    return np.where(snapshot.present, distances, np.inf)


def _largest_group(wins: Flags) -> Flags:
    """Many attackers that one set of defenders stops, from wins by role, defender and attacker.

    The easiest are taken first, and each further one if the roles can still be shared out.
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
    rows: Integers, covered: Flags, existing: Sequence[Coalition], guaranteed: Flags
) -> Floats:
    """How many attackers each of these defenders would stop by each thing else that it could do."""
    taken = covered | covered_by(existing, len(covered))
    staying = np.zeros(len(guaranteed))
    for coalition in existing:
        staying[coalition.rows] = (coalition.covered & ~covered).sum()
    return np.hstack([guaranteed[rows][:, ~taken], np.diag(staying[rows])])


def _fill_roles(allowed: Flags, costs: Floats, others: Floats) -> tuple[Integers, float]:
    """A defender for each role, and the most that the rest can then stop; minus infinity if the
    roles cannot be filled. The least sum of squared distances keeps routes from crossing.
    """
    roles, must = len(allowed), others.sum() + 2
    weights = np.where(allowed, must - costs / (costs.sum() + 1), 0)
    work, chosen = linear_sum_assignment(np.vstack([weights, others.T]), maximize=True)
    staff = chosen[:roles]
    if work[roles - 1] != roles - 1 or not allowed[np.arange(roles), staff].all():
        return staff, -np.inf
    return staff, float(others[chosen[roles:], work[roles:] - roles].sum())
