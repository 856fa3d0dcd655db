"""The fault report: what is wrong with each robot, and why each guarantee was withdrawn."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ra_defense.cordons.ways import Way
from ra_defense.estimation.pose_age import late_pose_fault
from ra_defense.pairwise.game import is_length
from ra_defense.planning.allocation import NOBODY, Withdrawal
from ra_defense.planning.guarding.roster import Watch
from ra_defense.planning.plan import Plan, hole_in_words
from ra_defense.planning.snapshot import Observation, Snapshot
from ra_defense.planning.traffic import Traffic
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import every, some
from ra_defense.util.text import each_once, few

_MOVED_ON = "it moved on after it was captured"
_NO_POSTS = "no posts shut the ways from the entrances; `ra-defense place` says what would"
_NEEDED_INSIDE = "the guards are needed against an attacker that the seal would not stop"


def with_faults(scenario: Scenario, plan: Plan, observation: Observation) -> Plan:
    """The plan with its `faults` and `late`. Of a robot's faults, it has the most basic."""
    poses, ages, controllers = observation
    unseen = ages.late | ~(ages.fresh | poses.vacant)
    suspect = plan.unaccounted or plan.speeding or plan.moved_on or poses.doubts
    if not (some(unseen) or suspect) and every(controllers.faultless):
        return plan
    statuses, late = zip(scenario.defenders, controllers.statuses, strict=True), {}
    faults = {defender.name: status.fault for defender, status in statuses if status.fault}
    faults |= dict.fromkeys(plan.unaccounted, "it may have been to the target while unseen")
    faults |= {name: _MOVED_ON for name in plan.moved_on if name in plan.in_play}
    for name in plan.speeding:
        speed = scenario.robots[scenario.rows[name]].speed
        faults[name] = f"faster than its declared speed of {speed:g} m/s"
    faults |= {poses.names[row]: doubt for row, doubt in poses.doubts.items()}
    for row in np.flatnonzero(unseen).tolist():
        name = poses.names[row]
        if ages.fresh[row]:
            late[name] = round(scenario.latency + ages.overdue.item(row), 3)
        else:
            faults[name] = poses.fault(row, ages.now)
    for name in plan.released:
        faults.pop(name, None)
    return plan._replace(faults={**plan.faults, **faults}, late=late)


def with_seal(
    scenario: Scenario, plan: Plan, ways: Sequence[Way], watch: Watch | None, reason: str = ""
) -> Plan:
    """The plan with its `gaps` and `why_open`, if it is not `sealed`.

    With no `watch`, that reason keeps every post from being held.
    """
    if plan.sealed is not False:
        return plan
    if not ways:
        gaps = [list(entrance.point_on_surface().coords[0]) for entrance in scenario.entrances]
        return plan._replace(gaps=tuple(gaps), why_open=_NO_POSTS)
    ways = watch.ways if watch else ways
    is_open = watch.open if watch and watch.open else range(len(ways))
    gaps = [ways[way].home.place.tolist() for way in is_open]
    if not (watch and watch.open):
        return plan._replace(gaps=tuple(gaps), why_open=reason or _NEEDED_INSIDE)
    causes = []
    for way, (x, y) in zip(is_open, gaps, strict=True):
        cause = "no free defender can get there"
        cause += f", with {few(plan.released)} released" * bool(plan.released)
        if (row := watch.guards[way]) != NOBODY:
            name = scenario.defenders[row].name
            cause = f"{name} is not on its post"
            if row in watch.blind:
                cause = f"{name} cannot see across it, for furniture or its lidar's blind sector"
            if name in plan.late:
                cause = f"{name}: {late_pose_fault(plan.late[name], scenario)}"
            if name in plan.faults:
                cause = f"{name}: {plan.faults[name]}"
        if ways[way].too_wide:
            cause = "no one post shuts it"
        what = "way" if ways[way].surroundings else "hole in the wall"
        causes.append(f"the {what} at ({x:.2f}, {y:.2f}) is open, as {cause}")
    return plan._replace(gaps=tuple(gaps), why_open="; ".join(causes))


def yielded(
    scenario: Scenario, snapshot: Snapshot, traffic: Traffic, withdrawn: Sequence[Withdrawal]
) -> tuple[str, ...]:
    """The defender of each guarantee that was withdrawn while another body was in its way."""
    return tuple(
        scenario.defenders[row].name
        for row, column, _, by_seal in withdrawn
        if not by_seal and snapshot.usable[row, column] and traffic.hindered[row]
    )


