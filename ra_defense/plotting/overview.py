"""The start of a game in one figure: a slice for each attacker, and the graph."""

import math

from matplotlib.figure import Figure

from ra_defense.pairwise.strategies import Strategies
from ra_defense.plotting.arena import aspect, ground_legend, legend_below
from ra_defense.plotting.graph import draw_graph
from ra_defense.plotting.slices import SlicePainter
from ra_defense.team.analysis import analyze

MOST_SLICES = 12

_PANEL = 4.2  # inches


def overview(strategies: Strategies) -> Figure:
    scenario = strategies.scenario
    attackers = scenario.attackers[:MOST_SLICES]
    columns = math.ceil(math.sqrt(len(attackers)))
    rows = math.ceil(len(attackers) / columns)
    size = (_PANEL * (columns + 0.9), _PANEL * aspect(scenario) * rows + 1.3)
    figure = Figure(figsize=size, dpi=110, layout="constrained")
    panels = figure.add_gridspec(rows, columns + 1, width_ratios=[*[1] * columns, 0.9], hspace=0.08)
    painter = SlicePainter(strategies)
    for index, attacker in enumerate(attackers):
        painter.draw(figure.add_subplot(panels[divmod(index, columns)]), attacker)
    edges = draw_graph(figure.add_subplot(panels[:, -1]), analyze(strategies))
    handles = [*ground_legend(), *painter.legend(), *edges]
    legend_below(figure, handles, min(columns + 2, 5))
    partial = f" (the first {MOST_SLICES} attackers)" * (len(scenario.attackers) > MOST_SLICES)
    figure.suptitle(scenario.name + partial, parse_math=False)
    return figure
