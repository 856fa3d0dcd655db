"""Running an audit: its games, the processes that play them, and its report.

Most games start at the edge of a guarantee. The rest vary those that came closest to breaking one.
"""

import itertools
import math
import multiprocessing
import os
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, get_args

import numpy as np

from ra_defense.pairwise.registry import Strategies, StrategyFor, scenario_of
from ra_defense.pairwise.strategy import Outcomes, PairStrategy
from ra_defense.scenario.scenario import Scenario
from ra_defense.sim.audit.attacks import Attack, AttackGenerator, AttackSearch, varied
from ra_defense.sim.audit.checker import GuaranteeChecker
from ra_defense.sim.audit.coalition_starts import CoalitionKind
from ra_defense.sim.game import Tick, play
from ra_defense.sim.intruders import IntruderSchedule
from ra_defense.sim.policy import Policy
from ra_defense.sim.starts import Starts
from ra_defense.util.arrays import Floats
from ra_defense.util.errors import InputError, of_kind, whole
from ra_defense.util.progress import metered
from ra_defense.util.signals import INTERRUPTED, exit_on, heeded_signals

_ROUND = 24  # games, after which the search takes stock
_VARIED_EVERY = 3  # games


class Violation(NamedTuple):
    """A game in which a guarantee was broken, and the `cause`.

    `simulate` replays it from the start, the policy and the seed.
    """

    start: Starts
    policy: Policy
    seed: int
    cause: str


@dataclass
class Report:
    """The findings of an audit. Every count is of games.

    promised:    some guarantee was given, and so put to the test.
    withdrawn:   one was taken back before any fault, because robots or tracks met.
    faults:      a fault began (`faulty`), that raised the bound (`shaken`), and a guarantee was
                 given again (`regained`).
    cordons:     defenders on posts gave a guarantee together.
    shared:      shared work gave one.
    outnumbered: there were more attackers than defenders.
    strategies:  for each strategy, a guarantee rested on it.
    sealed:      the plan said that the target was sealed.
    followed:    a defender that had a guarantee followed a request.
    cleared:     the plan said that no unseen intruder could reach the target.
    sequences:   one defender was guaranteed against several attackers in turn.
    diverted:    a defender that had a guarantee played another attacker on its way.
    """

    games: int = 0
    promised: int = 0
    withdrawn: int = 0
    violations: list[Violation] = field(default_factory=list)
    faults: Counter[str] = field(default_factory=Counter)
    cordons: int = 0
    shared: int = 0
    outnumbered: int = 0
    strategies: Counter[str] = field(default_factory=Counter)
    sealed: int = 0
    followed: int = 0
    cleared: int = 0
    sequences: int = 0
    diverted: int = 0

    def add(self, other: "Report") -> None:
        self.games += other.games
        self.promised += other.promised
        self.withdrawn += other.withdrawn
        self.violations += other.violations
        self.faults.update(other.faults)
        self.cordons += other.cordons
        self.shared += other.shared
        self.outnumbered += other.outnumbered
        self.strategies.update(other.strategies)
        self.sealed += other.sealed
        self.followed += other.followed
        self.cleared += other.cleared
        self.sequences += other.sequences
        self.diverted += other.diverted

    def to_json(self) -> dict[str, Any]:
        data = {**vars(self), "violations": [violation._asdict() for violation in self.violations]}
        return {key: value for key, value in data.items() if key != "faults" or value}


def audit(
    strategies: Strategies,
    games: int = 200,
    seed: int = 0,
    *,
    margin: bool = True,
    workers: int = 0,
    faults: bool = False,
    requests: bool = False,
    only: CoalitionKind | None = None,
    report: Report | None = None,
) -> Report:
    """Play `games` games on all cores, or on `workers`. The report does not depend on how many.

    Without `margin`, every positive value is guaranteed, which the audit should then disprove.
    With `faults`, poses and drives fail as well, and the plan must tell the truth about that.
    With `requests`, random and hostile twists are requested of the defenders.
    With `only`, every game is drawn to test "cordons", "shared" work or "sequences".
    Each game is added to `report` as it ends, so one that is given survives an interruption.
    """
    scenario = scenario_of(strategies)
    games, seed, workers = whole(games, "games"), whole(seed, "seed"), whole(workers, "workers")
    if only not in (None, *get_args(CoalitionKind)):
        raise InputError(f"only must be {' or '.join(get_args(CoalitionKind))}, not {only!r}")
    strategies.prepare(scenario.defenders)
    played = strategies if margin else without_margin(strategies)
    generator = AttackGenerator(scenario, played, seed, faults, only)
    auditor = _Auditor(scenario, played, generator, faults, requests, seed)
    report = Report() if report is None else of_kind(Report, report, "report")
    with closing(_run(auditor, games, workers)) as results:
        for game in metered(results, "auditing", games):
            report.add(game)
    return report


def inspect(
    scenario: Scenario,
    ticks: Iterable[Tick],
    strategies: StrategyFor | None = None,
    *,
    tracked: bool = False,
) -> tuple[Report, str | None]:
    """Follow one game, and say how it first broke a guarantee, if it did."""
    return _checked(scenario, GuaranteeChecker(scenario, strategies, tracked=tracked), ticks)


