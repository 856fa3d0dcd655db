"""Random starts that lie just inside the guarantee of one or more pairs."""

import math

import numpy as np

from ra_defense.pairwise.guarantee import is_guaranteed
from ra_defense.pairwise.registry import StrategyFor
from ra_defense.pairwise.selector import PairStates, StrategySelector
from ra_defense.scenario.kinematics import control_point
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.separation import separation
from ra_defense.sim.starts import Starts, random_points
from ra_defense.util.arrays import Flags, Floats, length

_TRIES = 12


def pair_starts(
    scenario: Scenario,
    strategies: StrategyFor,
    rng: np.random.Generator,
    pairs: int,
    *,
    narrow: bool = True,
) -> Starts:
    """Starts for up to `pairs` random pairs, each guaranteed, and if `narrow` only barely.

    It is empty if none is found.
    """
    starts: Starts = {}
    contact = separation(scenario).contact.max()
    placed = np.empty((0, 2))
    teams = (
        rng.permutation(len(team))[:pairs] for team in (scenario.defenders, scenario.attackers)
    )
    for row, column in zip(*teams, strict=False):
        defender, attacker = scenario.defenders[row], scenario.attackers[column]
        for _ in range(_TRIES):
            heading = rng.uniform(-math.pi, math.pi)
            found = _guaranteed_state(
                scenario, strategies, (defender, attacker), heading, rng, narrow
            )
            if found is None:
                continue
            place, centre = found
            if (length(placed[:, None] - [centre, place]) > contact).all():
                placed = np.vstack([placed, centre, place])
                starts[attacker.name] = [*place.tolist(), rng.uniform(-math.pi, math.pi)]
                starts[defender.name] = [*centre.tolist(), heading]
                break
    return starts


def _guaranteed_state(
    scenario: Scenario,
    strategies: StrategyFor,
    pair: tuple[Robot, Robot],
    heading: float,
    rng: np.random.Generator,
    narrow: bool,
) -> tuple[Floats, Floats] | None:
    """An attacker's position and a defender's: anywhere in the guarantee, or at its edge."""
    defender, attacker = pair
    selector = StrategySelector.of(strategies(*pair), scenario, *pair)
    space = scenario.terrain.inner(defender.radius + scenario.keep_off(defender))

    def wins(centres: Floats) -> Flags:
        poses = np.column_stack([centres, np.full(len(centres), heading)])
        points = control_point(poses, defender.lookahead)
        evaluation = selector.choose(PairStates(places, points, centres))
        return space.contains(centres) & is_guaranteed(evaluation)

    places = random_points(scenario.terrain.inner(attacker.radius), rng)[:1]
    points = random_points(space, rng)
    if len(places) == 0 or len(points) == 0:
        return None
    # Where little is guaranteed, it is near the target.
    near_target = np.array(scenario.target.representative_point().coords)
    points = np.vstack([points, space.snap(near_target)[0]])
    won = wins(points)
    if not won.any():
        return None
    inside: Floats = points[rng.choice(np.flatnonzero(won))]
    if narrow and not won.all():
        outside: Floats = points[rng.choice(np.flatnonzero(~won))]
        for _ in range(4):
            line = np.linspace(inside, outside, 7)
            won = wins(line)
            edge = max(1, int(won.argmin()))
            inside, outside = line[edge - 1], line[edge]
    if length(inside - places[0]) <= scenario.capture_radius + 2 * scenario.pose_error:
        return None
    return places[0], inside
