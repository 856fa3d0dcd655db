"""A parameter file is checked whole before anything starts."""

import itertools
import re

import pytest

from ra_defense import InputError
from ra_defense.nodes.parameters import PARAMETERS
from ra_defense.nodes.starting.params_file import ParamsFile
from support.environment import ROOT


@pytest.fixture
def read(tmp_path):
    def read_file(text, namespace=""):
        (path := tmp_path / "params.yaml").write_text(text)
        (file := ParamsFile(path, namespace)).check(["controller_d1"])
        return file

    return read_file


@pytest.mark.parametrize(
    ("text", "namespace", "message"),
    [
        ("/**:\n  ros__parameters:\n    perod: 1", "", ":3: unknown .* did you mean 'period'"),
        ("planner: {ros__parameters: {Period: 1}}", "", "did you mean 'period'"),
        ("planner: {ros__parameters: {assignment_timeout: 1}}", "", "it is for: controller"),
        ("planer: {ros__parameters: {period: 1}}", "", "no node 'planer'; did you mean 'planner'"),
        ("/**/planer: {ros__parameters: {period: 1}}", "lab", "no node 'planer'"),
        ("controller: {ros__parameters: {period: 1}}", "", "named controller_<defender>"),
        ("controller_d2: {ros__parameters: {period: 1}}", "", "no node 'controller_d2'"),
        ("planner: {ros__parameters: {period: 1}}", "lab", r"write '/\*\*/planner'"),
        (
            "/lob/planner: {ros__parameters: {period: 1}}",
            "lab",
            "no section is for a node in '/lab'",
        ),
        (
            "/**: {ros_parameters: {period: 1}}",
            "",
            "'period' must stand under .* 'ros__parameters'",
        ),
        ("ros__parameters: {period: 1}", "", "needs a node's name"),
        ("period: 1", "", "must stand under"),
        ("[period]", "", "expected a mapping"),
        ("/**: {ros__parameters: ", "", "not valid YAML"),
        ("", "", "the file is empty"),
    ],
)
def test_what_ros_would_ignore_is_refused(read, text, namespace, message):
    with pytest.raises(InputError, match=message):
        read(text, namespace)


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"nope\.yaml: cannot be read"):
        ParamsFile(tmp_path / "nope.yaml", "")


def test_other_programs_and_other_games_may_share_the_file(read):
    file = read(
        """
        /**: {ros__parameters: {use_sim_time: true, table: all.table, qos_overrides: {a: 1}}}
        amcl: {ros__parameters: {max_particles: 2000}}
        lifecycle_manager: {ros__parameters: {autostart: true, node_names: [amcl]}}
        lab:
          planner: {ros__parameters: {scenario: lab.yaml, autostart: false}}
          controller_d1: {ros__parameters: {table: "", assignment_timeout: 1}}
        /yard/planner: {ros__parameters: {scenario: yard.yaml}}
        """,
        "/lab",
    )
    assert file.text("scenario") == "lab.yaml"
    assert (file.text("table", "planner"), file.text("table", "controller_d1")) == ("all.table", "")
    assert file.text("period") is None


@pytest.mark.parametrize(
    "patterns",
    itertools.permutations(["/**", "/lab/*", "/**/controller_d1", "/lab/controller_d1"]),
    ids=" ".join,
)
def test_the_most_specific_section_wins_in_any_order(read, patterns):
    sections = (f"{p}: {{ros__parameters: {{table: '{p}'}}}}\n" for p in patterns)
    file = read("".join(sections), "lab")
    for node, winner in (("controller_d1", "/lab/controller_d1"), ("planner", "/lab/*")):
        assert file.text("table", node) == winner
        assert file.values(node) == {"table": f'"{winner}"'}


def test_ros_reads_a_nodes_values_as_it_reads_the_file(read, stepped_domain):
    rclpy = pytest.importorskip("rclpy", reason="rclpy is not installed")
    from support.harness import shared_context  # noqa: PLC0415

    file = read(
        """
        /**:
          ros__parameters:
            period: 1e-1
            seed: 7
            autostart: y
            defender: "on"
            table: ""
            scenario: /tmp/ü b.yaml
            qos_overrides: {/clock: {depth: 3, names: [a, "1"]}}
        """
    )

    def parameters(arguments):
        node = rclpy.create_node(
            "planner",
            context=shared_context(stepped_domain)[0],
            cli_args=["--ros-args", *arguments],
            automatically_declare_parameters_from_overrides=True,
        )
        found = {name: (p.type_, p.value) for name, p in node.get_parameters_by_prefix("").items()}
        node.destroy_node()
        return found

    rules = [word for k, v in file.values("planner").items() for word in ("-p", f"{k}:={v}")]
    assert parameters(rules) == parameters(["--params-file", str(file.path)])


def test_the_manual_lists_every_parameter():
    manual = (ROOT / "docs" / "nodes.md").read_text("utf-8")
    table = manual.partition("## Parameters")[2].partition("\n## ")[0]
    cells = " ".join(re.findall(r"^\| (`.*?) \|", table, re.M))
    assert set(re.findall(r"`(\w+)`", cells)) == set(PARAMETERS)
