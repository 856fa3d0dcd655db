"""Progress as a bar on a terminal, and as log lines elsewhere."""

import fcntl
import itertools
import logging
import os
import pty
import struct
import sys
import termios

from ra_defense.util import progress


def test_without_a_terminal_there_are_a_few_lines_and_no_bar(monkeypatch, caplog, capsys):
    clock = itertools.count(0, 0.01)
    monkeypatch.setattr(progress.time, "monotonic", lambda: next(clock))
    with caplog.at_level(logging.INFO), progress.ProgressMeter("solving") as meter:
        for step in range(1800):
            meter.show(step / 1800)
    assert caplog.messages == ["solving: 28%", "solving: 56%", "solving: 83%"]
    assert capsys.readouterr().err == ""


def test_a_terminal_gets_a_bar_once_the_task_is_slow(monkeypatch, caplog):
    screen, device = pty.openpty()
    fcntl.ioctl(device, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    now = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: now[0])
    with os.fdopen(device, "w") as terminal, caplog.at_level(logging.INFO):
        monkeypatch.setattr(sys, "stderr", terminal)
        assert list(progress.metered("ab", "quick", 2)) == ["a", "b"]
        for _ in progress.metered(range(4), "slow", 4):
            now[0] += 0.6
        terminal.flush()
        shown = os.read(screen, 4096).decode()
    os.close(screen)
    assert shown.startswith("\rslow:  50%")
    assert not caplog.messages
