"""A whole game in Gazebo, in a world that is generated from the scenario."""

import contextlib
import tempfile
from pathlib import Path

import psutil
import yaml
from launch import Action, LaunchDescription
from launch.actions import ExecuteProcess, LogInfo, RegisterEventHandler
from launch.event_handlers import OnShutdown
from launch_ros.actions import Node

from ra_defense.nodes.starting.launching import (
    Game,
    describe,
    installed,
    simulation_arguments,
    switch,
)
from ra_defense.platforms.gazebo import bridge_config, gazebo_command, gazebo_environment, world_sdf
from ra_defense.platforms.wiring import Platform


def setup(game: Game) -> list[Action]:
    actions = game.simulate_on(Platform.GAZEBO)
    if game.flag("gazebo"):
        actions += simulator(game)
    return [*actions, game.planner(timed=True), *game.controllers(), game.opponents("attackers")]


def simulator(game: Game) -> list[Action]:
    """Write the world, and return the actions that start Gazebo and its bridge and clean up."""
    command = gazebo_command()
    environment = gazebo_environment(command)
    folder = tempfile.TemporaryDirectory(prefix="ra_defense-")
    world, bridge = Path(folder.name, "world.sdf"), Path(folder.name, "bridge.yaml")
    world.write_text(world_sdf(game.scenario, game.namespace), "utf-8")
    bridge.write_text(yaml.safe_dump(bridge_config(game.scenario, game.namespace)), "utf-8")
    # Not through ros_gz_sim's launch file, whose shell keeps launch's signals from Gazebo. For the
    # same reason the server and the window are each a process of our own.
    needs_no_display = game.scenario.has_lidars and not game.flag("gui")
    parts = {
        "gazebo": ["-r", "-s", *["--headless-rendering"] * needs_no_display, str(world)],
        **({"gazebo_gui": ["-g"]} if game.flag("gui") else {}),
    }
    processes = [
        ExecuteProcess(
            cmd=[*command, *flags],
            name=name,
            output="screen",
            additional_env=environment,
            on_exit=game.ending.on_exit(name, must_last=name == "gazebo"),
        )
        for name, flags in parts.items()
    ]

    def clean_up(*_: object) -> None:
        for process in processes:
            end_children(process)
        folder.cleanup()

    return [
        LogInfo(msg=f"Gazebo's own tools need GZ_PARTITION={environment['GZ_PARTITION']}"),
        *processes,
        Node(
            package=installed("ros_gz_bridge"),
            executable="parameter_bridge",
            namespace=game.namespace,
            parameters=[{"config_file": str(bridge)}],
            additional_env=environment,
            on_exit=game.ending.on_exit("the bridge", must_last=True),
        ),
        RegisterEventHandler(OnShutdown(on_shutdown=clean_up)),
    ]


def end_children(process: ExecuteProcess) -> None:
    """End a process's descendants, which launch does not signal.

    Gazebo 10 opens its window through a shell.
    """
    if process.process_details and process.return_code is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            for child in psutil.Process(process.process_details["pid"]).children(recursive=True):
                with contextlib.suppress(psutil.NoSuchProcess):
                    child.terminate()


def generate_launch_description() -> LaunchDescription:
    return describe(
        setup,
        "turtlebot3",
        switch("gazebo", True, "Start Gazebo and the bridge; false if they run already"),
        switch("gui", True, "Show Gazebo's window"),
        *simulation_arguments(),
        use_sim_time=True,
    )
