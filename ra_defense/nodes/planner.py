"""The planner node: poses in, assignments out."""

import math
import sys
from collections.abc import Callable
from functools import partial

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.duration import Duration
from std_msgs.msg import String
from std_srvs.srv import Trigger

from ra_defense.nodes.game_node import HEARTBEAT, LATCHED, GameNode
from ra_defense.nodes.node_clock import Stopwatch
from ra_defense.nodes.runtime import run
from ra_defense.nodes.topics.diagnostics import INTERVAL, Diagnostics, bound_status, robot_statuses
from ra_defense.nodes.topics.markers import MarkerPublisher
from ra_defense.nodes.topics.plan_messages import assignments_message, fingerprints_of, plan_message
from ra_defense.nodes.topics.pose_feed import PoseFeed
from ra_defense.nodes.topics.pose_messages import stamp_at
from ra_defense.nodes.topics.status_feed import StatusFeed
from ra_defense.nodes.topics.tracker_feed import TrackerFeed
from ra_defense.nodes.topics.tracks import TrackPublisher
from ra_defense.planning.commentary import commentary as events
from ra_defense.planning.events import rise
from ra_defense.planning.plan import Phase, Plan
from ra_defense.planning.planner import Planner
from ra_defense.scenario.tracker import TRACKER


class PlannerNode(GameNode):
    """The node that runs the `Planner` once a period and publishes its plan.

    It also serves `start`, `stop` and `reset`, and publishes markers and diagnostics.
    """

    def __init__(self) -> None:
        super().__init__("planner")
        scenario = self.scenario
        timed = self.flag("timed", False)
        self._planner = Planner(
            scenario, self.strategies, scenario.time_limit if timed else math.inf
        )
        self._planner.running = self.flag("autostart", True)
        required = self.flag("require_controllers", False)
        self._status_feed = StatusFeed(self, required=required and not self.lockstep)
        self._fingerprints = fingerprints_of(self.strategies, scenario.defenders)
        self._plan: Plan | None = None
        self._planned_at, self._since_update = -math.inf, Stopwatch()
        self._last_rise = ""

        self._assignments = self.create_publisher(DiagnosticArray, "assignments", LATCHED)
        self._game = self.create_publisher(String, "game", LATCHED)
        self._diagnostics = Diagnostics(self)
        self._feed = PoseFeed(self, scenario.listed, self._update)
        if scenario.tracker:
            tracking = self._planner.follow_tracker(self._feed.poses)
            relay = TrackPublisher(self, self._feed)
            TrackerFeed(self, self._feed, scenario.tracker, tracking, relay.publish)
        self._markers = MarkerPublisher(self)
        for name in ("start", "stop", "reset"):
            self.create_service(Trigger, name, partial(self._serve, name))
        if not self.lockstep:
            self.every_period(lambda _: self._update())
        self.every(HEARTBEAT, self._heartbeat)
        self.every(INTERVAL, self._diagnose)

    def finish(self) -> None:
        """Leave no guarantee behind on the latched topics, and stop the robots at once."""
        self._planner.running = False
        self._update()
        self._assignments.wait_for_all_acked(Duration(seconds=0.5))

    def _update(self) -> None:
        """Make a new plan, and publish and log it if it differs. In lockstep, always publish."""
        if self.lockstep and self._feed.stamp < 0:
            return
        self._since_update = (
            Stopwatch()
        )  # before the time is read, or a stall between them would be missed
        now = self._feed.now()
        if not self.lockstep:
            self._feed.notice_time(now)
            self._planner.outage = self.outage()
        statuses = None if self.lockstep else self._status_feed.statuses(now)
        before, self._plan = self._plan, self._planner.update(now, self._feed.poses, statuses)
        self._planned_at = now - self._feed.clock.offset
        changed = before is None or self._plan.orders != before.orders
        if changed or self.lockstep:
            self._publish(self._plan, with_game=changed)
        if changed:
            for line in events(before, self._plan):
                self.get_logger().info(f"t = {self._plan.time:.2f} s: {line}")
            if before and (cause := rise(before, self._plan)):
                self._last_rise = f"t = {self._plan.time:.2f} s: {cause}"
                self._diagnose()

    def _publish(self, plan: Plan, *, with_game: bool) -> None:
        message = assignments_message(plan, self._fingerprints)
        message.header.stamp = stamp_at(
            self._feed.stamp if self.lockstep else round(self._planned_at * 1e9)
        )
        message.header.frame_id = self.scenario.frame
        self._send(plan, self._assignments.publish, message)
        if with_game:
            self._send(plan, self._game.publish, plan_message(plan))

    def _send(self, plan: Plan, publish: Callable[..., None], *contents: object) -> None:
        """Publish, unless the plan has a guarantee and the process has stalled since it was made.

        The heartbeat will then send a new plan.
        """
        stalled = not self.lockstep and self._since_update.has_stalled
        if not (stalled and any(a.guaranteed for a in plan.assignments)):
            publish(*contents)

    def _refresh(self) -> None:
        """Plan again if the plan is not recent, so that an old one is never repeated.

        The period may be long, or the clock or the process may have been paused.
        """
        if not self.lockstep and self._since_update.age > HEARTBEAT / 2:
            self._update()

    def _heartbeat(self) -> None:
        self._refresh()
        if self._plan:
            self._publish(self._plan, with_game=True)
            self._send(self._plan, self._markers.publish, self._plan, self._feed.poses)

    def _serve(
        self, name: str, _request: Trigger.Request, response: Trigger.Response
    ) -> Trigger.Response:
        """Answer a call of the service `start`, `stop` or `reset`."""
        if name == "reset":
            self._planner.reset()
            self._feed.forgive()
        else:
            self._planner.running = name == "start"
        self._update()
        phase = self._plan.phase if self._plan else Phase.STOPPED
        response.success = not (name == "start" and phase is Phase.OVER)
        response.message = (
            f"the defense is {phase.value}" if response.success else "the game is over; reset it"
        )
        if outage := self._planner.outage:
            response.message += f"; {outage}"
        return response

    @property
    def _tracker_is_due(self) -> bool:
        """Whether there is a tracker, and it has had time enough to be heard."""
        tracker = self.scenario.tracker
        return bool(
            tracker and self.time.settled and not self._feed.frames.is_filling(tracker.tf_topic)
        )

    def _diagnose(self) -> None:
        self._refresh()
        if self._plan:
            if (fault := self._plan.faults.get(TRACKER)) and self._tracker_is_due:
                self.warn(TRACKER, f"the tracker cannot be relied on: {fault}")
            bound = bound_status(self.scenario, self._plan, self._last_rise)
            robots = robot_statuses(self.scenario, self._plan, self._feed.now(), self._feed.poses)
            self._send(self._plan, self._diagnostics.publish, [bound, *robots])


def main() -> int:
    return run(PlannerNode)


if __name__ == "__main__":
    sys.exit(main())
