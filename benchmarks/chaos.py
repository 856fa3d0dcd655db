"""Kill, freeze and restart the nodes at random, in games whose robots are played from outside.

    python benchmarks/chaos.py [--events 200] [--seed 0] [--localhost]

The nodes run with a real network's settings, inside a network namespace that has no way out; that
needs `unshare` and iproute2. With --localhost they use that discovery range instead.

The robots keep their last command for ever. Two things must hold throughout, and the script exits
with 1 if either does not:

- A robot whose controller lives is not left driving: not on an old command, and not once the
  planner has been gone for longer than `assignment_timeout`. Nor is one whose controller was asked
  to exit.
- No message guarantees anything for a controller that has been gone for longer than the planner's
  silence limit. Once a planner has been asked to exit, its last word guarantees nothing.
"""

import argparse
import json
import math
import os
import random
import signal
import sys
import time
from collections import Counter, defaultdict
from pathlib import Path
from unittest.mock import patch

import yaml
from diagnostic_msgs.msg import DiagnosticArray
from measure import empty_cache
from std_msgs.msg import String

from ra_defense.control.controller import DEFAULT_ASSIGNMENT_TIMEOUT
from ra_defense.nodes.starting.discovery import node_environment
from ra_defense.planning.controller_status import SILENCE_LIMIT
from support import harness
from support.commands import command
from support.scenarios import ROOM, robot

SPEED = 0.04  # so that no game ends before its events do
DEFENDERS = ("d1", "d2", "d3")
EVENTS_A_GAME = 10
SIGNALS = {"kill": signal.SIGKILL, "freeze": signal.SIGSTOP, "terminate": signal.SIGTERM}
INSIDE = "RA_DEFENSE_PRIVATE_NETWORK"
STARTING = 10.0  # seconds for a new process to load and be discovered
DELIVERY = 0.4  # seconds allowed for a busy machine, beyond each limit


class TimedBody(harness.Body):
    """A robot that notes when it was last commanded."""

    commanded = -math.inf

    def obey(self, message: object) -> None:
        super().obey(message)
        self.commanded = time.monotonic()


class Game:
    """A running game whose nodes can be disrupted, and the checks on what its robots are told.

    `gone` has since when each node has been dead or frozen, and `back` when it last woke.
    """

    def __init__(
        self, path: Path, folder: Path, findings: list[str], worst: dict[str, float]
    ) -> None:
        self.field = harness.Field(path, folder, body=TimedBody)
        self.gone: dict[str, tuple[float, str]] = {}
        self.back: dict[str, float] = defaultdict(float)
        self._findings, self._worst = findings, worst
        self._guaranteed: set[str] = set()
        self.nodes = {name: self._start(name) for name in ("planner", *DEFENDERS)}
        subscribe = self.field.node.create_subscription
        subscribe(DiagnosticArray, "assignments", self._on_assignments, 100)
        subscribe(String, "game", self._on_game, 100)
        self.field.node.create_timer(0.02, self._check_robots)
        for name in ("a1", "a2"):
            self.field[name].velocity = (SPEED / 2, 0.0, 0.1)

    def is_whole(self) -> bool:
        """Return whether both attackers are guaranteed, with every defender in play."""
        playing = all(attacker for attacker, _ in self.field.assignments.values())
        driven = all(self.field[name].commanded > self.back[name] for name in DEFENDERS)
        return playing and driven and len(self.field.guarantees()) == 2

    def disrupt(self, name: str, how: str) -> None:
        self.nodes[name].send_signal(SIGNALS[how])
        self.gone[name] = time.monotonic(), how

    def restore(self, name: str) -> None:
        _, how = self.gone.pop(name)
        self.back[name] = time.monotonic()
        if how == "freeze":
            self.nodes[name].send_signal(signal.SIGCONT)
        else:
            self.field.until(lambda: self.nodes[name].poll() is not None)
            self.back[name] = time.monotonic()
            self.nodes[name] = self._start(name)

    def _start(self, name: str) -> object:
        if name == "planner":
            return self.field.start("planner", require_controllers=True)
        return self.field.controller(name)

    def _for(self, name: str, *hows: str) -> float:
        """Return how long a node has been gone, in one of these ways if any are named."""
        since, how = self.gone.get(name, (math.inf, ""))
        return time.monotonic() - since if how in hows or not hows else -math.inf

    def _limit(self, what: str, seconds: float, limit: float) -> None:
        self._worst[what] = max(self._worst[what], seconds)
        finding = f"{what}, in {self.field.namespace}"
        if seconds > limit + DELIVERY and finding not in self._findings:
            self._findings.append(finding)
            awake = time.monotonic() - self.back["planner"]
            since = f", {awake:.2f} s after the planner came back" * (awake < STARTING)
            print(f"{finding}: {seconds:.2f} s with {self.gone}{since}", flush=True)

    def _on_assignments(self, message: DiagnosticArray) -> None:
        self._guaranteed = {s.name for s in message.status if s.values[0].value == "true"}
        self._check_guarantees(self._guaranteed)

    def _on_game(self, message: String) -> None:
        assignments = json.loads(message.data)["assignments"]
        self._check_guarantees({a["defender"] for a in assignments if a["verdict"] == "defender"})

    def _check_guarantees(self, defenders: set[str]) -> None:
        for name in defenders:
            self._limit("guaranteed after its controller was lost", self._for(name), SILENCE_LIMIT)

    def _check_robots(self) -> None:
        now = time.monotonic()
        if self._guaranteed:
            self._limit(
                "guaranteed after the planner was told to exit",
                self._for("planner", "terminate"),
                0.1,
            )
        for name in DEFENDERS:
            body = self.field[name]
            if not body.moving:
                continue
            self._limit(
                "driving after its controller was told to exit", self._for(name, "terminate"), 0.1
            )
            if name in self.gone:
                continue
            if body.commanded < self.back[name]:
                self._limit(
                    "driving after its controller was revived", now - self.back[name], STARTING
                )
                continue
            self._limit("driving on an old command", now - body.commanded, 0.1)
            alone = min(self._for("planner"), now - self.back[name])
            self._limit("driving without a planner", alone, DEFAULT_ASSIGNMENT_TIMEOUT)


