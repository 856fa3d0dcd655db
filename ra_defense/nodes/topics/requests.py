"""A defender's `request_topic`: the twists that somebody else wants it to follow."""

import math
from typing import Any

from ra_defense.estimation.pose_age import dated
from ra_defense.nodes.game_node import NEWEST, GameNode
from ra_defense.nodes.topics.commands import COMMAND_TYPES, command_in
from ra_defense.nodes.topics.pose_messages import nanoseconds, type_name
from ra_defense.scenario.kinematics import COMMAND_TIMEOUT, Command
from ra_defense.scenario.robot import CommandType, Robot


class RequestFeed:
    """The subscription to one defender's requests, which have the type of its commands."""

    def __init__(self, node: GameNode, robot: Robot) -> None:
        self._node, self._robot = node, robot
        self._type = COMMAND_TYPES[robot.cmd_type]
        self._topic = node.create_subscription(
            self._type, robot.request_topic, self._on_request, NEWEST
        ).topic_name
        self._request: Command | None = None
        self._made_at = -math.inf
        node.every(1.0, self._inspect_publishers)

    def request(self, now: float) -> Command | None:
        """Return the last request, unless it has lapsed or was not finite."""
        return self._request if 0 <= now - self._made_at <= COMMAND_TIMEOUT else None

    def _on_request(self, message: Any) -> None:
        node, command, now = self._node, command_in(message), self._node.now()
        is_stamped = self._robot.cmd_type is CommandType.TWIST_STAMPED
        stamp = nanoseconds(message.header.stamp) if is_stamped else 0
        seconds = node.time.clock.converted(stamp * 1e-9) if stamp else None
        self._made_at = dated(now, seconds, node.time.waited())
        self._request = command if command.is_finite else None
        if self._request is None:
            node.warn(f"{self._topic}/finite", f"a request on {self._topic} is not finite")
        elif now - self._made_at > COMMAND_TIMEOUT and not node.time.waited():
            node.warn(
                f"{self._topic}/old",
                f"the requests on {self._topic} arrive too late; synchronise the clocks",
            )

    def _inspect_publishers(self) -> None:
        expected = type_name(self._type)
        for info in self._node.get_publishers_info_by_topic(self._topic):
            if info.topic_type != expected:
                self._node.warn(
                    f"{self._topic}/type",
                    f"{self._topic} carries {info.topic_type}, but {self._robot.name}'s requests "
                    f"must be {expected}, as its `cmd_type` says",
                )
