"""Fixtures of the simulator's tests."""

import pytest

from ra_defense import load_scenario
from support.hall import HALL


@pytest.fixture
def hall(write):
    return lambda **changes: load_scenario(write(**HALL | changes))
