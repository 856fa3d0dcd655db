"""What `make install` would do beside each ROS, and on a machine that lacks something."""

import os
import shutil
import subprocess
import sys

import pytest

from support.environment import ROOT

MAKE = shutil.which("make")
pytestmark = pytest.mark.skipif(not MAKE, reason="make is not installed")


def dry_run(tmp_path, **changes):
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("MAKE", "ROS_DISTRO"))}
    return subprocess.run(
        [MAKE, "--dry-run", "install", f"VENV={tmp_path / 'venv'}"],
        cwd=ROOT,
        env=environment | {"PYTHON": sys.executable} | changes,
        capture_output=True,
        text=True,
        check=False,
    )


@pytest.mark.parametrize(
    ("distribution", "is_pinned"),
    [("humble", True), ("jazzy", True), ("kilted", True), ("lyrical", False), ("rolling", False)],
)
def test_numpy_is_pinned_only_for_a_ros_that_has_numpy_1(tmp_path, distribution, is_pinned):
    commands = dry_run(tmp_path, ROS_DISTRO=distribution).stdout
    assert "--system-site-packages" in commands
    assert ("numpy<2" in commands) == is_pinned


def test_a_missing_compiler_is_named_before_anything_is_installed(tmp_path):
    done = dry_run(tmp_path, PATH=str(tmp_path), CXX="g++")
    assert (done.returncode, done.stdout) == (2, "")
    assert "sudo apt install build-essential." in done.stderr


def test_a_python_without_venv_or_headers_is_named(tmp_path):
    done = dry_run(tmp_path, PYTHON="false")
    assert (done.returncode, done.stdout) == (2, "")
    assert "sudo apt install python3-venv python3-dev." in done.stderr
