"""The paper's loop: every period, from poses to a matching and its guarantee."""

import math
from itertools import compress

import numpy as np

from ra_defense.arrays import Flags, length
from ra_defense.pairwise.strategies import StrategyFor
from ra_defense.sensing.poses import Poses, too_old
from ra_defense.sensing.speed_watch import SpeedWatch
from ra_defense.team.causes import Causes
from ra_defense.team.crew import Crew
from ra_defense.team.lateness import Lateness
from ra_defense.team.matchups import Matchups
from ra_defense.team.pairing import Pairing, Situation
from ra_defense.team.plan import Assignment, Phase, Plan
from ra_defense.team.referee import Captures, Referee
from ra_defense.world.scenario import Scenario


class Planner:
    """Holds no clock: time is an argument, and one that runs backwards starts a new game.

    `running` is the operator's switch, and `outage` says why time itself cannot be trusted, if so.
    While either says no, nothing is judged or promised. `crew` takes the controllers' word.
    """

    def __init__(
        self, scenario: Scenario, strategies: StrategyFor, time_limit: float = np.inf
    ) -> None:
        self.running = True
        self.outage: str | None = None
        self.crew = Crew(scenario)
        self._scenario = scenario
        self._time_limit = time_limit
        self._matchups = Matchups(scenario, strategies)
        self._lateness = Lateness(scenario, self._matchups.ceilings)
        self._captures = Captures(scenario)
        self._causes = Causes()
        self._attackers = [attacker.name for attacker in scenario.attackers]
        self._idle = tuple(Assignment(defender.name, None) for defender in scenario.defenders)
        self.reset()

    def reset(self, cause: str = "the game was reset") -> None:
        """Forget the game so far: every attacker is in play again."""
        self._referee = Referee(self._scenario)
        self._watch = SpeedWatch(self._scenario)
        self._pairing: Pairing | None = None
        self._now = -np.inf
        self._started: float | None = None
        self._guaranteed_at_start: int | None = None
        self._final: Plan | None = None
        self._upset = cause

    def update(self, now: float, poses: Poses) -> Plan:
        if now < self._now:
            self.reset("the clock jumped back")
        self._now = now
        upset, self._upset = self._upset, ""
        fresh = poses.fresh(now)
        if self._final:
            return self._with_troubles(self._final, poses, fresh)
        if not self.running or self.outage:
            self._pairing = None
            self._referee.look_away()
            plan = self._plan(Phase.RUNNING if self.running else Phase.STOPPED, self._idle)
            cause = self.outage if self.running and self.outage else "the defense was stopped"
            return self._causes.explain(self._with_troubles(plan, poses, fresh), {}, upset or cause)

        pairing = self._pairing = self._pairing or Pairing(self._scenario)
        situation = self._judge(now, poses, fresh)
        assignments = pairing.update(situation)
        if self._started is None and fresh.any():
            self._started = now
        crew = self.crew
        if self._guaranteed_at_start is None and fresh.all() and crew.able.all() & crew.sees.all():
            self._guaranteed_at_start = self._plan(Phase.RUNNING, assignments).stopped
        plan = self._with_troubles(self._plan(Phase.RUNNING, assignments), poses, fresh)
        broken = {
            self._attackers[column]: self._why(plan, poses, situation, row, column)
            for row, column in pairing.broken
            if self._referee.unaccounted[column] or not self._referee.captured[column]
        }
        if not plan.in_play or plan.time >= self._time_limit:
            plan = plan._replace(phase=Phase.OVER, assignments=self._idle)
            self._final = self._causes.explain(plan, broken, upset or "the time ran out")
        return self._final or self._causes.explain(plan, broken, upset)

    def _judge(self, now: float, poses: Poses, fresh: Flags) -> Situation:
        count, referee, crew = len(self._attackers), self._referee, self.crew
        attackers, centres = poses.pose[:count, :2], poses.pose[count:, :2]
        gaps = length(centres[:, None] - attackers)
        in_reach = self._captures.in_reach(poses, fresh, referee.in_play, gaps)
        referee.observe(poses.seen[:count], attackers, fresh[:count], in_reach)
        self._watch.observe(now, poses.seen[:count], attackers, fresh[:count])

        opposed = (crew.able & fresh[count:])[:, None] & referee.in_play
        playable = opposed & crew.sees & fresh[:count]
        outcomes = self._matchups.outcomes(poses.pose)
        return Situation(
            *self._lateness.charge(outcomes, now, poses, crew),
            playable=playable,
            blind=opposed & ~playable & (gaps < np.inf),  # not for one that was never heard
            sound=crew.sound,
            barred=self._watch.speeding | referee.unaccounted,
            gaps=gaps,
            centres=centres,
            drift=poses.drift(now)[count:],
        )

    def _plan(self, phase: Phase, assignments: tuple[Assignment, ...]) -> Plan:
        def names(flags: Flags) -> tuple[str, ...]:
            return tuple(compress(self._attackers, flags.tolist()))

        referee = self._referee
        return Plan(
            0.0 if self._started is None else round(self._now - self._started, 9),
            phase,
            assignments,
            names(referee.in_play),
            names(referee.captured),
            names(referee.reached),
            names(self._watch.speeding),
            self._pairing.yielded if self._pairing else (),
            self._guaranteed_at_start or 0,
            names(referee.unaccounted),
        )

    def _with_troubles(self, plan: Plan, poses: Poses, fresh: Flags) -> Plan:
        scenario, now = self._scenario, self._now
        faults = {
            defender.name: word.fault
            for defender, word in zip(scenario.defenders, self.crew.words, strict=True)
            if word.fault
        }
        faults |= dict.fromkeys(plan.unaccounted, "it may have been to the target while unseen")
        for name in plan.speeding:
            faults[name] = (
                f"faster than its declared speed of {scenario.attacker(name).speed:g} m/s"
            )
        late, overdue = {}, poses.overdue(now)
        for row in np.flatnonzero(~fresh | (overdue >= poses.grace)).tolist():
            if fresh[row]:
                late[scenario.robots[row].name] = round(scenario.latency + overdue.item(row), 3)
            else:
                faults[scenario.robots[row].name] = poses.fault(row, now)
        return plan._replace(faults=faults, late=late)

    def _why(self, plan: Plan, poses: Poses, situation: Situation, row: int, column: int) -> str:
        """What ended one pair's promise."""
        scenario = self._scenario
        defender, attacker = pair = scenario.defenders[row].name, self._attackers[column]
        ages = {name: age for name, age in plan.late.items() if name in pair}
        value = float(situation.outcomes.value[row, column])
        if found := [f"{name}: {plan.faults[name]}" for name in pair if name in plan.faults]:
            return "; ".join(found)
        if attacker in plan.reached:
            return f"{attacker} reached the target"
        if not self.crew.sees[row, column]:
            return f"{defender}: its controller has no fresh pose of {attacker}"
        if not ages and (overdue := self.crew.overdue[row, column]):
            return f"{defender}: its controller's poses are {overdue:.3f} s beyond the latency"
        if math.isnan(value):
            return f"{defender} or {attacker} is too far outside the free space"
        if not ages and defender in plan.yielded:
            return f"{defender} made way for a teammate"
        if not ages and value > 0:  # so narrow that even the least delay was too much
            ages = {name: self._now - poses.seen[scenario.rows[name]] for name in pair}
            ages = {name: age for name, age in ages.items() if age > scenario.latency}
        found = [f"{name}: {too_old(age, scenario)}" for name, age in ages.items()]
        return "; ".join(found) or f"{defender} has lost its lead over {attacker} ({value:+.3f} m)"
