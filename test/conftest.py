import contextlib
import logging
import os
import subprocess
import sys

import hypothesis
import pytest
import yaml

from ra_defense.nodes.starting.discovery import simulation_environment
from support.environment import ROOT
from support.scenarios import OPEN_FIELD, robot
from support.strategies import shipped

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")

# ROS's pytest plugins import launch, after which no new logger propagates, even to `caplog`.
for module in (ROOT / "ra_defense").rglob("*.py"):
    dotted = ".".join(module.relative_to(ROOT).with_suffix("").parts)
    logging.getLogger(dotted.removesuffix(".__init__")).propagate = True


@pytest.fixture(scope="session", autouse=True)
def private_environment(tmp_path_factory):
    """Keep the tests off the user's cache, off the network and off their ROS domain."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(shared / "cache"))
        patch.setenv("ROS_LOG_DIR", str(tmp_path_factory.mktemp("ros_log")))
        patch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
        patch.setenv("ROS_DOMAIN_ID", str(40 + os.getpid() % 30))
        patch.setenv("QT_QPA_PLATFORM", "offscreen")
        yield


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache" / "ra_defense"


@pytest.fixture
def write(tmp_path):
    """Write the open field on a small grid, with the given keys replaced, and return its path."""

    def write_scenario(name="game", **changes):
        path = tmp_path / f"{name}.yaml"
        document = {key: v for key, v in {**OPEN_FIELD, **changes}.items() if v is not None}
        path.write_text(yaml.safe_dump(document, default_flow_style=None, sort_keys=False))
        return path

    return write_scenario


@pytest.fixture(scope="session")
def paper(private_environment):
    """The paper's game on the paper's grid."""
    return shipped("paper_4v4", method="hji", grid=45)


@pytest.fixture(scope="session")
def compiled(private_environment):
    """After a fresh install, a node would spend a test's whole time-out on compiling."""
    words = [sys.executable, "-m", "ra_defense", "solve", "open_field", "--grid", "25"]
    subprocess.run(words, check=True, capture_output=True)


@pytest.fixture
def field(tmp_path, monkeypatch, compiled):
    """Make `harness.Field`s, and end their processes afterwards."""
    pytest.importorskip("rclpy", reason="rclpy is not installed")
    from support.harness import Field  # noqa: PLC0415

    for name, value in simulation_environment().items():
        monkeypatch.setenv(name, value)
    with contextlib.ExitStack() as stack:
        yield lambda *a, **k: stack.enter_context(contextlib.closing(Field(*a, tmp_path, **k)))


@pytest.fixture
def slow(write):
    """Write a game that is slow enough to be played in real time on a busy machine."""

    def write_slow(name="game", pairs=1, attacker=(), defender=(), speed=0.2, **changes):
        teams = {
            "attackers": [
                robot(f"a{i + 1}", -0.8, -0.4 + 0.8 * i, speed=speed, **dict(attacker))
                for i in range(pairs)
            ],
            "defenders": [
                robot(f"d{i + 1}", 0.4, -0.1 + 0.7 * i, 2, speed=speed, **dict(defender))
                for i in range(pairs)
            ],
        }
        return write(
            name, **{"capture_radius": 0.2, "grid": 25, "period": 0.02, **teams, **changes}
        )

    return write_slow
