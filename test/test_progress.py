import itertools
import logging

from ra_defense import progress


def test_without_a_terminal_there_are_a_few_lines_and_no_bar(monkeypatch, caplog, capsys):
    clock = itertools.count(0, 0.01)
    monkeypatch.setattr(progress.time, "monotonic", lambda: next(clock))
    with caplog.at_level(logging.INFO), progress.Meter("solving") as meter:
        for step in range(1800):
            meter.show(step / 1800)
    assert caplog.messages == ["solving: 28%", "solving: 56%", "solving: 83%"]
    assert capsys.readouterr().err == ""
