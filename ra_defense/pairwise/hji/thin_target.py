"""The parts of a target that are too shallow for a grid.

V falls no lower than the depth to which the attacker can enter the target, and the scheme smears
the kink there over the barrier. So parts under a cell deep are widened to the nearest nodes, and
parts under two cells deep are paid for in the margin.
"""

import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.geometry.free_space import polygons
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.hji.lattice import Lattice
from ra_defense.pairwise.hji.table import ValueTable
from ra_defense.util.arrays import Flags

_REACH = 0.75  # cells; every point is within this of a node


def thin_parts(game: PairGame, cell: float) -> BaseGeometry:
    """The target's parts that are under a cell deep, in themselves or because walls cut them."""
    core = game.target.buffer(-cell)
    parts = [_beyond(game.target, core, cell)]
    if not game.attacker_space.region.covers(game.target):
        within_reach = polygons(game.target.intersection(game.attacker_space.region))
        parts += [_beyond(part, core.intersection(part), cell) for part in within_reach]
    return shapely.union_all(parts)


def widened(thin: BaseGeometry, attacker: Lattice) -> Flags:
    """Which of the attacker's live nodes count as in the target, in place of its thin parts."""
    grid = attacker.grid
    return shapely.dwithin(thin, shapely.points(grid.nodes[attacker.live]), _REACH * grid.cell)


def is_shallow(game: PairGame, cell: float) -> bool:
    """Whether some part is under two cells deep, and yet is not widened."""
    shallow = thin_parts(game, 2 * cell).difference(thin_parts(game, cell))
    return bool(shallow.area > (cell / 10) ** 2)


def overlooks_a_sliver(table: ValueTable, game: PairGame) -> bool:
    """Whether the table is from the first release, and that left a sliver unwidened."""
    if table.knows_slivers:
        return False
    cell = table.grid.cell
    then = widened(_beyond(game.target, game.target.buffer(-cell), cell), table.attacker)
    return bool((widened(thin_parts(game, cell), table.attacker) & ~then).any())


def _beyond(part: BaseGeometry, core: BaseGeometry, cell: float) -> BaseGeometry:
    return part.difference(core.buffer(1.5 * cell))
