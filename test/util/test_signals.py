"""A stop signal ends a program quietly, wherever it lands."""

import os
import signal
import subprocess
import sys
import time
from importlib import metadata
from importlib.util import find_spec

import pytest

from ra_defense.util import signals
from ra_defense.util.signals import interruptibly
from support.processes import TIMEOUT

# Places in which an exception is lost, changed or met by another. Each then waits to be ended.
MISHAPS = {
    "finalizer": "class Thing:\n    def __del__(self): stop()\nThing()",
    "callback": "import ctypes\nctypes.CFUNCTYPE(None)(stop)()",
    "caught": "try: stop()\nexcept BaseException: pass",
    "changed": "try: stop()\nexcept BaseException: raise ImportError from None",
    "in_a_handler": "try: 1 / 0\nexcept ZeroDivisionError: stop()",
    "half_made": (
        "class Thing:\n"
        "    def __init__(self): self.me = self; stop(); self.part = 1\n"
        "    def __del__(self): self.part\n"
        "Thing()"
    ),
}


def python(*words, **options):
    done = subprocess.run(
        [sys.executable, *map(str, words)],
        capture_output=True,
        text=True,
        timeout=TIMEOUT,
        check=False,
        **options,
    )
    return done.returncode, done.stderr


def with_work(mishap, rest):
    return (
        "import signal, sys, time\n"
        "def stop(): signal.raise_signal(signal.SIGTERM)\n"
        f"def work(*_): exec({MISHAPS[mishap]!r}, globals()); time.sleep(600)\n{rest}"
    )


@pytest.mark.parametrize("mishap", MISHAPS)
def test_a_command_ends_and_leaves_no_draft(mishap, tmp_path):
    rest = (
        "from ra_defense import Strategies, programs\n"
        "Strategies.prepare = Strategies.save = work\n"
        "sys.exit(programs.command())"
    )
    words = "solve", "open_field", "--method", "path", "-o", tmp_path / "table"
    assert python("-c", with_work(mishap, rest), *words) == (130, "")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("mishap", ["finalizer", "changed"])
def test_a_node_ends_while_it_prepares(mishap):
    pytest.importorskip("rclpy", reason="rclpy is not installed")
    rest = (
        "from ra_defense.nodes import runtime\n"
        "runtime.load_kernels = work\n"
        "sys.exit(runtime.run(lambda: runtime.ProcessNode('idle')))"
    )
    status, errors = python("-c", with_work(mishap, rest))
    assert (status, "Traceback" in errors) == (0, False)


@pytest.fixture
def signalled_on_import(tmp_path):
    """Return an environment in which importing numpy, the first slow import, brings a Ctrl-C."""
    (tmp_path / "numpy.py").write_text("import signal\nsignal.raise_signal(signal.SIGINT)\n")
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    return os.environ | {"PYTHONPATH": path}


def test_every_executable_ends_quietly_while_it_imports(signalled_on_import):
    if not find_spec("rclpy"):
        pytest.skip("rclpy is not installed")
    scripts = metadata.distribution("ra_defense").entry_points.select(group="console_scripts")
    assert {"ra-defense", "planner", "controller"} <= scripts.names
    for script in scripts:
        is_node = script.name != "ra-defense"
        module = f"ra_defense.nodes.{script.name}" if is_node else "ra_defense"
        call = f"from {script.module} import {script.attr} as main; main()"
        for words in (("-m", module, "--ros-args"), ("-c", call)):
            assert python(*words, env=signalled_on_import) == (0 if is_node else 130, ""), words


def test_whoever_imports_the_nodes_keeps_their_own_handlers(tmp_path):
    (tmp_path / "theirs").mkdir()
    (tmp_path / "theirs" / "__init__.py").write_text("import ra_defense.nodes")
    (tmp_path / "theirs" / "__main__.py").write_text("import signal; signal.raise_signal(15)")
    status, _ = python("-m", "theirs", "ra_defense.nodes.planner", cwd=tmp_path)
    assert status == -signal.SIGTERM


def test_a_command_under_nohup_outlives_the_terminal():
    program = (
        "import signal, sys, ra_defense.cli.solve as solve, ra_defense.programs as programs\n"
        "signal.signal(signal.SIGHUP, signal.SIG_IGN)\n"
        "solve.run = lambda _: signal.raise_signal(signal.SIGHUP) or 7\n"
        "sys.exit(programs.command())"
    )
    assert python("-c", program, "solve", "open_field") == (7, "")


def interrupted(clean_up):
    def work():
        try:
            signal.raise_signal(signal.SIGUSR1)
        finally:
            clean_up()

    with pytest.raises(KeyboardInterrupt):
        interruptibly(work, [signal.SIGUSR1])


def test_neither_a_second_signal_nor_a_retry_cuts_the_clean_up_short(monkeypatch):
    monkeypatch.setattr(signals, "_RETRY", 0.01)
    monkeypatch.setattr(signals, "_CLEAN_UP_LIMIT", TIMEOUT)
    steps = []

    def clean_up():
        signal.raise_signal(signal.SIGUSR1)
        try:
            raise OSError
        except OSError:
            time.sleep(0.1)  # several retries come meanwhile
        steps.append("done")

    interrupted(clean_up)
    assert steps == ["done"]


def test_a_clean_up_that_is_stuck_is_given_up(monkeypatch):
    monkeypatch.setattr(signals, "_CLEAN_UP_LIMIT", 0.0)
    steps = []
    interrupted(lambda: (time.sleep(TIMEOUT), steps.append("done")))
    assert not steps


def test_the_process_is_left_as_it_was():
    def state():
        handlers = map(signal.getsignal, (signal.SIGUSR1, signal.SIGALRM))
        return *handlers, sys.unraisablehook, signal.getitimer(signal.ITIMER_REAL)

    before = state()
    assert interruptibly(lambda: 3, [signal.SIGUSR1]) == 3
    with pytest.raises(ZeroDivisionError):
        interruptibly(lambda: 1 / 0, [signal.SIGUSR1])
    interrupted(lambda: None)
    assert state() == before
