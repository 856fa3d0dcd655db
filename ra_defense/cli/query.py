"""ra-defense query"""

import math
from argparse import Namespace

from ra_defense.cli.common import load
from ra_defense.cli.states_file import read_states
from ra_defense.pairwise.query import query


def run(arguments: Namespace) -> int:
    answers = query(
        load(arguments), read_states(arguments.states), arguments.defender, arguments.attacker
    )
    print("verdict,value")
    for verdict, value in zip(answers.verdict.tolist(), answers.value.tolist(), strict=True):
        print(f"{verdict}," if math.isnan(value) else f"{verdict},{value:.6f}")
    return 0
