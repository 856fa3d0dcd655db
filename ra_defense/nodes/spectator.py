"""The demo's spectator node: writes each new plan to standard output, as a line of JSON."""

import json
import os
import sys
from functools import partial
from typing import TextIO

from std_msgs.msg import Empty

from ra_defense.nodes.game_node import LATCHED, GameNode
from ra_defense.nodes.runtime import run
from ra_defense.nodes.topics.reports import follow_plan
from ra_defense.team.plan import Plan


class SpectatorNode(GameNode):
    def __init__(self, output: TextIO) -> None:
        super().__init__("spectator")
        self._output = output
        self._last_line = ""
        self._watching = self.create_publisher(Empty, "spectator", LATCHED)
        follow_plan(self, self._on_plan, depth=1000)

    def _on_plan(self, plan: Plan) -> None:
        if not self._last_line:  # only now is it sure to hear the game, which waits for this word
            self._watching.publish(Empty())
        if (line := json.dumps(plan.to_json())) != self._last_line:
            self._last_line = line
            try:
                print(line, file=self._output, flush=True)
            except BrokenPipeError:  # the demo was killed
                self.done = True


def main() -> int:
    output = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # Fast DDS logs to standard output
    return run(partial(SpectatorNode, output))


if __name__ == "__main__":
    sys.exit(main())
