"""The choice of an audit's games.

`AttackGenerator` draws new attacks. `AttackSearch` and `varied` are an evolutionary search, which
varies those that came closest to breaking a guarantee.
"""

import math
from typing import NamedTuple

import numpy as np

from ra_defense.cordons.catalogue import catalogue_of
from ra_defense.pairwise.registry import StrategyFor
from ra_defense.planning.outcomes import PairEvaluator
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.separation import separation
from ra_defense.sim.audit.coalition_starts import CoalitionKind, CoalitionStarts, deployments
from ra_defense.sim.audit.pair_starts import pair_starts
from ra_defense.sim.audit.route_starts import RouteStarts
from ra_defense.sim.audit.sequence_starts import SequenceStarts
from ra_defense.sim.policy import Policy
from ra_defense.sim.sensors import is_adversarial
from ra_defense.sim.starts import Starts, random_points, valid_first_plan
from ra_defense.util.arrays import direction, length

POLICIES = [policy for policy in Policy if policy not in (Policy.HIDE, Policy.LURE)]
"""The policies that every audit plays. The others are of use only against lidars or sequences."""

_KEPT = 4
_TRIES = 4
_STEPS = (0.03, 0.3, 1.5)  # capture radii


class Attack(NamedTuple):
    """All that decides a game: the starts, the attackers' policy and the seed.

    The seed picks the attackers' random choices, the errors and the delays.
    """

    start: Starts
    policy: Policy
    seed: int


class AttackSearch:
    """The best attacks so far, each scored by the least value of any guarantee in its game."""

    def __init__(self) -> None:
        self.best: list[tuple[float, Attack]] = []

    def learn(self, attack: Attack, least_value: float) -> None:
        """Keep an attack that has been played, if it is among the best."""
        if least_value < math.inf:
            self.best = sorted([*self.best, (least_value, attack)], key=lambda e: e[0])[:_KEPT]

    def parent(self, index: int) -> Attack | None:
        """The attack to vary in the game of that index."""
        return self.best[index % len(self.best)][1] if self.best else None


def varied(
    attack: Attack, scenario: Scenario, strategies: StrategyFor, rng: np.random.Generator
) -> Attack:
    """A variation of an attack: one robot is moved, if as much is then guaranteed, and the seed or
    the policy often changes.
    """
    start = _moved(attack.start, scenario, strategies, rng)
    policy = POLICIES[rng.integers(len(POLICIES))] if rng.random() < 0.2 else attack.policy
    reseeded = start is attack.start or rng.random() < 0.4
    return Attack(start, policy, int(rng.integers(2**31)) if reseeded else attack.seed)


def _moved(
    start: Starts, scenario: Scenario, strategies: StrategyFor, rng: np.random.Generator
) -> Starts:
    """The starts with one robot moved at random, or unchanged if each try loses a guarantee."""
    game = scenario.starting_from(start)
    if scenario.unlisted or not (before := valid_first_plan(game, strategies, game.starts)):
        return start  # with a tracker, it is the seed that places the attackers
    for _ in range(_TRIES):
        poses, row = game.starts, int(rng.integers(len(game.robots)))
        robot, step = game.robots[row], scenario.capture_radius * rng.choice(_STEPS)
        poses[row] += *(step * direction(rng.uniform(0, math.tau))), rng.normal(0, 0.5)
        room = robot.radius + (scenario.keep_off(robot) if robot in game.defenders else 0)
        if scenario.terrain.inner(room).contains(poses[row, :2]):
            after = valid_first_plan(game, strategies, poses)
            if after and after.stopped >= before.stopped:
                return dict(zip(game.rows, poses.tolist(), strict=True))
    return start


_TEAM_GAME_EVERY = 5  # the rest are one against one, where no teammate can hide a failure
_LARGEST_TEAM = 6
_NARROW_WITH_FAULTS = 0.4

# The shares of lone games and of team games that are against a coalition.
_COALITION_GAMES, _COALITION_GAMES_IF_OUTNUMBERED = (0.1, 0.3), (0.4, 0.8)
_COALITION_POLICIES = (*POLICIES, *[Policy.RUSH] * 4, *[Policy.RACE] * 2, *[Policy.BLOCK] * 2)
_SEQUENCE_GAMES = 0.25  # where a defender is fast enough for one
_SEQUENCE_POLICIES = (*POLICIES, *[Policy.RUSH] * 2, *[Policy.LURE] * 18)
_ROUTE_GAMES = (
    0.2  # the share of the games for blocking, and again for pose error, where they apply
)


