"""What tests need from outside the package: the repository and public maps."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def public_map(name):
    """The YAML file of a public occupancy map. Without the maps, the test is skipped."""
    if not (folder := os.environ.get("RA_DEFENSE_TEST_MAPS")):
        pytest.skip("RA_DEFENSE_TEST_MAPS does not name a folder of public maps")
    return next(Path(folder, name).glob("*.yaml"))
