"""Messages between two processes, whose large arrays travel in shared memory."""

import io
import math
import mmap
import os
import pickle
import tempfile
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

_ALIGNMENT = 64


def shared_file() -> int:
    """The descriptor of a file without a name, so that no kill can leave it behind."""
    if hasattr(os, "memfd_create"):
        return os.memfd_create("edgecache")
    with tempfile.TemporaryFile() as file:
        return os.dup(file.fileno())


class Channel:
    """One end. It writes to the file `outbox`, and reads what the other end put in `inbox`.

    An array that was received is valid until this end sends again.
    """

    def __init__(self, socket: int, outbox: int, inbox: int) -> None:
        self._connection, self._outbox, self._inbox = Connection(socket), outbox, inbox
        self._maps: dict[int, mmap.mmap] = {}
        self._used, self._placed = 0, dict[int, tuple[np.ndarray, int]]()

    def allocate(self, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
        """An array that the next message can hold without its being copied."""
        size = dtype.itemsize * math.prod(shape)
        if size == 0 or dtype.hasobject:
            return np.empty(shape, dtype)
        offset, self._used = self._used, self._used + size + -size % _ALIGNMENT
        if self._used > len(self._maps.get(self._outbox, b"")):
            os.ftruncate(self._outbox, 2 * self._used)
        array = self._view(self._outbox, offset, shape, dtype)
        self._placed[id(array)] = array, offset
        return array

    def send(self, message: Any) -> None:
        buffer, placed, self._placed, self._used = io.BytesIO(), self._placed, {}, 0
        _Pickler(buffer, placed).dump(message)
        self._connection.send_bytes(buffer.getvalue())

    def receive(self) -> Any:
        return _Unpickler(self._connection.recv_bytes(), partial(self._view, self._inbox)).load()

    def close(self) -> None:
        self._connection.close()
        self._maps.clear()
        os.close(self._outbox)
        os.close(self._inbox)

    def _view(self, file: int, offset: int, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
        end = offset + np.dtype(dtype).itemsize * math.prod(shape)
        if end > len(self._maps.get(file, b"")):
            self._maps[file] = mmap.mmap(file, 0)  # arrays in the old map keep it alive
        return np.ndarray(shape, dtype, self._maps[file], offset)


class _Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO, placed: dict[int, tuple[np.ndarray, int]]) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._placed = placed

    def persistent_id(self, value: Any) -> Any:
        found = self._placed.get(id(value))
        return found and (found[1], value.shape, value.dtype.str)


class _Unpickler(pickle.Unpickler):
    def __init__(self, data: bytes, view: Callable[..., np.ndarray]) -> None:
        super().__init__(io.BytesIO(data))
        self._view = view

    def persistent_load(self, place: Any) -> np.ndarray:
        return self._view(*place)
