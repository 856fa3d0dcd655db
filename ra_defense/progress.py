"""Showing how far a long task has got."""

import logging
import sys
import time
from typing import Any

_INTERVAL = 5.0  # seconds between lines

_log = logging.getLogger(__name__)


class Meter:
    """A bar on a terminal. Elsewhere, as under `ros2 launch`, a line in the log now and then."""

    def __init__(self, task: str) -> None:
        self._task, self._shown, self._said = task, 0.0, time.monotonic()
        self._bar: Any = None
        if sys.stderr is not None and sys.stderr.isatty():
            from tqdm import tqdm  # noqa: PLC0415 - slow import

            layout = "{l_bar}{bar}| {elapsed}"
            self._bar = tqdm(desc=task, total=1.0, bar_format=layout, leave=False, delay=1)

    def __enter__(self) -> "Meter":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def show(self, share: float) -> None:
        """It never goes back."""
        self._shown = max(self._shown, min(share, 1.0))
        if self._bar is not None:
            self._bar.update(self._shown - self._bar.n)
        elif time.monotonic() - self._said >= _INTERVAL:
            self._said = time.monotonic()
            _log.info("%s: %.0f%%", self._task, 100 * self._shown)
