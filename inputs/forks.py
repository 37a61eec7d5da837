"""Using polars in a forked worker.

A fork copies polars' pool of threads without the threads, so the first query in the child waits
for ever. Such a child hands its reading to a new interpreter.
"""

import functools
import os
import sys
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from edgecache.inputs.processes import Worker

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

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
        with Worker() as worker:
            return worker.call(safe, *args, **kwargs)

    return safe


def _note_fork() -> None:
    global _inherited_polars
    _inherited_polars = "polars" in sys.modules
