"""How good `place` is against brute force, and how long it takes on buildings.

    python benchmarks/placing.py [--maps N] [--first SEED]

The buildings need RA_DEFENSE_TEST_MAPS.
"""

import argparse
import os
from collections import Counter
from pathlib import Path

import yaml
from measure import empty_cache, timed_command

from ra_defense import InputError, load_scenario
from ra_defense.cordons.placement import place
from support.brute_force import mistakes, small_map
from support.environment import public_map
from support.random_scenarios import map_scenario

BUILDINGS = ("hospital", "willow", "nav2_warehouse")


def small_maps(seeds: range) -> int:
    needed, shortfalls, wrong, refused = Counter(), Counter(), 0, 0
    for seed in seeds:
        with empty_cache() as folder:
            try:
                placement, found = mistakes(small_map(folder / "game.yaml", seed))
            except InputError as error:
                print(f"seed {seed}: {error}")
                refused += 1
                continue
        needed[placement.defenders_needed] += 1
        shortfalls[placement.defenders_needed - placement.fewest_possible] += 1
        if found:
            print(f"seed {seed}: {', '.join(found)}")
            wrong += 1
    print(f"{len(seeds)} maps: {refused} refused, {wrong} wrong")
    print(f"maps by posts needed: {dict(sorted(needed.items()))}")
    print(f"maps by posts above the bound: {dict(sorted(shortfalls.items()))}")
    return wrong


def building(name: str, target_radius: float) -> None:
    """Four attackers far from a round target, which may span several rooms."""
    with empty_cache() as folder:
        map_scenario(path := folder / "game.yaml", Path(public_map(name)), capture_radius=0.6)
        document = yaml.safe_load(path.read_text())
        document["target"][0]["circle"]["radius"] = target_radius
        path.write_text(yaml.safe_dump(document))
        seconds, megabytes = timed_command("place", path)
        placement = place(load_scenario(path))
    print(
        f"{name}, target of radius {target_radius} m: {placement.defenders_needed} posts, "
        f"at least {placement.fewest_possible}, {seconds:.1f} s, {megabytes:.0f} MB"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", type=int, default=300)
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    arguments = parser.parse_args()
    if os.environ.get("RA_DEFENSE_TEST_MAPS"):
        for name in BUILDINGS:
            for target_radius in (0.5, 1.5, 4.0):
                building(name, target_radius)
    raise SystemExit(bool(small_maps(range(arguments.first, arguments.first + arguments.maps))))
