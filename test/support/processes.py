"""Starting nodes as processes, and waiting for what they do."""

import subprocess
import sys
import time

TIMEOUT = 300
"""Seconds to wait for a process. Only a failure takes this long, even on a busy machine."""


def ros_arguments(namespace, name, parameters):
    """Return the command line that gives a node its name and its parameters."""
    words = ["--ros-args", "-r", f"__ns:={namespace}", "-r", f"__node:={name}"]
    return words + [word for key, value in parameters.items() for word in ("-p", f"{key}:={value}")]


def node_command(module, arguments):
    return [sys.executable, "-m", f"ra_defense.nodes.{module}", *arguments]


class NodeProcess(subprocess.Popen):
    """A running node whose output goes to the file `log`."""

    def __init__(self, module, arguments, log):
        self._log = log
        with log.open("w") as file:
            super().__init__(node_command(module, arguments), stdout=file, stderr=file)

    def output(self):
        return self._log.read_text("utf-8", "replace")


def refusal(module, **parameters):
    """Run a node that must refuse to start, with status 2 and no traceback. Return what it says."""
    words = node_command(module, ros_arguments("/", module, parameters))
    done = subprocess.run(words, capture_output=True, text=True, timeout=TIMEOUT, check=False)
    assert done.returncode == 2, done.stderr
    assert "Traceback" not in done.stderr
    return done.stderr


def eventually(condition):
    """Wait until the condition returns something true, and return that."""
    deadline = time.monotonic() + TIMEOUT
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.05)
    return found
