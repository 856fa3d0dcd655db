"""The demo's spectator node: writes each new plan to standard output, as a line of JSON."""

import os
import sys
from functools import partial
from typing import TextIO

from rclpy.qos import QoSProfile
from std_msgs.msg import Empty, String

from ra_defense.nodes.game_node import LATCHED
from ra_defense.nodes.runtime import ProcessNode, run


class SpectatorNode(ProcessNode):
    def __init__(self, output: TextIO) -> None:
        super().__init__("spectator")
        self._output = output
        self._last_line = ""
        self._watching = self.create_publisher(Empty, "spectator", LATCHED)
        every_plan = QoSProfile(depth=1000, durability=LATCHED.durability)
        self.create_subscription(String, "game", self._on_plan, every_plan)

    def _on_plan(self, message: String) -> None:
        if not self._last_line:  # only now is it sure to hear the game, which waits for this word
            self._watching.publish(Empty())
        if (line := message.data) != self._last_line:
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
