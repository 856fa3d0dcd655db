"""Trying to break the guarantee, with many seeded games that start at its edge."""

import multiprocessing
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from typing import Any, NamedTuple, get_args

from ra_defense.arrays import Floats
from ra_defense.checks import whole
from ra_defense.errors import InputError
from ra_defense.pairwise.strategies import Strategies, StrategyFor, scenario_of
from ra_defense.pairwise.strategy import Outcomes, PairStrategy
from ra_defense.progress import metered
from ra_defense.sim.fixtures import Fixtures
from ra_defense.sim.game import Tick, play
from ra_defense.sim.judge import Judge
from ra_defense.sim.policy import Policy
from ra_defense.sim.raid import Raid
from ra_defense.sim.sieges import Work
from ra_defense.sim.starts import Starts
from ra_defense.world.scenario import Scenario


class Violation(NamedTuple):
    """`simulate` replays it from the start, the policy and the seed."""

    start: Starts
    policy: Policy
    seed: int
    cause: str


@dataclass
class Report:
    """`promised` counts the games in which some guarantee was given, and so put to the test.

    `withdrawn` counts those in which one was taken back because a defender met a body, or two
    tracks met. `faults` counts those that were `faulty`, were `shaken` by that into a higher
    bound, and `regained` a promise.

    `cordons` counts those in which defenders on posts promised together, `shared` those in which
    shared work did, and `outnumbered` those with more attackers than defenders. `strategies`
    counts, for each strategy, those in which a promise rested on it.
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
    only: Work | None = None,
) -> Report:
    """Play `games` games on all cores, or on `workers`. The report does not depend on how many.

    Without `margin`, every positive value is promised, which the audit should then disprove.
    With `faults`, poses and drives fail as well, and the plan must tell the truth about that.
    With `only`, every game is drawn to test "cordons", or "shared" work.
    """
    scenario = scenario_of(strategies)
    games, seed, workers = whole(games, "games"), whole(seed, "seed"), whole(workers, "workers")
    if only not in (None, *get_args(Work)):
        raise InputError(f"only must be {' or '.join(get_args(Work))}, not {only!r}")
    strategies.prepare(scenario.defenders)
    played = strategies if margin else without_margin(strategies)
    auditor = _Auditor(scenario, played, Fixtures(scenario, played, seed, faults, only), faults)
    report = Report()
    for game in metered(_run(auditor, games, workers), "auditing", games):
        report.add(game)
    return report


def inspect(
    scenario: Scenario,
    ticks: Iterable[Tick],
    strategies: StrategyFor | None = None,
    *,
    tracked: bool = False,
) -> tuple[Report, str | None]:
    """Follow one game, and say how it first broke a promise, if it did."""
    judge = Judge(scenario, strategies, tracked=tracked)
    cause = next(filter(None, map(judge.see, ticks)), None)
    counts = {
        key: judge.tally.pop(key, 0) for key in ("promised", "withdrawn", "cordons", "shared")
    }
    counts["outnumbered"] = int(len(scenario.attackers) > len(scenario.defenders))
    tested = Counter(sorted(judge.tested))
    return Report(1, violations=[], faults=judge.tally, strategies=tested, **counts), cause


def without_margin(strategies: StrategyFor) -> StrategyFor:
    """Strategies that read the guarantee off the value's sign, as the paper does."""
    return lambda defender, attacker: _SignOnly(strategies(defender, attacker))


class _SignOnly(NamedTuple):
    strategy: PairStrategy

    def outcomes(self, attackers: Floats, defenders: Floats) -> Outcomes:
        return self.strategy.outcomes(attackers, defenders)._replace(margin=0.0)

    def velocity(self, attacker: Floats, defender: Floats) -> Floats:
        return self.strategy.velocity(attacker, defender)


class _Auditor(NamedTuple):
    scenario: Scenario
    strategies: StrategyFor
    fixtures: Fixtures
    faults: bool

    def game(self, index: int) -> Report:
        start, policy, seed = self.fixtures.draw(index)
        scenario = self.scenario.starting_from(start)
        ticks = play(scenario, self.strategies, policy, seed, faults=self.faults)
        raid = Raid(scenario, seed)
        report, cause = inspect(raid.scenario, ticks, self.strategies, tracked=bool(raid.rows))
        if cause:
            report.violations.append(Violation(start, policy, seed, cause))
        return report


_auditor: _Auditor  # of a worker process


def _run(auditor: _Auditor, games: int, workers: int) -> Iterator[Report]:
    workers = min(workers or len(os.sched_getaffinity(0)), games // 4)
    if workers <= 1:
        yield from map(auditor.game, range(games))
        return
    # Forked workers inherit the strategies, which may hold things that cannot be pickled.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _adopt, (auditor,))
    try:
        yield from pool.map(_play_adopted, range(games), chunksize=2)
    finally:
        pool.shutdown(cancel_futures=True)


def _adopt(auditor: _Auditor) -> None:
    global _auditor  # noqa: PLW0603
    _auditor = auditor


def _play_adopted(index: int) -> Report:
    return _auditor.game(index)
