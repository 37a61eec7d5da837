"""Choosing the processor on which a network runs."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache

import torch
from threadpoolctl import ThreadpoolController

from edgecache.inputs.errors import InputError


def torch_device(name: str | torch.device) -> torch.device:
    """`cpu`, `cuda`, `cuda:N` or `mps` if it is there; `auto` is a GPU if torch finds one."""
    name = str(name)
    if not re.fullmatch(r"auto|cpu|mps|cuda(:[0-9]+)?", name):
        raise InputError(f"unknown device {name!r}; give auto, cpu, cuda, cuda:N or mps")
    if name == "cpu":
        return torch.device(name)  # without waking a GPU's driver
    cards = torch.cuda.device_count() if torch.cuda.is_available() else 0
    found = ["cuda", *(f"cuda:{number}" for number in range(cards))] if cards else []
    if torch.backends.mps.is_available():
        found.append("mps")
    found.append("cpu")
    if name != "auto" and name not in found:
        raise InputError(
            f"there is no device {name!r} here; torch {torch.__version__} finds {', '.join(found)}"
        )
    return torch.device(found[0] if name == "auto" else name)


@contextmanager
def torch_threads(count: int) -> Iterator[None]:
    """One thread is as fast for such small networks, and gives the same model on any core count."""
    threads = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def one_blas_thread() -> AbstractContextManager[object]:
    """For NumPy's small products. More threads gain nothing, and on busy cores lose twentyfold."""
    return _blas_libraries().limit(limits=1)


@cache
def _blas_libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
