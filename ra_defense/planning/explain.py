"""What is wrong with each robot, and what ended a promise, in words.

Why the bound rose.
"""

import math
from collections.abc import Mapping

import numpy as np

from ra_defense.estimation.pose_buffer import Poses, Sight, too_old
from ra_defense.planning.coalitions import Lapse
from ra_defense.planning.controller_status import Crew
from ra_defense.planning.plan import Plan
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import every, some
from ra_defense.util.text import each_once

MOVED_ON = "it moved on after it was captured"


class Troubles:
    def __init__(self, scenario: Scenario, crew: Crew) -> None:
        self._scenario, self._crew = scenario, crew

    def added_to(self, plan: Plan, poses: Poses, sight: Sight) -> Plan:
        """The plan with its `faults` and `late`. Of a robot's faults, it has the most basic."""
        unseen = sight.late | ~(sight.fresh | poses.vacant)
        suspect = plan.unaccounted or plan.speeding or plan.moved_on or poses.doubts
        if not (some(unseen) or suspect) and every(self._crew.sound):
            return plan
        scenario, late = self._scenario, {}
        words = zip(scenario.defenders, self._crew.words, strict=True)
        faults = {defender.name: word.fault for defender, word in words if word.fault}
        faults |= dict.fromkeys(plan.unaccounted, "it may have been to the target while unseen")
        faults |= {name: MOVED_ON for name in plan.moved_on if name in plan.in_play}
        for name in plan.speeding:
            speed = scenario.robots[scenario.rows[name]].speed
            faults[name] = f"faster than its declared speed of {speed:g} m/s"
        faults |= {poses.names[row]: doubt for row, doubt in poses.doubts.items()}
        for row in np.flatnonzero(unseen).tolist():
            name = poses.names[row]
            if sight.fresh[row]:
                late[name] = round(scenario.latency + sight.overdue.item(row), 3)
            else:
                faults[name] = poses.fault(row, sight.now)
        return plan._replace(faults={**plan.faults, **faults}, late=late)

    def why_broken(self, plan: Plan, sight: Sight, lapse: Lapse, attacker: str) -> str:
        """What ended the promise of one pair."""
        scenario, crew = self._scenario, self._crew
        row, column, value = lapse
        defender, _ = pair = scenario.defenders[row].name, attacker
        if found := [f"{name}: {plan.faults[name]}" for name in pair if name in plan.faults]:
            return "; ".join(found)
        if attacker in plan.reached:
            return f"{attacker} reached the target"
        if not crew.sees[row, column]:
            return f"{defender}: its controller has no fresh pose of {attacker}"
        if math.isnan(value):
            return f"{defender} or {attacker} is too far outside the free space"
        late = [name for name in pair if name in plan.late]
        # A pose that is late here is about as late there, and is then the better cause.
        here = sum(sight.overdue.item(scenario.rows[name]) for name in late)
        if (overdue := crew.overdue[row, column]) > 2 * here:
            return f"{defender}: its controller's poses are {overdue:.3f} s beyond the latency"
        if not late:
            if defender in plan.yielded:
                return f"{defender} has another robot's body in its way"
            if attacker in plan.muddled:
                return f"{attacker} may have been swapped with something beside it"
            if value <= 0:
                return f"{defender} has lost its lead over {attacker} ({value:+.3f} m)"
        # A very narrow promise ends even for a pose that does not count as late.
        overdue_by = {name: sight.overdue.item(scenario.rows[name]) for name in late or pair}
        found = [
            f"{name}: {too_old(scenario.latency + overdue, scenario)}"
            for name, overdue in sorted(overdue_by.items(), key=lambda item: -item[1])
            if overdue
        ]
        return "; ".join(found) or f"{defender}'s strategy no longer promises {attacker}"


class Causes:
    """For each attacker that was once counted as stopped and no longer is, how that came about."""

    def __init__(self) -> None:
        self._covered: set[str] = set()
        self._causes: dict[str, str] = {}

    def explain(self, plan: Plan, broken: Mapping[str, str], otherwise: str = "") -> Plan:
        """The plan with its causes. `broken` says, by attacker, why each promise has just ended.

        The attacker that is left uncovered need not be among those: its defender may have gone to
        stand in for the one that failed.
        """
        covered = plan.covered
        if covered != self._covered:
            shared = otherwise or each_once(broken.values())
            lost = {name: broken.get(name, shared) for name in sorted(self._covered - covered)}
            named = {*plan.in_play, *plan.captured, *plan.reached} - covered
            self._causes = {
                name: cause
                for name, cause in (self._causes | lost).items()
                if cause and name in named
            }
            self._covered = covered
        return plan if plan.causes == self._causes else plan._replace(causes=self._causes)

    def suspend(self, plan: Plan, reason: str, otherwise: str = "") -> Plan:
        """As `explain`, while `reason` holds up the whole game. No earlier cause may hide it."""
        plan = self.explain(plan, {}, otherwise or reason)
        return plan._replace(
            causes={
                name: cause if reason in cause else f"{cause}; {reason}"
                for name, cause in plan.causes.items()
            }
        )
