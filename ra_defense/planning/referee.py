"""The referee: it decides captures and arrivals from the poses, and finds who breaks the rules."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ra_defense.estimation.lidar.holes import Hole
from ra_defense.estimation.pose_age import PoseAges
from ra_defense.estimation.pose_buffer import PoseBuffer
from ra_defense.estimation.speed_monitor import SpeedMonitor
from ra_defense.estimation.wall_sides import WallSides
from ra_defense.planning.attacker_states import AttackerStates
from ra_defense.planning.captives import CaptiveMonitor
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats
from ra_defense.util.jit import Mask, Matrix, Out, Vector, kernel


class Ruling(NamedTuple):
    """What the referee has found in one period.

    poses:      every robot's. An attacker by a thin wall is on the side nearest to the target.
    elsewhere:  a column and a place for each other side of a wall that an attacker may be on.
    gaps:       the distance from each defender, one to a row, to each attacker.
    in_play:    the attackers that are neither captured nor at the target.
    arrived:    those that have reached the target.
    barred:     those against which nothing may be guaranteed: they are too fast, may have arrived
                unseen, have moved on after a capture, or have a doubtful pose.
    released:   the captives that have moved on in this period.
    play_again: those of them that had not been to the target.
    """

    poses: Floats
    elsewhere: Sequence[tuple[int, Floats]]
    gaps: Floats
    in_play: Flags
    arrived: Flags
    barred: Flags
    released: list[int]
    play_again: list[int]


class Referee:
    """The judge of one game. `states` has what has become of each attacker so far.

    holes: those that lidars have found in the map's walls.
    """

    def __init__(self, scenario: Scenario, kept_out: Callable[[int, Floats], bool]) -> None:
        self.states = AttackerStates(scenario, kept_out)
        self.holes: Sequence[Hole] = ()
        self._scenario, self._count = scenario, len(scenario.attackers)
        self._captives = CaptiveMonitor(scenario, self.states)
        self._speeds = SpeedMonitor(scenario)
        self._sides = WallSides(scenario)
        self._fastest = max(robot.speed for robot in scenario.robots)

    @property
    def speeding(self) -> Flags:
        """The attackers that are faster than declared."""
        return self._speeds.speeding

    def judge(self, poses: PoseBuffer, ages: PoseAges, covered: Flags) -> Ruling:
        """Judge one period. The `covered` attackers were guaranteed to be stopped in the last."""
        count, states, doubted = self._count, self.states, poses.doubted()
        seen, attackers, in_view = poses.seen[:count], poses.pose[:count, :2], ages.fresh[:count]
        released = self._captives.review(seen, attackers, in_view)
        play_again = [row for row in released if states.in_play[row]]
        self._speeds.observe(ages.now, seen, attackers, in_view)
        catchable = states.in_play & ~(self.speeding | self._captives.restless(seen))
        in_reach, gaps = self._within_reach(poses, ages.fresh & ~doubted, catchable)
        placed, elsewhere = self._sides.observe(poses.pose, poses.seen, ages.fresh)
        states.observe(seen, placed[:count, :2], in_view, in_reach, covered)
        self._captives.admit(ages.now, seen, attackers)
        barred = self.speeding | states.unaccounted | states.moved_on | doubted[:count]
        return Ruling(
            placed, elsewhere, gaps, states.in_play, states.reached, barred, released, play_again
        )

    def suspend(self, *, carrying: bool) -> None:
        """Judge nothing until each attacker's next pose. With `carrying`, captives may be moved."""
        self.states.suspend()
        self._sides = WallSides(self._scenario)
        if carrying:
            self._captives.allow_carrying()

    def reassign(self, row: int, *, taken: bool) -> None:
        """Forget the attacker in a track slot, which another has `taken` or which is vacant."""
        self.states.reassign(row, taken=taken)
        for monitor in (self._speeds, self._captives, self._sides):
            monitor.forget(row)

    def _within_reach(
        self, poses: PoseBuffer, fresh: Flags, catchable: Flags
    ) -> tuple[Flags, Floats]:
        """Which attackers were within a defender's reach, and the gaps between the newest poses.

        A capture needs a pose of each robot from one moment. A last known place will not do.
        """
        scenario, count = self._scenario, self._count
        gaps, found = np.empty((len(scenario.defenders), count)), np.zeros(count, bool)
        least, skew = _measure_gaps(poses.pose, poses.seen, fresh, catchable, gaps)
        radius = scenario.capture_radius
        reach = radius + (2 * scenario.pose_error + self._fastest * skew if skew > 0 else 0)
        if least <= reach:
            near = (gaps <= reach) & fresh[count:, None] & (fresh[:count] & catchable)
            for row, column in np.argwhere(near).tolist():
                found[column] = found[column] or self._captures(poses, count + row, column)
        return found, gaps

    def _captures(self, poses: PoseBuffer, defender: int, attacker: int) -> bool:
        """Whether two robots are surely within reach. Lidars capture nothing through a wall."""
        scenario, gap = self._scenario, poses.widest_gap(defender, attacker)
        if error := poses.lidar_error.item(attacker):
            gap += max(error - scenario.pose_error, 0)
            if not self._is_in_sight(poses.pose[[defender, attacker], :2]):
                return False
        return gap <= scenario.capture_radius

    def _is_in_sight(self, ends: Floats) -> bool:
        """Whether the line between two places meets no wall, or else goes through a hole."""
        free = self._scenario.terrain.free
        ends, _ = free.snap(ends)
        return bool(free.sees(*ends)) or any(hole.is_crossed(ends) for hole in self.holes)


@kernel
def _measure_gaps(
    poses: Matrix, seen: Vector, fresh: Mask, catchable: Mask, gaps: Out[Matrix]
) -> tuple[float, float]:
    """Fill in the gaps. Returns the least that counts, and the spread of the fresh poses' times."""
    rows, count = gaps.shape
    least, first, last = math.inf, math.inf, -math.inf
    for row in range(rows):
        x, y = poses[count + row, 0], poses[count + row, 1]
        for column in range(count):
            gap = math.sqrt((x - poses[column, 0]) ** 2 + (y - poses[column, 1]) ** 2)
            gaps[row, column] = gap
            if gap < least and fresh[count + row] and fresh[column] and catchable[column]:
                least = gap
    for at in range(len(seen)):
        if fresh[at]:
            first, last = min(first, seen[at]), max(last, seen[at])
    return least, last - first


def caught(scenario: Scenario, gaps: Floats) -> Flags:
    """Which attackers are within reach, from their distances to each defender, one to a row."""
    return gaps.min(axis=0, initial=np.inf) <= scenario.capture_radius
