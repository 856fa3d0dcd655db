"""A short watch in the public hospital, with the real nodes as processes on the wall clock.

python benchmarks/night_on_ros.py [--unsealed]

It measures the CPU time of each period through a first intruder, a bump and a relief, the traffic
on `markers`, and the record's size. With `--unsealed`, the first intruder finds a door open.
RA_DEFENSE_TEST_MAPS must name the folder of the public maps.
"""

import importlib
import json
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from measure import empty_cache

import ra_defense as ra

_TIMED = {"planner": ("PlannerNode", "_update"), "controller": ("ControllerNode", "_drive")}


def timed_node(module: str, log: str) -> int:
    """Run a node, and write the wall time and the CPU time of each of its periods to a file."""
    nodes, times = importlib.import_module(f"ra_defense.nodes.{module}"), []
    kind, name = getattr(nodes, _TIMED[module][0]), _TIMED[module][1]
    period = getattr(kind, name)

    def timed(*arguments: Any) -> None:
        began = time.thread_time()
        period(*arguments)
        times.append((time.time(), time.thread_time() - began))

    setattr(kind, name, timed)
    status = nodes.main()
    Path(log).write_text(json.dumps(times))
    return int(status)


def main(folder: Path) -> None:
    from std_msgs.msg import Bool  # noqa: PLC0415 - a node's process imports its own
    from std_srvs.srv import SetBool  # noqa: PLC0415
    from visualization_msgs.msg import MarkerArray  # noqa: PLC0415

    from support import harness, intruders, night, scenarios  # noqa: PLC0415

    class TimedField(harness.Field):
        def _launch(self, module: str, arguments: list[str]) -> Any:
            log = folder / f"{module}_{len(self.processes)}.json"
            words = [sys.executable, __file__, "--node", module, str(log), *arguments]
            process = subprocess.Popen(words, stderr=subprocess.DEVNULL)
            process.output = str  # type: ignore[attr-defined]
            return process

    document = {k: value for k, value in scenarios.hospital_night().items() if value is not None}
    document["defenders"] = [d | {"cmd_type": "twist"} for d in document["defenders"]]
    (path := folder / "hospital_night.yaml").write_text(yaml.safe_dump(document))
    ra.Defense(ra.Strategies(scenario := ra.load_scenario(path)))  # fills the cache
    game, room, phases = TimedField(path, folder, step=0.025), night.Room(scenario), {}
    people, sealed, sizes = intruders.Intruders(game, 1.0, lingering=2), [], []
    game.node.create_subscription(Bool, "sealed", lambda m: sealed.append(m.data), 100)
    game.start("planner", require_controllers=True, record=folder / "record")
    for name in game.robots:
        game.controller(name)
    game.until(lambda: sealed[-1] and not game.plans[-1]["faults"])

    def phase(name: str, play: Callable[[], object]) -> None:
        began = time.time()
        play()
        phases[name] = began, time.time()

    def first_intruder() -> None:
        if "--unsealed" in sys.argv:
            game["d1"].x, game["d1"].y = -2.0, -31.0
            game.run(2.5)
        people.enter(-12 - 34.5j, -3.6 - 33.9j, 1.3)
        game.until(lambda: game.plans[-1]["tracks"])
        game.run(12)
        people.present.clear()
        game.until(lambda: sealed[-1] and not game.plans[-1]["tracks"])

    def bump() -> None:
        game["d2"].x += 0.25
        game.until(lambda: not sealed[-1])
        game.until(lambda: sealed[-1])
        game.run(5)

    def relief() -> None:
        since, tracks = len(sealed), [len(body.track) for body in game.robots.values()]
        client = game.node.create_client(SetBool, "d2/release")
        game.until(client.service_is_ready)
        client.call_async(SetBool.Request(data=True))
        game.until(lambda: game.plans[-1]["released"])
        game.run(2)
        paths = np.array([b.track[at:] for b, at in zip(game.robots.values(), tracks, strict=True)])
        phases["check"] = all(sealed[since:]), paths.transpose(1, 0, 2)

    def at_rest() -> None:
        game.node.create_subscription(
            MarkerArray, "markers", lambda m: sizes.append(len(m)), 10, raw=True
        )
        game.run(20)

    for play in (first_intruder, bump, relief, at_rest):
        phase(play.__name__.replace("_", " "), play)
    was_sealed, moments = phases.pop("check")
    game.close()
    print(f"relief: sealed throughout: {was_sealed}; shut by discs of 0.65 m throughout: ", end="")
    print(all(room.is_shut(centres, 0.65, 0.02) for centres in moments))
    print(f"markers: {sizes[0] / 1e3:.0f} kB at first, then {sum(sizes[1:]) / 20e3:.1f} kB/s")
    for module in _TIMED:
        times = np.vstack([json.loads(f.read_text()) for f in folder.glob(f"{module}_*.json")])
        for name, (began, ended) in phases.items():
            cpu = 1e3 * times[(began <= times[:, 0]) & (times[:, 0] <= ended), 1]
            print(f"{module}, {name}: median {np.median(cpu):.1f} ms, longest {cpu.max():.1f} ms")
    (file,) = (folder / "record").iterdir()
    seconds = phases["at rest"][1] - phases["first intruder"][0]
    print(f"record: {file.stat().st_size / seconds * 3600 / 1e6:.0f} MB an hour", flush=True)
    subprocess.run([sys.executable, "-m", "ra_defense", "replay", path, file], check=False)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--node"]:
        sys.exit(timed_node(*sys.argv[2:4]))
    with empty_cache() as scratch:
        main(scratch)
