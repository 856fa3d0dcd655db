"""Faster defenders that are outnumbered, and the environment for learning.

    python benchmarks/outnumbered.py [bounds] [buildings] [period] [steps] [shield]

`bounds` draws uniformly random starts on the paper's map, with defenders that are half as fast
again as the attackers. `buildings` does so for TurtleBots, and needs RA_DEFENSE_TEST_MAPS.
`steps` and `shield` need the `rl` extra.
"""

import argparse
import logging
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
from measure import empty_cache

import ra_defense as ra
from ra_defense.pairwise.capture import CaptureBounds
from ra_defense.sim.game import play
from ra_defense.sim.starts import with_random_starts
from support.environment import public_map
from support.random_scenarios import outnumbered_models
from support.states import outnumbered_starts

STARTS, PLAYED = 1000, 100


def on_the_papers_map(
    teams: tuple[int, int], count: int
) -> tuple[ra.Strategies, list[ra.Scenario]]:
    scenario = ra.load_scenario("outnumbered")
    games = [outnumbered_starts(scenario, *teams, seed) for seed in range(count)]
    return ra.Strategies(games[0]), games


def guaranteed(
    strategies: ra.Strategies, games: list[ra.Scenario]
) -> tuple[np.ndarray, np.ndarray]:
    """How many attackers are guaranteed to be stopped in each game, with sequences and without."""
    found = [len(ra.analyze(strategies, game).covered) for game in games]
    with patch.object(CaptureBounds, "can_capture", False):
        without = [len(ra.analyze(strategies, game).covered) for game in games]
    return np.array(found), np.array(without)


def bounds(_folder: Path) -> None:
    for teams in ((2, 4), (2, 8), (4, 8)):
        strategies, games = on_the_papers_map(teams, STARTS)
        found, without = guaranteed(strategies, games)
        hundreds = found.reshape(-1, 100).mean(axis=1)
        ends = ([*play(game, strategies, ra.Policy.SHORTEST, 0)][-1] for game in games[:PLAYED])
        stopped = teams[1] - np.mean([len(tick.plan.reached) for tick in ends])
        print(
            f"{teams[0]} v {teams[1]}: {found.mean():.2f} guaranteed "
            f"({hundreds.min():.2f} to {hundreds.max():.2f} in a hundred starts), "
            f"{without.mean():.2f} without sequences, "
            f"fewer in {np.count_nonzero(found < without)}; "
            f"{stopped:.2f} stopped in play",
            flush=True,
        )


def buildings(folder: Path) -> None:
    for name, centre in ((None, None), ("nav2_depot", None), ("hospital", [0, 10])):
        scenario = outnumbered_models(folder / "game.yaml", 1001, name and public_map(name), centre)
        rng, strategies = np.random.default_rng(0), ra.Strategies(scenario)
        games = [with_random_starts(scenario, rng) for _ in range(PLAYED)]
        found, without = guaranteed(strategies, games)
        in_play = sum(
            any(
                a.then
                for tick in play(game, strategies, ra.Policy.SHORTEST, 0)
                for a in tick.plan.assignments
            )
            for game in games[:10]
        )
        print(
            f"{name or 'a hall'}: {found.mean():.2f} guaranteed, {without.mean():.2f} without "
            f"sequences; {in_play} of 10 games have one in play",
            flush=True,
        )


def period(_folder: Path) -> None:
    (strategies, games), step, seconds = on_the_papers_map((4, 8), 30), ra.Defense.step, []

    def timed(*arguments: object, **options: object) -> ra.Step:
        start = time.thread_time()
        result = step(*arguments, **options)
        seconds[-1].append(time.thread_time() - start)
        return result

    with patch.object(ra.Defense, "step", timed):
        for game in games:
            seconds.append([])
            _ = [*play(game, strategies, ra.Policy.SHORTEST, 0)]
    later = 1e3 * np.concatenate([its[1:] for its in seconds])
    print(
        f"a period of 4 v 8: {later.mean():.2f} ms on average, "
        f"{1e3 * max(np.mean(its[1:]) for its in seconds):.2f} in the slowest game, "
        "{:.2f} and {:.2f} at the 90th and 99th percentile, ".format(
            *np.percentile(later, [90, 99])
        )
        + f"{1e3 * np.median([its[0] for its in seconds]):.0f} for the first"
    )


def steps(_folder: Path, count: int = 5000) -> None:
    from ra_defense.envs import parallel_env  # noqa: PLC0415 - an extra

    for side, is_shielded in (("attackers", False), ("defenders", False), ("defenders", True)):
        env = parallel_env("paper_4v4", side, shield=is_shielded)
        env.reset(seed=0)
        start = time.perf_counter()
        for _ in range(count):
            if not env.agents:
                env.reset()
            env.step({agent: env.action_space(agent).sample() for agent in env.agents})
        rate = count / (time.perf_counter() - start)
        print(f"{side}{', shielded' * is_shielded}: {rate:.0f} steps a second")


def shield(_folder: Path) -> None:
    from ra_defense.envs import parallel_env  # noqa: PLC0415 - an extra

    policies, rng = [policy for policy in ra.Policy if policy != "hide"], np.random.default_rng(0)
    for name, games in (("paper_4v4", 600), ("outnumbered", 330), ("turtlebot3", 70)):
        strategies, lost, followed = ra.Strategies(ra.load_scenario(name)), 0, []
        for seed in range(games):
            options = {"random_starts": seed % 4 > 0, "attackers": policies[seed % len(policies)]}
            env = parallel_env(strategies, "defenders", shield=True, **options)
            _, infos = env.reset(seed=seed)
            found, hold = [infos["d1"]["max_reaching"]], rng.choice([1, 10, 100])
            while env.agents:
                if (len(found) - 1) % hold == 0:
                    actions = {agent: rng.uniform(-1, 1, 2) for agent in env.agents}
                observations, _, _, _, infos = env.step(actions)
                found.append(infos["d1"]["max_reaching"])
                followed.append(observations["d1"][7])
            lost += found != sorted(found, reverse=True)
        print(
            f"{name}: the bound rose in {lost} of {games} games of random defenders, "
            f"and {np.mean(followed):.0%} of their actions were followed",
            flush=True,
        )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {part.__name__: part for part in (bounds, buildings, period, steps, shield)}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("names", nargs="*", choices=[[], *parts])
    with empty_cache() as scratch:
        for part_name in parser.parse_args().names or parts:
            parts[part_name](scratch)
