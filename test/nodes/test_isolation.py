"""A simulation that could reach real robots needs a namespace. No test here lets one start."""

from types import SimpleNamespace

import psutil
import pytest

from ra_defense import InputError
from ra_defense.nodes.starting.discovery import simulation_environment
from ra_defense.nodes.starting.isolation import require_isolation
from support.commands import command, messages
from support.processes import refusal


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("RMW_IMPLEMENTATION", "rmw_zenoh_cpp"),
        ("ROS_STATIC_PEERS", "127.0.0.1"),
        ("ROS_DISCOVERY_SERVER", "127.0.0.1:11811"),
        ("ROS2_EASY_MODE", "127.0.0.1"),
        ("FASTDDS_DEFAULT_PROFILES_FILE", "peers.xml"),
        ("CYCLONEDDS_URI", "file://peers.xml"),
        ("CYCLONEDDS_URI", '<Discovery><Peers><Peer address="localhost"/></Peers></Discovery>'),
    ],
)
def test_whatever_reaches_past_localhost_calls_for_a_namespace(monkeypatch, tmp_path, name, value):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "peers.xml").write_text("<initialPeersList/>" if "FAST" in name else "<Peer/>")
    monkeypatch.setenv(name, value)
    require_isolation("/sim", confined=True)
    for root in ("", "/"):
        with pytest.raises(InputError, match=r"could command real robots.*give it a namespace"):
            require_isolation(root, confined=True)


def test_an_open_range_counts_unless_it_will_be_narrowed_or_there_is_no_network(monkeypatch):
    links = {"lo": SimpleNamespace(isup=True)}
    monkeypatch.setattr(psutil, "net_if_stats", lambda: links)
    monkeypatch.delenv("ROS_AUTOMATIC_DISCOVERY_RANGE")
    require_isolation("", confined=False)
    links["eth0"] = SimpleNamespace(isup=True)
    require_isolation("", confined=True)
    with pytest.raises(InputError, match="is not LOCALHOST"):
        require_isolation("", confined=False)
    for name, value in simulation_environment().items():
        monkeypatch.setenv(name, value)
    require_isolation("", confined=False)


@pytest.mark.long
def test_the_demo_and_the_nodes_refuse(slow, monkeypatch):
    pytest.importorskip("rclpy", reason="rclpy is not installed")
    monkeypatch.setenv("ROS_STATIC_PEERS", "127.0.0.1")
    done = command("demo", slow(), "--namespace", "/")
    assert (done.returncode, len(messages(done))) == (2, 1)
    assert "ROS_STATIC_PEERS is set; give it a namespace" in done.stderr
    for module, platform in (("simulator", "robots"), ("controller", "gazebo")):
        assert "give it a namespace" in refusal(module, scenario=slow(), platform=platform)
