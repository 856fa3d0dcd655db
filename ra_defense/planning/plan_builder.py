"""The last stage of a period: the plan, with the game's time, its phase, its faults and causes."""

from collections.abc import Sequence

import numpy as np

from ra_defense.cordons.ways import Way
from ra_defense.planning.allocation import Withdrawal
from ra_defense.planning.assignments import Orders
from ra_defense.planning.explain import Causes, causes_of, with_faults, with_seal
from ra_defense.planning.guarding.roster import Watch
from ra_defense.planning.plan import SHUT_OUT, Phase, Plan
from ra_defense.planning.referee import Ruling
from ra_defense.planning.snapshot import Observation
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import every, some

_OVER = "the game is over"


class PlanBuilder:
    """The keeper of a game's course, from its first pose to its end.

    With a tracker, or with entrances and no time limit, the game goes on when no attacker is left.
    Otherwise it is then over, until a captive moves on. The time limit ends it for good, and the
    plan of that period is then the `final` one.
    """

    def __init__(self, scenario: Scenario, time_limit: float, ways: Sequence[Way]) -> None:
        self._scenario, self._time_limit, self._ways = scenario, time_limit, ways
        self._is_endless = bool(scenario.unlisted or (scenario.entrances and time_limit == np.inf))
        self._idle = Orders.none(scenario).assignments
        self._causes = Causes()
        self._resets = -1

    def restart(self, cause: str) -> None:
        """Begin a new game. The next plan gives this cause for the guarantees that are gone."""
        self.final: Plan | None = None
        self._causes.forget()
        self._resets += 1
        self._restart_cause = cause
        self._started: float | None = None
        self._ended: float | None = None
        self._guaranteed_at_start: int | None = None

    def in_play(
        self,
        draft: Plan,
        observation: Observation,
        ruling: Ruling,
        withdrawn: Sequence[Withdrawal],
        names: Sequence[str],
        watch: Watch,
    ) -> Plan:
        """The plan of a period in play. `names` are those of the attackers' rows."""
        poses, ages, controllers = observation
        if self._is_endless or some(ruling.in_play):
            self._ended = None
        elif self._ended is None:
            self._ended = ages.now
        if self._started is None and some(ages.fresh):
            self._started = ages.now
        if self._guaranteed_at_start is None and controllers.is_complete:
            self._guaranteed_at_start = draft.stopped if every(ages.fresh | poses.vacant) else None
        plan = self._stamped(draft, observation, Phase.RUNNING)
        plan = with_seal(self._scenario, plan, self._ways, watch)
        causes = causes_of(self._scenario, plan, observation, withdrawn, ruling.released, names)
        restart, self._restart_cause = self._restart_cause, ""
        timed_out = self._elapsed(ages.now) >= self._time_limit
        if timed_out or self._ended is not None:
            idle = tuple(a._replace(released=a.defender in plan.released) for a in self._idle)
            plan = plan._replace(phase=Phase.OVER, assignments=idle, cordons=())
            plan = self._unsealed(plan, _OVER)
        if timed_out:
            self.final = self._causes.explain(plan, causes, restart or "the time ran out")
        return self.final or self._causes.explain(plan, causes, restart)

    def suspended(self, draft: Plan, observation: Observation, outage: str | None) -> Plan:
        """The plan of a period that an outage holds up or, with none, that the operator does."""
        restart, self._restart_cause = self._restart_cause, ""
        if self._ended is not None:
            plan = self._stamped(draft, observation, Phase.OVER)
            return self._causes.explain(self._unsealed(plan, _OVER), {})
        plan = self._stamped(draft, observation, Phase.RUNNING if outage else Phase.STOPPED)
        reason = outage or "the defense was stopped"
        return self._causes.suspend(self._unsealed(plan, reason), reason, restart)

    def _unsealed(self, plan: Plan, reason: str) -> Plan:
        """The plan of a period in which no post is held, for that reason."""
        if self._scenario.has_lidars:
            plan = plan._replace(unseen_can_reach=True)
        if not self._scenario.entrances:
            return plan
        forgotten = dict(plan.forgotten)
        if lost := forgotten.pop(SHUT_OUT, 0):
            forgotten["lost"] = forgotten.get("lost", 0) + lost
        plan = plan._replace(sealed=False, forgotten=forgotten)
        return with_seal(self._scenario, plan, self._ways, None, reason)

    def _stamped(self, draft: Plan, observation: Observation, phase: Phase) -> Plan:
        """The draft with what is known of the game's course, and with the robots' faults."""
        plan = draft._replace(
            time=self._elapsed(observation.ages.now if self._ended is None else self._ended),
            phase=phase,
            guaranteed_at_start=self._guaranteed_at_start or 0,
            resets=self._resets,
        )
        return with_faults(self._scenario, plan, observation)

    def _elapsed(self, now: float) -> float:
        return 0.0 if self._started is None else round(now - self._started, 9)
