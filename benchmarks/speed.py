"""This tree beside the first release, in one run. It needs git, and RA_DEFENSE_TEST_MAPS.

python benchmarks/speed.py [period] [audit] [game] [table] [large_table] [planner] [analyze]
"""

import compileall
import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from unittest.mock import patch

import yaml
from measure import empty_cache, timed_command

from support.environment import ROOT
from support.scenarios import hospital_room

RELEASE = "0700636"

Measure = tuple[str, Callable[[], float]]


def workload(*words: object) -> float:
    words = sys.executable, Path(__file__).with_name("workloads.py"), *words
    return float(subprocess.run(list(map(str, words)), capture_output=True, check=True).stdout)


def solving(points: int, runs: int) -> float:
    """The whole command's median time. Its peak memory is printed."""
    found = []
    for _ in range(runs):
        with empty_cache():
            found.append(timed_command("solve", "paper_4v4", "--method", "hji", "--grid", points))
    print(f"  (peak {max(megabytes for _, megabytes in found):.0f} MB)")
    return statistics.median(seconds for seconds, _ in found)


def measures(folder: Path) -> Iterator[tuple[str, Measure]]:
    (path := folder / "hospital.yaml").write_text(yaml.safe_dump(hospital_room()))
    yield (
        "period",
        ("a period of three against three in a hospital", lambda: workload("period", path)),
    )
    yield "audit", ("an audited game of paper_4v4", lambda: workload("audited_game", "paper_4v4"))
    yield "game", ("its own game, played and judged", lambda: workload("judged_game", "paper_4v4"))
    yield "table", ("the table of paper_4v4 at 81 points", lambda: solving(81, 3))
    yield "large_table", ("the same at 121 points", lambda: solving(121, 1))
    for words in ((4,), (4, "auto"), (1000,)):
        label = f"a planner update, {words[0]} a side, by {'default' if words[1:] else 'the table'}"
        yield "planner", (label, lambda words=words: workload("update", *words))
    runs = lambda: [timed_command("analyze", "paper_4v4")[0] for _ in range(10)]  # noqa: E731
    yield "analyze", ("analyze with a cached table", lambda: statistics.median(runs()))


def under(tree: Path, cache: Path, measure: Callable[[], float]) -> float:
    with patch.dict(os.environ, PYTHONPATH=str(tree), XDG_CACHE_HOME=str(cache)):
        return measure()


if __name__ == "__main__":
    with empty_cache() as scratch:
        (release := scratch / "release").mkdir()
        archive = subprocess.check_output(["git", "-C", str(ROOT), "archive", RELEASE])
        subprocess.run(["tar", "-x", "-C", str(release)], input=archive, check=True)
        os.chdir(scratch)
        trees = (release, scratch / "then"), (ROOT, scratch / "now")
        for tree, cache in trees:
            compileall.compile_dir(tree / "ra_defense", quiet=1)
            under(tree, cache, lambda: timed_command("simulate", "open_field", "--grid", 9)[0])
        for key, (label, measure) in measures(scratch):
            if key in (sys.argv[1:] or [key]):
                then, now = (1000 * under(*tree, measure) for tree in trees)
                print(f"{label}: {then:.4g} ms, now {now:.4g}: {then / now:.1f} times", flush=True)