def _checked(
    scenario: Scenario, checker: GuaranteeChecker, ticks: Iterable[Tick]
) -> tuple[Report, str | None]:
    cause = next(filter(None, map(checker.check, ticks)), None)
    keys = "promised", "withdrawn", "cordons", "shared", "sealed", "followed", "cleared"
    counts = {key: checker.tally.pop(key, 0) for key in (*keys, "sequences", "diverted")}
    counts["outnumbered"] = int(len(scenario.attackers) > len(scenario.defenders))
    tested = Counter(sorted(checker.tested))
    return Report(1, violations=[], faults=checker.tally, strategies=tested, **counts), cause


def without_margin(strategies: StrategyFor) -> StrategyFor:
    """Strategies that read the guarantee off the value's sign, as the paper does."""
    return lambda defender, attacker: _SignOnly(strategies(defender, attacker))


class _SignOnly(NamedTuple):
    """A strategy with its margin set to zero."""

    strategy: PairStrategy

    def outcomes(self, attackers: Floats, defenders: Floats) -> Outcomes:
        return self.strategy.outcomes(attackers, defenders)._replace(margin=0.0)

    def velocity(self, attacker: Floats, defender: Floats) -> Floats:
        return self.strategy.velocity(attacker, defender)


class _AuditGame(NamedTuple):
    """A game to play: the generated attack of that number, or else a variation of a `parent`."""

    number: int
    parent: Attack | None = None


class _AuditResult(NamedTuple):
    """A game that has been played: its attack, its report, and the least value of any guarantee."""

    attack: Attack
    report: Report
    least_value: float


class _Auditor(NamedTuple):
    """All that a process needs to play and check any game of one audit."""

    scenario: Scenario
    strategies: StrategyFor
    generator: AttackGenerator
    faults: bool
    requests: bool
    seed: int

    def play(self, game: _AuditGame) -> _AuditResult:
        if game.parent:
            rng = np.random.default_rng([self.seed, game.number, 3])
            attack = varied(game.parent, self.scenario, self.strategies, rng)
        else:
            attack = self.generator.draw(game.number)
        scenario = self.scenario.starting_from(attack.start)
        game_of = scenario, self.strategies, attack.policy, attack.seed
        ticks = play(*game_of, faults=self.faults, requests=self.requests)
        intruders = IntruderSchedule(scenario, attack.seed)
        checker = GuaranteeChecker(
            intruders.scenario, self.strategies, tracked=bool(intruders.rows)
        )
        report, cause = _checked(intruders.scenario, checker, ticks)
        if cause:
            report.violations.append(Violation(*attack, cause))
        return _AuditResult(attack, report, math.inf if cause else checker.least_value)


_auditor: _Auditor  # of a worker process


def _run(auditor: _Auditor, games: int, workers: int) -> Generator[Report, None, None]:
    """Yield each game's report, in order, from this process or from a pool."""
    workers = min(workers or len(os.sched_getaffinity(0)), games // 4)
    if workers <= 1:
        yield from _rounds(partial(map, auditor.play), games)
        return
    # Forked workers inherit the strategies, which may hold things that cannot be pickled.
    others = multiprocessing.active_children()
    fork = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(workers, fork, _adopt, (auditor,)) as pool:

        def play_all(batch: list[_AuditGame]) -> Iterator[_AuditResult]:
            # Not `pool.map`, which cancels games. A pool that has lost a worker trips over those.
            futures = [pool.submit(_play_adopted, game) for game in batch]
            return (future.result() for future in futures)

        try:
            yield from _rounds(play_all, games)
        except BaseException:  # such as Ctrl-C, which is not to wait for the games under way
            for worker in set(multiprocessing.active_children()).difference(others):
                worker.kill()
            raise


def _rounds(
    play_all: Callable[[list[_AuditGame]], Iterable[_AuditResult]], games: int
) -> Iterator[Report]:
    """Play the games in rounds, and yield each one's report.

    A round's games depend only on earlier rounds, so any number of workers plays the same.

    An attack that has succeeded is not varied, since that would only find the same fault again.
    """
    search, numbers = AttackSearch(), itertools.count()
    for first in range(0, games, _ROUND):
        batch = []
        for index in range(first, min(first + _ROUND, games)):
            parent = None if index % _VARIED_EVERY else search.parent(index // _VARIED_EVERY)
            batch.append(_AuditGame(index, parent) if parent else _AuditGame(next(numbers)))
        for attack, report, least_value in play_all(batch):
            search.learn(attack, least_value)
            yield report


def _adopt(auditor: _Auditor) -> None:
    """Set up a worker. A stop signal ends it silently, and is for its parent to report."""
    global _auditor  # noqa: PLW0603
    _auditor = auditor
    exit_on(heeded_signals(), INTERRUPTED)


def _play_adopted(game: _AuditGame) -> _AuditResult:
    return _auditor.play(game)
