"""Ids are text: this numbers them, and keeps millions of them in little memory."""

import re
from collections.abc import Sequence
from typing import overload

import numpy as np
import polars as pl
from numpy.typing import NDArray

from edgecache.inputs import limits


class Names(Sequence[str]):
    """A read-only list of strings, at a quarter of the memory of Python's own."""

    def __init__(self, names: pl.Series) -> None:
        self._text = b"".join(
            names.slice(start, 2**18).str.join("").item().encode()
            for start in range(0, len(names), 2**18)
        )
        self._ends = np.cumsum(names.str.len_bytes().to_numpy(), dtype="<i8")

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
        return self._ends.tobytes() + self._text

    def __repr__(self) -> str:
        return f"Names({len(self):,} names, beginning {self[:3]})"


def new_id_type() -> pl.Categorical:
    """A column type whose values share one dictionary, across batches and files."""
    return pl.Categorical(pl.Categories.random())


def encode_ids(text: pl.Series, id_type: pl.Categorical, what: str, limit: int) -> pl.Series:
    """`text` as codes of `id_type`, of which there may be `limit`. An empty id is null."""
    if (text.str.len_bytes() != text.str.len_chars()).any():
        # macOS stores an accent as a character of its own; it is still the same name.
        text = text.str.normalize("NFC")
    ids = text.replace("", None).cast(id_type)
    count = int(ids.to_physical().fill_null(0).to_numpy().max(initial=0)) + 1
    limits.check_limit(f"the number of distinct {what}", count, limit)
    return ids


def number_by_appearance(ids: pl.Series) -> tuple[NDArray[np.int32], Names]:
    """Number a column of `new_id_type` from 0, as values first appear. A null is -1."""
    distinct = ids.unique(maintain_order=True).drop_nulls()
    return _number(ids, distinct), Names(distinct.cast(pl.String))


def number_by_name(ids: pl.Series) -> tuple[NDArray[np.int32], Names]:
    """Number a column of `new_id_type` in natural order: cell2 comes before cell10."""
    distinct = ids.unique().drop_nulls()
    names = distinct.cast(pl.String).to_list()
    distinct = distinct.gather(sorted(range(len(names)), key=lambda i: _natural_key(names[i])))
    return _number(ids, distinct), Names(distinct.cast(pl.String))


def _number(ids: pl.Series, distinct: pl.Series) -> NDArray[np.int32]:
    codes = distinct.to_physical().to_numpy()
    null_code = int(codes.max(initial=0)) + 1
    numbers = np.full(null_code + 1, -1, dtype=np.int32)
    numbers[codes] = np.arange(len(codes), dtype=np.int32)
    return numbers[ids.to_physical().fill_null(null_code).to_numpy()]


def _natural_key(name: str) -> tuple[list[tuple[int, str]], str]:
    # Runs of digits compare by length and then as text, since int() refuses very long ones.
    parts = re.split(r"([0-9]+)", name.casefold())
    key = [(len(p.lstrip("0")), p.lstrip("0")) if i % 2 else (0, p) for i, p in enumerate(parts)]
    return key, name
