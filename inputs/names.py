"""Ids are text: this numbers them, and keeps millions of them in little memory."""

import itertools
import re
from collections.abc import Sequence
from typing import overload

import numpy as np
import polars as pl
from numpy.typing import NDArray

from edgecache.inputs.ordering import natural_key


class Names(Sequence[str]):
    """A read-only list of strings, at a quarter of the memory of Python's own."""

    def __init__(self, names: pl.Series, order: NDArray[np.int64]) -> None:
        """Keep `names[order]`."""
        self._ends = np.cumsum(names.str.len_bytes().to_numpy()[order], dtype="<i8")
        self._text = bytearray()
        for start in range(0, len(order), 2**18):
            self._text += names.gather(order[start : start + 2**18]).str.join("").item().encode()

    def __len__(self) -> int:
        return len(self._ends)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        chosen = range(len(self))[index]
        if isinstance(chosen, range):
            return [self[each] for each in chosen]
        return self._text[self._ends[chosen - 1] if chosen else 0 : self._ends[chosen]].decode()

    def __bytes__(self) -> bytes:
        return b"".join((self._ends.data, self._text))

    def series(self) -> pl.Series:
        """All the names, as a column."""
        text = bytes(self._text)
        bounds = itertools.pairwise([0, *self._ends.tolist()])
        return pl.Series((text[start:end].decode() for start, end in bounds), dtype=pl.String)

    def spreadsheet_damage(self) -> list[str]:
        """A warning if some name is like 1.23457E+15, which may stand for many ids."""
        # A search that begins with a fixed sign is many times faster.
        found = re.search(rb"\+(?<=[0-9][eE]\+)[0-9]", self._text)
        if found is None:
            return []
        name = self[int(np.searchsorted(self._ends, found.start() - 2, "right"))]
        if not re.fullmatch(r"[0-9]([.,][0-9]+)?[eE]\+[0-9]+", name):
            return []
        return [f"the id '{name[:40]}' looks rounded by a spreadsheet; ids are compared as text"]

    def __repr__(self) -> str:
        return f"Names({len(self):,} names, beginning {self[:3]})"


def number_by_appearance(codes: pl.Series, names: pl.Series) -> tuple[NDArray[np.int32], Names]:
    """Renumber `codes`, which index `names`, from 0 as they first appear. A null becomes -1."""
    rows = len(codes)
    first_row = np.full(len(names) + 1, rows, dtype=np.int32)
    np.minimum.at(first_row, codes.fill_null(-1).to_numpy(), np.arange(rows, dtype=np.int32))
    used = np.flatnonzero(first_row[:-1] < rows)
    return _renumber(codes, names, used[np.argsort(first_row[used])])


def number_by_name(codes: pl.Series, names: pl.Series) -> tuple[NDArray[np.int32], Names]:
    """Renumber `codes`, which index `names`, in natural order: cell2 comes before cell10."""
    used = sorted(codes.unique().drop_nulls(), key=lambda code: natural_key(names[code]))
    return _renumber(codes, names, np.array(used))


def _renumber(
    codes: pl.Series, names: pl.Series, order: NDArray[np.int64]
) -> tuple[NDArray[np.int32], Names]:
    numbers = np.full(len(names) + 1, -1, dtype=np.int32)
    numbers[order] = np.arange(len(order), dtype=np.int32)
    return numbers[codes.fill_null(-1).to_numpy()], Names(names, order)
