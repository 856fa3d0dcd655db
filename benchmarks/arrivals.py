"""Whether memory or the period grows in a long game with attackers that keep coming.

    python benchmarks/arrivals.py [--arrivals N] [--minutes M]

The planner and the controllers run as nodes, in real time. Intruders run from the entrances of
`lobby` to its doors, on one shuffled PoseArray, and leave a second after they are caught.
"""

import argparse
import os
import time

import numpy as np
import psutil
from measure import empty_cache

from ra_defense import Strategies, load_scenario
from ra_defense.nodes.starting.discovery import simulation_environment
from ra_defense.scenario.loading import find_scenario
from support.harness import Field
from support.intruders import Intruders

DOORS = 1.2, 4.8


def play(game: Field, arrivals: int, minutes: int) -> None:
    processes = [game.start("planner", require_controllers=True), game.controller("*")]
    watched = [psutil.Process(process.pid) for process in processes]
    intruders, rng = Intruders(game, 0.6, lingering=1.0), np.random.default_rng(0)
    game.until(lambda: game.plans[-1]["max_reaching"] == 0)
    start, busy = time.monotonic(), [sum(p.cpu_times()[:2]) for p in watched]
    for number in range(1, arrivals + 1):
        door = DOORS[number % 2]
        intruders.enter(complex(0.4, door + rng.uniform(-0.6, 0.6)), complex(7, door), 1.1)
        game.run(start + 60 * minutes * number / arrivals - time.monotonic())
        del game.plans[:-1]
        if number * minutes % arrivals < minutes:
            before, busy = busy, [sum(p.cpu_times()[:2]) for p in watched]
            loads = [(now - then) / 60 for now, then in zip(busy, before, strict=True)]
            sizes = [p.memory_full_info().uss / 1e6 for p in watched]
            missed = game.diagnostics["planner: timing"].values[1].value
            print(
                f"{number} arrivals: planner {sizes[0]:.1f} MB, {loads[0]:.1%} of a core, "
                f"{missed} periods missed; controllers {sizes[1]:.1f} MB, {loads[1]:.1%}; "
                f"the bound is {game.plans[-1]['max_reaching']}",
                flush=True,
            )
    game.run(10)
    plan = game.plans[-1]
    captured = len(plan["captured"]) + plan["forgotten"].get("captured", 0)
    print(f"{intruders.caught} caught, {captured} said to be; the bound is {plan['max_reaching']}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--arrivals", type=int, default=1000)
    parser.add_argument("--minutes", type=int, default=10)
    options = parser.parse_args()
    os.environ.update(simulation_environment())
    with empty_cache() as folder:
        Strategies(scenario := load_scenario("lobby")).prepare(scenario.defenders)
        field = Field(find_scenario("lobby"), folder)
        try:
            play(field, options.arrivals, options.minutes)
        finally:
            field.close()
