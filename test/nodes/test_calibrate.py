"""`calibrate` against robots that are played from outside."""

import json
import signal
import subprocess
import sys
import time

import pytest

from support.inertial_base import Base
from support.scenarios import ROOM, robot

pytest.importorskip("rclpy", reason="rclpy is not installed")

from support.harness import Body

DELAY, NOISE, REACTION, ACCELERATION = 0.2, 0.01, 0.15, 1.0


class Heavy(Body):
    def __init__(self, field, entry, qos):
        super().__init__(field, entry, qos)
        self.base = Base((self.x, self.y, self.heading), REACTION, ACCELERATION, noise=NOISE)
        self.delay, self._time = DELAY, time.time()

    def obey(self, message):
        super().obey(message)
        self.base.tell(time.time(), self.velocity)

    def step(self, stamp):
        before, self._time = self._time, stamp.sec + stamp.nanosec * 1e-9
        self.base.advance(before, self._time)
        self.x, self.y, self.heading = self.base.measured()
        if not self.silent:
            self.report(stamp)


@pytest.fixture
def game(field, write):
    path = write(**ROOM | {"defenders": [robot("d1", 3, 2, speed=0.5, radius=0.15)]})
    return field(path, body=Heavy, step=0.01)


def calibrate(game, *words, answer="", program=("-m", "ra_defense")):
    words = ["calibrate", game.scenario, "--namespace", game.namespace, *words]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    process = subprocess.Popen([sys.executable, *program, *words], text=True, **pipes)
    process.stdin.write(answer + "\n")
    process.stdin.flush()
    process.output = str
    game.processes.append(process)
    return process


def finished(game, process):
    game.until(lambda: process.poll() is not None, timeout=120)
    return process.communicate()


def test_it_is_within_a_quarter_and_safe(game):
    """The noise takes some 200 poses to measure, and a busy host misses many of those sent."""
    process = calibrate(game, "--seconds", "6", "--drive", "--json", answer="y")
    output, said = finished(game, process)
    assert process.returncode == 0, said
    found = json.loads(output)
    d1 = found["robots"]["d1"]
    assert 1 <= found["latency"] / (DELAY + REACTION) <= 1.25
    assert 1 <= found["pose_error"] / NOISE <= 1.25
    assert 1 <= d1["delay"] / DELAY <= 1.25
    assert 1 <= d1["reaction"] / REACTION <= 1.25
    assert 0.75 <= d1["acceleration"] / ACCELERATION <= 1
    assert 0.45 <= d1["speed"] <= 0.5
    assert game["d1"].told_to_stop
    assert game["a1"].last_message is None


def test_without_consent_it_only_listens(game):
    game["a1"].silent = True
    output, said = finished(game, calibrate(game, "--seconds", "1", "--drive", answer="n"))
    assert game["d1"].last_message is None
    assert "\nlatency: 0.2" in output
    assert "steady bias" in output
    assert "a1: no pose has been heard" in said


def test_silence_is_one_error(game):
    game["a1"].silent = game["d1"].silent = True
    process = calibrate(game, "--seconds", "1")
    output, said = finished(game, process)
    assert (process.returncode, output) == (2, "")
    assert said.count("nothing could be measured") == 1
    assert "File" not in said


def test_nothing_is_compiled_once_it_listens_or_drives(game):
    program = (
        "from ra_defense.cli.main import main\n"
        "from ra_defense.util import jit\n"
        "from ra_defense.nodes import runtime\n"
        "spin = runtime._spin\n"
        "runtime._spin = lambda node: (setattr(jit, '_compiled', None), spin(node))\n"
        "main()"
    )
    process = calibrate(game, "--seconds", "1", "--drive", "--yes", program=("-c", program))
    game.until(lambda: game["d1"].moving or process.poll() is not None)
    assert game["d1"].moving, process.stderr.read()


@pytest.mark.parametrize("fault", ["silence", "interrupt"])
def test_it_stops_as_a_controller_does(game, fault):
    process = calibrate(game, "--seconds", "1", "--drive", "--yes")
    game.until(lambda: game["d1"].moving)
    if fault == "silence":
        game["d1"].silent = True
    else:
        process.send_signal(signal.SIGINT)
    game.until(lambda: game["d1"].told_to_stop, timeout=0.9)
    _, said = finished(game, process)
    assert process.returncode == (1 if fault == "silence" else 130)
    assert fault != "silence" or "is stale" in said
    assert game["d1"].told_to_stop
