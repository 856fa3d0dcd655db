"""The topic `controllers`, on which each controller reports its status to the planner."""

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.qos import QoSProfile

from ra_defense.nodes.game_node import NEWEST, GameNode
from ra_defense.nodes.topics.plan_messages import status, values_of
from ra_defense.planning.controller_status import READY, ControllerStatus, StatusInbox
from ra_defense.util.text import parse_number


def status_entry(
    name: str, report: ControllerStatus, doing: str, period: float
) -> DiagnosticStatus:
    """Write a controller's status as an entry of the message. `doing` describes its state."""
    return status(
        name,
        report.fault or doing,
        DiagnosticStatus.ERROR if report.fault else DiagnosticStatus.OK,
        ready=report.able,
        unseen=",".join(report.unseen),
        period=period,
        sound=report.fault is None,
        late=",".join(f"{robot}:{now:.3f}:{rule:.3f}" for robot, now, rule in report.late),
        asking=report.asking,
    )


def controller_status_in(entry: DiagnosticStatus) -> ControllerStatus:
    """Read a controller's status from an entry of the message."""
    values = values_of(entry)
    able = values.get("ready") == "true"
    sound = able and values.get("sound") != "false"
    late = (item.split(":") for item in values.get("late", "").split(",") if item.count(":") == 2)
    return ControllerStatus(
        None if sound else entry.message or "its controller is not ready",
        able,
        tuple(filter(None, values.get("unseen", "").split(","))),
        tuple(
            (robot, parse_number(now) or 0, parse_number(rule) or 0) for robot, now, rule in late
        ),
        values.get("asking") == "true",
    )


class StatusFeed:
    """The planner's subscription to the controllers' statuses.

    A controller that was never heard is able unless `required`.
    """

    def __init__(self, node: GameNode, *, required: bool) -> None:
        self._node = node
        qos = QoSProfile(depth=len(node.scenario.defenders), reliability=NEWEST.reliability)
        topic = node.create_subscription(
            DiagnosticArray, "controllers", self._on_report, qos
        ).topic_name
        unheard = ControllerStatus(f"no controller has been heard on {topic}", able=False)
        self._inbox = StatusInbox(node.scenario, unheard if required else READY)
        self._latest: list[ControllerStatus] = []
        node.every(1.0, self._warn_of_faults)

    def statuses(self, now: float) -> list[ControllerStatus]:
        self._latest = self._inbox.statuses(now)
        return self._latest

    def _warn_of_faults(self) -> None:
        for defender, latest in zip(self._node.scenario.defenders, self._latest, strict=False):
            if (
                latest.fault
                and self._node.time.settled
                and defender.name not in self._node.released
            ):
                self._node.warn(
                    f"{defender.name}/status", f"{defender.name} is left out: {latest.fault}"
                )

    def _on_report(self, message: DiagnosticArray) -> None:
        node, scenario = self._node, self._node.scenario
        for entry in message.status:
            if (index := scenario.rows.get(entry.name, -1) - len(scenario.attackers)) >= 0:
                period = parse_number(values_of(entry).get("period", "")) or 0
                heard_at = node.now() - node.time.waited()
                self._inbox.hear(index, heard_at, controller_status_in(entry), period)
