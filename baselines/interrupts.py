"""Ctrl-C during a long call into a solver, which Python would notice only once it returned."""

from collections.abc import Callable
from concurrent.futures import Future
from threading import Event, Thread
from typing import TypeVar

Result = TypeVar("Result")

_POLL_S = 0.1  # On Windows, Ctrl-C does not end a wait that has no time limit.
_GRACE_S = 1.0


def interruptible(solve: Callable[[], Result], stop: Event | None = None) -> Result:
    """Run `solve` in a thread of its own, so that this one can take `KeyboardInterrupt`.

    Args:
        solve: a call that releases the interpreter's lock while it works.
        stop: set on an interruption, for a solver that watches it. One that has not ended a
            second later is left behind, and does not keep the process alive.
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

    try:
        Thread(target=work, name="edgecache-solver", daemon=True).start()
        while not ended.wait(_POLL_S):
            pass
    except BaseException:
        if stop is not None:
            stop.set()
        ended.wait(_GRACE_S)
        raise
    return outcome.result()
