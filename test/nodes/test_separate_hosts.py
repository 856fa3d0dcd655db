"""The planner and two controllers on hosts of their own, with a link that is cut and restored."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from support.environment import ROOT
from support.scenarios import CRAWL, crawlers

pytest.importorskip("rclpy", reason="rclpy is not installed")

HOSTS = ("planner", "d1", "d2")

# Each host plays its own robots, and writes down what they are told and what it hears.
HOST = """
import json, pathlib, sys
from support.harness import Field

scenario, folder, host = pathlib.Path(sys.argv[1]), pathlib.Path(sys.argv[2]), sys.argv[3]
field = Field(scenario, folder, namespace="/lab")
for name, body in field.robots.items():
    body.silent = name != {"planner": "a1"}.get(host, host)
field.start("planner") if host == "planner" else field.controller(host)
try:
    while not (folder / "end").exists():
        field.run(0.1)
        state = {"moving": host != "planner" and field[host].moving, "sure": field.guarantees()}
        state["playing"] = [name for name, (attacker, _) in field.assignments.items() if attacker]
        (folder / "draft").write_text(json.dumps(state))
        (folder / "draft").replace(folder / "state")
finally:
    field.close()
"""


def ip(*words):
    return subprocess.run(["ip", *words], capture_output=True, check=True)


@pytest.fixture
def network():
    """Three hosts on a bridge, all inside new network namespaces, with no way out."""
    names = {host: f"ra{os.getpid()}{host}" for host in ("switch", *HOSTS)}
    switch = names["switch"]
    if not shutil.which("ip"):
        pytest.skip("iproute2 is not installed")
    try:
        ip("netns", "add", switch)
    except subprocess.CalledProcessError:
        pytest.skip("no privilege to make network namespaces")
    try:
        ip("-n", switch, "link", "add", "hub", "up", "type", "bridge", "mcast_snooping", "0")
        for number, host in enumerate(HOSTS, 1):
            ip("netns", "add", names[host])
            ip(
                "-n",
                switch,
                "link",
                "add",
                host,
                "type",
                "veth",
                "peer",
                "eth0",
                "netns",
                names[host],
            )
            ip("-n", switch, "link", "set", host, "master", "hub", "up")
            ip("-n", names[host], "address", "add", f"10.77.0.{number}/24", "dev", "eth0")
            ip("-n", names[host], "link", "set", "eth0", "up")
            ip("-n", names[host], "link", "set", "lo", "up")
            ip("-n", names[host], "route", "add", "224.0.0.0/4", "dev", "eth0")
        yield names
    finally:
        for name in names.values():
            subprocess.run(["ip", "netns", "delete", name], capture_output=True, check=False)


@pytest.fixture
def state_of(network, slow, tmp_path):
    path = slow(speed=CRAWL, defenders=crawlers(d1=(0.3, 0), d2=(0.5, 0)))
    environment = {
        **os.environ,
        "PYTHONPATH": os.pathsep.join([str(ROOT / "test"), *sys.path]),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",  # shared memory would reach across the cut
    }
    processes = []
    for host in HOSTS:
        (tmp_path / host).mkdir()
        (tmp_path / host / "state").write_text('{"moving": false, "sure": {}, "playing": []}')
        words = ["ip", "netns", "exec", network[host], sys.executable, "-c", HOST]
        processes.append(subprocess.Popen([*words, path, tmp_path / host, host], env=environment))
    yield lambda host: json.loads((tmp_path / host / "state").read_text())
    for host, process in zip(HOSTS, processes, strict=True):
        (tmp_path / host / "end").touch()
        process.wait(30)


def eventually(condition, timeout=60):
    deadline = time.monotonic() + timeout
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def test_a_cut_off_robot_stops_is_replaced_and_rejoins(network, state_of):
    eventually(lambda: state_of("d1")["moving"] and state_of("d2")["moving"])
    time.sleep(1)
    (first,) = eventually(lambda: state_of("planner")["sure"])
    (second,) = {"d1", "d2"} - {first}

    ip("-n", network["switch"], "link", "set", first, "nomaster")
    eventually(lambda: not state_of(first)["moving"], timeout=5)
    eventually(lambda: state_of("planner")["sure"] == {second: "a1"} and state_of(second)["moving"])
    assert state_of("planner")["playing"] == [second]

    ip("-n", network["switch"], "link", "set", first, "master", "hub")
    eventually(lambda: state_of(first)["moving"] and first in state_of("planner")["playing"])


@pytest.mark.parametrize("transports", [None, "DEFAULT"])
def test_a_node_on_a_network_shares_no_memory_unless_told_to(network, slow, tmp_path, transports):
    environment = {name: value for name, value in os.environ.items() if "FAST" not in name}
    environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SUBNET"
    environment |= {"FASTDDS_BUILTIN_TRANSPORTS": transports} if transports else {}
    words = ["ip", "netns", "exec", network["planner"], sys.executable]
    words += ["-m", "ra_defense.nodes.planner", "--ros-args", "-p", f"scenario:={slow()}"]
    log = tmp_path / "log"
    with (
        log.open("w") as file,
        subprocess.Popen(words, env=environment, stdout=file, stderr=file) as planner,
    ):
        try:
            eventually(lambda: "can get through" in log.read_text())
            mapped = Path(f"/proc/{planner.pid}/maps").read_text()
        finally:
            planner.terminate()
    assert ("/dev/shm/fast" in mapped) == bool(transports)
