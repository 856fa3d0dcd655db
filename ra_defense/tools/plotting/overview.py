"""The start of a game in one figure: a slice for each attacker, and the graph of who beats whom."""

import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ra_defense.pairwise.registry import Strategies
from ra_defense.pairwise.strategy import Verdict
from ra_defense.planning.analysis import Analysis, analyze
from ra_defense.tools.plotting.arena import (
    MOST_LABELS,
    arena_legend,
    aspect,
    close_view,
    draw_lines,
    draw_posts,
    draw_sequence,
    draw_unseen,
    finish,
    legend_below,
    lidar_legend,
    outline_view,
    pairing_line,
    posts_legend,
)
from ra_defense.tools.plotting.slices import SlicePainter
from ra_defense.util import palette

MOST_SLICES = 12

_PANEL = 4.2  # inches

_THICK, _TOGETHER, _THIN = 3.5, 2, 0.9


def overview(strategies: Strategies) -> Figure:
    """The figure that `ra-defense plot` writes as a PNG or an SVG."""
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
        if analysis.coverage:
            draw_unseen(axes, analysis.coverage.out_of_sight)
        if close and index == 0:
            outline_view(axes, close)
    edges = _draw_graph(figure.add_subplot(panels[:, -1]), analysis)
    posts = posts_legend(
        posts=bool(analysis.posts), lines=bool(analysis.lines), sequences=bool(analysis.sequences)
    )
    handles = [*arena_legend(scenario), *painter.legend(), *posts, *lidar_legend(scenario), *edges]
    legend_below(figure, handles, min(columns + 2, 5))
    partial = f" (the first {MOST_SLICES} attackers)" * (len(scenario.attackers) > MOST_SLICES)
    return finish(figure, scenario, partial)


def _draw_teamwork(axes: Axes, analysis: Analysis, attacker: str) -> None:
    """Draw the posts and lines by which several defenders stop this attacker, or its sequence."""
    team = [d for c in analysis.cordons if attacker in c.attackers for d in c.defenders]
    posts = [analysis.posts[name] for name in team if name in analysis.posts]
    draw_posts(axes, analysis.scenario, np.array(posts))
    draw_lines(axes, [analysis.lines[name] for name in team if name in analysis.lines])
    scenario = analysis.scenario
    for name in set(team).intersection(analysis.sequences):
        rows = [scenario.rows[robot] for robot in (name, *analysis.sequences[name])]
        draw_sequence(axes, scenario.starts[rows, :2])


def _draw_graph(axes: Axes, analysis: Analysis) -> list[Artist]:
    """Draw who beats whom and the matching, as in the paper's figure 7. Returns legend entries.

    A cordon is a node between the teams. A sequence's edges are numbered in its order.
    """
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
        in_turn = attacker in analysis.sequences.get(defender, ())
        if matched or (verdict is Verdict.DEFENDER and named and not in_turn):
            line = pairing_line(verdict.value, width=_THICK if matched and named else _THIN)
            line.set_data([0, 1], [height[defender], height[attacker]])
            axes.add_line(line)
    for defender, order in analysis.sequences.items():
        for number, name in enumerate(order, 1):
            draw_sequence(axes, np.array([[0, height[defender]], [1, height[name]]]), number, 0.88)
    cordons = [c for c in analysis.cordons if c.defenders[0] not in analysis.sequences]
    for defenders, attackers in cordons:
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
        *[together] * bool(cordons),
    ]
