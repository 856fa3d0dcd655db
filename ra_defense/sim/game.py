"""The simulation loop: one seeded game against the `Defense` that users run in their own loops."""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from ra_defense.cordons.catalogue import catalogue_of
from ra_defense.defense import Defense, Step
from ra_defense.estimation.lidar.scans import Scan
from ra_defense.pairwise.registry import Strategies, StrategyFor, scenario_of
from ra_defense.planning.guarding.unseen import UnseenMap
from ra_defense.planning.plan import Phase, Plan
from ra_defense.scenario.kinematics import STOP, Command
from ra_defense.scenario.scenario import Scenario
from ra_defense.sim.attackers.team import AttackerTeam
from ra_defense.sim.delays import CommandDelay, Delays
from ra_defense.sim.dynamics import Bodies
from ra_defense.sim.faults import Fault, FaultInjector, FaultKind, Received
from ra_defense.sim.ground_truth import GroundTruth
from ra_defense.sim.intruders import IntruderSchedule
from ra_defense.sim.lidars import SimulatedLidars, unmapped_things
from ra_defense.sim.policy import Policy
from ra_defense.sim.requests import Requester
from ra_defense.sim.sensors import AdversarialSensors, Sensors, is_adversarial
from ra_defense.util.arrays import Flags, Floats, every
from ra_defense.util.errors import chosen, whole


class Tick(NamedTuple):
    """One period of a simulated game.

    poses:     every robot's true pose. That of an attacker that is not in the arena is NaN.
    plan:      the defenders' plan. Its `reached` includes attackers that have truly arrived, seen
               or not.
    at_wall:   the robots that have just met a wall.
    faults:    all the faults that have begun.
    misreport: what the plan has wrong about which attackers there are, if anything.
    skew:      how many seconds apart the two teams' poses were taken, although stamped alike.
    things:    the unmapped things that stand in the arena.
    unseen:    with lidars, where the planner says that an unseen intruder could be.
    """

    poses: Floats
    plan: Plan
    at_wall: list[str]
    faults: tuple[Fault, ...] = ()
    misreport: str = ""
    skew: float = 0.0
    things: Sequence[shapely.Polygon] = ()
    unseen: UnseenMap | None = None


class Result(NamedTuple):
    """The outcome of a simulated game. The `held` attackers were in play at the time limit."""

    guaranteed_at_start: int
    reached: tuple[str, ...]
    captured: tuple[str, ...]
    held: tuple[str, ...]
    duration: float

    @staticmethod
    def of(plan: Plan) -> Result:
        """The outcome of a game that ended with this plan."""
        return Result(
            plan.guaranteed_at_start, plan.reached, plan.captured, plan.in_play, plan.time
        )

    def to_json(self) -> dict[str, Any]:
        return self._asdict()


def simulate(
    strategies: Strategies,
    policy: Policy | str = Policy.SHORTEST,
    seed: int = 0,
    *,
    faults: bool = False,
    requests: bool = False,
) -> Result:
    """Play the scenario to its end. With `faults`, poses and drives fail as the seed has it.

    With `requests`, random and hostile twists are requested of the defenders.
    """
    scenario = scenario_of(strategies)
    policy, seed = chosen(Policy, policy, "policy"), whole(seed, "seed")
    ticks = play(scenario, strategies, policy, seed, faults=faults, requests=requests)
    (last,) = deque(ticks, maxlen=1)
    return Result.of(last.plan)


def _command_array(*teams: Iterable[Command]) -> Floats:
    """Stack the teams' commands, with a row for each robot."""
    return np.fromiter(itertools.chain(*itertools.chain(*teams)), float).reshape(-1, 3)


def play(
    scenario: Scenario,
    strategies: StrategyFor,
    policy: Policy,
    seed: int,
    *,
    faults: bool = False,
    requests: bool = False,
    record: Path | None = None,
) -> Iterator[Tick]:
    """Yield the game period by period, up to and including the one in which it ends.

    With a tracker, the ticks are of `IntruderSchedule(scenario, seed).scenario`, which lists the
    intruders.
    """
    game = Simulation(scenario, strategies, policy, seed, faults=faults, record=record)
    requester = Requester(game.scenario, seed) if requests else None
    plan = None
    with closing(game):
        while True:
            tick = game.observe(
                requester.requests(game.now, game.poses, plan) if requester else None
            )
            yield tick
            if game.is_over:
                break
            plan = tick.plan
            game.advance()
        if record is not None:
            game.let_the_planner_catch_up()


