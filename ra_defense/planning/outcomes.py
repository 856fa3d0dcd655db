"""The pairwise outcomes: the graph of which defender beats which attacker, in one period."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ra_defense.geometry.target_points import runs_to_target, target_goals
from ra_defense.pairwise.capture import CaptureBounds
from ra_defense.pairwise.game import PairGame
from ra_defense.pairwise.guarantee import is_guaranteed
from ra_defense.pairwise.registry import StrategyFor
from ra_defense.pairwise.selector import (
    AT_REST,
    NO_CHOICE,
    Choice,
    PairStates,
    SelectionContext,
    StrategySelector,
)
from ra_defense.pairwise.strategy import Evaluation
from ra_defense.planning.allocation import NOBODY, Allocation, Coalition, covered_by, taken_by
from ra_defense.planning.corrections import Corrections, PairList
from ra_defense.planning.matching import match
from ra_defense.planning.obstruction import (
    can_be_obstructed,
    prepare_for_crowds,
    prepare_obstruction,
)
from ra_defense.planning.snapshot import Snapshot
from ra_defense.planning.traffic import Traffic
from ra_defense.planning.turn import Turn, is_large
from ra_defense.scenario.kinematics import control_point
from ra_defense.scenario.robot import Robot, kinds, pair_kind
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags, Floats, Integers, some, spread

SelectorFor = Callable[[Robot, Robot], StrategySelector | None]
"""From a defender and an attacker to their strategies for some job, such as a formation's role."""

_MOST_TO_RANK = 128  # attackers, by their time to the target


class PairGraph(NamedTuple):
    """The bipartite graph of a period. Matrices have a row for each defender.

    value:      each pair's value in metres, by its best choice.
    likely:     the usable pairs whose value is positive.
    guaranteed: those of them that the defender is sure to win.
    lost:       the pairs that the attacker is sure to win; none while any pose is late.
    options:    the index of each pair's choice, among those of its selector.
    kinds:      the index of each pair's selector.
    plain:      the evaluation behind all that, if it needed no correction for bodies or thin walls.
    """

    value: Floats
    likely: Flags
    guaranteed: Flags
    lost: Flags
    options: Integers
    kinds: Integers
    selectors: Sequence[StrategySelector]
    plain: Evaluation | None = None

    def choice(self, row: int, column: int, option: int | None = None) -> Choice:
        """The choice that a pair was evaluated by, or else its choice of that index."""
        option = self.options.item(row, column) if option is None else option
        return self.selectors[self.kinds.item(row, column)].choices[option]

    def with_choice(self, pair: tuple[int, int], option: int, value: float) -> "PairGraph":
        """The graph with one guaranteed pair evaluated by another choice that guarantees it."""
        options, values = self.options.copy(), self.value.copy()
        options[pair], values[pair] = option, value
        return self._replace(options=options, value=values, plain=None)


class _Batch(NamedTuple):
    """The pairs of one kind, which share a selector: a block of rows and columns."""

    defender: Robot
    attacker: Robot
    selector: StrategySelector
    rows: Integers
    columns: Integers