def causes_of(
    scenario: Scenario,
    plan: Plan,
    observation: Observation,
    withdrawn: Sequence[Withdrawal],
    released: Sequence[int],
    names: Sequence[str],
) -> dict[str, str]:
    """By attacker, why it has just ceased to count as stopped. The `released` were captives."""
    causes = {
        name: _why_withdrawn(scenario, plan, observation, withdrawal, name)
        for withdrawal in withdrawn
        if (name := names[withdrawal.column])
        and (name in plan.unaccounted or name not in plan.captured)
    }
    for name in sorted(set(plan.muddled).intersection(plan.captured)):
        causes[name] = f"{name} may have been swapped with one that went on to the target"
    return causes | {names[row]: f"{names[row]}: {_MOVED_ON}" for row in released}


def _why_withdrawn(
    scenario: Scenario, plan: Plan, observation: Observation, withdrawal: Withdrawal, attacker: str
) -> str:
    """The most basic cause of one withdrawal."""
    (_, ages, controllers), (row, column, value, by_seal) = observation, withdrawal
    if by_seal and plan.why_open:
        return plan.why_open
    defender, _ = pair = scenario.defenders[row].name, attacker
    if defender in plan.released:
        return f"{defender} was released"
    if found := [f"{name}: {plan.faults[name]}" for name in pair if name in plan.faults]:
        return "; ".join(found)
    if attacker in plan.reached:
        return f"{attacker} reached the target"
    if plan.holes and not by_seal:
        return hole_in_words(plan.holes[0])
    if not controllers.sees[row, column]:
        return f"{defender}: its controller has no fresh pose of {attacker}"
    if by_seal and not ages.overdue[column]:
        return f"{attacker} is inside the seal"
    if math.isnan(value):
        return f"{defender} or {attacker} is too far outside the free space"
    late = [name for name in pair if name in plan.late]
    # A pose that is late here is about as late there, and is then the better cause.
    here = sum(ages.overdue.item(scenario.rows[name]) for name in late)
    if (overdue := controllers.overdue[row, column]) > 2 * here:
        return f"{defender}: its controller's poses are {overdue:.3f} s beyond the latency"
    if not late:
        if defender in plan.yielded:
            return f"{defender} has another robot's body in its way"
        if attacker in plan.muddled:
            return f"{attacker} may have been swapped with something beside it"
        if value <= 0:
            how = f"{value:+.3f} m" if is_length(value) else "it can no longer get in its way"
            return f"{defender} has lost its lead over {attacker} ({how})"
    # A very narrow guarantee ends even for a pose that does not count as late.
    overdue_by = {name: ages.overdue.item(scenario.rows[name]) for name in late or pair}
    found = [
        f"{name}: {late_pose_fault(scenario.latency + overdue, scenario)}"
        for name, overdue in sorted(overdue_by.items(), key=lambda item: -item[1])
        if overdue
    ]
    return "; ".join(found) or f"{defender}'s strategy no longer guarantees {attacker}"


class Causes:
    """For each attacker that was once counted as stopped and no longer is, how that came about."""

    def __init__(self) -> None:
        self._covered: set[str] = set()
        self._causes: dict[str, str] = {}

    def forget(self) -> None:
        """Drop the causes so far, for a new game."""
        self._causes = {}

    def explain(self, plan: Plan, latest: Mapping[str, str], otherwise: str = "") -> Plan:
        """The plan with its causes. `latest` says, by attacker, why each guarantee has just ended.

        The attacker that is left uncovered need not be among those: its defender may have gone to
        stand in for the one that failed.
        """
        covered = plan.covered
        if covered != self._covered:
            shared = otherwise or each_once(latest.values()) or plan.why_open
            lost = {name: latest.get(name, shared) for name in sorted(self._covered - covered)}
            known = {*plan.in_play, *plan.captured, *plan.reached} - covered
            self._causes = {
                name: cause
                for name, cause in (self._causes | lost).items()
                if cause and name in known
            }
            self._covered = covered
        return plan if plan.causes == self._causes else plan._replace(causes=self._causes)

    def suspend(self, plan: Plan, reason: str, otherwise: str = "") -> Plan:
        """The plan with its causes, while a reason holds up the whole game. Each cause gives it."""
        plan = self.explain(plan, {}, otherwise or reason)
        return plan._replace(
            causes={
                name: cause if reason in cause else f"{cause}; {reason}"
                for name, cause in plan.causes.items()
            }
        )
