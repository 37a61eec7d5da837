"""Using polars in a forked worker.

A fork copies polars' pool of threads without the threads, so the first query in the child waits
for ever. Such a child hands its reading to a new interpreter.
"""

import functools
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_HELPER = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import serve; serve()"
)
_inherited_polars = False


def watch_forks() -> None:
    """From now on, notice when this process is the fork of one that had loaded polars."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_note_fork)


def fork_safe(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Let a module's `function` use polars in any process. What it takes and gives must pickle."""

    @functools.wraps(function)
    def safe(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        if not _inherited_polars:
            return function(*args, **kwargs)
        request = pickle.dumps(import_paths()) + pickle.dumps((safe, args, kwargs), protocol=5)
        # Not multiprocessing: a pool's workers may not have children of that kind.
        helper = subprocess.run(
            [sys.executable, "-P", "-c", _HELPER], input=request, stdout=subprocess.PIPE, check=True
        )
        outcome: Result | Exception = pickle.loads(helper.stdout)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    return safe


def import_paths() -> list[str]:
    """`sys.path` as text, for a new interpreter. Scripts often put a `Path` there."""
    return [os.fsdecode(entry) for entry in sys.path if isinstance(entry, str | os.PathLike)]


def serve() -> None:
    """In the new interpreter: make the call on standard input, and answer on standard output."""
    answer = sys.stdout.buffer
    sys.stdout = sys.stderr
    function, args, kwargs = pickle.load(sys.stdin.buffer)
    try:
        outcome = function(*args, **kwargs)
    except Exception as error:  # raised again in the caller
        outcome = error
    pickle.dump(outcome, answer, protocol=5)
    answer.flush()


def _note_fork() -> None:
    global _inherited_polars
    _inherited_polars = "polars" in sys.modules
