"""The fixtures that tests in every folder share."""

import contextlib
import functools
import importlib
import logging
import os
import signal
import socket

import hypothesis
import pytest
import yaml

import ra_defense as ra
from ra_defense.util.jit import KERNELS
from support.environment import ROOT
from support.gazebo import Gazebo, with_exact_poses
from support.lidars import World, night_watch
from support.night import Night
from support.scenarios import OPEN_FIELD, robot, ward
from support.strategies import shipped

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")

MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in (ROOT / "ra_defense").rglob("*.py")
]
ROS_DOMAINS = range(40, 102)  # the ports of any higher are handed out by Linux

# ROS's pytest plugins import launch, after which no new logger propagates, even to `caplog`.
for module in MODULES:
    logging.getLogger(module).propagate = True

# A script's `&` tells us to ignore Ctrl-C, and the programs under test would inherit that. They
# do not inherit a handler.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, lambda *_: None)


def pytest_terminal_summary(terminalreporter):
    """List what tests have recorded as their "result", such as the games in Gazebo."""
    for report in terminalreporter.stats.get("passed", []):
        if result := dict(report.user_properties).get("result"):
            terminalreporter.write_line(f"{report.head_line}: {result}")


@contextlib.contextmanager
def unused_domain():
    """Reserve a ROS domain against all other tests on this machine, in this run or another."""
    with socket.socket(socket.AF_UNIX) as reservation:
        for domain in ROS_DOMAINS:
            try:
                reservation.bind(f"\0ra_defense test domain {domain}")
            except OSError:
                continue
            yield domain
            return
    pytest.fail("every ROS domain is taken: run fewer tests at once")


@pytest.fixture(scope="session", autouse=True)
def private_environment(tmp_path_factory):
    """Keep the tests off the user's cache, off the network and off their ROS domain."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with pytest.MonkeyPatch.context() as patch, unused_domain() as domain:
        patch.setenv("XDG_CACHE_HOME", str(shared / "cache"))
        patch.setenv("ROS_LOG_DIR", str(tmp_path_factory.mktemp("ros_log")))
        patch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
        patch.setenv("ROS_DOMAIN_ID", str(domain))
        patch.setenv("GZ_IP", "127.0.0.1")
        patch.setenv("GZ_HOMEDIR", str(tmp_path_factory.mktemp("gazebo")))
        for name in ("GZ_PARTITION", "IGN_PARTITION"):  # so that each Gazebo gets a new one
            patch.delenv(name, raising=False)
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
def faster(private_environment):
    """The paper's map, with defenders that are half as fast again as the attackers."""
    return shipped("outnumbered")


@pytest.fixture(scope="session")
def compiled(private_environment):
    """Fill the kernels' cache, or after a fresh install a node would compile while a test waits."""
    for module in MODULES:
        if not module.startswith("ra_defense.nodes") and not module.endswith("__main__"):
            importlib.import_module(module)
    for kernel in KERNELS:
        kernel.load()


@pytest.fixture(scope="session")
def stepped_domain():
    """A domain in which this process is alone, so that no test waits for discovery."""
    with unused_domain() as domain:
        yield domain


@pytest.fixture
def scheduler(stepped_domain):
    """The simulated time of the nodes that run in this process."""
    pytest.importorskip("rclpy", reason="rclpy is not installed")
    from support.stepped import Scheduler  # noqa: PLC0415

    with Scheduler(stepped_domain) as entered:
        yield entered


@pytest.fixture
def stepped(scheduler):
    """Make `SteppedField`s, whose nodes run in this process and share one simulated time."""
    from support.stepped import SteppedField  # noqa: PLC0415

    return functools.partial(SteppedField, scheduler)


@pytest.fixture
def gazebo_world(tmp_path):
    """Make a connected `Gazebo` for a scenario, with exact poses, and end it afterwards."""

    def make(scenario, edit=lambda _: None):
        world = Gazebo(scenario, tmp_path, edit=lambda xml: (with_exact_poses(xml), edit(xml)))
        return stack.enter_context(contextlib.closing(world)).connect()

    with contextlib.ExitStack() as stack:
        yield make


@pytest.fixture(scope="session")
def field_domain():
    """A domain apart, since Fast DDS can hang as peers come and go, and other tests start many."""
    with unused_domain() as domain:
        yield domain


@pytest.fixture
def field(tmp_path, monkeypatch, compiled, field_domain):
    """Make `Field`s, whose nodes are processes on the wall clock, and end those afterwards."""
    pytest.importorskip("rclpy", reason="rclpy is not installed")
    from support.harness import Field  # noqa: PLC0415

    monkeypatch.setenv("ROS_DOMAIN_ID", str(field_domain))
    with contextlib.ExitStack() as stack:
        yield lambda *a, **k: stack.enter_context(contextlib.closing(Field(*a, tmp_path, **k)))


@pytest.fixture
def night(write):
    """A `Night` in the ward, which has been sealed for a moment."""
    watch = Night(write(**ward()))
    watch.run(0.25)
    return watch


@pytest.fixture
def lidar_world(write):
    """Make a `World` for the shipped night watch, with some of its keys replaced."""

    def make(world=(), **changes):
        scenario = ra.load_scenario(write(**night_watch(**changes)))
        return World(ra.Strategies(scenario), **dict(world))

    return make


@pytest.fixture
def slow(write):
    """Write a game of slow robots on a small grid, and return its path."""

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
