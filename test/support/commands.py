"""Running the ra-defense command, and checking the pictures that it draws."""

import re
import subprocess
import sys

import numpy as np

from ra_defense.util import palette


def command(*arguments, **options):
    """Run ra-defense as a user would."""
    words = [sys.executable, "-m", "ra_defense", *map(str, arguments)]
    return subprocess.run(
        words, capture_output=True, text=True, timeout=300, check=False, **options
    )


def has_colour(image, colour):
    """Whether more than a few pixels of a picture have this colour of the palette."""
    wanted = 255 * np.array(palette.rgba(colour)[:3])
    return (np.abs(np.asarray(image.convert("RGB")) - wanted).max(axis=2) < 12).sum() > 20


def messages(done):
    """The lines of a command's standard error, but for the progress that a busy machine adds."""
    return [line for line in done.stderr.splitlines() if not re.fullmatch(r"[a-z ]+: \d+ s", line)]
