"""The robots' velocity commands as Twist or TwistStamped messages."""

import time
from collections.abc import Iterable
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.duration import Duration

from ra_defense.nodes.game_node import LATCHED, RELIABLE, GameNode
from ra_defense.nodes.topics.pose_messages import type_name
from ra_defense.scenario.kinematics import STOP, Command
from ra_defense.scenario.robot import CommandType, Robot

COMMAND_TYPES = {CommandType.TWIST: Twist, CommandType.TWIST_STAMPED: TwistStamped}

_DELIVERY_TIMEOUT = 1.0  # seconds


def command_in(message: Any) -> Command:
    """Return the command that a message of either type carries."""
    twist = message.twist if isinstance(message, TwistStamped) else message
    return Command(twist.linear.x, twist.linear.y, twist.angular.z)


class CommandPublisher:
    """The publisher of one robot's twists. It warns if nothing listens, or for another type."""

    def __init__(self, node: GameNode, robot: Robot) -> None:
        self._node = node
        self._robot = robot
        self._stamped = TwistStamped()
        self._stamped.header.frame_id = "base_link"
        qos = LATCHED if node.lockstep else RELIABLE
        self.publisher = node.create_publisher(COMMAND_TYPES[robot.cmd_type], robot.cmd_topic, qos)
        node.every(1.0, self._inspect_subscribers)

    def send(self, command: Command) -> None:
        message, twist = self._stamped, self._stamped.twist
        twist.linear.x, twist.linear.y, twist.angular.z = map(float, command)
        if self._robot.cmd_type is CommandType.TWIST:
            self.publisher.publish(twist)
            return
        # By the node's clock: a base drops commands that look old, in simulated time too.
        message.header.stamp = self._node.get_clock().now().to_msg()
        self.publisher.publish(message)

    def _inspect_subscribers(self) -> None:
        """Warn if the commands cannot be reaching the robot."""
        robot, ours = self._robot, type_name(self.publisher.msg_type)
        listeners = self._node.get_subscriptions_info_by_topic(self.publisher.topic_name)
        if not listeners and self._node.time.settled:
            self._node.warn(
                f"{robot.name}/unheard",
                f"nothing listens for {robot.name}'s commands on {self.publisher.topic_name}",
            )
        for info in listeners:
            for key, other in COMMAND_TYPES.items():
                if info.topic_type == type_name(other) != ours:
                    self._node.warn(
                        f"{robot.name}/cmd",
                        f"{robot.cmd_topic}: {info.node_name} listens for {info.topic_type}, but "
                        f"{ours} is sent; set `cmd_type: {key.value}` for {robot.name}",
                    )


def stop_all(publishers: Iterable[CommandPublisher]) -> None:
    """Send a last zero command, and wait for it to arrive, since some bases never time out."""
    publishers = list(publishers)
    for _ in range(3):  # a best-effort listener acknowledges nothing
        for publisher in publishers:
            publisher.send(STOP)
        time.sleep(0.01)
    deadline = time.monotonic() + _DELIVERY_TIMEOUT
    for publisher in publishers:
        publisher.publisher.wait_for_all_acked(
            Duration(seconds=max(0.0, deadline - time.monotonic()))
        )
