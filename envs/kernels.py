"""The one way in which hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from edgecache.envs.compiler import WITHOUT_REFERENCE_COUNTS, Kernel

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile with numba on first use, and keep the machine code on disk where that is possible."""
    return _compiled(function)


def summing_kernel(function: Function) -> Function:
    """A `kernel` whose sums may be reordered, so that they run on vector registers.

    The last digit of such a sum can differ between processors.
    """
    return _compiled(function, fastmath={"reassoc", "nsz"}, error_model="numpy")


def lean_kernel(function: Function) -> Function:
    """A `kernel` that makes no array, and so is spared numba's slow counting of references."""
    return _compiled(function, error_model="numpy", **WITHOUT_REFERENCE_COUNTS)


def inline_kernel(function: Function) -> Function:
    """A short `lean_kernel`, which becomes part of each kernel that calls it."""
    return _compiled(function, error_model="numpy", forceinline=True, **WITHOUT_REFERENCE_COUNTS)


def plain_at_first(compiled: Function) -> Function:
    """Above a kernel: let it run as Python while its calls are few and small, and compile later.

    Python must give the same bits, in it and in all that it calls. That rules out a
    `summing_kernel`, arithmetic that mixes float32 with Python's floats or leaves the range of
    int32, and NumPy's `exp` and its like in place of `math`'s. The work must go with the size of
    the arrays that are passed. tests/envs/test_plain_at_first.py compares the two forms.
    """
    if isinstance(compiled, Kernel):
        compiled.plain_at_first = True
    return compiled


def record_type(fields: list[tuple[str, str]]) -> np.dtype:
    """Aligned records whose fields are attributes, in Python as they are in a kernel.

    Args:
        fields: each one's name and NumPy type, as in `("key", "f8")`.
    """
    return np.dtype((np.record, np.dtype(fields, align=True)))


def _compiled(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    options |= {"nopython": True, "nogil": True, "no_cfunc_wrapper": True}
    compiled = Kernel(function, targetoptions=options)
    compiled.keep_on_disk()
    return cast(Function, compiled)
