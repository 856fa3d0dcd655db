"""The statuses that the nodes publish on /diagnostics."""

from collections.abc import Iterator

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from ra_defense.estimation.pose_age import late_pose_fault
from ra_defense.estimation.pose_buffer import PoseBuffer
from ra_defense.nodes.game_node import GameNode
from ra_defense.nodes.topics.plan_messages import status
from ra_defense.planning.plan import Plan, hole_in_words
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.tracker import TRACKER, slot_of
from ra_defense.util.text import each_once

INTERVAL = 0.5  # seconds
OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

_TOLERATED_MISSES = 0.1  # of the periods


class Diagnostics:
    """A node's publisher on /diagnostics. It adds a status for how well the period is kept."""

    def __init__(self, node: GameNode) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._missed = 0

    def publish(self, entries: list[DiagnosticStatus]) -> None:
        node, period = self._node, self._node.scenario.period
        late = node.missed_periods - self._missed > _TOLERATED_MISSES * INTERVAL / period
        self._missed = node.missed_periods
        level, message = OK, "keeping up"
        if outage := node.outage():
            level, message = ERROR, outage
        elif late:
            level, message = WARN, "missing periods, which the margin does not pay for"
        timing = status("timing", message, level, period=period, missed_periods=self._missed)
        report = DiagnosticArray(status=[*entries, timing])
        report.header.stamp = node.get_clock().now().to_msg()
        for entry in report.status:
            entry.name = f"{node.get_fully_qualified_name()}: {entry.name}"
            entry.hardware_id = node.scenario.name
        self._publisher.publish(report)


def bound_status(scenario: Scenario, plan: Plan, last_rise: str) -> DiagnosticStatus:
    """Make the status of the bound on how many attackers can get through.

    `last_rise` is the cause of its latest rise, which may have been over before anybody looked.
    """
    cause = each_once(plan.causes.values())
    return status(
        "bound",
        f"at most {plan.max_reaching} attackers can get through" + f": {cause}" * bool(cause),
        OK if plan.max_reaching < scenario.attackers_to_win else WARN,
        max_reaching=plan.max_reaching,
        guaranteed_stopped=plan.stopped,
        phase=plan.phase.value,
        cause=cause,
        last_rise=last_rise,
    )


def seal_status(plan: Plan) -> DiagnosticStatus:
    """Make the status of the seal, for a scenario with entrances."""
    gaps = ";".join(f"{x:.3f},{y:.3f}" for x, y in plan.gaps)
    if plan.sealed:
        return status("seal", "the target is sealed", OK, sealed=True, gaps=gaps)
    return status(
        "seal", f"the target is not sealed: {plan.why_open}", ERROR, sealed=False, gaps=gaps
    )


def unseen_status(plan: Plan) -> DiagnosticStatus:
    """Make the status of what the lidars do not see, and of the walls that they see through."""
    message = f"{'an' if plan.unseen_can_reach else 'no'} unseen intruder can reach the target"
    return status(
        "unseen",
        "; ".join([message, *map(hole_in_words, plan.holes)]),
        WARN if plan.unseen_can_reach or plan.holes else OK,
        unseen_can_reach=bool(plan.unseen_can_reach),
        holes=";".join(f"{x:.3f},{y:.3f}" for x, y in plan.holes),
    )


def robot_statuses(
    scenario: Scenario, plan: Plan, now: float, poses: PoseBuffer
) -> Iterator[DiagnosticStatus]:
    """Yield a status for each listed robot's pose, and one for the tracker."""
    fresh, ages = poses.fresh(now).tolist(), now - poses.seen
    for row, name in enumerate(poses.names):
        level, message = OK, "fresh"
        if name in plan.released:
            message = "released"
        elif name in plan.faults:
            level, message = ERROR, plan.faults[name]
        elif name in plan.late:
            level, message = WARN, late_pose_fault(plan.late[name], scenario)
        if row not in scenario.slot_rows:
            yield status(name, message, level, fresh=fresh[row], age=f"{ages[row]:.3f}")
    if scenario.unlisted:
        yield _tracker_status(plan)


def _tracker_status(plan: Plan) -> DiagnosticStatus:
    """Make one status for all tracks, since a monitor would keep every name that it has seen."""
    tracks, covered = (n for n in plan.in_play if slot_of(n) is not None), plan.covered
    troubled = [name for name in tracks if name in plan.faults and name not in covered]
    level, message = OK, f"following {len(plan.tracks)}"
    if TRACKER in plan.faults:
        level, message = ERROR, plan.faults[TRACKER]
    elif troubled:
        level, message = WARN, "; ".join(f"{name}: {plan.faults[name]}" for name in troubled)
    return status(TRACKER, message, level, tracks=len(plan.tracks), unknown=plan.unknown)
