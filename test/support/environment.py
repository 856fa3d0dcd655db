"""What tests need from outside the package: the repository, public maps and dartpy."""

import importlib.util
import os
import sys
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[2]


def public_map(name):
    """The YAML file of a public occupancy map. Without the maps, the test is skipped."""
    if not (folder := os.environ.get("RA_DEFENSE_TEST_MAPS")):
        pytest.skip("RA_DEFENSE_TEST_MAPS does not name a folder of public maps")
    return next(Path(folder, name).glob("*.yaml"))


def need_dart():
    """Skip the calling module, but only where the `test` extra cannot have brought dartpy."""
    is_installable = sys.prefix != sys.base_prefix and any(
        need.name == "dartpy" and need.marker.evaluate({"extra": "test"})
        for need in map(Requirement, metadata.requires("ra_defense"))
    )
    if not (importlib.util.find_spec("dartpy") or is_installable):
        pytest.skip(
            "dartpy needs a virtual environment, and a wheel for it", allow_module_level=True
        )
