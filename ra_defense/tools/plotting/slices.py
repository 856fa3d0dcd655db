"""Slices of the winning region: where a defender must stand to beat one attacker at its start.

They are the paper's figure 6.
"""

from collections.abc import Callable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ra_defense.geometry.grid import Grid, grown
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.open_loop.safe_route import SafeRoutes
from ra_defense.pairwise.path.barriers import cached_barriers
from ra_defense.pairwise.path.slices import Slicer
from ra_defense.pairwise.path.strategy import PathStrategy
from ra_defense.pairwise.registry import Strategies
from ra_defense.pairwise.selector import PairStates, StrategySelector
from ra_defense.scenario.robot import Robot, kinds
from ra_defense.scenario.scenario import Distances, Scenario
from ra_defense.scenario.shapes import Bounds
from ra_defense.tools.plotting.arena import MOST_LABELS, LineStyle, draw_arena, draw_robot
from ra_defense.util import palette
from ra_defense.util.arrays import Flags, Floats, Integers, length, spread

WON, UNCERTAIN, LOST, NO_ROOM = range(4)

_POINTS = 241
_FILLS = {
    WON: (palette.rgba(palette.DEFENDER, 0.22), "the defender wins"),
    UNCERTAIN: (palette.rgba(palette.DOUBT, 0.55), "uncertain"),
    LOST: (palette.rgba(palette.ATTACKER, 0.25), "the attacker wins"),
    NO_ROOM: (palette.rgba(palette.OUT, 0.6), "no room for a defender"),
}


_FOR_WINS, _FOR_LOSSES = (4, 1), (12, 4)  # squares between samples, at first and at the edges


