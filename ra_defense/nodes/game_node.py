"""What all the nodes share: the scenario, parameters, timers and the kinds of QoS."""

import math
import time
from collections.abc import Callable
from enum import Enum
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ra_defense.errors import InputError
from ra_defense.files.document import suggestion
from ra_defense.files.text import parse_number
from ra_defense.pairwise.strategies import Strategies
from ra_defense.platforms.wiring import Platform, on_platform
from ra_defense.world.scenario_file import load_scenario

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
RELIABLE = QoSProfile(depth=1)
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""A subscription with this hears every kind of publisher, and never works through a backlog."""

HEARTBEAT = 0.1  # seconds

_WARNING_INTERVAL = 30.0

Choice = TypeVar("Choice", bound=Enum)


class GameNode(Node):
    """In `lockstep`, a node answers each set of the simulator's poses once, in the game's time."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.done = False
        self.missed_periods = 0
        self.uses_sim_time = bool(self.get_parameter("use_sim_time").value)
        self._warned: dict[str, float] = {}
        self._wall_clock = Clock(clock_type=ClockType.STEADY_TIME)
        path = self.text("scenario", "", "A scenario file, or the name of a shipped one")
        if not path:
            raise InputError("the parameter 'scenario' is not set")
        scenario = on_platform(
            load_scenario(path), self.choice("platform", Platform.ROBOTS, "What plays the robots")
        )
        period = self.seconds("period", scenario.period, "Seconds between updates")
        grid = self.whole_number("grid", 0, "Table points along the longer side; 0 for the default")
        self.scenario = scenario.with_options(period=period, grid=grid)
        table = self.text("table", "", "A file from `ra-defense solve`; by default, the cache")
        self.strategies = Strategies(self.scenario, table)
        self.lockstep = self.flag("lockstep", False, "Take turns with the built-in simulator")

    def finish(self) -> None:
        """Called before any exit, while messages can still be sent."""

    def now(self) -> float:
        """By the node's clock. The system's is read directly, which is cheaper than rclpy."""
        return self.get_clock().now().nanoseconds * 1e-9 if self.uses_sim_time else time.time()

    def every(self, seconds: float, callback: Callable[[], None]) -> None:
        """A timer on the wall clock, which runs even while simulated time does not."""
        self.create_timer(seconds, callback, clock=self._wall_clock)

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

        self.create_timer(period, on_timer)

    def warn(self, topic: str, message: str) -> None:
        """Log a warning, unless there has lately been one on the same topic."""
        if time.monotonic() - self._warned.get(topic, -math.inf) > _WARNING_INTERVAL:
            self._warned[topic] = time.monotonic()
            self.get_logger().warning(message)

    def text(self, name: str, default: str, description: str) -> str:
        value = self._parameter(name, default, description)
        if not isinstance(value, str):
            raise InputError(f"the parameter '{name}' must be text, not {value!r}; quote it")
        return value

    def flag(self, name: str, default: bool, description: str) -> bool:
        value = self._parameter(name, default, description)
        if not isinstance(value, bool):
            raise InputError(f"the parameter '{name}' must be true or false, not {value!r}")
        return value

    def seconds(self, name: str, default: float, description: str) -> float:
        value = self._parameter(name, default, description)
        number = default if value == default else parse_number(str(value))
        if number is None or number < 1e-6:
            raise InputError(f"the parameter '{name}' must be a positive number, not {value!r}")
        return number

    def whole_number(self, name: str, default: int, description: str) -> int:
        value = self._parameter(name, default, description)
        if not str(value).isdecimal():
            raise InputError(f"the parameter '{name}' must be a whole number, not {value!r}")
        return int(value)

    def choice(self, name: str, default: Choice, description: str) -> Choice:
        word = self.text(name, default.value, description).lower()
        known = [option.value for option in type(default)]
        if word not in known:
            raise InputError(
                f"the parameter '{name}' cannot be '{word}'; {suggestion(word, known)}"
            )
        return type(default)(word)

    def _parameter(self, name: str, default: object, description: str) -> Any:
        # Dynamic typing lets `period:=1` through, which ROS would refuse as an integer.
        descriptor = ParameterDescriptor(
            description=description, read_only=True, dynamic_typing=True
        )
        return self.declare_parameter(name, default, descriptor).value
