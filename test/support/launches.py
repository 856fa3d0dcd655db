"""Launch files run by ROS's own launch system. Importing this skips a test module without that."""

import time

import pytest

_REASON = "ROS's launch packages are not installed"
launch_pytest = pytest.importorskip("launch_pytest", reason=_REASON)
pytest.importorskip("launch_ros", reason=_REASON)

import launch
from ament_index_python.packages import get_packages_with_prefixes
from launch.actions import IncludeLaunchDescription, RegisterEventHandler
from launch.event_handlers import OnProcessExit, OnProcessIO, OnProcessStart

TIMEOUT = 600  # seconds; only a test that fails waits for so long


def is_installed(package):
    return package in get_packages_with_prefixes()


def wait_until(condition, explain=str):
    deadline = time.monotonic() + TIMEOUT
    while not condition():
        assert time.monotonic() < deadline, explain()
        time.sleep(0.1)


class LaunchRecord:
    """The output, the names and the exit statuses of the processes of one launch."""

    def __init__(self, folder):
        self.folder = folder
        self.output, self.started, self.exit_codes, self.pids = "", [], {}, {}

    def describe(self, name, **arguments):
        """Return a launch description that includes `name`.launch.py, and records what it does."""
        if not is_installed("ra_defense"):
            pytest.fail("launch cannot find ra_defense: source its workspace, or use `make test`")
        # By default, launch kills a process that a busy machine has kept waiting for ten seconds.
        arguments = {"sigterm_timeout": TIMEOUT, **arguments}
        return launch.LaunchDescription(
            [
                RegisterEventHandler(OnProcessIO(on_stderr=self._on_output)),
                RegisterEventHandler(OnProcessStart(on_start=self._on_start)),
                RegisterEventHandler(OnProcessExit(on_exit=self._on_exit)),
                IncludeLaunchDescription(
                    str(self.folder / f"{name}.launch.py"),
                    launch_arguments=[(key, str(value)) for key, value in arguments.items()],
                ),
                launch_pytest.actions.ReadyToTest(),
            ]
        )

    def run(self, name, **arguments):
        """Run a launch file to its end, and return the launch's exit status."""
        service = launch.LaunchService()
        service.include_launch_description(self.describe(name, **arguments))
        return service.run()

    def wait_for(self, text, times=1):
        """Wait for the processes to print a text, and fail at once if one of them fails."""
        wait_until(
            lambda: self.output.count(text) >= times or any(list(self.exit_codes.values())),
            lambda: self.output,
        )
        assert self.output.count(text) >= times, self.output

    def ended_cleanly(self):
        ours = [code for name, code in self.exit_codes.items() if "turtlesim_node" not in name]
        return (
            set(ours) == {0}
            and len(self.exit_codes) == len(self.started)
            and "Traceback" not in self.output
        )

    def _on_output(self, event):
        self.output += event.text.decode()

    def _on_start(self, event, _context):
        self.pids[event.process_name] = event.pid
        self.started.append(getattr(event.action, "node_name", event.process_name).rsplit("/")[-1])

    def _on_exit(self, event, _context):
        self.exit_codes[event.process_name] = event.returncode
