"""Where a defender must stand to beat one attacker: the paper's figure 6."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ra_defense import palette
from ra_defense.arrays import Flags, Floats, length
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.path.barriers import cached_barriers
from ra_defense.pairwise.path.slices import Slicer
from ra_defense.pairwise.path.strategy import PathStrategy
from ra_defense.pairwise.repertoire import Repertoire, States
from ra_defense.pairwise.strategies import Strategies
from ra_defense.plotting.arena import MOST_LABELS, LineStyle, draw_ground, draw_robot
from ra_defense.world.grid import Grid, grown
from ra_defense.world.robot import Robot, kinds
from ra_defense.world.scenario import Distances, Scenario

_POINTS = 241
_STRIDE = 4
_WON, _BAND = palette.rgba(palette.DEFENDER, 0.18), palette.rgba(palette.UNCERTAIN, 0.6)


class SlicePainter:
    """Slices are for the first defender, and so for all of its kind."""

    def __init__(self, strategies: Strategies, scenario: Scenario) -> None:
        self._strategies, self._scenario = strategies, scenario
        self._grid = Grid.covering(scenario.terrain.free.region.bounds, _POINTS)
        self._slicers: dict[object, tuple[PathStrategy, Slicer]] = {}
        self._boundaries: dict[str, Artist] = {}

    def draw(self, axes: Axes, attacker: Robot) -> None:
        scenario = self._scenario
        defender, start = scenario.defenders[0], np.array(attacker.start[:2])
        strategy = self._strategies(defender, attacker)
        centres = self._grid.centres
        x, y = centres[..., 0], centres[..., 1]
        path_strategy, path_value = self._path_slice(defender, attacker, start)
        repertoire = Repertoire.of(strategy, scenario, defender, attacker)
        if isinstance(strategy, PathStrategy):
            value, margin = path_value, strategy.margin
        else:
            value, margins, _ = repertoire.plays[0].tactic.outcomes(start, centres)
            margin = float(np.nanmin(margins))
            self._boundary(axes, value, "HJI boundary", palette.DEFENDER, "-")
        if len(repertoire.plays) > 1:
            free = scenario.terrain.outer(defender.radius).contains(centres)
            won = self._promised(repertoire, start, free)
            value = np.where(won, np.fmax(value, 1.01 * margin), np.minimum(value, margin))
        if path_strategy.margin < np.inf:
            self._boundary(axes, path_value, "path defense boundary", "black", "--")
        if margin < np.inf:
            axes.contourf(
                x, y, np.ma.masked_invalid(value), [-margin, margin, 1e9], colors=[_BAND, _WON]
            )

        draw_ground(axes, scenario)
        draw_robot(axes, scenario, scenario.rows[attacker.name], start)
        alike = kinds(scenario.defenders)[0]
        for index in alike[:MOST_LABELS]:
            row = len(scenario.attackers) + index
            draw_robot(axes, scenario, row, scenario.starts[row])
        who = "a defender" if len(alike) == len(scenario.defenders) else f"one like {defender.name}"
        axes.set_title(f"Where {who} beats {attacker.name}")

    def legend(self) -> list[Artist]:
        return [
            Patch(facecolor=_WON, label="defender's win promised"),
            Patch(facecolor=_BAND, label="uncertain: within the margin"),
            *self._boundaries.values(),
        ]

    def _promised(self, repertoire: Repertoire, start: Floats, free: Flags) -> Flags:
        """Races are slow to judge, so squares are skipped well inside or outside the promise."""

        def wins(asked: Flags) -> Flags:
            reading = repertoire.choose(States(start[None], None, self._grid.centres[asked]))
            return reading.value > reading.margin

        def spread(coarse: Flags) -> Flags:
            return coarse.repeat(_STRIDE, 0).repeat(_STRIDE, 1)[: len(free), : free.shape[1]]

        sampled, won = np.zeros((2, *free.shape), bool)
        coarse = np.s_[::_STRIDE, ::_STRIDE]
        sampled[coarse] = free[coarse]
        won[sampled] = wins(sampled)
        doubtful = free & spread(grown(won[coarse]) & grown(~won[coarse]))
        won = free & spread(won[coarse])
        won[doubtful] = wins(doubtful)
        return won

    def _path_slice(
        self, defender: Robot, attacker: Robot, start: Floats
    ) -> tuple[PathStrategy, Floats]:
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
