"""The controller: one defender's control law, with every reason to stop."""

import math
from collections.abc import Sequence
from enum import Enum
from functools import partial

import numpy as np

from ra_defense.control.behaviors import FallbackBehavior, RecoveryBehavior
from ra_defense.control.collision_check import BlockageMonitor
from ra_defense.control.motion import MotionControl, View
from ra_defense.control.safety_filter import Neighbors
from ra_defense.control.strategy_executor import StrategyExecutor
from ra_defense.estimation.command_monitor import CommandMonitor
from ra_defense.estimation.dead_reckoning import DeadReckoning, PositionFilter
from ra_defense.estimation.lidar.reader import ScanReader
from ra_defense.estimation.pose_buffer import PoseBuffer
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.registry import StrategyFor
from ra_defense.pairwise.strategy import HOME
from ra_defense.planning.plan import Assignment
from ra_defense.scenario.kinematics import STOP, Command, control_point, point_velocity
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats
from ra_defense.util.jit import load_kernels

DEFAULT_ASSIGNMENT_TIMEOUT = 2.0

_LEAVE_TIMEOUT = 0.3  # seconds, for which the planner's leave for a request or a diversion is good
_AFTER_A_REQUEST = 5.0  # seconds, for which a spare waits for the next one where it is


class State(str, Enum):
    """What a controller is doing. In every state but the first four, it moves no robot."""

    DRIVING = "driving"
    GUARDING = "guarding the target, as its attacker's pose is stale"
    FOLLOWING = "following a request"
    DIVERTED = "playing another attacker, with the time that it has to spare"
    NO_ATTACKER = "no attacker to play"
    RELEASED = "released"
    NO_PLANNER = "no word from the planner"
    NO_CLOCK = "the clock stands still"
    OWN_POSE_STALE = "its own pose is stale"
    NO_SCAN = "it has no fresh scan"
    OFF_THE_MAP = "it is too far outside the free space"

    @property
    def moves(self) -> bool:
        return self in (State.DRIVING, State.GUARDING, State.FOLLOWING, State.DIVERTED)

    @property
    def is_ready(self) -> bool:
        return self.moves or self in (State.NO_ATTACKER, State.RELEASED)


