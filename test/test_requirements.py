"""Each way of starting the package names a library that is too old."""

import os
import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    "words",
    [
        ["-m", "ra_defense", "analyze", "open_field"],
        ["-m", "ra_defense.nodes.planner"],
        ["-c", "from ra_defense import load_scenario"],
    ],
)
def test_a_library_that_is_too_old_is_named(tmp_path, words):
    (folder := tmp_path / "shapely-1.8.0.dist-info").mkdir()
    (folder / "METADATA").write_text("Name: shapely\nVersion: 1.8.0\n")
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    done = subprocess.run(
        [sys.executable, *words],
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode != 0
    assert "needs shapely 2.0 or later, not 1.8.0" in done.stderr.splitlines()[-1]
    assert words[0] == "-c" or "Traceback" not in done.stderr
