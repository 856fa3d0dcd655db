"""What all the nodes share: the scenario, parameters, timers and the kinds of QoS."""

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

HEARTBEAT = 0.1  # seconds

PACED = "paced"
"""A publisher on this topic says that the robots wait for the controllers, and so seem slow."""

_WARNING_INTERVAL = 30.0

_Enum = TypeVar("_Enum", bound=Enum)


class GameNode(ProcessNode):
    """In `lockstep`, a node answers each set of the simulator's poses once, in the game's time."""

    simulates = False

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.missed_periods = 0
        self.time = NodeClock(self)
        self.now = self.time.now
        self._warned: dict[str, float] = {}
        self._wall_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._timer_callbacks: dict[float, list[Callable[[], object]]] = {}
        self.every(HEARTBEAT, self.time.waited)
        self._check_parameters()
        path = self.text("scenario", "")
        if not path:
            raise InputError("the parameter 'scenario' is not set")
        platform = self.choice("platform", Platform.ROBOTS)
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
        """The scenario as this node keeps it. Its `strategies` are for the one in the file."""
        return scenario.with_track_slots

    def outage(self) -> str | None:
        """Why the node's clock cannot be trusted, if so. That is logged too."""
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
        """An InputError becomes the `refusal`. The executor would log it with a traceback."""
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

    def warn(self, topic: str, message: str) -> None:
        """Log a warning, unless there has lately been one on the same topic."""
        if time.monotonic() - self._warned.get(topic, -math.inf) > _WARNING_INTERVAL:
            self._warned[topic] = time.monotonic()
            self.get_logger().warning(message)

    def text(self, name: str, default: str) -> str:
        value = self._parameter(name, default)
        if not isinstance(value, str):
            raise InputError(f"the parameter '{name}' must be text, not {value!r}; quote it")
        return value

    def flag(self, name: str, default: bool) -> bool:
        value = self._parameter(name, default)
        if not isinstance(value, bool):
            raise InputError(f"the parameter '{name}' must be true or false, not {value!r}")
        return value

    def seconds(self, name: str, default: float) -> float:
        value = self._parameter(name, default)
        number = default if value == default else parse_number(str(value))
        if number is None or number < 1e-6:
            raise InputError(f"the parameter '{name}' must be a positive number, not {value!r}")
        return number

    def whole_number(self, name: str, default: int) -> int:
        value = self._parameter(name, default)
        if not str(value).isdecimal():
            raise InputError(f"the parameter '{name}' must be a whole number, not {value!r}")
        return int(value)

    def choice(self, name: str, default: _Enum) -> _Enum:
        word = self.text(name, default.value).lower()
        known = [option.value for option in type(default)]
        if word not in known:
            raise InputError(
                f"the parameter '{name}' cannot be '{word}'; {suggestion(word, known)}"
            )
        return type(default)(word)

    def _check_parameters(self) -> None:
        """Refuse a misspelt parameter, which ROS would ignore, and a change of clock in play."""
        for name in self._parameter_overrides:  # rclpy has no public way to list them
            if cause := why_unread(name):
                raise InputError(cause)
        self.add_on_set_parameters_callback(_refuse_clock_change)

    def _parameter(self, name: str, default: object) -> Any:
        # Dynamic typing lets `period:=1` through, which ROS would refuse as an integer.
        descriptor = ParameterDescriptor(
            description=PARAMETERS[name].description, read_only=True, dynamic_typing=True
        )
        return self.declare_parameter(name, default, descriptor).value


def _refuse_clock_change(parameters: list[Any]) -> SetParametersResult:
    if any(parameter.name == "use_sim_time" for parameter in parameters):
        return SetParametersResult(
            successful=False, reason="use_sim_time is read once, at the start"
        )
    return SetParametersResult(successful=True)