class Controller:
    """One defender's controller, which turns its assignment and the poses into a twist.

    It holds no clock: time is an argument. Every command that it gives is taken to be sent.

    state:   what it did in the last period.
    monitor: whether the robot follows its commands.
    scans:   the reader to give its lidar's scans to, if it has a lidar.
    request: the twist that somebody wants of it in this period, if any.
    paced:   a simulator waits for each command, so the monitor and dead reckoning are off.
    """

    def __init__(
        self,
        scenario: Scenario,
        robot: Robot,
        strategies: StrategyFor,
        assignment_timeout: float = DEFAULT_ASSIGNMENT_TIMEOUT,
    ) -> None:
        scenario = scenario.with_track_slots
        self.robot = robot
        self.state = State.NO_PLANNER
        self.paced = False
        self.request: Command | None = None
        self.monitor = CommandMonitor(scenario, robot)
        self.scans = ScanReader(scenario, robot, self.monitor.history) if robot.lidar else None
        self._blockage = BlockageMonitor(robot, scenario.pose_error)
        self._scenario = scenario
        self._timeout = assignment_timeout
        self._game = PairGame.between(scenario, robot, scenario.attackers[0])
        self._reckoning = DeadReckoning(scenario, robot, self.monitor)
        self._others = PositionFilter(scenario)
        self._executor = StrategyExecutor(scenario, robot, strategies)
        self._motion = MotionControl(scenario, robot, self._game)
        self._fallback = FallbackBehavior(self._game)
        self._recovery = RecoveryBehavior(self._game, self.monitor)
        self._row = scenario.rows[robot.name]
        self._attacker: int | None = None
        self._assignment = Assignment(robot.name, None)
        self._assignments: Sequence[Assignment] = ()
        self._in_play, self._stopped = np.zeros((2, len(scenario.robots)), bool)
        self._assigned_at = self._followed_at = -np.inf
        self._heading = math.nan

    @property
    def has_orders(self) -> bool:
        mine = self._assignment
        return self._attacker is not None or mine.post is not None or mine.free

    @property
    def is_released(self) -> bool:
        """Whether the planner has let its robot go, which is then to be sent nothing."""
        return self._assignment.released

    @property
    def fault(self) -> str | None:
        """Why the robot cannot be relied on although it can drive, if so."""
        return self.monitor.fault or self._blockage.fault

    def forget(self) -> None:
        """Start afresh, as the robot and the furniture may have been moved."""
        self.monitor.forget()
        if self.scans:
            self.scans.forget()

    def is_stranded(self, poses: PoseBuffer) -> bool:
        """Whether it was too far outside the free space, and is still outside by these poses.

        One whose centre is inside can still drive to a post, if it has no room for a chase.
        """
        is_off = self.state is State.OFF_THE_MAP
        return is_off and not self._scenario.terrain.free.contains(poses.pose[self._row, :2])

    def prepare(self) -> None:
        """Build now what a fault or a wall would call for, so that no period waits."""
        self._fallback.prepare()
        self._motion.prepare()
        self._executor.prepare()
        for space in (self._game.body_space, self._scenario.terrain.free):
            space.prepare()
        load_kernels()

    def assign(self, now: float, assignments: Sequence[Assignment]) -> None:
        """Take the planner's assignments. An attacker that the scenario lacks counts as none."""
        rows, first = self._scenario.rows, len(self._scenario.attackers)
        mine = self._assignment_of(self.robot.name, assignments) or Assignment(
            self.robot.name, None
        )
        if mine.released != self._assignment.released:  # somebody else drives it meanwhile
            self.forget()
        last, self._assignment = self._assignment, mine
        self._attacker = self._row_of_attacker(mine.attacker)
        self._assigned_at = now
        if not self._motion.safety.minds_bodies:
            return
        self._assignments = assignments
        if mine.obstacles is not None and mine.obstacles == last.obstacles:
            return
        self._stopped[:] = False
        if mine.obstacles is None:  # the planner does not say, so it is all that nobody plays
            played = [rows.get(other.attacker or "", first) for other in assignments]
            self._stopped[:first] = ~np.isin(np.arange(first), played)
        else:
            named = [rows.get(name, -1) for name in mine.obstacles]
            self._stopped[[row for row in named if row >= 0]] = True
        self._in_play[:first] = ~self._stopped[:first]

    def command(self, now: float, poses: PoseBuffer) -> Command:
        """The twist to hold for this period."""
        self.state, pose, last_seen = self._assess(now, poses)
        if self.scans:
            hindrance = None if self.state is State.FOLLOWING else self._motion.hindrance
            self._blockage.update(now, pose[:2], hindrance, self.scans.hazards)
            self._motion.hindrance = None
        if not self.state.moves:
            return self.halt(now, self.state)
        # Poses that come late or seldom leave the robot blind, so look as much further ahead.
        horizon = self._scenario.period + 2 * poses.rules.blind_time(
            poses.histories[self._row], now
        )
        view = View(pose, self._neighbors(now, poses), horizon, last_seen)
        command = self._steer(now, view)
        if self.monitor.veers and not self._may_veer(command, view):
            if self._attacker is not None:
                return self._stop(now)
            # Only travel can show that it is sound again, and a guard has no room to spare.
            command = self._motion.slowed(
                command, self._motion.safety.blind_speed(pose, view.neighbors), view
            )
        if self.scans and len(self.scans.hazards):
            command = self._clear_of_hazards(now, self.scans, command, view)
        command = self._motion.send(now, command)
        self.monitor.history.record(now, command)
        return command

    def must_stop(self, now: float, poses: PoseBuffer) -> bool:
        """Between two periods, whether to send a zero command at once."""
        state, _, _ = self._assess(now, poses)
        if not state.moves:
            self.halt(now, state)
        return not state.moves

    def halt(self, now: float, state: State) -> Command:
        """Give a zero command at once, whatever the robot's acceleration."""
        self.state = state
        self.monitor.pause()
        return self._stop(now)

    def _clear_of_hazards(
        self, now: float, scans: ScanReader, command: Command, view: View
    ) -> Command:
        """The command, as far as the last scan allows it. A robot that is blocked stands still."""
        here = scans.pose if self.paced else self._reckoning.ahead(now, scans.moment, 0, scans.pose)
        command = self._motion.clear_of(scans.hazards, here, command, view)
        is_blocked = self._blockage.fault and self._motion.hindrance is not None
        if is_blocked and self.state is not State.FOLLOWING:
            return self._motion.park(None, view)
        return command

    def _stop(self, now: float) -> Command:
        self.monitor.history.record(now, self._motion.halt(now, self._heading))
        return STOP

    def _assess(self, now: float, poses: PoseBuffer) -> tuple[State, Floats, Floats | None]:
        """What to do, the pose to steer from, and the late one that it is reckoned from, if any."""
        row, fresh = self._row, poses.is_fresh(self._row, now)
        pose, seen, last_seen = poses.pose[row], poses.seen.item(row), None
        self._heading = pose.item(2)
        if self.is_released:
            return State.RELEASED, pose, None
        if fresh and not self.paced:
            self.monitor.observe(now, seen, poses.first_heard[row])
        if self.scans:
            self.scans.observe(poses)
        if not 0 <= now - self._assigned_at <= self._timeout:
            self._assigned_at = -np.inf  # also after a jump of the clock, for good
            return State.NO_PLANNER, pose, None
        if not fresh:
            return State.OWN_POSE_STALE, pose, None
        if self.scans and self.scans.fault(now):
            return State.NO_SCAN, pose, None
        if not self.paced:
            delay = poses.rules.hidden_delay(poses.histories[row])
            pose = self._reckoning.steadied(seen, delay, pose)
            if poses.rules.is_late(now - seen):
                last_seen = pose
            pose = self._reckoning.ahead(now, seen, delay, pose)
        if self._may_follow(now) and self._scenario.terrain.free.contains(pose[:2]):
            return State.FOLLOWING, pose, last_seen
        if self._may_divert(now, poses) and self._has_room_to_chase(pose):
            return State.DIVERTED, pose, last_seen
        if self._assignment.post or (self._attacker is not None and self._assignment.stands):
            # A post needs no sight of the attacker, and less room than a chase.
            on_the_map = self._scenario.terrain.free.snap(pose[:2])[1] <= self._game.capture_radius
            return State.DRIVING if on_the_map else State.OFF_THE_MAP, pose, last_seen
        if not self._has_room_to_chase(pose):
            return State.OFF_THE_MAP, pose, None
        if self._attacker is None or poses.names[self._attacker] != self._assignment.attacker:
            return State.NO_ATTACKER, pose, None
        in_view = poses.is_fresh(self._attacker, now)
        return State.DRIVING if in_view else State.GUARDING, pose, last_seen

    def _may_follow(self, now: float) -> bool:
        """Whether it has a request, and the planner's recent leave to follow it."""
        return self._assignment.free and self.request is not None and self._has_leave(now)

    def _may_divert(self, now: float, poses: PoseBuffer) -> bool:
        """Whether it has a recent diversion, and sees that attacker."""
        name = self._assignment.diversion
        row = self._row_of_attacker(name) if name else None
        is_seen = row is not None and poses.names[row] == name and poses.is_fresh(row, now)
        return is_seen and self._has_leave(now)

    def _has_leave(self, now: float) -> bool:
        return now - self._assigned_at <= _LEAVE_TIMEOUT and not self.monitor.fault

    def _has_room_to_chase(self, pose: Floats) -> bool:
        point = control_point(pose, self.robot.lookahead)
        return not math.isnan(self._game.place(self._motion.safety.space, point)[1])

    def _row_of_attacker(self, name: str | None) -> int | None:
        count = len(self._scenario.attackers)
        row = self._scenario.rows.get(name or "", count)
        return row if row < count else None

    def _neighbors(self, now: float, poses: PoseBuffer) -> Neighbors:
        places = self._others.steadied(poses.pose[:, :2])
        neighbors = Neighbors(places, self._outranks, self._in_play, self._stopped)
        if self.scans:
            neighbors = neighbors._replace(unmapped=self.scans.unmapped)
        if not self._motion.safety.minds_bodies:
            return neighbors
        drift = poses.rules.drift(poses.ages(now))
        drift[: len(self._scenario.attackers)] = 0  # one that is out of play may well fall silent
        return neighbors._replace(drift=drift)

    def _outranks(self, row: int) -> bool:
        """Whether another robot has the right of way."""
        mine, name = self._assignment, self._scenario.robots[row].name
        is_teammate = row >= len(self._scenario.attackers)
        theirs = self._assignment_of(name, self._assignments) if is_teammate else None
        return theirs is not None and (theirs.rank, name) < (mine.rank, mine.defender)

    def _assignment_of(self, name: str, assignments: Sequence[Assignment]) -> Assignment | None:
        """They are usually in the scenario's order, but need not be."""
        index = self._scenario.rows[name] - len(self._scenario.attackers)
        if index < len(assignments) and assignments[index].defender == name:
            return assignments[index]
        return next((a for a in assignments if a.defender == name), None)

    def _steer(self, now: float, view: View) -> Command:
        """The command of the behavior that applies: a request, the fallback, a test run, a chase or
        a post.
        """
        motion, attacker, assignment = self._motion, self._attacker, self._assignment
        if self.state is State.FOLLOWING and self.request:
            self._followed_at = now
            return motion.follow(self.request, view, committed=assignment.committed)
        if self.state is State.DIVERTED:  # by the pair's first strategy, since nothing rests on it
            attacker = self._row_of_attacker(assignment.diversion)
            assignment = Assignment(self.robot.name, assignment.diversion)
        if attacker is None or assignment.docks:
            return self._keep_post(now, view)
        position = view.neighbors.places[attacker]
        if not assignment.strategy and self.state is State.DRIVING:
            assignment = self._executor.choose(assignment, attacker, position, view.pose)
        parks = assignment.post or assignment.stands
        if parks and not self.monitor.fault:
            return motion.park(assignment.post, view)
        place, _ = motion.safety.space.snap(motion.point(view.pose))
        if self.state is State.GUARDING:
            patience = view.horizon + self._scenario.latency
            return motion.steer(self._fallback.velocity(position, place, patience), view)
        executor = self._executor
        run = self._recovery.test_run(now, executor.against(attacker), position, place)
        if run is not None:
            return motion.steer(run, view)
        if parks:
            return motion.park(assignment.post, view)
        is_wary = assignment.committed and motion.safety.may_be_blocked(view.neighbors)
        choose = executor.keeping_its_lead if is_wary else executor.velocity
        wanted = choose(assignment, attacker, position, place)
        goal = partial(executor.goal, assignment, attacker, position, place)
        return motion.chase(
            wanted, place, goal, partial(executor.knows, assignment, attacker), view
        )

    def _keep_post(self, now: float, view: View) -> Command:
        """The command of a defender that has only a post: a guard's, or a spare's place to wait."""
        motion, mine, request = self._motion, self._assignment, self.request
        others = np.delete(view.neighbors.places, self._row, axis=0)
        if away := self._recovery.test_post(now, view.pose[:2], motion.parking.routes, others):
            return motion.dock(away, view)
        if mine.strategy == HOME and 0 <= now - self._followed_at < _AFTER_A_REQUEST:
            return motion.park(None, view)
        if not (mine.post and mine.docks):
            return motion.park(mine.post, view)
        command = motion.dock(mine.post, view)
        if request and motion.parking.parked and not (request.forward or request.left):
            return motion.follow(
                request, view, committed=False
            )  # to turn on the spot costs nothing
        return command

    def _may_veer(self, command: Command, view: View) -> bool:
        """Whether a robot that is off course would meet no wall and no other body."""
        safety, pose = self._motion.safety, view.pose
        place, _ = safety.space.snap(control_point(pose, self.robot.lookahead))
        velocity = point_velocity(self.robot, float(pose[2]), command)
        crowded = safety.is_crowded(pose, view.neighbors, view.horizon)
        return not crowded and self._recovery.allows(velocity, place, view.horizon)
