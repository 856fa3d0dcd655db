"""The paper's loop: every period, from poses to a matching and its guarantee."""

import numpy as np

from ra_defense.cordons.catalogue import library_of
from ra_defense.estimation.pose_buffer import Poses, Sight
from ra_defense.estimation.speed_monitor import SpeedWatch
from ra_defense.estimation.tracking.track_manager import Tracking
from ra_defense.estimation.wall_sides import Sides
from ra_defense.pairwise.registry import StrategyFor
from ra_defense.planning.attacker_states import Referee
from ra_defense.planning.captives import Captives
from ra_defense.planning.controller_status import Crew
from ra_defense.planning.explain import MOVED_ON, Causes, Troubles
from ra_defense.planning.outcomes import Matchups
from ra_defense.planning.pairing import Pairing
from ra_defense.planning.plan import Assignment, Phase, Plan
from ra_defense.planning.referee import Captures
from ra_defense.planning.snapshot import Scene, Underway, relations
from ra_defense.planning.staleness import Lateness
from ra_defense.planning.track_slots import Register
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.tracker import TRACKER
from ra_defense.util.arrays import Flags, every, some
from ra_defense.util.jit import load_kernels


class Planner:
    """Holds no clock: time is an argument, and one that runs backwards starts a new game.

    `running` is the operator's switch, and `outage` says why time itself cannot be trusted, if so.
    While either says no, nothing is judged or promised. `crew` takes the controllers' word.
    With entrances and no time limit, the game goes on when no attacker is left. With a tracker
    it always does. Otherwise it is then over, until a captive moves on. The time limit is final.
    """

    def __init__(
        self, scenario: Scenario, strategies: StrategyFor, time_limit: float = np.inf
    ) -> None:
        scenario = scenario.seated
        self._tracking: Tracking | None = None
        self.running = True
        self.outage: str | None = None
        self.crew = Crew(scenario)
        self._scenario = scenario
        self._time_limit = time_limit
        self._endless = bool(scenario.tracker or (scenario.entrances and time_limit == np.inf))
        self._matchups = Matchups(scenario, strategies)
        self._captures = Captures(scenario)
        self._causes = Causes()
        self._troubles = Troubles(scenario, self.crew)
        self._idle = tuple(Assignment(defender.name, None) for defender in scenario.defenders)
        self._underway = Underway(scenario)
        self._library = library_of(strategies)
        if self._library:
            self._library.prepare()
        load_kernels()
        self._resets = -1
        self.reset()

    def follow_tracker(self, poses: Poses) -> Tracking:
        """What to give the tracker's messages to. Its attackers come and go among these poses."""
        self._tracking = Tracking(self._scenario, poses)
        return self._tracking

    def reset(self, cause: str = "the game was reset") -> None:
        """Forget the game so far: every attacker is in play again."""
        self._referee = Referee(self._scenario)
        self._captives = Captives(self._scenario, self._referee)
        self._register = Register(self._scenario, self._referee)
        self._resets += 1
        self._muddled: Flags = np.zeros(len(self._scenario.attackers), bool)
        if self._tracking:
            self._tracking.reset()
        self._watch = SpeedWatch(self._scenario)
        self._sides = Sides(self._scenario)
        self._lateness = Lateness(self._scenario)
        self._pairing: Pairing | None = None
        self._now = -np.inf
        self._started: float | None = None
        self._guaranteed_at_start: int | None = None
        self._ended: float | None = None
        self._final: Plan | None = None
        self._upset = cause

    def update(self, now: float, poses: Poses) -> Plan:
        if now < self._now:
            self.reset("the clock jumped back")
        self._now = now
        upset, self._upset = self._upset, ""
        self._take_roll(poses)
        sight, count = poses.sight(now), len(self._scenario.attackers)
        if self._final:
            plan = self._troubles.added_to(self._final, poses, sight)
        elif not self.running or self.outage:
            plan = self._suspend(poses, sight, upset)
        else:
            plan = self._play(poses, sight, upset)
        # Captives are still judged while the game is over, so their poses must still be plausible.
        poses.carried[:count] = not self.running or self._final is not None
        poses.carried[count:] = plan.phase is not Phase.RUNNING
        return plan

    def _suspend(self, poses: Poses, sight: Sight, upset: str) -> Plan:
        self._pairing = None
        self._referee.look_away()
        self._sides = Sides(self._scenario)
        if not self.running:
            self._captives.allow_carrying()
        phase = Phase.RUNNING if self.running else Phase.STOPPED
        plan = self._troubles.added_to(self._plan(phase, self._idle, poses), poses, sight)
        if self._ended is not None:
            return self._causes.explain(plan._replace(phase=Phase.OVER), {})
        cause = self.outage if self.running and self.outage else "the defense was stopped"
        return self._causes.suspend(plan, cause, upset)

    def _play(self, poses: Poses, sight: Sight, upset: str) -> Plan:
        now, count = sight.now, len(self._scenario.attackers)
        pairing = self._pairing or Pairing(self._scenario, self._matchups, self._library)
        self._pairing = pairing
        released = self._captives.review(
            poses.seen[:count], poses.pose[:count, :2], sight.fresh[:count]
        )
        if self._tracking:
            in_play = [row for row in released if self._referee.in_play[row]]
            self._muddled[self._tracking.release(in_play)] = True
        assignments = pairing.update(self._judge(poses, sight, pairing.counted))
        if self._endless or some(self._referee.in_play):
            self._ended = None
        elif self._ended is None:
            self._ended = now
        self._underway.note(now, assignments if self._ended is None else self._idle)
        if self._started is None and some(sight.fresh):
            self._started = now
        plan = self._plan(Phase.RUNNING, assignments, poses)
        if self._guaranteed_at_start is None and self._sees_all(poses, sight):
            self._guaranteed_at_start = plan.stopped
            plan = plan._replace(guaranteed_at_start=plan.stopped)
        plan = self._troubles.added_to(plan, poses, sight)
        broken = {
            name: self._troubles.why_broken(plan, sight, lapse, name)
            for lapse in pairing.broken
            if (name := self._register.names[lapse.column])
            and (name in plan.unaccounted or not self._referee.captured[lapse.column])
        }
        for name in sorted(set(plan.muddled).intersection(plan.captured)):
            broken[name] = f"{name} may have been swapped with one that went on to the target"
        for name in (self._register.names[row] for row in released):
            broken[name] = f"{name}: {MOVED_ON}"
        timed_out = self._elapsed(now) >= self._time_limit
        if timed_out or self._ended is not None:
            plan = plan._replace(phase=Phase.OVER, assignments=self._idle, cordons=())
        if timed_out:
            self._final = self._causes.explain(plan, broken, upset or "the time ran out")
        return self._final or self._causes.explain(plan, broken, upset)

    def _elapsed(self, now: float) -> float:
        return 0.0 if self._started is None else round(now - self._started, 9)

    def _sees_all(self, poses: Poses, sight: Sight) -> bool:
        return self.crew.is_complete and every(sight.fresh | poses.vacant)

    def _take_roll(self, poses: Poses) -> None:
        if not self._tracking:
            return
        referee = self._referee
        doubts = self._tracking.settle(
            self._now, referee.captured | referee.reached, referee.reached
        )
        for row in self._register.update(poses, doubts.disowned):
            self._watch.forget(row)
            self._captives.forget(row)
            self._sides.forget(row)
        for row in doubts.strayed if self.running else ():
            referee.unaccounted[row] = referee.in_play[row] or referee.captured[row]
        for row, other in doubts.mixed:
            referee.confuse(row, other, poses.seen.item(row), poses.pose[row, :2])
        self._muddled[:] = False
        self._muddled[list(doubts.muddled)] = True

    def _judge(self, poses: Poses, sight: Sight, promised: Flags) -> Scene:
        fresh = sight.fresh
        count, referee, crew = len(self._scenario.attackers), self._referee, self.crew
        seen, attackers, in_view = poses.seen[:count], poses.pose[:count, :2], fresh[:count]
        doubted = poses.doubted()
        crew.doubted = doubted[count:]
        self._watch.observe(sight.now, seen, attackers, in_view)
        catchable = referee.in_play & ~(self._watch.speeding | self._captives.restless(seen))
        in_reach, gaps = self._captures.look(poses, fresh & ~doubted, catchable)
        placed, elsewhere = self._sides.observe(poses.pose, poses.seen, fresh)
        referee.observe(seen, placed[:count, :2], in_view, in_reach, promised)
        self._captives.admit(sight.now, seen, attackers)
        return Scene(
            sight.now,
            placed,
            referee.in_play,
            referee.reached,
            self._watch.speeding | referee.unaccounted | referee.moved_on | doubted[:count],
            *relations(crew, fresh, referee.in_play, gaps),
            self._underway.moving(sight.now),
            self._underway.bound_for(sight.now),
            poses.drift(sight)[count:],
            self._lateness.tolls(sight, crew, attackers, gaps),
            elsewhere,
        )

    def _plan(self, phase: Phase, assignments: tuple[Assignment, ...], poses: Poses) -> Plan:
        referee, register, pairing = self._referee, self._register, self._pairing
        assignments, cordons = register.renamed(assignments, pairing.cordons if pairing else ())
        plan = Plan(
            self._elapsed(self._now if self._ended is None else self._ended),
            phase,
            assignments,
            register.listed("in_play", referee.in_play),
            register.listed("captured", referee.captured),
            register.listed("reached", referee.reached),
            register.listed("speeding", self._watch.speeding),
            pairing.yielded if pairing else (),
            self._guaranteed_at_start or 0,
            register.listed("unaccounted", referee.unaccounted),
            {},
            {},
            {},
            cordons,
            moved_on=register.listed("moved_on", referee.moved_on),
            resets=self._resets,
        )
        if not self._tracking:
            return plan
        unknown, fault = self._tracking.unknown(self._now)
        counting = referee.in_play | referee.unaccounted
        return plan._replace(
            tracks=poses.tracked(),
            muddled=register.listed("muddled", self._muddled & counting),
            unknown=unknown,
            forgotten=dict(register.forgotten),
            faults={TRACKER: fault} if fault else {},
        )
