"""The window's table and the race to it, as a method."""

from ra_defense.pairwise.hji.lattice import game_grid
from ra_defense.pairwise.hji.resolution import shortfall
from ra_defense.pairwise.hji.strategy import tracking_costs
from ra_defense.pairwise.near.approach import Approach
from ra_defense.pairwise.near.window import Near, Window
from ra_defense.pairwise.order import Order
from ra_defense.pairwise.tactic import Tactic

_WORTH_IT = 2  # times finer than the whole arena's table


def build(order: Order) -> dict[str, Tactic]:
    game, shelf = order.game.as_chase, order.shelf
    whole = shelf.table(game)
    if (
        not shortfall(game, whole.points)
        or sum(tracking_costs(game).values()) >= game.capture_radius
    ):
        return {}
    window = Window.of(game)
    if not (window.defender_space.rings and window.within.rings):
        return {}
    if _WORTH_IT * game_grid(window, shelf.points(window)).cell > whole.grid.cell:
        return {}
    near = Near(window, shelf.table(window))
    approach = Approach(game, window, near)
    return {"near": near, **({"approach": approach} if len(approach.stations) else {})}
