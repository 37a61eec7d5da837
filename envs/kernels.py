"""The one way in which hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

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
    return _compiled(function, _nrt=False, error_model="numpy")


def inline_kernel(function: Function) -> Function:
    """A short `lean_kernel`, which becomes part of each kernel that calls it."""
    return _compiled(function, _nrt=False, error_model="numpy", forceinline=True)


def _compiled(function: Function, **options: Any) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **options)(function))
    except RuntimeError:  # no writable cache folder
        return cast(Function, numba.njit(nogil=True, **options)(function))
