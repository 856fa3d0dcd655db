"""The paper's two questions, answered at the starts with bounds from both sides."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from ra_defense.cordons.catalogue import FormationCatalogue, catalogue_of
from ra_defense.cordons.formation import Line
from ra_defense.pairwise.game import reported
from ra_defense.pairwise.open_loop.prioritised_planning import arriving_together
from ra_defense.pairwise.open_loop.safe_route import SafeRoutes
from ra_defense.pairwise.registry import Strategies, scenario_of
from ra_defense.pairwise.strategy import Verdict, parking_radius
from ra_defense.planning.allocation import NOBODY, Allocation
from ra_defense.planning.allocator import Allocator
from ra_defense.planning.assignments import cordons_of
from ra_defense.planning.guarding.sight import Sight
from ra_defense.planning.outcomes import PairEvaluator
from ra_defense.planning.plan import Cordon
from ra_defense.planning.snapshot import snapshot_at_start
from ra_defense.planning.traffic import RightOfWay, observe_traffic
from ra_defense.planning.turn import Turn
from ra_defense.scenario.coverage import Coverage, coverage
from ra_defense.scenario.intruders import with_stand_ins
from ra_defense.scenario.robot import kinds
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Flags
from ra_defense.util.errors import of_kind

if TYPE_CHECKING:
    import networkx as nx


class Pair(NamedTuple):
    """One pair's verdict at the starts, and its value in metres."""

    defender: str
    attacker: str
    verdict: Verdict
    value: float


@dataclass(frozen=True, eq=False)
class Analysis:
    """The outcome of a game from its starts, with a bound from each side.

    `matching` has the guaranteed pairs and the likely ones, whose value is merely positive.

    `unstoppable` are attackers with safe routes past the whole team, which they can all drive
    together. The defenders of the `cordons` are in no pair. They have `posts` to stand on, or
    `lines` or `parts` to guard. Or one has a sequence: in `sequences`, the attackers that it stops
    in turn, first to last.

    With `seal_only`, nothing but lidars would show the attackers, so no pair has a guarantee.
    """

    scenario: Scenario
    pairs: dict[tuple[str, str], Pair]
    matching: dict[str, str]
    unstoppable: tuple[str, ...]
    cordons: tuple[Cordon, ...] = ()
    posts: dict[str, tuple[float, float]] = field(default_factory=dict)
    lines: dict[str, Line] = field(default_factory=dict)
    parts: dict[str, int] = field(default_factory=dict)
    seal_only: bool = False
    sequences: dict[str, tuple[str, ...]] = field(default_factory=dict)

    @cached_property
    def coverage(self) -> Coverage | None:
        """What the lidars see from the starts, if there are any."""
        return coverage(self.scenario)

    @property
    def guaranteed(self) -> dict[str, str]:
        return {
            defender: attacker
            for defender, attacker in self.matching.items()
            if self.pairs[defender, attacker].verdict is Verdict.DEFENDER
        }

    @property
    def covered(self) -> set[str]:
        """The attackers that are sure never to arrive."""
        return set(self.guaranteed.values()).union(*(cordon.attackers for cordon in self.cordons))

    @property
    def min_reaching(self) -> int:
        """The attackers can be sure of this many arrivals."""
        return len(self.unstoppable)

    @property
    def max_reaching(self) -> int:
        """The defenders can hold arrivals to this many."""
        return len(self.scenario.attackers) - len(self.covered)

    @property
    def attackers_can_win(self) -> Literal["yes", "no", "unknown"]:
        if self.max_reaching < self.scenario.attackers_to_win:
            return "no"
        return "yes" if self.min_reaching >= self.scenario.attackers_to_win else "unknown"

    def graph(self) -> nx.Graph:
        """The bipartite graph of guaranteed wins. Edges have `value` and `matched`."""
        import networkx as nx  # noqa: PLC0415 - slow import

        graph = nx.Graph()
        graph.add_nodes_from((d.name for d in self.scenario.defenders), bipartite=0)
        graph.add_nodes_from((a.name for a in self.scenario.attackers), bipartite=1)
        for defender, attacker, verdict, value in self.pairs.values():
            if verdict is Verdict.DEFENDER:
                matched = self.matching.get(defender) == attacker
                graph.add_edge(defender, attacker, value=value, matched=matched)
        return graph

    def bottlenecks(self) -> Iterator[tuple[list[str], list[str]]]:
        """Groups of attackers, each with the too few defenders that can beat any of them.

        These are the witnesses of Hall's theorem: all that alternating paths reach from the
        attackers that are left uncovered.
        """
        import networkx as nx  # noqa: PLC0415 - slow import

        graph, guaranteed, covered = self.graph(), self.guaranteed, self.covered
        attackers = [attacker.name for attacker in self.scenario.attackers]
        alternating = nx.DiGraph([*guaranteed.items(), *graph.edges(attackers)])
        alternating.add_nodes_from(attackers)
        uncovered = [name for name in attackers if name not in covered]
        involved = set(uncovered).union(*(nx.descendants(alternating, a) for a in uncovered))
        order = self.scenario.rows
        groups = nx.connected_components(graph.subgraph(involved))
        for group in sorted(sorted(order[name] for name in group) for group in groups):
            names = [self.scenario.robots[row].name for row in group]
            split = sum(row < len(attackers) for row in group)
            yield names[:split], names[split:]

    def to_json(self) -> dict[str, Any]:
        sequences = {name: list(order) for name, order in self.sequences.items()}
        return {
            "pairs": [pair._asdict() for pair in self.pairs.values()],
            "matching": self.matching,
            "guaranteed_stopped": len(self.covered),
            "likely_stopped": len(self.covered.union(self.matching.values())),
            "min_reaching": self.min_reaching,
            "max_reaching": self.max_reaching,
            "attackers_can_win": self.attackers_can_win,
            "cordons": [{k: list(v) for k, v in c._asdict().items()} for c in self.cordons],
            "posts": {name: list(post) for name, post in self.posts.items()},
            **({"sequences": sequences} if sequences else {}),
            **({"in_sight": self.coverage.to_json()} if self.coverage else {}),
        }


