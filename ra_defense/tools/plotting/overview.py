"""The start of a game in one figure: a slice for each attacker, and the graph."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ra_defense.pairwise.registry import Strategies
from ra_defense.planning.analysis import Analysis, analyze
from ra_defense.tools.plotting.arena import (
    aspect,
    close_view,
    finish,
    ground_legend,
    legend_below,
    outline_view,
)
from ra_defense.tools.plotting.graph import draw_graph
from ra_defense.tools.plotting.posts import draw_lines, draw_posts, posts_legend
from ra_defense.tools.plotting.slices import SlicePainter

MOST_SLICES = 12

_PANEL = 4.2  # inches


def overview(strategies: Strategies) -> Figure:
    analysis = analyze(strategies)
    scenario = analysis.scenario
    attackers = scenario.attackers[:MOST_SLICES]
    close = close_view(scenario, np.array(list(analysis.posts.values())))
    slices = [(attacker, None) for attacker in attackers] + [(attackers[0], close)] * bool(close)
    shape = aspect(scenario)
    columns = min(math.ceil(math.sqrt(len(slices) * max(shape, 1) ** 2)), len(slices))
    rows = math.ceil(len(slices) / columns)
    columns = math.ceil(len(slices) / rows)
    size = (_PANEL * (columns + 0.9), _PANEL * max(shape, 0.8 * bool(close)) * rows + 1.5)
    figure = Figure(figsize=size, dpi=110, layout="constrained")
    panels = figure.add_gridspec(rows, columns + 1, width_ratios=[*[1] * columns, 0.9], hspace=0.08)
    painter = SlicePainter(strategies, scenario)
    for index, (attacker, view) in enumerate(slices):
        axes = figure.add_subplot(panels[divmod(index, columns)])
        painter.draw(axes, attacker, view)
        _draw_teamwork(axes, analysis, attacker.name)
        if close and index == 0:
            outline_view(axes, close)
    edges = draw_graph(figure.add_subplot(panels[:, -1]), analysis)
    posts = posts_legend(posts=bool(analysis.posts), lines=bool(analysis.lines))
    handles = [*ground_legend(scenario), *painter.legend(), *posts, *edges]
    legend_below(figure, handles, min(columns + 2, 5))
    partial = f" (the first {MOST_SLICES} attackers)" * (len(scenario.attackers) > MOST_SLICES)
    return finish(figure, scenario, partial)


def _draw_teamwork(axes: Axes, analysis: Analysis, attacker: str) -> None:
    """The posts and lines by which several defenders stop this attacker."""
    team = [d for c in analysis.cordons if attacker in c.attackers for d in c.defenders]
    posts = [analysis.posts[name] for name in team if name in analysis.posts]
    draw_posts(axes, analysis.scenario, np.array(posts))
    draw_lines(axes, [analysis.lines[name] for name in team if name in analysis.lines])
