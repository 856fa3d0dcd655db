"""Finding the Gazebo that is installed, and keeping one simulation apart from any other."""

import os
import re
import shutil
import subprocess
import uuid
from pathlib import Path

from ra_defense.util.errors import InputError

_COMMANDS = (("gz", "sim"), ("ign", "gazebo"))  # from Garden on, and Fortress
_PARTITION_VARIABLES = ("GZ_PARTITION", "IGN_PARTITION")
_PATIENCE = 10  # seconds


def gazebo_command() -> list[str]:
    """Return the command that runs Gazebo: Harmonic and later, or else Humble's Fortress."""
    found = [
        [path, verb]
        for program, verb in _COMMANDS
        for folder in os.get_exec_path()
        if (path := shutil.which(program, path=folder))
    ]
    for command in found:
        if not _lacks_simulator(command):
            return command
    cause = "Gazebo's command `gz` is not on the PATH"
    if found:
        cause = "{} has no `{}`, so it is Gazebo Classic's or another library's".format(*found[0])
    raise InputError(f"{cause}. Install the ROS package ros_gz_sim")


def gazebo_environment(command: list[str]) -> dict[str, str]:
    """Return the settings for one simulation's server, window and bridge.

    They get a gz-transport partition: the user's, or else a new one. Two servers in one partition
    would hear each other's commands, and mix their poses and clocks.

    Gazebo's own folder leads the PATH. The server embeds Python, takes its packages from the first
    `python3` there, and aborts if those of a virtual environment do not suit it.
    """
    chosen = next(filter(None, map(os.environ.get, _PARTITION_VARIABLES)), None)
    return {
        **dict.fromkeys(_PARTITION_VARIABLES, chosen or f"ra_defense_{uuid.uuid4().hex[:8]}"),
        "PATH": os.pathsep.join([str(Path(command[0]).parent), *os.get_exec_path()]),
    }


def _lacks_simulator(command: list[str]) -> bool:
    """Whether the program shows that it has no such verb, by giving no version for it.

    Gazebo Classic's `gz` is one, and so is a `gz` or an `ign` that came with another library.
    """
    try:
        answer = subprocess.run(
            [*command, "--versions"], capture_output=True, timeout=_PATIENCE, check=False
        )
    except subprocess.TimeoutExpired:
        return False
    except OSError:
        return True
    return not re.search(rb"^\d+\.\d+", answer.stdout, re.MULTILINE)
