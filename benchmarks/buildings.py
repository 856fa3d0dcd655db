"""What buildings and large teams cost. Name some parts, or else all are run.

    python benchmarks/buildings.py [beside] [growth] [start] [peer] [--against COMMIT]

beside: a university's floor, a night in a hospital and forty a side, beside another commit.
growth: halls, maps of rooms and outdoor maps, each at two sizes, and a map beyond the limits.
start:  how soon the nodes defend, with a warm cache and for a new target.
peer:   the tables beside hj_reachability's, which needs the `benchmark` extra and takes long.

Times are of whole processes, from an empty cache, with the kernels compiled.
RA_DEFENSE_TEST_MAPS must name the folder of the public maps.
"""

import argparse
import compileall
import json
import logging
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from measure import empty_cache
from teams import random_places

import ra_defense as ra
from ra_defense.nodes.starting.discovery import simulation_environment
from support import large_arenas
from support.environment import ROOT, public_map
from support.random_scenarios import open_spot
from support.scenarios import hospital_night, robot

PROBES = Path(__file__).with_name("probes.py")
FLOOR_TARGET = -8.4, -0.1, 1.0
STARTS = 5


def saved(path: Path, document: dict[str, Any]) -> Path:
    path.write_text(yaml.safe_dump({k: v for k, v in document.items() if v is not None}))
    return path


def floor() -> dict[str, Any]:
    """What `init` writes for TurtleBot 4s on one floor of a university."""
    *centre, radius = FLOOR_TARGET
    starts = {"d1": [-9.092, -3.001, -1.87], "a1": [-12.7, -14.8, 1.29], "a2": [3.8, 0.2, -3.12]}
    robots = [{"name": n, "model": "turtlebot4", "start": start} for n, start in starts.items()]
    return {
        "arena": {"map": str(public_map("gdc_floor"))},
        "target": [{"circle": {"center": centre, "radius": radius}}],
        **{"capture_radius": 1.0, "latency": 0.15, "pose_error": 0.05, "period": 0.05},
        **{"defenders": robots[:1], "attackers": robots[1:]},
    }


def forty_a_side(folder: Path) -> dict[str, Any]:
    """Robots with bodies, at random in the hospital: attackers in the north, defenders south."""

    def game(attackers: list[list[float]], defenders: list[list[float]]) -> dict[str, Any]:
        teams = {"attackers": attackers, "defenders": defenders}
        body = {"speed": 0.8, "radius": 0.15}
        return {
            "arena": {"map": str(public_map("hospital"))},
            "target": [{"box": [-2, -31.5, 2, -28.5]}],
            **{"capture_radius": 0.7, "latency": 0.1, "pose_error": 0.03, "period": 0.05},
            **{
                team: [robot(f"{team[0]}{n}", *at, **body) for n, at in enumerate(starts)]
                for team, starts in teams.items()
            },
        }

    one_a_side = ra.load_scenario(saved(folder / "pair.yaml", game([[3.5, -1]], [[-0.4, -24.7]])))
    places = []
    for place in random_places(one_a_side, 400, np.random.default_rng(0)).round(2):
        if all(np.linalg.norm(place - other) > 1 for other in places):
            places.append(place.tolist())
    return game([p for p in places if p[1] > -8][:40], [p for p in places if p[1] < -12][:40])


def probe(tree: Path, *words: object, may_fail: bool = False) -> dict[str, Any]:
    """The figures of probes.py, and its wall time, with the package that is in that folder."""
    with empty_cache() as folder:
        began = time.perf_counter()
        done = subprocess.run(
            [sys.executable, PROBES, *map(str, words)],
            env={**os.environ, "PYTHONPATH": str(tree)},
            cwd=folder,
            capture_output=True,
            text=True,
            check=False,
        )
        wall = time.perf_counter() - began
    if done.returncode and not may_fail:
        sys.exit(done.stderr)
    if done.returncode:
        return {"wall": wall, "error": done.stderr.splitlines()[-1]}
    return {"wall": wall, **json.loads(done.stdout.splitlines()[-1])}


def compile_all(tree: Path) -> None:
    """Compile the bytecode and the kernels of the package in that folder, as a first run does."""
    compileall.compile_dir(tree / "ra_defense", quiet=1)
    probe(tree, "command", "solve", "open_field", "--grid", 9)


def cost(found: dict[str, Any]) -> str:
    if "error" in found:
        return f"{found['wall']:.1f} s, {found['error']}"
    return f"{found['wall']:.1f} s, {found['cpu']:.1f} s of CPU time, {found['megabytes']:.0f} MB"


