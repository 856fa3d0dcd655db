"""A whole game in Gazebo, in a world that is generated from the scenario."""

import tempfile
from pathlib import Path

import yaml
from ament_index_python.packages import get_package_share_directory
from launch import Action, LaunchDescription
from launch.actions import IncludeLaunchDescription, RegisterEventHandler
from launch.event_handlers import OnShutdown
from launch_ros.actions import Node

from ra_defense.nodes.launching import Game, describe, installed, simulation_arguments, switch
from ra_defense.sim.gazebo import bridge_config, world_sdf
from ra_defense.sim.platforms import Platform


def setup(game: Game) -> list[Action]:
    actions = game.simulate_on(Platform.GAZEBO)
    if game.flag("gazebo"):
        actions += simulator(game)
    return [*actions, game.planner(timed=True), *game.controllers(), game.opponents("attackers")]


def simulator(game: Game) -> list[Action]:
    gz_sim = Path(
        get_package_share_directory(installed("ros_gz_sim")), "launch", "gz_sim.launch.py"
    )
    folder = tempfile.TemporaryDirectory(prefix="ra_defense-")
    world, bridge = Path(folder.name, "world.sdf"), Path(folder.name, "bridge.yaml")
    world.write_text(world_sdf(game.scenario, game.namespace), "utf-8")
    bridge.write_text(yaml.safe_dump(bridge_config(game.scenario, game.namespace)), "utf-8")
    flags = "-r" if game.flag("gui") else "-r -s"
    return [
        IncludeLaunchDescription(
            str(gz_sim),
            launch_arguments=[("gz_args", f"{flags} '{world}'"), ("on_exit_shutdown", "true")],
        ),
        Node(
            package=installed("ros_gz_bridge"),
            executable="parameter_bridge",
            namespace=game.namespace,
            parameters=[{"config_file": str(bridge)}],
        ),
        RegisterEventHandler(OnShutdown(on_shutdown=lambda _event, _context: folder.cleanup())),
    ]


def generate_launch_description() -> LaunchDescription:
    return describe(
        setup,
        "turtlebot3",
        switch("gazebo", True, "Start Gazebo and the bridge; false if they run already"),
        switch("gui", True, "Show Gazebo's window"),
        *simulation_arguments(),
        use_sim_time=True,
    )