def analyze(strategies: Strategies, scenario: Scenario | None = None) -> Analysis:
    """Analyse the game from its starts, by the stages of the planner's first period.

    `scenario` replaces that of the strategies, as from `starting_from`. If it lists no attacker,
    one is put at each way in.
    """
    own = scenario_of(strategies)
    given = own if scenario is None else of_kind(Scenario, scenario, "scenario")
    scenario, seal_only = with_stand_ins(given), not (given.attackers or given.tracker)
    attackers, defenders = scenario.attackers, scenario.defenders
    snapshot, nothing = snapshot_at_start(scenario), Allocation.empty(scenario)
    evaluator, turn = PairEvaluator(scenario, strategies), Turn().next(scenario, snapshot)
    traffic = observe_traffic(scenario, snapshot, RightOfWay.at_start(len(defenders)), turn)
    graph = evaluator.graph(snapshot, traffic, (), nothing, turn)
    won = graph.guaranteed
    lost, unstoppable = _losses(scenario, won, graph.lost & ~won)
    snapshot, graph = (
        snapshot._replace(barred=unstoppable | seal_only),
        graph._replace(likely=graph.likely & ~lost),
    )
    won = won & (not seal_only)
    allocator = Allocator(evaluator, catalogue_of(strategies))
    coalitions, matching, *_ = allocator.allocate(snapshot, traffic, graph, (), nothing, turn)

    value = reported(graph.value, scenario.capture_radius)
    verdicts = [Verdict.UNCERTAIN, Verdict.DEFENDER, Verdict.ATTACKER]
    pairs = {
        (d.name, a.name): Pair(d.name, a.name, verdicts[code], round(estimate, 6))
        for d, codes, estimates in zip(
            defenders, (won + 2 * lost).tolist(), value.tolist(), strict=True
        )
        for a, code, estimate in zip(attackers, codes, estimates, strict=True)
    }
    posts, lines, parts = {}, {}, {}
    for coalition in coalitions:
        for (row, choice, *_), role in zip(
            coalition.members, coalition.formation.roles, strict=True
        ):
            if choice.strategy.parks:
                x, y = choice.post[:2] if choice.post else defenders[row].start[:2]
                posts[defenders[row].name] = x, y
            if role.line:
                lines[defenders[row].name] = role.line
            if role.part is not None:
                parts[defenders[row].name] = role.part
    cordons, matched = cordons_of(scenario, coalitions), zip(defenders, matching, strict=True)
    if seal_only and (posts := _guards(given, catalogue_of(strategies))):
        cordons = (Cordon(tuple(posts), tuple(attacker.name for attacker in attackers)),)
    return Analysis(
        scenario,
        pairs,
        {d.name: attackers[a].name for d, a in matched if a != NOBODY and d.name not in posts},
        tuple(attackers[i].name for i in np.flatnonzero(arriving_together(scenario, unstoppable))),
        cordons,
        posts,
        lines,
        parts,
        seal_only,
        {
            defenders[coalition.rows[0]].name: tuple(attackers[a].name for a in coalition.order)
            for coalition in coalitions
            if coalition.order
        },
    )


def _guards(
    scenario: Scenario, catalogue: FormationCatalogue | None
) -> dict[str, tuple[float, float]]:
    """The posts of the seal, by their guards. Empty unless one that can see starts on each."""
    posts, able = {}, list(compress(scenario.defenders, Sight(scenario).can_guard))
    for way in catalogue.ways if catalogue and scenario.entrances else ():
        x, y, tolerance = way.home.post
        near = parking_radius(tolerance, scenario.pose_error)
        if not (there := [d for d in able if math.dist(d.start[:2], (x, y)) <= near]):
            return {}
        posts[there[0].name] = x, y
    return posts


def _losses(scenario: Scenario, won: Flags, lost: Flags) -> tuple[Flags, Flags]:
    """The pairs that are lost, and the attackers with a safe route past the whole team."""
    attackers, defenders = scenario.attackers, scenario.defenders
    theirs, ours = np.split(scenario.starts[:, :2], [len(attackers)])
    unstoppable = np.zeros(len(attackers), bool)
    for columns in map(np.array, kinds(attackers)):
        attacker = attackers[columns[0]]
        for rows in map(np.array, kinds(defenders)):
            row, column = np.nonzero(~(won | lost)[rows[:, None], columns])
            if row.size:
                routes = SafeRoutes(scenario, attacker, [defenders[rows[0]]])
                row, column = rows[row], columns[column]
                lost[row, column] = routes.exist(theirs[column], ours[row, None])
        if (loose := columns[~won[:, columns].any(axis=0)]).size:
            team = np.broadcast_to(ours, (loose.size, *ours.shape))
            unstoppable[loose] = SafeRoutes(scenario, attacker, defenders).exist(
                theirs[loose], team
            )
    return lost | unstoppable, unstoppable
