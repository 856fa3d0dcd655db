"""The paper's loop: every period, from poses to a matching and its guarantee."""

from itertools import compress

import numpy as np

from ra_defense.arrays import Flags, length
from ra_defense.pairwise.strategies import StrategyFor
from ra_defense.team.matchups import Matchups
from ra_defense.team.pairing import Pairing
from ra_defense.team.plan import Assignment, Phase, Plan
from ra_defense.team.referee import Referee, caught
from ra_defense.team.speed_watch import SpeedWatch
from ra_defense.world.poses import Poses
from ra_defense.world.scenario import Scenario


class Planner:
    """Holds no clock: time is an argument, and one that runs backwards starts a new game.

    `running` is the operator's switch. While it is off, nothing is judged or promised.
    `available[defender, attacker]` says whether that defender's controller could play that pair.
    """

    def __init__(
        self, scenario: Scenario, strategies: StrategyFor, time_limit: float = np.inf
    ) -> None:
        self.running = True
        self.available: Flags = np.ones((len(scenario.defenders), len(scenario.attackers)), bool)
        self._scenario = scenario
        self._time_limit = time_limit
        self._matchups = Matchups(scenario, strategies)
        self._attackers = [attacker.name for attacker in scenario.attackers]
        self._idle = tuple(Assignment(defender.name, None) for defender in scenario.defenders)
        self.reset()

    def reset(self) -> None:
        """Forget the game so far: every attacker is in play again."""
        self._referee = Referee(self._scenario)
        self._watch = SpeedWatch(self._scenario)
        self._pairing: Pairing | None = None
        self._now = -np.inf
        self._started: float | None = None
        self._guaranteed_at_start: int | None = None
        self._final: Plan | None = None

    def update(self, now: float, poses: Poses) -> Plan:
        if now < self._now:
            self.reset()
        self._now = now
        if self._final:
            return self._final
        if not self.running:
            self._pairing = None
            return self._plan(Phase.STOPPED, self._idle)

        count = len(self._attackers)
        fresh = poses.fresh(now)
        attackers, centres = poses.pose[:count, :2], poses.pose[count:, :2]
        gaps = length(centres[:, None] - attackers)
        within_reach = caught(self._scenario, gaps[fresh[count:]])
        self._referee.observe(poses.seen[:count], attackers, fresh[:count], within_reach)
        self._watch.observe(now, poses.seen[:count], attackers, fresh[:count])

        playable = self.available & fresh[count:, None] & (fresh[:count] & self._referee.in_play)
        outcomes = self._matchups.outcomes(poses.pose)
        self._pairing = self._pairing or Pairing(self._scenario)
        assignments = self._pairing.update(outcomes, playable, self._watch.speeding, gaps, centres)
        if self._started is None and fresh.any():
            self._started = now
        if self._guaranteed_at_start is None and fresh.all() and self.available.all():
            self._guaranteed_at_start = self._plan(Phase.RUNNING, assignments).stopped
        plan = self._plan(Phase.RUNNING, assignments)
        if not plan.in_play or plan.time >= self._time_limit:
            self._final = plan._replace(phase=Phase.OVER, assignments=self._idle)
        return self._final or plan

    def _plan(self, phase: Phase, assignments: tuple[Assignment, ...]) -> Plan:
        referee = self._referee
        in_play, captured, reached, speeding = (
            tuple(compress(self._attackers, flags.tolist()))
            for flags in (referee.in_play, referee.captured, referee.reached, self._watch.speeding)
        )
        return Plan(
            0.0 if self._started is None else round(self._now - self._started, 9),
            phase,
            assignments,
            in_play,
            captured,
            reached,
            speeding,
            self._pairing.yielded if self._pairing else (),
            self._guaranteed_at_start or 0,
        )
