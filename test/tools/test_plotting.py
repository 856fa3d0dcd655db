"""The figures and the animation that `ra-defense plot` writes."""

from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from PIL import Image

from ra_defense.geometry.grid import Grid
from ra_defense.pairwise.query import query
from ra_defense.tools.plotting.overview import overview
from ra_defense.tools.plotting.slices import verdicts
from ra_defense.util import palette
from support.commands import command, has_colour
from support.scenarios import robot, two_doors
from support.strategies import shipped


@pytest.mark.long
@pytest.mark.parametrize("method", ["hji", "path"])
def test_the_overview_shows_target_walls_and_both_teams(tmp_path, method):
    done = command("plot", "paper_4v4", "--grid", 45, "--method", method, "-o", tmp_path / "x.PNG")
    assert done.returncode == 0, done.stderr
    with Image.open(tmp_path / "x.PNG") as image:
        assert all(
            has_colour(image, c)
            for c in (palette.TARGET, palette.WALL, palette.ATTACKER, palette.DEFENDER)
        )


@pytest.mark.long
def test_an_svg_is_well_formed_and_labelled(write, tmp_path):
    path = write("$x^$ & <y>", attackers=[robot("a_1_b", -0.7, 0)])
    assert command("plot", path, "-o", tmp_path / "x.svg").returncode == 0
    assert ElementTree.parse(tmp_path / "x.svg").getroot().tag.endswith("svg")
    text = (tmp_path / "x.svg").read_text()
    assert all(
        label in text for label in ("a_1_b", "HJI boundary", "path defense boundary", "uncertain")
    )


@pytest.mark.long
def test_a_cordon_and_its_posts_are_drawn(write, tmp_path):
    path = write(**two_doors() | {"attackers": two_doors()["attackers"][:2]})
    assert command("plot", path, "-o", tmp_path / "x.svg").returncode == 0
    text = (tmp_path / "x.svg").read_text()
    assert all(word in text for word in (palette.POST, "<!-- post -->", "stopped together"))


def test_all_three_verdicts_are_shown_and_named(write, tmp_path):
    strategies = shipped(path := write(grid=21, pose_error=0.005))
    scenario = strategies.scenario
    grid = Grid.covering((-1, -1, 1, 1), 121)
    shown = verdicts(strategies, scenario.defender(), scenario.attacker(), grid)
    places = grid.centres.reshape(-1, 2)
    states = np.hstack([np.broadcast_to(scenario.starts[0, :2], places.shape), places])
    sample = np.random.default_rng(0).choice(len(states), 400)
    names = np.array(["defender", "uncertain", "attacker"])[shown.ravel()[sample]]
    answers = query(strategies, states[sample]).verdict
    assert set(names) == {"defender", "uncertain", "attacker"}
    assert ((names == "defender") == (answers == "defender")).all()
    assert (names == answers).mean() > 0.95
    assert command("plot", path, "-o", tmp_path / "x.svg").returncode == 0
    text = (tmp_path / "x.svg").read_text()
    assert all(word in text for word in ("the defender wins", "uncertain", "the attacker wins"))


def test_in_a_large_hall_the_target_is_on_top_and_labels_keep_apart(write):
    path = write(
        arena={"box": [0, 0, 60, 40]},
        target=[{"circle": {"center": [50, 20], "radius": 0.3}}],
        capture_radius=0.8,
        grid=15,
        attackers=[robot("a1", 5, 5)],
        defenders=[robot(f"guard{i}", 50 + 0.3 * i, 20) for i in range(4)],
    )
    figure = overview(shipped(path))
    (canvas := FigureCanvasAgg(figure)).draw()
    whole, close, _ = figure.axes
    assert np.ptp(close.get_xlim()) < 15
    pixels = np.asarray(canvas.buffer_rgba())[::-1]
    for axes in (whole, close):
        x, y = axes.transData.transform((50, 20)).astype(int)
        assert pixels[y, x, :3] / 255 == pytest.approx(palette.rgba(palette.TARGET)[:3], abs=0.15)
        boxes = [Text.get_window_extent(t) for t in axes.texts if t.get_text().startswith("guard")]
        assert [box.count_overlaps(boxes) for box in boxes] == [1] * 4


@pytest.mark.long
def test_a_name_in_chinese_gives_no_raw_warnings(write, tmp_path):
    done = command("plot", write("仓库", grid=15), "-o", tmp_path / "x.png")
    assert done.returncode == 0
    assert "Glyph" not in done.stderr
    assert done.stderr.count("font") <= 1


@pytest.mark.long
def test_the_game_is_animated(write, tmp_path):
    assert command("plot", write(period=0.02), "-o", tmp_path / "x.gif").returncode == 0
    with Image.open(tmp_path / "x.gif") as image:
        assert image.n_frames > 15
        assert has_colour(image, palette.ATTACKER)
