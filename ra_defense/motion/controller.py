"""One defender's control law, with every reason to stop."""

import math
from collections.abc import Sequence
from enum import Enum

import numpy as np

from ra_defense.arrays import Floats
from ra_defense.motion.drive import STOP, Command, control_point
from ra_defense.motion.guard import Guard
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.strategies import StrategyFor
from ra_defense.team.plan import Assignment
from ra_defense.world.poses import Poses
from ra_defense.world.robot import Robot
from ra_defense.world.scenario import Scenario

DEFAULT_ASSIGNMENT_TIMEOUT = 2.0

_LAG_MEMORY = 2.0  # seconds


class State(str, Enum):
    """What a controller is doing. In every state but the first, the robot stands still."""

    DRIVING = "driving"
    NO_PLANNER = "no word from the planner"
    NO_ATTACKER = "no attacker to play"
    OWN_POSE_STALE = "its own pose is stale"
    ATTACKER_POSE_STALE = "its attacker's pose is stale"
    OFF_THE_MAP = "it is too far outside the free space"


class Controller:
    """Holds no clock: time is an argument."""

    def __init__(
        self,
        scenario: Scenario,
        robot: Robot,
        strategies: StrategyFor,
        assignment_timeout: float = DEFAULT_ASSIGNMENT_TIMEOUT,
    ) -> None:
        self.robot = robot
        self.state = State.NO_PLANNER
        self._scenario = scenario
        self._strategies = strategies
        self._timeout = assignment_timeout
        self._game = PairGame.between(scenario, robot, scenario.attackers[0])
        self._guard = Guard(scenario, robot)
        self._row = scenario.rows[robot.name]
        self._attacker: int | None = None
        self._outranked_by = np.zeros(len(scenario.defenders), bool)
        self._assigned_at = -np.inf
        self._lag = 0.0
        self._asked: object = None
        self._wanted: Floats = np.zeros(2)

    def assign(self, now: float, assignments: Sequence[Assignment]) -> None:
        """Take the planner's word. An attacker that the scenario does not have counts as none."""
        rows, first = self._scenario.rows, len(self._scenario.attackers)
        mine = next((a for a in assignments if a.defender == self.robot.name), None)
        row = rows.get(mine.attacker or "", first) if mine else first
        self._attacker = row if row < first else None
        self._assigned_at = now
        if mine and self._guard.minds_teammates:
            for other in assignments:
                if (index := rows.get(other.defender, -1) - first) >= 0:
                    self._outranked_by[index] = (other.rank, other.defender) < (
                        mine.rank,
                        mine.defender,
                    )

    def command(self, now: float, poses: Poses) -> Command:
        self.state, command = self._decide(now, poses)
        return command

    def _decide(self, now: float, poses: Poses) -> tuple[State, Command]:
        scenario, attacker = self._scenario, self._attacker
        if not 0 <= now - self._assigned_at <= self._timeout:
            self._assigned_at = -np.inf  # also after a jump of the clock, for good
            return State.NO_PLANNER, STOP
        fresh = poses.fresh(now)
        if not fresh[self._row]:
            return State.OWN_POSE_STALE, STOP
        place, moved = self._game.place(
            self._guard.space, control_point(self.robot, poses.pose[self._row])
        )
        if math.isnan(moved):
            return State.OFF_THE_MAP, STOP
        if attacker is None:
            return State.NO_ATTACKER, STOP
        if not fresh[attacker]:
            return State.ATTACKER_POSE_STALE, STOP

        # A strategy has no state, so it need not be asked again until a pose has changed.
        if (question := (attacker, poses.pose[attacker].tobytes(), place.tobytes())) != self._asked:
            strategy = self._strategies(self.robot, scenario.attackers[attacker])
            wanted = strategy.velocity(poses.pose[attacker, :2], place)
            self._asked, self._wanted = (
                question,
                wanted if np.isfinite(wanted).all() else np.zeros(2),
            )
        # Poses that come slower than the period leave the robot blind for that long, so look as
        # much further ahead as they have lately been late.
        age = now - poses.seen[self._row]
        self._lag = max(age, self._lag * max(0.0, 1 - scenario.period / _LAG_MEMORY))
        team = poses.pose[len(scenario.attackers) :]
        horizon = scenario.period + 2 * self._lag
        return State.DRIVING, self._guard.command(
            self._wanted, place, team, self._outranked_by, horizon=horizon
        )
