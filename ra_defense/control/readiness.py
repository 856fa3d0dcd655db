"""Readiness: what each controller tells the planner of itself.

The controller node publishes these statuses, and `Defense` hands them over directly, so simulated
games and audits rest on the same reports as robots do.
"""

from collections.abc import Mapping, Sequence
from itertools import compress
from types import MappingProxyType

import numpy as np

from ra_defense.control.controller import Controller, State
from ra_defense.estimation.pose_age import TIMING_JITTER, PoseAges
from ra_defense.estimation.pose_buffer import PoseBuffer
from ra_defense.planning.controller_status import ControllerStatus
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.tracker import TRACKER
from ra_defense.util.arrays import every, some

_NONE: Mapping[str, str] = MappingProxyType({})


def controller_statuses(
    scenario: Scenario,
    controllers: Sequence[Controller],
    now: float,
    poses: PoseBuffer,
    *,
    hears_tracks: bool = True,
    refusals: Mapping[str, str] = _NONE,
    outage: str | None = None,
) -> list[ControllerStatus]:
    """The status of each of some controllers that share these poses.

    hears_tracks: whether the planner's tracks arrive, if there is a tracker.
    refusals:     by name, why a controller will not drive for this planner.
    outage:       why the clock cannot be trusted, if so.
    """
    ages = poses.ages(now)
    unseen: tuple[str, ...] = () if hears_tracks else (TRACKER,)
    late: tuple[tuple[str, float, float], ...] = ()
    if not every(heard := ages.fresh | poses.vacant):
        unseen = (*compress(poses.names, ~heard[: len(scenario.attackers)]), *unseen)
    if some(ages.late):
        # Anything less is sampled too seldom to mean much, and the planner pays for its like.
        rows = np.flatnonzero(ages.fresh & (ages.overdue > TIMING_JITTER)).tolist()
        late = tuple(
            (poses.names[row], ages.overdue.item(row), ages.usually_overdue.item(row))
            for row in rows
        )
    statuses = []
    for controller in controllers:
        name = controller.robot.name
        row = scenario.rows[name]
        cause = refusals.get(name) or _why_unable(controller, row, poses, ages, outage)
        fault, asking = cause or controller.fault, controller.request is not None
        statuses.append(ControllerStatus(fault, not cause, unseen, late, asking))
    return statuses


def _why_unable(
    controller: Controller, row: int, poses: PoseBuffer, ages: PoseAges, outage: str | None
) -> str | None:
    """Why the controller could not follow an assignment now, if so."""
    state = controller.state
    if state is State.RELEASED:
        return None
    if state is State.NO_CLOCK:
        return outage or state.value
    if not ages.fresh.item(row):
        return poses.fault(row, ages.now)
    if controller.scans and (cause := controller.scans.fault(ages.now)):
        return cause
    if state is State.NO_PLANNER or controller.is_stranded(poses):
        return state.value
    return None
