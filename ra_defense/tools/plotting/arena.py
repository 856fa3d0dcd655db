"""What all figures share: the arena, robots, posts and guarded lines, and their legends."""

import math
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch, PathPatch, Rectangle
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from shapely.geometry.base import BaseGeometry

from ra_defense.cordons.formation import Line
from ra_defense.geometry.free_space import Space, polygons
from ra_defense.planning.guarding.unseen import UnseenMap
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.shapes import Bounds
from ra_defense.tools.plotting.labels import label, legible, spread_labels, warn_if_illegible
from ra_defense.util import palette
from ra_defense.util.arrays import Floats

LineStyle = Literal["-", "--", ":"]

MOST_LABELS = 24
"""With more robots than this, names would only cover each other."""

# A pairing's verdict shows in its line as well as its colour.
LINE_STYLES: dict[str, LineStyle] = {"defender": "-", "uncertain": "--", "attacker": ":"}

# What is within this share of the arena's longer side gets a close view.
_SMALL, _SMALL_IN_A_BUILDING = 0.3, 0.45
_TINY_TARGET = 0.06  # of a view's longer side
_ENTRANCE: dict[str, Any] = {
    "facecolor": palette.rgba(palette.ATTACKER, 0.2),
    "edgecolor": palette.ATTACKER,
}

_POST: dict[str, Any] = {"fc": palette.rgba(palette.POST, 0.45), "ec": palette.POST}
_GAP: dict[str, Any] = {"fc": palette.rgba(palette.UNCERTAIN, 0.4), "ec": "black", "ls": "--"}
_UNSEEN: dict[str, Any] = {"facecolor": palette.rgba(palette.UNSEEN, 0.35), "linewidth": 0}
_THING: dict[str, Any] = {"facecolor": palette.OUT, "edgecolor": "black", "linewidth": 0.5}
_LINE: dict[str, Any] = {"color": palette.POST, "linewidth": 3}
_SEQUENCE: dict[str, Any] = {"color": palette.POST, "linewidth": 1.6, "linestyle": "-."}
_NUMBER: dict[str, Any] = {
    "ha": "center",
    "va": "center",
    "fontsize": 7,
    "bbox": {"boxstyle": "circle,pad=0.15", "fc": "white", "ec": palette.POST},
}


def aspect(scenario: Scenario) -> float:
    """The arena's height over its width, within what a panel can sensibly have."""
    xmin, ymin, xmax, ymax = scenario.terrain.free.region.bounds
    return float(min(max((ymax - ymin) / (xmax - xmin), 0.45), 1.7))


def close_view(scenario: Scenario, posts: Floats) -> Bounds | None:
    """A square about the target and the posts, if they are a small part of the arena."""
    points = np.vstack([posts.reshape(-1, 2), shapely.get_coordinates(scenario.target)])
    side = np.ptp(points, axis=0).max() + 6 * scenario.capture_radius
    whole = np.ptp(np.reshape(scenario.terrain.free.region.bounds, (2, 2)), axis=0).max()
    x, y = (points.min(axis=0) + points.max(axis=0) - side) / 2
    small = _SMALL_IN_A_BUILDING if scenario.terrain.detail else _SMALL
    return (x, y, x + side, y + side) if side < small * whole else None


def outline_view(axes: Axes, view: Bounds) -> None:
    """Mark the bounds of a close view on the whole arena."""
    xmin, ymin, xmax, ymax = view
    axes.add_patch(Rectangle((xmin, ymin), xmax - xmin, ymax - ymin, fill=False, zorder=5))


