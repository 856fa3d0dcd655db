"""`ra-defense calibrate` against robots that are played from outside, in simulated time.

The command takes over its process's signals and output. So each test runs this file as a script,
in which the robots and the command share a `Scheduler`.
"""

import json
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from support.inertial_base import Base
from support.processes import TIMEOUT
from support.scenarios import ROOM, robot

pytest.importorskip("rclpy", reason="rclpy is not installed")

from ra_defense import programs
from ra_defense.nodes import calibrator, runtime
from ra_defense.util import jit
from support.harness import Body
from support.stepped import Scheduler, SteppedField

DELAY, NOISE, REACTION, ACCELERATION = 0.2, 0.01, 0.15, 1.0


class HeavyBody(Body):
    """A robot with a known delay, noise, reaction time and acceleration."""

    def __init__(self, field, entry, qos):
        super().__init__(field, entry, qos)
        self.base = Base((self.x, self.y, self.heading), REACTION, ACCELERATION, noise=NOISE)
        self.delay, self._time = DELAY, field.elapsed()

    def obey(self, message):
        super().obey(message)
        self.base.tell(self._elapsed(), self.velocity)

    def step(self, stamp):
        before, self._time = self._time, self._elapsed()
        self.base.advance(before, self._time)
        self.x, self.y, self.heading = self.base.measured()
        if not self.silent:
            self.report(stamp)


class SteppingExecutor:
    """A stand-in for the node's executor, which plays the field and watches its robots.

    Once d1 moves, the `fault` strikes, if there is one: "silence" or "interrupt".
    """

    def __init__(self, game, fault):
        self._game, self._fault = game, fault
        self._moving_times = []

    def add_node(self, _node):
        jit._compiled = None  # nothing may be compiled once it listens or drives

    def spin_once(self, timeout_sec):
        self._game.scheduler.advance()
        if self._game["d1"].moving:
            self._moving_times.append(self._game.elapsed())
            self._game["d1"].silent = self._fault == "silence"
            if self._fault == "interrupt":
                signal.raise_signal(signal.SIGINT)

    def shutdown(self):
        self._game.scheduler.settle()

    def observations(self):
        times = self._moving_times or [0]
        return {
            "commanded": [name for name, b in self._game.robots.items() if b.last_message],
            "stopped": self._game["d1"].told_to_stop,
            "seconds_driven": times[-1] - times[0],
        }


def run_command(record, silent, fault):
    """Run the command in sys.argv, and write what the robots saw of it to the file `record`."""
    scheduler = Scheduler().__enter__()  # for as long as the process lasts
    game = SteppedField(scheduler, Path(sys.argv[2]), namespace="/lab", body=HeavyBody, step=0.01)
    for name in silent:
        game[name].silent = True
    executor = SteppingExecutor(game, fault)

    def run(make, arguments):
        calibrator.CalibratorNode = scheduler.adopt(calibrator.CalibratorNode, arguments)
        return runtime.run(make, arguments)

    calibrator.run, runtime._executor = run, lambda: executor
    try:
        return programs.command()
    finally:
        Path(record).write_text(json.dumps(executor.observations()))


@pytest.fixture
def calibrate(write, tmp_path, compiled, monkeypatch):
    """Run the script, and return its status, its output and its observations."""
    path = write(**ROOM | {"defenders": [robot("d1", 3, 2, speed=0.5, radius=0.15)]})
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]), prepend=":")

    def run(*words, answer="", silent=(), fault=None):
        record = tmp_path / "record.json"
        settings = json.dumps([str(record), silent, fault])
        done = subprocess.run(
            [sys.executable, __file__, "calibrate", path, "--namespace", "lab", *words, settings],
            input=answer + "\n",
            capture_output=True,
            text=True,
            timeout=TIMEOUT,
            check=False,
        )
        assert "Traceback" not in done.stderr, done.stderr
        seen = json.loads(record.read_text())
        return SimpleNamespace(status=done.returncode, output=done.stdout, said=done.stderr, **seen)

    return run


@pytest.mark.long
def test_it_is_within_a_quarter_and_safe(calibrate):
    run = calibrate("--seconds", "3", "--drive", "--json", answer="y")
    assert run.status == 0, run.said
    found = json.loads(run.output)
    d1 = found["robots"]["d1"]
    assert 1 <= found["latency"] / (DELAY + REACTION) <= 1.25
    assert 1 <= found["pose_error"] / NOISE <= 1.25
    assert 1 <= d1["delay"] / DELAY <= 1.25
    assert 1 <= d1["reaction"] / REACTION <= 1.25
    assert 0.75 <= d1["acceleration"] / ACCELERATION <= 1
    assert 0.45 <= d1["speed"] <= 0.5
    assert (run.commanded, run.stopped) == (["d1"], True)


def test_without_consent_it_only_listens(calibrate):
    run = calibrate("--seconds", "1", "--drive", answer="n", silent=["a1"])
    assert not run.commanded
    assert "\nlatency: 0.2" in run.output
    assert "steady bias" in run.output
    assert "a1: no pose has been heard" in run.said


def test_silence_is_one_error(calibrate):
    run = calibrate("--seconds", "1", silent=["a1", "d1"])
    assert (run.status, run.output) == (2, "")
    assert run.said.count("nothing could be measured") == 1
    assert "File" not in run.said


@pytest.mark.long
@pytest.mark.parametrize(("fault", "status"), [("silence", 1), ("interrupt", 130)])
def test_it_stops_as_a_controller_does(calibrate, fault, status):
    run = calibrate("--seconds", "1", "--drive", "--yes", fault=fault)
    assert (run.status, run.stopped) == (status, True)
    assert run.seconds_driven <= 0.6
    assert fault != "silence" or "is stale" in run.said


if __name__ == "__main__":
    sys.exit(run_command(*json.loads(sys.argv.pop())))
