"""The planner node: poses in, assignments out."""

import math
import sys
from collections.abc import Callable
from functools import partial

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.duration import Duration
from std_msgs.msg import String
from std_srvs.srv import SetBool, Trigger

from ra_defense.nodes.game_node import HEARTBEAT, LATCHED, GameNode
from ra_defense.nodes.node_clock import Stopwatch
from ra_defense.nodes.runtime import run
from ra_defense.nodes.topics.alarms import AlarmPublisher
from ra_defense.nodes.topics.diagnostics import (
    INTERVAL,
    Diagnostics,
    bound_status,
    robot_statuses,
    seal_status,
    unseen_status,
)
from ra_defense.nodes.topics.markers import MarkerPublisher
from ra_defense.nodes.topics.plan_messages import assignments_message, fingerprints_of, plan_message
from ra_defense.nodes.topics.pose_feed import PoseFeed
from ra_defense.nodes.topics.pose_messages import stamp_at
from ra_defense.nodes.topics.scans import ReportFeed
from ra_defense.nodes.topics.status_feed import StatusFeed
from ra_defense.nodes.topics.tracker_feed import TrackerFeed
from ra_defense.nodes.topics.tracks import TrackPublisher
from ra_defense.planning.commentary import commentary
from ra_defense.planning.events import level, rise
from ra_defense.planning.plan import Event, Phase, Plan
from ra_defense.planning.planner import Planner
from ra_defense.recording.files import DEFAULT_LIMIT, check_destination
from ra_defense.recording.inputs import PlannerParts
from ra_defense.scenario.tracker import TRACKER


