"""The planner's view of the controllers: nothing is promised for one that cannot drive."""

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import QoSProfile

from ra_defense.arrays import Flags
from ra_defense.files.text import parse_number
from ra_defense.nodes.game_node import NEWEST, GameNode
from ra_defense.nodes.topics.reports import values_of

SILENCE_LIMIT = 0.6  # seconds


class RollCall:
    """A controller that has never been heard counts as able unless `required`."""

    def __init__(self, node: GameNode, *, required: bool) -> None:
        scenario = node.scenario
        self._node = node
        self._heard = np.full(len(scenario.defenders), np.nan)
        self._able = np.full((len(scenario.defenders), len(scenario.attackers)), not required)
        self._states = ["no controller has been heard"] * len(scenario.defenders)
        qos = QoSProfile(depth=len(scenario.defenders), reliability=NEWEST.reliability)
        node.create_subscription(DiagnosticArray, "controllers", self._on_report, qos)

    def available(self, now: float) -> Flags:
        return self._able & ~self._silent(now)[:, None]

    def trouble(self, name: str) -> str | None:
        """Why that robot is a defender that cannot play, if it is."""
        index = self._index(name)
        if index < 0 or self._node.lockstep:
            return None
        if self._silent(self._node.now())[index]:
            return "its controller has fallen silent"
        return None if self._able[index].any() else self._states[index]

    def _index(self, name: str) -> int:
        return self._node.scenario.rows.get(name, -1) - len(self._node.scenario.attackers)

    def _silent(self, now: float) -> Flags:
        return np.abs(now - self._heard) > SILENCE_LIMIT

    def _on_report(self, message: DiagnosticArray) -> None:
        scenario = self._node.scenario
        for entry in message.status:
            if (index := self._index(entry.name)) < 0:
                continue
            values = values_of(entry)
            unseen = values.get("unseen", "").split(",")
            ready, state = values.get("ready") == "true", entry.message
            if (parse_number(values.get("period", "")) or 0) > 1.001 * scenario.period:
                ready, state = False, "its controller's period is longer than the margin pays for"
                self._node.warn(f"{entry.name}/period", f"{entry.name} is left out: {state}")
            self._able[index] = [ready and a.name not in unseen for a in scenario.attackers]
            self._heard[index], self._states[index] = self._node.now(), state
