"""Who beats whom, and the matching: the paper's figure 7. A cordon is a node between the teams."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ra_defense.pairwise.strategy import Verdict
from ra_defense.planning.analysis import Analysis
from ra_defense.tools.plotting.arena import MOST_LABELS, pairing_line
from ra_defense.util import palette

_THICK, _TOGETHER, _THIN = 3.5, 2, 0.9


def draw_graph(axes: Axes, analysis: Analysis) -> list[Artist]:
    """Draw the graph, and return its entries for a legend."""
    scenario = analysis.scenario
    named = len(scenario.robots) <= 2 * MOST_LABELS
    height = {}
    for x, team, marker, colour in (
        (0, scenario.defenders, "o", palette.DEFENDER),
        (1, scenario.attackers, "^", palette.ATTACKER),
    ):
        heights = 1 - (np.arange(len(team)) + 0.5) / len(team)
        axes.plot(
            np.full(len(team), x), heights, marker, color=colour, ms=11 if named else 3, zorder=5
        )
        for robot, y in zip(team, heights, strict=True):
            height[robot.name] = y
            if named:
                axes.text(1.2 * x - 0.1, y, robot.name, va="center", ha=("right", "left")[x])
    for defender, attacker, verdict, _ in analysis.pairs.values():
        matched = analysis.matching.get(defender) == attacker
        if matched or (verdict is Verdict.DEFENDER and named):
            line = pairing_line(verdict.value, width=_THICK if matched and named else _THIN)
            line.set_data([0, 1], [height[defender], height[attacker]])
            axes.add_line(line)
    for defenders, attackers in analysis.cordons:
        middle = np.mean([height[name] for name in defenders])
        for x, names in enumerate((defenders, attackers)):
            for name in names:
                axes.plot([x, 0.4], [height[name], middle], color=palette.POST, linewidth=_TOGETHER)
        axes.plot(0.4, middle, "s", color=palette.POST, ms=11 if named else 3)
    together = Line2D([], [], color=palette.POST, marker="s", label="stopped together")
    axes.set(xlim=(-0.4, 1.4), ylim=(0, 1))
    axes.set_title(f"At most {analysis.max_reaching} of {len(scenario.attackers)} get through")
    axes.set_axis_off()
    return [
        pairing_line("defender", "guaranteed win", _THIN),
        pairing_line("defender", "matched, guaranteed", _THICK),
        pairing_line("uncertain", "matched, likely", _THICK),
        *[together] * bool(analysis.cordons),
    ]
