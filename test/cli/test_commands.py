"""The commands as a user runs them: their output, exit status and errors."""

import json
import os
import re
import shlex
import signal
import subprocess
import sys

import pytest

import ra_defense as ra
from ra_defense.cli.main import main
from support.commands import command, messages
from support.scenarios import robot, two_doors, watched_room


@pytest.mark.long
def test_analyze(paper):
    done = command("analyze", "paper_4v4", "--grid", 45, "--json")
    result = json.loads(done.stdout)
    assert set(result["pairs"][0]) == {"defender", "attacker", "verdict", "value"}
    assert (len(result.pop("pairs")), len(result.pop("matching"))) == (16, 4)
    assert result == {
        "guaranteed_stopped": 3,
        "likely_stopped": 4,
        "min_reaching": 0,
        "max_reaching": 1,
        "attackers_can_win": "unknown",
        "cordons": [],
        "posts": {},
    }
    words = command("analyze", "paper_rematch", "--grid", 45).stdout
    assert "only d1 and d2 can be sure to beat any of a1, a2 and a3" in words


def test_analyze_names_a_cordon_and_whom_it_leaves(write):
    attackers = [*two_doors()["attackers"][:3], robot("inside", 8, 3)]
    words = command("analyze", write(**two_doors() | {"attackers": attackers})).stdout
    assert "Cordon against a1, a2 and a3: d1 stands at (6." in words
    assert "at least 3 and at most 3 of 4" in words
    assert "Uncovered: inside, because it has a safe route" in words


def test_analyze_leads_with_its_conclusion(write):
    lines = command("analyze", write(**two_doors())).stdout.splitlines()
    assert lines[0] == "No attacker can get through: the defenders are sure to stop 5 of 5."
    assert lines[1].startswith("Cordon against")
    assert not any("none" in line for line in lines)


def test_no_value_is_a_sentinel(write, tmp_path):
    """A post beats by any length an attacker that is walled off from it."""
    walled_off = [robot("a1", -0.8, 0), robot("a2", -0.8, 0.85)]
    path = write(
        obstacles=[{"box": [-1, 0.6, 1, 0.7]}],
        target=[{"circle": {"center": [0.5, 0], "radius": 0.03}}],
        attackers=walled_off,
        defenders=[robot("d1", 0.9, -0.8, speed=0.1), robot("d2", 0.9, 0.85, speed=0.1)],
        grid=15,
    )
    values = [p["value"] for p in json.loads(command("analyze", path, "--json").stdout)["pairs"]]
    (states := tmp_path / "s.csv").write_text("ax,ay,dx,dy\n-.8,.85,.9,-.8\n-.8,0,.9,.85\n")
    rows = command("query", path, states).stdout.split()[1:]
    values += [float(row.split(",")[1]) for row in rows]
    scenario = ra.load_scenario(path)
    _, plan = ra.Defense(ra.Strategies(scenario)).step(
        0, {r.name: r.start for r in scenario.robots}
    )
    values += [a.value for a in plan.assignments if a.attacker]
    assert len(values) > 6 and max(map(abs, values)) < 30


@pytest.mark.long
def test_simulate_has_one_name_for_each_intruder(write, capsys):
    path = write(**watched_room() | {"entrances": None})  # so that a gap raises the bound
    for seed in range(8):
        assert main(["simulate", str(path), "--faults", "--seed", str(seed)]) == 0
    said = "".join(capsys.readouterr())
    assert re.search(r"the bound rises .*intruder\d", said)
    assert not re.search(r"track\d", said)