class SlicePainter:
    """The painter of one figure's slices, which are for the first defender and all of its kind."""

    def __init__(self, strategies: Strategies, scenario: Scenario) -> None:
        self._strategies, self._scenario = strategies, scenario
        self._grid = Grid.covering(scenario.terrain.free.region.bounds, _POINTS)
        self._slicers: dict[object, tuple[PathStrategy, Slicer]] = {}
        self._boundaries: dict[str, Artist] = {}

    def draw(self, axes: Axes, attacker: Robot, view: Bounds | None = None) -> None:
        """Draw the slice for one attacker, over the whole arena or a close view."""
        scenario = self._scenario
        defender, start = scenario.defenders[0], np.array(attacker.start[:2])
        grid = Grid.covering(view, _POINTS // 2) if view else self._grid
        colours = np.array([_FILLS[code][0] for code in sorted(_FILLS)])
        (xmin, ymin), (xmax, ymax) = grid.nodes[0, 0], grid.nodes[-1, -1]
        image = colours[verdicts(self._strategies, defender, attacker, grid).T]
        axes.imshow(image, origin="lower", extent=(xmin, xmax, ymin, ymax), interpolation="nearest")
        if not (view or scenario.terrain.detail):  # in a building they would only be clutter
            self._draw_boundaries(axes, defender, attacker, start)

        draw_arena(axes, scenario, view)
        draw_robot(axes, scenario, scenario.rows[attacker.name], start)
        alike = kinds(scenario.defenders)[0]
        for index in alike[:MOST_LABELS]:
            row = len(scenario.attackers) + index
            draw_robot(axes, scenario, row, scenario.starts[row])
        who = "a defender" if len(alike) == len(scenario.defenders) else f"one like {defender.name}"
        axes.set_title(
            f"Close up, for {attacker.name}" if view else f"Where {who} beats {attacker.name}"
        )

    def legend(self) -> list[Artist]:
        codes = list(_FILLS)[: None if self._scenario.defenders[0].radius else NO_ROOM]
        fills = [Patch(facecolor=_FILLS[code][0], label=_FILLS[code][1]) for code in codes]
        return [*fills, *self._boundaries.values()]

    def _draw_boundaries(self, axes: Axes, defender: Robot, attacker: Robot, start: Floats) -> None:
        """Draw where the values of the paper's two methods change sign."""
        strategy = self._strategies(defender, attacker)
        if not isinstance(strategy, PathStrategy):
            table = (
                StrategySelector.of(strategy, self._scenario, defender, attacker)
                .choices[0]
                .strategy
            )
            value = table.outcomes(start, self._grid.centres).value
            self._boundary(axes, value, "HJI boundary", palette.DEFENDER, "-")
        path_strategy, path_value = self._path_slice(defender, attacker, start)
        if path_strategy.margin < np.inf:
            self._boundary(axes, path_value, "path defense boundary", "black", "--")

    def _path_slice(
        self, defender: Robot, attacker: Robot, start: Floats
    ) -> tuple[PathStrategy, Floats]:
        """The path defense strategy, and its value for a defender on each square of the grid."""
        scenario = self._scenario
        if attacker.build not in self._slicers:
            strategy = self._strategies(defender, attacker)
            if not isinstance(strategy, PathStrategy):  # a line beside HJI's is not worth a wait
                game = PairGame.between(scenario, defender, attacker)
                barriers = cached_barriers(game, scenario.anchors)
                strategy = PathStrategy(game, barriers, Distances.EXACT)
            self._slicers[attacker.build] = strategy, Slicer(strategy, self._grid)
        strategy, slicer = self._slicers[attacker.build]
        capture = strategy.game.capture_radius - length(self._grid.centres - start)
        return strategy, np.where(slicer.free, np.maximum(slicer(start), capture), np.nan)

    def _boundary(
        self, axes: Axes, value: Floats, label: str, colour: str, style: LineStyle
    ) -> None:
        """Draw the zero contour of a value, if it has one, and note it for the legend."""
        if (value > 0).any() and (value < 0).any():
            x, y = np.moveaxis(self._grid.centres, -1, 0)
            axes.contour(
                x,
                y,
                np.ma.masked_invalid(value),
                [0],
                colors=colour,
                linestyles=style,
                linewidths=1.3,
            )
            self._boundaries[label] = Line2D([], [], color=colour, linestyle=style, label=label)


def verdicts(strategies: Strategies, defender: Robot, attacker: Robot, grid: Grid) -> Integers:
    """The verdict for a defender on each square of a grid, against an attacker at its start.

    They are as `query` gives them. But safe routes are slow to find, so losses have the coarser
    edge, and those that take a detour are left uncertain.
    """
    scenario, centres = strategies.scenario, grid.centres
    selector = StrategySelector.of(strategies(defender, attacker), scenario, defender, attacker)
    routes = SafeRoutes(scenario, attacker, [defender], quick=True)
    start = np.array(attacker.start[:2])

    def wins(places: Floats) -> Flags:
        evaluation = selector.choose(PairStates(start[None], None, places))
        return evaluation.value > evaluation.margin

    def loses(places: Floats) -> Flags:
        lost = spread(selector.choose(PairStates(start[None], None, places)).lost, (len(places),))
        attackers, found = spread(start, places.shape), lost.copy()
        found[~lost] = routes.exist(attackers[~lost], places[~lost, None])
        return found

    free = scenario.terrain.fits(centres.reshape(-1, 2), defender.radius).reshape(centres.shape[:2])
    won = _region(wins, centres, free, *_FOR_WINS)
    lost = _region(loses, centres, free & ~won, *_FOR_LOSSES)
    return np.select([won, lost, free], [WON, LOST, UNCERTAIN], NO_ROOM)


def _region(
    holds: Callable[[Floats], Flags], centres: Floats, asked: Flags, coarse: int, fine: int
) -> Flags:
    """Where something holds, from a sample in each block. Blocks by its edge are split."""
    found, undecided = np.zeros_like(asked), asked
    for size in (coarse, fine):
        blocks = np.argwhere(undecided) // size
        if not len(blocks):
            break
        _, which, counts = np.unique(blocks @ [1 << 20, 1], return_inverse=True, return_counts=True)
        middle = np.argsort(which, kind="stable")[counts.cumsum() - counts // 2 - 1]
        found[undecided] = answers = holds(centres[undecided][middle])[which]
        yes, no = np.zeros((2, *(-(-np.array(asked.shape) // size))), bool)
        yes[tuple(blocks[answers].T)] = no[tuple(blocks[~answers].T)] = True
        undecided = np.zeros_like(asked)
        undecided[asked] = (grown(yes) & grown(no))[tuple((np.argwhere(asked) // size).T)]
    return found
