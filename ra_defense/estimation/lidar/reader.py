"""The scan reader: from one defender's scans and the poses to what it must know and tell."""

import math
from collections import deque

import numpy as np

from ra_defense.estimation.command_history import CommandHistory
from ra_defense.estimation.lidar.background import Background
from ra_defense.estimation.lidar.beams import Beams, Met, explained
from ra_defense.estimation.lidar.clusters import detections_of
from ra_defense.estimation.lidar.holes import HoleFinder
from ra_defense.estimation.lidar.matching import ScanPose, matched
from ra_defense.estimation.lidar.mounting import FitCheck
from ra_defense.estimation.lidar.report import ScanReport
from ra_defense.estimation.lidar.scans import Scan, ScanError, sweep_of
from ra_defense.estimation.lidar.standstill import Standstill
from ra_defense.estimation.lidar.unmapped import UnmappedThings
from ra_defense.estimation.lidar.view import free_ranges, shadows_of, view_of
from ra_defense.estimation.pose_age import DEFAULT_POSE_TIMEOUT, TIMING_JITTER, dated
from ra_defense.estimation.pose_buffer import PoseBuffer
from ra_defense.scenario.intruders import worst_intruder
from ra_defense.scenario.robot import Robot
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.separation import UNMAPPED_SPACING
from ra_defense.util.arrays import Floats, length

_TO_REFUSE = 2  # scans in a row; one bad scan is only a late one
_MEMORY = 1.0  # seconds of poses
_REPEAT = 2.0  # seconds, after which the unmapped things are reported even if they are as before


