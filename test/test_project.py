"""The tree keeps to its own rules, and the docs to the code."""

import ast
import re
from collections import Counter
from xml.etree import ElementTree

import pytest

import ra_defense
from ra_defense.pairwise import registry
from support.environment import ROOT
from support.scenarios import robot

ARCHITECTURE = ROOT / "docs" / "architecture.md"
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
    "recording",
    "defense",
    "sim",
    "tools",
    "envs",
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


def test_only_the_environment_imports_the_libraries_for_learning():
    for layer in LAYERS:
        used = {module[0] for module in imports(ROOT / "ra_defense" / layer)}
        assert bool(used & {"pettingzoo", "gymnasium"}) == (layer == "envs")
    others = (imports(ROOT / "ra_defense" / layer) for layer in LAYERS if layer != "envs")
    assert ["ra_defense", "envs"] not in [module[:2] for found in others for module in found]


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


def source_trees():
    for path in sorted((ROOT / "ra_defense").rglob("*.py")):
        yield path.relative_to(ROOT), ast.parse(path.read_text("utf-8"))


def classes():
    for path, tree in source_trees():
        yield from ((path, node) for node in ast.walk(tree) if isinstance(node, ast.ClassDef))


def test_every_module_and_class_has_a_docstring():
    missing = [str(path) for path, tree in source_trees() if not ast.get_docstring(tree)]
    missing += [f"{path}: {node.name}" for path, node in classes() if not ast.get_docstring(node)]
    assert missing == []


def test_no_public_class_name_means_two_things():
    names = Counter(node.name for _, node in classes() if not node.name.startswith("_"))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_private_name_of_a_library_is_imported():
    modules = [module for module in imports(ROOT / "ra_defense") if module[0] != "__future__"]
    assert [module for module in modules if any(part.startswith("_") for part in module)] == []


def test_the_architecture_page_uses_real_names():
    page = re.sub(r"```.*?```", "", ARCHITECTURE.read_text("utf-8"), flags=re.S)
    members = {node.name: {getattr(n, "name", "") for n in node.body} for _, node in classes()}
    for name in re.findall(r"`([\w/.]+)`", page):
        if name.endswith(".py"):
            assert list((ROOT / "ra_defense").rglob(name)), name
        elif found := re.fullmatch(r"(_?[A-Z][a-z]\w+)(?:\.(\w+))?", name):
            assert found[1] in members, name
            assert not found[2] or found[2] in members[found[1]], name


def test_a_strategy_that_is_added_as_the_architecture_page_says_is_used(write, monkeypatch):
    (example,) = re.findall(r"```python\n(.*?)```", ARCHITECTURE.read_text("utf-8"), re.S)
    monkeypatch.setattr(registry, "METHODS", dict(registry.METHODS))
    scenario = ra_defense.load_scenario(write(grid=7, defenders=[robot("d1", 0, 0, speed=0.5)]))

    def verdict():
        return ra_defense.query(ra_defense.Strategies(scenario), [-0.05, 0, 0, 0]).verdict.item()

    assert verdict() == "uncertain"  # the table is too coarse, and the defender too slow for a path
    exec(example, {})
    assert verdict() == "defender"
