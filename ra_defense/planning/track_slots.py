"""Track slots: which attacker has each row, and so the names in a plan.

Listed attackers keep their rows. Tracked ones take turns in a fixed number of further rows.
"""

from collections import Counter, deque
from collections.abc import Collection, Sequence
from itertools import compress

from ra_defense.estimation.pose_buffer import PoseBuffer
from ra_defense.estimation.tracking.track_manager import TrackManager
from ra_defense.planning.allocation import Coalition
from ra_defense.planning.assignments import cordons_of
from ra_defense.planning.guarding.shut_out import ShutOut
from ra_defense.planning.plan import SHUT_OUT, Assignment, Cordon, Phase, Plan
from ra_defense.planning.referee import Referee
from ra_defense.planning.snapshot import Observation
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.tracker import TRACKER
from ra_defense.util.arrays import Flags, some

MOST_REMEMBERED = 100

_STATES = ("in_play", "captured", "reached", "unaccounted", "moved_on")


class TrackSlots:
    """The name in each attacker's row, and what became of the tracked attackers that left theirs.

    The latest of those stay in the plan by name. Earlier ones are only counted, in `forgotten`.

    One that is lost outside the seal is *shut out*, until some way is no longer shut. It counts as
    stopped whenever the seal is held.
    """

    def __init__(self, scenario: Scenario, tracks: TrackManager | None, seal: ShutOut) -> None:
        self.names = [attacker.name for attacker in scenario.attackers]
        self.names[scenario.slot_rows.start :] = [""] * scenario.track_slots
        self.forgotten: Counter[str] = Counter()
        self._scenario, self._tracks, self._seal = scenario, tracks, seal
        self._shut_out: dict[str, None] = {}
        self._past: deque[tuple[str, tuple[str, ...]]] = deque()
        self._gone: dict[str, tuple[str, ...]] = {}

    def update(self, now: float, poses: PoseBuffer, referee: Referee, *, running: bool) -> set[int]:
        """Tell the referee who has come and gone, and whose identity is in doubt.

        Returns the rows that cannot be told from something beside them just now.
        """
        if not self._tracks:
            return set()
        states = referee.states
        doubts = self._tracks.before_plan(now, states.captured | states.reached, states.reached)
        for row in self._scenario.slot_rows:
            if (old := self.names[row]) != (new := poses.names[row]):
                # One that came and went while the game was suspended is no part of it.
                if old and old not in doubts.listed_robots and states.has_seen(row):
                    its = tuple(key for key in _STATES if getattr(states, key)[row])
                    if self._seal.outside[row] and "unaccounted" not in its:
                        self._shut_out[old], its = None, ("in_play",)
                    self._remember(old, its)
                self.names[row], self._seal.outside[row] = new, False
                referee.reassign(row, taken=bool(new))
        had_time = (
            row
            for row, since in doubts.had_time.items()
            if not self._seal.has_kept_out(poses.pose[row, :2], since)
        )
        for row in (*doubts.may_have_arrived, *had_time) if running else ():
            states.unaccounted[row] = states.in_play[row] or states.captured[row]
        for row, other in doubts.swapped:
            states.confuse(row, other, poses.seen.item(row), poses.pose[row, :2])
        return doubts.muddled

    def with_unseen(self, seal: Coalition, now: float) -> Coalition:
        """The seal with what it stops out of view: tracks that are missing, lost or yet unnamed."""
        unseen = bool(
            self._shut_out or self.forgotten[SHUT_OUT] or some(seal.covered > seal.assigned)
        )
        if self._tracks and not unseen:
            unseen = self._tracks.unknown(now) != self._tracks.unknown(now, self._seal.is_outside)
        return seal._replace(unseen=unseen, lost=tuple(self._shut_out))

    def put_in_play(self, rows: Collection[int]) -> set[int]:
        """Follow these captives as attackers again. Returns those that may have been swapped."""
        return set(self._tracks.release(rows)) if self._tracks else set()

    def _remember(self, name: str, states: tuple[str, ...]) -> None:
        """Keep the name of an attacker that has left its slot, in these lists of the plan."""
        self._past.append((name, states))
        if len(self._past) > MOST_REMEMBERED:
            name, oldest = self._past.popleft()
            is_known = oldest == ("captured",) or "reached" in oldest
            lost = SHUT_OUT if name in self._shut_out else "lost"
            self._shut_out.pop(name, None)
            self.forgotten[oldest[0] if is_known else lost] += 1
        self._gone = {key: tuple(n for n, its in self._past if key in its) for key in _STATES}

    def draft(
        self,
        observation: Observation,
        referee: Referee,
        muddled: Collection[int],
        assignments: tuple[Assignment, ...],
        coalitions: Sequence[Coalition],
    ) -> Plan:
        """A draft of the plan, which has every attacker by name but no time, phase or cause."""
        states, cordons = referee.states, cordons_of(self._scenario, coalitions)
        plan = Plan(
            0.0,
            Phase.RUNNING,
            assignments,
            in_play=self._named("in_play", states.in_play),
            captured=self._named("captured", states.captured),
            reached=self._named("reached", states.reached),
            speeding=self._named("speeding", referee.speeding),
            unaccounted=self._named("unaccounted", states.unaccounted),
            moved_on=self._named("moved_on", states.moved_on),
            cordons=cordons,
            faults={},
            late={},
            causes={},
        )
        if not self._scenario.track_slots:
            return plan
        names, rows = self.names, self._scenario.rows
        is_sealed = any(coalition.is_seal for coalition in coalitions)
        if not self._seal.is_shut and (self._shut_out or self.forgotten[SHUT_OUT]):
            self._shut_out = {}
            self.forgotten["lost"] += self.forgotten.pop(SHUT_OUT, 0)
        lost = [coalition.lost for coalition in coalitions if coalition.is_active]
        plan = plan._replace(
            assignments=tuple(
                a._replace(
                    attacker=a.attacker and names[rows[a.attacker]],
                    obstacles=a.obstacles and self._occupants(a.obstacles),
                    then=self._occupants(a.then),
                    diversion=a.diversion and names[rows[a.diversion]],
                )
                for a in assignments
            ),
            cordons=tuple(
                Cordon(c.defenders, gone + tuple(names[rows[a]] for a in c.attackers))
                for c, gone in zip(cordons, lost, strict=True)
            ),
        )
        if not self._tracks:
            return plan
        now = observation.ages.now
        unknown, fault = self._tracks.unknown(now, *[self._seal.is_outside] * is_sealed)
        forgotten = {key: count for key, count in self.forgotten.items() if count}
        if SHUT_OUT in forgotten and not is_sealed:
            forgotten["lost"] = forgotten.get("lost", 0) + forgotten.pop(SHUT_OUT)
        counts = states.in_play | states.unaccounted
        return plan._replace(
            tracks=observation.poses.tracked(),
            muddled=tuple(names[row] for row in sorted(muddled) if counts[row]),
            unknown=unknown,
            forgotten=forgotten,
            faults={TRACKER: fault} if fault else {},
        )

    def _named(self, key: str, flags: Flags) -> tuple[str, ...]:
        """One of a plan's lists of attackers."""
        return self._gone.get(key, ()) + tuple(compress(self.names, flags.tobytes()))

    def _occupants(self, robots: tuple[str, ...]) -> tuple[str, ...]:
        """The names, with each slot's occupant in place of the slot, and no vacant slot."""
        rows, slots = self._scenario.rows, self._scenario.slot_rows
        names = (self.names[rows[name]] if rows[name] in slots else name for name in robots)
        return tuple(filter(None, names))
