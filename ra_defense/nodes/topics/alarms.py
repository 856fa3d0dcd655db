"""The topics for alarms, which need no JSON: `sealed`, `max_reaching` and `events`."""

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import QoSProfile
from std_msgs.msg import Bool, UInt32

from ra_defense.nodes.game_node import LATCHED, GameNode
from ra_defense.nodes.node_clock import Stopwatch
from ra_defense.nodes.topics.plan_messages import status
from ra_defense.nodes.topics.pose_messages import stamp_at
from ra_defense.planning.events import details, level
from ra_defense.planning.plan import Plan

_REPEAT = 0.95  # seconds; the heartbeat makes it one
_RECENT_EVENTS = QoSProfile(depth=100, durability=LATCHED.durability)


class AlarmPublisher:
    """The planner's publisher of whether all is sealed, of the bound, and of what has happened."""

    def __init__(self, node: GameNode) -> None:
        self._frame = node.scenario.frame
        self._sealed = node.create_publisher(Bool, "sealed", LATCHED)
        self._bound = node.create_publisher(UInt32, "max_reaching", LATCHED)
        self._events = node.create_publisher(DiagnosticArray, "events", _RECENT_EVENTS)
        self._sent: tuple[bool, int] | None = None
        self._since_sent = Stopwatch()

    def publish_state(self, plan: Plan) -> None:
        """Publish the seal and the bound, if either has changed or a second has passed."""
        state = bool(plan.sealed), plan.max_reaching
        if state != self._sent or self._since_sent.age >= _REPEAT:
            self._sent, self._since_sent = state, Stopwatch()
            self._sealed.publish(Bool(data=state[0]))
            self._bound.publish(UInt32(data=state[1]))

    def publish_events(self, plan: Plan) -> None:
        """Publish a new plan's events, if it has any."""
        if not plan.events:
            return
        message = DiagnosticArray()
        message.header.stamp = stamp_at(round(plan.stamp * 1e9))
        message.header.frame_id = self._frame
        for event in plan.events:
            entry = status(event.kind, event.text, bytes([level(event)]), **details(event))
            entry.hardware_id = event.subject
            message.status.append(entry)
        self._events.publish(message)
