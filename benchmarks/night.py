"""A night in the public hospital with no operator, for docs/evidence.md.

python benchmarks/night.py [--hours 8] [--seed N] [--record FOLDER]
python benchmarks/night.py --cost

RA_DEFENSE_TEST_MAPS must name the folder of the public maps. It stops at the first thing that is
wrong: a false seal, a contact, an alarm for a passer-by, or a breach with no event.
`--cost` measures what recording adds to the planner's CPU time instead.
"""

import argparse
import logging
import sys
import time
from collections import Counter

import numpy as np
import psutil
import yaml
from measure import empty_cache

from support.night import Night, Shift
from support.scenarios import HOSPITAL_CHARGER, HOSPITAL_STROLLS, hospital_night


def cost_of_recording(night: Night) -> None:
    """Print the recorder's CPU time, in both of its threads, as a share of the planner's."""
    spent = Counter()

    def timed(owner: object, name: str, account: str) -> None:
        method = getattr(owner, name)

        def call(*arguments: object) -> object:
            began = time.thread_time()
            result = method(*arguments)
            spent[account] += time.thread_time() - began
            return result

        setattr(owner, name, call)

    defense = night.defense
    timed(defense._recorder._writer, "write", "writing")
    timed(defense._recorder._inputs, "_update", "planning")
    timed(defense._planner, "update", "planning and gathering")
    for name, play in (
        ("at rest", lambda: night.run(120)),
        ("in a shift", lambda: Shift(night, HOSPITAL_CHARGER, HOSPITAL_STROLLS).play(420, 1)),
    ):
        spent.clear()
        play()
        extra = spent["writing"] + spent["planning and gathering"] - spent["planning"]
        print(f"{name}: {extra / spent['planning']:.1%} of the planner's time")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--hours", type=float, default=8)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--record")
    parser.add_argument("--cost", action="store_true")
    arguments = parser.parse_args()
    with empty_cache() as folder:
        document = {key: value for key, value in hospital_night().items() if value is not None}
        (path := folder / "hospital_night.yaml").write_text(yaml.safe_dump(document))
        record = folder / "record" if arguments.cost else arguments.record
        night = Night(path, arguments.seed, record=record)
        if arguments.cost:
            sys.exit(cost_of_recording(night))
    shift = Shift(night, HOSPITAL_CHARGER, HOSPITAL_STROLLS)
    for quarter in range(1, 5):
        shift.play(arguments.hours * 900 * quarter, reliefs=1)
        megabytes = psutil.Process().memory_info().rss / 1e6
        print(
            f"{night.now / 3600:.1f} h: {megabytes:.0f} MB, sealed: {night.plan.sealed}", flush=True
        )
    night.defense.close()
    print("what happened:", dict(shift.counts))
    print("events:", dict(Counter(night.kinds())))
    median, longest = np.percentile(shift.open_for, [50, 100])
    print(f"sealed again after {median:.0f} s as a rule, and {longest:.0f} s at the most")
    print(f"the slowest step, with all three controllers, took {1e3 * night.slowest:.0f} ms of CPU")
