"""A whole game, deterministically, through the `Defense` that users put in their own loops."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ra_defense.arrays import Floats
from ra_defense.defense import Defense
from ra_defense.pairwise.strategies import Strategies, StrategyFor
from ra_defense.sim.attackers import Attackers
from ra_defense.sim.bodies import Bodies
from ra_defense.sim.delays import Delays, Relay
from ra_defense.sim.faults import Fault, Faults
from ra_defense.sim.policy import Policy
from ra_defense.sim.sensors import Sensors
from ra_defense.team.plan import Phase, Plan
from ra_defense.team.referee import Referee
from ra_defense.world.scenario import Scenario


class Tick(NamedTuple):
    """One period of a game: the true poses, the plan, who has just met a wall, and all faults.

    The plan's `reached` includes attackers that have truly arrived, seen or not.
    """

    poses: Floats
    plan: Plan
    at_wall: list[str]
    faults: tuple[Fault, ...] = ()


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
    ticks = play(strategies.scenario, strategies, Policy(policy), seed, faults=faults)
    (last,) = deque(ticks, maxlen=1)
    return Result.of(last.plan)


def play(
    scenario: Scenario, strategies: StrategyFor, policy: Policy, seed: int, *, faults: bool = False
) -> Iterator[Tick]:
    """The game period by period, up to and including the one in which it ends."""
    defense = Defense(strategies, timed=True, scenario=scenario)
    attackers = Attackers(scenario, strategies, policy, seed)
    bodies, delays = Bodies(scenario), Delays.drawn(scenario, seed)
    sensors, relay = Sensors(scenario, seed, delays.pose), Relay(scenario, delays.command)
    failing = Faults(scenario, seed) if faults else None
    truth = Referee(scenario) if faults or scenario.latency or scenario.pose_error else None
    everyone = list(scenario.rows)
    names = everyone[: len(scenario.attackers)]
    in_play = np.ones(len(names), bool)
    at_wall: list[str] = []
    for tick in itertools.count():
        now = tick * scenario.period
        measured, stamp = sensors.read(bodies.pose), now - delays.pose
        if failing:
            failing.begin(now, bodies.pose, in_play)
            heard = failing.deliver(now, stamp, measured)
        else:
            heard = {row: (stamp, pose) for row, pose in enumerate(measured.tolist())}
        orders, plan = defense.step(
            now,
            {everyone[row]: pose for row, (_, pose) in heard.items()},
            {everyone[row]: sent for row, (sent, _) in heard.items()},
        )
        if truth:
            plan = _with_true_arrivals(plan, truth, names, now, bodies.pose)
        yield Tick(bodies.pose, plan, at_wall, tuple(failing.begun) if failing else ())
        if plan.phase is Phase.OVER:
            return
        in_play = np.array([name in plan.in_play for name in names])
        attacks = attackers.commands(now, bodies.pose, in_play, bodies.momentum)
        at_wall = []
        for commands, duration in relay.pass_on(np.array([*attacks, *orders.values()])):
            done = failing.execute(now, bodies, commands, duration) if failing else commands
            at_wall += [name for name in bodies.step(done, duration) if name not in at_wall]


def _with_true_arrivals(
    plan: Plan, truth: Referee, names: list[str], now: float, poses: Floats
) -> Plan:
    """Late or noisy poses can hide an arrival from the planner. It counts all the same."""
    count = len(names)
    caught = np.array([name in plan.captured for name in names])
    truth.observe(np.full(count, now), poses[:count, :2], np.ones(count, bool), caught)
    reached = tuple(
        n for n, arrived in zip(names, truth.reached, strict=True) if arrived or n in plan.reached
    )
    in_play = tuple(name for name in plan.in_play if name not in reached)
    return plan._replace(
        phase=plan.phase if in_play else Phase.OVER,
        in_play=in_play,
        captured=tuple(name for name in plan.captured if name not in reached),
        reached=reached,
    )
