"""The controllers' word to the planner: nothing is promised for one that cannot keep it."""

import math

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.qos import QoSProfile

from ra_defense.nodes.game_node import NEWEST, GameNode
from ra_defense.nodes.topics.reports import status, values_of
from ra_defense.planning.controller_status import Crew, Readiness
from ra_defense.util.text import parse_number

SILENCE_LIMIT = 0.6  # seconds

_SILENT = Readiness("its controller has fallen silent", able=False)


def readiness_status(name: str, word: Readiness, doing: str, period: float) -> DiagnosticStatus:
    return status(
        name,
        word.fault or doing,
        DiagnosticStatus.ERROR if word.fault else DiagnosticStatus.OK,
        ready=word.able,
        unseen=",".join(word.unseen),
        period=period,
        sound=word.fault is None,
        late=",".join(f"{robot}:{now:.3f}:{rule:.3f}" for robot, now, rule in word.late),
    )


def readiness_in(entry: DiagnosticStatus) -> Readiness:
    values = values_of(entry)
    able = values.get("ready") == "true"
    sound = able and values.get("sound") != "false"
    late = (item.split(":") for item in values.get("late", "").split(",") if item.count(":") == 2)
    return Readiness(
        None if sound else entry.message or "its controller is not ready",
        able,
        tuple(filter(None, values.get("unseen", "").split(","))),
        tuple(
            (robot, parse_number(now) or 0, parse_number(rule) or 0) for robot, now, rule in late
        ),
    )


class RollCall:
    """Keeps the crew up to date. A controller that was never heard is able unless `required`."""

    def __init__(self, node: GameNode, crew: Crew, *, required: bool) -> None:
        count = len(node.scenario.defenders)
        self._node, self._crew = node, crew
        self._heard = [math.nan] * count
        qos = QoSProfile(depth=count, reliability=NEWEST.reliability)
        topic = node.create_subscription(
            DiagnosticArray, "controllers", self._on_report, qos
        ).topic_name
        for index in range(count * required):
            crew.hear(index, Readiness(f"no controller has been heard on {topic}", able=False))
        node.every(1.0, self._complain)

    def notice_silence(self, now: float) -> None:
        for index, heard in enumerate(self._heard):
            if abs(now - heard) > SILENCE_LIMIT:
                self._crew.hear(index, _SILENT)

    def _complain(self) -> None:
        for defender, word in zip(self._node.scenario.defenders, self._crew.words, strict=True):
            if word.fault and self._node.time.settled:
                self._node.warn(
                    f"{defender.name}/crew", f"{defender.name} is left out: {word.fault}"
                )

    def _on_report(self, message: DiagnosticArray) -> None:
        node, scenario = self._node, self._node.scenario
        for entry in message.status:
            if (index := scenario.rows.get(entry.name, -1) - len(scenario.attackers)) < 0:
                continue
            word = readiness_in(entry)
            if (parse_number(values_of(entry).get("period", "")) or 0) > 1.001 * scenario.period:
                word = Readiness(
                    "its controller's period is longer than the margin pays for", False
                )
                node.warn(f"{entry.name}/crew", f"{entry.name} is left out: {word.fault}")
            self._crew.hear(index, word)
            self._heard[index] = node.now() - node.time.waited()
