"""The base class of the nodes that load a scenario, and the QoS profiles that they use."""

import math
import time
from collections.abc import Callable
from enum import Enum
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ra_defense.nodes.node_clock import NodeClock
from ra_defense.nodes.parameters import PARAMETERS, why_unread
from ra_defense.nodes.runtime import ProcessNode
from ra_defense.nodes.starting.isolation import require_isolation
from ra_defense.pairwise.registry import Strategies
from ra_defense.platforms.wiring import Platform, on_platform
from ra_defense.scenario.loading import load_scenario
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.errors import InputError
from ra_defense.util.parsing import suggestion
from ra_defense.util.text import parse_number

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
RELIABLE = QoSProfile(depth=1)
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""A subscription with this hears every kind of publisher, and never works through a backlog."""

HEARTBEAT = 0.1
"""Seconds of wall time between the checks and reports that go on even if the clock is paused."""

PACED = "paced"
"""A publisher on this topic says that the robots wait for the controllers, and so seem slow."""

_WARNING_INTERVAL = 30.0  # seconds

_Enum = TypeVar("_Enum", bound=Enum)


class GameNode(ProcessNode):
    """A node that has a scenario, checked parameters, a clock and timers.

    scenario:       the game as this node sees it; see `view_of`.
    strategies:     the pairs' strategies, for the scenario as the file has it.
    platform:       what plays the robots.
    time:           the node's clock. `now` is short for `time.now`.
    lockstep:       whether it answers each step of the built-in simulator once, in the game's
                    time, in place of running on a timer.
    missed_periods: how many periods its timer has skipped.
    released:       the defenders that have been let go, and of which nothing is expected.
    simulates:      whether it plays robots itself, and so must be kept away from real ones.
    """

    simulates = False
    released: tuple[str, ...] = ()

    def __init__(self, name: str) -> None:
        try:
            # This is rclpy's only public way to learn which parameters were given.
            super().__init__(name, automatically_declare_parameters_from_overrides=True)
        except ValueError as error:
            if "PARAMETER_NOT_SET" not in str(error):
                raise
            raise InputError("a parameter is given as an empty list, which none can be") from None
        self._check_parameters()
        self.missed_periods = 0
        self.time = NodeClock(self)
        self.now = self.time.now
        self._warned: dict[str, float] = {}
        self._wall_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._timer_callbacks: dict[float, list[Callable[[], object]]] = {}
        self.every(HEARTBEAT, self.time.waited)
        path = self.text("scenario", "")
        if not path:
            raise InputError("the parameter 'scenario' is not set")
        self.platform = platform = self.choice("platform", Platform.ROBOTS)
        if self.simulates or platform is not Platform.ROBOTS:
            require_isolation(self.get_namespace(), confined=False)
        scenario = on_platform(load_scenario(path), platform)
        period = self.seconds("period", scenario.period)
        grid = self.whole_number("grid", 0)
        scenario = scenario.with_options(period=period, grid=grid)
        self.scenario = self.view_of(scenario)
        self.strategies = Strategies(scenario, self.text("table", ""))
        self.lockstep = self.flag("lockstep", False)

    def view_of(self, scenario: Scenario) -> Scenario:
        """Return the scenario as this node needs it: by default, with a slot for each track."""
        return scenario.with_track_slots

    def outage(self) -> str | None:
        """Return why the node's clock cannot be trusted, if so, and log it."""
        cause = None if self.lockstep else self.time.outage()
        if cause and (self.now() or self.time.settled):
            self.warn(cause, f"{cause}, so the robots stand still and nothing is guaranteed")
        return cause

    def every(self, seconds: float, callback: Callable[[], object]) -> None:
        """Call back by the wall clock, which runs even while simulated time does not.

        Callbacks of one interval share a timer, since rclpy complains of more than eight.
        """
        if seconds not in self._timer_callbacks:
            self.create_timer(seconds, lambda: self._call_all(seconds), clock=self._wall_clock)
        self._timer_callbacks.setdefault(seconds, []).append(callback)

    def _call_all(self, seconds: float) -> None:
        """Run the callbacks of one timer, and end the node if one raises InputError.

        The executor would log that error with a traceback.
        """
        try:
            for callback in self._timer_callbacks[seconds]:
                callback()
        except InputError as error:
            self.refusal, self.done = error, True

    def every_period(self, callback: Callable[[float], None]) -> None:
        """Call back with the time each period of the node's clock, and count those missed."""
        period = self.scenario.period
        last = math.inf

        def on_timer() -> None:
            nonlocal last
            now = self.now()
            if now > last and last:  # simulated time is zero until the first /clock arrives
                self.missed_periods += max(0, round((now - last) / period) - 1)
            last = now
            callback(now)

        # A timer on the system's clock would wait out a step back.
        self.create_timer(
            period, on_timer, clock=None if self.time.is_simulated else self._wall_clock
        )

    def warn(self, key: str, message: str) -> None:
        """Log a warning, unless there has lately been one with the same key."""
        if time.monotonic() - self._warned.get(key, -math.inf) > _WARNING_INTERVAL:
            self._warned[key] = time.monotonic()
            self.get_logger().warning(message)

    def text(self, name: str, default: str) -> str:
        """Declare and read a parameter that is a string."""
        value = self._parameter(name, default)
        if not isinstance(value, str):
            raise InputError(f"the parameter '{name}' must be text, not {value!r}; quote it")
        return value

    def flag(self, name: str, default: bool) -> bool:
        """Declare and read a parameter that is true or false."""
        return _require_flag(name, self._parameter(name, default))

    def seconds(self, name: str, default: float) -> float:
        """Declare and read a parameter that is a positive duration."""
        value = self._parameter(name, default)
        number = default if value == default else parse_number(str(value))
        if number is None or number < 1e-6:
            raise InputError(f"the parameter '{name}' must be a positive number, not {value!r}")
        return number

    def whole_number(self, name: str, default: int) -> int:
        """Declare and read a parameter that is an integer, and not negative."""
        value = self._parameter(name, default)
        if not str(value).isdecimal():
            raise InputError(f"the parameter '{name}' must be a whole number, not {value!r}")
        return int(value)

    def choice(self, name: str, default: _Enum) -> _Enum:
        """Declare and read a parameter that names a member of the enum of `default`."""
        word = self.text(name, default.value).lower()
        known = [option.value for option in type(default)]
        if word not in known:
            raise InputError(
                f"the parameter '{name}' cannot be '{word}'; {suggestion(word, known)}"
            )
        return type(default)(word)

    def _check_parameters(self) -> None:
        """Refuse a misspelt parameter, which ROS would ignore, and a change of clock in play."""
        for name, given in self.get_parameters_by_prefix("").items():
            if cause := why_unread(name):
                raise InputError(cause)
            if name in PARAMETERS:  # `_parameter` declares it again, if this node reads it
                self.undeclare_parameter(name)
            elif name == "use_sim_time":
                _require_flag(name, given.value)
        self.add_on_set_parameters_callback(_refuse_clock_change)

    def _parameter(self, name: str, default: object) -> Any:
        # Dynamic typing lets `period:=1` through, which ROS would refuse as an integer.
        descriptor = ParameterDescriptor(
            description=PARAMETERS[name].description, read_only=True, dynamic_typing=True
        )
        return self.declare_parameter(name, default, descriptor).value


def _require_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"the parameter '{name}' must be true or false, not {value!r}")
    return value


def _refuse_clock_change(parameters: list[Any]) -> SetParametersResult:
    if any(parameter.name == "use_sim_time" for parameter in parameters):
        return SetParametersResult(
            successful=False, reason="use_sim_time is read once, at the start"
        )
    return SetParametersResult(successful=True)
