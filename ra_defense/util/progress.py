"""Progress reports for long tasks."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

_DELAY = 1.0  # seconds before a bar
_INTERVAL = 5.0  # seconds between lines

_Item = TypeVar("_Item")

_log = logging.getLogger(__name__)


class ProgressMeter:
    """A progress bar on a terminal, or else an occasional log line, as under `ros2 launch`."""

    def __init__(self, task: str) -> None:
        self._task, self._shown, self._last_logged = task, 0.0, time.monotonic()
        self._bar: Any = None
        self._on_terminal = sys.stderr is not None and sys.stderr.isatty()

    def __enter__(self) -> "ProgressMeter":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def show(self, share: float) -> None:
        """Report the share that is done, from 0 to 1. What is shown never decreases."""
        self._shown = max(self._shown, min(share, 1.0))
        waited = time.monotonic() - self._last_logged
        if self._bar is not None:
            self._bar.update(self._shown - self._bar.n)
        elif self._on_terminal and waited >= _DELAY:
            from tqdm import tqdm  # noqa: PLC0415 - slow import

            layout = "{l_bar}{bar}| {remaining} left"
            self._bar = tqdm(
                desc=self._task, total=1.0, initial=self._shown, bar_format=layout, leave=False
            )
        elif not self._on_terminal and waited >= _INTERVAL:
            self._last_logged = time.monotonic()
            _log.info("%s: %.0f%%", self._task, 100 * self._shown)


def metered(items: Iterable[_Item], task: str, count: int) -> Iterator[_Item]:
    """Yield `count` items, and report the progress through them."""
    with ProgressMeter(task) as meter:
        for done, item in enumerate(items, 1):
            yield item
            meter.show(done / count)
