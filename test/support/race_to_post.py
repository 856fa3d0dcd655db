"""Timing a real run to a covering post against what was guaranteed for it."""

import numpy as np
import shapely

from ra_defense import Defense
from ra_defense.geometry.visibility_graph import visibility_graph
from ra_defense.pairwise.guarantee import is_guaranteed
from ra_defense.pairwise.selector import PairStates
from ra_defense.sim.delays import CommandDelay, Delays
from ra_defense.sim.dynamics import Bodies
from ra_defense.sim.sensors import Sensors
from ra_defense.util.arrays import length
from support.strategies import Only


def surplus(strategies, state, heading, seed):
    """How far the quickest attacker that the guarantee allows is from the target, in metres, at the
    last moment at which it could still be seen to be caught there. None if it is not guaranteed.

    The attacker in `state` stands still, and the defender's true track is the only evidence.
    """
    first = strategies.scenario
    attacker, defender, error = first.attacker(), first.defender(), first.pose_error
    scenario = first.starting_from({attacker.name: state[:2], defender.name: [*state[2:], heading]})
    bodies, delays = Bodies(scenario), Delays.drawn(scenario, seed)
    sensors, command_delay = (
        Sensors(scenario, seed, delays.pose),
        CommandDelay(scenario, delays.command),
    )
    covering = Only(strategies, "cover")
    defense, track, slack = Defense(covering, scenario=scenario), [], None
    space = scenario.terrain.outer(attacker.radius)
    edge = scenario.target.intersection(space.region).boundary
    edge = shapely.get_coordinates(edge.segmentize(edge.length / 200))
    (runs,) = visibility_graph(space).distances(
        state[None, :2], visibility_graph(space).goals(edge)
    )
    for tick in range(int(min(runs.max(), 100) / attacker.speed / scenario.period) + 20):
        now, seen = tick * scenario.period, sensors.read(bodies.pose)
        if slack is None:
            evaluation = covering(defender, attacker).choose(
                PairStates(state[:2], None, seen[1, :2])
            )
            if not is_guaranteed(evaluation):
                return None
            slack = float(evaluation.value - evaluation.margin)
        poses = {attacker.name: (*state[:2], 0), defender.name: seen[1]}
        step = defense.step(now, poses, dict.fromkeys(poses, now - delays.pose))
        if step.plan.captured or step.plan.reached:
            return None
        track.append(bodies.pose[1, :2])
        for commands, duration in command_delay.push(
            np.array([(0, 0, 0), step.commands[defender.name]])
        ):
            assert defender.name not in bodies.step(commands, duration)
        if tick > 60 and np.ptp(track[-60:], axis=0).max() < 2 * error + 1e-3:
            break
    delay = scenario.latency + scenario.period
    reach = scenario.capture_radius - 2 * error - attacker.speed * delay
    exposed = length(np.array(track)[:, None] - edge) > reach
    if exposed[-1].any():
        return -np.inf
    covered_from = (exposed * np.arange(1, len(track) + 1)[:, None]).max(axis=0) * scenario.period
    # The attacker may be nearer than it was seen, and has been running since.
    spare = runs - slack - error - attacker.speed * (covered_from + delay + delays.pose)
    return float(spare[covered_from > 0].min(initial=np.inf))
