"""The recorder: it gathers a planner's inputs, plans and poses, for a thread that writes them.

So no period ever waits for the disk.
"""

import logging
import math
import queue
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ra_defense import __version__
from ra_defense.planning.plan import Plan
from ra_defense.recording.files import DEFAULT_LIMIT
from ra_defense.recording.inputs import InputLog, PlannerParts
from ra_defense.recording.messages import Poses
from ra_defense.recording.writer import Batch, RecordWriter
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats

_BATCH = 1.0  # seconds; it is also how often a plan is recorded while nothing changes
_MOST_CALLS = 5000  # in a batch, for a clock that stands still
_POSES = 0.2  # seconds between two sets of poses, at the least
_BACKLOG = 300  # batches
_PATIENCE = 5.0  # seconds for the last of them to be written
_YEAR = 365 * 86400

_log = logging.getLogger(__name__)


class Recorder:
    """The keeper of one planner's record, from now until `close`. Make it before the first plan.

    `notes` are added to the record's setting.
    """

    def __init__(
        self,
        destination: Path,
        scenario: Scenario,
        parts: PlannerParts,
        megabytes: int = DEFAULT_LIMIT,
        **notes: object,
    ) -> None:
        self._poses, self._noise = (
            parts.poses,
            2 * scenario.pose_error + scenario.capture_radius / 50,
        )
        self._interval = min(_POSES, 4 * scenario.period)
        setting = {**_setting(scenario, parts), **notes}
        self._writer = RecordWriter(destination, megabytes, scenario, setting)
        self._inputs = InputLog(parts, self._on_plan)
        self._plans: list[tuple[int, int, Plan]] = []
        self._frames: list[tuple[int, Poses]] = []
        self._last: Plan | None = None
        self._shown: Floats = self._poses.pose.copy()
        self._made = self._batches = 0
        self._offset = 0.0  # by which the wall clock is ahead of the planner's
        self._sent_at = self._shown_at = -math.inf
        self._is_behind = self._is_closed = False
        self._queue: queue.Queue[Batch | None] = queue.Queue()
        self._thread = threading.Thread(target=self._write, name="recorder", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Write what is left, and end the last file with its index."""
        if self._is_closed:
            return
        if self._last and not (self._plans and self._plans[-1][2] is self._last):
            self._plans += [(self._time(), self._made - 1, self._last)] * bool(self._inputs.calls)
        self._send()
        self._is_closed = True
        self._queue.put(None)
        self._thread.join(_PATIENCE)

    def _on_plan(self, plan: Plan) -> None:
        before, self._last, stamp = self._last, plan, plan.stamp
        if before is None or stamp < before.stamp - _BATCH:
            is_wall_clock = abs(stamp - time.time()) < 10 * _YEAR
            earliest = before.stamp + self._offset if before else -math.inf
            self._offset = 0.0 if is_wall_clock else max(time.time(), earliest) - stamp
        is_due = bool(plan.events) or not 0 <= stamp - self._sent_at < _BATCH
        if is_due or _differs(before, plan):
            self._plans.append((self._time(), self._made, plan))
        self._made += 1
        if is_due or stamp >= self._shown_at + self._interval:
            self._add_poses(stamp, even_at_rest=is_due)
        if is_due or len(self._inputs.calls) > _MOST_CALLS:
            self._sent_at = stamp
            self._send()

    def _add_poses(self, stamp: float, *, even_at_rest: bool) -> None:
        poses, self._shown_at = self._poses, stamp
        if even_at_rest or (np.abs(poses.pose - self._shown) > self._noise).any():
            self._shown = poses.pose.copy()
            (rows,) = np.nonzero(poses.pose[:, 0] == poses.pose[:, 0])
            found = zip(rows.tolist(), poses.pose[rows].tolist(), strict=True)
            self._frames.append((self._time(), {poses.names[row]: pose for row, pose in found}))

    def _time(self) -> int:
        """The wall clock's nanoseconds at the last plan."""
        return round((self._last.stamp + self._offset) * 1e9) if self._last else time.time_ns()

    def _send(self) -> None:
        batch = Batch(self._batches, self._time(), self._inputs.calls, self._plans, self._frames)
        self._batches, self._inputs.calls, self._plans, self._frames = self._batches + 1, [], [], []
        was_behind, self._is_behind = self._is_behind, self._queue.qsize() >= _BACKLOG
        if not (self._is_behind or self._is_closed):
            self._queue.put(batch)
        elif self._is_behind and not was_behind:
            _log.warning("the disk does not keep up, so part of the record is dropped")

    def _write(self) -> None:
        while batch := self._queue.get():
            self._writer.write(batch)
        self._writer.close()


def _differs(before: Plan | None, plan: Plan) -> bool:
    """Whether a plan gives other work than the last. What else can change has an event."""
    return (
        before is None
        or before.leaving != plan.leaving
        or any(
            old[:4] != new[:4] or old[6:] != new[6:]
            for old, new in zip(before.assignments, plan.assignments, strict=True)
        )
    )


def _setting(scenario: Scenario, parts: PlannerParts) -> dict[str, Any]:
    """All that `explain` needs to draw the game, and that `replay` needs besides the scenario."""
    regions = scenario.terrain.free.region, scenario.target, shapely.union_all(scenario.entrances)
    return {
        "version": __version__,
        "name": scenario.name,
        "digest": scenario.digest,
        "capture_radius": scenario.capture_radius,
        "period": scenario.period,
        "grid": scenario.grid,
        "time_limit": None if (limit := parts.planner.time_limit) == math.inf else limit,
        "methods": {robot.name: robot.method.value for robot in scenario.defenders},
        "starts": {robot.name: robot.start for robot in scenario.listed},
        "pose_timeout": parts.poses.default_timeout,
        "sources": list(parts.poses.sources.items()),
        "tracker": parts.tracks.source if parts.tracks else "",
        **dict(zip(("free", "target", "entrances"), shapely.to_wkt(regions, 4), strict=True)),
    }
