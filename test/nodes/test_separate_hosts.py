"""The planner and two controllers on hosts of their own, with a link that is cut and restored."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support.environment import ROOT
from support.processes import TIMEOUT, eventually
from support.scenarios import CRAWL, crawlers

pytest.importorskip("rclpy", reason="rclpy is not installed")

HOSTS = ("planner", "d1", "d2")

# Each host plays its own robots, and writes down what they are told and what it hears.
HOST = """
import json, pathlib, sys
from support.harness import Field

scenario, folder, host = pathlib.Path(sys.argv[1]), pathlib.Path(sys.argv[2]), sys.argv[3]
field = Field(scenario, folder, namespace="/lab", step=0.1)
field.hold_still()
for name, body in field.robots.items():
    body.silent = name != {"planner": "a1"}.get(host, host)
if host == "planner":
    field.start("planner", require_controllers=True)
else:
    field.controller(host)
try:
    while not (folder / "end").exists():
        field.run(0.1)
        state = {"moving": host != "planner" and field[host].moving}
        state["guarantees"] = field.guarantees()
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
    """Make three hosts on a bridge, all inside new network namespaces, with no way out."""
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
            cable = host, "type", "veth", "peer", "eth0", "netns", names[host]
            ip("-n", switch, "link", "add", *cable)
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
def state_of(network, slow, tmp_path, compiled):
    """Start the hosts, and return a function that reads what one of them last wrote down."""
    path = slow(speed=CRAWL, period=0.1, defenders=crawlers(d1=(0.3, 0), d2=(0.5, 0)))
    environment = {
        **os.environ,
        "PYTHONPATH": os.pathsep.join([str(ROOT / "test"), *sys.path]),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",  # shared memory would reach across the cut
    }
    processes = []
    for host in HOSTS:
        (tmp_path / host).mkdir()
        (tmp_path / host / "state").write_text('{"moving": false, "guarantees": {}, "playing": []}')
        words = ["ip", "netns", "exec", network[host], sys.executable, "-c", HOST]
        processes.append(subprocess.Popen([*words, path, tmp_path / host, host], env=environment))
    yield lambda host: json.loads((tmp_path / host / "state").read_text())
    for host in HOSTS:
        (tmp_path / host / "end").touch()
    for process in processes:
        process.wait(TIMEOUT)


@pytest.mark.long
def test_a_cut_off_robot_stops_is_replaced_and_rejoins(network, state_of):
    eventually(lambda: state_of("d1")["moving"] and state_of("d2")["moving"])
    (first,) = eventually(lambda: state_of("planner")["guarantees"])
    (second,) = {"d1", "d2"} - {first}

    ip("-n", network["switch"], "link", "set", first, "nomaster")
    eventually(lambda: not state_of(first)["moving"])
    replaced = {"moving": False, "guarantees": {second: "a1"}, "playing": [second]}
    eventually(lambda: state_of("planner") == replaced and state_of(second)["moving"])

    ip("-n", network["switch"], "link", "set", first, "master", "hub")
    eventually(lambda: state_of(first)["moving"] and first in state_of("planner")["playing"])


@pytest.mark.long
@pytest.mark.usefixtures("compiled")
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
