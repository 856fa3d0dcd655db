"""The PettingZoo environment, its shield, its guide and the example that trains on it."""

import math
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest

import ra_defense as ra
from ra_defense.util import palette
from support.environment import ROOT
from support.scenarios import CENTRE, DIFFERENTIAL, RADIUS, robot

pytest.importorskip("pettingzoo", reason="the rl extra is not installed")

from pettingzoo.test import parallel_api_test, parallel_seed_test

from ra_defense.envs import parallel_env

SIDES = [{"side": "attackers"}, {"side": "defenders"}, {"side": "defenders", "shield": True}]


def played(env, act, seed):
    """Yield the observations, rewards, terminations, truncations and infos of each step."""
    observations, _ = env.reset(seed=seed)
    while env.agents:
        observations, *_ = results = env.step({a: act(observations[a]) for a in env.agents})
        yield results


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("options", SIDES)
@pytest.mark.parametrize("random_starts", [False, True])
def test_pettingzoos_own_tests_pass(paper, options, random_starts):
    def make():
        return parallel_env(paper, random_starts=random_starts, periods_per_step=3, **options)

    parallel_api_test(make(), 300)
    parallel_seed_test(make, 100)


@pytest.mark.parametrize("is_loaded", [False, True])
def test_a_pickled_environment_plays_the_same_game(write, is_loaded):
    env = parallel_env(ra.load_scenario(write()) if is_loaded else write(), random_starts=True)
    observations, _ = env.reset(seed=1)
    copied, _ = pickle.loads(pickle.dumps(env)).reset(seed=1)
    assert (copied["a1"] == observations["a1"]).all()


def test_intruders_that_come_and_go_are_observed_by_defenders():
    env = parallel_env("lobby", "defenders", shield=True, periods_per_step=10)
    steps = list(played(env, lambda _: (0, 0), 0))
    assert all(env.observation_space(a).contains(o) for s in steps for a, o in s[0].items())
    assert any(observations["d1"][-18:].any() for observations, *_ in steps)
    assert steps[-1][4]["d1"]["captured"]


@pytest.mark.parametrize("policy", ["shortest", "feint"])
def test_a_shield_that_is_asked_nothing_plays_the_game_of_simulate(paper, policy):
    env = parallel_env(paper, "defenders", shield=True, attackers=policy)
    env.reset(seed=5)
    while env.agents:
        env.step({})
    result = ra.simulate(paper, policy, 5)
    assert (env.tick.plan.captured, env.tick.plan.time) == (result.captured, result.duration)


def test_an_observation_has_what_the_guide_says(write):
    attackers = [robot("a1", -0.7, -0.4, 1.0), robot("a2", 0.9, 0.3), robot("a3", -0.7, 0)]
    env = parallel_env(write(attackers=attackers))
    observations, infos = env.reset(seed=0)
    way = CENTRE - [-0.7, -0.4]
    assert observations["a1"][:4] == pytest.approx([-0.35, -0.2, math.cos(1), math.sin(1)])
    assert observations["a1"][4:6] == pytest.approx(way / np.linalg.norm(way), abs=0.03)
    assert observations["a1"][6] == pytest.approx((np.linalg.norm(way) - RADIUS) / 8, abs=0.001)
    assert observations["a1"][8:] == pytest.approx([0, 0.2, 1, 0.8, 0.35, 1, 0.45, 0.05, 1])
    assert sum(o[7] for o in observations.values()) == 2 == infos["a1"]["max_reaching"]
    assert observations["a2"][7] == 1


def test_an_attacker_is_rewarded_and_leaves_as_it_arrives_or_is_captured(write):
    path = write(attackers=[robot("a1", -0.7, -0.4), robot("a2", 0.9, 0.3)])
    steps = list(played(parallel_env(path), lambda observation: observation[4:6], 0))
    for name, reward in (("a1", -1), ("a2", 1)):
        own = [(s[1][name], s[2][name], s[3][name]) for s in steps if name in s[1]]
        assert own == [(0, False, False)] * (len(own) - 1) + [(reward, True, False)]
    assert steps[-1][4] == {"a1": {"max_reaching": 1, "captured": ["a1"], "reached": ["a2"]}}
    assert not steps[-1][0]["a1"][8:11].any()  # its teammate is out of play


def test_defenders_are_truncated_at_the_time_limit_and_pay_for_arrivals(write):
    path = write(attackers=[robot("a1", -0.7, -0.4), robot("a2", 0.9, 0.3)], time_limit=0.4)
    steps = list(played(parallel_env(path, "defenders"), lambda _: (0, 0), 0))
    assert sum(rewards["d1"] for _, rewards, *_ in steps) == -1
    assert (steps[-1][2], steps[-1][3], len(steps)) == ({"d1": False}, {"d1": True}, 80)


