"""What `analyze` says when little is guaranteed."""

import numpy as np
import pytest
import yaml
from PIL import Image

from ra_defense import analyze
from ra_defense.planning.advice import advice
from support.commands import command
from support.scenarios import robot
from support.strategies import shipped


def advised(path, **options):
    strategies = shipped(path, **options)
    return " ".join(advice(strategies, analyze(strategies)))


@pytest.mark.long
@pytest.mark.parametrize(
    ("changes", "cost", "change"),
    [
        ({"pose_error": 0.02}, "(pose error 0.080 m,", "halving `pose_error`"),
        ({"latency": 0.04}, "(delay 0.090 m,", "halving `latency`, which gives back 0.040 m"),
        ({"latency": 0.2}, "(delay 0.410 m,", "a `capture_radius` well over 0.39 m"),
        (
            {"defenders": [robot("d1", 0.2, -0.3, acceleration=12.5)]},
            "(inertia 0.080 m,",
            "twice the `acceleration`",
        ),
    ],
)  # fmt: skip
def test_it_names_the_largest_cost_and_the_change(write, changes, cost, change):
    text = advised(write(**changes))
    assert cost in text
    assert f"What would help most: {change}" in text


def test_the_advised_change_wins_the_guarantee(write):
    assert "halving `pose_error`" in advised(write(pose_error=0.02))
    assert advised(write(pose_error=0.01)) == ""


@pytest.mark.long
@pytest.mark.parametrize("method", ["auto", "hji", "path"])
def test_a_slower_defender_is_never_sent_to_path_defense(write, method):
    slower = {"defenders": [robot("d1", 0.5, 0.3, speed=0.9)], "attackers": [robot("a1", -0.7, 0)]}
    done = command(
        "analyze",
        write(**slower, pose_error=0.03, arena={"box": [-90, -1, 90, 1]}, grid=15),
        "--method",
        method,
    )
    text = done.stdout + done.stderr
    assert "What would help most" in text
    assert not any(words in text for words in ("method path", "method: path", "or path defense"))


@pytest.mark.parametrize(("radius", "warned"), [(0, True), (0.1, False)])
def test_it_says_when_attackers_fit_through_single_pixels(write, tmp_path, caplog, radius, warned):
    pixels = np.full((40, 40), 254, np.uint8)
    pixels[(np.arange(40) != 20) & (np.arange(40) > 8), 15] = 0
    Image.fromarray(pixels).save(tmp_path / "map.pgm")
    keys = {"image": "map.pgm", "resolution": 0.05, "origin": [-1, -1, 0], "negate": 0}
    keys |= {"occupied_thresh": 0.65, "free_thresh": 0.196}
    (tmp_path / "map.yaml").write_text(yaml.safe_dump(keys))
    attackers = [robot("a1", -0.7, -0.4, radius=radius)]
    analyze(shipped(write(arena={"map": "map.yaml"}, attackers=attackers, grid=15)))
    assert ("a1 has no `radius`" in caplog.text and "single pixels" in caplog.text) == warned
