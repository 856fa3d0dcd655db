"""When a launch ends, and with which status."""

from collections.abc import Callable
from typing import Any

from launch import Action, LaunchContext
from launch.actions import OpaqueFunction, Shutdown, TimerAction

_BAD_INPUT = 2  # a node's exit status


class Ending:
    """A simulation ends with any of its processes. On real robots the rest carry on, unless it was
    for bad input. Either way, a launch in which a process has failed ends with status 1.
    """

    def __init__(self) -> None:
        self.is_simulation = False
        self._running = 0
        self._failure: str | None = None
        self._has_failed = False

    def on_exit(self, name: str) -> Callable[[Any, LaunchContext], list[Action]]:
        """The handler for one process that is about to start."""
        self._running += 1

        def react(event: Any, context: LaunchContext) -> list[Action]:
            self._running -= 1
            status = 0 if context.is_shutdown else event.returncode
            if status:
                self._failure = self._failure or f"{name} failed, with status {status}"
            is_fatal = status == _BAD_INPUT or (status and self.is_simulation)
            if self._failure and (is_fatal or not self._running):
                # Deferred, so that the other handlers of this exit are not skipped.
                failing = [OpaqueFunction(function=self._fail)]
                return [TimerAction(period=0.0, actions=failing, cancel_on_shutdown=False)]
            if self.is_simulation and name != "turtle_stage" and not context.is_shutdown:
                return [Shutdown(reason=f"{name} has exited")]
            return []

        return react

    def _fail(self, _context: LaunchContext) -> None:
        if not self._has_failed:
            self._has_failed = True
            raise RuntimeError(self._failure)  # launch has no other way to set its status