class ScanReader:
    """The reader of one defender's scans. It holds no clock: time is an argument.

    moment:    when the last good scan was taken.
    pose:      the robot's pose at that moment, as the scan has it.
    hazards:   every point that the body has to keep off.
    unmapped:  those to plan a route round: they stand still, and are no part of a tracked attacker.
    learning:  while true, as it is while the defense is stopped, everything is furniture.
    source:    where the scans come from, for the messages.
    """

    def __init__(self, scenario: Scenario, robot: Robot, commands: CommandHistory) -> None:
        assert robot.lidar
        self.learning = False
        self.source = robot.lidar.topic
        self._scenario, self._robot, self._lidar = scenario, robot, robot.lidar
        self._commands, self._row = commands, scenario.rows[robot.name]
        speed, self._radius = worst_intruder(scenario)
        self._background = Background(scenario, speed, self._radius, robot.lidar.noise)
        self._holes, self._things = HoleFinder(self._radius), UnmappedThings()
        self._standstill = Standstill(robot.lidar.noise)
        self._fit = FitCheck(scenario.terrain, robot.lidar)
        self._others = [scenario.rows[r.name] for r in scenario.listed if r.name != robot.name]
        self._sizes = np.array([(r.radius, r.speed) for r in scenario.robots])[self._others].T
        self._poses: deque[tuple[float, float, float, float]] = deque()
        self._timeout = robot.pose_timeout or DEFAULT_POSE_TIMEOUT
        self.moment = self._told_at = -math.inf
        self.pose: Floats = np.full(3, np.nan)
        self.hazards = self.unmapped = self._told = self._things.points
        self._refusal, self._refusals = "", 0

    def forget(self) -> None:
        """Start afresh: whatever is in view next is furniture, and the map is right."""
        for memory in (self._background, self._standstill, self._holes, self._things):
            memory.forget()
        self._told_at = -math.inf

    def fault(self, now: float) -> str | None:
        """Why the robot cannot go by its scans, if so."""
        age = now - self.moment
        if self._refusals >= _TO_REFUSE or (self._refusals and not 0 <= age <= self._timeout):
            return f"its scan on {self.source} is refused: {self._refusal}"
        if not 0 <= age < math.inf:
            return f"no scan has been heard on {self.source}"
        if age > self._timeout:
            return f"its scan on {self.source} is stale, at {age:.2f} s old"
        return None

    def refuse(self, cause: str) -> None:
        """Note why a scan that has come cannot be used."""
        self._refusal, self._refusals = cause, self._refusals + 1

    def observe(self, poses: PoseBuffer) -> None:
        """Take note of the robot's latest pose, for a scan that is older than the next."""
        seen, known = poses.seen.item(self._row), self._poses
        if math.isfinite(seen) and not (known and known[-1][0] == seen):
            if known and seen < known[-1][0]:
                known.clear()
            x, y, heading = poses.pose[self._row].tolist()
            known.append((seen, x, y, heading))
            while known[0][0] < seen - _MEMORY:
                known.popleft()

    def hear(
        self,
        now: float,
        scan: Scan,
        poses: PoseBuffer,
        stamp: float | None = None,
        waited: float = 0.0,
    ) -> ScanReport | None:
        """Take one scan as it arrives. Returns its report, unless it is of no use."""
        moment, self._timeout = dated(now, stamp, waited), poses.timeout.item(self._row)
        if now < self.moment:
            self.moment = -math.inf
            self.forget()
        is_old = now - moment > self._timeout
        if moment < self.moment or (is_old and waited) or not poses.is_fresh(self._row, now):
            return None
        self.observe(poses)
        try:
            if is_old:
                raise ScanError(
                    f"it is {now - moment:.2f} s old on arrival; synchronise the clocks"
                )
            beams = self._beams(now, moment, scan, poses)
        except ScanError as error:
            self.refuse(str(error))
            return None
        self.moment, self._refusals = moment, 0
        back_x, back_y = self._lidar.origin(0.0, 0.0, beams.pose.heading)
        self.pose = np.array(beams.pose[:3]) - (back_x, back_y, 0)
        return self._report(now, beams, poses)

    def _beams(self, now: float, moment: float, scan: Scan, poses: PoseBuffer) -> Beams:
        terrain, noise = self._scenario.terrain, self._lidar.noise
        prior, turn_rate = self._prior(now, moment)
        sweep = sweep_of(scan, self._lidar, self._robot.radius, turn_rate)
        pose = matched(terrain.free.walls, sweep.angles, sweep.ranges, prior, noise)
        beams = explained(sweep, pose, terrain, noise, self._robots(moment, poses))
        self._fit.check(beams, prior)
        return beams

    def _prior(self, now: float, moment: float) -> tuple[ScanPose, float]:
        """The lidar's pose at some moment, by the robot's poses, and the robot's turn rate.

        Neither a scan nor a pose need show all of its delay. So the errors grow by what the robot
        has done, or was told to do, within the latency.
        """
        scenario, known = self._scenario, np.array(self._poses)
        seen, *nearest = known[np.abs(known[:, 0] - moment).argmin()].tolist()
        pose, doubt = np.array(nearest), scenario.latency + TIMING_JITTER
        if seen < moment:
            pose = self._commands.reckon(pose, seen, moment)
        told = self._commands.reckon(np.zeros(3), min(seen, moment) - doubt, now)
        is_recent = np.abs(known[:, 0] - moment) <= doubt + abs(seen - moment) + 1e-6
        moves = known[is_recent, 1:] - nearest
        turns = np.abs((moves[:, 2] + math.pi) % math.tau - math.pi)
        shift = max(length(moves[:, :2]).max() - 2 * scenario.pose_error, math.hypot(*told[:2]))
        turn = scenario.heading_error + max(turns.max() - 2 * scenario.heading_error, abs(told[2]))
        shift += scenario.pose_error + turn * math.hypot(*self._lidar.offset[:2])
        (x, y), _ = scenario.terrain.free.snap(np.array(self._lidar.origin(*pose.tolist())))
        turn_rate = told.item(2) / (now - min(seen, moment) + doubt)
        return ScanPose(float(x), float(y), pose.item(2), float(shift), float(turn)), turn_rate

    def _robots(self, moment: float, poses: PoseBuffer) -> Floats:
        """Discs that hold the other listed robots at some moment. Each was last seen there."""
        scenario, (radii, speeds) = self._scenario, self._sizes
        found = [
            poses.nearest(row, moment) or (moment, *scenario.robots[row].start[:2])
            for row in self._others
        ]
        times, x, y = np.reshape(found, (-1, 3)).T
        skew = np.minimum(np.abs(times - moment), 2 * self._timeout) + scenario.latency
        return np.column_stack([x, y, radii + scenario.pose_error + speeds * skew])

    def _report(self, now: float, beams: Beams, poses: PoseBuffer) -> ScanReport:
        scenario, radius = self._scenario, self._radius
        if self.learning:
            self.forget()
        free = free_ranges(beams, radius)
        is_nearer, is_new = self._standstill.changes(beams, free)
        moved = self._background.moved(beams, free, is_new)
        furniture = (beams.met == Met.THING) & ~is_nearer
        for segment in moved.segments:
            furniture[segment] = False
        within = scenario.capture_radius + math.hypot(*self._lidar.offset[:2])
        self._things.update(beams, free)
        self.hazards = np.vstack([beams.points[beams.met == Met.THING], self._things.standing])
        tracks, standing = poses.pose[scenario.slot_rows, :2], self._things.standing
        tracks = tracks[poses.fresh(now)[scenario.slot_rows]]
        gaps = length(standing[:, None] - tracks).min(axis=1, initial=np.inf)
        self.unmapped = standing[gaps > radius + UNMAPPED_SPACING]
        doubt = scenario.capture_radius
        return ScanReport(
            tuple(detections_of(beams, moved, radius, doubt)) if scenario.unlisted else (),
            # A dead lidar in a wide hall would look the same as an empty hall.
            view_of(beams, free, radius) if (~np.isnan(beams.sweep.ranges)).any() else None,
            shadows_of(beams, free, furniture, within),
            self._holes.update(beams),
            self._news(now),
        )

    def _news(self, now: float) -> tuple[tuple[float, float], ...] | None:
        """The unmapped things, if any has come or gone since the last report of them."""
        if 0 <= now - self._told_at < _REPEAT:
            is_same = length(self.unmapped[:, None] - self._told) <= UNMAPPED_SPACING
            if is_same.any(axis=0).all() and is_same.any(axis=1).all():
                return None
        self._told, self._told_at = self.unmapped, now
        return tuple((x, y) for x, y in self.unmapped.round(2).tolist())
