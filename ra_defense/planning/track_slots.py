"""Track slots: which attacker has each row, and so the names in a plan.

Listed attackers keep their rows. Tracked ones take turns in a fixed number of further rows.
"""

from collections import Counter, deque
from collections.abc import Collection
from itertools import compress

from ra_defense.estimation.pose_buffer import PoseBuffer
from ra_defense.estimation.tracking.track_manager import TrackManager
from ra_defense.planning.plan import Assignment, Cordon, Phase, Plan
from ra_defense.planning.referee import Referee
from ra_defense.planning.snapshot import Observation
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.tracker import TRACKER
from ra_defense.util.arrays import Flags

MOST_REMEMBERED = 100

_STATES = ("in_play", "captured", "reached", "unaccounted", "moved_on")


class TrackSlots:
    """The name in each attacker's row, and what became of the tracked attackers that left theirs.

    The latest of those stay in the plan by name. Earlier ones are only counted, in `forgotten`.
    """

    def __init__(self, scenario: Scenario, tracks: TrackManager | None) -> None:
        self.names = [attacker.name for attacker in scenario.attackers]
        self.names[scenario.slot_rows.start :] = [""] * scenario.track_slots
        self.forgotten: Counter[str] = Counter()
        self._scenario, self._tracks = scenario, tracks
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
                    self._remember(old, tuple(key for key in _STATES if getattr(states, key)[row]))
                self.names[row] = new
                referee.reassign(row, taken=bool(new))
        for row in doubts.may_have_arrived if running else ():
            states.unaccounted[row] = states.in_play[row] or states.captured[row]
        for row, other in doubts.swapped:
            states.confuse(row, other, poses.seen.item(row), poses.pose[row, :2])
        return doubts.muddled

    def put_in_play(self, rows: Collection[int]) -> set[int]:
        """Follow these captives as attackers again. Returns those that may have been swapped."""
        return set(self._tracks.release(rows)) if self._tracks else set()

    def _remember(self, name: str, states: tuple[str, ...]) -> None:
        """Keep the name of an attacker that has left its slot, in these lists of the plan."""
        self._past.append((name, states))
        if len(self._past) > MOST_REMEMBERED:
            _, oldest = self._past.popleft()
            is_known = oldest == ("captured",) or "reached" in oldest
            self.forgotten[oldest[0] if is_known else "lost"] += 1
        self._gone = {key: tuple(n for n, its in self._past if key in its) for key in _STATES}

    def draft(
        self,
        observation: Observation,
        referee: Referee,
        muddled: Collection[int],
        assignments: tuple[Assignment, ...],
        cordons: tuple[Cordon, ...],
    ) -> Plan:
        """A draft of the plan, which has every attacker by name but no time, phase or cause."""
        states = referee.states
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
        plan = plan._replace(
            assignments=tuple(
                a._replace(
                    attacker=a.attacker and names[rows[a.attacker]],
                    obstacles=a.obstacles and self._occupants(a.obstacles),
                )
                for a in assignments
            ),
            cordons=tuple(
                Cordon(c.defenders, tuple(names[rows[a]] for a in c.attackers)) for c in cordons
            ),
        )
        if not self._tracks:
            return plan
        unknown, fault = self._tracks.unknown(observation.ages.now)
        counts = states.in_play | states.unaccounted
        return plan._replace(
            tracks=observation.poses.tracked(),
            muddled=tuple(names[row] for row in sorted(muddled) if counts[row]),
            unknown=unknown,
            forgotten=dict(self.forgotten),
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
