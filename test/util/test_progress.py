"""Progress as a bar on a terminal, and as log lines elsewhere."""

import fcntl
import logging
import os
import pty
import queue
import re
import struct
import sys
import termios
import threading
from logging.handlers import QueueHandler

import pytest

from ra_defense.util import progress
from ra_defense.util.cache import cached
from ra_defense.util.progress import ProgressMeter, bar_hidden, metered

PATIENCE = 60  # seconds, after which a report that has not come is a failure


@pytest.fixture
def await_line(monkeypatch, caplog):
    """A function that waits until a log line matches a pattern."""
    monkeypatch.setattr(progress, "_INTERVAL", 0.005)
    records, log = queue.SimpleQueue(), logging.getLogger(progress.__name__)
    monkeypatch.setattr(log, "handlers", [QueueHandler(records)])

    def wait(pattern):
        lines = (records.get(timeout=PATIENCE).getMessage() for _ in range(PATIENCE * 200))
        assert any(re.fullmatch(pattern, line) for line in lines)

    with caplog.at_level(logging.INFO):
        yield wait


def test_lines_name_the_outermost_task_with_a_share_or_else_the_innermost(await_line, capsys):
    with ProgressMeter("auditing") as outer:
        await_line(r"auditing: \d+ s")
        with ProgressMeter("solving") as inner:
            await_line(r"solving: \d+ s")
            inner.show(0.4)
            inner.show(0.3)
            await_line("solving: 40%")
            outer.status = "in the first round"
            await_line("auditing: in the first round")
            outer.show(0.1)
            await_line("auditing: 10%")
    assert capsys.readouterr().err == ""


@pytest.mark.usefixtures("empty_cache")
def test_work_for_the_cache_is_reported_though_it_says_nothing_itself(await_line):
    def compute():
        await_line(r"counting: \d+ s")
        return {}

    assert cached("nothing", compute, task="counting") == {}


def test_a_quick_task_says_nothing_and_leaves_no_thread(monkeypatch, caplog):
    monkeypatch.setattr(progress, "_INTERVAL", PATIENCE)
    before = set(threading.enumerate())
    with caplog.at_level(logging.INFO):
        assert list(metered("ab", "quick", 2)) == ["a", "b"]
        with pytest.raises(ZeroDivisionError):
            [1 / number for number in metered([1, 0], "failing", 2)]
    assert not caplog.messages
    assert set(threading.enumerate()) <= before


def test_only_the_parent_of_a_forked_process_reports(await_line):
    with ProgressMeter("auditing") as meter:
        if not (child := os.fork()):
            with ProgressMeter("solving"):
                os._exit(threading.active_count())
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 1
        meter.show(0.5)
        await_line("auditing: 50%")


def test_a_terminal_gets_a_bar_that_gives_way_to_other_output(monkeypatch, caplog):
    screen, device = pty.openpty()
    fcntl.ioctl(device, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    monkeypatch.setattr(progress, "_DELAY", 0)

    def read_until(text):
        shown = ""
        while text not in shown:
            shown += os.read(screen, 4096).decode(errors="replace")
        return shown

    with os.fdopen(device, "w") as terminal, caplog.at_level(logging.INFO):
        monkeypatch.setattr(sys, "stderr", terminal)
        with ProgressMeter("slow") as meter:
            meter.show(0.5)
            read_until("slow:  50%|")
            with bar_hidden():
                print("news", file=terminal, flush=True)
            assert "\r\x1b[Knews" in read_until("news")
    os.close(screen)
    assert not caplog.messages