@pytest.mark.parametrize("to_all", [True, False], ids=["ctrl_c", "sigterm"])
def test_an_interrupted_audit_prints_what_it_has(write, to_all):
    script = (
        "import sys\n"
        "from ra_defense import programs\n"
        "from ra_defense.util import progress\n"
        "progress._INTERVAL = 0.05\n"
        "sys.exit(programs.command())"
    )
    words = [sys.executable, "-c", script, "audit", write(), "--games", "1000000", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(words, start_new_session=True, **pipes) as audit:
        assert any(re.match(r"auditing: \d+%", line) for line in audit.stderr)
        os.killpg(audit.pid, signal.SIGINT) if to_all else audit.terminate()
        errors, output = audit.stderr.read(), audit.stdout.read()  # until no worker is left
    assert (audit.returncode, "Traceback" in errors) == (130, False)
    assert f"interrupted after {json.loads(output)['games']} of 1000000 games" in errors


@pytest.mark.long
def test_results_do_not_depend_on_the_hash_seed():
    for name in ("analyze", "simulate"):
        runs = [
            command(name, "paper_rematch", "--grid", 45, env={**os.environ, "PYTHONHASHSEED": seed})
            for seed in ("1", "2", "3")
        ]
        assert runs[0].stdout == runs[1].stdout == runs[2].stdout != ""


@pytest.mark.long
def test_query_answers_row_for_row(tmp_path):
    (states := tmp_path / "s.csv").write_text(
        "ax,ay,dx,dy\n-.5,0,.3,.5\n0,.4,0,0\n.7,0,-.5,0\nnan,0,0,0\n"
    )
    done = command(
        "query", "paper_4v4", states, "--grid", 45, "--attacker", "a2", "--defender", "d3"
    )
    header, *rows = (line.split(",") for line in done.stdout.splitlines())
    assert header == ["verdict", "value"]
    assert [verdict for verdict, _ in rows] == ["defender", "invalid", "attacker", "invalid"]
    assert (float(rows[0][1]) > 0, rows[1][1], float(rows[2][1]) < 0) == (True, "", True)
    states.write_text("ax,ay,dx,dy\n")
    for method in ("hji", "path"):
        assert (
            command("query", "paper_4v4", states, "--grid", 45, "--method", method).stdout
            == "verdict,value\n"
        )


def test_simulate(write):
    result = json.loads(command("simulate", write(), "--attackers", "feint", "--json").stdout)
    assert 0 < result.pop("duration") < 3
    assert result == {"guaranteed_at_start": 1, "reached": [], "captured": ["a1"], "held": []}


@pytest.mark.long
def test_audit_exits_with_1_on_a_violation_and_prints_its_replay(write):
    clean = command("audit", write(), "--games", 8, "--json")
    assert (clean.returncode, json.loads(clean.stdout)["violations"]) == (0, [])
    broken = command("audit", write(), "--games", 8, "--no-margin")
    assert broken.returncode == 1
    replays = [shlex.split(line)[1:] for line in broken.stdout.splitlines() if "--start" in line]
    assert any("The attackers win" in command(*words).stdout for words in replays)


@pytest.mark.long
@pytest.mark.parametrize(
    ("changes", "words", "message"),
    [
        ({"colour": "red"}, ["analyze"], "unknown key 'colour'"),
        ({"attackers": [robot("d1", 0, 0)]}, ["solve"], "duplicate robot name"),
        ({"attackers": [robot("a-1", 0, 0)]}, ["simulate"], "illegal robot name"),
        ({"capture_radius": float("nan")}, ["audit"], "finite number"),
        ({"target": []}, ["demo"], "target is empty"),
        ({"obstacles": [{"box": [0, -0.5, 0.5, 0]}]}, ["analyze"], "inside an obstacle"),
        ({}, ["solve", "--grid", "5000"], "GB of memory"),
        ({}, ["solve", "--grid", "1"], "whole number from 5"),
        ({}, ["solve", "-o", "no/such/folder/x"], "cannot be written"),
        ({}, ["analyze", "--table", "game.yaml"], "not a table file"),
        ({}, ["query", "gone.csv"], "gone.csv: cannot be read"),
        ({}, ["simulate", "--start", '{"a9": [0, 0]}'], "no robot 'a9'"),
        ({}, ["simulate", "--start", "[1]"], "expected JSON"),
        ({}, ["simulate", "--attackers", "clever"], "invalid choice"),
        ({}, ["place", "--plot", "x.bmp"], "must end in"),
        ({}, ["place", "-o", "no/such/folder/x"], "cannot be written"),
        ({}, ["place", "--plot", "x.png", "-o", "no/such/folder/x"], "cannot be written"),
        ({}, ["plot", "-o", "x.bmp"], "must end in"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(write, tmp_path, changes, words, message):
    done = command(words[0], write(**changes), *words[1:], cwd=tmp_path)
    assert (done.returncode, done.stdout, len(messages(done))) == (2, "", 1)
    assert message in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["game.yaml"]


def test_without_ros_demo_says_what_to_install():
    script = "import sys; sys.modules['rclpy'] = None; import ra_defense.__main__"
    done = subprocess.run(
        [sys.executable, "-c", script, "demo"], capture_output=True, text=True, check=False
    )
    assert done.returncode == 2
    assert "pip install '.[ros]'" in done.stderr
