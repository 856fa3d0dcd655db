"""The script that draws the pictures of the manual into docs/figures/.

python docs/figures.py [NAME...]

`value`, `matching`, `table`, `cordon`, `relief` and `unseen` show the package's own results. The
rest are sketches.
"""

import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch, Rectangle
from PIL import Image
from shapely.plotting import patch_from_polygon

import ra_defense as ra
from ra_defense.sim.dynamics import Bodies
from ra_defense.sim.game import play
from ra_defense.sim.intruders import IntruderSchedule
from ra_defense.tools.plotting import arena
from ra_defense.util.palette import ATTACKER, DEFENDER, DOUBT, OUT, POST, TARGET, WALL, rgba

Point = Sequence[float]

FOLDER = Path(__file__).with_name("figures")
WON, LOST, UNDECIDED = rgba(DEFENDER, 0.22), rgba(ATTACKER, 0.25), rgba(DOUBT, 0.6)
PICTURES: dict[str, Callable[[], Figure]] = {}


def picture(draw: Callable[[], Figure]) -> Callable[[], Figure]:
    PICTURES[draw.__name__] = draw
    return draw


def panels(count: int, height: float, **options: Any) -> tuple[Figure, Any]:
    return plt.subplots(1, count, figsize=(8, height), layout="constrained", **options)


def blank(axes: Axes, width: float, height: float, title: str = "") -> None:
    """Set up a sketch to scale, with its origin at the lower left."""
    axes.set(xlim=(0, width), ylim=(0, height), aspect="equal", xticks=[], yticks=[], title=title)


def room(axes: Axes, width: float, height: float, title: str = "") -> None:
    """Set up a sketch whose frame is a wall."""
    blank(axes, width, height, title)
    for spine in axes.spines.values():
        spine.set(color=WALL, linewidth=3)


def draw_map(axes: Axes, scenario: ra.Scenario, title: str = "") -> None:
    free = scenario.terrain.free.region
    left, bottom, right, top = free.bounds
    room(axes, 1, 1, title)
    axes.set(xlim=(left, right), ylim=(bottom, top))
    for shape, colour in (shapely.box(*free.bounds) - free, WALL), (scenario.target, TARGET):
        axes.add_patch(patch_from_polygon(shape, color=colour, linewidth=0, zorder=3))


def box(axes: Axes, corners: Point, colour: Any = WALL, **style: Any) -> None:
    left, bottom, right, top = corners
    axes.add_patch(Rectangle((left, bottom), right - left, top - bottom, fc=colour, **style))


def disc(axes: Axes, centre: Point, radius: float, colour: str, fill: float = 0.15) -> None:
    axes.add_patch(Circle(tuple(centre), radius, fc=rgba(colour, fill), ec=colour, zorder=4))


def attacker(axes: Axes, place: Point, *, hollow: bool = False) -> None:
    axes.plot(*place, "^", color=ATTACKER, mfc="white" if hollow else ATTACKER, ms=9, zorder=6)


def defender(axes: Axes, place: Point, reach: float = 0) -> None:
    axes.plot(*place, "o", color=DEFENDER, ms=8, zorder=6)
    if reach:
        disc(axes, place, reach, DEFENDER)


def post(axes: Axes, place: Point, reach: float) -> None:
    axes.plot(*place, "X", color=POST, mec="white", ms=11, zorder=6)
    disc(axes, place, reach, POST, 0.25)


def route(axes: Axes, colour: str, *points: Point, style: str = "-") -> None:
    """Draw a polyline with an arrowhead."""
    axes.plot(*np.transpose(points[:-1]), color=colour, linestyle=style, linewidth=1.5, zorder=5)
    head = {"arrowstyle": "-|>", "color": colour, "ls": style, "lw": 1.5, "shrinkA": 0}
    axes.annotate("", tuple(points[-1]), tuple(points[-2]), arrowprops=head, zorder=5)


def label(axes: Axes, text: str, place: Point, of: Point | None = None, **style: Any) -> None:
    """Write at a place, with a line to the thing that is meant if `of` is given."""
    line = {"arrowstyle": "-", "color": "black", "lw": 0.6} if of else None
    style = {"ha": "center", "va": "center", "zorder": 7, **style}
    axes.annotate(text, tuple(of or place), tuple(place), arrowprops=line, **style)


