"""Text in pictures: names in any script, and labels that keep off each other."""

import itertools
import logging
from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

_STAND_IN = "\N{WHITE SQUARE}"
_SIDES = (1, 1), (1, -1), (-1, 1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)
_DISTANCES = 5, 14, 24, 36  # points
_MARKER = 5  # points about each robot
_LEADER = {"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 4}

_log = logging.getLogger(__name__)


def legible(text: str) -> tuple[str, dict[str, Any]]:
    """The text and its properties, with other fonts for what the usual one lacks."""
    families = {letter: _family_with(letter) for letter in text}
    shown = "".join(letter if families[letter] else _STAND_IN for letter in text)
    fonts = dict.fromkeys([_family_with("a"), *filter(None, families.values())])
    return shown, {"fontfamily": list(fonts), "parse_math": False}


def warn_if_illegible(name: str) -> None:
    if lacking := "".join(dict.fromkeys(letter for letter in name if not _family_with(letter))):
        _log.warning("no installed font has '%s', so the title has squares instead", lacking)


@cache
def _family_with(letter: str) -> str | None:
    """The name of an installed font that has this character, the usual one if it does."""
    usual = font_manager.findfont(font_manager.FontProperties())
    others = (font.fname for font in font_manager.fontManager.ttflist if "Resort" not in font.name)
    for path in itertools.chain([usual], sorted(others)):
        try:
            font = font_manager.get_font(path)
        except (OSError, RuntimeError):  # removed since matplotlib listed it
            continue
        if font.get_char_index(ord(letter)):
            return str(font.family_name)
    return None


def label(axes: Axes, name: str, place: tuple[float, float], **style: Any) -> Annotation:
    """Add a name at a place. `spread_labels` later moves it to where there is room."""
    made = axes.annotate(
        name, place, (6, 4), textcoords="offset points", arrowprops=_LEADER, **style
    )
    made.set_in_layout(False)
    return made


def spread_labels(axes: Axes, keep_clear: list[tuple[float, float]]) -> None:
    """Put each label beside its point, where it covers least. The figure must be laid out."""
    labels = [text for text in axes.texts if isinstance(text, Annotation)]
    point = axes.figure.dpi / 72
    places = axes.transData.transform([*(text.xy for text in labels), *keep_clear])
    taken = [Bbox([place - _MARKER * point, place + _MARKER * point]) for place in places]
    for text, (x, y) in zip(labels, places, strict=False):
        if not axes.bbox.contains(x, y):
            continue
        width, height = Text.get_window_extent(text).size  # without its leader
        options: list[tuple[int, int, Bbox]] = []
        for distance, (across, up) in itertools.product(_DISTANCES, _SIDES):
            dx = across * distance * point + (across - 1) * width / 2
            dy = up * distance * point + (up - 1) * height / 2
            box = Bbox.from_bounds(x + dx, y + dy, width, height)
            outside = not (axes.bbox.contains(*box.p0) and axes.bbox.contains(*box.p1))
            options.append((2 * box.count_overlaps(taken) + outside, len(options), box))
        _, rank, box = min(options)
        text.set(position=(box.p0 - (x, y)) / point, verticalalignment="bottom")
        if text.arrow_patch:
            text.arrow_patch.set_visible(rank >= len(_SIDES))
        taken.append(box)
