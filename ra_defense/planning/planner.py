"""The planner: in each period, from poses to assignments and their guarantee.

`Planner._play` is one period from top to bottom. docs/architecture.md walks through it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ra_defense.cordons.catalogue import catalogue_of
from ra_defense.estimation.pose_buffer import PoseBuffer
from ra_defense.estimation.tracking.track_manager import TrackManager
from ra_defense.pairwise.registry import StrategyFor
from ra_defense.planning.allocation import Allocation
from ra_defense.planning.allocator import Allocator, withdrawals
from ra_defense.planning.assignments import Assigner, Orders, cordons_of
from ra_defense.planning.coalitions import CoalitionEvaluator
from ra_defense.planning.controller_status import READY, ControllerStatus, StatusTable
from ra_defense.planning.explain import with_faults, yielded
from ra_defense.planning.outcomes import PairEvaluator
from ra_defense.planning.plan import Phase, Plan
from ra_defense.planning.plan_builder import PlanBuilder
from ra_defense.planning.referee import Referee
from ra_defense.planning.snapshot import AssignmentHistory, Observation, take_snapshot
from ra_defense.planning.staleness import StalenessModel
from ra_defense.planning.track_slots import TrackSlots
from ra_defense.planning.traffic import RightOfWay, observe_traffic, with_right_of_way
from ra_defense.planning.turn import Turn
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.jit import load_kernels


class _Decision(NamedTuple):
    """All that one period's decision hands on to the next."""

    turn: Turn
    allocation: Allocation
    orders: Orders
    right_of_way: RightOfWay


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
        self._scenario = scenario = scenario.with_track_slots
        self._evaluator = PairEvaluator(scenario, strategies)
        self._catalogue = catalogue_of(strategies)
        if self._catalogue:
            self._catalogue.prepare()
        self._assigner = Assigner(scenario, self._catalogue)
        self._history = AssignmentHistory(scenario)
        self._builder = PlanBuilder(scenario, time_limit)
        self._controllers = StatusTable(scenario, [READY] * len(scenario.defenders))
        self._tracks: TrackManager | None = None
        self._undecided = _Decision(
            Turn(),
            Allocation.empty(scenario),
            Orders.none(scenario),
            RightOfWay.at_start(len(scenario.defenders)),
        )
        self._decision = self._undecided
        load_kernels()
        self.reset()

    def follow_tracker(self, poses: PoseBuffer) -> TrackManager:
        """What to give the tracker's messages to. Its attackers come and go among these poses."""
        self._tracks = TrackManager(self._scenario, poses)
        self._slots = TrackSlots(self._scenario, self._tracks)
        return self._tracks

    def reset(self, cause: str = "the game was reset") -> None:
        """Forget the game so far: every attacker is in play again."""
        if self._tracks:
            self._tracks.reset()
        self._slots = TrackSlots(self._scenario, self._tracks)
        self._referee = Referee(self._scenario)
        self._staleness = StalenessModel(self._scenario)
        self._builder.restart(cause)
        self._now = -np.inf
        self._forget_decisions()

    def update(
        self, now: float, poses: PoseBuffer, statuses: Sequence[ControllerStatus] | None = None
    ) -> Plan:
        """The plan for this period. Without `statuses`, the controllers are as they last were."""
        if now < self._now:
            self.reset("the clock jumped back")
        self._now = now
        if statuses is not None and tuple(statuses) != self._controllers.statuses:
            self._controllers = StatusTable(self._scenario, statuses)
        muddled = self._slots.update(now, poses, self._referee, running=self.running)
        observation = Observation(poses, poses.ages(now), self._controllers)

        if self._builder.final:
            plan = with_faults(self._scenario, self._builder.final, observation)
        elif self.running and not self.outage:
            plan = self._play(observation, muddled)
        else:
            plan = self._suspend(observation, muddled)

        # Captives are still judged while the game is over, so their poses must still be plausible.
        count = len(self._scenario.attackers)
        poses.carried[:count] = not self.running or self._builder.final is not None
        poses.carried[count:] = plan.phase is not Phase.RUNNING
        return plan

    def _play(self, observation: Observation, muddled: set[int]) -> Plan:
        """One period in play. Each stage is given the results of those above it."""
        scenario, evaluator, last = self._scenario, self._evaluator, self._decision

        # 1. Captures and arrivals.
        ruling = self._referee.judge(observation.poses, observation.ages, last.allocation.covered)
        muddled = muddled | self._slots.put_in_play(ruling.play_again)

        # 2. Who can play whom, what late poses cost, and which bodies are in the way.
        snapshot = take_snapshot(observation, ruling, self._history, self._staleness)
        traffic = observe_traffic(scenario, snapshot, last.right_of_way)
        turn = last.turn.next(snapshot)

        # 3. Outcomes. Here each guarantee is given, kept or withdrawn, by pairwise/guarantee.py.
        roles = CoalitionEvaluator(evaluator, snapshot, traffic)
        coalitions, ended = roles.review(last.allocation.coalitions)
        graph = evaluator.graph(snapshot, traffic, coalitions, last.allocation, turn)

        # 4. The allocation: coalitions, and a maximum matching of the rest.
        allocation = self._allocator.allocate(
            snapshot, traffic, graph, coalitions, last.allocation, turn
        )
        withdrawn = withdrawals(last.allocation, allocation, graph, ended)

        # 5. An assignment for each defender.
        orders = self._assigner.assign(snapshot, graph, allocation, last.orders)
        assignments, right_of_way = with_right_of_way(
            scenario, snapshot, traffic, orders.assignments, last.right_of_way
        )
        self._decision = _Decision(turn, allocation, orders, right_of_way)

        # 6. The plan: names, the bound, faults, and the cause of each withdrawal.
        cordons = cordons_of(scenario, allocation.coalitions)
        draft = self._slots.draft(observation, self._referee, muddled, assignments, cordons)
        if withdrawn:
            draft = draft._replace(yielded=yielded(scenario, snapshot, traffic, withdrawn))
        plan = self._builder.in_play(draft, observation, ruling, withdrawn, self._slots.names)
        self._history.record(snapshot.now, plan.assignments)
        return plan

    def _suspend(self, observation: Observation, muddled: set[int]) -> Plan:
        """A period in which the defense is stopped, or the time cannot be trusted."""
        self._forget_decisions()
        self._referee.suspend(carrying=not self.running)
        idle = self._undecided.orders.assignments
        draft = self._slots.draft(observation, self._referee, muddled, idle, ())
        return self._builder.suspended(draft, observation, self.outage if self.running else None)

    def _forget_decisions(self) -> None:
        self._decision = self._undecided
        self._allocator: Allocator = Allocator(self._evaluator, self._catalogue)
