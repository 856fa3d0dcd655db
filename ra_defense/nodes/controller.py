"""The controller node: drives one defender, or several that share the process."""

import sys

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from ra_defense.control.controller import DEFAULT_ASSIGNMENT_TIMEOUT, Controller, State
from ra_defense.control.readiness import controller_statuses
from ra_defense.nodes.game_node import HEARTBEAT, LATCHED, PACED, RELIABLE, GameNode
from ra_defense.nodes.runtime import run
from ra_defense.nodes.topics.commands import CommandPublisher, stop_all
from ra_defense.nodes.topics.diagnostics import INTERVAL, Diagnostics
from ra_defense.nodes.topics.plan_messages import assignment_in, fingerprints_of, game_in, values_of
from ra_defense.nodes.topics.pose_feed import PoseFeed
from ra_defense.nodes.topics.pose_messages import nanoseconds
from ra_defense.nodes.topics.requests import RequestFeed
from ra_defense.nodes.topics.scans import ScanFeed
from ra_defense.nodes.topics.status_feed import status_entry
from ra_defense.nodes.topics.tracks import TrackListener
from ra_defense.scenario.kinematics import STOP
from ra_defense.util.errors import InputError


class ControllerNode(GameNode):
    """The node that turns the planner's assignments and the robots' poses into twists.

    It runs one `Controller` for each of its defenders, and reports their statuses to the planner.
    """

    def __init__(self) -> None:
        super().__init__("controller")
        scenario = self.scenario
        names = self.text("defender", "")
        if names == "*" or (not names and len(scenario.defenders) == 1):
            robots = list(scenario.defenders)
        elif names:
            robots = [
                scenario.defender(name)
                for name in dict.fromkeys(n.strip() for n in names.split(","))
            ]
        else:
            raise InputError("the parameter 'defender' is not set")
        timeout = self.seconds("assignment_timeout", DEFAULT_ASSIGNMENT_TIMEOUT)
        self._fingerprints = fingerprints_of(self.strategies, robots)
        self.strategies.prepare_steering()
        self._controllers = [
            Controller(scenario, robot, self.strategies, timeout) for robot in robots
        ]
        for controller in self._controllers:
            controller.prepare()
            controller.paced = self.lockstep
        self._refusals: dict[str, str] = {}
        self._assigned_stamp = self._answered_stamp = -1
        self._reported = [(State.NO_PLANNER, False, False)] * len(robots)
        self._has_driven = False

        self.create_subscription(DiagnosticArray, "assignments", self._on_assignments, LATCHED)
        have_bodies = any(defender.radius or defender.lidar for defender in scenario.defenders)
        watched = scenario.listed if have_bodies else (*self.strategies.scenario.attackers, *robots)
        self._feed = PoseFeed(self, watched, self._drive_in_lockstep)
        self._tracks = TrackListener(self, self._feed) if scenario.unlisted else None
        self._scans = [ScanFeed(self, self._feed, c) for c in self._controllers if c.scans]
        self._commands = [CommandPublisher(self, robot) for robot in robots]
        self._requests = [
            (controller, RequestFeed(self, controller.robot))
            for controller in self._controllers
            if controller.robot.request_topic and not self.lockstep
        ]
        self._status_publisher = self.create_publisher(DiagnosticArray, "controllers", RELIABLE)
        self._diagnostics = Diagnostics(self)
        if not self.lockstep:
            self.every_period(self._drive)
            self.every(HEARTBEAT, self._heartbeat)
        self.every(INTERVAL, lambda: self._diagnostics.publish(self._statuses()))

    def finish(self) -> None:
        stop_all(publisher for _, publisher in self._commanded())
        self._refusals = dict.fromkeys(self._fingerprints, "its controller has exited")
        self._report()

    def _commanded(self) -> list[tuple[Controller, CommandPublisher]]:
        """Return each controller with its publisher, but for those whose robots are released."""
        pairs = zip(self._controllers, self._commands, strict=True)
        return [
            (controller, publisher) for controller, publisher in pairs if not controller.is_released
        ]

    def _on_assignments(self, message: DiagnosticArray) -> None:
        self._assigned_stamp = nanoseconds(message.header.stamp)
        if self.lockstep:
            now = self._assigned_stamp * 1e-9 + self._feed.clock.offset
        else:
            now = self.now() - self.time.waited()
        assignments = [assignment_in(entry) for entry in message.status]
        ours = {defender.name for defender in self.scenario.defenders}
        self.released = tuple(a.defender for a in assignments if a.released and a.defender in ours)
        running, resets = game_in(message)
        is_reset = self._feed.follow_game(running=running, resets=resets)
        for controller in self._controllers:
            if is_reset:
                controller.forget()
            if controller.scans:
                controller.scans.learning = not running
        theirs = {
            entry.name: values_of(entry)
            for entry in message.status
            if entry.name in self._fingerprints
        }
        for controller, publisher in zip(self._controllers, self._commands, strict=True):
            name, was_released = controller.robot.name, controller.is_released
            self._check_agreement(name, theirs.get(name, {}))
            refuses = name in self._refusals and name not in self.released
            controller.assign(now, [] if refuses else assignments)
            if controller.is_released and not was_released:  # its last command
                publisher.send(controller.halt(now, State.RELEASED))
        if self.lockstep:
            self._drive_in_lockstep()
        elif any(c.state.moves and not c.has_orders for c in self._controllers):
            self._stop_where_needed()

    def _check_agreement(self, name: str, theirs: dict[str, str]) -> None:
        """Refuse to drive a defender while its scenario or tables differ from the planner's."""
        ours = self._fingerprints[name]
        if theirs.get("scenario", ours.scenario) != ours.scenario:
            self._refusals[name] = "its scenario differs from the planner's"
        elif theirs.get("strategy", ours.strategy) != ours.strategy:
            self._refusals[name] = "its table or method differs from the planner's"
        else:
            self._refusals.pop(name, None)
            return
        self.warn(f"{name}/refusal", f"{name} refuses to drive: {self._refusals[name]}")

    def _drive_in_lockstep(self) -> None:
        """In lockstep, drive once as soon as a step's poses and assignments are both in."""
        if self._answered_stamp != self._feed.stamp == self._assigned_stamp:
            self._answered_stamp = self._feed.stamp
            self._drive(self._feed.now())

    def _drive(self, now: float) -> None:
        if self.outage():
            return
        self._feed.notice_time(now)
        self._has_driven = True
        for controller, feed in self._requests:
            controller.request = feed.request(now)
        for controller, publisher in self._commanded():
            publisher.send(controller.command(now, self._feed.poses))
        self._announce_changes()

    def _stop_where_needed(self) -> None:
        """Stop those that must stop, without waiting for a period: a paused clock brings none."""
        now, outage = self.now(), self.outage()
        self._feed.notice_time(now)
        for controller, publisher in self._commanded():
            if outage:
                publisher.send(controller.halt(now, State.NO_CLOCK))
            elif controller.must_stop(now, self._feed.poses):
                publisher.send(STOP)
        self._announce_changes()

    def _heartbeat(self) -> None:
        """Do what must go on by the wall clock: stop if no period came, and report the statuses."""
        paced = bool(self.count_publishers(PACED))
        for controller in self._controllers:
            controller.paced = paced
        if not self._has_driven:
            self._stop_where_needed()
        self._has_driven = False
        if self._assigned_stamp < 0 and self.time.settled:
            topic = self.resolve_topic_name("assignments")
            self.warn("planner", f"no planner has been heard on {topic}")
        self._report()

    def _announce_changes(self) -> None:
        """Log and report at once any change in a controller's state, faults or being asked."""
        states = [(c.state, bool(c.fault), c.request is not None) for c in self._controllers]
        if states == self._reported:
            return
        for controller, (before, failed, _) in zip(self._controllers, self._reported, strict=True):
            name, state = controller.robot.name, controller.state
            if before.moves and not state.is_ready:
                self.warn(f"{name}/{state}", f"{name} stops: {state.value}")
            elif state is State.GUARDING and before is State.DRIVING:
                self.warn(f"{name}/{state}", f"{name} is {state.value}")
            if (fault := controller.fault) and not failed:
                self.warn(f"{name}/fault", f"{name}: {fault}")
        self._reported = states
        self._report()

    def _report(self) -> None:
        if not self.lockstep:
            self._status_publisher.publish(DiagnosticArray(status=self._statuses()))

    def _statuses(self) -> list[DiagnosticStatus]:
        now = self._feed.now()
        statuses = controller_statuses(
            self.scenario,
            self._controllers,
            now,
            self._feed.poses,
            hears_tracks=not self._tracks or self._tracks.is_fresh(now),
            refusals=self._refusals,
            outage=self.outage(),
        )
        return [
            status_entry(c.robot.name, status, c.state.value, self.scenario.period)
            for c, status in zip(self._controllers, statuses, strict=True)
        ]


def main() -> int:
    return run(ControllerNode)


if __name__ == "__main__":
    sys.exit(main())
