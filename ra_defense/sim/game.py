"""A whole game, deterministically, through the planner and controllers that the nodes run."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ra_defense.arrays import Floats
from ra_defense.motion.controller import Controller
from ra_defense.pairwise.strategies import Strategies, StrategyFor
from ra_defense.sim.attackers import Attackers
from ra_defense.sim.bodies import Bodies
from ra_defense.sim.policy import Policy
from ra_defense.sim.sensors import Sensors
from ra_defense.team.plan import Phase, Plan
from ra_defense.team.planner import Planner
from ra_defense.team.referee import Referee
from ra_defense.world.poses import Poses
from ra_defense.world.scenario import Scenario


class Tick(NamedTuple):
    """One period of a game: the true poses, the plan, and who has just met a wall.

    The plan's `reached` includes attackers that have truly arrived, seen or not.
    """

    poses: Floats
    plan: Plan
    at_wall: list[str]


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
    strategies: Strategies, policy: Policy | str = Policy.SHORTEST, seed: int = 0
) -> Result:
    """Play the scenario to its end."""
    (last,) = deque(play(strategies.scenario, strategies, Policy(policy), seed), maxlen=1)
    return Result.of(last.plan)


def play(scenario: Scenario, strategies: StrategyFor, policy: Policy, seed: int) -> Iterator[Tick]:
    """The game period by period, up to and including the one in which it ends."""
    planner = Planner(scenario, strategies, scenario.time_limit)
    controllers = [Controller(scenario, robot, strategies) for robot in scenario.defenders]
    attackers = Attackers(scenario, strategies, policy, seed)
    bodies, sensors, poses = Bodies(scenario), Sensors(scenario, seed), Poses(scenario)
    truth = Referee(scenario) if scenario.latency or scenario.pose_error else None
    names = [attacker.name for attacker in scenario.attackers]
    at_wall: list[str] = []
    for tick in itertools.count():
        now = tick * scenario.period
        poses.report_all(now, sensors.read(bodies.pose))
        plan = planner.update(now, poses)
        if truth:
            plan = _with_true_arrivals(plan, truth, names, now, bodies.pose)
        yield Tick(bodies.pose, plan, at_wall)
        if plan.phase is Phase.OVER:
            return
        commands = attackers.commands(
            now, bodies.pose, np.array([n in plan.in_play for n in names])
        )
        for controller in controllers:
            controller.assign(now, plan.assignments)
            commands.append(controller.command(now, poses))
        at_wall = bodies.step(np.array(commands))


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