class PairEvaluator:
    """The evaluator of every defender against every attacker. It keeps nothing between periods.

    has_posts:  whether any pair has a strategy that parks.
    lone_posts: the choices that park, of the strategies that have only one place for it.
    chasers:    the pairs that a sequence could begin with, since the defender is sure to catch up.
    improvisers: the defenders that are not held to the paper's method.
    """

    def __init__(self, scenario: Scenario, strategies: StrategyFor) -> None:
        attackers, defenders = scenario.attackers, scenario.defenders
        self.scenario = scenario
        scenario.terrain.free.prepare()
        if can_be_obstructed(scenario):
            prepare_obstruction(scenario)
        self._shape = len(defenders), len(attackers)
        self._kinds = np.zeros(self._shape, np.int16)
        self._batches: list[_Batch] = []
        for rows in kinds(defenders):
            for columns in kinds(attackers):
                pair = defenders[rows[0]], attackers[columns[0]]
                block = np.array(rows)[:, None], np.array([columns])
                self._kinds[block] = len(self._batches)
                selector = StrategySelector.of(strategies(*pair), scenario, *pair)
                self._batches.append(_Batch(*pair, selector, *block))
        self._selectors = [batch.selector for batch in self._batches]
        self._by_kind = {pair_kind(b.defender, b.attacker): b.selector for b in self._batches}
        if is_large(scenario, len(defenders) * len(attackers)):
            prepare_for_crowds(scenario)
        parking = [c for s in self._selectors for c in s.choices if c.strategy.parks]
        self.has_posts = bool(parking)
        self.lone_posts = [choice for choice in parking if len(choice.strategy.posts) <= 1]
        lookaheads = np.array([[defender.lookahead] for defender in defenders])
        self._lookaheads = lookaheads if lookaheads.any() else None
        self._bounds = [_capture_bounds(scenario, batch) for batch in self._batches]
        self.chasers: Flags = np.array([bool(bounds) for bounds in self._bounds])[self._kinds]
        self.improvisers = np.array([defender.teams_up for defender in defenders])
        self._speeds = np.array([attacker.speed for attacker in attackers])
        self._attacker_space = scenario.terrain.outer(
            min(attacker.radius for attacker in attackers)
        )
        self.weighs_urgency = some(self.improvisers) and 1 < len(attackers) <= _MOST_TO_RANK
        if self.weighs_urgency:
            target_goals(self._attacker_space, scenario.target)
        for batch in self._batches:
            for choice in batch.selector.choices if some(self.chasers[batch.rows[0]]) else ():
                _ = choice.strategy.head_starts  # so that no period waits for them

    def selector(self, defender: Robot, attacker: Robot) -> StrategySelector:
        return self._by_kind[pair_kind(defender, attacker)]

    def selector_of(self, row: int, column: int) -> StrategySelector:
        return self._selectors[self._kinds.item(row, column)]

    def capture_bounds(self, row: int, column: int) -> CaptureBounds | None:
        """Those of a pair, if it is among the `chasers`."""
        return self._bounds[self._kinds.item(row, column)]

    def seconds_to_target(self, snapshot: Snapshot) -> Floats:
        """How soon each attacker could arrive; infinite for one that is not opposed."""
        seconds, seen = np.full(self._shape[1], np.inf), snapshot.opposed
        runs = runs_to_target(self._attacker_space, self.scenario.target, snapshot.attackers[seen])
        seconds[seen] = runs / self._speeds[seen]
        return seconds

    def by_kind(
        self, row: int, columns: Integers
    ) -> Iterator[tuple[StrategySelector, float, Integers]]:
        """For a defender and each kind of some attackers: their selector, the attackers' speed,
        and the indices of those among the columns.
        """
        own = self._kinds[row, columns]
        for kind in set(own.tolist()):
            batch = self._batches[kind]
            yield batch.selector, batch.attacker.speed, np.flatnonzero(own == kind)

    def graph(
        self,
        snapshot: Snapshot,
        traffic: Traffic,
        coalitions: Sequence[Coalition],
        previous: Allocation,
        turn: Turn,
        carried: Floats | None = None,
    ) -> PairGraph:
        """Evaluate every pair, and give, keep or withdraw its guarantee.

        A guaranteed pair that has a `carried` value is judged by that.
        """
        context = _selection_context(snapshot, traffic, coalitions, previous)
        situation = snapshot, traffic, context, previous, turn, carried
        graph = self._graph(*situation, turn.searched(snapshot, previous))
        if turn.cycle and some(ended := context.is_held & ~graph.guaranteed & snapshot.usable):
            return self._graph(*situation, turn.searched_after(ended, snapshot, previous))
        return graph

    def _graph(
        self,
        snapshot: Snapshot,
        traffic: Traffic,
        context: SelectionContext,
        previous: Allocation,
        turn: Turn,
        carried: Floats | None,
        searched: Flags | bool,
    ) -> PairGraph:
        """The graph in which only the pairs that are `searched` can get a new guarantee."""
        searched = context.wanted & searched
        if turn.cycle:
            is_matched = previous.matching[:, None] == np.arange(self._shape[1])
            context = context._replace(wanted=searched | context.wanted & is_matched)
        states = self._states(snapshot.poses)
        if carried is None:
            found = self._evaluate(states, context)
        else:
            found = self._evaluate_unless_carried(states, context, carried)
        if corrections := Corrections.of(self.scenario, snapshot, traffic):
            found = self._corrected(corrections, states, context, found, searched, turn)
        options = spread(found.option, self._shape)
        guaranteed = is_guaranteed(
            found,
            snapshot.staleness,
            held=context.is_held,
            disturbed=context.disturbed,
            detour=self._detours(traffic, found, previous.covered),
        )
        likely = snapshot.usable & (found.value > 0)
        guaranteed &= likely & ~snapshot.barred
        lost = spread(found.lost if snapshot.staleness.late is None else False, self._shape)
        plain = None if corrections or carried is not None else found
        return PairGraph(
            found.value, likely, guaranteed, lost, options, self._kinds, self._selectors, plain
        )

    def values_at_rest(self, poses: Floats) -> Floats:
        """Every pair's value if its two robots were alone and at rest, from every robot's pose."""
        return self._evaluate(self._states(poses), AT_REST).value

    def evaluate_role(
        self,
        role: SelectorFor,
        snapshot: Snapshot,
        traffic: Traffic,
        rows: Integers,
        columns: Integers,
        context: SelectionContext,
    ) -> Evaluation:
        """Evaluate some defenders in a role against some attackers.

        The value is NaN for a pair that has no strategy for the role.
        """
        kind, defenders = self._kinds[rows[:, None], columns], snapshot.poses[self._shape[1] + rows]
        points = self._control_points(defenders, rows)
        corrections = Corrections.of(self.scenario, snapshot, traffic)
        whole = Evaluation(np.array(np.nan), np.inf, False, 0.0, 0).filled(kind.shape)
        for index in set(kind.ravel().tolist()):
            if selector := role(self._batches[index].defender, self._batches[index].attacker):
                row, column = cells = np.nonzero(kind == index)
                attackers = snapshot.attackers[columns[column]]
                states = PairStates(attackers, points[row], defenders[row, :2])
                found = selector.choose(states, own := context.at(kind.shape, cells))
                if corrections:
                    pairs = PairList(rows[row], columns[column], states, own)
                    found = corrections.applied(selector, pairs, found)
                whole.put(cells, found)
        return whole

    def _evaluate(self, everyone: PairStates, context: SelectionContext) -> Evaluation:
        """Evaluate every pair as a game of two, with one call for each kind of pair."""
        attackers, points, centres = everyone
        assert points is not None and centres is not None
        if len(self._batches) == 1:
            states = PairStates(attackers[None], points[:, None], centres[:, None])
            return self._selectors[0].choose(states, context)
        whole = Evaluation(np.array(np.nan), np.inf, False, 0.0, 0).filled(self._shape)
        for _, _, selector, rows, columns in self._batches:
            states = PairStates(attackers[columns], points[rows], centres[rows])
            own = context.at(self._shape, (rows, columns))
            whole.put((rows, columns), selector.choose(states, own))
        return whole

    def _evaluate_unless_carried(
        self, everyone: PairStates, context: SelectionContext, carried: Floats
    ) -> Evaluation:
        """A carried value is its own margin, so that it can keep a guarantee but give none."""
        skipped = context.is_held & np.logical_not(context.disturbed) & ~np.isnan(carried)
        held = np.asarray(context.held)
        rest = context._replace(
            held=np.where(skipped, NO_CHOICE, held), wanted=context.wanted & ~skipped
        )
        found, values = self._evaluate(everyone, rest).filled(self._shape), carried[skipped]
        found.put(skipped, Evaluation(values, values, False, values, held[skipped]))
        return found

    def _corrected(
        self,
        corrections: Corrections,
        everyone: PairStates,
        context: SelectionContext,
        found: Evaluation,
        searched: Flags | bool,
        turn: Turn,
    ) -> Evaluation:
        """The evaluation with bodies and thin walls allowed for.

        That is slow, so it is done only for the pairs that hold a guarantee, and for those that are
        `searched` for a new one. All others get an infinite margin.
        """
        attackers, points, centres = everyone
        assert points is not None and centres is not None
        found, held = found.filled(self._shape), spread(context.is_held, self._shape)

        def correct(where: Flags) -> None:
            for kind, selector in enumerate(self._selectors):
                rows, columns = cells = np.nonzero(where & (self._kinds == kind))
                if rows.size:
                    states = PairStates(attackers[columns], points[rows], centres[rows])
                    pairs = PairList(rows, columns, states, context.at(self._shape, cells))
                    found.put(cells, corrections.applied(selector, pairs, found.at(cells)))

        correct(held & corrections.concerns[:, None])
        checked, kept = held.copy(), held & context.guarantees(found)
        if np.count_nonzero(kept) < context.enough:
            candidates = (found.value > 0) & searched & ~held
            if turn.cycle:
                candidates = _augmenting(kept, candidates & context.guarantees(found))
            correct(candidates)
            checked |= candidates
        np.asarray(found.margin)[~checked] = np.inf
        return found

    def _detours(self, traffic: Traffic, found: Evaluation, covered: Flags) -> Floats | float:
        """What each pair's new guarantee must afford, since its defender may have to give way.

        One that parks has the right of way. Nor is it charged against a `covered` attacker, since
        it is then only a question of which defender stops that one.
        """
        if not np.count_nonzero(traffic.detour):
            return 0.0
        detours, options = traffic.detour[:, None] * ~covered, spread(found.option, self._shape)
        for row, column in np.argwhere((detours > 0) & (found.value > 0)).tolist():
            selector = self._selectors[self._kinds.item(row, column)]
            if selector.choices[options.item(row, column)].strategy.parks:
                detours[row, column] = 0.0
        return detours

    def _states(self, poses: Floats) -> PairStates:
        """Every attacker's position, and every defender's control point and centre."""
        attackers, defenders = poses[: self._shape[1]], poses[self._shape[1] :]
        return PairStates(attackers[:, :2], self._control_points(defenders), defenders[:, :2])

    def _control_points(self, poses: Floats, rows: Integers | slice = slice(None)) -> Floats:
        centres, free = poses[:, :2], self.scenario.terrain.free
        if self._lookaheads is None:
            return centres
        points = control_point(poses, self._lookaheads[rows])
        # A point that pokes right through a thin wall would be judged from the wrong side.
        through = free.contains(points) & free.contains(centres)
        through[through] = ~free.sees(centres[through], points[through])
        points[through] = np.nan
        return points


