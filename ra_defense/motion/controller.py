"""One defender's control law, with every reason to stop."""

import math
from collections.abc import Sequence
from enum import Enum

import numpy as np

from ra_defense.arrays import Floats
from ra_defense.motion.drive import STOP, Command, control_point, point_velocity
from ra_defense.motion.fallback import Fallback
from ra_defense.motion.guard import Guard, Team
from ra_defense.motion.probation import Probation
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.strategies import StrategyFor
from ra_defense.sensing.obedience import Obedience
from ra_defense.sensing.poses import Poses
from ra_defense.team.plan import Assignment
from ra_defense.world.robot import Robot
from ra_defense.world.scenario import Scenario

DEFAULT_ASSIGNMENT_TIMEOUT = 2.0


class State(str, Enum):
    """What a controller is doing. In every state but the first two, the robot stands still."""

    DRIVING = "driving"
    GUARDING = "guarding the target, as its attacker's pose is stale"
    NO_ATTACKER = "no attacker to play"
    NO_PLANNER = "no word from the planner"
    NO_CLOCK = "the clock stands still"
    OWN_POSE_STALE = "its own pose is stale"
    OFF_THE_MAP = "it is too far outside the free space"

    @property
    def moves(self) -> bool:
        return self in (State.DRIVING, State.GUARDING)

    @property
    def is_ready(self) -> bool:
        return self.moves or self is State.NO_ATTACKER


class Controller:
    """Holds no clock: time is an argument. Every command that it gives is taken to be sent.

    `paced` says that the world waits for the controller, so that its speed means nothing.
    """

    def __init__(
        self,
        scenario: Scenario,
        robot: Robot,
        strategies: StrategyFor,
        assignment_timeout: float = DEFAULT_ASSIGNMENT_TIMEOUT,
    ) -> None:
        self.robot = robot
        self.state = State.NO_PLANNER
        self.paced = False
        self.obedience = Obedience(scenario, robot)
        self._scenario = scenario
        self._strategies = strategies
        self._timeout = assignment_timeout
        self._game = PairGame.between(scenario, robot, scenario.attackers[0])
        self._guard = Guard(scenario, robot)
        self._fallback = Fallback(self._game)
        self._probation = Probation(self._game, self.obedience)
        self._row = scenario.rows[robot.name]
        self._attacker: int | None = None
        self._outranked_by = np.zeros(len(scenario.defenders), bool)
        self._assigned_at = -np.inf
        self._asked: object = None
        self._wanted: Floats = np.zeros(2)

    @property
    def has_orders(self) -> bool:
        return self._attacker is not None

    def prepare(self) -> None:
        """Build now what a fault would call for, so that no period waits."""
        self._fallback.prepare()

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
        self.state, pose, place = self._assess(now, poses)
        if not self.state.moves or self._attacker is None:
            return self.halt(now, self.state)
        command = self._steer(now, poses, self._attacker, pose, place)
        self.obedience.odometer.record(now, command)
        return command

    def must_stop(self, now: float, poses: Poses) -> bool:
        """Between two periods, whether to send a zero command at once."""
        state, _, _ = self._assess(now, poses)
        if not state.moves:
            self.halt(now, state)
        return not state.moves

    def halt(self, now: float, state: State) -> Command:
        self.state = state
        self.obedience.odometer.record(now, STOP)
        self.obedience.look_away()
        return STOP

    def _assess(self, now: float, poses: Poses) -> tuple[State, Floats, Floats]:
        """What to do, the robot's pose, and the place of its control point in its space."""
        row, fresh = self._row, poses.fresh(now)
        pose = poses.pose[row]
        if fresh[row] and not self.paced:
            self.obedience.observe(now, poses.seen.item(row), poses.first_heard[row])
        if not 0 <= now - self._assigned_at <= self._timeout:
            self._assigned_at = -np.inf  # also after a jump of the clock, for good
            return State.NO_PLANNER, pose, pose[:2]
        if not fresh[row]:
            return State.OWN_POSE_STALE, pose, pose[:2]
        # Steering from a late pose would overshoot, so add what the robot has been told since.
        since = poses.seen.item(row) + self._scenario.latency
        if now - since >= poses.grace and not self.paced:
            pose = self.obedience.reckon(pose, since, now)
        place, moved = self._game.place(self._guard.space, control_point(self.robot, pose))
        if math.isnan(moved):
            return State.OFF_THE_MAP, pose, place
        if self._attacker is None:
            return State.NO_ATTACKER, pose, place
        return State.DRIVING if fresh[self._attacker] else State.GUARDING, pose, place

    def _steer(
        self, now: float, poses: Poses, attacker: int, pose: Floats, place: Floats
    ) -> Command:
        scenario, first = self._scenario, len(self._scenario.attackers)
        # Poses that come late or seldom leave the robot blind, so look as much further ahead.
        horizon = scenario.period + 2 * poses.blindness(self._row, now)
        runner = poses.pose[attacker, :2]
        if self.state is State.GUARDING:
            wanted = self._fallback.velocity(runner, place, horizon + scenario.latency)
        else:
            wanted = self._play(now, attacker, runner, place)
        team = Team(poses.pose[first:].copy(), self._outranked_by)
        team.poses[self._row - first] = pose
        if self._guard.minds_teammates:
            team = team._replace(drift=poses.drift(poses.sight(now))[first:])
        last_seen = None
        if (pose != (measured := poses.pose[self._row])).any():
            last_seen, _ = self._guard.space.snap(control_point(self.robot, measured))
        command = self._guard.command(wanted, place, team, horizon=horizon, last_seen=last_seen)
        if self.obedience.veers:
            velocity = point_velocity(self.robot, float(pose[2]), command)
            if self._guard.is_crowded(team) or not self._probation.allows(velocity, place, horizon):
                return STOP
        return command

    def _play(self, now: float, attacker: int, runner: Floats, place: Floats) -> Floats:
        strategy = self._strategies(self.robot, self._scenario.attackers[attacker])
        if (run := self._probation.test_run(now, strategy, runner, place)) is not None:
            return run
        # A strategy has no state, so it need not be asked again until a pose has changed.
        if (question := (attacker, runner.tobytes(), place.tobytes())) != self._asked:
            wanted = strategy.velocity(runner, place)
            self._asked = question
            self._wanted = wanted if np.isfinite(wanted).all() else np.zeros(2)
        return self._wanted
