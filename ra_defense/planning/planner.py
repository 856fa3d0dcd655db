"""The planner: in each period, from poses to assignments and their guarantee.

`Planner._play` is one period from top to bottom. docs/architecture.md walks through it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ra_defense.cordons.catalogue import catalogue_of
from ra_defense.estimation.lidar.report import ScanReport
from ra_defense.estimation.pose_buffer import PoseBuffer
from ra_defense.estimation.tracking.fusion import Frame
from ra_defense.estimation.tracking.track_manager import TrackManager
from ra_defense.pairwise.registry import StrategyFor
from ra_defense.planning.allocation import NOBODY, Allocation, Coalition, Withdrawal
from ra_defense.planning.allocator import Allocator, withdrawals
from ra_defense.planning.assignments import Assigner, Orders
from ra_defense.planning.coalitions import CoalitionEvaluator
from ra_defense.planning.controller_status import READY, ControllerStatus, StatusTable
from ra_defense.planning.diversions import wanted_diversions
from ra_defense.planning.events import EventLog
from ra_defense.planning.explain import with_faults, yielded
from ra_defense.planning.guarding.roster import Roster
from ra_defense.planning.guarding.shut_out import ShutOut, seal_withdrawals
from ra_defense.planning.guarding.unseen import UnseenMap
from ra_defense.planning.lidar_stage import LidarStage
from ra_defense.planning.outcomes import PairEvaluator, PairGraph
from ra_defense.planning.plan import Assignment, Phase, Plan
from ra_defense.planning.plan_builder import PlanBuilder
from ra_defense.planning.referee import Referee
from ra_defense.planning.relief import Answer, Releases
from ra_defense.planning.requests import RequestFilter, Stage
from ra_defense.planning.snapshot import AssignmentHistory, Observation, Snapshot, take_snapshot
from ra_defense.planning.staleness import StalenessModel
from ra_defense.planning.track_slots import TrackSlots
from ra_defense.planning.traffic import RightOfWay, Traffic, observe_traffic, with_right_of_way
from ra_defense.planning.turn import Turn
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats, Integers, every, some
from ra_defense.util.errors import of_kind
from ra_defense.util.jit import load_kernels

_RETRY = 1.0  # seconds, between two tries to do without a defender that has a guarantee


class _Decision(NamedTuple):
    """All that one period's decision hands on to the next.

    The `free` defenders may follow a request, or else play their attacker among the `diversions`.
    """

    turn: Turn
    allocation: Allocation
    orders: Orders
    right_of_way: RightOfWay
    free: Flags
    diversions: Integers
    snapshot: Snapshot | None = None
    seal: Coalition | None = None
    graph: PairGraph | None = None


class _Outcome(NamedTuple):
    """The results of stages 3 and 4, and the traffic that they allowed for."""

    traffic: Traffic
    graph: PairGraph
    allocation: Allocation
    withdrawn: list[Withdrawal]


class Planner:
    """The planner of one scenario's games.

    It holds no clock: time is an argument, and one that runs backwards starts a new game.

    running: the operator's switch.
    outage:  why time itself cannot be trusted, if so.

    While `running` is false or there is an `outage`, nothing is judged or guaranteed.
    """

    def __init__(
        self, scenario: Scenario, strategies: StrategyFor, time_limit: float = np.inf
    ) -> None:
        self.running = True
        self.outage: str | None = None
        self.time_limit = time_limit
        self._scenario = scenario = scenario.with_track_slots
        self._evaluator = PairEvaluator(scenario, strategies)
        self._catalogue = catalogue_of(strategies)
        if self._catalogue:
            self._catalogue.prepare()
        self._roster = Roster(scenario, self._catalogue)
        self._shut_out = ShutOut(scenario, self._catalogue, self._roster)
        self._lidars = LidarStage(scenario, self._roster) if scenario.has_lidars else None
        self._releases = Releases(scenario)
        self._requests = RequestFilter(self._evaluator)
        self._assigner = Assigner(scenario, self._catalogue)
        self._history = AssignmentHistory(scenario)
        self._builder = PlanBuilder(scenario, time_limit, self._roster.ways)
        self._events = EventLog(scenario)
        self._statuses = (READY,) * len(scenario.defenders)
        self._controllers = StatusTable(scenario, self._statuses)
        self._tracks: TrackManager | None = None
        self._undecided = _Decision(
            Turn(),
            Allocation.empty(scenario),
            Orders.none(scenario),
            RightOfWay.at_start(len(scenario.defenders)),
            np.zeros(len(scenario.defenders), bool),
            np.full(len(scenario.defenders), NOBODY),
        )
        self._decision = self._undecided
        load_kernels()
        self.reset()

    def follow_tracker(self, poses: PoseBuffer) -> TrackManager:
        """What to give the tracker's messages to. Its attackers come and go among these poses."""
        self._tracks = TrackManager(self._scenario, poses)
        self._slots = TrackSlots(self._scenario, self._tracks, self._shut_out)
        return self._tracks

    def hear_scan(self, name: str, now: float, moment: float, report: ScanReport) -> None:
        """Take the report of a scan that a defender's lidar took at some moment."""
        assert self._lidars
        self._lidars.hear(self._row_of(name), moment, report)
        if self._tracks:
            self._tracks.hear_lidar(name, now, Frame(moment, report.detections))

    def unseen(self) -> UnseenMap | None:
        """Where an intruder could be that no lidar shows, if there are lidars."""
        return self._lidars.unseen.sketch() if self._lidars else None

    def reset(self, cause: str = "the game was reset") -> None:
        """Forget the game so far: every attacker is in play again. The guards keep their posts."""
        if self._tracks:
            self._tracks.reset()
        if self._lidars:
            self._lidars.forget()
        self._slots = TrackSlots(self._scenario, self._tracks, self._shut_out)
        self._referee = Referee(self._scenario, self._shut_out.holds_for)
        self._staleness = StalenessModel(self._scenario)
        self._builder.restart(cause)
        self._now = self._tried_release = -np.inf
        self._forget_decisions()

    def release(self, name: str, force: bool = False) -> Answer:
        """Let a defender go, once another has taken over whatever rests on it.

        If none can, nothing changes, unless it is let go by `force`.
        """
        row, releases, last = self._row_of(name), self._releases, self._decision
        if force or releases.released[row] or not self._is_needed(row):
            releases.let_go(row)
            return Answer(True, f"{name} is released")
        relief: int | None = None
        if last.snapshot is None:  # before the first plan, any spare may turn out to do
            staying = int(np.count_nonzero(~releases.released)) - len(releases.leaving | {row})
            can_go = staying >= len(self._roster.ways)
        elif self._roster.holds(row):
            relief = self._roster.find_relief(row, last.snapshot, last.allocation, releases.leaving)
            can_go = relief is not None or releases.has_recalled or self._roster.is_freeing_a_spare
        else:
            can_go = self._without(row, last.snapshot, last.seal) is not None
        if not can_go:
            return Answer(False, f"nobody can take over from {name}, so it stays")
        releases.leaving.add(row)
        self._tried_release = -np.inf
        other = "another" if relief is None else self._scenario.defenders[relief].name
        return Answer(True, f"{name} is released once {other} has taken over")

    def recall(self, name: str) -> Answer:
        """Take a defender back as a spare, or call off its release."""
        return self._releases.recall(self._row_of(name))

    def update(
        self,
        now: float,
        poses: PoseBuffer,
        statuses: Sequence[ControllerStatus] | None = None,
        stamp: float | None = None,
    ) -> Plan:
        """The plan for this period. Without `statuses`, the controllers are as they last were.

        `stamp` is what the user's clock reads, if that is not `now`.
        """
        if now < self._now:
            self.reset("the clock jumped back")
            self._roster.forget()
        self._now = now
        statuses = self._statuses = self._statuses if statuses is None else tuple(statuses)
        if self._lidars:
            statuses = self._lidars.begin(now, poses, statuses)
            self._referee.holes = self._lidars.holes
        if statuses != self._controllers.statuses:
            self._controllers = StatusTable(self._scenario, statuses)
        muddled = self._slots.update(now, poses, self._referee, running=self.running)
        observation, self._releases.has_recalled = self._observe(now, poses), False

        if self._builder.final:
            plan = self._with_releases(self._builder.final)
            plan = with_faults(self._scenario, plan, observation)
        elif self.running and not self.outage:
            plan = self._play(observation, muddled)
        else:
            plan = self._suspend(observation, muddled)

        # Captives are still judged while the game is over, so their poses must still be plausible.
        count = len(self._scenario.attackers)
        poses.carried[:count] = not self.running or self._builder.final is not None
        poses.carried[count:] = self._releases.released | (plan.phase is not Phase.RUNNING)
        return self._events.stamped(plan, now if stamp is None else stamp, poses)

    def _play(self, observation: Observation, muddled: set[int]) -> Plan:
        """One period in play. Each stage is given the results of those above it."""
        scenario, last, releases = self._scenario, self._decision, self._releases

        # 1. Captures and arrivals.
        ruling = self._referee.judge(observation.poses, observation.ages, last.allocation.covered)
        muddled = muddled | self._slots.put_in_play(ruling.play_again)

        # 2. Who can play whom, what late poses cost, and whether the guards hold the seal.
        snapshot = take_snapshot(observation, ruling, self._history, self._staleness)
        snapshot = self._requests.with_momentum(snapshot, last.free)
        if self._lidars:
            snapshot = self._lidars.applied(snapshot, observation.poses)
        watch = self._roster.update(snapshot, last.allocation, releases.leaving, releases.released)
        if seal := self._shut_out.update(snapshot, watch, observation.poses.seen):
            seal = self._slots.with_unseen(seal, snapshot.now)
        if self._lidars:
            self._lidars.update(snapshot, watch, self._shut_out.outside)
        turn = last.turn.next(scenario, snapshot)

        # 3 and 4. The outcomes and the allocation, without any defender that can be let go now.
        snapshot, outcome = self._let_go(snapshot, seal)
        traffic, graph, allocation, withdrawn = outcome or self._allocate(
            self._allocator, snapshot, seal, turn
        )

        # 5. An assignment for each defender, and whether it may follow a request or a diversion.
        asking = observation.controllers.asking
        stage = self._with_room_for(asking, Stage(snapshot, traffic, graph, allocation), turn)
        _, _, graph, allocation = stage
        orders = self._assigner.assign(snapshot, graph, allocation, watch, last.orders)
        assignments, right_of_way = with_right_of_way(
            scenario, snapshot, traffic, orders.assignments, last.right_of_way, watch.orders
        )
        wanted = wanted_diversions(self._evaluator, stage, assignments, ~asking, last.diversions)
        free = self._requests.free(
            asking | (wanted != NOBODY), last.free, assignments, watch, stage
        )
        diversions = np.where(free, wanted, NOBODY)
        if some(free):
            assignments = self._with_leave(assignments, free & asking, diversions)
        self._decision = _Decision(
            turn, allocation, orders, right_of_way, free, diversions, snapshot, seal, graph
        )

        # 6. The plan: names, the bound, the seal, faults, and the cause of each withdrawal.
        draft = self._draft(observation, muddled, assignments, allocation)
        if self._lidars:  # without entrances, the guards make no coalition
            is_sealed = watch.is_sealed if draft.sealed is None else draft.sealed
            draft = self._lidars.with_findings(draft, is_sealed=is_sealed)
        if withdrawn:
            draft = draft._replace(yielded=yielded(scenario, snapshot, traffic, withdrawn))
        plan = self._builder.in_play(
            draft, observation, ruling, withdrawn, self._slots.names, watch
        )
        self._history.record(snapshot.now, plan.assignments)
        return plan

    def _allocate(
        self, allocator: Allocator, snapshot: Snapshot, seal: Coalition | None, turn: Turn
    ) -> _Outcome:
        """Stages 3 and 4 of a period."""
        evaluator, last = self._evaluator, self._decision.allocation
        traffic = observe_traffic(self._scenario, snapshot, self._decision.right_of_way, turn)

        # 3. Outcomes. Here each guarantee is given, kept or withdrawn, by pairwise/guarantee.py.
        roles = CoalitionEvaluator(evaluator, snapshot, traffic)
        coalitions, handed_over, ended = roles.review(last.coalitions, self._roster.home)
        last = last.with_guarantees(handed_over)
        held = [*coalitions, seal] if seal and last.seal else coalitions
        graph = evaluator.graph(snapshot, traffic, held, last, turn, self._carried(snapshot, turn))

        # 4. The allocation: the seal, other coalitions, and a maximum matching of the rest.
        allocation = allocator.allocate(snapshot, traffic, graph, coalitions, last, turn, seal)
        ended += seal_withdrawals(last.seal, allocation.seal)
        return _Outcome(traffic, graph, allocation, withdrawals(last, allocation, graph, ended))

    def _carried(self, snapshot: Snapshot, turn: Turn) -> Floats | None:
        """The values that a team which takes turns may carry over from the last period."""
        last = self._decision
        if not (turn.cycle and last.graph and last.snapshot):
            return None
        return turn.carried_values(self._scenario, last.graph.value, last.snapshot, snapshot)

    def _with_room_for(self, asking: Flags, stage: Stage, turn: Turn) -> Stage:
        """The stage, with each of those defenders on a choice that leaves it free, if any does."""
        if not some(asking):
            return stage
        for choice in list(
            self._requests.wider_choices(asking, self._decision.free, stage, turn.number)
        ):
            wider = stage._replace(graph=stage.graph.with_choice(*choice))
            if allocation := self._allocator.with_choices(*wider):
                stage = wider._replace(allocation=allocation)
        return stage

    def _with_leave(
        self, assignments: Sequence[Assignment], free: Flags, diversions: Integers
    ) -> tuple[Assignment, ...]:
        """The assignments, with who may follow a request and who is to play a diversion."""
        names = [None if at == NOBODY else self._scenario.attackers[at].name for at in diversions]
        return tuple(
            a._replace(free=is_free, diversion=name)
            for a, is_free, name in zip(assignments, free.tolist(), names, strict=True)
        )

    def _let_go(
        self, snapshot: Snapshot, seal: Coalition | None
    ) -> tuple[Snapshot, _Outcome | None]:
        """Release one defender that is leaving, if nothing need rest on it any longer.

        Returns the snapshot without it and, if others have just taken over its guarantees, how.
        """
        for row in sorted(self._releases.leaving):
            if self._roster.is_guard(row):
                continue
            if not self._has_guarantee(row):
                self._releases.let_go(row)
                return snapshot.without(row), None
            if snapshot.now >= self._tried_release + _RETRY:
                self._tried_release = snapshot.now
                if outcome := self._without(row, snapshot, seal):
                    self._releases.let_go(row)
                    return snapshot.without(row), outcome
        return snapshot, None

    def _without(self, row: int, snapshot: Snapshot, seal: Coalition | None) -> _Outcome | None:
        """The best allocation without a defender, if that stops every attacker that is stopped."""
        allocator, rest = Allocator(self._evaluator, self._catalogue), snapshot.without(row)
        outcome = self._allocate(allocator, rest, seal, Turn(thorough=True))
        stopped = self._decision.allocation.covered & snapshot.in_play
        return outcome if every(outcome.allocation.covered[stopped]) else None

    def _has_guarantee(self, row: int) -> bool:
        """Whether one rested on a defender in the last period, other than the seal's."""
        last = self._decision
        is_guard = last.allocation.seal is not None and row in last.allocation.seal.rows
        return last.orders.assignments[row].committed and not is_guard

    def _is_needed(self, row: int) -> bool:
        """Whether anything may rest on a defender."""
        if not self.running or self._builder.final:
            return False
        return (
            self._decision.snapshot is None or self._roster.holds(row) or self._has_guarantee(row)
        )

    def _suspend(self, observation: Observation, muddled: set[int]) -> Plan:
        """A period in which the defense is stopped, or the time cannot be trusted."""
        self._forget_decisions()
        self._roster.suspend()
        self._referee.suspend(carrying=not self.running)
        for row in () if self.running else list(self._releases.leaving):
            self._releases.let_go(row)
        idle, nothing = self._undecided.orders.assignments, self._undecided.allocation
        draft = self._draft(observation, muddled, idle, nothing)
        if self._lidars:
            self._lidars.suspend(observation.ages.now, is_stopped=not self.running)
            draft = self._lidars.with_findings(draft, is_sealed=False)
        return self._builder.suspended(draft, observation, self.outage if self.running else None)

    def _observe(self, now: float, poses: PoseBuffer) -> Observation:
        ages, released = poses.ages(now), self._releases.released
        if some(released):
            ages.fresh[len(self._scenario.attackers) :] &= ~released
        return Observation(poses, ages, self._controllers)

    def _draft(
        self,
        observation: Observation,
        muddled: set[int],
        assignments: tuple[Assignment, ...],
        allocation: Allocation,
    ) -> Plan:
        coalitions = allocation.coalitions
        draft = self._slots.draft(observation, self._referee, muddled, assignments, coalitions)
        if self._scenario.entrances:
            draft = draft._replace(sealed=allocation.seal is not None)
        return self._with_releases(draft)

    def _with_releases(self, plan: Plan) -> Plan:
        """The plan with the defenders that are leaving, and with no work for the released."""
        if not (self._releases.leaving or some(self._releases.released) or plan.released):
            return plan
        released, leaving = self._releases.names()
        assignments = tuple(
            Assignment(a.defender, None, rank=a.rank, released=True)
            if a.defender in released
            else a._replace(released=False)
            for a in plan.assignments
        )
        return plan._replace(assignments=assignments, released=released, leaving=leaving)

    def _row_of(self, name: str) -> int:
        """A defender's index in its team. An unknown name is an InputError."""
        return self._scenario.defenders.index(self._scenario.defender(of_kind(str, name, "name")))

    def _forget_decisions(self) -> None:
        self._decision = self._undecided
        self._allocator: Allocator = Allocator(self._evaluator, self._catalogue)
        self._shut_out.forget()
