"""Nav2 occupancy maps, read as map_server reads them."""

import logging
import os
import warnings
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

import numpy as np
from PIL import Image

from ra_defense.util.arrays import Flags, Floats, Integers, direction
from ra_defense.util.errors import path_of
from ra_defense.util.parsing import MAX_BYTES, MAX_COORDINATE, Entry, read_document

MAX_PIXELS = 25_000_000

_UNKNOWN_GREY = 205 / 255
_LUMINANCE = np.array([306, 601, 117], np.uint32)  # in 1024ths, as GraphicsMagick has it
_log = logging.getLogger(__name__)


class MapMode(str, Enum):
    """The `mode` of a map's YAML: how pixel values become occupancy."""

    TRINARY = "trinary"
    SCALE = "scale"
    RAW = "raw"


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """The free cells of a Nav2 map.

    `free[row, column]` with row 0 at the bottom; `origin` is that corner's x, y and yaw.
    `grey` has the cells that were meant as unknown, and yet count as free.
    """

    path: Path
    free: Flags
    resolution: float
    origin: tuple[float, ...]
    grey: Flags

    def centres(self, cells: Flags) -> Floats:
        """The centres of the marked cells, in the map's frame."""
        x, y, yaw = self.origin
        axes = self.resolution * direction(np.array([yaw, yaw + np.pi / 2]))
        return (x, y) + (np.argwhere(cells)[:, ::-1] + 0.5) @ axes


def relative_path(entry: Entry) -> Path:
    """The file that an entry names, relative to the document. Windows separators are fine."""
    return entry.file.parent / path_of(entry.text().replace("\\", "/"), "a file's name")


def read_map(path: Path) -> OccupancyMap:
    """Read a map's YAML and image. A cell is free if map_server would make it so."""
    keys = read_document(path).mapping(
        ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh"),
        ("mode",),
        strict=False,  # map_server ignores keys that other tools add
    )
    resolution = keys["resolution"].positive()
    origin = _origin(keys["origin"])
    negate = keys["negate"].flag()
    mode = keys["mode"].choice(MapMode) if "mode" in keys else MapMode.TRINARY
    free_limit, occupied_limit = (_share(keys[key]) for key in ("free_thresh", "occupied_thresh"))
    if free_limit > occupied_limit:
        raise keys["free_thresh"].error("must not be above occupied_thresh")

    levels, opaque = _read_image(keys["image"])
    white = np.iinfo(levels.dtype).max
    shade = np.arange(white + 1) / white  # all below is for each level
    occupancy = shade if negate else 1 - shade
    if mode is MapMode.RAW:
        # Raw values are percentages, which `negate` leaves alone. Above 100 is unknown.
        occupancy = np.rint(shade * 255) / 100
    limit = free_limit
    if mode is MapMode.SCALE:  # the grades between are rounded to whole percentages
        limit += 0.00499 * (occupied_limit - free_limit)
    free = opaque & ((occupancy <= limit) & (occupancy < occupied_limit))[levels]
    if not free.any():
        raise keys["image"].error("the map has no free cell; check negate and free_thresh")
    if (grey := free & (np.abs(shade - _UNKNOWN_GREY) < 1e-4)[levels]).any():
        _log.warning(
            "%s: %d grey cells (205, meant as unknown) count as free, as they do in Nav2, because "
            "free_thresh is %g; set it to %g to keep robots out of them",
            *(path, np.count_nonzero(grey), free_limit, 0.19 if mode is MapMode.SCALE else 0.196),
        )
    if origin[2]:
        _log.warning(
            "%s: the map is turned by its origin's yaw of %g, which Nav2's costmap and AMCL ignore",
            *(path, origin[2]),
        )
    return OccupancyMap(path, free[::-1], resolution, origin, grey[::-1])


def _origin(entry: Entry) -> tuple[float, ...]:
    """Read x, y and yaw. Some tools save a yaw of NaN, from an empty quaternion; it counts as 0."""
    *place, yaw = (entry.is_list and entry.items(MAX_BYTES)) or [entry]
    if len(place) == 2 and yaw.is_scalar and yaw.text().lower().lstrip("+-.") == "nan":
        _log.warning("%s: the origin's yaw is %s, and is taken to be 0", entry.file, yaw.text())
        return *(item.number(MAX_COORDINATE) for item in place), 0.0
    return entry.numbers("x, y, yaw")


def _image_path(entry: Entry) -> Path:
    """The image's file, or else one of that name beside the YAML.

    A path can be another machine's, or relative to where map_saver ran and not to the YAML.
    """
    path = relative_path(entry)
    beside = entry.file.parent / path.name
    if not os.access(path, os.F_OK) and os.access(beside, os.F_OK):
        _log.warning("%s: there is no %s, so %s is used", entry.file, entry.text(), beside)
        return beside
    return path


def _share(entry: Entry) -> float:
    if not 0 <= (share := entry.number()) <= 1:
        raise entry.error(f"must be from 0 to 1, not {share:g}")
    return share


def _read_image(entry: Entry) -> tuple[Integers, Flags]:
    """Each pixel's grey level, of 8 or 16 bits, and whether it is fully opaque."""
    path = _image_path(entry)
    too_large = entry.error(f"{path} has more than the limit of {MAX_PIXELS:,} pixels")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(path, formats=("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF"))
        with image:
            if image.width * image.height <= MAX_PIXELS:
                return _pixels(image)
    except Image.DecompressionBombError:
        raise too_large from None
    except FileNotFoundError:
        raise entry.error(f"the image {path} does not exist") from None
    except (OSError, ValueError, SyntaxError) as error:
        raise entry.error(f"{path} is truncated or not a readable image ({error})") from None
    raise too_large


def _pixels(image: Image.Image) -> tuple[Integers, Flags]:
    if image.mode.startswith("I"):  # 16-bit grey, which a conversion would clip
        levels = np.asarray(image).clip(0, 65535).astype(np.uint16)
    elif image.mode in ("1", "L"):
        levels = np.asarray(image.convert("L"))
    else:
        red, green, blue, alpha = map(np.asarray, image.convert("RGBA").split())
        levels = (
            red * _LUMINANCE[:1] + green * _LUMINANCE[1:2] + blue * _LUMINANCE[2:] + 512
        ) // 1024
        return levels.astype(np.uint8), alpha == 255
    return levels, levels != image.info.get("transparency", -1)