class PlannerNode(GameNode):
    """The node that runs the `Planner` once a period and publishes its plan.

    It also serves the operator's calls, publishes markers and diagnostics, and keeps the record.
    """

    def __init__(self) -> None:
        super().__init__("planner")
        scenario = self.scenario
        time_limit = scenario.time_limit if self.flag("timed", False) else math.inf
        record, megabytes = (
            self.text("record", ""),
            self.whole_number("record_limit", DEFAULT_LIMIT),
        )
        destination = check_destination(record, megabytes) if record else None
        self._planner = Planner(scenario, self.strategies, time_limit)
        self._planner.running = self.flag("autostart", True)
        required = self.flag("require_controllers", False)
        self._status_feed = StatusFeed(self, required=required and not self.lockstep)
        self._fingerprints = fingerprints_of(self.strategies, scenario.defenders)
        self._plan: Plan | None = None
        self._since_update = Stopwatch()
        self._last_rise = ""
        self._untold: tuple[Event, ...] = ()  # on `game`

        self._assignments = self.create_publisher(DiagnosticArray, "assignments", LATCHED)
        self._game = self.create_publisher(String, "game", LATCHED)
        self._alarms = AlarmPublisher(self)
        self._diagnostics = Diagnostics(self)
        self._feed = PoseFeed(self, scenario.listed, self._update)
        tracking = self._planner.follow_tracker(self._feed.poses) if scenario.unlisted else None
        self._relay = TrackPublisher(self, self._feed, tracking) if tracking else None
        if scenario.tracker and tracking and self._relay:
            on_heard = (lambda: None) if scenario.has_lidars else self._relay.publish
            TrackerFeed(self, self._feed, scenario.tracker, tracking, on_heard)
        for defender in (defender for defender in scenario.defenders if defender.lidar):
            ReportFeed(self, self._feed, defender, self._planner)
        self._markers = MarkerPublisher(self, self._planner.unseen)
        for name in ("start", "stop", "reset"):
            self.create_service(Trigger, name, partial(self._serve, name))
        for defender in scenario.defenders:
            name = defender.name
            self.create_service(SetBool, f"{name}/release", partial(self._serve_release, name))
            self.create_service(Trigger, f"{name}/force_release", partial(self._serve_force, name))
        if not self.lockstep:
            self.every_period(lambda _: self._update())
        self.every(HEARTBEAT, self._heartbeat)
        self.every(INTERVAL, self._diagnose)
        self._recorder = None
        if destination:
            from ra_defense.recording.recorder import Recorder  # noqa: PLC0415 - an extra

            parts = PlannerParts(self._planner, self._feed.poses, tracking)
            self._recorder = Recorder(
                destination,
                self.strategies.scenario,
                parts,
                megabytes,
                platform=self.platform.value,
            )

    def finish(self) -> None:
        """Leave no guarantee behind on the latched topics, and stop the robots at once."""
        self._planner.running = False
        self._update()
        self._assignments.wait_for_all_acked(Duration(seconds=0.5))
        if self._recorder:
            self._recorder.close()

    def _update(self) -> None:
        """Make a new plan, and publish and log it if it differs. In lockstep, always publish."""
        if self.lockstep and self._feed.stamp < 0:
            return
        self._since_update = Stopwatch()  # before the time is read, or a stall could go unnoticed
        now = self._feed.now()
        if not self.lockstep:
            self._feed.notice_time(now)
            self._planner.outage = self.outage()
        statuses = None if self.lockstep else self._status_feed.statuses(now)
        stamp = self._feed.stamp * 1e-9 if self.lockstep else now - self._feed.clock.offset
        before, plan = self._plan, self._planner.update(now, self._feed.poses, statuses, stamp)
        self._plan, self.released = plan, plan.released
        self._untold += plan.events
        if self._relay and self.scenario.has_lidars:  # the lidars' detections are fused in a period
            self._relay.publish()
        changed = before is None or bool(plan.events) or plan.orders != before.orders
        if changed or self.lockstep:
            self._publish(plan, with_game=changed)
        if changed:
            self._alarms.publish_events(plan)
            self._log(before, plan)

    def _log(self, before: Plan | None, plan: Plan) -> None:
        """Log what has changed, and report a rise of the bound or an open seal at once."""
        least = 1 if self.time.settled else 2  # at first, the nodes are still finding each other
        grave = {event.text for event in plan.events if level(event) >= least}
        for line in commentary(before, plan):
            if line in grave:
                self.get_logger().warning(f"t = {plan.time:.2f} s: {line}")
            else:
                self.get_logger().info(f"t = {plan.time:.2f} s: {line}")
        if before and plan.resets != before.resets:
            self._last_rise = ""
        elif before and (cause := rise(before, plan)):
            self._last_rise = f"t = {plan.time:.2f} s: {cause}"
        if before and any(map(level, plan.events)):
            self._diagnose()

    def _publish(self, plan: Plan, *, with_game: bool) -> None:
        message = assignments_message(plan, self._fingerprints)
        message.header.stamp = stamp_at(
            self._feed.stamp if self.lockstep else round(plan.stamp * 1e9)
        )
        message.header.frame_id = self.scenario.frame
        self._send(plan, self._assignments.publish, message)
        self._send(plan, self._alarms.publish_state, plan)
        if with_game:  # with the events that `game` has not had, so that none is told twice
            game = plan_message(plan._replace(events=self._untold))
            if self._send(plan, self._game.publish, game):
                self._untold = ()

    def _send(self, plan: Plan, publish: Callable[..., None], *contents: object) -> bool:
        """Publish, unless the plan has a guarantee and the process has stalled since it was made.

        The heartbeat will then send a new plan. Returns whether this one was sent.
        """
        stalled = not self.lockstep and self._since_update.has_stalled
        if stalled and (plan.sealed or any(a.committed for a in plan.assignments)):
            return False
        publish(*contents)
        return True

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

    def _serve_release(
        self, name: str, request: SetBool.Request, response: SetBool.Response
    ) -> SetBool.Response:
        """Answer a call that lets a defender go or, with false, recalls it."""
        planner = self._planner
        response.success, response.message = (planner.release if request.data else planner.recall)(
            name
        )
        if not response.success:
            response.message += f"; to let it go anyway, call {name}/force_release"
        self._refresh()
        return response

    def _serve_force(
        self, name: str, _request: Trigger.Request, response: Trigger.Response
    ) -> Trigger.Response:
        """Answer a call that lets a defender go whatever that leaves open."""
        response.success, response.message = self._planner.release(name, force=True)
        self._refresh()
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
            seal = [seal_status(self._plan)] * bool(self.scenario.entrances)
            seal += [unseen_status(self._plan)] * self.scenario.has_lidars
            self._send(self._plan, self._diagnostics.publish, [bound, *seal, *robots])


def main() -> int:
    return run(PlannerNode)


if __name__ == "__main__":
    sys.exit(main())