@pytest.mark.parametrize(
    ("keys", "action", "pose"),
    [
        ({}, (0.6, 0), (0.23, -0.3, math.pi / 2)),
        ({}, (7, -1), (0.2 + 0.05 / 2**0.5, -0.3 - 0.05 / 2**0.5, math.pi / 2)),
        (DIFFERENTIAL, (0.6, 0), (0.2, -0.27, math.pi / 2)),
        (DIFFERENTIAL | {"turn_rate": 4}, (0, -0.5), (0.2, -0.3, math.pi / 2 - 0.1)),
    ],
)
def test_an_action_is_a_share_of_the_robots_limits(write, keys, action, pose):
    path = write(defenders=[robot("d1", 0.2, -0.3, math.pi / 2, **keys)], grid=13)
    env = parallel_env(path, "defenders", periods_per_step=10)
    env.reset(seed=0)
    env.step({"d1": action})
    assert env.tick.poses[1] == pytest.approx(pose)


def test_the_shield_follows_a_defender_that_flees_only_while_that_costs_nothing(write):
    def outcome(shield):
        env = parallel_env(write(), "defenders", shield=shield)
        steps = list(played(env, lambda _: (0, -1), 0))
        assert steps[0][4]["d1"]["max_reaching"] == 0
        return [s[0]["d1"][7] for s in steps], min(s[0]["d1"][1] for s in steps), steps[-1][4]["d1"]

    followed, furthest, info = outcome(shield=True)
    assert followed[0] and not all(followed) and furthest < -0.3 and not info["reached"]
    assert outcome(shield=False)[2]["reached"] == ["a1"]


@pytest.mark.long
@pytest.mark.parametrize("name", ["paper_4v4", "outnumbered"])
def test_random_defenders_lose_no_guarantee_under_the_shield(name):
    env = parallel_env(name, "defenders", shield=True, random_starts=True, periods_per_step=20)
    rng = np.random.default_rng(0)
    for seed in range(15):
        infos = [s[4]["d1"] for s in played(env, lambda _: rng.uniform(-1, 1, 2), seed)]
        bounds = [info["max_reaching"] for info in infos]
        assert bounds == sorted(bounds, reverse=True)
        assert len(infos[-1]["reached"]) <= bounds[-1]


def test_random_starts_follow_the_seed_and_leave_everybody_in_play(paper):
    env = parallel_env(paper, random_starts=True)

    def starts(*seed):
        _, infos = env.reset(*seed)
        assert not (infos["a1"]["captured"] or infos["a1"]["reached"])
        assert paper.scenario.terrain.free.contains(env.tick.poses[:, :2]).all()
        return env.tick.poses.tolist()

    games = [starts(3), starts(), starts(4)]
    assert [starts(3), starts(), starts(4)] == games
    assert games[0] != games[1] != games[2] != games[0]


def test_a_picture_shows_the_robots_where_they_are(paper):
    env = parallel_env(paper, render_mode="rgb_array", periods_per_step=30)
    env.reset(seed=0)
    first = env.render()
    env.step(dict.fromkeys(env.agents, (1, 0)))
    second = env.render()
    assert first.dtype == np.uint8 and first.shape == second.shape and first.shape[2] == 3
    orange = np.round(255 * np.array(palette.rgba(palette.ATTACKER)[:3]))
    before, after = (np.nonzero((p == orange).all(axis=2))[1].mean() for p in (first, second))
    assert after > before + 10


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("paper_4v4", {"side": "both"}, "attackers or defenders"),
        ("paper_4v4", {"shield": True}, "side='defenders'"),
        ("paper_4v4", {"render_mode": "human"}, "rgb_array"),
        ("paper_4v4", {"attackers": "clever"}, "one of shortest"),
        ("paper_4v4", {"periods_per_step": 0}, "1 or more"),
        ("lobby", {}, "come and go"),
        ("nowhere", {}, "nowhere"),
    ],
)
def test_a_bad_argument_is_named(name, options, words):
    with pytest.raises(ra.InputError, match=words):
        parallel_env(name, **options)


@pytest.mark.parametrize(
    "actions", [{"a1": (math.nan, 0)}, {"a1": (1, 0, 0)}, {"a1": None}, {"d1": (0, 0)}]
)
def test_a_bad_action_is_named_and_changes_nothing(paper, actions):
    env = parallel_env(paper)
    with pytest.raises(ra.InputError, match="reset"):
        env.step({})
    env.reset(seed=0)
    with pytest.raises(ra.InputError, match=next(iter(actions))):
        env.step({"a2": (1, 0), **actions})
    assert (env.tick.poses == paper.scenario.starts).all()


def test_without_the_extra_the_import_says_what_to_install():
    program = "import sys; sys.modules['gymnasium'] = None; import ra_defense.envs"
    result = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=False
    )
    assert "pip install 'ra_defense[rl]'" in result.stderr.splitlines()[-1]


def test_the_guide_runs():
    (block,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs" / "learning.md").read_text("utf-8"), re.S
    )
    names = {}
    exec(block, names)
    assert names["infos"]["d1"]["reached"] == []


@pytest.mark.long
def test_the_example_trains_and_reports():
    pytest.importorskip("cma", reason="the examples extra is not installed")
    options = ["--generations", "1", "--games", "2", "--tests", "4"]
    example = [sys.executable, ROOT / "examples" / "train_attackers.py", *options]
    output = subprocess.check_output(example, text=True)
    rows = re.findall(r"^(shortest|untrained|trained) +([\d.]+) +([\d.]+)", output, re.M)
    assert len(rows) == 3 and all(float(came) <= float(bound) for _, came, bound in rows)
