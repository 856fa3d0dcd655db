"""One defender's control law, with every reason to stop."""

import math
from collections.abc import Sequence
from enum import Enum
from functools import partial

import numpy as np

from ra_defense.control.behaviors import Fallback, Probation
from ra_defense.control.motion import Pilot, View
from ra_defense.control.safety_filter import Company
from ra_defense.control.strategy_runner import Playbook
from ra_defense.estimation.command_monitor import Obedience
from ra_defense.estimation.dead_reckoning import Sightings, Whereabouts
from ra_defense.estimation.pose_buffer import Poses
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.registry import StrategyFor
from ra_defense.planning.plan import Assignment
from ra_defense.scenario.kinematics import STOP, Command, control_point, point_velocity
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats
from ra_defense.util.jit import load_kernels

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
        scenario = scenario.seated
        self.robot = robot
        self.state = State.NO_PLANNER
        self.paced = False
        self.obedience = Obedience(scenario, robot)
        self._scenario = scenario
        self._timeout = assignment_timeout
        self._game = PairGame.between(scenario, robot, scenario.attackers[0])
        self._whereabouts = Whereabouts(scenario, robot, self.obedience)
        self._sightings = Sightings(scenario)
        self._playbook = Playbook(scenario, robot, strategies)
        self._pilot = Pilot(scenario, robot, self._game)
        self._fallback = Fallback(self._game)
        self._probation = Probation(self._game, self.obedience)
        self._row = scenario.rows[robot.name]
        self._attacker: int | None = None
        self._orders = Assignment(robot.name, None)
        self._outranked_by, self._live, self._stopped = np.zeros((3, len(scenario.robots)), bool)
        self._assigned_at = -np.inf
        self._heading = math.nan

    @property
    def has_orders(self) -> bool:
        return self._attacker is not None or self._orders.post is not None

    def prepare(self) -> None:
        """Build now what a fault or a wall would call for, so that no period waits."""
        self._fallback.prepare()
        self._pilot.prepare()
        self._playbook.prepare()
        self._game.body_space.snap(np.array(self.robot.start[:2]))
        load_kernels()

    def assign(self, now: float, assignments: Sequence[Assignment]) -> None:
        """Take the planner's word. An attacker that the scenario does not have counts as none."""
        rows, first = self._scenario.rows, len(self._scenario.attackers)
        name, index = self.robot.name, self._row - first
        if index < len(assignments) and assignments[index].defender == name:
            mine = assignments[index]
        else:
            mine = next((a for a in assignments if a.defender == name), Assignment(name, None))
        self._orders = mine
        row = rows.get(mine.attacker or "", first)
        self._attacker = row if row < first else None
        self._assigned_at = now
        if not self._pilot.guard.minds_bodies:
            return
        for other in assignments:
            if (row := rows.get(other.defender, -1)) >= first:
                self._outranked_by[row] = (other.rank, other.defender) < (mine.rank, mine.defender)
        self._stopped[:] = False
        if mine.obstacles is None:  # the planner does not say, so it is all that nobody plays
            played = [rows.get(other.attacker or "", first) for other in assignments]
            self._stopped[:first] = ~np.isin(np.arange(first), played)
        else:
            named = [rows.get(name, -1) for name in mine.obstacles]
            self._stopped[[row for row in named if row >= 0]] = True
        self._live[:first] = ~self._stopped[:first]

    def command(self, now: float, poses: Poses) -> Command:
        self.state, pose, last_seen = self._assess(now, poses)
        if not self.state.moves:
            return self.halt(now, self.state)
        # Poses that come late or seldom leave the robot blind, so look as much further ahead.
        horizon = self._scenario.period + 2 * poses.blindness(self._row, now)
        view = View(pose, self._company(now, poses), horizon, last_seen)
        command = self._steer(now, view)
        if self.obedience.veers and not self._may_veer(command, view):
            return self._stop(now)
        command = self._pilot.send(now, command)
        self.obedience.odometer.record(now, command)
        return command

    def must_stop(self, now: float, poses: Poses) -> bool:
        """Between two periods, whether to send a zero command at once."""
        state, _, _ = self._assess(now, poses)
        if not state.moves:
            self.halt(now, state)
        return not state.moves

    def halt(self, now: float, state: State) -> Command:
        """A zero command at once, whatever the robot's acceleration."""
        self.state = state
        self.obedience.look_away()
        return self._stop(now)

    def _stop(self, now: float) -> Command:
        self.obedience.odometer.record(now, self._pilot.halt(now, self._heading))
        return STOP

    def _assess(self, now: float, poses: Poses) -> tuple[State, Floats, Floats | None]:
        """What to do, the pose to steer from, and the late one that it is reckoned from, if any."""
        row, fresh = self._row, poses.is_fresh(self._row, now)
        pose, seen, last_seen = poses.pose[row], poses.seen.item(row), None
        self._heading = pose.item(2)
        if fresh and not self.paced:
            self.obedience.observe(now, seen, poses.first_heard[row])
        if not 0 <= now - self._assigned_at <= self._timeout:
            self._assigned_at = -np.inf  # also after a jump of the clock, for good
            return State.NO_PLANNER, pose, None
        if not fresh:
            return State.OWN_POSE_STALE, pose, None
        if not self.paced:
            age = poses.age_on_arrival(row)
            pose = self._whereabouts.steadied(seen, age, pose)
            if now - seen - self._scenario.latency >= poses.grace:
                last_seen = pose
            pose = self._whereabouts.ahead(now, seen, age, pose)
        if self._orders.post or (self._attacker is not None and self._orders.stands):
            # A post needs no sight of the attacker, and less room than a chase.
            on_the_map = self._scenario.terrain.free.snap(pose[:2])[1] <= self._game.capture_radius
            return State.DRIVING if on_the_map else State.OFF_THE_MAP, pose, last_seen
        _, moved = self._game.place(self._pilot.guard.space, control_point(self.robot, pose))
        if math.isnan(moved):
            return State.OFF_THE_MAP, pose, None
        if self._attacker is None or poses.names[self._attacker] != self._orders.attacker:
            return State.NO_ATTACKER, pose, None
        in_view = poses.is_fresh(self._attacker, now)
        return State.DRIVING if in_view else State.GUARDING, pose, last_seen

    def _company(self, now: float, poses: Poses) -> Company:
        places = self._sightings.steadied(poses.pose[:, :2])
        company = Company(places, self._outranked_by, self._live, self._stopped)
        if not self._pilot.guard.minds_bodies:
            return company
        drift = poses.drift(poses.sight(now))
        drift[: len(self._scenario.attackers)] = 0  # one that is out of play may well fall silent
        return company._replace(drift=drift)

    def _steer(self, now: float, view: View) -> Command:
        pilot, attacker, orders = self._pilot, self._attacker, self._orders
        if attacker is None:
            return pilot.park(orders.post, view) if orders.post else pilot.stand(view)
        runner = view.company.places[attacker]
        if not orders.strategy and self.state is State.DRIVING:
            orders = self._playbook.choose(orders, attacker, runner, view.pose)
        if self.obedience.fault or not (orders.post or orders.stands):
            place, _ = pilot.guard.space.snap(pilot.point(view.pose))
            if self.state is State.GUARDING:
                patience = view.horizon + self._scenario.latency
                return pilot.steer(self._fallback.velocity(runner, place, patience), view)
            strategy = self._playbook.against(attacker)
            if (run := self._probation.test_run(now, strategy, runner, place)) is not None:
                return pilot.steer(run, view)
            if not (orders.post or orders.stands):
                playbook = self._playbook
                is_wary = orders.committed and pilot.guard.may_be_blocked(view.company)
                choose = playbook.keeping_its_lead if is_wary else playbook.velocity
                wanted = choose(orders, attacker, runner, place)
                goal = partial(playbook.goal, orders, attacker, runner, place)
                return pilot.chase(wanted, place, goal, view)
        return pilot.park(orders.post, view) if orders.post else pilot.stand(view)

    def _may_veer(self, command: Command, view: View) -> bool:
        """Whether a robot that is off course would meet no wall and no other body."""
        guard, pose = self._pilot.guard, view.pose
        place, _ = guard.space.snap(control_point(self.robot, pose))
        velocity = point_velocity(self.robot, float(pose[2]), command)
        crowded = guard.is_crowded(pose, view.company, view.horizon)
        return not crowded and self._probation.allows(velocity, place, view.horizon)
