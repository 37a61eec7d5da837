"""Variants of `kernel` for code that runs once per request."""

from typing import Any

import numpy as np

from edgecache.envs.kernels import Function, kernel

as_int: Any = np.int64
"""For arguments of kernels: numba would compile a callee again for a literal or a narrower type."""
at: Any = np.uint64
"""For indices that are never negative, which spares numba's test for one that is."""


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no array. It counts no references, which costs more than a cache hit."""
    return _compiled(function, _nrt=False, error_model="numpy")


def inline_kernel(function: Function) -> Function:
    """A short `lean_kernel`, which becomes part of each kernel that calls it."""
    return _compiled(function, _nrt=False, error_model="numpy", forceinline=True)


def _compiled(function: Function, **options: Any) -> Function:
    compiled = kernel(function)
    getattr(compiled, "targetoptions", {}).update(options)  # NUMBA_DISABLE_JIT leaves it plain
    return compiled
