"""Who has each attacker's row, and what became of the tracked attackers that have left theirs."""

from collections import Counter, deque
from collections.abc import Collection, Iterator
from itertools import compress

from ra_defense.estimation.pose_buffer import Poses
from ra_defense.planning.attacker_states import Referee
from ra_defense.planning.plan import Assignment, Cordon
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags

MOST_REMEMBERED = 100


class Register:
    """`gone` has the latest names for each of a plan's lists. Earlier ones are only counted."""

    def __init__(self, scenario: Scenario, referee: Referee) -> None:
        self.names = [attacker.name for attacker in scenario.attackers]
        self.names[scenario.seat_rows.start :] = [""] * scenario.seats
        self.gone: dict[str, tuple[str, ...]] = {}
        self.forgotten: Counter[str] = Counter()
        self._scenario, self._referee = scenario, referee
        self._past: deque[tuple[str, tuple[str, ...]]] = deque()

    def update(self, poses: Poses, disowned: Collection[str]) -> Iterator[int]:
        """Take note of who has come and gone, and yield their rows."""
        referee = self._referee
        for row in self._scenario.seat_rows:
            if (old := self.names[row]) != (new := poses.names[row]):
                # One that came and went while the game was suspended is no part of it.
                if old and old not in disowned and referee.has_seen(row):
                    self._remember(old, row)
                self.names[row] = new
                referee.seat(row, taken=bool(new))
                yield row

    def listed(self, key: str, flags: Flags) -> tuple[str, ...]:
        """One of a plan's lists."""
        return self.gone.get(key, ()) + tuple(compress(self.names, flags.tobytes()))

    def renamed(
        self, assignments: tuple[Assignment, ...], cordons: tuple[Cordon, ...]
    ) -> tuple[tuple[Assignment, ...], tuple[Cordon, ...]]:
        """With the name of each seat's holder in place of the seat's own."""
        if not self._scenario.seats:
            return assignments, cordons
        names, rows = self.names, self._scenario.rows
        return (
            tuple(
                a._replace(
                    attacker=a.attacker and names[rows[a.attacker]],
                    obstacles=a.obstacles and self._holders(a.obstacles),
                )
                for a in assignments
            ),
            tuple(Cordon(c.defenders, tuple(names[rows[a]] for a in c.attackers)) for c in cordons),
        )

    def _holders(self, robots: tuple[str, ...]) -> tuple[str, ...]:
        """Listed robots keep their names, and vacant seats are left out."""
        rows, seats = self._scenario.rows, self._scenario.seat_rows
        names = (self.names[rows[name]] if rows[name] in seats else name for name in robots)
        return tuple(filter(None, names))

    def _remember(self, name: str, row: int) -> None:
        keys = ("in_play", "captured", "reached", "unaccounted", "moved_on")
        self._past.append((name, tuple(key for key in keys if getattr(self._referee, key)[row])))
        if len(self._past) > MOST_REMEMBERED:
            _, fate = self._past.popleft()
            is_known = fate == ("captured",) or "reached" in fate
            self.forgotten[fate[0] if is_known else "lost"] += 1
        self.gone = {key: tuple(n for n, fate in self._past if key in fate) for key in keys}
