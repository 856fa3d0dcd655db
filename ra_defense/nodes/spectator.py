"""The spectator node, through which `ra-defense demo` follows the game without joining DDS."""

import os
import sys
from functools import partial
from typing import TextIO

from rclpy.qos import QoSProfile
from std_msgs.msg import Empty, String

from ra_defense.nodes.game_node import LATCHED
from ra_defense.nodes.runtime import ProcessNode, run


class SpectatorNode(ProcessNode):
    """A node that writes each new plan to a stream, as a line of JSON.

    Once it has heard the first, it tells the simulator, which has been holding the game for it.
    """

    uses_kernels = False

    def __init__(self, output: TextIO) -> None:
        super().__init__("spectator")
        self._output = output
        self._last_line = ""
        self._ready = self.create_publisher(Empty, "spectator", LATCHED)
        every_plan = QoSProfile(depth=1000, durability=LATCHED.durability)
        self.create_subscription(String, "game", self._on_plan, every_plan)

    def _on_plan(self, message: String) -> None:
        if not self._last_line:  # only now is it sure to miss no plan
            self._ready.publish(Empty())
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
