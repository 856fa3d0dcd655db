"""Path defense, as a method."""

from ra_defense.pairwise.order import Order
from ra_defense.pairwise.path.barriers import cached_barriers
from ra_defense.pairwise.path.strategy import PathStrategy
from ra_defense.pairwise.tactic import Tactic
from ra_defense.world.scenario import Distances


def build(order: Order) -> dict[str, Tactic]:
    game, anchors = order.game, order.scenario.anchors
    if (game.speed_ratio < 1 or game.has_thin_walls) and not order.alone:
        return {}
    # Beside other methods it is seldom asked, so the wait for the marches would not pay.
    distances = order.scenario.distances if order.alone else Distances.EXACT
    strategy = PathStrategy(game, cached_barriers(game, anchors), distances)
    strategy.signature = f"{game.digest}/path/{anchors}{'/marched' * bool(strategy.paths.fields)}"
    if game.speed_ratio < 1:
        strategy.complaint = (
            "no path guarantee, because the defender is slower "
            f"({game.defender_speed:.3g} m/s against {game.attacker_speed:.3g})"
        )
    elif game.has_thin_walls:
        strategy.complaint = (
            "no path guarantee, because the pose error can show the attacker on the other side of "
            "a thin wall; state its `radius`, or use `method: auto`"
        )
    elif order.alone and strategy.paths.count == 0 and strategy.margin < game.capture_radius:
        strategy.complaint = "no path that the defender can hold shields the whole target"
    return {"path": strategy}
