"""What the defense is told of a simulated game, and what truly comes of its plans."""

import math
from itertools import compress

import numpy as np
import shapely

from ra_defense.defense import Defense, Step
from ra_defense.estimation.tracking.track import Detection
from ra_defense.planning.attacker_states import AttackerStates
from ra_defense.planning.plan import Phase, Plan
from ra_defense.scenario.tracker import TRACKER
from ra_defense.sim.faults import Heard
from ra_defense.sim.identities import Identities
from ra_defense.sim.raid import Raid
from ra_defense.sim.tracker import SimulatedTracker
from ra_defense.util.arrays import Flags, Floats, every, length

TIME_TO_NAME, MESSAGES_TO_NAME = 0.1, 7
"""How long an intruder can be in plain view before the plan has to know of it."""


class Observer:
    """`out` are the attackers that have been captured or have arrived, and `falsehood` says what
    the last plan got wrong about who there is, if anything.
    """

    def __init__(self, defense: Defense, raid: Raid, seed: int, *, exact: bool) -> None:
        self._defense, self._raid, tracker = defense, raid, defense.scenario.tracker
        self._names = [attacker.name for attacker in raid.scenario.attackers]
        self.out: Flags = np.zeros(len(self._names), bool)
        self.falsehood = ""
        self.tracker = SimulatedTracker(raid, tracker.type, seed) if tracker else None
        self._identities = Identities(raid)
        self._truth = None if exact and not tracker else AttackerStates(raid.scenario)
        self._in_view = np.zeros(len(self._names), int)
        self._walking = np.zeros(len(self._names), bool)
        self._known = np.zeros(len(self._names), bool)
        self._last_places = np.full((len(self._names), 2), np.nan)

    def step(self, now: float, stamp: float, heard: Heard, poses: Floats) -> Step:
        """The plan comes back under the attackers' true names, and with their true arrivals."""
        robots, intruders = self._raid.scenario.robots, self._raid.rows
        listed = {robots[row].name: sent for row, sent in heard.items() if row not in intruders}
        stamps = {name: sent for name, (sent, _) in listed.items()}
        detections = self._detect(stamp, heard, poses)
        if detections is not None:
            stamps[TRACKER] = stamp
        reported = {name: pose for name, (_, pose) in listed.items()}
        orders, plan = self._defense.step(now, reported, stamps, detections)
        if self.tracker:
            plan = self._identities.retold(plan, poses)
            self.falsehood = self._identities.falsehood
        for name in set(plan.moved_on).intersection(plan.in_play, reported).difference(plan.faults):
            is_new = stamps[name] == stamp
            if is_new and shapely.contains_xy(self._defense.scenario.target, *reported[name][:2]):
                self.falsehood = (
                    f"{name} was seen to walk on into the target, but had not reached it"
                )
        if self._truth:
            plan = self._with_true_arrivals(plan, self._truth, now, poses)
        self.out = np.array([name in plan.captured or name in plan.reached for name in self._names])
        return Step(orders, plan._replace(phase=Phase.OVER) if every(self.out) else plan)

    def walks_on(self, row: int) -> None:
        """That attacker no longer stops when it is captured."""
        if self._truth and not self._walking[row]:
            self._truth.release(row, arrived=False)
        self._walking[row] = True

    def _detect(self, stamp: float, heard: Heard, poses: Floats) -> list[Detection] | None:
        """The tracker is silent if it has lost sight of every intruder at once."""
        if not self.tracker or not any(row in heard for row in self._raid.rows):
            self._in_view[:] = 0
            return None
        absent = np.flatnonzero(~self._raid.present(stamp)).tolist()
        view = {row: pose for row, (sent, pose) in heard.items() if sent == stamp}
        message = self.tracker.message({row: view[row] for row in view if row not in absent})
        self._identities.hear(message, self.tracker.sources)
        seen = [row in self.tracker.sources for row in range(len(self._names))]
        self._in_view = (self._in_view + 1) * seen * self._is_apart(poses)
        enough = MESSAGES_TO_NAME + math.ceil(TIME_TO_NAME / self._raid.scenario.period)
        self._known |= self._in_view >= enough
        return message

    def _is_apart(self, poses: Floats) -> Flags:
        """Which attackers can be told from a defender, and from one that has left their spot."""
        scenario, count = self._raid.scenario, len(self._names)
        blur = 4 * scenario.pose_error + scenario.capture_radius / 10
        sizes = [d.radius + blur + d.speed * scenario.latency for d in scenario.defenders]
        places, absent = poses[:count, :2], np.isnan(poses[:count, 0])
        self._last_places[~absent] = places[~absent]
        vacated = length(places[:, None] - self._last_places[absent]) <= blur
        return np.all(length(places[:, None] - poses[count:, :2]) > sizes, axis=1) & ~vacated.any(1)

    def _with_true_arrivals(
        self, plan: Plan, truth: AttackerStates, now: float, poses: Floats
    ) -> Plan:
        """Late or noisy poses can hide an arrival from the planner. It counts all the same."""
        names, count = self._names, len(self._names)
        caught = np.array([name in plan.captured for name in names]) & ~self._walking
        truth.observe(np.full(count, now), poses[:count, :2], self._raid.present(now), caught)
        reached = tuple(
            n
            for n, arrived in zip(names, truth.reached, strict=True)
            if arrived or n in plan.reached
        )
        unnamed = set(reached).difference(plan.in_play, plan.captured, plan.reached)
        # The judge holds each of the covered to its own guarantee, which a fault may excuse.
        home = (
            len(set(compress(names, truth.reached & self._known)) - plan.covered) if unnamed else 0
        )
        if home > plan.max_reaching:
            self.falsehood = f"{home} had arrived, while the bound was {plan.max_reaching},"
        return plan._replace(
            in_play=tuple(name for name in plan.in_play if name not in reached),
            captured=tuple(name for name in plan.captured if name not in reached),
            reached=reached,
        )
