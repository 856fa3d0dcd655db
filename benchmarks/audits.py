"""The long audits behind docs/evidence.md.

python benchmarks/audits.py [hji] [path] [differential] [real] [no_margin] [faults]
                            [cordons] [shared] [sequences] [tracker] [opponent] [requests]
                            [lidars] [--scale X] [--seed N] [--faults]
python benchmarks/audits.py SCENARIO... [--games N] [--seed N]

Another seed gives other random maps, and other starts on every map. `--scale 0.1` plays every tenth
map of a suite. A scenario is played as it is, and again with Nav2's default accelerations.
"""

import argparse
import itertools
import logging
import os
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml
from measure import empty_cache

from ra_defense import Method, Scenario, Strategies, audit, load_scenario
from ra_defense.sim.audit import Report
from support.environment import public_map
from support.random_scenarios import (
    FAR_TOO_WIDE,
    Building,
    Layout,
    map_scenario,
    map_with_lidars,
    outnumbered,
    outnumbered_models,
    random_scenario,
    real_robots,
    room_with_lidars,
    with_bodies,
    with_models,
)
from support.scenarios import DIFFERENTIAL, ROOM, with_inertia, with_tracker

PAPER_LIKE = ("paper_4v4", "paper_rematch", "l_obstacle", "open_field")
RATIOS = (1, 0.8, 1.25, 1, 0.95, 1.5, 1)
NOISY = {"latency": 0.005, "pose_error": 0.002}

Batch = tuple[Scenario, int]


