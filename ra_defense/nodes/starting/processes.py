"""The division of the controllers among processes, for the demo and the launch files."""

import os

from ra_defense.scenario.scenario import Scenario

# Discovery on localhost stops at 32 processes, and each Python process costs memory and CPU.
_MOST_PROCESSES = 8


def controller_groups(scenario: Scenario) -> dict[str, str]:
    """Return each controller node's `defender` parameter, by the node's name.

    Each defender has a node of its own, unless there are many.
    """
    names = [defender.name for defender in scenario.defenders]
    if len(names) <= _MOST_PROCESSES:
        return {f"controller_{name}": name for name in names}
    count = min(_MOST_PROCESSES, max(2, len(os.sched_getaffinity(0))))
    return {f"controllers_{index + 1}": ",".join(names[index::count]) for index in range(count)}
