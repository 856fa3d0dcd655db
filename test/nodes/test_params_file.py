"""A parameter file is checked whole before anything starts."""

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


def test_the_manual_lists_every_parameter():
    manual = (ROOT / "docs" / "nodes.md").read_text("utf-8")
    table = manual.partition("## Parameters")[2].partition("\n## ")[0]
    cells = " ".join(re.findall(r"^\| (`.*?) \|", table, re.M))
    assert set(re.findall(r"`(\w+)`", cells)) == set(PARAMETERS)
