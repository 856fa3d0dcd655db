"""The public `query` and `controls`: verdicts and velocities for arrays of one pair's states."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ra_defense.pairwise.game import reported
from ra_defense.pairwise.guarantee import is_guaranteed
from ra_defense.pairwise.open_loop.safe_route import SafeRoutes
from ra_defense.pairwise.registry import Strategies, scenario_of
from ra_defense.pairwise.selector import PairStates, StrategySelector
from ra_defense.pairwise.strategy import Verdict
from ra_defense.scenario.robot import Robot
from ra_defense.util.arrays import Floats
from ra_defense.util.errors import InputError


class Answers(NamedTuple):
    """The result of `query`: each state's `Verdict` as text, and its value in metres or NaN."""

    verdict: NDArray[np.str_]
    value: Floats


def query(
    strategies: Strategies,
    states: ArrayLike,
    defender: str | None = None,
    attacker: str | None = None,
) -> Answers:
    """The verdict for each row of (ax, ay, dx, dy), the centres of the named pair or the first.

    The robots are at rest, and a differential defender's verdict holds whichever way it faces.
    """
    scenario = scenario_of(strategies)
    defending, attacking = scenario.defender(defender), scenario.attacker(attacker)
    rows = _as_states(states)
    valid = _in_free_space(strategies, rows, defending, attacking)
    attackers, defenders = rows[valid, :2], rows[valid, 2:]
    selector = StrategySelector.of(strategies(defending, attacking), scenario, defending, attacking)
    outcomes = selector.choose(PairStates(attackers, None, defenders))
    won = is_guaranteed(outcomes)
    lost = ~won & outcomes.lost
    if (undecided := ~won & ~lost).any():
        routes = SafeRoutes(scenario, attacking, [defending])
        lost[undecided] = routes.exist(attackers[undecided], defenders[undecided, None])

    verdict = np.full(len(rows), Verdict.INVALID.value, "U9")
    winners = [Verdict.DEFENDER.value, Verdict.ATTACKER.value]
    verdict[valid] = np.select([won, lost], winners, Verdict.UNCERTAIN.value)
    value = np.full(len(rows), np.nan)
    value[valid] = reported(outcomes.value, scenario.capture_radius)
    return Answers(verdict, value)


def controls(
    strategies: Strategies,
    states: ArrayLike,
    defender: str | None = None,
    attacker: str | None = None,
) -> Floats:
    """The defender's wanted world-frame velocity for rows of (ax, ay, dx, dy); zero if invalid.

    Here (dx, dy) is the defender's control point, and so is the velocity.
    """
    scenario = scenario_of(strategies)
    defending, attacking = scenario.defender(defender), scenario.attacker(attacker)
    rows = _as_states(states)
    strategy = strategies(defending, attacking)
    places, _ = scenario.terrain.inner(scenario.planning_clearance(defending)).snap(rows[:, 2:])
    velocities = np.zeros((len(rows), 2))
    for row in np.flatnonzero(_in_free_space(strategies, rows, defending, attacking)):
        velocities[row] = strategy.velocity(rows[row, :2], places[row])
    return velocities


def _as_states(states: ArrayLike) -> Floats:
    try:
        rows = np.atleast_2d(np.asarray(states, float))
    except (TypeError, ValueError) as error:
        raise InputError(f"states must be rows of four numbers: {error}") from None
    if rows.ndim != 2 or rows.shape[1] != 4:
        raise InputError(f"states must have shape (n, 4), for ax, ay, dx, dy, not {rows.shape}")
    return rows


def _in_free_space(
    strategies: Strategies, rows: Floats, defender: Robot, attacker: Robot
) -> NDArray[np.bool_]:
    terrain = strategies.scenario.terrain
    return terrain.fits(rows[:, :2], attacker.radius) & terrain.fits(rows[:, 2:], defender.radius)
