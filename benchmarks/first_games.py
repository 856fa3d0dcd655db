"""`init` and then `simulate` on every map in RA_DEFENSE_TEST_MAPS, with no edit between.

    python benchmarks/first_games.py [--radius M] [--robot MODEL]

The target is on a random spot of each map's largest open part. Then forty attackers are put
elsewhere on the ground that `init` says it guards against, and `analyze` gives its bound.
"""

import argparse
import json
import os
import time
from pathlib import Path

from measure import empty_cache

from support.commands import command
from support.random_scenarios import open_spot, with_attackers_elsewhere

if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--radius", default="0.3")
    parser.add_argument("--robot", default="turtlebot3_burger")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for file in sorted(Path(os.environ["RA_DEFENSE_TEST_MAPS"]).glob("*/*.yaml")):
        if not (spot := open_spot(file, options.seed, known=True)):
            print(f"{file.parent.name}: no room for a game")
            continue
        with empty_cache() as folder:
            path, start = folder / "game.yaml", time.perf_counter()
            target = [*spot, options.radius]
            done = command("init", file, "--target", *target, "--robot", options.robot, "-o", path)
            drafted = time.perf_counter()
            done = done if done.returncode else command("simulate", path, "--json")
            print(
                f"{file.parent.name}: init {drafted - start:.0f} s, simulate "
                f"{time.perf_counter() - drafted:.0f} s:",
                done.stderr.splitlines()[-1] if done.returncode else json.loads(done.stdout),
                flush=True,
            )
            if not done.returncode:
                done = command("analyze", with_attackers_elsewhere(path, 40), "--json")
                print(
                    "  of 40 elsewhere, at most",
                    json.loads(done.stdout)["max_reaching"],
                    flush=True,
                )
