"""Signal handling that ends a process whatever it is doing. This imports nothing slow."""

import gc
import os
import signal
import sys
import time
from collections.abc import Callable, Iterable
from types import FrameType
from typing import Any, TypeVar

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
INTERRUPTED = 128 + signal.SIGINT
"""A command's exit status. A node's is 0, since a signal is its ordinary end."""

_RETRY = 0.1  # seconds
_CLEAN_UP_LIMIT = 10.0  # seconds

Handler = Callable[[int, FrameType | None], object]
_Result = TypeVar("_Result")


def heeded_signals() -> list[signal.Signals]:
    """The stop signals, less those that `nohup` or a script's `&` has set to be ignored."""
    return [number for number in STOP_SIGNALS if signal.getsignal(number) != signal.SIG_IGN]


def exit_on(signals: Iterable[signal.Signals], status: int) -> None:
    """Make the signals end the process at once and silently, while there is nothing to clean up."""
    for number in signals:
        signal.signal(number, lambda *_: os._exit(status))


def interruptibly(
    work: Callable[[], _Result],
    signals: Iterable[signal.Signals],
    afterwards: Handler | None = None,
) -> _Result:
    """Do the work, unless a signal comes: then unwind it, and raise KeyboardInterrupt.

    To raise that once is not enough. Python prints and drops an exception that lands in a finalizer
    or in a callback from C, and libraries catch it or turn it into another. So it is raised until
    it propagates, and what it breaks on the way is not reported. More signals do not cut the
    clean-up short. They go to `afterwards` once this returns, and by default to their handlers of
    before.
    """
    handlers: dict[signal.Signals, Any] = {n: afterwards or signal.getsignal(n) for n in signals}
    interrupt = _Interrupt()
    try:
        try:
            for number in handlers:
                signal.signal(number, interrupt.on_signal)
            result = work()
        finally:
            interrupt.may_raise = False
    except BaseException:
        if interrupt.since is None:
            raise
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        interrupt.close()
    if interrupt.since is not None:
        raise KeyboardInterrupt
    return result


class _Interrupt:
    """A signal handler that keeps raising KeyboardInterrupt until the work unwinds.

    From the first signal until it is closed, it takes over SIGALRM and `sys.unraisablehook`.
    """

    def __init__(self) -> None:
        self.may_raise = True
        self.since: float | None = None
        self._alarm, self._hook = signal.getsignal(signal.SIGALRM), sys.unraisablehook

    def on_signal(self, _number: int, _frame: FrameType | None) -> None:
        if self.since is None:
            self.since = time.monotonic()
            sys.unraisablehook = lambda _: None
            signal.signal(signal.SIGALRM, self._on_alarm)
            signal.setitimer(signal.ITIMER_REAL, _RETRY, _RETRY)
            if self.may_raise:
                raise KeyboardInterrupt

    def close(self) -> None:
        if self.since is not None:
            signal.setitimer(signal.ITIMER_REAL, 0)
            gc.collect()  # objects that were left half made complain as they go
            signal.signal(signal.SIGALRM, self._alarm)
            sys.unraisablehook = self._hook

    def _on_alarm(self, _number: int, _frame: FrameType | None) -> None:
        is_stuck = self.since is not None and time.monotonic() - self.since > _CLEAN_UP_LIMIT
        if self.may_raise and (is_stuck or not _is_unwinding()):
            raise KeyboardInterrupt


def _is_unwinding() -> bool:
    error = sys.exc_info()[1]
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None