def draw_arena(axes: Axes, scenario: Scenario, view: Bounds | None = None) -> None:
    """Draw the walls, the target and the entrances.

    Robots show through the target, and a target that one could hide is also a star.
    """
    free = scenario.terrain.free.region
    xmin, ymin, xmax, ymax = free.bounds
    rim = max(xmax - xmin, ymax - ymin) / 60
    xmin, ymin, xmax, ymax = view or (xmin - rim, ymin - rim, xmax + rim, ymax + rim)
    fill(
        axes,
        shapely.box(xmin, ymin, xmax, ymax).difference(free),
        facecolor=palette.WALL,
        linewidth=0,
        zorder=3,
    )
    fill(axes, scenario.target, facecolor=palette.TARGET, linewidth=0, zorder=4.5)
    veil = palette.rgba(palette.TARGET, 0.5)
    fill(axes, scenario.target, facecolor=veil, edgecolor="black", linewidth=0.6, zorder=8)
    for part in polygons(scenario.target):
        if math.sqrt(part.area) < _TINY_TARGET * max(xmax - xmin, ymax - ymin):
            axes.plot(
                *part.centroid.xy, "*", color=palette.TARGET, mec="black", mew=0.5, ms=11, zorder=8
            )
    if scenario.entrances:
        fill(axes, shapely.union_all(scenario.entrances), zorder=2, **_ENTRANCE)
    axes.set(xlim=(xmin, xmax), ylim=(ymin, ymax), aspect="equal")
    if max(-xmin, xmax, -ymin, ymax) > 1e4:  # as in UTM, where an offset would be hard to add
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.locator_params("x", nbins=3)
    axes.set(xlabel="x (m)", ylabel="y (m)")


def draw_robot(
    axes: Axes, scenario: Scenario, row: int, place: Floats, *, out: bool = False
) -> list[Artist]:
    """Draw one robot with its name, and a defender's capture disc. Returns what was drawn."""
    name = scenario.robots[row].name if len(scenario.robots) <= MOST_LABELS else ""
    return draw_body(axes, scenario, name, place, defends=row >= len(scenario.attackers), out=out)


def draw_body(
    axes: Axes, scenario: Scenario, name: str, place: Floats, *, defends: bool, out: bool
) -> list[Artist]:
    """Draw a robot that need not be the scenario's, with its name if it is given one."""
    colour = palette.OUT if out else palette.DEFENDER if defends else palette.ATTACKER
    x, y = place[:2]
    marker = "o" if defends else "X" if out else "^"
    artists: list[Artist] = [*axes.plot(x, y, marker, color=colour, mec="white", ms=9, zorder=6)]
    if defends:
        disc = Circle(
            (x, y), scenario.capture_radius, fill=False, color=colour, linewidth=0.8, zorder=5
        )
        artists.append(axes.add_patch(disc))
    if name:
        halo = [withStroke(linewidth=2.5, foreground="white")]
        artists.append(label(axes, name, (x, y), zorder=9, path_effects=halo))
    return artists


def tidy_labels(axes: Axes, scenario: Scenario) -> None:
    """Move the robots' names off each other and off the target."""
    spread_labels(axes, [part.centroid.coords[0] for part in polygons(scenario.target)])


def finish(figure: Figure, scenario: Scenario, title: str = "") -> Figure:
    """Title the figure with the scenario's name, lay it out, and move its labels apart."""
    warn_if_illegible(scenario.name)
    text, style = legible(scenario.name + title)
    figure.suptitle(text, **style)
    figure.draw_without_rendering()
    for axes in figure.axes:
        tidy_labels(axes, scenario)
    return figure


def arena_legend(scenario: Scenario) -> list[Artist]:
    return [
        Line2D([], [], marker="^", linestyle="", color=palette.ATTACKER, label="attacker"),
        Line2D([], [], marker="o", linestyle="", color=palette.DEFENDER, label="defender"),
        Patch(facecolor=palette.TARGET, edgecolor="black", label="target"),
        *[Patch(label="entrance", **_ENTRANCE)] * bool(scenario.entrances),
    ]


def legend_below(figure: Figure, handles: list[Artist], columns: int) -> None:
    """Put a legend under the panels.

    Room is made by hand, since Ubuntu 24.04's matplotlib cannot yet do so for a figure's legend.
    """
    share = (0.22 * math.ceil(len(handles) / columns) + 0.2) / figure.get_figheight()
    figure.set_layout_engine("constrained", rect=(0, share, 1, 1 - share))
    figure.legend(handles=handles, loc="lower center", ncols=columns, frameon=False)


