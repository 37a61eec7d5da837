"""The one way in which hot loops are compiled."""

import re
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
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
        compiled = numba.njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # no writable cache folder
        return cast(Function, numba.njit(nogil=True, **options)(function))
    # Machine code holds the kernels and constants that it uses, but numba watches only its own
    # file. After an update of another one, it would go on running the old code.
    with suppress(AttributeError):  # numba has no public way to say so; a test notices a change
        index = compiled._cache._cache_file
        index._source_stamp = index._source_stamp, sorted(_sources(function.__module__))
    return cast(Function, compiled)


@cache
def _sources(module: str) -> frozenset[tuple[str, int]]:
    """Name and checksum of `module`, and of all of its package's modules that it has drawn on."""
    found, waiting = {}, [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found[name], imported = _read(name)
            waiting += imported
    return frozenset(found.items())


@cache
def _read(module: str) -> tuple[int, list[str]]:
    """A module's checksum, and the modules of its package that its top level takes names from."""
    try:
        source = Path(sys.modules[module].__file__ or "").read_bytes()
    except (KeyError, AttributeError, OSError):
        return 0, []
    package = re.escape(module.partition(".")[0]).encode()
    imported = re.findall(rb"^from (%b\.[\w.]+) import" % package, source, re.MULTILINE)
    return zlib.crc32(source), [name.decode() for name in imported]
