"""Ctrl-C during a long call into a solver, which Python would notice only once it returned."""

import atexit
import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from threading import Event, Thread
from typing import TypeVar

Result = TypeVar("Result")

_POLL_S = 0.1  # On Windows, Ctrl-C does not end a wait that has no time limit.
_GRACE_S = 1.0
_UNWINDING_S = 10.0  # A process that ends this soon after an interruption ends because of it.
_INTERRUPTED = 130


def interruptible(solve: Callable[[], Result], stop: Event | None = None) -> Result:
    """Run `solve` in a thread of its own, so that this one can take `KeyboardInterrupt`.

    Args:
        solve: a call that releases the interpreter's lock while it works.
        stop: set on an interruption, for a solver that watches it. One that has not ended a
            second later is left to end in the background.
    """
    outcome: Future[Result] = Future()
    ended = Event()

    def work() -> None:
        try:
            outcome.set_result(solve())
        except BaseException as error:
            outcome.set_exception(error)
        finally:
            ended.set()

    thread = Thread(target=work, name="edgecache-solver", daemon=True)
    try:
        thread.start()
        while not ended.wait(_POLL_S):
            pass
    except BaseException:
        if stop is not None:
            stop.set()
        atexit.register(_before_exit, thread, time.monotonic())
        ended.wait(_GRACE_S)
        raise
    return outcome.result()


def _before_exit(solver: Thread, interrupted_at: float) -> None:
    """HiGHS aborts the process if Python shuts down under it, and cannot stop in its first LP.

    So a process that ends because of the interruption skips the shutdown. Any other one waits.
    """
    if not solver.is_alive():
        return
    if time.monotonic() - interrupted_at > _UNWINDING_S:
        with suppress(KeyboardInterrupt):
            while solver.is_alive():
                solver.join(_POLL_S)
            return
    atexit.unregister(_before_exit)
    atexit._run_exitfuncs()
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()
    os._exit(_INTERRUPTED)
