"""A line on standard error for work that keeps the user waiting."""

import math
import os
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

PATIENCE_S = 2.0
"""How long work goes on before it is mentioned."""
REPEAT_S = 60.0
"""The same line is not written again sooner."""

_quiet = ContextVar("quiet", default=False)
_unmentioned_s: defaultdict[str, float] = defaultdict(float)
_mentioned_at: dict[str, float] = {}


@contextmanager
def announced(activity: str) -> Iterator[None]:
    """Say what is being done, once it has taken two seconds. Short spells of it add up.

    Args:
        activity: a phrase such as "reading clicks.csv".
    """
    start = time.monotonic()
    if is_quiet() or _just_mentioned(activity):
        yield
        return
    timer = threading.Timer(PATIENCE_S - _unmentioned_s[activity], _mention, [activity])
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
        if _mentioned_at.get(activity, -math.inf) < start:
            _unmentioned_s[activity] += time.monotonic() - start


@contextmanager
def quiet() -> Iterator[None]:
    """Announce nothing that this thread does within the block."""
    before = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(before)


def is_quiet() -> bool:
    """Whether the caller has asked for silence, through `quiet` or with EDGECACHE_QUIET=1."""
    return _quiet.get() or os.environ.get("EDGECACHE_QUIET", "") not in ("", "0")


def say(news: str) -> None:
    """Write one line now. A standard error that is closed or missing does not stop the work."""
    with suppress(OSError, ValueError, AttributeError):
        sys.stderr.write(f"edgecache: {news}\n")
        sys.stderr.flush()


def _just_mentioned(activity: str) -> bool:
    return time.monotonic() < _mentioned_at.get(activity, -math.inf) + REPEAT_S


def _mention(activity: str) -> None:
    if not _just_mentioned(activity):
        _mentioned_at[activity] = time.monotonic()
        _unmentioned_s[activity] = 0.0
        say(f"{activity} ...")