def chart(axes: Axes, across: str, up: str, title: str = "") -> None:
    axes.set(xlabel=across, ylabel=up, title=title)
    axes.spines[["top", "right"]].set_visible(False)


@cache
def paper_game() -> ra.Strategies:
    """The game of the paper's figure 9, on the paper's grid."""
    scenario = ra.load_scenario("paper_rematch")
    return ra.Strategies(scenario.with_options(method=ra.Method.HJI, grid=45))


def square_of_points(count: int) -> np.ndarray:
    steps = np.linspace(-1, 1, 2 * count + 1)[1::2]
    return np.stack(np.meshgrid(steps, steps), axis=-1)


@picture
def game() -> Figure:
    figure, axes = panels(1, 3)
    room(axes, 11, 4)
    box(axes, (3.6, 0, 4.2, 2.1))
    disc(axes, (9.6, 2), 0.7, TARGET, 1)
    label(axes, "target", (9.6, 2), color="white")
    attacker(axes, (1, 1.2))
    route(axes, ATTACKER, (1, 1.2), (3.5, 2.4), (5.7, 2.4))
    defender(axes, (7.2, 2.1), 1)
    route(axes, DEFENDER, (7.2, 2.1), (6.4, 2.3))
    axes.plot([7.2, 7.2], [2.1, 1.1], color="black", linewidth=0.8, zorder=5)
    label(axes, "attacker", (1, 0.8))
    label(axes, "obstacle", (2.7, 0.5), (3.7, 0.9))
    label(axes, "defender", (7.2, 2.5))
    label(axes, "capture radius", (8.6, 0.5), (7.2, 1.5))
    label(axes, "capture disc", (5.4, 3.5), (6.6, 2.9))
    label(axes, "the arena's edge is a wall", (1.8, 3.7))
    return figure


