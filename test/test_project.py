"""The tree keeps to its own rules, and the docs to the code."""

import ast
import re
from xml.etree import ElementTree

import pytest

import ra_defense
from support.environment import ROOT

LAYERS = [
    "util",
    "geometry",
    "scenario",
    "platforms",
    "estimation",
    "pairwise",
    "cordons",
    "planning",
    "control",
    "defense",
    "sim",
    "tools",
    "nodes",
    "cli",
]
ROS = re.compile(r"rclpy|launch|launch_ros|tf2_ros|ament_index_python|\w+_(msgs|srvs|interfaces)")


def imports(folder):
    for path in folder.rglob("*.py") if folder.is_dir() else [folder.with_suffix(".py")]:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module.split(".")


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way_and_only_nodes_import_ros(layer):
    modules = list(imports(ROOT / "ra_defense" / layer))
    used = {module[1] for module in modules if module[0] == "ra_defense" and len(module) > 1}
    assert not used & set(LAYERS[LAYERS.index(layer) + 1 :])
    assert any(ROS.fullmatch(module[0]) for module in modules) == (layer == "nodes")


def test_package_xml_names_every_ros_package_that_is_imported():
    manifest = ElementTree.parse(ROOT / "package.xml")
    declared = {element.text.removesuffix("_py") for element in manifest.iter("exec_depend")}
    used = {module[0] for folder in ("ra_defense", "launch") for module in imports(ROOT / folder)}
    assert set(filter(ROS.fullmatch, used)) <= declared
    assert manifest.findtext("version") == ra_defense.__version__


def test_the_python_guide_runs():
    blocks = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text("utf-8"), re.S
    )
    names = {}
    exec("\n".join(blocks), names)
    assert "chasing" in names


def test_every_link_in_the_manual_leads_somewhere():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page, name)
            titles = re.findall(r"^#+ (.+)", target.read_text("utf-8"), re.M) if anchor else [""]
            anchors = [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
            assert anchor in anchors, (page, name, anchor)


def test_every_public_name_resolves():
    assert [getattr(ra_defense, name).__name__ for name in ra_defense.__all__] == ra_defense.__all__
