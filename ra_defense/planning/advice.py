"""Advice on a pair that has no guarantee: what takes its margin, and what would help the most."""

from collections.abc import Iterator, Mapping

import numpy as np
import shapely

from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.posts.model import standing_costs
from ra_defense.pairwise.registry import Strategies
from ra_defense.pairwise.selector import PairStates, StrategySelector
from ra_defense.pairwise.strategy import Verdict
from ra_defense.planning.analysis import Analysis
from ra_defense.scenario.robot import Method, Robot
from ra_defense.scenario.scenario import Scenario

Costs = Mapping[str, float]


def advice(strategies: Strategies, analysis: Analysis) -> Iterator[str]:
    """Sentences about the best undecided pair whose attacker is uncovered, if there is one."""
    scenario, covered = analysis.scenario, analysis.covered
    open_pairs = [
        pair
        for pair in analysis.pairs.values()
        if pair.verdict is Verdict.UNCERTAIN and pair.attacker not in covered
    ]
    if analysis.seal_only or not open_pairs:
        return
    pair = max(open_pairs, key=lambda pair: (pair.defender not in analysis.guaranteed, pair.value))
    defender, attacker = scenario.defender(pair.defender), scenario.attacker(pair.attacker)
    game = PairGame.between(scenario, defender, attacker)
    selector = StrategySelector.of(strategies(defender, attacker), scenario, defender, attacker)
    chases = [t.costs for t in selector.by_name.values() if t.costs and not t.parks]
    if not chases:
        return
    # A table serves in every state, and paths only in some.
    cheapest = min(chases, key=lambda c: ("the grid" not in c, sum(c.values())))
    costs = {**cheapest, "the lookahead": defender.lookahead}
    yield (
        f"Of the capture radius of {scenario.capture_radius:g} m, the margin for {defender.name} "
        f"to chase {attacker.name} takes {_account(costs)}."
    )
    to_stand = {"the target's radius": shapely.minimum_bounding_radius(scenario.target)}
    to_stand |= standing_costs(game)
    if cover := selector.by_name.get("cover"):
        yield f"In the race to stand on the target, it must lead by {_account(cover.costs)}."
        state = PairStates(np.array(attacker.start[:2]), None, np.array(defender.start[:2]))
        if selector.evaluate(cover, state).value > 0 or sum(costs.values()) > game.capture_radius:
            costs = dict(cover.costs)
    elif defender.method is Method.AUTO:
        yield f"To stand on the target, it would need a capture radius of {_account(to_stand)}."
    change = _best_change(scenario, defender, game, costs, to_stand, bool(cover))
    yield f"What would help most: {change}."


def _best_change(
    scenario: Scenario, defender: Robot, game: PairGame, costs: Costs, to_stand: Costs, covers: bool
) -> str:
    needed, radius = sum(to_stand.values()), scenario.capture_radius
    slower, hopeless = game.speed_ratio < 1, sum(costs.values()) >= radius
    if defender.method is not Method.AUTO and (needed < radius or slower):
        return "`method: auto`, which also guarantees posts, at any speed"
    if slower and not covers:
        if defender.half_track and game.defender_speed >= defender.wheel_bound:
            return (
                f"a higher `speed` or a longer `lookahead` for {defender.name}, whose wheels hold "
                f"its control point to {game.defender_speed:.3g} m/s against "
                f"{game.attacker_speed:.3g}"
            )
        if defender.speed >= game.attacker_speed:
            return (
                f"quicker turning or a longer `lookahead` for {defender.name}, whose control point "
                f"does only {game.defender_speed:.3g} m/s against {game.attacker_speed:.3g}"
            )
        return f"a `speed` of {game.attacker_speed:g} m/s for {defender.name}"
    delay = "`latency`" if game.latency > game.period else "`period`"
    changes = {
        "pose error": "halving `pose_error`",
        "delay": f"halving {delay}",
        "inertia": "twice the `acceleration` and `turn_acceleration`",
        "the lookahead": "twice the `turn_rate`, and so half the `lookahead`",
        "the grid": "twice the `grid`",
        "marching": "`distances: exact`",
    }
    if defender.half_track:  # with a shorter one, its wheels would hold it to a lower speed
        del changes["the lookahead"]
    shares = {"delay": max(game.latency, game.period) / game.delay / 2, "marching": 1.0}
    gains = {name: cost * shares.get(name, 0.5) for name, cost in costs.items() if name in changes}
    best = max(gains, key=lambda name: gains[name])
    if hopeless and not covers and sum(costs.values()) - gains[best] >= radius:
        enough = min(needed if defender.method is Method.AUTO else np.inf, sum(costs.values()))
        return f"a `capture_radius` well over {enough:.2f} m, as no other one change is enough"
    return f"{changes[best]}, which gives back {gains[best]:.3f} m"


def _account(costs: Costs) -> str:
    largest = sorted(costs, key=lambda name: -costs[name])
    parts = (f"{name} {costs[name]:.3f} m" for name in largest if costs[name] >= 5e-4)
    return f"{sum(costs.values()):.3f} m ({', '.join(parts)})"
