"""The simulation loop: one seeded game against the `Defense` that users run in their own loops."""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from ra_defense.cordons.catalogue import catalogue_of
from ra_defense.defense import Defense
from ra_defense.pairwise.registry import Strategies, StrategyFor, scenario_of
from ra_defense.planning.guarding.unseen import UnseenMap
from ra_defense.planning.plan import Phase, Plan
from ra_defense.scenario.kinematics import Command
from ra_defense.scenario.scenario import Scenario
from ra_defense.sim.attackers.team import AttackerTeam
from ra_defense.sim.delays import CommandDelay, Delays
from ra_defense.sim.dynamics import Bodies
from ra_defense.sim.faults import Fault, FaultInjector, FaultKind
from ra_defense.sim.ground_truth import GroundTruth
from ra_defense.sim.intruders import IntruderSchedule
from ra_defense.sim.lidars import SimulatedLidars, unmapped_things
from ra_defense.sim.policy import Policy
from ra_defense.sim.requests import Requester
from ra_defense.sim.sensors import AdversarialSensors, Sensors, is_adversarial
from ra_defense.util.arrays import Floats, every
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
    intruders = IntruderSchedule(scenario, seed)
    defense = Defense(strategies, timed=True, scenario=scenario, record=record)
    with closing(defense):
        game = _Game(intruders, strategies, policy, seed, faults, requests)
        yield from _ticks(defense, game, is_recorded=record is not None)


class _Game(NamedTuple):
    """All that decides a simulated game."""

    intruders: IntruderSchedule
    strategies: StrategyFor
    policy: Policy
    seed: int
    faults: bool
    requests: bool


def _things_and_lidars(
    game: _Game, delay: float
) -> tuple[list[shapely.Polygon], SimulatedLidars | None]:
    scenario = game.intruders.scenario
    if not scenario.has_lidars:
        return [], None
    catalogue = catalogue_of(game.strategies)
    posts = np.reshape([way.home.place for way in (catalogue.ways if catalogue else ())], (-1, 2))
    things = unmapped_things(scenario, posts, game.seed)
    return things, SimulatedLidars(scenario, game.intruders.rows, things, game.seed, delay)


def _ticks(defense: Defense, game: _Game, *, is_recorded: bool) -> Iterator[Tick]:
    intruders, strategies, policy, seed, faults, requests = game
    scenario, count = intruders.scenario, len(intruders.scenario.attackers)
    attackers = AttackerTeam(scenario, strategies, policy, seed)
    bodies, delays = Bodies(scenario), Delays.drawn(scenario, seed)
    sensor_class = AdversarialSensors if is_adversarial(seed) else Sensors
    sensors, command_delay = (
        sensor_class(scenario, seed, delays.pose),
        CommandDelay(scenario, delays.command),
    )
    has_tracker = bool(defense.scenario.tracker)
    injector = (
        FaultInjector(intruders, seed, tracker_only=not faults) if faults or has_tracker else None
    )
    exact = not (faults or scenario.latency or scenario.pose_error)
    truth = GroundTruth(defense, intruders, seed, exact=exact)
    if injector and truth.tracker and truth.tracker.flaky:
        injector.begun.append(Fault(FaultKind.FLAKY, (), 0.0, math.inf))
    things, lidars = _things_and_lidars(game, delays.pose)
    # A guarantee for a pair can pay only for the things that some lidar has seen.
    surprises = [Fault(FaultKind.UNMAPPED, (), 0.0, math.inf)] * bool(
        things and (has_tracker or defense.scenario.attackers)
    )
    requester = Requester(scenario, seed) if requests else None
    at_wall: list[str] = []
    plan = None
    for tick in itertools.count():
        now = tick * scenario.period

        # 1. Measure the poses, and deliver those that no fault holds back.
        measured, stamp = sensors.read(bodies.pose), now - sensors.stated_delay
        poses, present = bodies.pose, intruders.present(now)
        if not every(present):
            poses = poses.copy()
            poses[:count][~present] = np.nan
        scans = lidars.scans(now, poses) if lidars else {}
        measured = lidars.with_heading_errors(measured) if lidars else measured
        if injector:
            injector.begin(now, bodies.pose, present & ~truth.out)
            received = injector.deliver(now, stamp, measured)
            scans = {n: s for n, s in scans.items() if not injector.silences(now, scenario.rows[n])}
        else:
            received = {row: (stamp, pose) for row, pose in enumerate(measured.tolist())}

        # 2. Run the defense, and see who is still in play.
        wanted = requester.requests(now, poses, plan) if requester else None
        defender_commands, plan = truth.step(now, stamp, received, poses, wanted, scans)
        goes_on, moving = plan.phase is not Phase.OVER, present & ~(truth.out | truth.halted)
        if injector:
            captured, reached = (
                [scenario.rows[n] for n in out] for out in (plan.captured, plan.reached)
            )
            for row in set(injector.moving_on(now, captured)).difference(reached):
                truth.mark_moving_on(row)
                moving[row] = present[row]
            goes_on |= injector.is_still_moving_on(reached) and now < scenario.time_limit
        begun = (*surprises, *(injector.begun if injector else ()))
        yield Tick(
            poses, plan, at_wall, begun, truth.misreport, sensors.skew, things, defense.unseen()
        )
        if not goes_on:
            break
        if intruders.rows:
            intruders.remove_later(now, present & truth.out & ~moving)

        # 3. The attackers choose their commands, and every robot moves.
        attackers.observe_assignments(plan.assignments)
        sensors.observe_assignments(plan.assignments)
        attacker_commands = attackers.commands(now, bodies.pose, moving, bodies.momentum)
        at_wall = []
        for commands, duration in command_delay.push(
            _command_array(attacker_commands, defender_commands.values())
        ):
            done = injector.execute(now, bodies, commands, duration) if injector else commands
            at_wall += [name for name in bodies.step(done, duration) if name not in at_wall]

    # The game ends by the true poses. The record has only what the planner sees, which is later.
    for later in range(1, 3 + math.ceil(scenario.latency / scenario.period) if is_recorded else 0):
        now = (tick + later) * scenario.period
        stamp, measured = now - sensors.stated_delay, sensors.read(bodies.pose)
        received = dict(enumerate((stamp, pose) for pose in measured.tolist()))
        truth.step(now, stamp, received, poses, None, lidars.scans(now, poses) if lidars else {})
