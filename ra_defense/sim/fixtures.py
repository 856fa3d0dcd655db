"""Which games an audit plays."""

import numpy as np

from ra_defense.cordons.catalogue import catalogue_of
from ra_defense.pairwise.registry import StrategyFor
from ra_defense.scenario.scenario import Scenario
from ra_defense.scenario.separation import separation
from ra_defense.sim.attack_search import Attack
from ra_defense.sim.hostile_sensors import is_hostile
from ra_defense.sim.policy import Policy
from ra_defense.sim.sieges import Siege, Work, positions
from ra_defense.sim.starts import Starts, crowded_starts, random_points
from ra_defense.sim.traps import Traps
from ra_defense.util.arrays import length

_TEAM_GAME_EVERY = 5  # the rest are one against one, where no teammate can hide a failure
_LARGEST_TEAM = 6
_NARROW_WITH_FAULTS = 0.4

# The shares of lone games and of team games that give way to sieges.
_SIEGES, _SIEGES_IF_OUTNUMBERED = (0.1, 0.3), (0.4, 0.8)
_SIEGE_POLICIES = (*Policy, *[Policy.RUSH] * 4, *[Policy.RACE] * 2, *[Policy.BLOCK] * 2)
_TRAPS = 0.2  # the share of the games for each kind of trap that the scenario allows


class Fixtures:
    """A siege is a game against a cordon or shared work, and a trap one that is set up for blocking
    or for pose error. The others are between pairs.

    All that they need is built here, once, for workers to inherit.
    """

    def __init__(
        self,
        scenario: Scenario,
        strategies: StrategyFor,
        seed: int,
        faults: bool = False,
        only: Work | None = None,
    ) -> None:
        self._scenario, self._strategies = scenario, strategies
        self._seed, self._faults = seed, faults
        self._catalogue = catalogue = catalogue_of(strategies)
        if catalogue:
            catalogue.prepare()
        offered = (
            positions(scenario, strategies, catalogue) if catalogue and not scenario.tracker else []
        )
        self.positions = [position for position in offered if only in (None, position.work)]
        outnumbered = len(scenario.attackers) > len(scenario.defenders)
        self._shares = (1, 1) if only else _SIEGES_IF_OUTNUMBERED if outnumbered else _SIEGES
        self._blockades = not only and separation(scenario).matters and len(scenario.attackers) > 1
        self._forks = not only and bool(scenario.pose_error or scenario.latency)

    def draw(self, index: int) -> Attack:
        scenario, rng = self._scenario, np.random.default_rng([self._seed, index])
        pairs, policy = fixture(index)
        if scenario.tracker:
            policy = list(Policy)[index % len(Policy)]
            return Attack(self._against_intruders(rng), policy, _seed(rng))
        if trap := self._trap(np.random.default_rng([self._seed, index, 2])):
            return trap
        # Any fault ends a narrow guarantee, so it takes wide ones to test what is kept.
        narrow = not self._faults or rng.random() < _NARROW_WITH_FAULTS
        starts: Starts = {}
        own = np.random.default_rng([self._seed, index, 1])  # leaves the other games as they are
        if self._catalogue and own.random() < self._shares[pairs > 1]:
            siege = Siege(scenario, self._strategies, self._catalogue.ground.stands, own)
            if starts := siege.starts(self.positions, narrow=narrow):
                policy = _SIEGE_POLICIES[own.integers(len(_SIEGE_POLICIES))]
        starts = starts or crowded_starts(scenario, self._strategies, rng, pairs, narrow=narrow)
        starts = starts or {robot.name: list(robot.start) for robot in scenario.robots}
        return Attack(starts, policy, _seed(rng))

    def _trap(self, rng: np.random.Generator) -> Attack | None:
        kind = int(rng.random() / _TRAPS)
        if kind == 0 and self._blockades:
            starts, policy = Traps(self._scenario, self._strategies, rng).blockade(), Policy.BLOCK
        elif kind == 1 and self._forks:
            starts, policy = Traps(self._scenario, self._strategies, rng).fork(), Policy.RACE
        else:
            return None
        while not is_hostile(seed := _seed(rng)):
            pass
        return Attack(starts, policy, seed) if starts else None

    def _against_intruders(self, rng: np.random.Generator) -> Starts:
        """The game's seed brings them. In half of the games, the defenders start anywhere."""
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


def fixture(index: int) -> tuple[int, Policy]:
    """The most pairs in a game, and its policy. Each size of game takes all policies in turn.

    `rush` ends each round, since it adds least where there is no cordon.
    """
    team_games, place = divmod(index % (_TEAM_GAME_EVERY * len(Policy)), _TEAM_GAME_EVERY)
    pairs = _LARGEST_TEAM if place == _TEAM_GAME_EVERY - 1 else 1
    policies = [policy for policy in Policy if policy is not Policy.RUSH]
    if team_games == len(policies):
        return pairs, Policy.RUSH
    if pairs > 1:  # a short audit has few, so begin with the one made for teams
        return pairs, policies[(policies.index(Policy.CROSS) + team_games) % len(policies)]
    return pairs, policies[((_TEAM_GAME_EVERY - 1) * team_games + place) % len(policies)]