def pairing_line(verdict: str, label: str = "", width: float = 1.6) -> Line2D:
    """An empty line in the colour and dashes of a verdict."""
    colour, style = palette.BY_VERDICT[verdict], LINE_STYLES[verdict]
    return Line2D([], [], color=colour, linestyle=style, linewidth=width, label=label, zorder=4)


def fill(axes: Axes, region: BaseGeometry, **style: object) -> Artist:
    rings = shapely.get_rings(polygons(Space(region).region))  # oriented, so that holes stay open
    loops = [Path(shapely.get_coordinates(ring), closed=True) for ring in rings]
    patch = PathPatch(Path.make_compound_path(*loops), **style)
    return axes.add_artist(patch)  # add_patch is slow


def draw_posts(
    axes: Axes, scenario: Scenario, posts: Floats, *, gaps: bool = False
) -> list[Artist]:
    """Draw posts with their capture discs. With `gaps`, they are posts that nobody holds."""
    style, posts = _GAP if gaps else _POST, posts.reshape(-1, 2)
    radius, free = scenario.capture_radius, scenario.terrain.free
    if scenario.has_lidars:  # a post then holds only what it sees
        discs = [fill(axes, free.in_sight(post, radius), zorder=4, **style) for post in posts]
    else:
        discs = [axes.add_patch(Circle((x, y), radius, zorder=4, **style)) for x, y in posts]
    return [*discs, *axes.plot(*posts.T, "x" if gaps else "+", color="black", ms=5, zorder=5)]


def draw_unseen(axes: Axes, unseen: BaseGeometry | UnseenMap) -> Artist:
    """Shade where no lidar would show an intruder."""
    if isinstance(unseen, UnseenMap):
        origin, size, squares = unseen
        ends = origin + size * np.argwhere(np.diff(squares, axis=1, prepend=False, append=False))
        (x, bottom), (_, top) = ends[::2].T, ends[1::2].T
        unseen = shapely.union_all(shapely.box(x, bottom, x + 1.001 * size, top))
    return fill(axes, unseen, zorder=2.5, **_UNSEEN)


def draw_things(axes: Axes, things: Iterable[shapely.Polygon]) -> list[Artist]:
    """Draw the things that are not on the map."""
    return [fill(axes, thing, zorder=4, **_THING) for thing in things]


def lidar_legend(scenario: Scenario, *, things: bool = False) -> list[Artist]:
    return [
        *[Patch(label="unseen", **_UNSEEN)] * scenario.has_lidars,
        *[Patch(label="not on the map", **_THING)] * things,
    ]


def draw_lines(axes: Axes, lines: Iterable[Line]) -> list[Artist]:
    """Draw the lines that line guards hold."""
    return [axes.plot(*np.reshape(line, (2, 2)).T, zorder=4, **_LINE)[0] for line in lines]


def draw_sequence(axes: Axes, places: Floats, first: int = 1, along: float = 0.5) -> list[Artist]:
    """Draw a line from a defender through its attackers, with a number so far `along` each leg."""
    artists: list[Artist] = [*axes.plot(*places.T, zorder=4.6, **_SEQUENCE)]
    for number, (x, y) in enumerate(places[:-1] + along * np.diff(places, axis=0), first):
        artists.append(axes.text(x, y, str(number), zorder=5.5, **_NUMBER))
    return artists


def posts_legend(
    *, posts: bool = False, lines: bool = False, gaps: bool = False, sequences: bool = False
) -> list[Artist]:
    return [
        *[Line2D([], [], label="stopped in turn", **_SEQUENCE)] * sequences,
        *[Patch(label="post", **_POST)] * posts,
        *[Line2D([], [], label="guarded line", **_LINE)] * lines,
        *[Patch(label="gap", **_GAP)] * gaps,
    ]
