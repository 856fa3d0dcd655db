"""The controller node: drives one defender, or several that share the process."""

import sys

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from ra_defense.errors import InputError
from ra_defense.motion.controller import DEFAULT_ASSIGNMENT_TIMEOUT, Controller, State
from ra_defense.motion.drive import STOP
from ra_defense.nodes.game_node import HEARTBEAT, LATCHED, NEWEST, GameNode
from ra_defense.nodes.runtime import run
from ra_defense.nodes.topics.commands import CommandPublisher, stop_all
from ra_defense.nodes.topics.diagnostics import ERROR, INTERVAL, OK, Diagnostics
from ra_defense.nodes.topics.pose_feed import PoseFeed
from ra_defense.nodes.topics.pose_messages import nanoseconds
from ra_defense.nodes.topics.reports import assignment_in, fingerprints_of, status, values_of

_READY = (State.DRIVING, State.NO_ATTACKER, State.ATTACKER_POSE_STALE)


class ControllerNode(GameNode):
    def __init__(self) -> None:
        super().__init__("controller")
        scenario = self.scenario
        names = self.text(
            "defender", "", "The defender to drive; several with commas, or * for all"
        )
        if names == "*" or (not names and len(scenario.defenders) == 1):
            robots = list(scenario.defenders)
        elif names:
            robots = [
                scenario.defender(name)
                for name in dict.fromkeys(n.strip() for n in names.split(","))
            ]
        else:
            raise InputError("the parameter 'defender' is not set")
        timeout = self.seconds(
            "assignment_timeout", DEFAULT_ASSIGNMENT_TIMEOUT, "Seconds to go on without the planner"
        )
        self._fingerprints = fingerprints_of(self.strategies, robots)
        self.strategies.prepare_steering()
        self._controllers = [
            Controller(scenario, robot, self.strategies, timeout) for robot in robots
        ]
        self._refusals: dict[str, str] = {}
        self._assigned_stamp = self._answered_stamp = -1
        self._reported: list[State] = []

        self.create_subscription(DiagnosticArray, "assignments", self._on_assignments, LATCHED)
        solid = any(defender.radius for defender in scenario.defenders)
        watched = scenario.robots if solid else (*scenario.attackers, *robots)
        self._feed = PoseFeed(self, watched, self._answer)
        self._commands = [CommandPublisher(self, robot) for robot in robots]
        self._roll_call = self.create_publisher(DiagnosticArray, "controllers", NEWEST)
        self._diagnostics = Diagnostics(self)
        if not self.lockstep:
            self.every_period(self._drive)
            self.every(HEARTBEAT, self._heartbeat)
        self.every(INTERVAL, lambda: self._diagnostics.publish(self._statuses()))

    def finish(self) -> None:
        stop_all(self._commands)
        self._refusals = dict.fromkeys(self._fingerprints, "its controller has exited")
        self._report()

    def _on_assignments(self, message: DiagnosticArray) -> None:
        self._assigned_stamp = nanoseconds(message.header.stamp)
        now = self._assigned_stamp * 1e-9 if self.lockstep else self.now()
        assignments = [assignment_in(entry) for entry in message.status]
        theirs = {
            entry.name: values_of(entry)
            for entry in message.status
            if entry.name in self._fingerprints
        }
        for controller in self._controllers:
            name = controller.robot.name
            self._check_agreement(name, theirs.get(name, {}))
            controller.assign(now, [] if name in self._refusals else assignments)
        if self.lockstep:
            self._answer()

    def _check_agreement(self, name: str, theirs: dict[str, str]) -> None:
        ours = self._fingerprints[name]
        if theirs.get("scenario", ours.scenario) != ours.scenario:
            self._refusals[name] = "its scenario differs from the planner's"
        elif theirs.get("strategy", ours.strategy) != ours.strategy:
            self._refusals[name] = "its table or method differs from the planner's"
        else:
            self._refusals.pop(name, None)
            return
        self.warn(f"{name}/refusal", f"{name} refuses to drive: {self._refusals[name]}")

    def _answer(self) -> None:
        if self._answered_stamp != self._feed.stamp == self._assigned_stamp:
            self._answered_stamp = self._feed.stamp
            self._drive(self._feed.now())

    def _drive(self, now: float) -> None:
        if not self.lockstep:
            self._feed.notice_time(now)
        for controller, publisher in zip(self._controllers, self._commands, strict=True):
            publisher.send(controller.command(now, self._feed.poses))
        states = [controller.state for controller in self._controllers]
        if states != self._reported:
            for controller, before in zip(self._controllers, self._reported, strict=False):
                if before is State.DRIVING and controller.state not in _READY[:2]:
                    name = controller.robot.name
                    self.warn(
                        f"{name}/{controller.state}", f"{name} stops: {controller.state.value}"
                    )
            self._reported = states
            self._report()

    def _heartbeat(self) -> None:
        # Time-outs must not wait for a long period to come round.
        if self.scenario.period > HEARTBEAT:
            for controller, publisher in zip(self._controllers, self._commands, strict=True):
                if controller.command(self.now(), self._feed.poses) is STOP:
                    publisher.send(STOP)
        self._report()

    def _report(self) -> None:
        if not self.lockstep:
            self._roll_call.publish(DiagnosticArray(status=self._statuses()))

    def _statuses(self) -> list[DiagnosticStatus]:
        fresh = self._feed.poses.fresh(self._feed.now())
        unseen = ",".join(
            a.name for a, seen in zip(self.scenario.attackers, fresh, strict=False) if not seen
        )
        entries = []
        for controller in self._controllers:
            name = controller.robot.name
            ready = controller.state in _READY and name not in self._refusals
            message = (
                self._refusals.get(name) or self._feed.faults.get(name) or controller.state.value
            )
            entries.append(
                status(
                    name,
                    message,
                    OK if ready else ERROR,
                    ready=ready,
                    unseen=unseen,
                    period=self.scenario.period,
                )
            )
        return entries


def main() -> int:
    return run(ControllerNode)


if __name__ == "__main__":
    sys.exit(main())
