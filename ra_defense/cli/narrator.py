"""The running commentary that `simulate` and `demo` print."""

import sys

from ra_defense.cli.common import print_json
from ra_defense.planning.commentary import commentary
from ra_defense.planning.plan import Plan
from ra_defense.scenario.scenario import Scenario
from ra_defense.sim.game import Result
from ra_defense.util.progress import bar_hidden
from ra_defense.util.text import listed


class Narrator:
    """A printer of a game's events as they happen, and then of its result.

    With `as_json`, the events go to standard error and only the result to standard output.
    """

    def __init__(self, scenario: Scenario, *, as_json: bool) -> None:
        self._scenario = scenario
        self._as_json = as_json
        self._last: Plan | None = None

    def tell(self, plan: Plan) -> None:
        """Print what has changed since the last plan."""
        for line in commentary(self._last, plan):
            self.say(plan.time, line)
        self._last = plan

    def say(self, time: float, line: str) -> None:
        stream = sys.stderr if self._as_json else sys.stdout
        with bar_hidden():
            print(f"t = {time:5.2f} s  {line}", file=stream, flush=True)

    def conclude(self, plan: Plan) -> None:
        """Print the result, given the last plan."""
        result = Result.of(plan)
        if self._as_json:
            print_json(result.to_json())
            return
        winners = (
            "attackers" if len(result.reached) >= self._scenario.attackers_to_win else "defenders"
        )
        print(f"The {winners} win after {result.duration:.2f} s.")
        if self._scenario.attackers:
            print(f"  guaranteed at the start: {result.guaranteed_at_start}")
        for outcome in ("captured", "held", "reached"):
            print(f"  {outcome}: {listed(getattr(result, outcome))}")
