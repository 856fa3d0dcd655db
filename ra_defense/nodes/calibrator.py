"""The node behind `ra-defense calibrate`, which measures pose sources and robots' responses."""

import math
import os
import sys
from collections.abc import Callable, Generator, Iterator

import numpy as np

from ra_defense.nodes.game_node import GameNode
from ra_defense.nodes.runtime import run
from ra_defense.nodes.topics.commands import CommandPublisher, stop_all
from ra_defense.nodes.topics.pose_feed import PoseFeed
from ra_defense.nodes.topics.pose_messages import Planar
from ra_defense.nodes.topics.tracker_feed import TrackerFeed
from ra_defense.scenario.kinematics import STOP, Command
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.tracker import TRACKER
from ra_defense.tools.calibration.findings import Findings
from ra_defense.tools.calibration.recording import PoseRecording, TrackerRecording
from ra_defense.tools.calibration.trial import OtherRobots, Trial, TrialError
from ra_defense.util.errors import InputError

_TICK = 0.02  # seconds
_DISCOVERY_TICKS = 250  # to wait for a robot's base to subscribe


class CalibratorNode(GameNode):
    """The node that records every pose source, and then test-drives each defender in turn.

    `findings` is set only if it gets to the end. Without `drive` it commands nothing.
    """

    def __init__(self, seconds: float, say: Callable[[str], None], *, drive: bool) -> None:
        super().__init__("calibrator")
        scenario = self.scenario
        self.findings: Findings | None = None
        self._say, self._found = say, Findings(scenario)
        self._recordings = {robot.name: PoseRecording() for robot in scenario.listed}
        self._feed = PoseFeed(self, scenario.listed, on_pose=self._record)
        self._sightings = TrackerRecording(scenario, self._feed.poses) if scenario.tracker else None
        if scenario.tracker and self._sightings:
            TrackerFeed(self, self._feed, scenario.tracker, self._sightings)
            self._recordings[TRACKER] = self._sightings.messages
        self._commands: list[CommandPublisher] = []
        self._last_time = -math.inf
        self._procedure = self._calibrate(seconds, drive)
        self.every(_TICK, self._tick)

    def finish(self) -> None:
        stop_all(self._commands)

    def _record(
        self, name: str, now: float, pose: Planar, stamp: float | None, waited: float
    ) -> None:
        if now:  # simulated time is zero until the first /clock arrives
            self._recordings[name].add(now, pose, stamp, waited)

    def _tick(self) -> None:
        """Advance the procedure by one step, unless the clock has failed."""
        if self.done:
            return
        self._feed.notice_time(now := self.now())
        if now < self._last_time:
            raise InputError("the clock jumped back while the robots were being measured")
        self._last_time = now
        if (outage := self.time.outage()) and self.time.settled and not self.time.waited():
            raise InputError(outage)
        if next(self._procedure, True):  # never clear `done`, which a signal may just have set
            self.done = True

    def _calibrate(self, seconds: float, drive: bool) -> Iterator[None]:
        """Carry out the whole procedure. It yields whenever it must wait for the next tick."""
        while not (self.time.settled or all(r.samples for r in self._recordings.values())):
            yield
        self._say(f"listening for {seconds:g} s")
        start = self.now()
        while self.now() < start + seconds:
            yield
        self._assess_sources(start, self.now())
        trials = []
        for robot in self.scenario.defenders if drive else ():
            try:
                if robot.name in self._found.sources:
                    trials.append((yield from self._run_trial(robot)))
            except TrialError as error:
                self._found.faults[robot.name] = f"its trial was ended: {error}"
            stop_all(self._commands[-1:])
        for trial in trials:
            self._found.add(trial)
        self.findings = self._found

    def _assess_sources(self, start: float, end: float) -> None:
        """Turn what was recorded between two times into findings about each source."""
        found, poses = self._found, self._feed.poses
        for name, recording in self._recordings.items():
            row = self.scenario.rows.get(name, self.scenario.slot_rows.start)
            if name == TRACKER and self._sightings:
                source = self._sightings.measured(start, end)
                fault = self._sightings.refusal or f"nothing was heard on {self._sightings.source}"
            else:
                source, fault = recording.source(start, end), poses.fault(row, end)
            if not source:
                few = f"only {len(recording.since(start))} poses came; listen for longer"
                found.faults[name] = few if recording.samples else fault
                continue
            found.sources[name] = source
            if recording.lead:
                found.remarks.append(
                    f"{name}'s stamps are {recording.lead:.2f} s ahead; synchronise the clocks."
                )
            if recording.not_finite:
                found.remarks.append(f"{recording.not_finite} of {name}'s poses were not finite.")
            if (oldest := source.longest_gap + (source.delay or 0)) > poses.timeout[row]:
                found.remarks.append(
                    f"{name}'s pose got {oldest:.2f} s old, which is beyond its pose_timeout."
                )
        if not found.sources:
            causes = "; ".join(f"{name}: {fault}" for name, fault in found.faults.items())
            raise InputError(f"nothing could be measured: {causes}")

    def _run_trial(self, robot: Robot) -> Generator[None, None, Trial]:
        """Drive one defender through its trial, a tick at a time, and return that trial."""
        scenario, poses = self.scenario, self._feed.poses
        self._commands.append(commands := CommandPublisher(self, robot))
        for _ in range(_DISCOVERY_TICKS):
            if commands.publisher.get_subscription_count() and self.time.settled:
                break
            yield
        self._say(f"driving {robot.name}")
        recording, row = self._recordings[robot.name], scenario.rows[robot.name]
        trial = Trial(scenario, robot, recording, self._found.sources[robot.name])
        radii = np.delete([other.radius for other in scenario.robots], row)
        command: Command | None = STOP
        while True:
            now = self.now()
            if self.count_publishers("controllers"):
                raise TrialError("a controller is running; stop it first")
            if command == STOP and self.time.waited():  # a fit has held up the poses
                yield
                continue
            if not poses.fresh(now)[row]:
                raise TrialError(poses.fault(row, now))
            command = trial.command(
                now, OtherRobots(np.delete(poses.pose[:, :2], row, axis=0), radii)
            )
            commands.send(command or STOP)
            if command is None:
                return trial
            yield


def calibrate(
    arguments: list[str], seconds: float, say: Callable[[str], None], *, drive: bool
) -> tuple[int, Findings | None]:
    """Run the node in this process, with these ROS arguments. Returns its exit status too."""
    nodes: list[CalibratorNode] = []

    def make() -> CalibratorNode:
        nodes.append(CalibratorNode(seconds, say, drive=drive))
        return nodes[0]

    output = os.dup(sys.stdout.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # Fast DDS logs to standard output
    try:
        status = run(make, arguments)
    finally:
        os.dup2(output, sys.stdout.fileno())
        os.close(output)
    return status, nodes[0].findings if nodes else None
