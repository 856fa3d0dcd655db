"""The start of a game in one figure: a slice for each attacker, and the graph."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ra_defense.pairwise.strategies import Strategies
from ra_defense.plotting.arena import aspect, ground_legend, legend_below
from ra_defense.plotting.graph import draw_graph
from ra_defense.plotting.posts import draw_lines, draw_posts, posts_legend
from ra_defense.plotting.slices import SlicePainter
from ra_defense.team.analysis import Analysis, analyze

MOST_SLICES = 12

_PANEL = 4.2  # inches


def overview(strategies: Strategies) -> Figure:
    analysis = analyze(strategies)
    scenario = analysis.scenario
    attackers = scenario.attackers[:MOST_SLICES]
    columns = math.ceil(math.sqrt(len(attackers)))
    rows = math.ceil(len(attackers) / columns)
    size = (_PANEL * (columns + 0.9), _PANEL * aspect(scenario) * rows + 1.3)
    figure = Figure(figsize=size, dpi=110, layout="constrained")
    panels = figure.add_gridspec(rows, columns + 1, width_ratios=[*[1] * columns, 0.9], hspace=0.08)
    painter = SlicePainter(strategies, scenario)
    for index, attacker in enumerate(attackers):
        axes = figure.add_subplot(panels[divmod(index, columns)])
        painter.draw(axes, attacker)
        _draw_teamwork(axes, analysis, attacker.name)
    edges = draw_graph(figure.add_subplot(panels[:, -1]), analysis)
    posts = posts_legend(posts=bool(analysis.posts), lines=bool(analysis.lines))
    handles = [*ground_legend(scenario), *painter.legend(), *posts, *edges]
    legend_below(figure, handles, min(columns + 2, 5))
    partial = f" (the first {MOST_SLICES} attackers)" * (len(scenario.attackers) > MOST_SLICES)
    figure.suptitle(scenario.name + partial, parse_math=False)
    return figure


def _draw_teamwork(axes: Axes, analysis: Analysis, attacker: str) -> None:
    """The posts and lines by which several defenders stop this attacker."""
    team = [d for c in analysis.cordons if attacker in c.attackers for d in c.defenders]
    posts = [analysis.posts[name] for name in team if name in analysis.posts]
    draw_posts(axes, analysis.scenario, np.array(posts))
    draw_lines(axes, [analysis.lines[name] for name in team if name in analysis.lines])