def play(game: Game, events: int, rng: random.Random, done: Counter[str]) -> list[float]:
    """Disrupt nodes at random. Return how long the game took to be whole again each time."""
    field, recoveries = game.field, []
    field.until(game.is_whole)
    while events:
        names = rng.sample(["planner", *DEFENDERS], min(events, rng.choice([1, 1, 2])))
        for name in names:
            game.disrupt(name, how := rng.choice(list(SIGNALS)))
            done[f"{how} {'the planner' if name == 'planner' else 'a controller'}"] += 1
            field.run(rng.uniform(0, 0.5))
        field.run(rng.choice([rng.uniform(0.1, 1), rng.uniform(1, 3.5)]))
        for name in rng.sample(names, len(names)):
            game.restore(name)
            field.run(rng.uniform(0, 0.5))
        field.assignments = {}
        field.until(game.is_whole)
        recoveries.append(time.monotonic() - max(game.back.values()))
        events -= len(names)
    return recoveries


def enter_private_network() -> None:
    """Run this script again in a new network namespace, unless this is that second run."""
    if os.environ.get(INSIDE) != str(os.getpid()):
        os.environ[INSIDE] = str(os.getpid())
        setup = 'ip link set lo up multicast on && ip route add 224.0.0.0/4 dev lo && exec "$@"'
        os.execlp("unshare", "unshare", "-rn", "sh", "-c", setup, "-", sys.executable, *sys.argv)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SUBNET"


def main() -> int:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--events", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--localhost", action="store_true")
    arguments = parser.parse_args()
    if not arguments.localhost:
        enter_private_network()
    with patch.dict(os.environ, node_environment(), FASTDDS_BUILTIN_TRANSPORTS="DEFAULT"):
        harness.shared_context()  # the robots' drivers keep their shared memory
    rng, done = random.Random(arguments.seed), Counter[str]()
    findings: list[str] = []
    worst: dict[str, float] = defaultdict(float)
    recoveries = []
    teams = {
        "attackers": [robot(f"a{i}", 0.3, i, speed=SPEED) for i in (1, 2)],
        "defenders": [robot(d, 5.6, 1 + i, speed=SPEED) for i, d in enumerate(DEFENDERS)],
    }
    with empty_cache() as folder:
        (path := folder / "game.yaml").write_text(yaml.safe_dump({**ROOM, **teams}))
        command("solve", path)
        while left := arguments.events - done.total():
            game = Game(path, folder, findings, worst)
            try:
                recoveries += play(game, min(left, EVENTS_A_GAME), rng, done)
            finally:
                for name in game.gone:
                    game.nodes[name].send_signal(signal.SIGCONT)
                game.field.close()
            print(f"{done.total()} events, {len(findings)} findings", flush=True)
    print(*(f"{what}: {count}" for what, count in sorted(done.items())), sep="\n")
    print(
        *(f"longest {what}: {seconds:.2f} s" for what, seconds in sorted(worst.items())), sep="\n"
    )
    recoveries.sort()
    median, longest = recoveries[len(recoveries) // 2], recoveries[-1]
    print(f"whole again after: median {median:.1f} s, longest {longest:.1f} s")
    return bool(findings)


if __name__ == "__main__":
    sys.exit(main())