def _capture_bounds(scenario: Scenario, batch: _Batch) -> CaptureBounds | None:
    """Those of a kind of pair, if its defender may be given a sequence and could catch up."""
    defender, attacker, selector, *_ = batch
    if not (defender.teams_up and len(scenario.attackers) > 1):
        return None
    bounds = CaptureBounds(PairGame.between(scenario, defender, attacker))
    if not (bounds.can_capture and any(c.strategy.head_starts for c in selector.choices)):
        return None
    bounds.prepare()
    return bounds


def _augmenting(kept: Flags, candidates: Flags) -> Flags:
    """The fewest candidates that would make the largest matching with the pairs that are kept."""
    if not some(candidates):
        return candidates
    partners = np.where(kept.any(axis=1), kept.argmax(axis=1), NOBODY)
    matching = match(kept | candidates, kept, partners)
    return candidates & (matching[:, None] == np.arange(kept.shape[1]))


def _selection_context(
    snapshot: Snapshot, traffic: Traffic, coalitions: Sequence[Coalition], previous: Allocation
) -> SelectionContext:
    """What the strategies need to know of the game so far."""
    wanted, most = snapshot.usable, snapshot.most_matched
    held = np.full(wanted.shape, NO_CHOICE, np.int32)
    for pair, option in previous.guarantees.items():
        if wanted.item(pair):
            held[pair] = option
    # Where coalitions cover as many as a matching could, the pairs that they take cannot matter.
    if coalitions and np.count_nonzero(covered_by(coalitions, wanted.shape[1])) >= min(
        np.count_nonzero(snapshot.present), np.count_nonzero(snapshot.in_play)
    ):
        wanted = wanted & ~taken_by(coalitions, wanted.shape)
        most = min(int(wanted.any(axis=axis).sum()) for axis in (0, 1))
    # Teammates that are close may do better to swap, so they want to know all that they could win.
    enough = np.inf if some(traffic.close) else most
    disturbed = some(traffic.disturbed) and traffic.disturbed[:, None]
    return SelectionContext(
        held, disturbed, snapshot.moving[:, None], wanted, snapshot.staleness, enough
    )