class AttackGenerator:
    """The source of an audit's new attacks, each drawn from the seed and its index.

    Most are against pairs. Some are against a cordon, shared work or a sequence, and some against
    a defender's route, by blocking or by pose error. All that they need is built here, once, for
    workers to inherit.
    """

    def __init__(
        self,
        scenario: Scenario,
        strategies: StrategyFor,
        seed: int,
        faults: bool = False,
        only: CoalitionKind | None = None,
    ) -> None:
        self._scenario, self._strategies = scenario, strategies
        self._seed, self._faults = seed, faults
        self._catalogue = catalogue = catalogue_of(strategies)
        if catalogue:
            catalogue.prepare()
        offered = (
            deployments(scenario, strategies, catalogue)
            if catalogue and not scenario.unlisted
            else []
        )
        self.deployments = [deployment for deployment in offered if only in (None, deployment.kind)]
        outnumbered = len(scenario.attackers) > len(scenario.defenders)
        self._shares = (
            (1, 1) if only else _COALITION_GAMES_IF_OUTNUMBERED if outnumbered else _COALITION_GAMES
        )
        self._blockades = not only and separation(scenario).matters and len(scenario.attackers) > 1
        self._forks = not only and bool(scenario.pose_error or scenario.latency)
        self._chasers = np.empty(0, int)
        if only in (None, "sequences") and not scenario.unlisted:
            (self._chasers,) = np.nonzero(PairEvaluator(scenario, strategies).chasers.any(axis=1))
        self._sequences = 1 if only else _SEQUENCE_GAMES

    def draw(self, index: int) -> Attack:
        """The attack of that index."""
        scenario, rng = self._scenario, np.random.default_rng([self._seed, index])
        pairs, policy = game_kind(index)
        if scenario.unlisted:
            policy = POLICIES[index % len(POLICIES)]
            if scenario.has_lidars and np.random.default_rng([self._seed, index, 4]).random() < 0.5:
                policy = Policy.HIDE
            return Attack(self._against_intruders(rng), policy, _seed(rng))
        if attack := self._against_a_sequence(np.random.default_rng([self._seed, index, 5])):
            return attack
        if attack := self._against_a_route(np.random.default_rng([self._seed, index, 2])):
            return attack
        # Any fault ends a narrow guarantee, so it takes wide ones to test what is kept.
        narrow = not self._faults or rng.random() < _NARROW_WITH_FAULTS
        starts: Starts = {}
        own = np.random.default_rng([self._seed, index, 1])  # leaves the other games as they are
        if self._catalogue and own.random() < self._shares[pairs > 1]:
            sampler = CoalitionStarts(
                scenario, self._strategies, self._catalogue.ground.stands, own
            )
            if starts := sampler.starts(self.deployments, narrow=narrow):
                policy = _COALITION_POLICIES[own.integers(len(_COALITION_POLICIES))]
        starts = starts or pair_starts(scenario, self._strategies, rng, pairs, narrow=narrow)
        starts = starts or {robot.name: list(robot.start) for robot in scenario.robots}
        return Attack(starts, policy, _seed(rng))

    def _against_a_sequence(self, rng: np.random.Generator) -> Attack | None:
        """At times, an attack on a defender that is to stop several attackers in turn."""
        if not (self._chasers.size and rng.random() < self._sequences):
            return None
        sampler = SequenceStarts(self._scenario, self._strategies, rng.choice(self._chasers), rng)
        starts = sampler.starts(narrow=not self._faults or rng.random() < _NARROW_WITH_FAULTS)
        policy = _SEQUENCE_POLICIES[rng.integers(len(_SEQUENCE_POLICIES))]
        return Attack(starts, policy, _seed(rng)) if starts else None

    def _against_a_route(self, rng: np.random.Generator) -> Attack | None:
        """At times, an attack by blocking or by pose error, with adversarial sensors."""
        kind = int(rng.random() / _ROUTE_GAMES)
        if kind == 0 and self._blockades:
            starts, policy = (
                RouteStarts(self._scenario, self._strategies, rng).blockade(),
                Policy.BLOCK,
            )
        elif kind == 1 and self._forks:
            starts, policy = RouteStarts(self._scenario, self._strategies, rng).fork(), Policy.RACE
        else:
            return None
        while not is_adversarial(seed := _seed(rng)):
            pass
        return Attack(starts, policy, seed) if starts else None

    def _against_intruders(self, rng: np.random.Generator) -> Starts:
        """Starts for a game with a tracker. In half of the games, the defenders start anywhere.

        The game's seed places the intruders.
        """
        scenario = self._scenario
        starts = {robot.name: list(robot.start) for robot in scenario.robots}
        apart = 2 * separation(scenario.with_track_slots).contact.max()
        for defender in scenario.defenders if rng.random() < 0.5 else ():
            points = random_points(
                scenario.terrain.inner(scenario.planning_clearance(defender)), rng
            )
            others = np.array(list(starts.values()))[:, :2]
            for x, y in points[length(points[:, None] - others).min(axis=1) > apart][:1].tolist():
                starts[defender.name] = [x, y, rng.uniform(-np.pi, np.pi)]
        return starts


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**31))


def game_kind(index: int) -> tuple[int, Policy]:
    """The most pairs in a game, and its policy. Each size of game takes all policies in turn.

    `rush` ends each round, since it adds least where there is no cordon.
    """
    team_games, place = divmod(index % (_TEAM_GAME_EVERY * len(POLICIES)), _TEAM_GAME_EVERY)
    pairs = _LARGEST_TEAM if place == _TEAM_GAME_EVERY - 1 else 1
    policies = [policy for policy in POLICIES if policy is not Policy.RUSH]
    if team_games == len(policies):
        return pairs, Policy.RUSH
    if pairs > 1:  # a short audit has few, so begin with the one made for teams
        return pairs, policies[(policies.index(Policy.CROSS) + team_games) % len(policies)]
    return pairs, policies[((_TEAM_GAME_EVERY - 1) * team_games + place) % len(policies)]