def beside(folder: Path, options: argparse.Namespace) -> None:
    (other := folder / "other").mkdir()
    archive = subprocess.check_output(["git", "archive", options.against], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=other, check=True)
    trees = {options.against: other, "now": ROOT}
    compile_all(other)
    init = public_map("gdc_floor"), "--target", *FLOOR_TARGET, "--robot", "turtlebot4"
    for name, words in {
        "a Defense for the floor": ("defense", saved(folder / "floor.yaml", floor())),
        "the floor's init": ("command", "init", *init, "-o", "game.yaml"),
        "a night's first 20 s": ("game", saved(folder / "night.yaml", hospital_night()), 20),
    }.items():
        before, now = (probe(tree, *words) for tree in trees.values())
        print(f"{name}: {before['cpu'] / now['cpu']:.1f} times as fast")
        print(f"  {options.against}: {cost(before)}\n  now: {cost(now)}", flush=True)

    teams = options.teams or saved(folder / "forty.yaml", forty_a_side(folder))
    games = {name: probe(tree, "game", teams.absolute(), 20) for name, tree in trees.items()}
    before, now = (statistics.mean(game["periods"][1:]) for game in games.values())
    print(f"a period of forty a side, in the first 20 s: {before / now:.1f} times as fast")
    for name, game in games.items():
        first, *rest = 1e3 * np.array(game["periods"])
        print(
            f"  {name}: the first {first:.0f} ms, then a mean of {np.mean(rest):.1f} ms and a 99th "
            f"percentile of {np.percentile(rest, 99):.1f} ms; at most {game['max_reaching']} arrive"
        )


def growth(folder: Path, _options: argparse.Namespace) -> None:
    for name, sizes, make in (
        ("boxes in a hall", (100, 1000), large_arenas.hall),
        ("rooms", (40, 400), lambda count: large_arenas.rooms(folder, count)),
        ("things outdoors", (150, 1500), lambda count: large_arenas.outdoors(folder, count)),
    ):
        small, large = (probe(ROOT, "game", saved(folder / "g.yaml", make(n)), 5) for n in sizes)
        print(
            f"ten times the {name}, and 5 s of play: {large['cpu'] / small['cpu']:.1f} times the "
            f"time, {large['megabytes'] / small['megabytes']:.1f} times the memory\n"
            f"  {sizes[0]}: {cost(small)}\n  {sizes[1]}: {cost(large)}",
            flush=True,
        )
    speckled = saved(folder / "g.yaml", large_arenas.speckled(folder, 10))
    refusal = probe(ROOT, "command", "simulate", speckled, may_fail=True)
    print(f"beyond the limits: {cost(refusal)}")


def start(folder: Path, _options: argparse.Namespace) -> None:
    os.environ.update(simulation_environment())
    for name, document in (("hospital", hospital_night()), ("gdc_floor", floor())):
        document["defenders"] = [d | {"cmd_type": "twist"} for d in document["defenders"]]
        with empty_cache():
            cold, *warm = (time_to_defend(folder, document) for _ in range(1 + STARTS))
            moved = []
            for seed in range(STARTS):
                circle = {"center": open_spot(public_map(name), seed, known=True), "radius": 0.5}
                moved.append(time_to_defend(folder, document | {"target": [{"circle": circle}]}))
        print(
            f"defending {name}: after {cold:.1f} s from an empty cache, {min(warm):.1f} to "
            f"{max(warm):.1f} s from a warm one, and {min(moved):.1f} to {max(moved):.1f} s for a "
            "new target",
            flush=True,
        )


def time_to_defend(folder: Path, document: dict[str, Any]) -> float:
    """From the start of a planner and a controller for each defender until all act on a plan."""
    from support.harness import Field  # noqa: PLC0415 - needs ROS
    from support.intruders import Intruders  # noqa: PLC0415

    field = Field(saved(folder / "game.yaml", document), folder, step=0.05)
    defenders = [defender["name"] for defender in document["defenders"]]
    field.hold_still()
    if "tracker" in document:
        Intruders(field, 1.0)
    try:
        began = time.perf_counter()
        field.start("planner", require_controllers=True)
        for name in defenders:
            field.controller(name)
        field.until(
            lambda: not field.plans[-1]["faults"] and all(field[d].last_message for d in defenders)
        )
        return time.perf_counter() - began
    finally:
        field.close()


def peer(_folder: Path, _options: argparse.Namespace) -> None:
    subprocess.run([sys.executable, PROBES.with_name("peer.py")], check=True)


PARTS = {"beside": beside, "growth": growth, "start": start, "peer": peer}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--against", default="535bd6b", help="the commit for `beside`")
    parser.add_argument("--teams", type=Path, help="a scenario in place of forty a side")
    chosen = parser.parse_args()
    if unknown := set(chosen.parts).difference(PARTS):
        parser.error(f"there is no part called {min(unknown)}")
    if not os.environ.get("RA_DEFENSE_TEST_MAPS"):
        parser.error("RA_DEFENSE_TEST_MAPS must name the folder of the public maps")
    logging.disable(logging.WARNING)
    compile_all(ROOT)
    for part in chosen.parts or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[part](Path(scratch), chosen)
        sys.stdout.flush()
