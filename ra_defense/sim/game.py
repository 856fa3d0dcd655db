"""A whole game, deterministically, through the `Defense` that users put in their own loops."""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ra_defense.defense import Defense
from ra_defense.pairwise.registry import Strategies, StrategyFor, scenario_of
from ra_defense.planning.plan import Phase, Plan
from ra_defense.scenario.kinematics import Command
from ra_defense.scenario.scenario import Scenario
from ra_defense.sim.attackers.team import AttackerTeam
from ra_defense.sim.delays import CommandDelay, Delays
from ra_defense.sim.dynamics import Bodies
from ra_defense.sim.faults import Fault, FaultInjector, FaultKind
from ra_defense.sim.ground_truth import GroundTruth
from ra_defense.sim.intruders import IntruderSchedule
from ra_defense.sim.policy import Policy
from ra_defense.sim.sensors import AdversarialSensors, Sensors, is_adversarial
from ra_defense.util.arrays import Floats, every
from ra_defense.util.errors import chosen, whole


class Tick(NamedTuple):
    """One period of a game: the true poses, the plan, who has just met a wall, and all faults.

    The plan's `reached` includes attackers that have truly arrived, seen or not. One that is not
    in the arena has a pose of NaN. `falsehood` is what the plan has wrong about who there is.
    `skew` is how many seconds apart the two teams' poses were taken, although stamped alike.
    """

    poses: Floats
    plan: Plan
    at_wall: list[str]
    faults: tuple[Fault, ...] = ()
    falsehood: str = ""
    skew: float = 0.0


class Result(NamedTuple):
    """Held attackers were still out when time ran out."""

    guaranteed_at_start: int
    reached: tuple[str, ...]
    captured: tuple[str, ...]
    held: tuple[str, ...]
    duration: float

    @staticmethod
    def of(plan: Plan) -> Result:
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
) -> Result:
    """Play the scenario to its end. With `faults`, poses and drives fail as the seed has it."""
    scenario = scenario_of(strategies)
    policy, seed = chosen(Policy, policy, "policy"), whole(seed, "seed")
    ticks = play(scenario, strategies, policy, seed, faults=faults)
    (last,) = deque(ticks, maxlen=1)
    return Result.of(last.plan)


def _table(*teams: Iterable[Command]) -> Floats:
    return np.fromiter(itertools.chain(*itertools.chain(*teams)), float).reshape(-1, 3)


def play(
    scenario: Scenario, strategies: StrategyFor, policy: Policy, seed: int, *, faults: bool = False
) -> Iterator[Tick]:
    """The game period by period, up to and including the one in which it ends.

    With a tracker, the ticks are of the scenario that a `IntruderSchedule` with this seed makes of it.
    """
    defense, raid = (
        Defense(strategies, timed=True, scenario=scenario),
        IntruderSchedule(scenario, seed),
    )
    scenario, count = raid.scenario, len(raid.scenario.attackers)
    attackers = AttackerTeam(scenario, strategies, policy, seed)
    bodies, delays = Bodies(scenario), Delays.drawn(scenario, seed)
    kind = AdversarialSensors if is_adversarial(seed) else Sensors
    sensors, relay = kind(scenario, seed, delays.pose), CommandDelay(scenario, delays.command)
    failing = FaultInjector(raid, seed, tracker_only=not faults) if faults or raid.rows else None
    exact = not (faults or scenario.latency or scenario.pose_error)
    observer = GroundTruth(defense, raid, seed, exact=exact)
    if failing and observer.tracker and observer.tracker.flaky:
        failing.begun.append(Fault(FaultKind.FLAKY, (), 0.0, math.inf))
    at_wall: list[str] = []
    for tick in itertools.count():
        now = tick * scenario.period
        measured, stamp = sensors.read(bodies.pose), now - sensors.stated_delay
        poses, present = bodies.pose, raid.present(now)
        if not every(present):
            poses = poses.copy()
            poses[:count][~present] = np.nan
        if failing:
            failing.begin(now, bodies.pose, present & ~observer.out)
            heard = failing.deliver(now, stamp, measured)
        else:
            heard = {row: (stamp, pose) for row, pose in enumerate(measured.tolist())}
        orders, plan = observer.step(now, stamp, heard, poses)
        goes_on, moving = plan.phase is not Phase.OVER, present & ~observer.out
        if failing:
            captured, reached = (
                [scenario.rows[n] for n in out] for out in (plan.captured, plan.reached)
            )
            for row in set(failing.walking(now, captured)).difference(reached):
                observer.walks_on(row)
                moving[row] = present[row]
            goes_on |= failing.awaits(reached) and now < scenario.time_limit
        begun = tuple(failing.begun) if failing else ()
        yield Tick(poses, plan, at_wall, begun, observer.falsehood, sensors.skew)
        if not goes_on:
            return
        if raid.rows:
            raid.retire(now, present & ~moving)
        attackers.observe_assignments(plan.assignments)
        sensors.observe_assignments(plan.assignments)
        attacks = attackers.commands(now, bodies.pose, moving, bodies.momentum)
        at_wall = []
        for commands, duration in relay.push(_table(attacks, orders.values())):
            done = failing.execute(now, bodies, commands, duration) if failing else commands
            at_wall += [name for name in bodies.step(done, duration) if name not in at_wall]
