"""The outcome of every defender against every attacker, in as few batches as possible."""

import numpy as np

from ra_defense.cordons.formation import Duty
from ra_defense.pairwise.registry import StrategyFor
from ra_defense.pairwise.selector import NO_PLAY, Play, Repertoire, Stakes, States
from ra_defense.pairwise.strategy import Outcomes, Reading
from ra_defense.planning.corrections import Cells, Hazards
from ra_defense.planning.obstruction import Obstruction, prepare
from ra_defense.planning.snapshot import Scene
from ra_defense.scenario.robot import Robot, kinds, pair_kind
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.separation import traffic
from ra_defense.util.arrays import Flags, Floats, Integers, direction, spread

_AT_REST = Stakes()


class Matchups:
    """Matrices have a row for each defender. Pairs of one `kind` have the same plays.

    `lone_posts` are the plays that park, of the tactics that have no choice of where. Outcomes are
    those of two robots alone, until `observe` has been told of the others.
    """

    def __init__(self, scenario: Scenario, strategies: StrategyFor) -> None:
        attackers, defenders = scenario.attackers, scenario.defenders
        self.obstruction: Obstruction | None = None
        self._scenario, self._hazards = scenario, Hazards(scenario)
        self._has_bodies = traffic(scenario).matters and len(scenario.robots) > 2
        if self._has_bodies:
            prepare(scenario)
        self._free = scenario.terrain.free
        self._shape = len(defenders), len(attackers)
        self._batches: list[tuple[Repertoire, tuple[Integers, Integers]]] = []
        self._pairs: list[tuple[Robot, Robot]] = []
        self.kind = np.zeros(self._shape, np.int16)
        for rows in kinds(defenders):
            for columns in kinds(attackers):
                pair = defenders[rows[0]], attackers[columns[0]]
                block = np.array(rows)[:, None], np.array([columns])
                self.kind[block] = len(self._batches)
                self._batches.append((Repertoire.of(strategies(*pair), scenario, *pair), block))
                self._pairs.append(pair)
        self._kinds = {pair_kind(*pair): kind for kind, pair in enumerate(self._pairs)}
        parking = [p for batch, _ in self._batches for p in batch.plays if p.tactic.parks]
        self.has_posts = bool(parking)
        self.lone_posts = [play for play in parking if len(play.tactic.posts) <= 1]
        lookahead = np.array([[defender.lookahead] for defender in defenders])
        self._lookahead = lookahead if lookahead.any() else None

    def observe(self, scene: Scene, parked: Flags) -> None:
        """Allow from now on for this scene's bodies and thin walls. Some defenders are `parked`."""
        bodies = self.obstruction = (
            Obstruction(self._scenario, scene, parked) if self._has_bodies else None
        )
        in_the_way = bodies if bodies and bodies.matters else None
        self._hazards = Hazards(self._scenario, in_the_way, scene.elsewhere)

    def play(self, row: int, column: int, index: int) -> Play:
        return self._batches[self.kind.item(row, column)][0].plays[index]

    def repertoire(self, defender: Robot, attacker: Robot) -> Repertoire:
        return self._batches[self._kinds[pair_kind(defender, attacker)]][0]

    def outcomes(self, poses: Floats) -> Outcomes:
        """From a pose for each of the scenario's robots, all at rest."""
        return Outcomes(*self.read(poses)[:3])

    def read(self, poses: Floats, stakes: Stakes = _AT_REST, due: Flags | bool = True) -> Reading:
        """The same in a game under way, with the index of each pair's play.

        Where there are hazards, only the pairs that are `due` can get a new guarantee.
        """
        count = self._shape[1]
        states = States(poses[:count, :2], self._control_points(poses[count:]), poses[count:, :2])
        reading = self._read_alone(states, stakes)
        if not self._hazards.matter:
            return reading
        reading = Reading(*(spread(field, self._shape).copy() for field in reading))
        held = spread(stakes.held, self._shape) != NO_PLAY
        self._correct(states, stakes, reading, held, kept=True)
        hopeful = (reading.value > 0) & stakes.asked & due & ~held
        if np.count_nonzero(held & stakes.firm & (reading.value > stakes.toll)) >= stakes.enough:
            hopeful[:] = False  # no other guarantee is needed, so none is given
        self._correct(states, stakes, reading, hopeful, kept=False)
        np.asarray(reading.margin)[~(held | hopeful)] = np.inf
        return reading

    def _correct(
        self, states: States, stakes: Stakes, reading: Reading, where: Flags, *, kept: bool
    ) -> None:
        attackers, points, centres = states
        assert points is not None and centres is not None
        for kind, (repertoire, _) in enumerate(self._batches):
            rows, columns = at = np.nonzero(where & (self.kind == kind))
            if rows.size:
                own = States(attackers[columns], points[rows], centres[rows])
                cells = Cells(
                    rows, columns, own, stakes.at(self._shape, at), np.full(rows.size, kept)
                )
                before = Reading(*(np.asarray(field)[at] for field in reading))
                for field, part in zip(
                    reading, self._hazards.corrected(repertoire, cells, before), strict=True
                ):
                    np.asarray(field)[at] = part

    def _read_alone(self, everyone: States, stakes: Stakes) -> Reading:
        attackers, points, centres = everyone
        assert points is not None and centres is not None
        if len(self._batches) == 1:
            states = States(attackers[None], points[:, None], centres[:, None])
            *fields, option = self._batches[0][0].choose(states, stakes)
            return Reading._make([*fields, spread(option, self._shape)])
        whole = [np.empty(self._shape, kind) for kind in (float, float, bool, float, int)]
        for repertoire, (rows, columns) in self._batches:
            states = States(attackers[columns], points[rows], centres[rows])
            own = stakes.at(self._shape, (rows, columns))
            for field, part in zip(whole, repertoire.choose(states, own), strict=True):
                field[rows, columns] = part
        return Reading(*whole)

    def read_duty(
        self,
        duty: Duty,
        poses: Floats,
        rows: Integers,
        columns: Integers,
        stakes: Stakes,
        kept: Flags,
    ) -> Reading:
        """The outcomes of a duty, for some defenders against some attackers; NaN for a pair that
        has no tactic for it. The guarantee against some of the attackers is `kept` from before.
        """
        kind, defenders = self.kind[rows[:, None], columns], poses[self._shape[1] + rows]
        points = self._control_points(defenders, rows)
        whole = [np.full(kind.shape, blank) for blank in (np.nan, np.inf, False, 0.0, 0)]
        for index in set(kind.ravel().tolist()):
            if repertoire := duty(*self._pairs[index]):
                row, column = cells = np.nonzero(kind == index)
                states = States(poses[columns[column], :2], points[row], defenders[row, :2])
                found = repertoire.choose(states, own := stakes.at(kind.shape, cells))
                if self._hazards.matter:
                    pairs = Cells(rows[row], columns[column], states, own, kept[column])
                    found = self._hazards.corrected(repertoire, pairs, found)
                for field, part in zip(whole, found, strict=True):
                    field[cells] = part
        return Reading(*whole)

    def _control_points(self, poses: Floats, rows: Integers | slice = slice(None)) -> Floats:
        centres = poses[:, :2]
        if self._lookahead is None:
            return centres
        points = centres + self._lookahead[rows] * direction(poses[:, 2])
        # A point that pokes right through a thin wall would be judged from the wrong side.
        through = self._free.contains(points) & self._free.contains(centres)
        through[through] = ~self._free.sees(centres[through], points[through])
        points[through] = np.nan
        return points
