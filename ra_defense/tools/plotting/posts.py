"""Posts with their capture discs, and the lines that sentries guard."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch

from ra_defense.cordons.formation import Line
from ra_defense.scenario.scenario import Scenario
from ra_defense.util import palette
from ra_defense.util.arrays import Floats

_POST: dict[str, Any] = {"fc": palette.rgba(palette.POST, 0.45), "ec": palette.POST}
_GAP: dict[str, Any] = {"fc": palette.rgba(palette.UNCERTAIN, 0.4), "ec": "black", "ls": "--"}
_LINE: dict[str, Any] = {"color": palette.POST, "linewidth": 3}


def draw_posts(
    axes: Axes, scenario: Scenario, posts: Floats, *, gaps: bool = False
) -> list[Artist]:
    """`gaps` are posts that nobody holds."""
    style, posts = _GAP if gaps else _POST, posts.reshape(-1, 2)
    discs = [Circle((x, y), scenario.capture_radius, zorder=4, **style) for x, y in posts.tolist()]
    centres = axes.plot(*posts.T, "x" if gaps else "+", color="black", ms=5, zorder=5)
    return [*map(axes.add_patch, discs), *centres]


def draw_lines(axes: Axes, lines: Iterable[Line]) -> list[Artist]:
    return [axes.plot(*np.reshape(line, (2, 2)).T, zorder=4, **_LINE)[0] for line in lines]


def posts_legend(*, posts: bool = False, lines: bool = False, gaps: bool = False) -> list[Artist]:
    return [
        *[Patch(label="post", **_POST)] * posts,
        *[Line2D([], [], label="guarded line", **_LINE)] * lines,
        *[Patch(label="gap", **_GAP)] * gaps,
    ]
