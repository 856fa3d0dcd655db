"""The `replay` command: a record's inputs given to a new planner, whose plans must be the same."""

from argparse import Namespace

from ra_defense.cli.common import print_json
from ra_defense.pairwise.registry import Strategies, StrategyFor
from ra_defense.recording.files import require_libraries
from ra_defense.scenario.loading import load_scenario
from ra_defense.scenario.scenario import Scenario
from ra_defense.sim.audit import without_margin
from ra_defense.util.progress import ProgressMeter


def run(arguments: Namespace) -> int:
    require_libraries()
    from ra_defense.recording.replay import replay  # noqa: PLC0415 - an extra

    def solve(scenario: Scenario) -> StrategyFor:
        strategies = Strategies(scenario, arguments.table)
        return without_margin(strategies) if arguments.no_margin else strategies

    with ProgressMeter("replaying"):
        result = replay(arguments.record, load_scenario(arguments.scenario), solve)
    if arguments.json:
        print_json(result._asdict())
    elif result.difference:
        print(f"The replay is not as recorded: {result.difference}.")
    else:
        files = f"{result.files} file" + "s" * (result.files > 1)
        print(
            f"Replayed {result.plans} plans from {files}. "
            f"All {result.compared} that were recorded are the same."
        )
    return 1 if result.difference else 0