@picture
def value() -> Figure:
    scenario = replace(paper_game().scenario, latency=0.005)
    strategies, start = ra.Strategies(scenario), np.array([-0.2, 0.0])
    colours = {"defender": WON, "uncertain": UNDECIDED, "attacker": LOST, "invalid": rgba(WALL)}

    def judge(places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The verdict's colour and the value, for a defender at each place."""
        states = np.hstack([np.broadcast_to(start, places.shape), places])
        verdicts, values = ra.query(strategies, states)
        return np.array([colours[verdict] for verdict in verdicts]), values

    figure, (left, right) = panels(2, 3.9, width_ratios=(1, 1.25))
    draw_map(left, scenario, "Who wins, by the defender's start")
    image, _ = judge(square_of_points(80).reshape(-1, 2))
    left.imshow(image.reshape(80, 80, 4), extent=(-1, 1, -1, 1), origin="lower")
    attacker(left, start)
    label(left, "attacker", (0.1, 0))
    line = np.column_stack([np.full(100, 0.5), np.linspace(-0.95, -0.35, 100)])
    route(left, "black", line[0], line[-1], style="--")

    image, values = judge(line)
    strategy = strategies(scenario.defender(), scenario.attacker())
    margin = float(np.max(strategy.outcomes(start, line).margin))
    chart(right, "the defender's y (m)", "value (m)", "The value along the dashed arrow")
    right.imshow(image[None], extent=(-0.95, -0.35, -0.1, 0.11), aspect="auto")
    right.plot(line[:, 1], values, color="black")
    right.axhline(0, color=WALL, linewidth=0.8)
    right.axhline(margin, color=DEFENDER, linestyle="--")
    label(right, "margin", (-0.89, margin + 0.008), color=DEFENDER)
    handles = [Patch(color=colours[name], label=f"verdict: {name}") for name in list(colours)[:3]]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return figure


@picture
def matching() -> Figure:
    analysis = ra.analyze(paper_game())
    scenario, graph = analysis.scenario, analysis.graph()
    figure, (left, right) = panels(2, 3.6)
    draw_map(left, scenario, "The starts")
    count = len(scenario.attackers)
    blank(right, 6, 5, f"At most {analysis.max_reaching} of {count} can arrive")
    right.axis("off")
    starts = {robot.name: robot.start[:2] for robot in scenario.robots}
    nodes = {}
    for team, mark, x in (scenario.defenders, defender, 1.2), (scenario.attackers, attacker, 4):
        for row, robot in enumerate(team):
            nodes[robot.name] = x, 4.6 - 1.1 * row
            mark(left, starts[robot.name])
            mark(right, nodes[robot.name])
            label(left, robot.name, np.add(starts[robot.name], (0, -0.11)))
            if mark is defender:
                label(right, robot.name, (x - 0.45, nodes[robot.name][1]))
            else:
                name = robot.name + ", not covered" * (robot.name not in analysis.covered)
                label(right, name, (x + 0.3, nodes[robot.name][1]), ha="left")
    for *pair, matched in graph.edges(data="matched"):
        right.plot(*np.transpose([nodes[n] for n in pair]), color=DEFENDER, lw=0.8 + 3 * matched)
    right.plot([], [], color=DEFENDER, linewidth=0.8, label="a guaranteed win")
    right.plot([], [], color=DEFENDER, linewidth=3.8, label="in the matching")
    right.legend(loc="lower center", ncols=2, frameon=False)
    return figure


@picture
def guarantee() -> Figure:
    figure, axes = panels(1, 2.9)
    times = 0, 1.2, 2, 3, 4.5, 5.5, 6.5, 7.5, 8.2, 10
    values = 0.3, 0.6, 1, 1.7, 0.55, 0.4, 0.6, 0, -0.45, 0.6
    chart(axes, "time", "value")
    axes.set(xlim=(0, 10), ylim=(-0.8, 2.3), xticks=[])
    axes.set_yticks([0, 1], ["0", "margin"])
    axes.axvspan(2, 7.5, color=WON, linewidth=0)
    axes.axhline(0, color=WALL, linewidth=0.8)
    axes.axhline(1, color=DEFENDER, linestyle="--")
    axes.plot(times, values, color="black")
    axes.plot([2, 7.5], [1, 0], "o", color="black")
    label(axes, "guaranteed", (4.75, 2.1), color=DEFENDER, weight="bold")
    label(axes, "given: the\nvalue exceeds\nthe margin", (0.95, 1.8), (2, 1))
    label(axes, "kept: delay and noise\nuse up part of the margin", (4.6, -0.42), (5.5, 0.4))
    label(axes, "withdrawn: something\nwas not as assumed", (8.75, 1.6), (7.5, 0))
    label(axes, "not yet\ngiven again", (9.3, -0.5), (9.7, 0.42))
    return figure


@picture
def table() -> Figure:
    strategies = paper_game()
    scenario, start = strategies.scenario, np.array([-0.6, 0.1])
    strategy = strategies(scenario.defender(), scenario.attacker())
    figure, axes = plt.subplots(figsize=(5.2, 3.9), layout="constrained")
    draw_map(axes, scenario, "The table, for one place of the attacker")
    points = square_of_points(160)
    values = strategy.outcomes(start, points).value
    colours = LinearSegmentedColormap.from_list("value", [ATTACKER, "white", DEFENDER])
    style = {"vmin": -0.1, "vmax": 0.1, "cmap": colours, "alpha": 0.55, "origin": "lower"}
    image = axes.imshow(values, extent=(-1, 1, -1, 1), **style)
    figure.colorbar(image, label="value (m) for a defender that starts here", shrink=0.9)
    places = square_of_points(13).reshape(-1, 2)
    places = places[strategy.outcomes(start, places).won & scenario.terrain.fits(places, 0.02)]
    velocities = ra.controls(strategies, np.hstack([np.broadcast_to(start, places.shape), places]))
    axes.quiver(*places.T, *velocities.T, scale=22, width=0.004, pivot="middle", zorder=4)
    attacker(axes, start)
    label(axes, "attacker", (-0.77, 0.6), tuple(start))
    return figure


@picture
def approach() -> Figure:
    figure, axes = panels(1, 3.1)
    room(axes, 13, 5)
    for corners in (3, 0, 3.3, 2.6), (6, 2.4, 6.3, 5):
        box(axes, corners)
    for x in np.arange(8.6, 12.3, 0.2):
        axes.plot([x, x], [0.9, 4.5], color=OUT, linewidth=0.3)
        axes.plot([8.6, 12.2], [x - 7.7] * 2, color=OUT, linewidth=0.3)
    box(axes, (8.6, 0.9, 12.2, 4.5), "none", edgecolor="black")
    disc(axes, (10.4, 2.7), 0.55, TARGET, 1)
    turns = np.linspace(0, 2 * np.pi, 8, endpoint=False)
    axes.plot(10.4 + np.cos(turns), 2.7 + np.sin(turns), "s", color=DEFENDER, mfc="white", ms=6)
    defender(axes, (4.6, 0.6))
    route(axes, DEFENDER, (4.6, 0.6), (9.6, 1.95))
    attacker(axes, (0.8, 3.4))
    route(axes, ATTACKER, (0.8, 3.4), (6, 2.15), (7.2, 2.3), style="--")
    attacker(axes, (8.6, 3.4), hollow=True)
    label(axes, "approach: a race to a station", (7.2, 0.4))
    label(axes, "near: a fine table in this box", (10.9, 0.4), (10.6, 0.9))
    label(axes, "station", (11.5, 4.75), (11.1, 3.5))
    label(axes, "the attacker,\nas near sees it", (7.45, 4.2), (8.5, 3.5))
    label(axes, "attacker", (0.9, 3.85))
    return figure


@picture
def path() -> Figure:
    figure, axes = panels(1, 3.2)
    room(axes, 11, 4.4)
    start, ends = np.array([4.4, 3.3]), np.array([[6.0, 0], [6, 4.4]])
    to_lower, to_upper = np.linalg.norm(ends - start, axis=1)
    image = 6, (to_lower - to_upper + 4.4) / 2
    axes.plot(*ends.T, color="black", linewidth=2, marker="o", clip_on=False, zorder=4)
    for end in ends:
        axes.plot(*np.transpose([start, end]), color=ATTACKER, linestyle=":")
    attacker(axes, start)
    axes.plot(*image, "D", color=DEFENDER, mfc="white", ms=8, zorder=6)
    defender(axes, (7.4, 2.2), 0.5)
    route(axes, DEFENDER, (7.4, 2.2), (6.1, image[1] - 0.07))
    disc(axes, (9.7, 1.6), 0.7, TARGET, 1)
    label(axes, "target", (9.7, 1.6), color="white")
    label(axes, "attacker", (3.6, 3.3))
    label(axes, "its distances to\nthe two anchors", (3.2, 1.7), (5.1, 1.85))
    label(
        axes, "a point that is no further from\neither anchor than the attacker", (8.7, 3.7), image
    )
    label(axes, "path of defense", (7.7, 0.9), (6, 1.1))
    label(axes, "anchor", (4.8, 0.3), (5.95, 0.05))
    return figure


@picture
def posts() -> Figure:
    figure, (stand, cover, door) = panels(3, 2.75)
    titles = "stand: already in place", "cover: a race to the target", "door: a race to a door"
    for axes, title in zip((stand, cover, door), titles, strict=True):
        room(axes, 5, 4.6, title)
        attacker(axes, (0.4, 4.1))
    for axes in stand, cover:
        disc(axes, (3.6, 2.3), 0.5, TARGET, 1)
        route(axes, ATTACKER, (0.4, 4.1), (2.5, 2.9), style="--")
    defender(stand, (3.45, 2.2), 1)
    post(cover, (3.6, 2.3), 1)
    defender(cover, (2, 0.6))
    route(cover, DEFENDER, (2, 0.6), (3.5, 2.2))
    label(cover, "post", (4.4, 0.8), (3.7, 2.2))
    box(door, (2.7, 0, 2.9, 1.6))
    box(door, (2.7, 2.8, 2.9, 4.6))
    box(door, (4.1, 2.3, 4.8, 4.3), TARGET)
    post(door, (2.8, 2.2), 0.85)
    defender(door, (4.2, 1))
    route(door, DEFENDER, (4.2, 1), (2.9, 2.1))
    route(door, ATTACKER, (0.4, 4.1), (2, 2.8), style="--")
    label(door, "post", (1.3, 1), (2.7, 2.1))
    return figure


@picture
def cordon() -> Figure:
    scenario = ra.load_scenario("vault")
    analysis = ra.analyze(ra.Strategies(scenario))
    figure, axes = plt.subplots(figsize=(5.2, 3.9), layout="constrained")
    stopped = len(analysis.covered)
    draw_map(axes, scenario, f"vault: {len(analysis.posts)} posts stop {stopped} attackers")
    for robot in scenario.attackers:
        attacker(axes, robot.start[:2])
    for name, place in analysis.posts.items():
        start = scenario.defender(name).start[:2]
        defender(axes, start)
        post(axes, place, scenario.capture_radius)
        route(axes, DEFENDER, start, np.add(place, 0.2 * np.subtract(start, place)))
    return figure


@picture
def shared_work() -> Figure:
    figure, (parts, lines) = panels(2, 2.9)
    room(parts, 7, 4.6, "Parts: one part of the target each")
    room(lines, 7, 4.6, "Lines: one way in each")
    for axes in parts, lines:
        attacker(axes, (0.7, 2.3))
    for y, side in (0.8, 1), (3.8, -1):
        disc(parts, (6.1, y), 0.5, TARGET, 1)
        defender(parts, (4.8, y + 0.3 * side), 0.55)
        route(parts, ATTACKER, (0.7, 2.3), (3.6, y + 0.6 * side), style="--")
    box(lines, (3.4, 1.1, 4.6, 2.1))
    disc(lines, (6.1, 2.3), 0.5, TARGET, 1)
    lines.plot([4, 4, np.nan, 4, 4], [0, 1.1, np.nan, 2.1, 4.6], color="black", linewidth=1.5)
    defender(lines, (4, 0.55), 0.62)
    defender(lines, (4, 3.3), 0.62)
    route(lines, DEFENDER, (4.85, 3.3), (4.85, 4.3))
    route(lines, DEFENDER, (4.85, 3.3), (4.85, 2.4))
    label(lines, "a line guard moves\nalong a long line", (1.6, 3.9), (3.5, 3.5))
    label(lines, "a parked disc\nspans a short one", (1.6, 0.7), (3.45, 0.6))
    return figure


@picture
def sequence() -> Figure:
    figure, axes = panels(1, 3.3)
    room(axes, 12, 4.8)
    start, first, reach, ratio = np.array([7.2, 1.9]), np.array([8.9, 1.5]), 0.5, 1.5
    sight = first - start
    left = sight * (1 - reach / np.linalg.norm(sight))
    centre, radius = first + left / (ratio**2 - 1), ratio * np.linalg.norm(left) / (ratio**2 - 1)
    disc(axes, (7.9, 3.9), 0.5, TARGET, 1)
    disc(axes, centre, radius, POST, 0.25)
    disc(axes, (0.9, 2.4), np.linalg.norm(left) / (ratio - 1), ATTACKER)
    defender(axes, start, reach)
    attacker(axes, first)
    attacker(axes, (0.9, 2.4))
    route(axes, DEFENDER, start, (9.9, 2.5))
    route(axes, DEFENDER, (9.9, 2.5), (8.5, 3.5), style="--")
    label(axes, "1: captured in this circle,\nwhatever it does", (10.3, 4.1), (10.4, 2.3))
    label(axes, "2: has got no further than\nthis by then", (5.2, 0.6), (3, 1.5))
    return figure


@picture
def real_robots() -> Figure:
    figure, (left, right) = panels(2, 3.1)
    blank(left, 7, 5, "The control point")
    disc(left, (2.6, 2.5), 1.2, OUT, 0.2)
    for y in 1.25, 3.45:
        box(left, (2.1, y, 3.1, y + 0.3), zorder=5)
    left.plot([2.6, 2.6, np.nan, 2.6, 4.8], [1.5, 3.5, np.nan, 2.5, 2.5], color="black", lw=1)
    defender(left, (4.8, 2.5))
    for x, y in (1, 0), (0, 1), (0, -1), (0.7, 0.7), (0.7, -0.7):
        route(left, DEFENDER, (4.8, 2.5), (4.8 + x, 2.5 + y))
    label(left, "axle", (0.7, 2.9), (2.6, 2.9))
    label(left, "lookahead", (3.4, 0.5), (4.1, 2.5))
    label(left, "the control point can\nmove in any direction", (5, 4.3), color=DEFENDER)

    blank(right, 7, 5, "The tracking error")
    run = np.linspace(-3, 7.5, 211)
    ideal = np.column_stack([0.6 + np.minimum(run, 4.4), 0.8 + np.maximum(run - 4.4, 0)])
    window = np.ones(61) / 61
    real = np.column_stack([np.convolve(axis, window, "valid") for axis in ideal.T])
    right.plot(*ideal[60:].T, color="black", linestyle="--", linewidth=1)
    right.plot(*real[30:].T, color=DEFENDER, linewidth=2)
    right.plot(*ideal[-1], "o", color="black", mfc="white", zorder=6)
    right.plot(*np.transpose([ideal[-1], real[-1]]), color=POST, linewidth=4)
    defender(right, real[-1])
    label(right, "the point that the strategy\nsteers turns at once", (2.1, 4.2), (4.9, 3.9))
    label(right, "the robot lags, and\ncuts the corner", (2.1, 2.1), (4.6, 1.2), color=DEFENDER)
    label(right, "tracking\nerror", (5.9, 3.2), color=POST)
    for axes in left, right:
        axes.axis("off")
    return figure


@picture
def pose_age() -> Figure:
    figure, (left, right) = panels(2, 3, width_ratios=(1, 1.5))
    blank(left, 5.6, 5, "Where the robot may be now")
    left.axis("off")
    disc(left, (2.8, 2.5), 2.3, ATTACKER, 0.1)
    disc(left, (2.8, 2.5), 1.25, ATTACKER, 0.2)
    attacker(left, (2.8, 2.5))
    label(left, "last pose", (2.8, 2.9))
    label(left, "if on time", (2.8, 1.9))
    label(left, "if overdue", (2.8, 0.8))
    chart(right, "age of the pose", "value for a new guarantee", "What that costs")
    right.set(xlim=(0, 6), ylim=(0, 4))
    right.set_xticks([0, 1.8, 4.6], ["0", "latency", "pose_timeout"])
    right.set_yticks([0, 1], ["0", "margin"])
    right.plot([0, 1.8, 4.6], [1, 1, 2.8], color="black")
    right.fill_between([0, 1.8, 4.6], [1, 1, 2.8], 4, color=WON, linewidth=0)
    right.axvspan(4.6, 6, color=rgba(OUT, 0.3), linewidth=0)
    right.plot([1.8, 4.6], [1, 1], color=DEFENDER, linestyle="--")
    label(right, "guaranteed", (1.6, 2.8), color=DEFENDER, weight="bold")
    label(right, "staleness\nmargin", (3.95, 1.5))
    label(right, "stale: no\nguarantee", (5.3, 2))
    return figure


@picture
def bodies() -> Figure:
    figure, (left, right) = panels(2, 3)
    room(left, 7, 4.8, "A body shuts a door")
    for low, high in (0, 0.7), (1.6, 3.5), (4.4, 4.8):
        box(left, (3.4, low, 3.65, high))
    disc(left, (3.52, 1.15), 0.4, ATTACKER, 0.4)
    attacker(left, (3.52, 1.15))
    disc(left, (6, 1.15), 0.35, TARGET, 1)
    post(left, (6, 1.15), 0.7)
    defender(left, (0.8, 1.15))
    route(left, OUT, (0.8, 1.15), (3, 1.15), style="--")
    route(left, DEFENDER, (0.8, 1.15), (3.2, 3.95), (3.9, 3.95), (5.9, 1.3))
    label(left, "shortest route", (1.8, 0.7))
    label(left, "the detour", (1.3, 3))
    label(left, "post", (6.3, 2.5), (6.1, 1.3))

    room(right, 7, 4.8, "A thin wall")
    box(right, (3.45, 0, 3.55, 3.9), zorder=5)
    disc(right, (3.2, 2), 1.1, ATTACKER)
    attacker(right, (3.2, 2))
    attacker(right, (3.95, 1.8), hollow=True)
    disc(right, (6.2, 3.7), 0.45, TARGET, 1)
    label(right, "the measured pose", (1.5, 3.9), (3.15, 2.1))
    label(right, "pose_error", (1.1, 0.7), (2.3, 1.4))
    label(right, "it could also\nbe on this side", (5.6, 0.8), (4.05, 1.7))
    return figure


@picture
def tracks() -> Figure:
    figure, axes = panels(1, 3.1)
    chart(axes, "the tracker's messages", "position")
    axes.set(xlim=(-1, 31), ylim=(0, 10), xticks=[], yticks=[])
    ticks = np.arange(31)
    first, second = 1.8 + 0.15 * ticks, 8.2 - 0.09 * ticks
    for places, since, gap in (first, 0, range(10, 15)), (second, 12, ()):
        seen = (ticks >= since) & ~np.isin(ticks, gap)
        named = ticks >= since + 2
        axes.plot(ticks[named], places[named], color=ATTACKER, linestyle=":")
        axes.plot(ticks[named], np.where(seen, places, np.nan)[named], color=ATTACKER, lw=2)
        axes.plot(ticks[seen], places[seen], "x", color="black", ms=5)
    axes.plot([2, 7], [6.8, 8.6], "x", color="black", ms=5)
    label(axes, "a detection", (6.5, 9.5), (7, 8.7))
    axes.axvspan(24, 29.5, color=UNDECIDED, linewidth=0)
    label(axes, "clutter gets no name", (3.2, 5.6), (2, 6.6))
    label(axes, "initiation: named track1\nafter three messages", (6.5, 0.9), (2, 2))
    label(axes, "missed: its pose ages", (8.8, 4.7), (12, 3.7))
    label(axes, "re-identification:\nit keeps its name", (18.5, 2.2), (15, 3.9))
    label(axes, "track2", (16, 7.6))
    label(axes, "may have\nbeen swapped", (26.75, 8.3))
    return figure


@picture
def relief() -> Figure:
    scenario = ra.load_scenario("lobby").with_options(grid=21)
    defense, bodies, moments = ra.Defense(ra.Strategies(scenario)), Bodies(scenario), []
    for tick in range(300):
        poses = {d.name: pose for d, pose in zip(scenario.defenders, bodies.pose, strict=True)}
        commands, plan = defense.step(tick * scenario.period, poses, detections=[])
        if tick == 0:
            defense.release("d1")
        away = (0.3 * (tick > 150), 0, 0)
        bodies.step(np.array([commands.get(name, away) for name in poses]))
        moments.append((bodies.pose.copy(), bool(plan.released)))
    figure, panel = panels(4, 2.3)
    steps = {
        0: "d1 is on its post",
        35: "It moves over",
        149: "d3 docks: d1 is let go",
        215: "d3 moves up",
    }
    for axes, (tick, title) in zip(panel, steps.items(), strict=True):
        draw_map(axes, scenario, title)
        axes.set(xlim=(4.9, 7.5), ylim=(0, 2.6))
        poses, is_released = moments[tick]
        for row in (0, 2):
            colour = OUT if is_released and not row else DEFENDER
            if poses[row, 0] < 7.4:
                disc(axes, poses[row, :2], scenario.defenders[row].radius, colour, 1.0)
                axes.text(
                    *poses[row, :2],
                    f"d{row + 1}",
                    color="white",
                    ha="center",
                    va="center",
                    size=7,
                    zorder=7,
                )
            if colour == DEFENDER:
                disc(axes, poses[row, :2], scenario.capture_radius, colour)
    return figure


@picture
def unseen() -> Figure:
    strategies = ra.Strategies(ra.load_scenario("night_watch"))
    game = IntruderSchedule(strategies.scenario, 3).scenario
    tick = next(
        t for t in play(strategies.scenario, strategies, ra.Policy.HIDE, 3) if t.plan.time > 4.6
    )
    figure, axes = panels(1, 5.2)
    arena.draw_arena(axes, game)
    arena.draw_things(axes, tick.things)
    assert tick.unseen
    arena.draw_unseen(axes, tick.unseen)
    for row in np.flatnonzero(np.isfinite(tick.poses[:, 0])):
        arena.draw_robot(axes, game, row, tick.poses[row])
    arena.legend_below(figure, arena.arena_legend(game) + arena.lidar_legend(game, things=True), 6)
    return figure


def save(figure: Figure, file: Path) -> None:
    """Write a PNG with a palette, which makes it smaller."""
    figure.savefig(file, dpi=100)
    plt.close(figure)
    image = Image.open(file).convert("RGB")
    image.quantize(method=Image.Quantize.MAXCOVERAGE).save(file, optimize=True)


if __name__ == "__main__":
    plt.switch_backend("agg")
    plt.rcParams.update({"font.size": 10, "axes.titlesize": 11})
    FOLDER.mkdir(exist_ok=True)
    for wanted in sys.argv[1:] or PICTURES:
        save(PICTURES[wanted](), FOLDER / f"{wanted}.png")
