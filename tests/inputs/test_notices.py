"""Notices of long work. The patience is set to nothing or to an hour, so no test is timed."""

import threading
from collections import defaultdict
from itertools import count
from types import SimpleNamespace

import pytest

from edgecache.eval.progress import progress_bars
from edgecache.inputs import notices
from edgecache.inputs.notices import announced, quiet


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.delenv("EDGECACHE_QUIET")
    monkeypatch.setattr(notices, "PATIENCE_S", 0.0)
    monkeypatch.setattr(notices, "_mentioned_at", {})
    monkeypatch.setattr(notices, "_unmentioned_s", defaultdict(float))


def work(activity="counting sheep"):
    """Lasts until any notice that is due at once has been written."""
    with announced(activity):
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer) and thread.interval <= 0:
                thread.join()


def test_long_work_is_mentioned_once_on_standard_error(capsys):
    work()
    work()
    work("sleeping")
    assert capsys.readouterr() == ("", "edgecache: counting sheep ...\nedgecache: sleeping ...\n")


def test_short_spells_are_mentioned_when_they_add_up(monkeypatch, capsys):
    clock = count(step=1000)
    monkeypatch.setattr(notices, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    monkeypatch.setattr(notices, "PATIENCE_S", 3600.0)
    threads = threading.active_count()
    work()
    assert capsys.readouterr().err == ""
    assert threading.active_count() == threads
    work()
    work()
    assert capsys.readouterr().err == "edgecache: counting sheep ...\n"


def test_a_caller_can_ask_for_silence(monkeypatch, capsys):
    with quiet():
        work()
    with progress_bars(False):
        work()
    monkeypatch.setenv("EDGECACHE_QUIET", "1")
    work()
    assert capsys.readouterr().err == ""
    monkeypatch.setenv("EDGECACHE_QUIET", "0")
    work()
    assert "counting sheep" in capsys.readouterr().err


def test_a_bar_becomes_a_line_in_a_pipe(capsys):
    with progress_bars(True) as bars:
        bars.add_task("Comparing", total=4, completed=1)
        bars.refresh()
        assert capsys.readouterr().err.count("edgecache: Comparing ... 25%\n") == 1
