"""Progress reports for long tasks: a bar on a terminal, or else log lines, as under `ros2 launch`.

Tasks may be nested. One thread reports on them for as long as the outermost lasts, so a task that
cannot tell how far it is still shows its name and the time.
"""

import logging
import os
import shutil
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

_DELAY, _REDRAW = 1.0, 0.2  # seconds before a bar, and between its updates
_INTERVAL = 2.0  # seconds before each log line
_CLEAR_LINE = "\r\x1b[K"

_Item = TypeVar("_Item")

_log = logging.getLogger(__name__)


class ProgressMeter:
    """A context for one task, which is reported on if it, or a task around it, takes long.

    One with no known end can set its `status` to say how far it has got.
    """

    def __init__(self, task: str) -> None:
        self.task, self.status, self.share, self.began = task, "", 0.0, time.monotonic()

    def __enter__(self) -> "ProgressMeter":
        _reporter.add(self)
        return self

    def __exit__(self, *_: object) -> None:
        _reporter.remove(self)

    def show(self, share: float) -> None:
        """Report the share that is done, from 0 to 1. What is shown never decreases."""
        self.share = max(self.share, min(share, 1.0))


def metered(items: Iterable[_Item], task: str, count: int) -> Iterator[_Item]:
    """Yield `count` items, and report the progress through them."""
    with ProgressMeter(task) as meter:
        for done, item in enumerate(items, 1):
            yield item
            meter.show(done / count)


@contextmanager
def bar_hidden() -> Iterator[None]:
    """Keep the bar off the terminal while something else is printed."""
    with _reporter.lock:
        _reporter.clear()
        yield


class _Reporter:
    """The tasks under way, from the outermost in, and the thread that reports on them."""

    def __init__(self, *, is_silent: bool = False) -> None:
        self.lock, self._is_silent = threading.RLock(), is_silent
        self._meters: list[ProgressMeter] = []
        self._thread: tuple[threading.Thread, threading.Event] | None = None
        self._is_drawn = False

    def add(self, meter: ProgressMeter) -> None:
        self._meters.append(meter)
        self.start()

    def remove(self, meter: ProgressMeter) -> None:
        if meter in self._meters:  # not so in a process that was forked meanwhile
            self._meters.remove(meter)
        if not self._meters:
            self.stop()

    def start(self) -> None:
        with self.lock:
            if self._meters and not (self._thread or self._is_silent):
                stopped = threading.Event()
                thread = threading.Thread(target=self._report, args=[stopped], daemon=True)
                thread.start()
                self._thread = thread, stopped

    def stop(self) -> None:
        with self.lock:
            running, self._thread = self._thread, None
        if running:
            thread, stopped = running
            stopped.set()
            thread.join()
            self.clear()

    def clear(self) -> None:
        if self._is_drawn:
            self._is_drawn = False
            print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)

    def _report(self, stopped: threading.Event) -> None:
        on_terminal = sys.stderr is not None and sys.stderr.isatty()
        while not stopped.wait(_REDRAW if on_terminal else _INTERVAL):
            if not (meters := self._meters.copy()):
                continue
            waited = time.monotonic() - meters[0].began
            meter = next((meter for meter in meters if meter.share or meter.status), meters[-1])
            status = f"{meter.share:.0%}" if meter.share else meter.status or f"{waited:.0f} s"
            line = f"{meter.task}: {status}"
            if not on_terminal:
                _log.info("%s", line)
            elif waited >= _DELAY:
                self._draw(_bar(meter) if meter.share else line)

    def _draw(self, line: str) -> None:
        with self.lock:
            self._is_drawn = True
            print(_CLEAR_LINE + line, end="", file=sys.stderr, flush=True)


def _bar(meter: ProgressMeter) -> str:
    from tqdm import tqdm  # noqa: PLC0415 - slow import

    return str(
        tqdm.format_meter(
            meter.share,
            1.0,
            time.monotonic() - meter.began,
            ncols=shutil.get_terminal_size().columns - 1,
            prefix=meter.task,
            bar_format="{l_bar}{bar}| {remaining} left",
        )
    )


def _fall_silent() -> None:
    """Leave the reports to the parent of a forked process."""
    global _reporter  # noqa: PLW0603
    _reporter = _Reporter(is_silent=True)


_reporter = _Reporter()

# A thread that is writing when the process forks would leave the child a lock that is never freed.
os.register_at_fork(
    before=_reporter.stop, after_in_parent=_reporter.start, after_in_child=_fall_silent
)
