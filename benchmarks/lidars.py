"""Guarding with lidars, for docs/evidence.md and docs/performance.md.

python benchmarks/lidars.py [quiet] [sighting] [holes] [cost] [--minutes 20] [--seed N]

RA_DEFENSE_TEST_MAPS must name the folder of the public maps. Every pose is off by the whole of 5 cm
and 2°, ranges have 2 cm of noise, and 1% of the beams drop out. On a saved map, the beams meet its
own cells. Furniture stands about that no map has.
"""

import argparse
import logging
import math
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely
import yaml
from measure import empty_cache, spread

import ra_defense as ra
from ra_defense.geometry.occupancy_map import read_map
from ra_defense.sim.lidars import unmapped_things
from ra_defense.util.arrays import direction, length
from support.environment import public_map
from support.lidars import World, night_watch
from support.random_scenarios import map_with_lidars
from support.scenarios import hospital_night


def loaded(path: Path, document: dict) -> ra.Strategies:
    path.write_text(yaml.safe_dump({k: v for k, v in document.items() if v is not None}))
    return ra.Strategies(ra.load_scenario(path))


def hospital() -> dict:
    document = hospital_night() | {"tracker": None, "intruders": {"speed": 1.4, "radius": 0.175}}
    return document | {"defenders": [d | {"lidar": {"range": 8}} for d in document["defenders"]]}


def on_a_slam_map(path: Path, name: str, seed: int) -> dict:
    """Guards on their posts, and a spare that has room to drive about."""
    scenario, rng = map_with_lidars(path, public_map(name), seed), np.random.default_rng(seed)
    document, first = yaml.safe_load(path.read_text()), scenario.defenders[0]
    places = first.start[:2] + rng.uniform(-3, 3, (500, 2))
    apart = length(places[:, None] - scenario.starts[:, :2]).min(axis=1) > 1.5
    start = places[apart & scenario.terrain.fits(places, 0.6)][0].tolist()
    team = [*document["defenders"], document["defenders"][0] | {"name": "spare", "start": start}]
    return document | {"defenders": [d | {"lidar": {"range": 8}} for d in team]}


def sites(folder: Path, seed: int) -> Iterator[tuple[str, ra.Strategies, object]]:
    """Each site's name, its game, and its occupancy map if it has one."""
    path = folder / "site.yaml"
    yield "night_watch", loaded(path, night_watch(period=0.1)), None
    yield "hospital", loaded(path, hospital()), read_map(public_map("hospital"))
    for name in ("lab", "fetch_office"):
        yield name, loaded(path, on_a_slam_map(path, name, seed)), read_map(public_map(name))


def furnished(strategies: ra.Strategies, grid: object, seed: int) -> World:
    scenario = strategies.scenario
    things = [
        t for n in range(3) for t in unmapped_things(scenario, scenario.starts[:, :2], seed + n)
    ]
    return World(strategies, seed, dropouts=0.01, jitter=bool(seed % 2), grid=grid, things=things)


def quiet(folder: Path, seed: int, minutes: float) -> None:
    """Nobody comes. The last defender is asked to drive about for half of the time."""
    for name, strategies, grid in sites(folder, seed):
        false_tracks = holes = periods = clear = 0
        for part in (seed, seed + 1):
            world, rng = furnished(strategies, grid, part), np.random.default_rng(part)
            world.until(world.is_quiet)
            spare = world.scenario.defenders[-1].name
            for step in range(round(30 * minutes / world.scenario.period)):
                if step % 30 == 0:
                    twist = 0.3, 0, rng.uniform(-1.2, 1.2)
                    world.requests = {spare: twist} if step // 300 % 2 else {}
                world.step()
                periods, clear = periods + 1, clear + (world.plan.unseen_can_reach is False)
            false_tracks += world.kinds().count("seen")
            holes += sum(e.subject == "map" and e.kind == "fault" for e in world.events)
        print(
            f"{name}: in {minutes:g} minutes {false_tracks} false tracks and {holes} false holes; "
            f"no unseen intruder could reach the target for {clear / periods:.2%} of the time",
            flush=True,
        )


