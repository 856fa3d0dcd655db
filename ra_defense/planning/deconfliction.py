"""Deconfliction: keeping the routes to posts clear, for defenders with bodies.

A post holds one body. It may neither be in the way to another post, nor shut in a defender that
chases. A *holder* is a defender that has a post, or is to stand where it is.
"""

from collections.abc import Mapping

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ra_defense.pairwise.selector import Choice
from ra_defense.pairwise.strategy import is_parked
from ra_defense.planning.allocation import PostHolders
from ra_defense.planning.outcomes import PairGraph
from ra_defense.planning.snapshot import Snapshot
from ra_defense.planning.traffic import Traffic
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.separation import separation
from ra_defense.util.arrays import Flags, some


class Deconfliction:
    """The conflicts among the defenders' posts and routes, in one period."""

    def __init__(self, scenario: Scenario, snapshot: Snapshot, traffic: Traffic) -> None:
        bodies = separation(scenario)
        self.matters = bodies.among_defenders
        self._gaps, self._pose_error = bodies.post_gap, scenario.pose_error
        self._centres, self._obstruction = snapshot.centres, traffic.obstruction
        self._routes: dict[tuple[int, Choice], BaseGeometry] = {}

    def check(
        self,
        graph: PairGraph,
        matched: Mapping[int, int],
        members: Mapping[int, Choice],
        kept: PostHolders,
        reviewed: Flags,
    ) -> tuple[PostHolders, Flags | None]:
        """The holders among some guaranteed pairs, and the pairs to exclude if those conflict.

        `matched` has each pair's column by its row, and `members` the choices of the coalitions'
        defenders. The holders that are `kept` from before go unchallenged, and only the `reviewed`
        defenders are checked for being shut in by those.
        """
        choices = {row: graph.choice(row, column) for row, column in matched.items()}
        others = {row: choice for row, choice in members.items() if choice.strategy.parks}
        holders = {row: choice for row, choice in choices.items() if kept.get(row) == choice}
        conflicts = np.zeros(graph.value.shape, bool)
        chasers = {row: choice for row, choice in choices.items() if reviewed[row]}
        if shut_in := self.shut_in(chasers, {**others, **holders}):
            for row in shut_in:  # it can still park
                columns = range(len(conflicts[row]))
                conflicts[row] = [not graph.choice(row, c).strategy.parks for c in columns]
            return holders, conflicts
        new = (row for row in choices if choices[row].strategy.parks and row not in holders)
        for row in sorted(new, key=lambda row: (self._route(row, choices[row]).length, row)):
            is_clear = self._is_clear(row, choices[row], {**others, **holders})
            if is_clear and not self.shut_in({**members, **choices}, {row: choices[row]}):
                holders[row] = choices[row]
            else:  # that post is refused against every attacker
                kinds, options, column = graph.kinds[row], graph.options[row], matched[row]
                conflicts[row] = (kinds == kinds[column]) & (options == options[column])
        return holders, conflicts if some(conflicts) else None

    def clear_of(self, holders: PostHolders, others: PostHolders) -> PostHolders:
        """Those of the holders whose routes are clear of the others'."""
        return {row: c for row, c in holders.items() if self._is_clear(row, c, others)}

    def detours(self, party: PostHolders, others: PostHolders) -> dict[int, float]:
        """How much further each of a party may have to drive, if all set out for their posts now.

        It is infinite for one whose route passes a post.
        """
        everyone, detours = {**others, **party}, dict.fromkeys(party, 0.0)
        for ours in party.items() if self.matters else ():
            for theirs in everyone.items():
                row, gap = ours[0], self._gaps[ours[0], theirs[0]]
                if theirs[0] == row or self._route(*ours).distance(self._route(*theirs)) > gap:
                    continue
                if self._passes_post(ours, theirs, gap) or self._passes_post(theirs, ours, gap):
                    detours[row] = np.inf
                elif not self._is_parked(*ours):
                    detours[row] += 2 * gap
        return detours

    def shut_in(self, choices: Mapping[int, Choice], holders: PostHolders) -> list[int]:
        """The defenders that chase and would have a route shut, once the holders have parked."""
        posts = [
            (row, np.array(choice.post[:2]) if choice.post else self._centres[row])
            for row, choice in holders.items()
        ]
        return [
            row
            for row, choice in choices.items()
            if self._obstruction
            and not choice.strategy.parks
            and self._obstruction.is_cut_off(row, choice.strategy, posts)
        ]

    def _passes_post(self, one: tuple[int, Choice], other: tuple[int, Choice], gap: float) -> bool:
        """Whether one holder has yet to drive within that gap of where another will stand."""
        post = shapely.get_point(self._route(*other), -1)
        return not self._is_parked(*one) and self._route(*one).distance(post) <= gap

    def _is_parked(self, row: int, choice: Choice) -> bool:
        return is_parked(choice.post, self._centres[row], self._pose_error)

    def _is_clear(self, row: int, choice: Choice, others: PostHolders) -> bool:
        return all(
            not (choice.post or theirs.post)
            or self._route(row, choice).distance(self._route(other, theirs))
            > self._gaps[row, other]
            for other, theirs in others.items()
        )

    def _route(self, row: int, choice: Choice) -> BaseGeometry:
        """A holder's route to where it will stand; empty if it has never been seen."""
        if (row, choice) not in self._routes:
            is_known = np.isfinite(centre := self._centres[row]).all()
            waypoints = choice.strategy.route(centre, choice.option) if is_known else None
            self._routes[row, choice] = shapely.LineString(waypoints)
        return self._routes[row, choice]
