"""A whole game in turtlesim."""

from launch import Action, LaunchDescription
from launch.actions import LogInfo
from launch_ros.actions import Node

from ra_defense.nodes.starting.launching import (
    Game,
    describe,
    installed,
    option,
    simulation_arguments,
    switch,
)
from ra_defense.platforms.wiring import Platform


def setup(game: Game) -> list[Action]:
    holonomic, keyboard = game.flag("holonomic"), game.text("keyboard")
    actions = [
        *game.simulate_on(Platform.TURTLESIM if holonomic else Platform.TURTLESIM_DIFFERENTIAL),
        Node(
            package=installed("turtlesim"),
            executable="turtlesim_node",
            namespace=game.namespace,
            parameters=[{"holonomic": holonomic}],
            on_exit=game.ending.on_exit("turtlesim"),
        ),
        game.node("turtle_stage"),
        game.planner(timed=not keyboard, autostart=not keyboard),
        *game.controllers(),
        game.opponents("attackers", manual=keyboard),
    ]
    if keyboard:
        prefix = f"/{game.namespace.strip('/')}".rstrip("/")
        remap = f"turtle1/cmd_vel:={prefix}/{game.scenario.attacker(keyboard).cmd_topic}"
        hint = (
            f"ros2 service call {prefix}/start std_srvs/srv/Trigger && "
            f"ros2 run turtlesim turtle_teleop_key --ros-args -r {remap}"
        )
        actions.append(LogInfo(msg=f"To start and drive {keyboard}, in another terminal: {hint}"))
    return actions


def generate_launch_description() -> LaunchDescription:
    return describe(
        setup,
        "turtlesim",
        switch("holonomic", True, "Let the turtles move sideways"),
        option("keyboard", "", "An attacker to leave to turtle_teleop_key"),
        *simulation_arguments(),
    )
