"""Why the bound rose."""

from collections.abc import Mapping

from ra_defense.team.plan import Plan
from ra_defense.words import each_once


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
