"""Whatever is wrong with an argument, the error is an InputError that names it."""

import math

import pytest

import ra_defense as ra

NONSENSE = "31", -1, 2.5, math.nan, True, [], object()


@pytest.fixture
def game(write):
    return ra.Strategies(ra.load_scenario(write(grid=11)))


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("method", lambda game, bad: game.scenario.with_options(method=bad)),
        ("grid", lambda game, bad: game.scenario.with_options(grid=bad)),
        ("starts", lambda game, bad: game.scenario.starting_from(bad)),
        ("start of a1", lambda game, bad: game.scenario.starting_from({"a1": bad})),
        ("scenario", lambda game, bad: ra.load_scenario(bad)),
        ("scenario", lambda game, bad: ra.Strategies(bad)),
        ("custom", lambda game, bad: ra.Strategies(game.scenario, custom=bad)),
        ("scenario", lambda game, bad: ra.place(bad)),
        ("scenario", ra.analyze),
        ("strategies", lambda game, bad: ra.analyze(bad)),
        ("strategies", lambda game, bad: ra.query(bad, [0, 0, 1, 1])),
        ("strategies", lambda game, bad: ra.controls(bad, [0, 0, 1, 1])),
        ("strategies", lambda game, bad: ra.simulate(bad)),
        ("strategies", lambda game, bad: ra.audit(bad)),
        ("Strategies", lambda game, bad: ra.Defense(bad)),
        ("states", ra.query),
        ("defender", lambda game, bad: ra.query(game, [0, 0, 1, 1], defender=bad)),
        ("attacker", lambda game, bad: ra.controls(game, [0, 0, 1, 1], attacker=bad)),
        ("policy", ra.simulate),
        ("seed", lambda game, bad: ra.simulate(game, seed=bad)),
        ("games", ra.audit),
        ("seed", lambda game, bad: ra.audit(game, seed=bad)),
        ("workers", lambda game, bad: ra.audit(game, workers=bad)),
        ("only", lambda game, bad: ra.audit(game, only=bad)),
    ],
)
def test_nonsense(game, name, call):
    for bad in NONSENSE:
        with pytest.raises(ra.InputError, match=name):
            call(game, bad)


@pytest.mark.parametrize("bad", ["0.1", -1, 0, math.nan, math.inf, []])
def test_a_period_must_be_a_positive_number(game, bad):
    with pytest.raises(ra.InputError, match="period"):
        game.scenario.with_options(period=bad)


def test_a_bad_choice_lists_the_good_ones(game):
    with pytest.raises(ra.InputError, match="auto, hji, path"):
        game.scenario.with_options(method="HJB")