class Simulation:
    """One seeded game. Call `observe` and `advance` in turn, until it `is_over`.

    scenario: the game as it truly is, with any intruders listed as attackers.
    moving:   the attackers that are in the arena and in play.
    """

    def __init__(
        self,
        scenario: Scenario,
        strategies: StrategyFor,
        policy: Policy,
        seed: int,
        *,
        faults: bool = False,
        record: Path | None = None,
    ) -> None:
        self._intruders = intruders = IntruderSchedule(scenario, seed)
        self._defense = Defense(strategies, timed=True, scenario=scenario, record=record)
        with ExitStack() as unless_built:
            unless_built.callback(self.close)
            self.scenario = true = intruders.scenario
            self._attackers = AttackerTeam(true, strategies, policy, seed)
            self._bodies, delays = Bodies(true), Delays.drawn(true, seed)
            sensor_class = AdversarialSensors if is_adversarial(seed) else Sensors
            self._sensors = sensor_class(true, seed, delays.pose)
            self._command_delay = CommandDelay(true, delays.command)
            self._things, self._lidars = _things_and_lidars(
                intruders, strategies, seed, delays.pose
            )
            exact = not (faults or true.latency or true.pose_error)
            self._truth = GroundTruth(self._defense, intruders, seed, exact=exact)
            unless_built.pop_all()
        self._injector = None
        if faults or scenario.tracker:
            self._injector = FaultInjector(intruders, seed, tracker_only=not faults)
            if self._truth.tracker and self._truth.tracker.flaky:
                self._injector.begun.append(Fault(FaultKind.FLAKY, (), 0.0, math.inf))
        # A guarantee for a pair can pay only for the things that some lidar has seen.
        can_surprise = bool(self._things and (scenario.tracker or scenario.attackers))
        self._surprises = [Fault(FaultKind.UNMAPPED, (), 0.0, math.inf)] * can_surprise
        self._periods, self.is_over = 0, False
        self._at_wall: list[str] = []
        self._step = Step({}, Plan(0.0, Phase.RUNNING, (), ()))
        self.moving: Flags = intruders.present(0.0)

    @property
    def now(self) -> float:
        return self._periods * self.scenario.period

    @property
    def poses(self) -> Floats:
        """Every robot's true pose. That of an attacker that is not in the arena is NaN."""
        poses, present = self._bodies.pose, self._intruders.present(self.now)
        if not every(present):
            poses = poses.copy()
            poses[: len(present)][~present] = np.nan
        return poses

    def observe(self, requests: Mapping[str, Command] | None = None) -> Tick:
        """Measure the poses, run the defense on those, and see who is still in play."""
        now, poses, truth, injector = self.now, self.poses, self._truth, self._injector
        present, stamp = self._intruders.present(now), now - self._sensors.stated_delay
        received, scans = self._measure(stamp, poses, present)
        _, plan = self._step = truth.step(now, stamp, received, poses, requests, scans)
        self.is_over, self.moving = plan.phase is Phase.OVER, present & ~(truth.out | truth.halted)
        if injector:
            rows = self.scenario.rows
            captured, reached = ([rows[n] for n in out] for out in (plan.captured, plan.reached))
            for row in set(injector.moving_on(now, captured)).difference(reached):
                truth.mark_moving_on(row)
                self.moving[row] = present[row]
            if injector.is_still_moving_on(reached) and now < self.scenario.time_limit:
                self.is_over = False
        begun, unseen = (
            (*self._surprises, *(injector.begun if injector else ())),
            self._defense.unseen(),
        )
        return Tick(
            poses,
            plan,
            self._at_wall,
            begun,
            truth.misreport,
            self._sensors.skew,
            self._things,
            unseen,
        )

    def advance(
        self,
        attackers: Sequence[Command] | None = None,
        defenders: Sequence[Command] | None = None,
    ) -> None:
        """Move every robot for a period.

        A team's commands, if given, replace those of the attackers' policy or of the defense. An
        attacker that is out of play stops whatever it is told.
        """
        now, bodies, moving, (commands, plan) = self.now, self._bodies, self.moving, self._step
        if self._intruders.rows:
            out = self._intruders.present(now) & self._truth.out & ~moving
            self._intruders.remove_later(now, out)
        self._sensors.observe_assignments(plan.assignments)
        if attackers is None:
            self._attackers.observe_assignments(plan.assignments)
            attackers = self._attackers.commands(now, bodies.pose, moving, bodies.momentum)
        else:
            attackers = [c if moves else STOP for c, moves in zip(attackers, moving, strict=True)]
        everyone = _command_array(attackers, commands.values() if defenders is None else defenders)
        self._at_wall = []
        for held, duration in self._command_delay.push(everyone):
            done = self._injector.execute(now, bodies, held, duration) if self._injector else held
            self._at_wall += [n for n in bodies.step(done, duration) if n not in self._at_wall]
        self._periods += 1

    def let_the_planner_catch_up(self) -> None:
        """Run the defense on for a while. The game ends by the true poses, which it sees later."""
        poses = self.poses
        for _ in range(2 + math.ceil(self.scenario.latency / self.scenario.period)):
            self._periods += 1
            now, measured = self.now, self._sensors.read(self._bodies.pose)
            stamp = now - self._sensors.stated_delay
            received = dict(enumerate((stamp, pose) for pose in measured.tolist()))
            scans = self._lidars.scans(now, poses) if self._lidars else {}
            self._truth.step(now, stamp, received, poses, None, scans)

    def close(self) -> None:
        """Finish the record, if there is one."""
        self._defense.close()

    def _measure(
        self, stamp: float, poses: Floats, present: Flags
    ) -> tuple[Received, dict[str, tuple[float, Scan]]]:
        """The poses and scans of this period that no fault holds back from the defense."""
        now, injector, lidars = self.now, self._injector, self._lidars
        measured = self._sensors.read(self._bodies.pose)
        scans = lidars.scans(now, poses) if lidars else {}
        measured = lidars.with_heading_errors(measured) if lidars else measured
        if not injector:
            return {row: (stamp, pose) for row, pose in enumerate(measured.tolist())}, scans
        injector.begin(now, self._bodies.pose, present & ~self._truth.out)
        received, rows = injector.deliver(now, stamp, measured), self.scenario.rows
        return received, {n: s for n, s in scans.items() if not injector.silences(now, rows[n])}


def _things_and_lidars(
    intruders: IntruderSchedule, strategies: StrategyFor, seed: int, delay: float
) -> tuple[list[shapely.Polygon], SimulatedLidars | None]:
    scenario = intruders.scenario
    if not scenario.has_lidars:
        return [], None
    catalogue = catalogue_of(strategies)
    posts = np.reshape([way.home.place for way in (catalogue.ways if catalogue else ())], (-1, 2))
    things = unmapped_things(scenario, posts, seed)
    return things, SimulatedLidars(scenario, intruders.rows, things, seed, delay)
