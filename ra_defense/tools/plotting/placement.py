"""The picture of a placement: what it seals, and where defenders are missing."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ra_defense.cordons.placement import Placement
from ra_defense.scenario.scenario import Scenario
from ra_defense.tools.plotting.arena import (
    arena_legend,
    aspect,
    close_view,
    draw_arena,
    draw_posts,
    draw_robot,
    draw_unseen,
    fill,
    finish,
    legend_below,
    lidar_legend,
    outline_view,
    posts_legend,
)
from ra_defense.util import palette

_PANEL = 6.0  # inches
_SEALED: dict[str, Any] = {"facecolor": palette.rgba(palette.TARGET, 0.2), "linewidth": 0}


def placement_figure(placement: Placement) -> Figure:
    """The figure that `ra-defense place --plot` writes."""
    title = (
        f"{placement.defenders_needed} needed, {len(placement.gaps)} missing "
        f"(lower bound {placement.fewest_possible})"
    )
    return _figure(placement.scenario, placement, title)


def sketch_figure(scenario: Scenario, placement: Placement | None) -> Figure:
    """The figure that `ra-defense init` writes, with a grid to read coordinates from."""
    figure = _figure(scenario, placement, "the target and the starts")
    for axes in figure.axes:
        axes.set_axisbelow(False)
        axes.minorticks_on()
        axes.grid(linewidth=0.4, alpha=0.6)
    return figure


def _figure(scenario: Scenario, placement: Placement | None, title: str) -> Figure:
    close = close_view(scenario, placement.posts if placement else np.empty((0, 2)))
    height = _PANEL * min(aspect(scenario), 1.25)
    widths = [height / aspect(scenario), *([height] if close else [])]
    figure = Figure(figsize=(max(sum(widths), 5) + 1, height + 1.5), dpi=110, layout="constrained")
    panels = figure.subplots(1, len(widths), width_ratios=widths, squeeze=False)[0]
    for axes, view in zip(panels, (None, close), strict=False):
        draw_arena(axes, scenario, view)
        _draw(axes, scenario, placement)
    if close:
        outline_view(panels[0], close)
    legend = arena_legend(scenario)
    if placement:
        posts = posts_legend(posts=True, gaps=bool(len(placement.gaps)))
        legend += [Patch(label="sealed", **_SEALED), *posts, *lidar_legend(scenario)]
    legend_below(figure, legend, 4)
    return finish(figure, scenario, f": {title}")


def _draw(axes: Axes, scenario: Scenario, placement: Placement | None) -> None:
    if placement:
        fill(axes, placement.seal.inside, **_SEALED)
        draw_posts(axes, scenario, placement.posts[list(placement.manned)])
        draw_posts(axes, scenario, placement.gaps, gaps=True)
        if placement.coverage:
            inside = placement.seal.inside.buffer(scenario.possible_attackers[-1].radius)
            draw_unseen(axes, placement.coverage.out_of_sight.difference(inside))
    for row, attacker in enumerate(scenario.attackers):
        draw_robot(axes, scenario, row, np.array(attacker.start))
    for defender in scenario.defenders:
        axes.plot(*defender.start[:2], "o", color=palette.DEFENDER, mec="white", zorder=6)