def sighting(folder: Path, seed: int, _minutes: float) -> None:
    """A person appears 1.5 to 6 m from a guard, in plain view, and walks or stands."""
    for name, strategies, grid in sites(folder, seed):
        world, rng = furnished(strategies, grid, seed).settle(), np.random.default_rng(seed)
        scenario, delays = world.scenario, []
        free = scenario.terrain.free.region.difference(shapely.union_all(world.things))
        shapely.prepare(free)
        while len(delays) < 100:
            eye, others = world.pose("d1")[:2], world.bodies.pose[:, :2]
            start = eye + rng.uniform(1.5, 6) * direction(rng.uniform(0, math.tau))
            end = start + rng.choice([0.01, 0.7]) * direction(rng.uniform(0, math.tau))
            view = shapely.MultiPoint(
                [eye, *shapely.LineString([start, end]).buffer(0.3).exterior.coords]
            ).convex_hull
            is_plain = free.contains(view) and view.distance(shapely.multipoints(others[1:])) > 0.25
            if is_plain and length(others - start).min() > 1.5:
                walker, began = world.walk(start, end, legs=rng.random() < 0.5), world.now
                while world.now < began + 2 and not any(
                    math.dist(place, walker.place) < 0.5 for place in world.plan.tracks.values()
                ):
                    world.step()
                delays.append(world.now - began)
                world.walkers.clear()
                world.run(0.3)
                world.defense.reset()
                world.run(0.6)
        late = sum(delay > 0.5 + 1e-9 for delay in delays)
        print(
            f"{name}: 100 people, tracked after {np.median(delays):.2f} s as a rule "
            f"and {max(delays):.2f} s at most; {late} took over 0.5 s",
            flush=True,
        )


def holes(folder: Path, seed: int, _minutes: float) -> None:
    """A door opens in a wall of the shipped room."""
    strategies, rng = loaded(folder / "room.yaml", night_watch()), np.random.default_rng(seed)
    noticed, shut = [], []
    for trial in range(20):
        world, width = World(strategies, trial, dropouts=0.01).settle(), rng.uniform(0.6, 1)
        x, y = (6.9, rng.uniform(2.7, 3.5)) if trial % 2 else (11.9, rng.uniform(1, 5))
        world.holes.append(shapely.box(x, y, x + (0.4 if trial % 2 else 3), y + width))
        noticed.append(world.until(lambda w=world: not w.plan.sealed))
        shut.append(world.until(lambda w=world: w.plan.sealed))
    print(
        f"20 doors: unsealed within {max(noticed):.2f} s; "
        f"shut by the spare after {min(shut):.0f} to {max(shut):.0f} s"
    )


def cost(folder: Path, seed: int, _minutes: float) -> None:
    """CPU time in the hospital, while people walk in and the spare drives about."""
    world = furnished(
        loaded(folder / "site.yaml", hospital()), read_map(public_map("hospital")), seed
    )
    spent: dict[str, list[float]] = defaultdict(list)

    def timed(owner: object, name: str, account: str) -> None:
        method = getattr(owner, name)

        def call(*arguments: object) -> object:
            began = time.thread_time()
            result = method(*arguments)
            spent[account].append(time.thread_time() - began)
            return result

        setattr(owner, name, call)

    world.settle()
    for controller in world.defense._controllers:
        timed(controller.scans, "hear", "a controller, for a scan")
        timed(controller, "command", "a controller, for a command")
    timed(world.defense._planner, "update", "the planner, for a period")
    timed(world.defense._planner, "hear_scan", "the planner, for a report")
    for visit in range(6):
        world.requests = {"d3": (0.3, 0, 0.5 * (-1) ** visit)}
        world.walk((-9, -35.2), (-3.8, -35.2), (-3.6, -31), legs=True)
        world.walk((4, -35.2), (-8, -35.4))
        world.run(12)
        world.walkers.clear()
        world.run(3)
    for account, times in spent.items():
        print(f"{account}: {spread(times)}")
    print(f"{len(world.plan.captured)} were captured")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {part.__name__: part for part in (quiet, sighting, holes, cost)}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with empty_cache() as scratch:
        for part in options.names or parts:
            parts[part](scratch, options.seed, options.minutes)
