"""Traffic among robots with bodies: who is in whose way, and who has the right of way."""

from collections.abc import Collection
from itertools import compress
from typing import NamedTuple

import numpy as np

from ra_defense.pairwise.strategy import HOME, is_parked
from ra_defense.planning.obstruction import Obstruction, can_be_obstructed
from ra_defense.planning.plan import Assignment
from ra_defense.planning.snapshot import Snapshot
from ra_defense.planning.turn import Turn
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.separation import separation
from ra_defense.util.arrays import Flags, Floats

_CLOSE, _IMMINENT = 2.5, 1.2  # ranges


class Traffic(NamedTuple):
    """How other bodies bear on each defender in one period. Arrays have an entry for each.

    close:       it is about to meet a teammate.
    meeting:     it is within range of one.
    hindered:    it may be steered off its strategy by a body.
    disturbed:   that body is a teammate that has failed, which no margin allows for.
    detour:      the metres that it may have to go round the teammates that are close.
    obstruction: what bodies add to its routes, or None if no third robot can be in a pair's way.
    reviewed:    the routes of the guarantees that it holds are checked again in this period.
    """

    close: Flags
    meeting: Flags
    hindered: Flags
    disturbed: Flags
    detour: Floats
    obstruction: Obstruction | None
    reviewed: Flags

    def delayed_by(self, seconds: float) -> "Traffic":
        """The traffic for a defender that is to set out only after so many seconds."""
        return self._replace(obstruction=self.obstruction and self.obstruction.delayed_by(seconds))


class RightOfWay(NamedTuple):
    """What the defenders were ranked by in one period. Arrays have an entry for each.

    parked:    it stands on its post, or where it was told to stay.
    committed: a guarantee rests on it.
    slack:     the value of its pair, or infinity if that is not positive.
    """

    parked: Flags
    committed: Flags
    slack: Floats

    @staticmethod
    def at_start(defenders: int) -> "RightOfWay":
        nobody = np.zeros(defenders, bool)
        return RightOfWay(nobody, nobody, np.full(defenders, np.inf))


def observe_traffic(
    scenario: Scenario, snapshot: Snapshot, before: RightOfWay, turn: Turn
) -> Traffic:
    """The traffic in a snapshot, given the right of way of the last period."""
    bodies, count = separation(scenario), len(snapshot.in_play)
    obstruction, reviewed = None, turn.reviewed(len(snapshot.present))
    if can_be_obstructed(scenario):
        obstruction = Obstruction(scenario, snapshot, before.parked & before.committed)
    if not bodies.matters:
        nobody = np.zeros(len(snapshot.present), bool)
        return Traffic(nobody, nobody, nobody, nobody, np.zeros(len(nobody)), obstruction, reviewed)
    shares = bodies.shares(snapshot.poses[:, :2], np.append(np.zeros(count), snapshot.drift))
    teammates, nearest = shares[:, count:], shares[:, count:].min(axis=1)
    close = nearest < _CLOSE
    return Traffic(
        close=close,
        meeting=nearest < 1,
        hindered=close | (shares[:, :count][:, ~snapshot.in_play] < _CLOSE).any(axis=1),
        disturbed=(teammates[:, ~snapshot.present] < 1).any(axis=1) & ~before.parked,
        detour=(bodies.contact[:, count:] * (1 - teammates / _IMMINENT).clip(0, 1)).max(axis=1),
        obstruction=obstruction,
        reviewed=reviewed,
    )


def with_right_of_way(
    scenario: Scenario,
    snapshot: Snapshot,
    traffic: Traffic,
    assignments: tuple[Assignment, ...],
    before: RightOfWay,
    guards: Collection[int] = (),
) -> tuple[tuple[Assignment, ...], RightOfWay]:
    """The assignments with their `rank` and `obstacles`, and what they were ranked by.

    A defender that is parked does not give way at all. Of the rest, one with a guarantee goes
    first, and a narrow guarantee before a wide one. The `guards` count as having one, and so
    does a spare that has parked, since others have to route round both. The slack of defenders that
    have met is frozen, or two would take turns at yielding.
    """
    if not separation(scenario).matters:
        return assignments, before
    parks = [bool(a.post or a.stands) for a in assignments]
    there = [
        is_parked(a.post, centre, scenario.pose_error)
        for a, centre in zip(assignments, snapshot.centres.tolist(), strict=True)
    ]
    parked, committed = np.logical_and(parks, there), np.array([a.committed for a in assignments])
    committed[list(guards)] = True
    committed |= parked & [a.strategy == HOME for a in assignments]
    slack = np.array([a.value if a.value > 0 else np.inf for a in assignments])
    slack = np.where(traffic.meeting & np.isfinite(before.slack), before.slack, slack)
    order = np.lexsort(np.array([slack, np.logical_not(parks), ~committed, ~parked]))
    obstacles = None
    if traffic.obstruction:
        obstacles = tuple(r.name for r in compress(scenario.robots, traffic.obstruction.stopped))
    ranked = (
        assignment._replace(rank=rank, obstacles=obstacles)
        for assignment, rank in zip(assignments, order.argsort().tolist(), strict=True)
    )
    return tuple(ranked), RightOfWay(parked, committed, slack)
