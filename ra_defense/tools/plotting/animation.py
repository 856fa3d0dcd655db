"""A game as a GIF, with its pairings and the bound over time: the paper's figure 9."""

from collections.abc import Sequence
from typing import BinaryIO

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray
from PIL import Image

from ra_defense.scenario.scenario import Scenario
from ra_defense.sim.game import Tick
from ra_defense.tools.plotting.arena import (
    arena_legend,
    aspect,
    draw_arena,
    draw_lines,
    draw_posts,
    draw_robot,
    draw_sequence,
    draw_things,
    draw_unseen,
    legend_below,
    lidar_legend,
    pairing_line,
    posts_legend,
    tidy_labels,
)
from ra_defense.tools.plotting.labels import legible, warn_if_illegible
from ra_defense.util import palette
from ra_defense.util.arrays import Floats

FRAMES = 60
_FRAME_MS, _PAUSE_MS = 80, 1200


def write_gif(file: BinaryIO, scenario: Scenario, ticks: Sequence[Tick]) -> None:
    """Write the arena beside a chart of the bound, in frames spread evenly over the ticks."""
    figure = Figure(figsize=(8.6, 4.2 * aspect(scenario) + 0.9), dpi=90, layout="constrained")
    canvas = FigureCanvasAgg(figure)
    arena, chart = figure.add_subplot(1, 2, 1), figure.add_subplot(1, 2, 2)
    draw_arena(arena, scenario)
    draw_things(arena, ticks[0].things)
    times = np.array([tick.plan.time for tick in ticks])
    tracks = np.array([tick.poses for tick in ticks])
    # The last plan has no pairs left, so its bound says nothing about attackers that were held.
    bound = [tick.plan.max_reaching for tick in ticks[:-1] or ticks]
    curves = [
        (chart.plot([], [], dashes, color=colour, label=label, drawstyle="steps-post")[0], values)
        for label, colour, dashes, values in (
            ("can still get through, at most", palette.ATTACKER, "-", [*bound, bound[-1]]),
            ("captured", palette.DEFENDER, "--", [len(tick.plan.captured) for tick in ticks]),
        )
    ]
    for line, _ in curves:
        line.set(marker="o", markevery=[-1], markersize=4, clip_on=False)
    total = len(scenario.attackers)
    chart.set(xlim=(0, 1.02 * max(times[-1], scenario.period)), ylim=(-0.05 * total, 1.25 * total))
    chart.set(xlabel="time (s)", ylabel="attackers", title="The bound")
    chart.yaxis.set_major_locator(MaxNLocator(integer=True))
    chart.legend(loc="upper left", frameon=False)
    pairings = [
        pairing_line(*entry)
        for entry in (("defender", "guaranteed"), ("uncertain", "uncertain"), ("attacker", "lost"))
    ]
    assignments = [assignment for tick in ticks for assignment in tick.plan.assignments]
    posts = posts_legend(
        posts=any(a.post for a in assignments),
        lines=any(a.line for a in assignments),
        sequences=any(a.in_turn for a in assignments),
    )
    lidars = lidar_legend(scenario, things=bool(ticks[0].things))
    legend_below(figure, [*arena_legend(scenario), *posts, *lidars, *pairings], 6)

    warn_if_illegible(scenario.name)
    name, style = legible(scenario.name)
    frames: list[Image.Image] = []
    for index in np.unique(np.linspace(0, len(ticks) - 1, FRAMES).round().astype(int)):
        artists = _draw_moment(arena, scenario, ticks[index], tracks[: index + 1])
        arena.set_title(f"{name}, t = {times[index]:.2f} s", **style)
        for line, values in curves:
            line.set_data(times[: index + 1], values[: index + 1])
        if not frames:
            canvas.draw()
            figure.set_layout_engine("none")  # laid out once, so that nothing shifts between frames
        tidy_labels(arena, scenario)
        frames.append(frame_of(canvas))
        for artist in artists:
            artist.remove()
    save_frames(file, frames, frames[len(frames) // 8])


class Camera:
    """The maker of single pictures of an arena, all of one size."""

    def __init__(self, scenario: Scenario) -> None:
        figure = Figure(figsize=(5, 4.5 * aspect(scenario) + 0.5), dpi=96, layout="constrained")
        self._canvas, self._arena = FigureCanvasAgg(figure), figure.add_subplot()
        draw_arena(self._arena, scenario)
        self._arena.set_title("t")
        self._canvas.draw()
        figure.set_layout_engine("none")

    def picture(self, scenario: Scenario, tick: Tick) -> NDArray[np.uint8]:
        """One tick of a game in that arena, as rows of red, green and blue."""
        arena, plan = self._arena, tick.plan
        artists = _draw_moment(arena, scenario, tick, tick.poses[None])
        artists += draw_things(arena, tick.things)
        arena.set_title(f"t = {plan.time:.2f} s, at most {plan.max_reaching} can get through")
        tidy_labels(arena, scenario)
        picture = np.array(frame_of(self._canvas))
        for artist in artists:
            artist.remove()
        return picture


def frame_of(canvas: FigureCanvasAgg) -> Image.Image:
    """Draw a figure as it is now."""
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def save_frames(file: BinaryIO, frames: Sequence[Image.Image], sample: Image.Image) -> None:
    """Write a GIF that pauses at both ends, in the colours of one frame."""
    durations = [_PAUSE_MS if i in (0, len(frames) - 1) else _FRAME_MS for i in range(len(frames))]
    colours = sample.quantize(255)
    first, *rest = (frame.quantize(palette=colours, dither=Image.Dither.NONE) for frame in frames)
    first.save(file, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)


def _draw_moment(axes: Axes, scenario: Scenario, tick: Tick, tracks: Floats) -> list[Artist]:
    """Draw the robots, their tracks and assignments at one tick. Returns what was drawn."""
    artists = [draw_unseen(axes, tick.unseen)] if tick.unseen else []
    for row, robot in enumerate(scenario.robots):
        attacks = row < len(scenario.attackers)
        colour = palette.ATTACKER if attacks else palette.DEFENDER
        artists += axes.plot(*tracks[:, row, :2].T, color=colour, linewidth=0.8, alpha=0.35)
        if np.isfinite(tick.poses[row]).all():
            out = robot.name in tick.plan.captured
            artists += draw_robot(axes, scenario, row, tick.poses[row], out=out)
    artists += draw_posts(axes, scenario, tick.plan.posts(tick.poses[len(scenario.attackers) :]))
    artists += draw_lines(axes, [a.line for a in tick.plan.assignments if a.line])
    for assignment in tick.plan.assignments:
        own = scenario.rows[assignment.defender]
        if assignment.in_turn:
            rows = [own, *(scenario.rows[name] for name in assignment.order)]
            artists += draw_sequence(axes, tick.poses[rows, :2])
        for name, verdict in assignment.pairings:
            line = pairing_line(verdict.value)
            line.set_data(*tick.poses[[own, scenario.rows[name]], :2].T)
            artists.append(axes.add_line(line))
    return artists
