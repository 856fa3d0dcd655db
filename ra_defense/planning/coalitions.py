"""The guarantees of coalitions: each member's role is evaluated as a pair is, by the same rule."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ra_defense.cordons.formation import Formation
from ra_defense.pairwise.guarantee import required_value
from ra_defense.pairwise.selector import NO_CHOICE, SelectionContext
from ra_defense.pairwise.strategy import is_parked
from ra_defense.planning.allocation import Coalition, Member, Withdrawal, covered_by
from ra_defense.planning.outcomes import PairEvaluator
from ra_defense.planning.sequences import HandOvers, SequenceEvaluator
from ra_defense.planning.snapshot import Snapshot
from ra_defense.planning.traffic import Traffic
from ra_defense.util.arrays import Flags, Floats, Integers, some


class RoleOutcomes(NamedTuple):
    """The outcomes of one role, for some defenders, one to a row, against some attackers.

    surplus: by how much the value exceeds what a guarantee requires.
    options: the index of each pair's choice.
    """

    value: Floats
    surplus: Floats
    options: Integers

    def at(self, *cells: slice | int | Flags) -> "RoleOutcomes":
        return RoleOutcomes._make(field[cells] for field in self)

    def among(self, tried: Flags) -> "RoleOutcomes":
        """The outcomes with a row for each flag. Defenders that were not tried win nothing."""
        every_row = RoleOutcomes._make(field[tried.cumsum() - 1] for field in self)
        return every_row._replace(surplus=np.where(tried[:, None], every_row.surplus, -np.inf))


class CoalitionEvaluator(NamedTuple):
    """The evaluator of roles and coalitions in one period."""

    pairs: PairEvaluator
    snapshot: Snapshot
    traffic: Traffic

    def review(
        self, coalitions: Sequence[Coalition], home: Formation | None = None
    ) -> tuple[list[Coalition], HandOvers, list[Withdrawal]]:
        """The last period's coalitions as things are now, the guarantees that sequences leave to
        their last pairs, and the guarantees that are withdrawn.

        The seal is left out. So is a race to the `home` cordon that guarantees nothing any more,
        since the roster staffs its posts anyway.
        """
        reviewed = [coalition for coalition in coalitions if not coalition.is_seal]
        handed_over: HandOvers = {}
        withdrawn: list[Withdrawal] = []
        for index, coalition in enumerate(list(reviewed)):
            if coalition.order:
                reviewed[index], pairs, ended = SequenceEvaluator(*self).review(coalition)
                handed_over |= pairs
            else:
                taken = covered_by(reviewed, len(coalition.covered)) & ~coalition.covered
                reviewed[index], ended = self._review(coalition.without(taken), taken)
            withdrawn += ended
        lasting = [c for c in reviewed if some(c.covered if c.formation is home else c.assigned)]
        return lasting, handed_over, withdrawn

    def role_outcomes(
        self,
        formation: Formation,
        role: int,
        rows: Integers,
        columns: Integers,
        held: Integers | int = NO_CHOICE,
        detour: Floats | float = 0.0,
    ) -> RoleOutcomes:
        """Evaluate a role. `held` and `detour` may have an entry for each of the attackers."""
        snapshot, traffic, cells = self.snapshot, self.traffic, (rows[:, None], columns)
        moving = snapshot.moving[rows]
        if formation.stationary:  # to be well under way to the post already costs nothing
            moving &= (snapshot.bound_for[rows] != formation.roles[role].place).any(axis=1)
        else:
            detour = detour + traffic.detour[rows, None]
        staleness, disturbed = snapshot.staleness.at(cells), traffic.disturbed[rows, None]
        context = SelectionContext(held, disturbed, moving[:, None], staleness=staleness)
        found = self.pairs.evaluate_role(
            formation.roles[role], snapshot, traffic, rows, columns, context
        )
        required = required_value(
            found, staleness, held=context.is_held, disturbed=disturbed, detour=detour
        )
        value = np.where(snapshot.usable[cells], found.value, np.nan)
        surplus = np.where(snapshot.barred[columns] | np.isnan(value), -np.inf, value - required)
        return RoleOutcomes(value, surplus, np.asarray(found.option))

    def member(
        self, formation: Formation, role: int, row: int, column: int, option: int
    ) -> Member | None:
        """A defender in a role against an attacker, or None if it has no strategy for that."""
        scenario = self.pairs.scenario
        selector = formation.roles[role](scenario.defenders[row], scenario.attackers[column])
        return Member(row, selector.choices[option], option) if selector else None

    def detour_cost(self, member: Member, columns: Integers) -> Floats | float:
        """How far each of some attackers gets while the member makes its detour."""
        scenario, centre = self.pairs.scenario, self.snapshot.centres[member.row]
        if not member.detour or is_parked(member.choice.post, centre, scenario.pose_error):
            return 0.0
        seconds = member.detour / scenario.defenders[member.row].point_speed
        return seconds * np.array([scenario.attackers[column].speed for column in columns.tolist()])

    def _review(self, coalition: Coalition, taken: Flags) -> tuple[Coalition, list[Withdrawal]]:
        """One coalition as things are now. It covers what it can, but for the `taken` attackers.

        One that has ceased to cover any attacker guarantees nothing until it is recruited again.
        """
        snapshot, formation, count = self.snapshot, coalition.formation, len(taken)
        is_active = some(coalition.covered)
        faced = snapshot.in_play & formation.faces(snapshot.attackers)
        joining = faced & ~taken & (formation.stationary and is_active)
        (columns,) = np.nonzero(coalition.assigned & snapshot.in_play | joining)
        before, stopped = coalition.covered[columns], np.full(len(columns), is_active)
        members, withdrawn, value = list(coalition.members), [], np.full(count, np.inf)
        for role, member in enumerate(coalition.members if columns.size else ()):
            held = np.where(before, member.option, NO_CHOICE)
            detour = self.detour_cost(member, columns)
            found = self.role_outcomes(
                formation, role, np.array([member.row]), columns, held, detour
            )
            wins = (found.surplus[0] > 0) & is_active
            withdrawn += [
                Withdrawal(member.row, columns.item(at), found.value.item(0, at))
                for at in np.flatnonzero(before & stopped & ~wins).tolist()
            ]
            stopped &= wins
            value[columns] = np.minimum(value[columns], found.value[0])
            if some(wins) and (option := found.options.item(0, 0)) != member.option:
                members[role] = (
                    self.member(formation, role, member.row, columns[0], option) or member
                )
        gone = np.flatnonzero(coalition.covered & ~snapshot.in_play).tolist()
        withdrawn += [Withdrawal(members[0].row, column, np.nan) for column in gone]
        covered = np.zeros(count, bool)
        covered[columns[stopped]] = True
        may_return = faced if formation.seal else snapshot.in_play & ~(value <= 0)
        assigned = covered | coalition.assigned & may_return
        return Coalition(formation, tuple(members), covered, assigned, value), withdrawn
