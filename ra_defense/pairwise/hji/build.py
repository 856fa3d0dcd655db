"""The table of the whole arena, as a method."""

from ra_defense.pairwise.hji.resolution import advice, shortfall
from ra_defense.pairwise.hji.strategy import HjiStrategy
from ra_defense.pairwise.order import Order
from ra_defense.pairwise.tactic import Tactic


def build(order: Order) -> dict[str, Tactic]:
    game = order.game
    table = order.shelf.whole(game, alone=order.alone)
    strategy = HjiStrategy(game, table)
    if reason := shortfall(game, table.points):
        strategy.complaint = (
            f"the grid of {table.points} points is too coarse to promise much: {reason}; "
            + advice(game, table.points)
        )
    return {"hji": strategy}