def random_maps(folder: Path, seeds: range, method: str, **keys: object) -> Iterator[Scenario]:
    """Yield every layout with every speed ratio, on three grids; a quarter late and noisy."""
    defender = keys.pop("defender", {})
    for seed in seeds:
        ratio = RATIOS[seed % len(RATIOS)]
        yield random_scenario(
            folder / f"random_{seed}.yaml",
            seed,
            list(Layout)[seed % len(Layout)],
            pairs=3,
            defender={
                "speed": max(ratio, 1) if method == "path" else ratio,
                "method": method,
                **defender,
            },
            grid=(41, 45, 51)[seed // 6 % 3],
            **(NOISY if seed % 4 == 3 else {}),
            **keys,
        )


def hji(folder: Path, first: int) -> Iterator[Batch]:
    yield from ((load_scenario(name).with_options(method=Method.HJI), 400) for name in PAPER_LIKE)
    yield load_scenario("turtlesim"), 100
    yield from (
        (scenario, 125) for scenario in random_maps(folder, range(first, first + 42), "hji")
    )


def path(folder: Path, first: int) -> Iterator[Batch]:
    yield from ((load_scenario(name).with_options(method=Method.PATH), 150) for name in PAPER_LIKE)
    yield load_scenario("office"), 40
    yield from (
        (s, 55) for s in random_maps(folder, range(first + 100, first + 124), "path", period=0.01)
    )
    if os.environ.get("RA_DEFENSE_TEST_MAPS"):
        for name, games in (
            ("tb3_world", 60),
            ("aws_house", 24),
            ("nav2_depot", 12),
            ("nav2_warehouse", 8),
        ):
            scenario = map_scenario(
                folder / f"{name}.yaml", public_map(name), 0.3 if name == "tb3_world" else 0.7
            )
            yield scenario.with_options(method=Method.PATH), games


def _by_path(name: str | Path) -> Scenario:
    """A scenario for path defense, with its attackers slowed to the defenders' control points."""
    scenario = load_scenario(name).with_options(method=Method.PATH)
    top = scenario.defender().point_speed
    slowed = tuple(replace(a, speed=min(a.speed, top)) for a in scenario.attackers)
    return replace(scenario, attackers=slowed)


def differential(folder: Path, first: int) -> Iterator[Batch]:
    yield load_scenario("turtlebot3"), 300
    yield _by_path("turtlebot3"), 100
    body = {**DIFFERENTIAL, "turn_rate": 40, "radius": 0.03}
    for method, seeds in (
        ("hji", range(first + 200, first + 212)),
        ("path", range(first + 212, first + 218)),
    ):
        maps = random_maps(folder, seeds, method, attacker=body, defender=body, capture_radius=0.2)
        yield from ((scenario, 40) for scenario in maps)


def real(folder: Path, first: int) -> Iterator[Batch]:
    yield load_scenario("turtlebot3"), 100
    for seed in range(first + 400, first + 460):
        yield real_robots(folder / f"real_{seed}.yaml", seed), 165


def named(name: str, games: int) -> Iterator[Batch]:
    yield (scenario := load_scenario(name)), games
    yield with_inertia(scenario), games


def faults(folder: Path, first: int) -> Iterator[Batch]:
    (room := folder / "room.yaml").write_text(yaml.safe_dump({**ROOM, "grid": 81}))
    for name, by_table, by_path in (
        (room, 1000, 400),
        ("turtlebot3", 600, 200),
        ("turtlesim", 300, 100),
        ("paper_4v4", 400, 100),
        ("l_obstacle", 200, 100),
    ):
        yield load_scenario(name), by_table
        yield _by_path(name), by_path
    yield load_scenario("office"), 100
    body = {**DIFFERENTIAL, "turn_rate": 40, "radius": 0.03}
    for seeds, method, keys in (
        (range(300, 312), "hji", {}),
        (range(312, 318), "path", {"period": 0.01}),
        (range(318, 324), "hji", {"attacker": body, "defender": body, "capture_radius": 0.2}),
    ):
        maps = random_maps(folder, range(first + seeds.start, first + seeds.stop), method, **keys)
        yield from ((scenario, 65) for scenario in maps)


def guarded(path: Path, seed: int, layout: Layout | Building, **keys: Any) -> Scenario:
    """A random map with slower or equal defenders. One in three has bodies, inertia and noise.

    A building's span is set to the widest door that one of these defenders seals.
    """
    radius, lost = (0.14, 0.17, 0.2)[seed // 3 % 3], 0.025
    attacker, defender = {}, {"speed": (1, 0.7, 1, 0.5, 0.85)[seed % 5]}
    settings = {"period": 0.025}
    if seed % 3 == 2:
        body = {"radius": 0.03, "acceleration": (20, 12, 40)[seed // 6 % 3]}
        wheels = {"drive": "differential", "turn_rate": 22, "turn_acceleration": 500}
        attacker = body | wheels if seed // 3 % 3 == 0 else {"radius": 0.03}
        defender |= body | (wheels if seed % 2 else {})
        settings = {"period": 0.02, "latency": 0.015, "pose_error": 0.004}
        radius, lost = radius + 0.07, 0.047 - 0.03
    if isinstance(layout, Building):
        layout = layout._replace(span=2 * (radius - lost))
    keys |= {"capture_radius": radius, "grid": 21, "time_limit": 4, **settings}
    return random_scenario(path, seed, layout, attacker=attacker, defender=defender, **keys)


def cordons(folder: Path, first: int) -> Iterator[Batch]:
    yield load_scenario("vault"), 40
    for seed in range(first + 500, first + 620):
        layout = list(Layout)[seed // 4 % len(Layout)] if seed % 4 == 0 else Building(0)
        yield guarded(folder / f"cordons_{seed}.yaml", seed, layout, pairs=4, attackers=7), 30


def shared(folder: Path, first: int) -> Iterator[Batch]:
    for seed in range(first + 700, first + 740):
        layout = Layout.TWO_TARGETS if seed // 3 % 2 else Building(0, (2, 2), [FAR_TOO_WIDE])
        yield guarded(folder / f"shared_{seed}.yaml", seed, layout, pairs=2), 15


def sequences(folder: Path, first: int) -> Iterator[Batch]:
    """Faster defenders that are outnumbered: on random maps, and as TurtleBots in buildings."""
    yield load_scenario("outnumbered"), 400
    for seed in range(first + 300, first + 356):
        yield outnumbered(folder / f"outnumbered_{seed}.yaml", seed), 100
    for seed in range(first, first + 12):
        yield outnumbered_models(folder / f"hall_{seed}.yaml", seed), 50
    if os.environ.get("RA_DEFENSE_TEST_MAPS"):
        for seed, (name, centre) in enumerate(
            (
                ("hospital", [0, 10]),
                ("nav2_depot", None),
                ("hospital", [0, -30]),
                ("nav2_warehouse", None),
            ),
            first,
        ):
            yield outnumbered_models(folder / f"{name}.yaml", seed, public_map(name), centre), 50


def tracker(folder: Path, first: int) -> Iterator[Batch]:
    """Maps whose attackers' starts become entrances. Every other tracker has ids."""
    yield load_scenario("lobby"), 80
    for seed in range(first + 800, first + 864):
        layout = list(Layout)[seed // 2 % len(Layout)] if seed % 2 == 0 else Building(0)
        path = folder / f"tracker_{seed}.yaml"
        guarded(path, seed, layout, pairs=3, time_limit=6)
        yield with_tracker(path, ids=bool(seed // 4 % 2)), 32


def opponent(folder: Path, first: int) -> Iterator[Batch]:
    """Rooms with doors, and bodies on both sides. One map in five has the shipped models, and one
    in six a tracker.
    """
    for seed in range(first + 900, first + 1000):
        path = folder / f"opponent_{seed}.yaml"
        scenario = (with_models if seed % 5 == 0 else with_bodies)(path, seed)
        yield (with_tracker(path, ids=bool(seed // 6 % 2)) if seed % 6 == 1 else scenario), 100


def requests(folder: Path, first: int) -> Iterator[Batch]:
    """The shipped games and the maps of `opponent`, `real` and `tracker`, under requests."""
    for name in ("paper_4v4", "turtlebot3", "lobby", "vault", "office"):
        yield load_scenario(name), 100
    for suite, maps in ((opponent, 30), (real, 10), (tracker, 10)):
        yield from ((s, 30) for s, _ in itertools.islice(suite(folder, first), 1, maps + 1))


def lidars(folder: Path, first: int) -> Iterator[Batch]:
    """Guards with nothing but lidars, in the shipped room, in random ones and on public maps."""
    yield replace(load_scenario("night_watch"), period=0.1, time_limit=12), 200
    maps = ("tb3_world", "aws_house", "hospital", "fetch_office")
    for seed in range(first, first + 60):
        path = folder / f"lidars_{seed}.yaml"
        if seed % 5 == 0:
            name = maps[seed // 5 % len(maps)]
            yield map_with_lidars(path.with_stem(f"{name}_{seed}"), public_map(name), seed), 40
        else:
            yield room_with_lidars(path, seed), 90


def no_margin(_folder: Path, _first: int) -> Iterator[Batch]:
    yield load_scenario("paper_4v4"), 200


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    suites = {
        suite.__name__: suite
        for suite in (
            hji,
            path,
            differential,
            real,
            no_margin,
            faults,
            cordons,
            shared,
            sequences,
            tracker,
            opponent,
            requests,
            lidars,
        )
    }
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--games", type=int, default=24)
    parser.add_argument("--scale", type=float, default=1)
    parser.add_argument("--faults", action="store_true")
    arguments = parser.parse_args()
    first = 1000 * arguments.seed
    for name in arguments.names or suites:
        total = Report()
        with empty_cache() as scratch:
            games = suites[name](scratch, first) if name in suites else named(name, arguments.games)
            for seed, (game, count) in enumerate(games, first):
                if (seed - first) * arguments.scale % 1 >= arguments.scale:
                    continue
                (strategies := Strategies(game)).prepare(game.defenders)
                start = time.perf_counter()
                faulty = name == "faults" or arguments.faults
                options = {"margin": name != "no_margin", "faults": faulty}
                options["requests"] = name == "requests"
                only = name if name in ("cordons", "shared", "sequences") else None
                total.add(report := audit(strategies, count, seed, only=only, **options))
                print(
                    f"{game.name}: {count} games in {time.perf_counter() - start:.0f} s, "
                    f"{report.cordons} with a cordon, {report.shared} with shared work, "
                    f"{report.sequences} with a sequence, {report.withdrawn} withdrawn",
                    flush=True,
                )
                if name != "no_margin":
                    print(*report.violations, sep="\n", end="\n" * bool(report.violations))
        print(
            f"== {name}: {total.games} games, {total.promised} with a guarantee, "
            f"{total.withdrawn} withdrawn, {len(total.violations)} violations",
            f"{total.outnumbered} outnumbered",
            f"{total.cordons} with a cordon",
            f"{total.shared} with shared work",
            f"{total.sequences} with a sequence",
            f"{total.diverted} with a diversion",
            f"{total.sealed} sealed",
            f"{total.cleared} cleared of unseen intruders",
            f"{total.followed} with a guarantee under a request",
            *(f"{count} {what}" for what, count in total.faults.items()),
            *(f"{count} by {what}" for what, count in total.strategies.most_common()),
            sep=", ",
            flush=True,
        )
