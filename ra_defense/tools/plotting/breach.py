"""Some moments of a record as a GIF: the half minute before a breach."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ra_defense.geometry.free_space import polygons
from ra_defense.geometry.terrain import Terrain
from ra_defense.recording.timeline import Moment, clock_time
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.shapes import Bounds
from ra_defense.tools.plotting.animation import FRAMES, frame_of, save_frames
from ra_defense.tools.plotting.arena import (
    MOST_LABELS,
    arena_legend,
    draw_arena,
    draw_body,
    draw_posts,
    legend_below,
    posts_legend,
    tidy_labels,
)
from ra_defense.util import palette


def write_moments(file: BinaryIO, setting: Mapping[str, Any], moments: Sequence[Moment]) -> None:
    """Write the robots on the arena of a record's `setting`, in frames spread evenly over time."""
    free, target, entrances = shapely.from_wkt(
        [setting[k] for k in ("free", "target", "entrances")]
    )
    radius, period = setting["capture_radius"], setting["period"]
    scenario = Scenario(
        setting["name"],
        Terrain(shapely.make_valid(free)),
        target,
        radius,
        (),
        (),
        period,
        np.inf,
        entrances=tuple(polygons(entrances)),
    )
    xmin, ymin, xmax, ymax = view = _view(scenario, moments)
    height = 6 * min(max((ymax - ymin) / (xmax - xmin), 0.45), 1.4) + 1.2
    figure = Figure(figsize=(7, height), dpi=90, layout="constrained")
    canvas, axes = FigureCanvasAgg(figure), figure.add_subplot()
    draw_arena(axes, scenario, view)
    has_gaps = any(moment.plan and moment.plan.gaps for moment in moments)
    legend_below(figure, [*arena_legend(scenario), *posts_legend(gaps=has_gaps)], 5)
    times = np.array([moment.time for moment in moments])
    frames: list[Image.Image] = []
    for time in np.linspace(times[0], times[-1], FRAMES if len(times) > 1 else 1).tolist():
        index = int(times.searchsorted(time, side="right"))
        artists = list(_draw_moment(axes, scenario, setting["methods"], moments[:index]))
        _, _, sealed, bound, _ = moments[index - 1]
        seal = {True: ", sealed", False: ", NOT SEALED", None: ""}[sealed]
        when = clock_time(time).isoformat(" ", "milliseconds")[:21]
        axes.set_title(f"{when}: at most {bound} can get through{seal}")
        if not frames:
            canvas.draw()
            figure.set_layout_engine("none")  # laid out once, so that nothing shifts between frames
        tidy_labels(axes, scenario)
        frames.append(frame_of(canvas))
        for artist in artists:
            artist.remove()
    save_frames(file, frames, frames[-1])


def _view(scenario: Scenario, moments: Sequence[Moment]) -> Bounds:
    """The part of the arena that has the target and all that the robots did."""
    places = [pose[:2] for moment in moments for pose in moment.poses.values()]
    points = np.vstack([np.reshape(places, (-1, 2)), shapely.get_coordinates(scenario.target)])
    room, (low, high) = (
        3 * scenario.capture_radius,
        np.reshape(scenario.terrain.free.region.bounds, (2, 2)),
    )
    xmin, ymin = np.maximum(points.min(axis=0) - room, low - room / 6).tolist()
    xmax, ymax = np.minimum(points.max(axis=0) + room, high + room / 6).tolist()
    return xmin, ymin, xmax, ymax


def _draw_moment(
    axes: Axes, scenario: Scenario, defenders: Mapping[str, object], moments: Sequence[Moment]
) -> Iterator[Artist]:
    """Draw the last of some moments, with the paths that led to it. Yields what was drawn."""
    poses, plan = moments[-1].poses, moments[-1].plan
    for name, pose in poses.items():
        defends = name in defenders
        path = np.array([moment.poses[name][:2] for moment in moments if name in moment.poses])
        colour = palette.DEFENDER if defends else palette.ATTACKER
        yield from axes.plot(*path.T, color=colour, linewidth=1, alpha=0.5, zorder=5)
        is_out = bool(plan and name in (*plan.captured, *plan.released))
        label = name if len(poses) <= MOST_LABELS else ""
        yield from draw_body(axes, scenario, label, np.array(pose), defends=defends, out=is_out)
    yield from draw_posts(axes, scenario, np.array(plan.gaps if plan else ()), gaps=True)
