"""A night in the public hospital with no operator, for docs/evidence.md.

python benchmarks/night.py [--hours 8] [--seed N] [--record FOLDER]

RA_DEFENSE_TEST_MAPS must name the folder of the public maps. It stops at the first thing that is
wrong: a false seal, a contact, an alarm for a passer-by, or a breach with no event.
"""

import argparse
import logging
from collections import Counter

import numpy as np
import psutil
import yaml
from measure import empty_cache

from support.night import Night, Shift
from support.scenarios import HOSPITAL_CHARGER, HOSPITAL_STROLLS, hospital_night

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--hours", type=float, default=8)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--record")
    arguments = parser.parse_args()
    with empty_cache() as folder:
        document = {key: value for key, value in hospital_night().items() if value is not None}
        (path := folder / "hospital_night.yaml").write_text(yaml.safe_dump(document))
        night = Night(path, arguments.seed, record=arguments.record)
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
