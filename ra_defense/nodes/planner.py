"""The planner node: poses in, assignments out."""

import math
import sys
from functools import partial

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.duration import Duration
from std_msgs.msg import String
from std_srvs.srv import Trigger

from ra_defense.nodes.game_node import HEARTBEAT, LATCHED, GameNode
from ra_defense.nodes.runtime import run
from ra_defense.nodes.topics.diagnostics import INTERVAL, Diagnostics, bound_status, robot_statuses
from ra_defense.nodes.topics.markers import MarkerPublisher
from ra_defense.nodes.topics.pose_feed import PoseFeed
from ra_defense.nodes.topics.pose_messages import stamp_at
from ra_defense.nodes.topics.reports import assignments_message, fingerprints_of, plan_message
from ra_defense.nodes.topics.roll_call import RollCall
from ra_defense.team.plan import Phase, Plan, news
from ra_defense.team.planner import Planner


class PlannerNode(GameNode):
    def __init__(self) -> None:
        super().__init__("planner")
        scenario = self.scenario
        timed = self.flag("timed", False, "End the game at the scenario's time limit")
        self._planner = Planner(
            scenario, self.strategies, scenario.time_limit if timed else math.inf
        )
        self._planner.running = self.flag("autostart", True, "Defend without waiting for `start`")
        required = self.flag(
            "require_controllers", False, "Promise nothing for an unheard controller"
        )
        self._roll_call = RollCall(self, required=required)
        self._fingerprints = fingerprints_of(self.strategies, scenario.defenders)
        self._plan: Plan | None = None
        self._updates = self._updates_at_heartbeat = 0

        self._assignments = self.create_publisher(DiagnosticArray, "assignments", LATCHED)
        self._game = self.create_publisher(String, "game", LATCHED)
        self._diagnostics = Diagnostics(self)
        self._feed = PoseFeed(self, scenario.robots, self._update_now)
        self._markers = MarkerPublisher(self)
        for name in ("start", "stop", "reset"):
            self.create_service(Trigger, name, partial(self._serve, name))
        if not self.lockstep:
            self.every_period(self._update)
        self.every(HEARTBEAT, self._heartbeat)
        self.every(INTERVAL, self._diagnose)

    def finish(self) -> None:
        """Leave no promise behind on the latched topics, and stop the robots at once."""
        self._planner.running = False
        self._update_now()
        self._assignments.wait_for_all_acked(Duration(seconds=0.5))

    def _update_now(self) -> None:
        if not self.lockstep or self._feed.stamp >= 0:
            self._update(self._feed.now())

    def _update(self, now: float) -> None:
        if not self.lockstep:
            self._feed.notice_time(now)
            self._planner.available = self._roll_call.available(now)
        before, self._plan = self._plan, self._planner.update(now, self._feed.poses)
        self._updates += 1
        changed = before is None or self._plan.orders != before.orders
        if changed or self.lockstep:
            self._publish(self._plan, with_game=changed)
        if changed:
            for line in news(before, self._plan):
                self.get_logger().info(f"t = {self._plan.time:.2f} s: {line}")

    def _publish(self, plan: Plan, *, with_game: bool) -> None:
        message = assignments_message(plan, self._fingerprints)
        message.header.stamp = (
            stamp_at(self._feed.stamp) if self.lockstep else self.get_clock().now().to_msg()
        )
        message.header.frame_id = self.scenario.frame
        self._assignments.publish(message)
        if with_game:
            self._game.publish(plan_message(plan))

    def _heartbeat(self) -> None:
        # With a long period, a pose may have gone stale since the last update.
        if not self.lockstep and self._updates == self._updates_at_heartbeat:
            self._update_now()
        self._updates_at_heartbeat = self._updates
        if self._plan:
            self._publish(self._plan, with_game=True)
            self._markers.publish(self._plan, self._feed.poses.pose)

    def _serve(
        self, name: str, _request: Trigger.Request, response: Trigger.Response
    ) -> Trigger.Response:
        if name == "reset":
            self._planner.reset()
        else:
            self._planner.running = name == "start"
        self._update_now()
        phase = self._plan.phase if self._plan else Phase.STOPPED
        response.success = not (name == "start" and phase is Phase.OVER)
        response.message = (
            f"the defense is {phase.value}" if response.success else "the game is over; reset it"
        )
        return response

    def _diagnose(self) -> None:
        if self._plan:
            robots = robot_statuses(
                self.scenario, self._plan, self._feed.now(), self._feed, self._roll_call
            )
            self._diagnostics.publish([bound_status(self.scenario, self._plan), *robots])


def main() -> int:
    return run(PlannerNode)


if __name__ == "__main__":
    sys.exit(main())
