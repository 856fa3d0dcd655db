"""The toolkit of the launch files: their common arguments, and the actions that start the nodes.

Users copy the launch files, so all that those use from here is stable. docs/launch.md is the guide.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    OpaqueFunction,
    SetEnvironmentVariable,
    Shutdown,
    TimerAction,
)
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.utilities import prefix_namespace
from rclpy.context import Context

from ra_defense.nodes.starting.discovery import simulation_environment
from ra_defense.nodes.starting.isolation import require_isolation
from ra_defense.nodes.starting.params_file import ParamsFile
from ra_defense.nodes.starting.processes import controller_groups
from ra_defense.pairwise.registry import Strategies
from ra_defense.platforms.wiring import Platform, on_platform
from ra_defense.recording.files import check_destination
from ra_defense.scenario.loading import config_directory, find_scenario, load_scenario
from ra_defense.scenario.scenario import Scenario
from ra_defense.sim.policy import Policy
from ra_defense.util.errors import InputError, path_of


def switch(name: str, default: bool, description: str) -> DeclareLaunchArgument:
    """Declare a launch argument that is true or false. `Game.flag` reads it."""
    return DeclareLaunchArgument(
        name,
        default_value=str(default).lower(),
        choices=["true", "false", "True", "False"],
        description=description,
    )


def option(name: str, default: str, description: str) -> DeclareLaunchArgument:
    """Declare a launch argument that is text. `Game.text` reads it."""
    return DeclareLaunchArgument(name, default_value=default, description=description)


def installed(package: str) -> str:
    """Return a ROS package's name, or refuse before anything has started if it is missing.

    launch would notice only when it came to the package, and leave the earlier nodes running.
    """
    try:
        get_package_prefix(package)
    except PackageNotFoundError:
        raise InputError(f"this launch needs the ROS package {package}; install it") from None
    return package


def _check_syntax(params_file: Path) -> None:
    """Refuse a file that ROS cannot read. It takes no aliases, and no list of mixed types."""
    context = Context()
    try:
        context.init(["--ros-args", "--params-file", str(params_file)], initialize_logging=False)
    except RuntimeError as error:
        raise InputError(str(error).partition(", at ")[0]) from None
    context.shutdown()


def simulation_arguments() -> list[DeclareLaunchArgument]:
    """Declare the launch arguments that `Game.opponents` reads."""
    policies = [policy.value for policy in Policy]
    return [
        DeclareLaunchArgument(
            "attackers", default_value=policies[0], choices=policies, description="How they play"
        ),
        option("seed", "0", "For the attackers' choices"),
        switch("exit_when_over", True, "Shut down when the game ends"),
    ]


def describe(
    setup: Callable[["Game"], Sequence[Action]],
    scenario: str | None,
    *arguments: DeclareLaunchArgument,
    use_sim_time: bool = False,
) -> LaunchDescription:
    """Make a launch description with the common arguments, and the given ones after them.

    `setup` is called once the arguments are known, and returns what to start. `scenario` is the
    default of that argument, or else empty or None.
    """

    # A launch file from before `record` was a common argument may mean something else by it.
    records = all(argument.name != "record" for argument in arguments)

    def start(context: LaunchContext) -> list[Action]:
        game = Game(context, records=records)
        return [*setup(game), *game.rviz()]

    return LaunchDescription(
        [
            option(
                "scenario", scenario or "", "A file or a shipped name; or set it in params_file"
            ),
            option("namespace", "", "Holds the whole game"),
            option("params_file", "", "Node parameters, which override all others"),
            switch("use_sim_time", use_sim_time, "Follow /clock"),
            option("table", "", "A file from `ra-defense solve`; by default, the cache"),
            *[option("record", "", "A folder for MCAP files that record the game")] * records,
            switch("rviz", False, "Show the game in RViz"),
            *arguments,
            OpaqueFunction(function=start),
        ]
    )


class Game:
    """One launch of a game: its arguments, its scenario, and a factory for its nodes.

    scenario:  the scenario, wired for the simulator once `simulate_on` has been called.
    namespace: the ROS namespace of the whole game.
    ending:    the launch's exit policy. Give `ending.on_exit(name)` to a process of your own.
    """

    def __init__(self, context: LaunchContext, *, records: bool = False) -> None:
        self._arguments = context.launch_configurations
        self._record = self.text("record") if records else ""
        self.namespace = self.text("namespace")
        self._platform = Platform.ROBOTS
        self._file = None
        if path := self.text("params_file"):
            pushed = self._arguments.get("ros_namespace")  # by a launch file that includes this one
            namespace = prefix_namespace(pushed, self.namespace) or ""
            self._file = ParamsFile(path_of(path, "params_file").absolute(), namespace)
        if not (scenario := self._setting("scenario")):
            raise InputError("no scenario is given; add scenario:=FILE, or set it in params_file")
        self._path = find_scenario(scenario).absolute()
        self.scenario: Scenario = load_scenario(self._path)
        if self._file:
            _check_syntax(self._file.path)
            alone = [f"controller_{defender.name}" for defender in self.scenario.defenders]
            self._file.check([*alone, *controller_groups(self.scenario)])
        self._tables = {""}
        self.ending = ExitPolicy()

    def text(self, name: str) -> str:
        """Return the value of a launch argument."""
        return str(self._arguments[name])

    def flag(self, name: str) -> bool:
        """Return the value of a launch argument that is true or false."""
        return self.text(name).lower() == "true"

    def simulate_on(self, platform: Platform) -> list[Action]:
        """Wire the game for a simulator, and return actions that keep it off real robots' networks.

        Call this before making any node, and put its actions first.
        """
        require_isolation(self.namespace, confined=True)
        self.ending.is_simulation = True
        self._platform, self.scenario = platform, on_platform(self.scenario, platform)
        return [
            SetEnvironmentVariable(name, value) for name, value in simulation_environment().items()
        ]

    def planner(self, **parameters: Any) -> Node:
        """Make the planner node, which guarantees nothing for a controller that is unheard."""
        in_file = self._file.text("record", "planner") if self._file else None
        if record := parameters.get("record", self._record) if in_file is None else in_file:
            parameters["record"] = str(check_destination(record))
        return self.node("planner", require_controllers=True, **parameters)

    def controllers(self, names: str | None = None, **parameters: Any) -> list[Node]:
        """Make the controller nodes of every defender, or of those named, with commas between."""
        groups = controller_groups(self.scenario)
        if names is not None:
            robots = [
                self.scenario.defender(name.strip()) for name in names.split(",") if name.strip()
            ]
            groups = {f"controller_{robot.name}": robot.name for robot in robots}
        return [
            self.node("controller", name, defender=group, **parameters)
            for name, group in groups.items()
        ]

    def opponents(self, executable: str, **parameters: Any) -> Node:
        """Make the node that plays the attackers: `simulator` or `attackers`."""
        if not self.text("seed").isdecimal():
            raise InputError(f"seed must be a whole number, not '{self.text('seed')}'")
        settings: dict[str, Any] = {
            "policy": self.text("attackers"),
            "seed": int(self.text("seed")),
        }
        return self.node(
            executable, exit_when_over=self.flag("exit_when_over"), **settings, **parameters
        )

    def node(self, executable: str, name: str | None = None, **parameters: Any) -> Node:
        """Make any node of this package. The user's `params_file` overrides `parameters`."""
        if (table := self._setting("table", name or executable)) not in self._tables:
            self._tables.add(table)
            Strategies(self.scenario, table)  # one error now, in place of one from every node
        settings = {
            "scenario": str(self._path),
            "table": table,
            "platform": self._platform.value,
            "use_sim_time": self.flag("use_sim_time"),
            **parameters,
        }
        overrides = self._file.values(name or executable) if self._file else {}
        # Without a stated type, launch would read a robot called `on` as a boolean.
        typed = {
            key: ParameterValue(v, value_type=str) if isinstance(v, str) else v
            for key, v in settings.items()
            if key not in overrides
        }
        return Node(
            package="ra_defense",
            executable=executable,
            name=name or executable,
            namespace=self.namespace,
            parameters=[typed],
            ros_arguments=[word for k, v in overrides.items() for word in ("-p", f"{k}:={v}")],
            output="screen",
            on_exit=self.ending.on_exit(name or executable),
        )

    def rviz(self) -> list[Node]:
        """Make the RViz node, if it was asked for. `describe` adds it."""
        if not self.flag("rviz"):
            return []
        arguments = ["-d", str(config_directory() / "ra_defense.rviz"), "-f", self.scenario.frame]
        parameters = [{"use_sim_time": self.flag("use_sim_time")}]
        return [
            Node(
                package=installed("rviz2"),
                executable="rviz2",
                namespace=self.namespace,
                arguments=arguments,
                parameters=parameters,
            )
        ]

    def _setting(self, name: str, node: str | None = None) -> str:
        """Return a launch argument, or the parameter file's value if that overrides it."""
        value = self._file.text(name, node) if self._file else None
        return self.text(name) if value is None else value


_BAD_INPUT = 2  # a node's exit status


class ExitPolicy:
    """The rule for when a launch ends, and with which status.

    A simulation ends with any of its processes. On real robots the rest carry on, unless one has
    refused its input. Either way, a launch in which a process has failed ends with status 1.
    """

    def __init__(self) -> None:
        self.is_simulation = False
        self._running = 0
        self._failure: str | None = None
        self._has_failed = False

    def on_exit(
        self, name: str, *, must_last: bool = False
    ) -> Callable[[Any, LaunchContext], list[Action]]:
        """Return the exit handler for one process that is about to start.

        One that `must_last` has failed if it ends before the launch does, whatever its status.
        Gazebo, for one, exits with 0 when it is signalled.
        """
        self._running += 1

        def react(event: Any, context: LaunchContext) -> list[Action]:
            self._running -= 1
            status = 0 if context.is_shutdown else event.returncode
            has_failed = bool(status) or (must_last and not context.is_shutdown)
            if has_failed and not self._failure:
                how = f"failed, with status {status}" if status else "ended before the game did"
                self._failure = f"{name} {how}"
            is_fatal = status == _BAD_INPUT or (has_failed and self.is_simulation)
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
