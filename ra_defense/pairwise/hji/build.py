"""The table of the whole arena, as a method."""

from functools import partial

from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.hji.resolution import advice, shortfall
from ra_defense.pairwise.hji.strategy import HjiStrategy
from ra_defense.pairwise.order import Order
from ra_defense.pairwise.tactic import Tactic


def build(order: Order) -> dict[str, Tactic]:
    game = order.game.as_chase
    table = order.shelf.whole(game, alone=order.alone)
    strategy = HjiStrategy(game, table)
    strategy.complain = partial(_complaint, game, table.points)
    return {"hji": strategy}


def _complaint(game: PairGame, points: int) -> str | None:
    reason = shortfall(game, points)
    return reason and (
        f"the grid of {points} points is too coarse to promise much: {reason}; "
        + advice(game, points)
    )
