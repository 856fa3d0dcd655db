"""The whole defense as one object, for a simulator or a robot stack without ROS."""

import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ra_defense.control.controller import Controller, State
from ra_defense.control.readiness import controller_statuses
from ra_defense.estimation.clock import GameClock
from ra_defense.estimation.lidar.scans import Scan
from ra_defense.estimation.pose_age import DEFAULT_POSE_TIMEOUT
from ra_defense.estimation.pose_buffer import PoseBuffer, kind_of
from ra_defense.estimation.tracking.track import Detection
from ra_defense.pairwise.registry import Strategies, StrategyFor
from ra_defense.planning.guarding.unseen import UnseenMap
from ra_defense.planning.plan import Plan
from ra_defense.planning.planner import Planner
from ra_defense.planning.relief import Answer
from ra_defense.recording.files import DEFAULT_LIMIT, check_destination
from ra_defense.recording.inputs import PlannerParts
from ra_defense.scenario.kinematics import Command
from ra_defense.scenario.lidar import scan_topic
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.tracker import TRACKER
from ra_defense.util.errors import InputError, whole
from ra_defense.util.parsing import suggestion
from ra_defense.util.progress import ProgressMeter

Report = tuple[int, tuple[float, float, float], float]

_log = logging.getLogger(__name__)


class Step(NamedTuple):
    """Each defender's (forward, left, turn) in its body frame, and the plan that they follow.

    A defender that has been released has none.
    """

    commands: dict[str, Command]
    plan: Plan


class Defense:
    """The planner and every controller, as the nodes run them. Call `step` once a period.

    `pose_timeout` is for robots with none of their own. With `timed`, the game ends at the
    scenario's time limit. `scenario` replaces that of the strategies, as from `starting_from`.

    `record` is an .mcap file or a folder to record the game in, of which `record_limit` megabytes
    are kept. Call `close` at the end.
    """

    def __init__(
        self,
        strategies: Strategies | StrategyFor,
        *,
        pose_timeout: float = DEFAULT_POSE_TIMEOUT,
        timed: bool = False,
        scenario: Scenario | None = None,
        record: str | Path | None = None,
        record_limit: int = DEFAULT_LIMIT,
    ) -> None:
        scenario = scenario or getattr(strategies, "scenario", None)
        if not (callable(strategies) and isinstance(scenario, Scenario)):
            raise InputError(f"Defense takes a Strategies, not a {type(strategies).__name__}")
        if not 0 < (timeout := _number(pose_timeout, "pose_timeout")) < math.inf:
            raise InputError(f"pose_timeout must be a positive number, not {pose_timeout!r}")
        limit = whole(record_limit, "record_limit")
        destination = None if record is None else check_destination(record, limit)
        self.scenario = scenario
        self._with_slots = scenario.with_track_slots
        self._rows = {robot.name: self._with_slots.rows[robot.name] for robot in scenario.listed}
        self._stamped = {*self._rows, *[TRACKER] * bool(scenario.tracker)}
        self._stamped.update(scan_topic(d.name) for d in scenario.defenders if d.lidar)
        self._clock, self._poses = GameClock(), PoseBuffer(scenario, timeout)
        self._warned: set[tuple[int, str]] = set()
        with ProgressMeter("preparing the defense"):
            self._planner = Planner(
                scenario, strategies, scenario.time_limit if timed else math.inf
            )
            self._tracks = self._planner.follow_tracker(self._poses) if scenario.unlisted else None
            self._controllers = [Controller(scenario, d, strategies) for d in scenario.defenders]
            for controller in self._controllers:
                controller.prepare()
                controller.state = State.NO_ATTACKER  # it need not wait to hear of a planner
        self._recorder = None
        if destination:
            from ra_defense.recording.recorder import Recorder  # noqa: PLC0415 - an extra

            parts = PlannerParts(self._planner, self._poses, self._tracks)
            self._recorder = Recorder(destination, scenario, parts, limit)

    def step(
        self,
        now: float,
        poses: Mapping[str, Sequence[float]],
        stamps: Mapping[str, float] | None = None,
        detections: Iterable[Sequence[Any]] | None = None,
        *,
        scans: Mapping[str, Any] | None = None,
        requests: Mapping[str, Sequence[float]] | None = None,
    ) -> Step:
        """Take the (x, y, heading) of the robots heard since the last step, by name.

        `stamps` has the time at which each was true, by default `now`. A `now` that is over a
        second before the last, or back at the first, starts a new game. Input that is refused
        changes nothing.

        `detections` is the tracker's message, if one has come: an (x, y) or an (x, y, id) for each
        thing that it sees. Its stamp goes by the name "tracker".

        `scans` has each defender's scan, or a list of them, if any has come: any object with a
        LaserScan's `angle_min`, `angle_increment`, `range_min`, `range_max` and `ranges`. The stamp
        of d1's goes by the name "d1/scan".

        `requests` has the (forward, left, turn) that is wanted of some defenders in this step. One
        that is not finite counts as none.
        """
        if not math.isfinite(now := _number(now, "now")):
            raise InputError(f"now must be a finite number, not {now}")
        reports = self._read(now, poses, stamps := {} if stamps is None else stamps)
        wanted = self._requests({} if requests is None else requests)
        scanned = self._scans(now, {} if scans is None else scans, stamps)
        if detections is not None:
            if not self.scenario.tracker:
                raise InputError("detections are given, but the scenario has no tracker")
            stamp = _number(stamps.get(TRACKER, now), "the tracker's stamp")
            message = _detections(detections), stamp
        reading, now = now, self._clock.read(now)

        def converted(stamp: float) -> float:
            return now if stamp == reading else self._clock.converted(stamp)

        if self._poses.notice_time(now):
            self._forgive()
        for row, pose, stamp in reports:
            if cause := self._poses.report(row, now, pose, converted(stamp)):
                self._warn(row, cause)
        if self._tracks and detections is not None:
            self._tracks.hear(now, message[0], converted(message[1]))
        for controller in self._controllers:
            name, reader = controller.robot.name, controller.scans
            controller.request = wanted.get(name)
            if reader and name in scanned and not controller.is_released:
                (scan, stamp), reader.learning = scanned[name], not self._planner.running
                if report := reader.hear(now, scan, self._poses, converted(stamp)):
                    self._planner.hear_scan(name, now, reader.moment, report)
        statuses = controller_statuses(self._with_slots, self._controllers, now, self._poses)
        plan = self._planner.update(now, self._poses, statuses, reading)
        commands = {}
        for controller in self._controllers:
            controller.assign(now, plan.assignments)
            command = controller.command(now, self._poses)
            if not controller.is_released:
                commands[controller.robot.name] = command
        return Step(commands, plan)

    def unseen(self) -> UnseenMap | None:
        """With lidars, a coarse map of the places where an intruder could be without being seen."""
        return self._planner.unseen()

    def stop(self) -> None:
        """From the next step, halt every robot and guarantee nothing. Robots may be carried."""
        self._planner.running = False
        self._poses.allow_carrying()

    def start(self) -> None:
        """Resume after `stop`."""
        self._planner.running = True

    def reset(self) -> None:
        """Put every attacker back in play. Any robot may be somewhere else in the next step."""
        self._planner.reset()
        self._forgive()

    def release(self, name: str, *, force: bool = False) -> Answer:
        """Let a defender go, once a spare has taken over whatever rests on it.

        It is then in `plan.released`. If nobody can take over, the answer is false and says so, and
        nothing changes. With `force`, the defender is let go at once, whatever that leaves open.
        """
        return self._planner.release(name, force)

    def recall(self, name: str) -> Answer:
        """Take a released defender back as a spare, or call off its release."""
        return self._planner.recall(name)

    def close(self) -> None:
        """Finish the record, if there is one. Without this, its last second may be missing."""
        if self._recorder:
            self._recorder.close()

    def _warn(self, row: int, cause: str) -> None:
        """Log each way in which a robot's poses are implausible, once a game."""
        if self._poses.is_implausible(row) and (row, kind_of(cause)) not in self._warned:
            self._warned.add((row, kind_of(cause)))
            _log.warning(f"{self._poses.names[row]} is ignored: {cause}")

    def _forgive(self) -> None:
        self._poses.forgive()
        self._warned.clear()
        for controller in self._controllers:
            controller.forget()

    def _read(
        self, now: float, poses: Mapping[str, Sequence[float]], stamps: Mapping[str, float]
    ) -> list[Report]:
        rows = self._rows
        for label, given, known in (("poses", poses, rows), ("stamps", stamps, self._stamped)):
            if not isinstance(given, Mapping):
                raise InputError(f"{label} must be a mapping by name, not a {type(given).__name__}")
            for name in given:
                if name not in known:
                    raise InputError(f"{label}: no robot '{name}'; {suggestion(str(name), rows)}")
        reports = []
        for name, pose in poses.items():
            triple = _triple(pose, f"the pose of {name}", "x, y, heading")
            reports.append(
                (rows[name], triple, _number(stamps.get(name, now), f"the stamp of {name}"))
            )
        return reports

    def _scans(
        self, now: float, given: Mapping[str, Any], stamps: Mapping[str, float]
    ) -> dict[str, tuple[Scan, float]]:
        """Each defender's latest scan, with its stamp."""
        if not isinstance(given, Mapping):
            raise InputError(f"scans must be a mapping by name, not a {type(given).__name__}")
        latest = {}
        for name, heard in given.items():
            if not self.scenario.defender(str(name)).lidar:
                raise InputError(f"a scan is given for {name}, but it has no `lidar`")
            is_list = isinstance(heard, Sequence) and not hasattr(heard, "ranges")
            if heard is None or (is_list and not heard):
                continue
            stamp = _number(stamps.get(scan_topic(name), now), f"the stamp of {name}'s scan")
            try:
                latest[name] = Scan.of(heard[-1] if is_list else heard), stamp
            except (AttributeError, TypeError, ValueError) as error:
                raise InputError(
                    f"the scan of {name} must have a LaserScan's fields: {error}"
                ) from None
        return latest

    def _requests(self, given: Mapping[str, Sequence[float]]) -> dict[str, Command]:
        if not isinstance(given, Mapping):
            raise InputError(f"requests must be a mapping by name, not a {type(given).__name__}")
        wanted = {}
        for name, twist in given.items():
            self.scenario.defender(str(name))
            command = Command(*_triple(twist, f"the request for {name}", "forward, left, turn"))
            if command.is_finite:
                wanted[name] = command
        return wanted


def _triple(given: Sequence[float], label: str, parts: str) -> tuple[float, float, float]:
    try:
        first, second, third = map(float, given)
    except (TypeError, ValueError):
        raise InputError(f"{label} must be ({parts}), not {given!r}") from None
    return first, second, third


def _detection(x: float, y: float, label: object = "") -> Detection:
    return Detection(float(x), float(y), str(label))


def _detections(given: Iterable[Sequence[Any]]) -> list[Detection]:
    try:
        return [_detection(*detection) for detection in given]
    except (TypeError, ValueError):
        raise InputError(f"each detection must be (x, y) or (x, y, id), not {given!r}") from None


def _number(value: float, label: str) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(f"{label} must be a number, not {value!r}") from None
